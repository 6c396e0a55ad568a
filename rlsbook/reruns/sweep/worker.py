"""What a Dask worker is asked to call. A scheduler imports this, so it imports nothing slow."""

from collections.abc import Mapping

from rlsbook.reruns.sweep.task import Outcome, Task


def perform_on_worker(task: Task, table: bytes | None, data: Mapping[str, bytes]) -> Outcome:
    """Run a task with the files that were sent along."""
    from rlsbook.reruns.sweep.perform import perform

    return perform(task, table, data)
