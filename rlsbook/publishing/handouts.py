"""Notebooks for a reader who may lack the package: the site's downloads, and copies for Colab."""

import re
from pathlib import Path, PurePosixPath

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from rlsbook.publishing.provenance import Origin
from rlsbook.reruns import catalogue
from rlsbook.reruns.directives import TARGET, Directive, rewrite
from rlsbook.reruns.rerun import drop_frames

#: The tag of the cell that installs the package.
INSTALL_TAG = "install"
#: The site's folder of notebooks for Colab, and the branch to which the workflow copies it.
COLAB = "colab"

_GITHUB = "https://github.com/"
_INSTALL = """\
# This notebook needs the package rlsbook. If that is installed, this cell does nothing.
import importlib.util

if not importlib.util.find_spec("rlsbook"):
    {}"""
_NO_ADDRESS = """raise ModuleNotFoundError(
        "Get the book's folder or wheel, and in a new cell run: %pip install PATH"
    )"""
_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+?)(?:\s*<[^`]+>)?`")
_BOOK_LINK = re.compile(
    r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]\((?:[\w./-]+\.(?:ipynb|md)|(?=#))(?:#[\w.-]+)?\)"
)


def write_all(book: Path, site: Path, source: Origin) -> None:
    """Write the notebooks of ``book`` where the buttons of its ``site`` expect them."""
    for path in catalogue.notebooks(book).values():
        notebook, name = nbformat.read(path, as_version=4), path.relative_to(book)
        drop_frames(notebook)
        add_install_cell(notebook, source)
        _write(notebook, site / "_sources" / name)
        if is_on_github(source):
            _make_plain(notebook)
            _write(notebook, site / COLAB / name)


def add_install_cell(notebook: NotebookNode, source: Origin) -> None:
    """Put before the first code cell one that installs ``source``, or else says how to.

    The package's name on an index is not ours, so it is never installed by name.
    """
    action = f"%pip install --quiet git+{source.address}@{source.commit or 'HEAD'}"
    cell = new_code_cell(
        _INSTALL.format(action if source.address else _NO_ADDRESS),
        id=INSTALL_TAG,
        metadata={"tags": [INSTALL_TAG]},
    )
    code = (i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code")
    if (first := next(code, None)) is not None:
        notebook.cells.insert(first, cell)


def is_on_github(source: Origin) -> bool:
    """Say whether Colab can open this book's notebooks. It knows no other host."""
    return source.address.startswith(_GITHUB)


def colab_address(source: Origin, page: str, solutions: bool) -> str:
    """Return the address that opens a page in Colab, from the branch that the workflow writes."""
    repository = source.address.removeprefix(_GITHUB)
    path = PurePosixPath(COLAB, "" if solutions else "students", f"{page}.ipynb")
    return f"https://colab.research.google.com/github/{repository}/blob/{path}"


def _write(notebook: NotebookNode, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, target)


def _make_plain(notebook: NotebookNode) -> None:
    """Turn MyST into plain Markdown. Colab would show an exercise as code, and has no chapters."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = TARGET.sub("", rewrite(cell.source, _plain))
            text = _ROLE.sub(lambda role: f"${role[2]}$" if role[1] == "math" else role[2], text)
            cell.source = _BOOK_LINK.sub(r"\1", text)


def _plain(directive: Directive) -> str:
    name, title, body = directive.name, directive.argument, directive.body.strip()
    if name == "math":
        return f"$$\n{body}\n$$"
    if name == "div":
        return body
    if name == "solution-start":
        return "**Solution**"
    if name == "solution-end":
        return "---"
    if name not in ("admonition", "dropdown"):
        kind = name.removeprefix("prf:").capitalize()
        parts = kind, directive.options.get("enumerator"), title and f"({title})"
        title = " ".join(filter(None, parts))
    if "dropdown" in (name, *directive.classes):
        return f"<details><summary>{title}</summary>\n\n{body}\n\n</details>\n"
    return f"**{title}**\n\n{body}\n"
