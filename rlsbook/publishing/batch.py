"""Run many of the book's notebooks side by side on the cores."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from rlsbook._errors import UserError
from rlsbook.publishing import ledger
from rlsbook.reruns import catalogue
from rlsbook.reruns.execute import NotebookError, as_they_end, cores, execute, refuse_warnings


def execute_all(
    paths: Sequence[Path], env: Mapping[str, str] | None = None, *, warnings_fail: bool = True
) -> Iterator[tuple[Path, NotebookNode]]:
    """Run the notebooks, and give each as it ends. Cells that lack data keep their outputs.

    Nothing is downloaded. One failure does not stop the others: all are reported at the end.
    """
    # Matplotlib warns while it first lists the fonts, and a notebook's warning is a failure.
    import_module("matplotlib.font_manager")
    stop = threading.Event()

    def run(path: Path) -> NotebookNode:
        skip = catalogue.cells_lacking_data(path)
        notebook = execute(path, env={"RLSBOOK_OFFLINE": "1", **(env or {})}, stop=stop, skip=skip)
        if warnings_fail:
            refuse_warnings(notebook, path.stem)
        return notebook

    failed = []
    pool = ThreadPoolExecutor(cores())
    try:
        largest_first = sorted(paths, key=lambda path: -path.stat().st_size)
        jobs = {pool.submit(run, path): path for path in largest_first}
        for job in as_they_end(jobs):
            try:
                yield jobs[job], job.result()
            except NotebookError as error:
                failed.append(jobs[job].stem)
                print(error, error.details, sep="\n", file=sys.stderr)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    if failed:
        raise UserError(f"Failed: {', '.join(failed)}. The causes are above.")


def refresh(root: Path, stems: Sequence[str], write: Callable[[Path, NotebookNode], None]) -> None:
    """Run and ``write`` the named notebooks of a book, and gather its ``data/ledger.json`` anew.

    The ledger's own page, if it is named, runs last.
    """
    paths, done = catalogue.notebooks(root), []

    def run(names: Sequence[str], env: Mapping[str, str]) -> None:
        for path, notebook in execute_all([paths[stem] for stem in names], env):
            write(path, notebook)
            done.append(path)
            print(f"[{len(done)}/{len(stems)}] {path.stem}", flush=True)

    run([stem for stem in stems if stem != ledger.PAGE], {})
    target = root / "data" / "ledger.json"
    ledger.write(ledger.gather((p, nbformat.read(p, as_version=4)) for p in paths.values()), target)
    if ledger.PAGE in stems:
        run([ledger.PAGE], {"RLSBOOK_LEDGER": str(target.resolve())})
