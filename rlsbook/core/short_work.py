"""Let an estimator's only kernel start uncompiled, where compiling would outlast the work.

A call compiles because of its own size, and never because of the updates before it. So a loop
that has been warmed up with one call like its own never waits for the compiler.
"""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

from rlsbook.kernels.compile import uncompiled
from rlsbook.kernels.deferred import Deferred

#: The most rows in a run that goes uncompiled.
SHORT_RUN = 500
#: An uncompiled update takes too long beyond so many parameters, or if rebuilding its window takes
#: so many steps of an inner loop.
_FEW_PARAMETERS, _SHORT_REBUILD = 12, 80_000
#: Once so many seconds have gone to Python, the next first run compiles, or the next process.
_PATIENCE = 1.0


class ShortWork(Deferred):
    """A deferred kernel that keeps count of the time that it runs as Python."""

    def __init__(self, kernel: Callable[..., Any], variant: str) -> None:
        super().__init__(kernel, variant, self._timed)
        self._seconds = 0.0

    def announce(self, rows: int, first: bool) -> None:
        """Say that a run comes next, and whether it is an estimator's first, as in a study."""
        if rows > SHORT_RUN or (first and rows > 1 and self.is_overdue()):
            self.insist()

    def is_overdue(self) -> bool:
        """Say whether so much time has gone to Python that compiling is likely to pay."""
        return self._seconds > _PATIENCE

    def _timed(self, *arguments: Any) -> Any:
        start, before = time.perf_counter(), self._seconds
        result = uncompiled(self._kernel)(*arguments)
        self._seconds += time.perf_counter() - start
        if before <= _PATIENCE < self._seconds:
            self.leave_note()
        return result


def kernel_for(kernel: Callable[..., Any], variant: str, n: int = 0, window: int = 0) -> ShortWork:
    """Return the process's one copy of a variant. A large estimator's compiles when first used."""
    return _shared(kernel, variant, n > _FEW_PARAMETERS or window * (n + 4) ** 2 > _SHORT_REBUILD)


@cache
def _shared(kernel: Callable[..., Any], variant: str, large: bool) -> ShortWork:
    shared = ShortWork(kernel, variant)
    if large:
        shared.insist()
    return shared
