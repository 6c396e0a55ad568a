"""Each notebook of the book declares its parameters well, and runs with other values."""

import ast
import re

import nbformat
import papermill
import pytest
from bs4 import BeautifulSoup

from rlsbook.chapter.display import read_headline
from rlsbook.cli import main
from rlsbook.reruns import catalogue
from rlsbook.reruns.page.prose import DIRECTIVES
from rlsbook.reruns.parameters import declared

NOTEBOOKS = catalogue.notebooks()


def read(stem):
    return nbformat.read(NOTEBOOKS[stem], as_version=4)


@pytest.mark.parametrize("stem", NOTEBOOKS)
def test_one_parameters_cell_that_papermill_reads_as_we_do(stem):
    ours = declared(NOTEBOOKS[stem], strict=True)
    theirs = papermill.inspect_notebook(NOTEBOOKS[stem])
    assert ours
    assert {name: (p.default, p.explanation) for name, p in ours.items()} == {
        name: (ast.literal_eval(p["default"]), p["help"]) for name, p in theirs.items()
    }
    assert read(stem).metadata.kernelspec.name == "python3"  # which needs no registering


@pytest.mark.parametrize("stem", NOTEBOOKS)
def test_each_parameter_is_used_and_none_is_overwritten(stem):
    cells = [cell for cell in read(stem).cells if cell.cell_type == "code"]
    start = next(i for i, cell in enumerate(cells) if "parameters" in cell.metadata.get("tags", ()))
    code = ast.parse("\n".join(cell.source for cell in cells[start + 1 :]))
    parameters = set(declared(NOTEBOOKS[stem]))
    assert not parameters - {node.id for node in ast.walk(code) if isinstance(node, ast.Name)}
    assert not parameters & set(assigned(code))


def assigned(node):
    """The names that code binds in its own scope."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif not isinstance(node, ast.FunctionDef | ast.Lambda | ast.ClassDef | ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from assigned(child)


@pytest.mark.parametrize("stem", NOTEBOOKS)
def test_one_headline_whose_names_are_not_parameters(stem):
    notebook = read(stem)
    (numbers,) = filter(None, (read_headline({"cells": [cell]}) for cell in notebook.cells))
    assert not set(numbers) & set(declared(NOTEBOOKS[stem]))


@pytest.mark.parametrize("stem", NOTEBOOKS)
def test_a_page_knows_each_directive(stem):
    prose = "\n".join(cell.source for cell in read(stem).cells if cell.cell_type == "markdown")
    assert set(re.findall(r"(?:```|:::)\{(.+?)\}", prose)) <= DIRECTIVES


def other_setting(stem):
    """A cheap second setting, which the notebook names in its metadata."""
    return read(stem).metadata.get("rlsbook", {}).get("other_setting")


@pytest.mark.parametrize("stem", [stem for stem in NOTEBOOKS if other_setting(stem)])
def test_another_setting_gives_other_numbers_and_a_clean_page(stem, tmp_path, capsys):
    if missing := catalogue.missing_data(NOTEBOOKS[stem]):
        pytest.skip(f"needs third-party data ({', '.join(missing)}): run 'rlsbook data'")
    flags = [word for pair in other_setting(stem).split("  ") for word in ["-p", *pair.split()]]
    status = main(["run", stem, *flags, "--out", str(tmp_path / "page.html")])
    said = capsys.readouterr()
    assert status == 0, said.err

    numbers = {name: float(text) for name, text in re.findall(r"(?m)^(\w+) = (.+)", said.out)}
    stored = read_headline(read(stem))
    assert list(numbers) == list(stored)
    assert numbers != pytest.approx(stored, rel=1e-4, abs=0, nan_ok=True)

    page = BeautifulSoup((tmp_path / "page.html").read_text("utf-8"), "html.parser").main
    assert len(page.select(".settings li")) == flags.count("-p")
    assert not page.select("pre.stderr")
    assert all(image["alt"] for image in page.select("img"))
    for verbatim in page.select("pre, code, .math"):
        verbatim.extract()
    markup = r"\$|\\[a-zA-Z]{2,}|\{(?:ref|doc)|```|\]\(|\)=|\*\*"
    assert not re.findall(rf".{{0,30}}(?:{markup}).{{0,30}}", page.get_text())
