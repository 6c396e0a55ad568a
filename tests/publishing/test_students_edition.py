"""No solution, answer or solved value is left in anything that a student gets.

What is secret is read from the book's own files, in a simpler way than the edition reads them.
"""

import base64
import json
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_markdown_cell

from rlsbook._errors import UserError
from rlsbook._files import ROOT
from rlsbook.chapter.records import read_claims
from rlsbook.cli import main
from rlsbook.publishing.build import build
from rlsbook.publishing.edition import make_students_edition
from rlsbook.publishing.pdf import require_latex
from rlsbook.publishing.render import copy_book
from rlsbook.reruns import catalogue

ANSWER = re.compile(
    r"^ *(`{3,}|:{3,})(?:\{div\} answer|\{\w+\}.*\n(?: *:.*\n)*? *:class:.*\banswer\b).*\n"
    r"(?s:.*?)^ *\1$",
    re.MULTILINE,
)


def divided(path):
    """A notebook's cells outside its solutions, and those inside."""
    outside, inside, depth = [], [], 0
    for cell in nbformat.read(path, as_version=4).cells:
        depth += cell.source.count("{solution-start}")
        (inside if depth else outside).append(cell)
        depth -= cell.source.count("{solution-end}")
    return outside, inside


def texts(cells, outputs=True):
    for cell in cells:
        yield cell.source
        for output in cell.get("outputs", []) if outputs else ():
            yield output.get("text") or output.get("data", {}).get("text/plain", "")


def squeezed(text):
    """Only the letters and digits, which every format keeps."""
    return re.sub(r"[^a-z0-9]", "", text.lower())


def read(path):
    if path.suffix == ".ipynb":
        return "\n".join(texts(nbformat.read(path, as_version=4).cells))
    if path.suffix == ".html":
        return BeautifulSoup(path.read_bytes(), "html.parser").get_text()
    if path.suffix == ".pdf":
        return subprocess.check_output(["pdftotext", path, "-"], encoding="utf-8")
    return path.read_text("utf-8", "replace")


@pytest.fixture(scope="module")
def leaks():
    """Find, in some files, the lines and phrases that the book has only in solutions or answers."""
    public = [path.read_text("utf-8") for path in ROOT.glob("book/**/*.md")]
    secret = []
    for stem, path in catalogue.notebooks().items():
        outside, inside = divided(path)
        public += texts(outside, outputs=stem != "ledger")
        secret += texts(inside)
    secret += [answer[0] for text in public for answer in ANSWER.finditer(text)]
    manual = [*ROOT.glob("book/manual/*.md"), *ROOT.glob("rlsbook/**/*.py")]  # it quotes an answer
    public = [ANSWER.sub("", text) for text in public] + [p.read_text("utf-8") for p in manual]
    known = squeezed("".join(public))
    pieces = {squeezed(piece) for text in secret for piece in re.split(r"[\n$\[\]]", text)}
    pieces = {piece for piece in pieces if len(piece) >= 30 and piece not in known}

    def find(paths):
        whole = {path: squeezed(read(path)) for path in paths}
        return [(path.name, piece) for path in whole for piece in pieces if piece in whole[path]]

    return find


def test_the_search_for_leaks_finds_those_of_the_whole_book(leaks):
    assert {name for name, _ in leaks([catalogue.find("lms"), ROOT / "data" / "ledger.json"])} == {
        "lms.ipynb",
        "ledger.json",
    }


@pytest.fixture(scope="module")
def edition(tmp_path_factory):
    copy_book(ROOT, source := tmp_path_factory.mktemp("edition"))
    make_students_edition(source)
    return source


def test_no_page_keeps_a_secret(edition, leaks):
    chapters = [path for stem, path in catalogue.notebooks(edition).items() if stem != "ledger"]
    assert leaks([*chapters, *edition.glob("book/**/*.md")]) == []


@pytest.mark.parametrize("stem", catalogue.notebooks())
def test_each_exercise_gets_an_empty_cell_and_no_cell_needs_a_solution(edition, stem):
    path = catalogue.find(stem, edition)
    cells = nbformat.read(path, as_version=4).cells
    empty = [cell for cell in cells if cell.cell_type == "code" and not cell.source]
    assert len(empty) == catalogue.find(stem).read_text("utf-8").count("{exercise}")
    undefined = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", path]
    done = subprocess.run(undefined, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("stem", catalogue.notebooks())
def test_the_claims_in_solutions_are_those_that_the_ledger_knows_as_exercises(stem):
    outside, inside = (read_claims({"cells": cells}) for cells in divided(catalogue.find(stem)))
    assert [claim.item for claim in outside if claim.item.startswith("exercise-")] == []
    assert [claim.item for claim in inside if not claim.item.startswith("exercise-")] == []


@pytest.mark.parametrize("name", ["ledger.html", "least-squares.ipynb"])
def test_a_rerun_keeps_no_secret(tmp_path, capsys, leaks, name):
    out = tmp_path / name
    assert main(["run", out.stem, "--no-solutions", "--out", str(out)]) == 0
    assert "exercise" not in capsys.readouterr().out.lower()
    assert "Example 3.1" in read(out)
    assert leaks([out]) == []


def test_nothing_that_a_build_writes_holds_a_solution(small_book, tmp_path, monkeypatch):
    try:
        require_latex()
    except UserError as error:
        pytest.skip(str(error))
    if not (shutil.which("pdftotext") and (ROOT / ".git").exists()):
        pytest.skip("this needs pdftotext and a checkout")
    monkeypatch.setenv("GIT_CONFIG_COUNT", "1")
    monkeypatch.setenv("GIT_CONFIG_KEY_0", "remote.origin.url")
    monkeypatch.setenv("GIT_CONFIG_VALUE_0", "git@github.com:ann/rls.git")
    small_book.add(
        "page",
        "from rlsbook.chapter import claim",
        new_markdown_cell("Guess.\n```{admonition} Answer\n:class: dropdown answer\nQuagga\n```"),
        new_markdown_cell("```{exercise} Sum\n:label: exercise-3-9\n:enumerator: 3.9\nAdd.\n```"),
        new_markdown_cell("```{solution-start} exercise-3-9\n:class: dropdown\n```"),
        new_markdown_cell("(why)=\nQuagga"),
        "claim.solved('exercise-3.9', 'Quagga', computed='quagga', check=True)",
        new_markdown_cell("```{solution-end}\n```"),
        new_markdown_cell("See [why](page.ipynb#why)."),
    )
    build(out := tmp_path / "out", pdf=True, solutions=False, root=small_book.root)

    site = out / "html"
    files = [path for path in site.rglob("*") if path.is_file()]
    assert [path for path in files if b"quagga" in path.read_bytes().lower()] == []
    assert b"guess" in (site / "searchindex.js").read_bytes()
    printed = read(out / "rlsbook.pdf")
    assert "Exercise 3.9 (Sum)" in printed and "Students’ edition" in printed
    assert "quagga" not in printed.lower()
    page = BeautifulSoup((site / "book/part/page.html").read_bytes(), "html.parser")
    assert page.select_one(".tag_student-work pre") and "left empty for you" in printed
    assert [link["href"] for link in page.select("a[href*='ann/rls']")] == [
        "https://colab.research.google.com/github/ann/rls/blob/colab/students/book/part/page.ipynb"
    ]
    for folder in ("_sources", "colab"):
        assert "git+https://github.com/ann/rls@" in read(site / folder / "book/part/page.ipynb")


@pytest.mark.students
def test_the_built_edition_keeps_no_secret(leaks):
    out = ROOT / "_build" / "students"
    kinds = (".html", ".ipynb", ".md", ".json", ".pdf")
    files = [p for p in out.rglob("*") if p.suffix in kinds and "_static" not in p.parts]
    assert {path.suffix for path in files} == set(kinds)
    assert leaks([*files, out / "html" / "searchindex.js"]) == []

    items = [claim["item"] for claim in json.loads((out / "html" / "ledger.json").read_bytes())]
    assert "table-3.1" in items and not [item for item in items if item.startswith("exercise-")]

    shown = {path.read_bytes() for path in (out / "html" / "_images").iterdir()}
    for path in catalogue.notebooks().values():
        for output in (o for cell in divided(path)[1] for o in cell.get("outputs", [])):
            assert base64.b64decode(output.get("data", {}).get("image/png", "")) not in shown
