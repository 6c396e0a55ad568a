"""Build the book: run its notebooks in a copy, render that, and only then replace the old site."""

import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import nbformat

from rlsbook._errors import UserError
from rlsbook._files import ROOT, replacing
from rlsbook.datasets.registry import data_sets
from rlsbook.publishing import handouts
from rlsbook.publishing.batch import refresh
from rlsbook.publishing.edition import make_students_edition, under_title
from rlsbook.publishing.pdf import require_latex, typeset
from rlsbook.publishing.provenance import origin
from rlsbook.publishing.render import copy_book, render
from rlsbook.reruns import catalogue

_NOTICE = """```{{admonition}} Some results here were not recomputed
:class: warning stored-outputs
This build could not get third-party data that the page needs: {titles}. The cells that need
it show the outputs that are stored with the notebook, and the ledger lists their claims as skipped.
To recompute them, run `rlsbook data` with a network, then build again.
```"""


def build(
    out: Path, *, strict: bool = False, pdf: bool = False, solutions: bool = True, root: Path = ROOT
) -> None:
    """Build the book in ``root`` into ``out/html``, and with ``pdf`` into ``out/rlsbook.pdf``.

    If anything fails, an earlier site and PDF stay as they were. With ``strict``, missing
    third-party data is such a failure. Without ``solutions``, it is the students' edition.
    """
    out = out.resolve()
    _check_destination(out, root)
    if pdf:
        require_latex()
    _fetch_data(root, strict)
    out.mkdir(parents=True, exist_ok=True)
    with (
        # First, so that a PDF which a viewer holds is refused before the work.
        replacing(out / "rlsbook.pdf") if pdf else nullcontext() as draft,
        # Beside the destination, so that the finished site moves into place by a change of name.
        tempfile.TemporaryDirectory(prefix=".building-", dir=out) as folder,
    ):
        work = Path(folder)
        source, ledger = work / "source", work / "source" / "data" / "ledger.json"
        copy_book(root, source)
        if not solutions:
            make_students_edition(source)
        _run_notebooks(source)
        print("Rendering the site" + (" and the PDF" if pdf else ""), flush=True)
        with ThreadPoolExecutor() as pool:
            document = pool.submit(_make_pdf, source, work / "pdf") if pdf else None
            site = render(source, work / "site")
        shutil.copyfile(ledger, site / "ledger.json")
        handouts.write_all(source, site, origin())
        if document and draft:
            shutil.copyfile(document.result(), draft)
        _swap(site, out / "html", work / "earlier")


def _check_destination(out: Path, root: Path) -> None:
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --out the name of a folder.")
    if any(out.is_relative_to(root.resolve() / name) for name in ("book", "data")):
        raise UserError(f"{out} is among the book's own files. Give --out another folder.")
    site = out / "html"
    if not site.exists() or (site / "ledger.json").is_file():
        return
    if not site.is_dir() or any(site.iterdir()):
        raise UserError(
            f"{site} is not a site that rlsbook built, and a build would replace it. "
            "Move it away, or give --out another folder."
        )


def _fetch_data(root: Path, strict: bool) -> None:
    if failures := catalogue.fetch_data(catalogue.notebooks(root).values()):
        if strict:
            raise UserError(f"--strict needs all the data. {failures[0]}")
        print(f"Building without some data. {failures[0]}", file=sys.stderr)


def _run_notebooks(source: Path) -> None:
    paths = catalogue.notebooks(source)
    for stem, path in paths.items():
        if missing := catalogue.missing_data(path):
            print(f"{stem} keeps some stored outputs: it needs {', '.join(missing)}", flush=True)
            _add_notice(path, missing)
    print(f"Running {len(paths)} notebooks", flush=True)
    refresh(source, list(paths), lambda path, notebook: nbformat.write(notebook, path))


def _add_notice(path: Path, missing: list[str]) -> None:
    """Say, right below the page's title, that some of its outputs are the stored ones."""
    notebook = nbformat.read(path, as_version=4)
    notice = _NOTICE.format(titles="; ".join(data_sets()[name].title for name in missing))
    first = next(cell for cell in notebook.cells if cell.cell_type == "markdown")
    first.source = under_title(first.source, notice)
    nbformat.write(notebook, path)


def _make_pdf(source: Path, work: Path) -> Path:
    return typeset(render(source, work, "latex"))


def _swap(new: Path, target: Path, aside: Path) -> None:
    try:
        if target.exists():
            target.rename(aside)
        new.rename(target)
    finally:
        if aside.exists() and not target.exists():
            aside.rename(target)
