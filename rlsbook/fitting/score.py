"""Counts a run's gaps and measures its errors, chunk by chunk."""

import math

import numpy as np
from numpy.typing import NDArray

from rlsbook.core.trace import Trace
from rlsbook.kernels.compile import Vector
from rlsbook.tables.notes import Tally


class RootMeanSquare:
    """A running root mean square, in which no square overflows."""

    def __init__(self) -> None:
        self.count = 0
        self._norm = 0.0

    def add(self, values: Vector) -> None:
        """Take more values."""
        self.count += len(values)
        if largest := np.abs(values).max(initial=0.0):
            self._norm = math.hypot(self._norm, largest * np.linalg.norm(values / largest))

    @property
    def value(self) -> float:
        """NaN until there are values."""
        return self._norm / math.sqrt(self.count) if self.count else math.nan


class Score:
    """The rows that had a gap, those that could not be predicted, and the others' errors."""

    def __init__(self) -> None:
        self.gaps, self.unscored = Tally(), Tally()
        self.errors = RootMeanSquare()
        self.residuals = RootMeanSquare()  # the errors, each divided by its expected size

    def add(self, lines: NDArray[np.int64], trace: Trace, scored: NDArray[np.bool_]) -> None:
        """Take the trace of the next rows, which stand on these lines of the file."""
        gap = np.isnan(trace.error)
        self.gaps.add(lines[gap].tolist())
        self.unscored.add(lines[~gap & ~scored].tolist())
        self.errors.add(trace.error[scored])
        if trace.error_variance is not None:
            self.residuals.add(trace.error[scored] / np.sqrt(trace.error_variance[scored]))
