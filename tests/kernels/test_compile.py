"""That kernels are plain Python, and their cache on disk."""

import ast
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rlsbook
from rlsbook.kernels import cache, grace
from rlsbook.kernels.compile import flat_kernel, helper, kernel, uncompiled

PACKAGE = Path(rlsbook.__file__).parent
DOCUMENTED = {
    *("numba", "numba.extending.overload", "numba.extending.register_jitable"),
    *("llvmlite.binding.get_host_cpu_name", "llvmlite.binding.get_host_cpu_features"),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def test_nothing_rests_on_the_internals_of_numba():
    for path in PACKAGE.rglob("*.py"):
        used = {name for name in imports(path) if name.startswith(("numba", "llvmlite"))}
        assert used <= DOCUMENTED, path
        internals = r"numba\.(core|np|carray)\b|@intrinsic|_nrt\b|as_strided"
        assert not re.search(internals, path.read_text("utf-8")), path


@helper
def ratio(values):
    return values[0] / values[1]


@pytest.mark.parametrize("decorate", [kernel, flat_kernel])
def test_compiled_or_not_a_division_by_zero_is_a_silent_infinity(decorate, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(grace, "SECONDS", 0)

    def twice(values):
        return 2.0 * ratio(values)

    compiled = decorate(twice)
    with np.errstate(all="raise"):
        for function in (compiled, uncompiled(compiled)):
            assert [function(np.array([3.0, v])) for v in (2.0, 0.0)] == [3.0, np.inf]


class Project:
    """A kernel that calls one in another file, beside copies of the modules that compile them."""

    def __init__(self, root):
        self.root, self.kernels = root, root / "rlsbook" / "kernels"
        self.cache = root / "cache" / "rlsbook" / "kernels"
        self.kernels.mkdir(parents=True)
        (root / "rlsbook" / "__init__.py").touch()
        for name in ("__init__.py", "cache.py", "compile.py", "grace.py"):
            (self.kernels / name).write_bytes((PACKAGE / "kernels" / name).read_bytes())
        with (self.kernels / "grace.py").open("a") as grace_file:
            grace_file.write("SECONDS = 0\n")
        self.write("outer", "from rlsbook.kernels.inner import inner\n", "inner()")
        self.upgrade(1)

    def write(self, name, head, result):
        text = f"from rlsbook.kernels.compile import kernel\n{head}"
        (self.kernels / f"{name}.py").write_text(
            f"{text}@kernel\ndef {name}(x=0): return {result}\n"
        )

    def upgrade(self, result):
        self.write("inner", "", result)

    def call(self, before=""):
        """Return the result in a new process, and whether it came from the cache."""
        script = f"{before}\nfrom rlsbook.kernels.outer import outer\nprint(outer())"
        env = {**os.environ, "NUMBA_CACHE_DIR": str(self.root / "cache"), "NUMBA_DEBUG_CACHE": "1"}
        env |= {"PYTHONPATH": str(self.root), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", "-c", script]
        output = subprocess.check_output(command, cwd=self.root, env=env, text=True)
        return int(output.split()[-1]), "data loaded" in output


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_the_cache_notices_a_change_in_a_called_kernel_and_survives_damage(project):
    assert [project.call(), project.call()] == [(1, False), (1, True)]
    project.upgrade(2)
    assert project.call() == (2, False)
    for path in project.cache.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:20])
    assert project.call() == (2, False)
    assert not list(project.kernels.rglob("*.nb?"))


RACE = """
import pathlib, sys, time
from numba.core.caching import IndexDataCacheFile as File
from rlsbook.kernels.inner import inner

me, save_index, save_data = sys.argv[1], File._save_index, File._save_data

def after(done, awaited, save):
    def wait(*arguments):
        while awaited and not pathlib.Path(awaited).exists():
            time.sleep(0.01)
        save(*arguments)
        pathlib.Path(done).touch()
    return wait

if me == "7":  # both have read the index; the last to write it is the first to write its code
    index = after("7.index", "0.5.index", save_index)
    data = after("7.data", None, save_data)
else:
    index = after("0.5.index", "7.ready", save_index)
    data = after("0.5.data", "7.data", save_data)
File._save_index = lambda *a: (pathlib.Path(me + ".ready").touch(), index(*a))
File._save_data = data
inner(eval(me))
"""


def test_two_processes_that_save_different_variants_at_once_leave_the_cache_right(project):
    project.upgrade("x")
    env = {**os.environ, "NUMBA_CACHE_DIR": str(project.root / "cache"), "NUMBA_DISABLE_JIT": "0"}
    options = {"cwd": project.root, "env": env | {"PYTHONPATH": str(project.root)}}
    racers = [subprocess.Popen([sys.executable, "-c", RACE, x], **options) for x in ("7", "0.5")]
    try:
        assert [racer.wait(120) for racer in racers] == [0, 0]
    finally:
        for racer in racers:
            racer.kill()
    options["env"]["NUMBA_DEBUG_CACHE"] = "1"
    script = "from rlsbook.kernels.inner import inner\nprint((inner(7), inner(0.5)))"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, **options)
    assert output.endswith("(7, 0.5)\n") and output.count("data loaded") == 2


def test_without_a_cache_folder_no_machine_code_is_left_to_outlive_an_upgrade(project):
    (project.root / "cache").write_text("a file, so that not even root can make a folder here")
    assert project.call() == (1, False)
    assert not list(project.root.rglob("*.nb?"))


def test_a_full_disk_costs_only_the_cache(project):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert project.call(no_room) == (1, False)
    assert not list(project.root.rglob("*.nbc"))


def test_only_folders_of_ours_that_are_long_unused_are_removed(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    root = tmp_path / "rlsbook" / "kernels"
    for name, days in {"a" * 16: 31, "b" * 16: 29, "c" * 16: 31, "notes": 31}.items():
        (root / name / "inner").mkdir(parents=True)
        os.utime(root / name, (time.time() - days * 86400,) * 2)
    cache.open_folder("c" * 16)
    assert {folder.name[0] for folder in root.iterdir()} == {"b", "c", "n"}
