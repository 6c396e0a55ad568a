"""Run one notebook through papermill, in the interpreter that runs this code."""

import os
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import nbformat
import papermill
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from rlsbook._errors import UserError
from rlsbook.chapter.records import STORED_TAG
from rlsbook.reruns.kernel import ThisInterpreter
from rlsbook.reruns.rerun import without_colour
from rlsbook.reruns.students import remove_solutions

# Notebooks run side by side, one to a core, and their matrices are too small to share out.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

_Result = TypeVar("_Result")


class NotebookError(UserError):
    """A notebook failed. ``details`` holds the failing cell's source and its traceback."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


def execute(
    path: Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    progress: bool = False,
    stop: threading.Event | None = None,
    skip: Collection[int] = (),
    solutions: bool = True,
) -> NotebookNode:
    """Run the notebook at ``path`` and return it with fresh outputs. No file is written.

    The kernel starts in ``cwd``, by default the notebook's folder, with ``env`` added to its
    environment. The result holds no timestamp and no path. Threads may call this side by side;
    Ctrl-C reaches neither them nor their kernels, so set ``stop`` to end a run. The cells at the
    positions ``skip`` are not run: they keep their stored outputs, and get a tag that says so.
    Without ``solutions``, it is the students' edition of the notebook that is run.
    """
    source = nbformat.read(path, as_version=4)
    kept = {}
    for position in skip:
        cell = source.cells[position]
        cell.metadata["tags"] = [*cell.metadata.get("tags", ()), STORED_TAG]
        source.cells[position] = blank = nbformat.v4.new_code_cell()
        kept[blank.id] = cell
    if not solutions:
        remove_solutions(source, path.stem)
    manager = _kernel_manager(cwd or path.parent, child_environment(env), stop or threading.Event())
    try:
        result = papermill.execute_notebook(
            source,
            None,
            parameters=dict(parameters or {}),
            kernel_name="python3",
            language="python",
            progress_bar={"leave": False, "desc": path.stem} if progress else False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            record_timing=False,
            kernel_manager_class=manager,
        )
    except papermill.PapermillExecutionError as error:
        raise NotebookError(
            f"{path.stem} failed in code cell {error.exec_count}: {error.ename}: {error.evalue}",
            details=without_colour("\n".join([error.source, "", *error.traceback])),
        ) from None
    except RuntimeError as error:  # as a kernel starts, its death has no class of its own
        if not isinstance(error, DeadKernelError) and "Kernel died" not in str(error):
            raise
        raise NotebookError(
            f"{path.stem} failed: its Python process died, perhaps for lack of memory."
        ) from None
    result.metadata = source.metadata
    result.cells = [kept.get(cell.get("id"), cell) for cell in result.cells]
    for position, cell in enumerate(result.cells):
        _tidy(cell, position)
    return result


def child_environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the environment for a process that computes part of the book in another folder."""
    env = {**_ONE_THREAD, **os.environ, **(extra or {})}
    env["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    env["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or an old ipykernel's debugger warns as it starts
    if env.get("RLSBOOK_DATA"):
        env["RLSBOOK_DATA"] = str(Path(env["RLSBOOK_DATA"]).expanduser().resolve())
    return env


def refuse_warnings(notebook: NotebookNode, stem: str) -> None:
    """Raise if a cell wrote to standard error, where warnings and their file paths appear."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise NotebookError(
                    f"{stem} gave a warning in code cell {cell.execution_count}.",
                    details=f"{cell.source}\n\n{output.text}",
                )


def _kernel_manager(
    cwd: Path, env: dict[str, str], stop: threading.Event
) -> type[AsyncKernelManager]:
    """Make a manager that heeds ``stop``, and leaves this process's folder alone."""

    class Manager(AsyncKernelManager, ThisInterpreter):
        async def start_kernel(self, **options: object) -> None:  # type: ignore[override]
            await super().start_kernel(**{**options, "cwd": str(cwd), "env": env})

        async def _async_is_alive(self) -> bool:
            if stop.is_set() and self.provisioner and self.has_kernel:  # asked once a second
                await self.provisioner.kill()
            return await super()._async_is_alive()

    return Manager


def _tidy(cell: NotebookNode, position: int) -> None:
    """Remove what would differ between two runs that computed the same things."""
    cell.metadata.pop("papermill", None)
    cell.metadata.pop("execution", None)
    if not cell.metadata.get("tags"):
        cell.metadata.pop("tags", None)
    cell.id = f"cell-{position}"
    if cell.cell_type != "code":
        return
    outputs: list[NotebookNode] = []
    for output in cell.outputs:  # a stream arrives in pieces whose sizes depend on timing
        if output.output_type == "stream" and outputs and outputs[-1].get("name") == output.name:
            outputs[-1].text += output.text
        else:
            outputs.append(output)
    cell.outputs = outputs


def as_they_end(jobs: Iterable[Future[_Result]]) -> Iterator[Future[_Result]]:
    """Give each job as it ends. The waits are short, since on Windows Ctrl-C cannot end one."""
    ended: SimpleQueue[Future[_Result]] = SimpleQueue()
    left = 0
    for job in jobs:
        job.add_done_callback(ended.put)
        left += 1
    while left:
        try:
            job = ended.get(timeout=0.2)
        except Empty:
            continue
        left -= 1
        yield job


def cores() -> int:
    """How many notebooks can run side by side: the processors that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
