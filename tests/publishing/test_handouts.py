import importlib.util
import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from rlsbook._files import ROOT
from rlsbook.publishing.handouts import write_all
from rlsbook.publishing.provenance import Origin
from rlsbook.reruns import catalogue

GITHUB = Origin("abc123", "https://github.com/ann/rls")


def cells_of(site, folder):
    notebook = nbformat.read(site / folder / "book/part/page.ipynb", as_version=4)
    nbformat.validate(notebook)
    return [cell.source for cell in notebook.cells]


def test_with_no_address_the_cell_does_nothing_or_says_how(small_book, tmp_path, monkeypatch):
    small_book.add("page", new_code_cell("import rlsbook"))
    write_all(small_book.root, tmp_path / "site", Origin())
    _, install, first = cells_of(tmp_path / "site", "_sources")
    assert first == "import rlsbook"
    exec(install, {})
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ModuleNotFoundError, match="%pip install"):
        exec(install, {})


@pytest.mark.parametrize("host", ["github.com", "gitlab.com"])
def test_the_cell_installs_the_commit_and_only_github_has_colab(small_book, tmp_path, host):
    small_book.add("page", "import rlsbook")
    write_all(small_book.root, tmp_path / "site", Origin("abc123", f"https://{host}/ann/rls"))
    assert f"git+https://{host}/ann/rls@abc123" in cells_of(tmp_path / "site", "_sources")[1]
    assert (tmp_path / "site" / "colab").exists() == (host == "github.com")


def test_colab_gets_plain_markdown(small_book, tmp_path):
    task = "Use [$x[0]$](a.ipynb#b), $f[a](0.5)$ and [this](https://example.org/)."
    exercise = f"````{{exercise}} Sum\n:enumerator: 3.9\n\n{task}\n```{{math}}\nx\n```\n````"
    small_book.add("page", new_markdown_cell(exercise))
    write_all(small_book.root, tmp_path / "site", GITHUB)
    assert cells_of(tmp_path / "site", "colab") == [
        "# page",
        "**Exercise 3.9 (Sum)**\n\nUse $x[0]$, $f[a](0.5)$ and [this](https://example.org/).\n"
        "$$\nx\n$$\n",
    ]


def test_no_myst_is_left_in_any_chapter_for_colab(tmp_path):
    write_all(ROOT, tmp_path, GITHUB)
    paths = catalogue.notebooks(tmp_path / "colab")
    assert paths.keys() == catalogue.notebooks().keys()
    for path in paths.values():
        cells = nbformat.read(path, as_version=4).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        assert not re.findall(r"(?m)(?:```|:::)\{.*|^:\w+:.*|^\(.*\)=$|\.ipynb[#)].*", prose), path
