"""Rerun notebooks and store their outputs: ``python -m rlsbook.publishing.store [STEM...]``.

With no stem, every notebook is rerun. The ledger is gathered again from all of them.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from rlsbook._errors import UserError
from rlsbook._files import ROOT, replacing
from rlsbook.publishing.batch import refresh
from rlsbook.publishing.ledger import PAGE
from rlsbook.reruns import catalogue
from rlsbook.reruns.rerun import drop_frames


def store(stems: Sequence[str], root: Path = ROOT) -> None:
    """Replace the stored outputs of the named notebooks, or of all of them."""
    paths = {stem: catalogue.find(stem, root) for stem in stems} or catalogue.notebooks(root)
    for stem, path in paths.items():
        if missing := catalogue.missing_data(path):
            raise UserError(
                f"{stem} needs data that is not here: {', '.join(missing)}. "
                "Run 'rlsbook data', or name only the other notebooks."
            )
    page = {PAGE} & set(catalogue.notebooks(root))  # it shows the others' verdicts
    refresh(root, list({*paths, *page}), _write)


def _write(path: Path, notebook: NotebookNode) -> None:
    drop_frames(notebook)
    with replacing(path) as draft:
        nbformat.write(notebook, draft)


if __name__ == "__main__":
    try:
        store(sys.argv[1:])
    except UserError as error:
        sys.exit(str(error))
