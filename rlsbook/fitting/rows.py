"""Rows on their way to an estimator, and what their times mean."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rlsbook.tables.times import DAY


class Rows(NamedTuple):
    """Rows of the inputs and the target. Line 0 marks a sample that the file lacks."""

    lines: NDArray[np.int64]
    values: NDArray[np.float64]
    times: NDArray[np.float64]  # NaN where there is none
    groups: NDArray[np.int32]

    def take(self, rows: slice | np.ndarray) -> Self:
        """Some of the rows."""
        return type(self)(self.lines[rows], self.values[rows], self.times[rows], self.groups[rows])


def joined(parts: Iterable[Rows]) -> Rows:
    """The parts, one after another."""
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


class Axis(NamedTuple):
    """What the rows' times mean."""

    name: str
    unit: str  # "number", "clock", or the coarsest that holds every date: "D", "s", "ms" or "us"
    is_utc: bool = False

    @property
    def has_dates(self) -> bool:
        """Whether the times are more than numbers or times of day."""
        return self.unit not in ("number", "clock")

    def as_arrow(self, times: NDArray[np.float64]) -> pa.Array:
        """The times as a column for a file."""
        if self.unit == "number":
            return pa.array(times, from_pandas=True)
        micros = pa.array(times % DAY if self.unit == "clock" else times, from_pandas=True)
        micros = micros.cast(pa.int64(), safe=False)
        if self.unit == "clock":
            return micros.cast(pa.time64("us"))
        zone = "UTC" if self.is_utc else None
        stamps = micros.cast(pa.timestamp("us", zone))
        return stamps.cast(pa.date32() if self.unit == "D" else pa.timestamp(self.unit, zone))

    def text(self, time: float) -> str:
        """One time, for a message."""
        return self.as_arrow(np.array([time])).cast(pa.string())[0].as_py().removesuffix(".000000")


def by_series(rows: Rows) -> Iterator[Rows]:
    """The rows of each series that has some, in their order."""
    if not rows.groups.any():
        yield from [rows] * bool(len(rows.lines))
        return
    order = np.argsort(rows.groups, kind="stable")
    yield from map(rows.take, np.split(order, np.flatnonzero(np.diff(rows.groups[order])) + 1))
