"""Keeps enough of a run to draw and test it, in memory that does not grow with the file."""

import dataclasses

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import rlsbook as rb
from rlsbook.core.trace import Trace
from rlsbook.fitting.rows import Axis
from rlsbook.fitting.score import RootMeanSquare
from rlsbook.kernels.compile import Vector
from rlsbook.tables.times import HOUR

DRAWN_ROWS = 4_000
TESTED_ROWS = 100_000
_ROUNDING = 1e-13  # of a number: a few hundred times that of one operation
_FIELDS = ("theta", "prediction", "error", "gain", "theta_variance", "error_variance")


class History:
    """A thinned trace of the whole run, and the recursive residuals of its last rows.

    Of each ``stride`` consecutive rows the trace keeps the one with the largest error, so that
    thinning hides no outlier.
    """

    def __init__(self) -> None:
        self.stride = 1
        self.n_rows = 0
        self._kept: dict[str, np.ndarray] = {}
        #: The lines, times and recursive residuals of the last ``TESTED_ROWS`` rows.
        self.recent: list[np.ndarray] = [np.empty(0, np.int64), np.empty(0), np.empty(0)]
        self._residual = RootMeanSquare()  # of all the residuals

    def add(
        self, lines: NDArray[np.int64], times: Vector, trace: Trace, scored: NDArray[np.bool_]
    ) -> None:
        """Take the trace of the next rows, with their lines in the file and their times."""
        new = {name: values for name in _FIELDS if (values := getattr(trace, name)) is not None}
        new |= {"line": lines, "time": times, "row": self.n_rows + np.arange(len(lines))}
        new["scored"] = scored
        self.n_rows += len(lines)
        while self.n_rows > self.stride * DRAWN_ROWS:
            self.stride *= 2
        new = self._thinned(new)
        if self._kept:
            new = {name: np.concatenate([self._kept[name], new[name]]) for name in new}
        self._kept = self._thinned(new)

        residuals = _residuals(trace)
        residuals[~scored] = np.nan
        self._residual.add(residuals)
        pairs = zip(self.recent, (lines, times, residuals), strict=True)
        self.recent = [np.concatenate(pair)[-TESTED_ROWS:] for pair in pairs]

    def trace(self, axis: Axis | None = None, names: tuple[str, ...] = ()) -> Trace:
        """The rows kept, indexed and ordered by their times, or else by their lines in the file."""
        index = positions(self._kept["line"], self._kept["time"], axis)
        order = slice(None, None, -1 if index[0] > index[-1] else 1)
        fields = {name: self._kept[name][order] for name in _FIELDS if name in self._kept}
        if order.step < 0:  # a plot frames all but its first rows, and the start-up comes last
            shown = self._kept["scored"][order]
            fields = {name: np.where(shown, values.T, np.nan).T for name, values in fields.items()}
        kept = Trace(**fields, names=names, index=index[order])
        (worst := RootMeanSquare()).add(_residuals(kept))
        if self.stride == 1 or kept.theta_variance is None or not 0 < worst.value < np.inf:
            return kept
        # A plot takes the noise variance from the rows it is given, and these are the worst.
        variances = kept.theta_variance * (self._residual.value / worst.value) ** 2
        return dataclasses.replace(kept, theta_variance=variances)

    @property
    def is_exact(self) -> bool:
        """Whether the errors are no larger than the rounding of the predictions."""
        errors, values = (
            self._kept[name][self._kept["scored"]] for name in ("error", "prediction")
        )
        return len(errors) > 0 and np.abs(errors).max() <= _ROUNDING * np.abs(values).max()

    def _thinned(self, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        groups = rows["row"] // self.stride
        order = np.lexsort((-np.nan_to_num(np.abs(rows["error"]), nan=-1.0), groups))
        best = order[np.flatnonzero(np.diff(groups, prepend=-1))]
        return {name: values[best] for name, values in rows.items()}


def positions(lines: NDArray[np.int64], times: Vector, axis: Axis | None) -> pd.Index:
    """Where to draw rows: at their times if those run one way, or else at their lines."""
    if axis is not None and not np.isnan(times).all():
        times = pd.Series(times).ffill().bfill().to_numpy()
        steady = (np.maximum if times[0] < times[-1] else np.minimum).accumulate(times)
        slack = 0.0 if axis.unit == "number" else HOUR  # the clock goes back in autumn
        if times[0] != times[-1] and np.abs(steady - times).max() <= slack:
            if axis.unit == "number":
                return pd.Index(steady, name=axis.name)
            if axis.unit == "clock":
                return pd.Index(steady / HOUR, name=f"{axis.name}, in hours")
            dates = steady.astype(np.int64).astype("datetime64[us]")
            return pd.Index(dates, name=axis.name + ", UTC" * axis.is_utc)
    return pd.Index(lines, name="Line of the file")


def _residuals(trace: Trace) -> Vector:
    """Recursive residuals, or the plain errors of a method that has no variances."""
    if trace.error_variance is None or np.isnan(trace.error_variance).all():
        return trace.error.copy()
    return rb.recursive_residuals(trace)
