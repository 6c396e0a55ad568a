"""The watch for an estimate that runs away. It needs only the outputs and the prediction errors.

One large error is no runaway: a row far from the earlier ones gives that, and least squares then
recovers at once. So the errors must be far beyond the outputs, and go on growing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlsbook.kernels.common import largest_size

#: An error is wild if it is so many times any output so far, and any prediction of the start.
WILD = 100.0
#: The estimate has run away once so many wild errors have each exceeded those before it.
RECORDS = 3
#: After so many rows with no wild error, the watch begins again.
CALM = 100
#: How many rows are looked at together. They stay in the processor's cache.
_BLOCK = 2**14


class Watch(NamedTuple):
    """What the errors have shown so far. Rows are counted from the estimator's first."""

    peak: float = 0.0  # the largest output
    records: int = 0  # how many wild errors have each exceeded those before it
    largest: float = 0.0  # the largest of them
    first: int = 0  # the row of the first
    last: int = 0  # the row of the latest wild error
    overflowed: bool = False  # whether the estimate has been found to be infinite or NaN

    def after(
        self, y: np.ndarray, error: np.ndarray, row: int, start: Callable[[int], float]
    ) -> tuple["Watch", int | None]:
        """Add the rows from ``row`` on. Return the watch, and where any new runaway began.

        ``start(k)`` is the error that the estimator's start could explain in the k-th of them.
        """
        watch, began = self, None
        for first in range(0, len(y), _BLOCK):
            outputs, errors = y[first : first + _BLOCK], error[first : first + _BLOCK]
            if _largest(errors) > WILD * (watch.peak or _largest(outputs[:1])):
                errors = _sizes(errors)
                peaks = np.fmax(np.fmax.accumulate(_sizes(outputs)), watch.peak)
                for k in np.flatnonzero(errors > WILD * peaks).tolist():
                    if errors[k] > WILD * start(first + k):
                        before, watch = watch, watch._wild(float(errors[k]), row + first + k)
                        if before.records < watch.records == RECORDS and began is None:
                            began = watch.first
            watch = Watch(max(watch.peak, _largest(outputs)), *watch[1:])
        calm = watch.records and row + len(y) - watch.last > CALM
        return watch._replace(records=0) if calm else watch, began

    def _wild(self, error: float, row: int) -> "Watch":
        if not self.records or row - self.last > CALM:
            return self._replace(records=1, largest=error, first=row, last=row)
        records = self.records + (error > self.largest)
        return self._replace(records=records, largest=max(error, self.largest), last=row)


def last_sound_row(error: np.ndarray) -> int:
    """The row whose step lost the estimate: the last with a finite error, or else the first."""
    sound = np.flatnonzero(np.isfinite(_sizes(error)))
    return int(sound[-1]) if len(sound) else 0


def _largest(values: np.ndarray) -> float:
    """The largest size among them, with no temporary array for real numbers."""
    return largest_size(values if values.dtype.kind == "f" else _sizes(values))


def _sizes(values: np.ndarray) -> np.ndarray:
    """The size of each row's largest entry."""
    sizes = np.abs(values if values.dtype.kind in "fc" else values.astype(float))
    return sizes if sizes.ndim == 1 else np.fmax.reduce(sizes, axis=1)
