"""How the benchmarks time things, and what they report."""

import time
from collections.abc import Callable
from dataclasses import dataclass

#: Each work is timed so many times, but only the fewer once all have taken so many seconds.
REPEATS, FEWEST, PATIENCE = 7, 3, 5.0
#: The peer of a time that is held against a fixed target.
LIMIT = "the limit"


@dataclass(frozen=True)
class Comparison:
    """Our cost and a peer's for the same work. ``required`` and ``aim`` bound theirs over ours."""

    work: str
    peer: str
    ours: float
    theirs: float
    required: float
    aim: float | None = None
    unit: str = "s"

    @property
    def ratio(self) -> float:
        """How many times cheaper ours is."""
        return self.theirs / self.ours


def best_seconds(*works: Callable[[], object]) -> list[float]:
    """Return the least processor time of each. They take turns, so they share any disturbance."""
    best = [float("inf")] * len(works)
    began = time.process_time()
    for repeat in range(REPEATS):
        if repeat >= FEWEST and time.process_time() - began > PATIENCE:
            break
        for i, work in enumerate(works):
            start = time.process_time()
            work()
            best[i] = min(best[i], time.process_time() - start)
    return best
