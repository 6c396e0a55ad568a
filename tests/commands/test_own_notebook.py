"""``rlsbook run`` and ``sweep`` on a reader's own notebook."""

import csv
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from rlsbook.cli import main

PARAMETERS = """gain: float = 0.5
rows = 3  # how many [1, 9]
shape = {
    "not": "a setting",
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my work").mkdir()
    Path("my work/beside.py").write_text("FACTOR = 10")


def write(name, code, parameters=PARAMETERS):
    cells = [new_code_cell(parameters, metadata={"tags": ["parameters"]})] if parameters else []
    nbformat.write(new_notebook(cells=[*cells, new_code_cell(code)]), f"my work/{name}.ipynb")
    return f"my work/{name}.ipynb"


def test_it_runs_and_not_the_chapter_of_its_name(capsys):
    path = write("lms", "import beside; print('got', beside.FACTOR * gain * rows)")
    assert main(["run", path]) == 0
    assert "gain = 0.5" in capsys.readouterr().out
    assert main(["run", path, "-p", "gain", "-2", "--out", "my work/once.ipynb"]) == 0
    assert main(["run", "my work/once.ipynb", "-p", "rows", "1", "--out", "twice.html"]) == 0
    page = Path("twice.html").read_text("utf-8")
    assert "got -20.0" in page and "gain = -2.0" in page


def test_one_with_no_parameters_runs_as_it_is(capsys):
    path = write("bare", "print(6 * 7)", None)
    assert main(["run", path, "--out", "bare.html"]) == 0
    assert ">42" in Path("bare.html").read_text("utf-8")
    assert main(["sweep", path, "--grid", "a=1", "--out", "grid"]) == 1
    assert "tagged 'parameters'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["my work/mine.ipynb", "-p", "rows", "10", "--out", "a.html"], "nearest valid value is 9"),
        (["my work/mine.ipynb", "--out", "my work/mine.ipynb"], "Choose another --out"),
        (["lms.ipynb"], "There is no file lms.ipynb"),
        (["broken.ipynb"], "not a notebook"),
    ],
)
def test_a_mistake_is_named(capsys, words, message):
    before = Path(write("mine", "1")).read_bytes()
    Path("broken.ipynb").write_text("<html>")
    assert main(["run", *words]) == 1
    assert message in capsys.readouterr().err
    assert Path("my work/mine.ipynb").read_bytes() == before


def test_a_sweep_resumes_until_a_module_beside_it_changes(capsys):
    path = write("mine", "import beside; print(beside.FACTOR * gain)")
    for factor, said in [(10, "1 to run"), (10, "0 to run"), (200, "1 to run")]:
        Path("my work/beside.py").write_text(f"FACTOR = {factor}")
        assert main(["sweep", path, "--grid", "gain=2", "--out", "grid"]) == 0
        assert said in capsys.readouterr().err
        (row,) = csv.DictReader(Path("grid/results.csv").read_text().splitlines())
        assert f"{2 * factor}.0" in Path("grid", row["file"]).read_text()
