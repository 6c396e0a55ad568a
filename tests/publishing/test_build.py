import json
import shutil
import subprocess

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from rlsbook._errors import UserError
from rlsbook.cli import main
from rlsbook.datasets import locate
from rlsbook.publishing.build import build
from rlsbook.publishing.pdf import require_latex, typeset
from rlsbook.reruns.execute import execute


def stored(code, text):
    return new_code_cell(code, execution_count=1, outputs=[new_output("stream", text=text)])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def article(out, name):
    text = (out / "html" / "book" / f"{name}.html").read_text("utf-8")
    return BeautifulSoup(text, "html.parser").article


@pytest.fixture(autouse=True)
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv("RLSBOOK_DATA", raising=False)
    monkeypatch.setattr(locate, "cache_folder", lambda: tmp_path / "empty")


@pytest.fixture
def out(tmp_path):
    """A folder that holds an earlier site."""
    site = tmp_path / "out" / "html"
    site.mkdir(parents=True)
    (site / "ledger.json").write_text("[]")
    (site / "earlier.html").write_text("earlier")
    return site.parent


@pytest.fixture
def latex():
    try:
        require_latex()
    except UserError as error:
        pytest.skip(str(error))


def test_build_recomputes_what_it_can_and_changes_no_source(small_book, out):
    small_book.add("fresh", stored("open('litter', 'w').close()\nprint(6 * 7)", "stale"))
    small_book.add("kept", stored("raise SystemError", "as stored"), data=["dryer"])
    rule = "from rlsbook.chapter import claim\n"
    rule += "claim.printed('table-3.1', {!r}, published='1', computed=1)"
    rows = new_code_cell(rule.format("Needs rows"), metadata={"tags": ["needs-data"]})
    partly = small_book.add(
        "partly", rows, rule.format("Needs none"), "print('stale')", data=["dryer"]
    )
    notebook = execute(partly)
    notebook.cells[1].source, notebook.cells[3].source = "raise SystemError", "print('fresh')"
    nbformat.write(notebook, partly)
    before = contents(small_book.root)
    build(out, root=small_book.root)

    assert article(out, "part/fresh").select_one(".output").text.strip() == "42"
    assert not article(out, "part/fresh").select(".stored-outputs")
    assert article(out, "part/kept").select_one(".output").text.strip() == "as stored"
    assert "rlsbook data" in article(out, "part/kept").select_one("h1 + .stored-outputs").text
    assert "Needs rows" in article(out, "part/partly").select_one(".tag_stored-outputs .claim").text
    assert article(out, "part/partly").select_one(".stream").text.strip() == "fresh"
    assert "1 of 2." in article(out, "index").text
    claims = json.loads((out / "html" / "ledger.json").read_text())
    assert [(c["verdict"], c["computed"]) for c in claims] == [("skipped", None), ("reproduced", 1)]
    assert [path.name for path in out.iterdir()] == ["html"]
    assert not (out / "html" / "earlier.html").exists()
    assert contents(small_book.root) == before


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("1 / 0", "ZeroDivisionError"), (new_markdown_cell("[link](#nowhere)"), "nowhere")],
)
def test_error_or_warning_fails_and_keeps_the_earlier_site(small_book, out, capsys, cell, cause):
    small_book.add("page", cell)
    before = contents(out)
    with pytest.raises(UserError):
        build(out, root=small_book.root)
    assert cause in capsys.readouterr().err
    assert contents(out) == before


def test_strict_refuses_missing_data(small_book, out):
    small_book.add("page", data=["dryer"])
    with pytest.raises(UserError, match=r"--strict.*dryer\.dat.*rlsbook data"):
        build(out, strict=True, root=small_book.root)


def test_a_folder_of_the_users_is_not_replaced(out, capsys):
    (out / "html" / "ledger.json").unlink()
    assert main(["build", "--out", str(out)]) == 1
    assert "not a site that rlsbook built" in capsys.readouterr().err
    assert (out / "html" / "earlier.html").read_text() == "earlier"


@pytest.mark.parametrize(("name", "cause"), [("_config.yml", "is a file"), ("book/x", "own files")])
def test_impossible_destination_is_refused(small_book, name, cause):
    with pytest.raises(UserError, match=cause):
        build(small_book.root / name, root=small_book.root)


def test_pdf_without_tex_names_the_packages_at_once(out, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(out))
    assert main(["build", "--pdf", "--out", str(out)]) == 1
    printed = capsys.readouterr()
    assert "apt-get install texlive-xetex latexmk" in printed.err
    assert printed.out == ""


def test_pdf_has_the_sources_number_and_the_solution_but_no_folded_code(small_book, out, latex):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no pdftotext on PATH")
    small_book.add(
        "page",
        new_markdown_cell("```{exercise} Sum\n:label: exercise-3-9\n:enumerator: 3.9\nAdd.\n```"),
        new_markdown_cell("```{solution-start} exercise-3-9\n:class: dropdown\n```"),
        "print(1000 + 234)",
        new_code_cell("print(5000 + 678)", metadata={"tags": ["hide-input"]}),
        new_markdown_cell("```{solution-end}\n```"),
        new_markdown_cell("Back to [the exercise](page.ipynb#exercise-3-9)."),
    )
    build(out, pdf=True, root=small_book.root)
    text = subprocess.check_output(["pdftotext", out / "rlsbook.pdf", "-"], encoding="utf-8")
    for expected in ("The only part", "Exercise 3.9 (Sum)", "Solution", "1000", "1234", "5678"):
        assert expected in text
    assert "5000" not in text


def test_a_character_that_the_pdf_would_drop_is_a_failure(tmp_path, latex, capsys):
    source = r"\documentclass{article}\begin{document}a 漢\end{document}"
    (tmp_path / "rlsbook.tex").write_text(source, "utf-8")
    with pytest.raises(UserError, match="LaTeX"):
        typeset(tmp_path)
    assert "Missing character" in capsys.readouterr().err
