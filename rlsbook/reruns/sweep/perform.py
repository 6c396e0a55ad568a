"""Carry out one run of a sweep, on any machine that has the package."""

import os
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path

from rlsbook.reruns import rerun
from rlsbook.reruns.execute import NotebookError, execute
from rlsbook.reruns.parameters import Value
from rlsbook.reruns.sweep import fingerprint
from rlsbook.reruns.sweep.task import Outcome, Task


def perform(
    task: Task,
    table: bytes | None = None,
    data: Mapping[str, bytes] | None = None,
    stop: threading.Event | None = None,
) -> Outcome:
    """Run a task. A failure is returned, not raised.

    On a machine that lacks the files, ``table`` is the content of the reader's table, and ``data``
    that of each third-party file.
    """
    try:
        with tempfile.TemporaryDirectory(prefix="rlsbook-", ignore_cleanup_errors=True) as folder:
            return Outcome(notebook=_perform(task, Path(folder), table, data or {}, stop))
    except NotebookError as error:
        return Outcome(error=rerun.one_line(error), details=rerun.without_colour(error.details))
    except Exception as error:  # a kernel that will not start, or a full disk, is one failed run
        return Outcome(error=f"{type(error).__name__}: {rerun.one_line(error)}")


def _perform(
    task: Task,
    folder: Path,
    table: bytes | None,
    data: Mapping[str, bytes],
    stop: threading.Event | None,
) -> bytes:
    values = dict(task.values)
    if table is not None:
        name = Path(str(values[rerun.PATH])).name
        values[rerun.PATH] = str(_write(folder / "table" / name, table))
    for name, content in data.items():
        _write(folder / "data" / name, content)
    path = _write(folder / f"{task.stem}.ipynb", task.source.encode())
    env = {"RLSBOOK_DATA": str(folder / "data")} if data else {}
    cwd = Path(task.folder) if os.path.isdir(task.folder) else folder
    _refuse_changes(task, values)
    try:
        notebook = execute(path, values, cwd=cwd, env=env, stop=stop)
    except RuntimeError:  # kernels that start side by side can pick one port, and then one dies
        if stop and stop.is_set():
            raise
        notebook = execute(path, values, cwd=cwd, env=env, stop=stop)
    _refuse_changes(task, values)
    return rerun.as_file(notebook, task.values)


def _write(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def _refuse_changes(task: Task, values: Mapping[str, Value]) -> None:
    """Raise if the result would be filed under a key that does not describe it."""
    if fingerprint.of_package() != task.package:
        raise NotebookError(
            "The rlsbook package is not the one that the sweep started with. "
            "Install the same copy on every machine, and do not edit it during a sweep."
        )
    if task.table and fingerprint.of_file(Path(str(values[rerun.PATH]))) != task.table:
        raise NotebookError(f"{task.values[rerun.PATH]} changed during the sweep. Sweep a copy.")
