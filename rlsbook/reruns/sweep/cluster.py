"""Carry out a sweep's runs on a Dask cluster, with which this machine shares no disk."""

import asyncio
import copy
import gc
import itertools
import logging
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING

from rlsbook._errors import UserError
from rlsbook.reruns import rerun
from rlsbook.reruns.sweep.task import Outcome, Task
from rlsbook.reruns.sweep.worker import perform_on_worker

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10
_MOST_IN_FLIGHT = 2000


def run_on_cluster(
    tasks: Sequence[Task],
    jobs: int | None,
    address: str,
    data: Mapping[str, Path],
    say: Callable[[str], None],
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each outcome as it comes. Dask gives the run of a worker that dies to another.

    The notebook, the reader's table and the third-party ``data`` travel with the runs.
    """
    client, mismatch = _connect(address)
    with client:
        from distributed import as_completed

        if not client.nthreads():
            say(f"Waiting for a worker. Start one with: dask worker {address}")
        files = _send(client, {name: path.read_bytes() for name, path in data.items()})
        tables: dict[str, Future | None] = {"": None}
        running: dict[Future, Task] = {}

        def submit(task: Task) -> "Future":
            if task.table not in tables:
                tables[task.table] = _send(client, Path(str(task.values[rerun.PATH])).read_bytes())
            future = client.submit(perform_on_worker, task, tables[task.table], files, pure=False)
            running[future] = task
            return future

        waiting = iter(tasks)
        finished = as_completed(
            map(submit, itertools.islice(waiting, jobs or _MOST_IN_FLIGHT)), loop=client.loop
        )
        for future in finished:
            yield running.pop(future), _outcome(future, address, mismatch)
            future.release()
            finished.update(map(submit, itertools.islice(waiting, 1)))


def _connect(address: str) -> tuple["Client", str]:
    """Return a client, and what differs between the Dask here and the scheduler's."""
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise UserError(
            '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("distributed"):  # it logs tracebacks of what we report in a line
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        mismatch = asyncio.run(_mismatch(address))
    except (OSError, ValueError, RuntimeError, TypeError):
        raise UserError(
            f"No Dask scheduler answers at {address!r}. Start one with 'dask scheduler', and "
            "give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False), mismatch
    except Exception as error:
        cause = mismatch or rerun.one_line(error)
    gc.collect()  # a half-made client that is left until exit hangs there
    raise UserError(f"The scheduler at {address} answers, but cannot be used. {cause}")


async def _mismatch(address: str) -> str:
    """Compare versions by a bare call, which works between releases that cannot share a client."""
    from distributed import rpc
    from distributed.versions import get_versions

    async with rpc(address, timeout=_CONNECT_SECONDS) as scheduler:
        theirs = (await asyncio.wait_for(scheduler.versions(), _CONNECT_SECONDS))["packages"]
    ours = get_versions()["packages"]
    differences = [
        f"{name} is {ours[name]} here and {theirs.get(name)} there"
        for name, parts in (("dask", 3), ("distributed", 3), ("python", 2))
        if ours[name].split(".")[:parts] != str(theirs.get(name)).split(".")[:parts]
    ]
    cure = "Install the same versions on every machine, then repeat this command."
    return f"Its versions differ: {'; '.join(differences)}. {cure}" if differences else ""


def _send(client: "Client", content: object) -> "Future":
    """Send files once for all runs. Unlike scattered data, a task's result outlives its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(copy.copy, content, pure=False)


def _outcome(future: "Future", address: str, mismatch: str) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Outcome(
            error="Each worker that took this run died. Check their memory, and that they "
            "have the same rlsbook, Dask and Python as this machine."
        )
    except (CancelledError, OSError):
        cause = (
            f"dropped the connection. {mismatch}"
            if mismatch
            else "was lost. Start it again, then repeat this command."
        )
        raise UserError(f"The scheduler at {address} {cause}") from None
    except Exception as error:
        cause = rerun.one_line(error.__cause__ or error)
        return Outcome(
            error=f"The cluster could not start the run: {cause}. "
            + (mismatch or "Install this rlsbook for the scheduler and for every worker.")
        )
