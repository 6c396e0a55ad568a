"""Have Jupyter Book render a copy of the book, whose notebooks already hold their outputs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from rlsbook._errors import UserError
from rlsbook.reruns.execute import child_environment
from rlsbook.reruns.kernel import COLLECT_SELDOM
from rlsbook.reruns.rerun import without_colour

_JUPYTER_BOOK = f"{COLLECT_SELDOM}; from jupyter_book.cli.main import main; main()"


def copy_book(root: Path, source: Path) -> None:
    """Copy what the book is made from into ``source``, writable even if the original is not."""
    files = [root / "_config.yml", root / "_toc.yml"]
    files += [*(root / "book").rglob("*"), *(root / "data").rglob("*")]
    for path in filter(Path.is_file, files):
        target = source / path.relative_to(root)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)


def render(source: Path, work: Path, builder: str = "html") -> Path:
    """Render ``source`` as ``html`` or ``latex`` under ``work``, and return the result's folder.

    Any warning is a failure.
    """
    source, work = source.resolve(), work.resolve()
    options = ["--builder", builder, "--warningiserror", "--keep-going", "--quiet"]
    done = subprocess.run(
        [sys.executable, "-c", _JUPYTER_BOOK, "build", source, "--path-output", work, *options],
        cwd=source,  # on Windows, Jupyter Book fails if the result is on another drive than this
        env=child_environment({"PYTHONUTF8": "1"}),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        report = without_colour(done.stderr or done.stdout)
        print(report.replace(f"{source}{os.sep}", ""), file=sys.stderr)
        raise UserError(f"Jupyter Book's {builder} build failed. Mend the warnings above.")
    return work / "_build" / builder
