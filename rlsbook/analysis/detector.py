"""Detect a change while an estimator runs, and let it learn afresh."""

import copy
import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rlsbook.analysis.foreign import as_estimator
from rlsbook.analysis.replay import Replayable, reset_covariance
from rlsbook.core import checks, labels
from rlsbook.core.arrays import as_table, is_named_row, numeric
from rlsbook.core.frames import common_index, is_frame
from rlsbook.core.rewind import undone_on_failure
from rlsbook.core.stateful import Stateful
from rlsbook.core.trace import SCORED, Trace
from rlsbook.core.warnings import held, warn
from rlsbook.kernels import change
from rlsbook.kernels.compile import Vector

#: How many rows the estimator runs ahead of the test: as a rule, and just after a reset.
_BLOCK, _SHORT_BLOCK = 2**13, 2**10


@dataclass(frozen=True, eq=False)
class Detection:
    """The result of `ChangeDetector.run`."""

    trace: Trace
    statistic: NDArray[np.float64] = field(repr=False)
    alarms: NDArray[np.intp]


class ChangeDetector(Stateful):
    r"""Feed an estimator, and raise an alarm when its errors stop looking like noise.

    Each recursive residual is turned into a standard normal score :math:`z_k`, by the noise level
    of the residuals before it. Three of Page's sums :math:`g_k = \max(0, g_{k-1} + s_k)` gather
    the log-likelihood ratios :math:`s_k = \pm z_k - 1/2` (the mean has moved by one standard
    deviation) and :math:`s_k = 3z_k^2/8 - \ln 2` (the spread has doubled). The largest is the
    statistic. See :ref:`monitoring`.

    Parameters
    ----------
    estimator
        Any estimator with one output whose ``run`` needs only its two data arguments, or any
        object with ``update``, ``predict`` and ``theta``. It is updated in place, and stays
        available as ``detector.estimator``. A complex error counts as two residuals.
    threshold : float
        The evidence needed for an alarm. For white Gaussian noise, false alarms are on average
        more than ``exp(threshold) / 3`` rows apart. Heavy tails and coloured errors raise more,
        and one wild reading is enough. It can be assigned between rows.
    reset : bool
        Whether an alarm calls ``estimator.reset_covariance(P0)``.
    P0 : float or array_like (n, n), optional
        The covariance after a reset. By default, the one that the estimator started with.

    Notes
    -----
    At the start and after each alarm the detector is blind for n + 5 residuals, while the
    estimate and the noise level are learned. It remembers that level for about 500 rows.

    An error of over 100 times the noise level is *wild*. Its reading is kept from the estimator,
    as a gap, and its alarm leaves the noise level as it was, unless the next row is far out too.
    A wild reading while the detector is blind spoils both the level and the estimate, and so does
    a prior that is far off. That shows when, within 500 rows, the residuals fall to about a third
    of the level. The detector then starts again, and resets the estimator, with no alarm.

    Readings that flicker between the steps of a coarse scale set a floor of half a step under the
    noise level, so that a flicker is not taken for a change.

    A detector can be saved, copied and pickled, together with its estimator.

    Examples
    --------
    A level of 5 with one wild reading, and then a level of 6:

    >>> y = np.repeat([5.0, 6.0], 100) + 0.1 * np.sin(np.arange(200) ** 2)
    >>> y[50] = 9999
    >>> detector = rb.ChangeDetector(rb.RLS(1))
    >>> detector.run(np.ones((200, 1)), y).alarms, detector.estimator.theta.round(1)
    (array([ 50, 100]), array([6.]))
    """

    _changeable = ("threshold",)

    def __init__(
        self,
        estimator: Any,
        *,
        threshold: float = 10.0,
        reset: bool = True,
        P0: ArrayLike | None = None,
    ) -> None:
        self._estimator: Any = as_estimator(estimator, "The first argument")
        if not isinstance(reset, bool | np.bool_):
            raise TypeError(f"reset must be True or False, not {reset!r}. Give a covariance as P0.")
        if P0 is not None and not reset:
            raise ValueError("P0 is the covariance after a reset. Drop it, or pass reset=True.")
        if reset and not hasattr(estimator, "reset_covariance"):
            raise ValueError(
                f"{type(estimator).__name__} has no covariance to reset (reset_covariance). "
                "Pass reset=False."
            )
        P0, own = labels.split(P0, "P0")
        settings: dict[str, Any] = {
            "estimator": estimator,
            "threshold": checks.positive(threshold, "threshold"),
            "reset": bool(reset),
            "P0": None if P0 is None else checks.finite(P0, "P0"),
        }
        super().__init__({"test": change.STATE}, settings)
        self._setting_labels = None if own is None else {"P0": own}
        self._parts = 2 if self._estimator._dtype.kind == "c" else 1  # of a residual
        # Under a vague prior the first n residuals are near zero, and would teach a false level.
        self._ignored = len(self._estimator.theta) * self._parts
        test = self._fields.test
        test["seen"], test["reading"], test["earlier"] = -self._ignored, np.nan, np.nan
        if P0 is not None and not self._resuming:  # fail now, and not at the first alarm
            reset_covariance(copy.deepcopy(self._estimator), P0)

    @property
    def statistic(self) -> float:
        """The present evidence of a change. An alarm puts it back to zero."""
        return float(max(self._fields.test[name] for name in ("rise", "fall", "spread")))

    def update(self, x: Any, y: Any) -> bool:
        """Give one sample to the estimator, and return whether it raised an alarm."""
        if np.ndim(y):
            raise ValueError("update takes one sample, with a number for y. For many, use run.")
        if is_named_row(x):
            x = as_table(x)
        elif x is not None and not is_frame(x):
            x = [x] if np.ndim(x) or self._estimator._takes_signals else [[x]]
        alarms: list[int] = []
        with self._all_or_nothing(), undone_on_failure(self._estimator._checkpoint()):
            self._advance(x, self._numbers([y], "y"), np.empty(1), alarms, 0)
        return bool(alarms)

    def run(self, X: Any, y: Any) -> Detection:
        """Give many rows to the estimator, with the same result as a loop of `update`.

        If this fails, the detector and the estimator are as they were.

        Returns
        -------
        Detection
            ``trace`` is the estimator's full history, and ``statistic`` the evidence after each
            row. ``alarms`` holds the rows of this run, counted from 0, that raised an alarm.
            The trace's ``gain`` and ``theta_variance`` are worked out when they are first read.
        """
        try:
            with self._all_or_nothing(), undone_on_failure(self._estimator._checkpoint()):
                return self._run(X, y)
        except (ValueError, TypeError, IndexError):
            # The estimator names a fault by its row in the whole call.
            with undone_on_failure(self._estimator._checkpoint()):
                self._estimator.run(X, y, history=False)
                raise

    def __repr__(self) -> str:
        return (
            f"<ChangeDetector of {self._estimator._call()}: "
            f"statistic {self.statistic:.3g}, threshold {self._settings['threshold']:g}>"
        )

    def _numbers(self, values: Any, name: str) -> np.ndarray:
        return np.array(numeric(values, name, dtype=self._estimator._dtype), self._estimator._dtype)

    def _run(self, X: Any, y: Any) -> Detection:
        estimator, index = self._estimator, common_index(X=X, y=y)
        X, names = estimator._columns(X, "X")
        X, y = None if X is None else self._numbers(X, "X"), self._numbers(y, "y")
        if y.ndim != 1 or (X is not None and len(X) != len(y)):
            raise ValueError("ChangeDetector watches one output. Use a detector for each.")
        estimator._adopt(names)
        trace = Replayable(estimator, X, y, index)
        alarms: list[int] = []
        statistic, start, size = np.empty(len(y)), 0, _BLOCK
        while True:
            X_block, y_block = trace._rows(start, start + size)
            ahead, kept, stopped = self._advance(X_block, y_block, statistic[start:], alarms, start)
            trace._keep(ahead, start, ("prediction", "error", "error_variance"))
            trace._keep(kept, start, ("theta", "identified"))
            start, size = start + len(kept), _SHORT_BLOCK if stopped else min(4 * size, _BLOCK)
            if stopped and self._settings["reset"]:
                trace._resets.append((start, self._P0()))
            if start == len(y):
                return Detection(trace, statistic, np.array(alarms, dtype=np.intp))

    def _advance(
        self, X: Any, y: Vector, statistic: Vector, alarms: list[int], start: int
    ) -> tuple[Trace, Trace, bool]:
        """Let the estimator run ahead by a block, and take it back where the test must step in.

        Return the traces of the whole block and of the rows that stand, and whether the test
        stepped in. A wild reading becomes a gap in ``y``.
        """
        estimator, rewind = self._estimator, self._estimator._checkpoint()
        history = SCORED if estimator._scores else "full"
        with held() as warnings:
            ahead = kept = estimator.run(X, y, history=history)
        row, flags = self._scan(ahead, y, statistic, alarms, start)
        if flags & change.WITHHOLD:
            y[row] = np.nan
        if flags & change.WITHHOLD or row + 1 < len(y):
            rewind()
            rows = slice(row + 1)
            kept = estimator.run(None if X is None else X[rows], y[rows], history=history)
        else:
            for warning in warnings:
                warn(*warning)
        if row < len(y) and self._settings["reset"]:
            reset_covariance(estimator, self._P0())
        return ahead, kept, row < len(y)

    def _scan(
        self, part: Any, y: Vector, statistic: Vector, alarms: list[int], start: int
    ) -> tuple[int, int]:
        """Add a block's alarms to the list, up to the first row that acts on the estimator."""
        parts, threshold, row = self._parts, self._settings["threshold"], 0
        series = [np.ascontiguousarray(v).view(float) for v in (y, part.prediction, part.error)]
        series.append(part.error_variance.repeat(parts))
        evidence = np.zeros(len(y) * parts)
        while True:
            ys, forecasts, errors, variances, later = (
                v[row * parts :] for v in (*series, evidence)
            )
            ahead, flags = change.scan(
                self._state, ys, forecasts, errors, variances, threshold, self._ignored, later
            )
            row += ahead // parts
            if flags & change.ALARM:
                alarms.append(start + row)
            if row == len(y) or self._settings["reset"] or flags & change.WITHHOLD:
                statistic[: len(y)] = functools.reduce(np.maximum, evidence.reshape(-1, parts).T)
                return row, flags
            row += 1

    def _P0(self) -> Any:
        """The covariance after a reset, in the order of the estimator's parameters."""
        own = (self._setting_labels or {}).get("P0")
        return labels.reordered(self._settings["P0"], own, self._estimator._known_labels(), "P0")
