"""``rlsbook run``, and plain papermill on the same files."""

import os
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from rlsbook.chapter.display import read_headline
from rlsbook.cli import main
from rlsbook.reruns import catalogue, execute
from rlsbook.reruns.parameters import declared

PARAMETERS = 'path = ""  # a table\nword = ""  # any text\nshift = 0.0  # an offset [-1, 1]'


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Make a notebook of the given code the one that any name finds."""

    def make(code):
        cells = [new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), new_code_cell(code)]
        (tmp_path / "book").mkdir()
        nbformat.write(new_notebook(cells=cells), tmp_path / "book" / "toy.ipynb")
        monkeypatch.setattr(catalogue, "find", lambda stem: tmp_path / "book" / "toy.ipynb")
        monkeypatch.chdir(tmp_path)

    return make


def test_alone_it_lists_each_notebook_with_its_parameters(capsys):
    assert main(["run"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "lms Least mean squares seed, gain" in said
    for stem, path in catalogue.notebooks().items():
        assert f"{stem} " in said
        assert ", ".join(declared(path)) in said


def test_a_name_alone_explains_the_parameters(capsys):
    assert main(["run", "lms"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    for name, parameter in declared(catalogue.find("lms")).items():
        assert f"{name} = {parameter.default} {parameter.explanation}" in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("trackng --out old.html", "Did you mean 'tracking'?"),
        ("book/linear-models/lms.ipynb --out old.html", "For the book's own chapter, write lms"),
        ("lms -p gian 0.1 --out old.html", "Did you mean 'gain'?"),
        ("lms -p seed -1e3 --out old.html", "The nearest valid value is 0."),
        ("oboe-reeds -p model curvy --out old.html", "Did you mean 'curvilinear'?"),
        ("your-data -p path absent.csv --out old.html", "absent.csv does not exist"),
        ("your-data -p path . --out old.html", "is not an ordinary file"),
        ("your-data -p path old.html --out old.html", "Choose another --out"),
        ("lms --out link.ipynb", "Choose another --out"),
        ("lms --out old.pdf", "End its name with .ipynb"),
        ("lms --out absent/new.html", "its folder does not exist"),
        ("lms -p seed 1", "add --out"),
        ("--out old.html", "Name the notebook"),
    ],
)
def test_a_mistake_is_one_line_and_starts_no_kernel(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.setattr(execute, "execute", lambda *_, **__: pytest.fail("a kernel was started"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.html").write_text("earlier")
    (tmp_path / "link.ipynb").symlink_to(catalogue.find("lms"))
    assert main(["run", *words.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(os.listdir()) == ["link.ipynb", "old.html"]
    assert (tmp_path / "old.html").read_text() == "earlier"


def test_values_arrive_as_typed_and_a_path_is_the_readers(toy, tmp_path):
    toy("print(repr((open(path).read(), word, shift)))")
    (tmp_path / "my {table}.csv").write_text("rows")
    word = '--θ="\\n"\n{x}'
    flags = ["-p", "path", "my {table}.csv", "-p", "word", word, "-p", "shift", "-1e-3"]
    assert main(["run", "toy", *flags, "--out", "a {b}.ipynb"]) == 0
    notebook = nbformat.read(tmp_path / "a {b}.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert notebook.cells[-1].outputs[0].text == f"{('rows', word, -0.001)!r}\n"


def test_a_page_shows_the_readers_file_without_its_folder(toy, tmp_path):
    toy("print(open(path).read())")
    (tmp_path / "mine.csv").write_text("rows")
    assert main(["run", "toy", "-p", "path", "mine.csv", "--out", "a.html"]) == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "mine.csv" in page and tmp_path.name not in page


def test_a_failed_run_is_one_line_and_leaves_the_earlier_file(toy, tmp_path, capsys):
    toy("raise ValueError('first\\nsecond')")
    (tmp_path / "old.html").write_text("earlier")
    assert main(["run", "toy", "--out", "old.html"]) == 1
    assert capsys.readouterr().err.endswith("code cell 2: ValueError: first second\n")
    assert sorted(os.listdir()) == ["book", "old.html"]
    assert (tmp_path / "old.html").read_text() == "earlier"


def test_ctrl_c_ends_the_kernel_and_writes_nothing(toy, tmp_path, capsys):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    interrupt = f"os.kill({os.getpid()}, {signal.SIGINT:d})"
    toy(f"import os, time\nos.mkdir(str(os.getpid()))\n{interrupt}\ntime.sleep(120)")
    started = time.monotonic()
    assert main(["run", "toy", "--out", "new.html"]) == 130
    assert time.monotonic() - started < 120
    assert capsys.readouterr().err == "rlsbook run: interrupted.\n"
    assert not psutil.pid_exists(int(min(os.listdir("book"))))
    assert os.listdir() == ["book"]


def test_plain_papermill_gives_the_same_numbers(tmp_path):
    source = catalogue.find("derivation")
    plain = [sys.executable, "-m", "papermill", source, "plain.ipynb", "-p", "n", "2"]
    env = {**os.environ, "JUPYTER_DATA_DIR": str(tmp_path), "PATH": os.defpath}
    done = subprocess.run(plain, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "unknown parameter" not in done.stderr
    assert main(["run", "derivation", "-p", "n", "2", "--out", str(tmp_path / "ours.ipynb")]) == 0
    paths = [source, tmp_path / "plain.ipynb", tmp_path / "ours.ipynb"]
    stored, theirs, ours = (read_headline(nbformat.read(path, as_version=4)) for path in paths)
    assert stored != theirs == ours
