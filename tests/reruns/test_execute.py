import json
import os
import sys
import threading

import nbformat
import pytest
from nbformat.v4 import new_code_cell

from rlsbook._errors import UserError
from rlsbook.publishing.store import store
from rlsbook.reruns import catalogue
from rlsbook.reruns.execute import NotebookError, execute

SLIDER = """
from rlsbook.chapter import slider, style

def draw(height):
    fig, ax = style.figure()
    ax.plot([0, height])
    return fig

slider(draw, [1, 2], label="height")
"""


def test_kernel_is_this_interpreter_in_the_notebooks_folder(small_book, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RLSBOOK_DATA", "relative")
    path = small_book.add(
        "page",
        new_code_cell("word = 'default'", metadata={"tags": ["parameters"]}),
        "import os, sys\n"
        "print(word, sys.executable, os.getcwd(), os.environ['RLSBOOK_DATA'], sep='\\n')",
    )
    before = path.read_bytes()
    result = execute(path, {"word": 'a "given" word'})
    assert result.cells[-1].outputs[0].text.splitlines() == [
        'a "given" word',
        sys.executable,
        str(path.parent),
        str(tmp_path / "relative"),
    ]
    assert path.read_bytes() == before
    assert os.getcwd() == str(tmp_path)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 / 0", "page failed in code cell 1: ZeroDivisionError"),
        ("import os; os._exit(1)", "died"),
    ],
)
def test_failure_names_the_notebook_and_the_cause(small_book, code, message):
    with pytest.raises(NotebookError, match=message):
        execute(small_book.add("page", code))


def test_a_kernel_ends_with_its_files_written_and_its_temporary_folder_gone(small_book):
    path = small_book.add(
        "page",
        "import atexit, pathlib, tempfile\n"
        "folder, log = tempfile.TemporaryDirectory(dir='.'), open('log.txt', 'w')\n"
        "def note(text): log.write(text)\n"
        "note('never closed')\n"
        "atexit.register(pathlib.Path('ended').touch)",
    )
    execute(path)
    assert {left.name for left in path.parent.iterdir()} == {"page.ipynb", "log.txt", "ended"}
    assert path.with_name("log.txt").read_text() == "never closed"


def test_stop_ends_a_run(small_book):
    stop = threading.Event()
    threading.Timer(3, stop.set).start()
    with pytest.raises(NotebookError, match="died"):
        execute(small_book.add("page", "import time\ntime.sleep(60)"), stop=stop)


def test_storing_twice_gives_the_same_small_file(small_book):
    path = small_book.add("page", "print('a', flush=True)\nprint('b')", SLIDER)
    store([], small_book.root)
    first = path.read_bytes()
    store(["page"], small_book.root)
    assert path.read_bytes() == first
    _, printed, drawn = nbformat.read(path, as_version=4).cells
    assert [output.text for output in printed.outputs] == ["a\nb\n"]
    assert [output.metadata for output in drawn.outputs] == [{}]
    assert b"papermill" not in first


def test_storing_one_page_gathers_the_ledger_from_all(small_book):
    for stem in ("first", "second"):
        small_book.add(
            stem, f"from rlsbook.chapter import claim\nclaim.identity('{stem}', 'A', gap=0)"
        )
        store([stem], small_book.root)
    claims = json.loads((small_book.root / "data" / "ledger.json").read_bytes())
    assert [claim["page"] for claim in claims] == [
        f"book/part/{s}.html#{s}" for s in ("first", "second")
    ]


def test_a_warning_is_not_stored(small_book, capsys):
    path = small_book.add("page", "import warnings\nwarnings.warn('careful')")
    before = path.read_bytes()
    with pytest.raises(UserError, match="Failed: page"):
        store(["page"], small_book.root)
    assert "careful" in capsys.readouterr().err
    assert path.read_bytes() == before


def test_unknown_notebook_gets_the_nearest_name(small_book):
    small_book.add("oboe-reeds")
    with pytest.raises(UserError, match="Did you mean 'oboe-reeds'"):
        catalogue.find("oboe_reed", small_book.root)
