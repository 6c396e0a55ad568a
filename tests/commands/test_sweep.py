"""``rlsbook sweep`` as a reader meets it: real kernels, Ctrl-C, and a Dask cluster on loopback."""

import csv
import hashlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import rlsbook
from rlsbook.cli import main

PARAMETERS = 'seed = 0  # the seed [0, inf)\npath = ""  # a table'

# Seed 1 leaves its process's id in the folder GATE and waits, the first time only. Seed 9 fails.
TOY = """
import os, pathlib, random, time
from rlsbook.datasets.locate import path_of
from rlsbook.chapter.display import headline

gate = pathlib.Path(os.environ["GATE"])
if seed == 1 and not any(gate.iterdir()):
    (gate / str(os.getpid())).touch()
    time.sleep(600)
assert seed != 9, "nine is unlucky"
total = float(pathlib.Path(path).read_text()) + float(path_of("set/toy.txt").read_text())
headline(draw=random.Random(seed).random(), total=total)
print("read", path)
"""

REGISTRY = f"""
[toy]
title = "A toy"
credit = "Nobody"
address = "file:///nowhere/"
[toy.files]
"set/toy.txt" = "{hashlib.sha256(b"2").hexdigest()}"
"""


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Machine:
    """A folder with its own copy of the package, in which programs are started."""

    def __init__(self, folder, gate):
        self.folder, self.gate, self.started = folder, gate, []
        shutil.copytree(Path(rlsbook.__file__).parent, folder / "rlsbook")
        (folder / "data").mkdir()
        (folder / "data" / "registry.toml").write_text(REGISTRY)
        (folder / "tmp").mkdir()
        # jsonschema does without this, which would cost each program seconds to import.
        (folder / "rfc3987_syntax.py").write_text("raise ImportError")
        own = {
            "PYTHONPATH": folder,
            "RLSBOOK_DATA": folder / "third-party",
            "TMPDIR": folder / "tmp",
        }
        self.env = {**os.environ, "GATE": str(gate), **{k: str(v) for k, v in own.items()}}

    def start(self, *words, **options):
        command = [sys.executable, "-m", *map(str, words)]
        process = subprocess.Popen(command, cwd=self.folder, env=self.env, text=True, **options)
        self.started.append(process)
        return process

    def sweep(self, seeds, out, *flags):
        words = ["toy", "--grid", f"seed={seeds}", "-p", "path", "my table.csv", "--out", out]
        return self.start("rlsbook", "sweep", *words, *flags, stderr=subprocess.PIPE)

    def rows(self, out):
        return list(csv.DictReader((self.folder / out / "results.csv").read_text().splitlines()))

    def waiting_kernel(self):
        return psutil.Process(int(wait_for(lambda: next(self.gate.iterdir(), None)).name))

    def stop(self):
        for process in self.started:
            process.kill()
            process.communicate()


@pytest.fixture
def home(tmp_path):
    """The reader's machine: only it has the notebook, the table and the third-party file."""
    (tmp_path / "gate").mkdir()
    machine = Machine(tmp_path / "home", tmp_path / "gate")
    cells = [new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}), new_code_cell(TOY)]
    (machine.folder / "book" / "part").mkdir(parents=True)
    notebook = new_notebook(cells=cells, metadata={"rlsbook": {"data": ["toy"]}})
    nbformat.write(notebook, machine.folder / "book" / "part" / "toy.ipynb")
    (machine.folder / "third-party" / "set").mkdir(parents=True)
    (machine.folder / "third-party" / "set" / "toy.txt").write_text("2")
    (machine.folder / "my table.csv").write_text("40")
    yield machine
    machine.stop()


@pytest.fixture
def far(home, tmp_path):
    """Another machine, with the same package and a running scheduler."""
    pytest.importorskip("distributed")
    machine = Machine(tmp_path / "far", home.gate)
    shutil.copytree(home.folder / "rlsbook", machine.folder / "rlsbook", dirs_exist_ok=True)
    note = machine.folder / "scheduler.json"
    machine.dask = lambda *words: machine.start(
        "dask", *words, "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    )
    machine.scheduler = machine.dask("scheduler", "--port=0", "--scheduler-file", note)
    wait_for(lambda: note.exists() and note.read_text().endswith("}"))
    machine.address = json.loads(note.read_text())["address"]
    machine.worker = lambda n: machine.dask(
        "worker", machine.address, "--no-nanny", "--nthreads", n
    )
    yield machine
    machine.stop()


def test_an_interrupted_sweep_ends_its_kernel_and_carries_on(home):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    sweep = home.sweep("0,1,9", "out", "--jobs", 1)
    kernel = home.waiting_kernel()
    sweep.send_signal(signal.SIGINT)
    said = sweep.communicate(timeout=300)[1]
    assert sweep.returncode == 130
    assert said.splitlines()[2:] == ["rlsbook sweep: interrupted. Repeat the command to carry on."]
    assert has_ended(kernel)
    assert [row["status"] for row in home.rows("out")] == ["ok", "not run", "not run"]

    sweep = home.sweep("0,1,9", "out")
    said = sweep.communicate(timeout=300)[1]
    assert sweep.returncode == 1
    assert "2 to run, 1 kept from before" in said
    assert "1 of 3 runs failed" in said
    assert "Traceback" not in said
    rows = home.rows("out")
    assert [row["total"] for row in rows] == ["42.0", "42.0", ""]
    assert rows[2]["message"].endswith("AssertionError: nine is unlucky")


def test_a_cluster_that_loses_a_worker_gives_the_local_table(home, far):
    sweep = home.sweep("0,1", "cluster", "--scheduler", far.address)
    assert "2 to run" in sweep.stderr.readline()
    assert "Waiting for a worker" in sweep.stderr.readline()
    doomed = far.worker(1)
    kernel = home.waiting_kernel()
    assert kernel.ppid() == doomed.pid
    doomed.kill()
    far.worker(2)
    said = sweep.communicate(timeout=300)[1]
    assert sweep.returncode == 0, said
    wait_for(lambda: has_ended(kernel))
    for row in home.rows("cluster"):  # each worker read a copy that it was sent
        notebook = nbformat.read(home.folder / "cluster" / row["file"], as_version=4)
        assert notebook.cells[-1].outputs[-1].text.startswith(f"read {far.folder}")

    assert home.sweep("0,1", "local", "--jobs", 2).wait(timeout=300) == 0
    assert home.rows("cluster") == home.rows("local")
    assert [row["total"] for row in home.rows("local")] == ["42.0", "42.0"]


def test_a_readers_own_notebook_travels_to_a_worker(home, far):
    code = "from rlsbook.chapter import headline\nheadline(twice=2 * seed)"
    cells = [new_code_cell("seed = 0", metadata={"tags": ["parameters"]}), new_code_cell(code)]
    nbformat.write(new_notebook(cells=cells), home.folder / "my own.ipynb")
    far.worker(1)
    words = ["my own.ipynb", "--grid", "seed=3,4", "--out", "out", "--scheduler", far.address]
    assert home.start("rlsbook", "sweep", *words).wait(timeout=300) == 0
    assert [float(row["twice"]) for row in home.rows("out")] == [6, 8]


def test_a_worker_with_other_code_and_a_lost_scheduler_are_reported(home, far):
    (far.folder / "rlsbook" / "extra.py").touch()
    worker = far.worker(1)
    assert home.sweep("0", "out", "--scheduler", far.address).wait(timeout=300) == 1
    rows = home.rows("out")
    assert "Install the same copy on every machine" in rows[0]["message"]

    (far.folder / "rlsbook" / "extra.py").unlink()
    sweep = home.sweep("1", "out", "--scheduler", far.address)
    home.waiting_kernel()
    far.scheduler.kill()
    said = sweep.communicate(timeout=300)[1]
    worker.kill()
    assert sweep.returncode == 1
    assert said.splitlines()[1:] == [
        f"rlsbook sweep: The scheduler at {far.address} was lost. "
        "Start it again, then repeat this command."
    ]
    assert home.rows("out") == rows


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}"])
def test_an_address_with_no_scheduler_is_named(tmp_path, capsys, monkeypatch, address):
    pytest.importorskip("distributed")
    monkeypatch.setattr("rlsbook.reruns.sweep.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        flags = ["--out", str(tmp_path), "--scheduler", address.format(deaf.getsockname()[1])]
        assert main(["sweep", "lms", "--grid", "seed=1", *flags]) == 1
    assert "No Dask scheduler answers" in capsys.readouterr().err
    assert not (tmp_path / "results.csv").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["trackng", "--grid", "seed=1"], "Did you mean 'tracking'?"),
        (["lms", "--grid", "seed=1", "gain=0.1,-1e-3"], "gain cannot be -1e-3"),
        (["lms", "--grid", "seed=1", "-p", "seed", "2"], "seed is given twice"),
        (["lms", "--grid", "seed=1", "--jobs", "0"], "The nearest valid value is 1"),
        (["lms", "--grid", "seed=1", "--scheduler", ""], "--scheduler is empty"),
    ],
)
def test_a_mistake_is_one_line_and_makes_no_folder(tmp_path, capsys, words, message):
    assert main(["sweep", *words, "--out", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())


def test_without_dask_the_message_says_how_to_get_it(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    flags = ["--out", str(tmp_path), "--scheduler", "tcp://127.0.0.1:0"]
    assert main(["sweep", "lms", "--grid", "seed=1", *flags]) == 1
    assert "pip install" in capsys.readouterr().err
