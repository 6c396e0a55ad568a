"""Rerun one notebook with a reader's values: what ``run`` and ``sweep`` have in common."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from rlsbook._errors import UserError
from rlsbook.chapter.sliders import SLIDER_KEY
from rlsbook.datasets.locate import obtain
from rlsbook.datasets.registry import files_of
from rlsbook.reruns import catalogue
from rlsbook.reruns.parameters import Value

#: The parameter that names a file of the reader's. Empty text means that there is none.
PATH = "path"

_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")

# papermill would report a kernel that Ctrl-C has ended as one that died.
logging.getLogger("papermill").addHandler(logging.NullHandler())


def with_full_path(values: Mapping[str, Value]) -> dict[str, Value]:
    """Make the reader's file name absolute, since a notebook runs in another folder."""
    if not (name := values.get(PATH)):
        return dict(values)
    file = Path(os.path.expanduser(str(name))).absolute()
    if not file.is_file():
        problem = "is not an ordinary file" if file.exists() else "does not exist"
        raise UserError(f"{PATH} cannot be {name!r}: {file} {problem}. Name a saved table.")
    return {**values, PATH: str(file)}


def with_file_name(notebook: NotebookNode, values: Mapping[str, Value]) -> dict[str, Value]:
    """Show the reader's file by its name alone, since a page is passed on to others."""
    if not values.get(PATH):
        return dict(values)
    name = Path(str(values[PATH])).name
    for cell in notebook.cells:
        if "injected-parameters" in cell.metadata.get("tags", ()):
            cell.source = re.sub(rf"(?m)^{PATH} = .*", lambda _: f"{PATH} = {name!r}", cell.source)
    return {**values, PATH: name}


def data_files(path: Path) -> dict[str, Path]:
    """Return the third-party files that the notebook needs, fetching any that are missing."""
    files = (file for name in catalogue.needed_data(path) for file in files_of(name))
    return {file.name: obtain(file) for file in files}


def as_file(notebook: NotebookNode, values: Mapping[str, Value]) -> bytes:
    """Turn an executed notebook into an ``.ipynb`` file that records its values."""
    notebook.metadata["papermill"] = {"parameters": dict(values)}
    drop_frames(notebook)
    return f"{nbformat.writes(notebook)}\n".encode(errors="replace")


def drop_frames(notebook: NotebookNode) -> None:
    """Remove the sliders' frames, which only a page shows, and each build draws afresh."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("metadata", {}).pop(SLIDER_KEY, None)


def without_colour(text: str) -> str:
    """Remove the terminal's colour codes, with which IPython writes a traceback."""
    return _COLOUR.sub("", text)


def one_line(error: BaseException) -> str:
    """Give an error's message as one short line of printable text."""
    printable = "".join(c if c.isprintable() else " " for c in without_colour(str(error)))
    line = " ".join(printable.split())
    return line if len(line) <= 600 else f"{line[:600]}..."
