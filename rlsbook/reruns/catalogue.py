"""The book's notebooks: where they are, and which third-party data each needs."""

import difflib
import json
from collections.abc import Iterable
from pathlib import Path

from rlsbook._errors import UserError
from rlsbook._files import ROOT
from rlsbook.datasets.locate import MissingData, available, fetch_missing

#: The tag of a cell that needs third-party rows, directly or through another cell.
DATA_TAG = "needs-data"


def notebooks(root: Path = ROOT) -> dict[str, Path]:
    """Map the stem of each notebook to its path."""
    return {path.stem: path for path in sorted(root.glob("book/*/*.ipynb"))}


def find(stem: str, root: Path = ROOT) -> Path:
    """Return the path of the notebook named ``stem``, or say which name is nearest."""
    known = notebooks(root)
    if stem in known:
        return known[stem]
    nearest = difflib.get_close_matches(Path(stem).stem, known, n=1)
    cure = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."
    raise UserError(f"There is no notebook {stem!r}. {cure}")


def locate(name: str) -> Path:
    """Return the notebook that a reader names: a file of their own, or else one of the book's."""
    if not name.lower().endswith(".ipynb"):
        return find(name)
    path = Path(name).expanduser()
    if not path.is_file():
        ours = f" For the book's own chapter, write {path.stem}." * (path.stem in notebooks())
        raise UserError(f"There is no file {name}.{ours}")
    try:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        language = notebook["metadata"].get("kernelspec", {}).get("language", "python")
        whole = all({"cell_type", "metadata", "source"} <= set(c) for c in notebook["cells"])
    except (ValueError, LookupError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise UserError(
            f"{name} is not a notebook that Jupyter has saved. Save it again from there."
        )
    if language.lower() != "python":
        raise UserError(f"{name} is written in {language}, and only Python can be run.")
    return path


def needed_data(path: Path) -> list[str]:
    """Name the third-party data sets that the notebook's metadata declares."""
    metadata = json.loads(path.read_text(encoding="utf-8"))["metadata"]
    return list(metadata.get("rlsbook", {}).get("data", []))


def missing_data(path: Path) -> list[str]:
    """Name the declared data sets that are not on this machine. Nothing is downloaded."""
    return [name for name in needed_data(path) if not available(name)]


def cells_lacking_data(path: Path) -> list[int]:
    """Give the positions of the cells that cannot run here. If none is tagged, that is all."""
    if not missing_data(path):
        return []
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = [position for position, cell in enumerate(cells) if cell["cell_type"] == "code"]
    return [i for i in code if DATA_TAG in cells[i]["metadata"].get("tags", ())] or code


def fetch_data(paths: Iterable[Path]) -> list[MissingData]:
    """Try to fetch what these notebooks need, and return the failures."""
    names = sorted({name for path in paths for name in needed_data(path)})
    return fetch_missing(*names) if names else []
