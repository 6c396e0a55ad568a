"""Carry out a sweep's runs on this machine's cores."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor

from rlsbook.reruns.execute import as_they_end, cores
from rlsbook.reruns.sweep.perform import perform
from rlsbook.reruns.sweep.task import Outcome, Task


def run_here(
    tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each outcome as it comes. Closing the generator ends the kernels that still run."""
    stop = threading.Event()
    # Each run's kernel is a process of its own, for which a thread only waits.
    pool = ThreadPoolExecutor(jobs or cores())
    try:
        futures = {pool.submit(perform, task, stop=stop): task for task in tasks}
        for future in as_they_end(futures):
            yield futures.pop(future), future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
