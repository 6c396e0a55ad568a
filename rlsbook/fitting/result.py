"""The outcome of a fit."""

from dataclasses import dataclass

from rlsbook.core.base import Estimator
from rlsbook.fitting.history import History
from rlsbook.fitting.rows import Axis
from rlsbook.fitting.score import Score
from rlsbook.fitting.selection import Selection
from rlsbook.kernels.compile import Vector
from rlsbook.tables.cells import quoted
from rlsbook.tables.options import ReadOptions


@dataclass(frozen=True)
class Fit:
    """One series' final estimate, and an account of its rows."""

    group: str | None  # the series' name, in a table of several
    estimator: Estimator
    names: list[str]  # of the coefficients
    std_errors: Vector  # NaN where the method gives none
    rows_used: int
    score: Score
    notes: list[str]  # those that hold for this series only
    warnings: list[str]
    history: History | None

    @property
    def model(self) -> str:
        """The estimator and its settings, as the Python call that makes it."""
        return self.estimator._call()


@dataclass(frozen=True)
class Fits:
    """The fit of each series of a table. Without ``--group`` there is one."""

    source: str  # the file's name, without its folder
    selection: Selection
    reading: ReadOptions
    fits: list[Fit]
    axis: Axis | None
    last_time: float | None  # in microseconds since 1970, if the rows were taken in time order
    notes: list[str]
    warnings: list[str]

    @property
    def all_warnings(self) -> list[str]:
        """The table's warnings, then those of each series."""
        own = [
            f"Series {quoted(str(fit.group))}: {text}" for fit in self.fits for text in fit.warnings
        ]
        return self.warnings + own
