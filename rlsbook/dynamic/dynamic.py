"""The protocol of the estimators that take raw signals: update, run, predict and simulate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import clean, numeric
from rlsbook.core.runaway import RECORDS
from rlsbook.core.trace import History, Trace, new_record, part_of, to_trace
from rlsbook.dynamic.dynamic_base import DynamicBase
from rlsbook.dynamic.forecasts import Forecaster
from rlsbook.dynamic.recursion import kernel_record
from rlsbook.dynamic.signals import Signals, as_row, check_signals
from rlsbook.kernels import dynamic
from rlsbook.kernels.compile import Bound, Vector
from rlsbook.kernels.predictor import ORIGIN

#: How many rows a kernel gets at once. This bounds any copy, and lets Ctrl-C through.
_BLOCK = 2**13
#: For a full history, how many numbers of the mechanism's factors are kept at once.
_SNAPSHOTS = 2**18


class DynamicModel(DynamicBase):
    """An estimator of the polynomials of ``A y = Σ (B / F) u + d + (C / D) v``."""

    def update(self, u: ArrayLike | None, y: float | None) -> float:
        """Take one sample, and return y less what ``predict(u)`` gave just before.

        ``u`` is a number, one for each input, or ``None`` for a time series. The error is NaN, and
        nothing is corrected, if y or a lag of u or y that the prediction needs is missing. The
        filters C, D and F carry a missing value as an unknown, so gaps bias no model.
        """
        if isinstance(y, float) and self._hold_plain(u) and self._watch.records != RECORDS - 1:
            self._one_y[0], self._before[:] = y, self._parts.live
            if self._take_one() and not self._parts.head["notice"]:
                error = self._one_error.item()
                calm = abs(error) <= self._watch.peak >= abs(y)
                return error if calm else self._watch_sample(self._one_u[0], y, error)
            self._parts.live[:] = self._before
        inputs = self._structure.inputs
        row = as_row(u, inputs)
        if np.ndim(y) or (isinstance(row, np.ndarray) and inputs and row.size != inputs):  # type: ignore[arg-type]
            raise ValueError(
                f"update takes one sample: u with {inputs} number(s), and a number y. Here u has "
                f"shape {np.shape(u)} and y has shape {np.shape(y)}. For many rows, use run."  # type: ignore[arg-type]
            )
        return float(self._run(self._signals(row, [y]), False).error[0])

    def run(self, u: ArrayLike | None, y: ArrayLike, *, history: History = True) -> Trace:
        """Take many samples, carrying on from the present state and lags.

        Parameters
        ----------
        u : array_like (rows,) or (rows, inputs), or None for a time series
        y : array_like (rows,)
        history : bool or "full"
            ``False`` keeps no estimates. ``"full"`` adds gains and variances, for O(n³) a row.
        """
        return self._run(self._signals(u, y), history)

    def predict(
        self, u: ArrayLike | None = None, y: ArrayLike | None = None, *, steps: int | None = None
    ) -> Any:
        """Forecast the samples that come next, with the estimate held. It changes nothing.

        - ``predict(u)`` with one sample of the inputs gives the next output, a number.
        - ``predict(u)`` with many rows forecasts that far ahead, seeing no further output.
        - ``predict(u, y)`` gives each row's one-step prediction, from the outputs before it.
        - For a time series, use ``predict()``, ``predict(steps=10)`` and ``predict(None, y)``.

        A forecast that needs a missing lag is NaN. For a record that does not follow on from the
        last row, use :meth:`predict_record` or :meth:`simulate`.
        """
        inputs = self._structure.inputs
        if steps is not None and (inputs or y is not None):
            raise ValueError("steps is for a time series with no y. Here the rows set the length.")
        one = y is None and steps is None and _is_one_sample(u, inputs)
        if y is None:
            u = as_row(u, inputs) if one else u
            rows = checks.count(steps, "steps", 0) if steps is not None else 1 if one else len(u)  # type: ignore[arg-type]
            checks.state_fits(4 * rows, f"A forecast of {rows:,} steps")
        given = self._signals(u, np.full(rows, np.nan) if y is None else y).cleaned()
        record = new_record(len(given[1]), self._n, None, False)
        before = self._state.copy()
        try:
            self._recursion.advance(*given, record, dynamic.SIMULATE if y is None else dynamic.HOLD)
        finally:
            self._state[:] = before
        return float(record.prediction[0, 0]) if one else record.prediction[:, 0]

    def predict_record(self, u: ArrayLike | None, y: ArrayLike, *, steps: int = 1) -> Vector:
        """Predict each row of a separate record, with the estimate held. It changes nothing.

        Row k is predicted from the record's inputs up to k and its outputs up to k − ``steps``.
        Nothing is assumed of the time before the record, so the first rows, from which the plant's
        state is not yet known, read NaN. A gap is bridged by the model's best guess.
        """
        steps = checks.count(steps, "steps")
        return self._forecaster().ahead(*self._signals(u, y).cleaned(), steps)

    def simulate(self, u: ArrayLike, y: ArrayLike | None = None) -> Vector:
        """Return the model's response to the inputs of a separate record. It changes nothing.

        ``y`` holds the outputs of the record's first rows, as in ``simulate(u, y[:20])``. They set
        the plant's state, and the result begins with them. For a model with filters, more of them
        average more noise away. Without ``y`` the plant starts at rest: at zero or, if the model
        has a constant term, in the steady state of the first input.
        """
        if u is None or np.ndim(u) == 0:
            raise ValueError("simulate takes many rows of u. For a time series, use predict.")
        inputs = self._signals(u, np.zeros(len(u))).cleaned()[0]  # type: ignore[arg-type]
        if y is None:
            return self._forecaster().simulation(inputs, None)
        first, least = numeric(y, "y"), self._structure.reach
        if first.ndim != 1 or not least <= len(first) < len(inputs):
            raise ValueError(
                f"y has shape {first.shape}, but must hold only the first outputs: at least "
                f"{least}, and fewer than the {len(inputs)} rows of u. Pass y[:{max(least, 1)}]."
            )
        return self._forecaster().simulation(inputs, clean(first, "y"))

    def _bind(self) -> None:
        """Also gather the kernel's arguments for the one row of an ``update``."""
        super()._bind()
        record = new_record(1, self._n, None, False)
        self._one_u, self._one_y = np.zeros((1, self._structure.inputs)), np.zeros(1)
        self._one_error, self._before = record.error, np.empty(len(self._parts.live))
        row = self._one_u, self._one_y, kernel_record(record, np.empty((0, 0, 0)))
        self._take_one = Bound(dynamic.run, *self._recursion.arguments, *row, 0, dynamic.HASTY)

    def _forecaster(self) -> Forecaster:
        origins = self._parts.gauges[ORIGIN, self._parts.measured]
        return Forecaster(self._structure, self._parts.theta, origins, self._recursion.noise)

    def _hold_plain(self, u: Any) -> bool:
        """Put u where the short way of ``update`` reads it, unless it needs the full checks."""
        inputs = self._structure.inputs
        if type(u) is np.ndarray and u.dtype.kind == "f" and u.shape == (inputs,):
            self._one_u[0] = u
        elif isinstance(u, float) and inputs == 1:
            self._one_u[0, 0] = u
        else:
            return u is None and inputs == 0
        return self._structure.constant != "input" or self._one_u[0, -1] == 1

    def _signals(self, u: Any, y: Any) -> Signals:
        return check_signals(u, y, self._structure, self._names)

    def _run(self, signals: Signals, history: History) -> Trace:
        """Feed checked samples to the recursion, all or nothing."""
        record = new_record(len(signals.y), self._n, None, history)
        before = int(self._parts.head["steps"])
        with self._all_or_nothing():
            self._adopt(signals.names)
            size = (
                1 + _SNAPSHOTS // (self._parts.factor.size + self._n**2)
                if len(record.gain)
                else _BLOCK
            )
            for first in range(0, len(signals.y), size):
                part = part_of(record, slice(first, first + size))
                self._recursion.advance(*signals.cleaned(first, size), part, dynamic.LEARN)
            self._watch_rows(signals.u, signals.y, record.error)
            self._report(before)
        if len(self._parts.copies) and not before:  # compile now what a gap or a review will need
            self._recursion.predictor.replay(
                self._parts.theta, self._parts.latest(0), self._parts.sensors
            )
        return to_trace(record, None, history, self._labels(), signals.labels)


def _is_one_sample(u: Any, inputs: int) -> bool:
    if isinstance(u, list | tuple) and u and isinstance(u[0], Mapping):
        return False
    return isinstance(u, Mapping) or np.ndim(u) <= (inputs > 1)
