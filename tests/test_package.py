"""The package's surface and its layers."""

import ast
import doctest
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rlsbook as rb

PACKAGE = Path(rb.__file__).parent
LAYERS = [
    *("kernels", "core", "linear", "dynamic", "panels", "variants", "analysis", "plots"),
    *("simulation", "tables", "fitting"),
    *("datasets", "chapter", "reruns", "publishing", "commands"),
]


def loaded_by(code):
    """The packages that a new process has imported once it has run the code."""
    script = code + "; import sys; print(*{name.split('.')[0] for name in sys.modules})"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_using_an_estimator_loads_nothing_for_plots_frames_or_notebooks():
    loaded = loaded_by(
        "import rlsbook as rb; rb.RLS(2).update([1, 2], 3); rb.LMS, rb.Kalman, rb.GWVRRLS;"
        "rb.RecursiveARMAX"
    )
    assert "numba" in loaded
    assert not {"matplotlib", "pandas", "statsmodels", "IPython", "sklearn"} & loaded


def test_running_a_notebook_leaves_plots_and_frames_to_its_kernel():
    loaded = loaded_by("import rlsbook.reruns.execute, rlsbook.reruns.page.document")
    assert "papermill" in loaded
    assert not {"matplotlib", "pandas", "numba"} & loaded


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for source in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rlsbook."):
                imported = node.module.split(".")[1]
                assert imported in allowed or imported not in LAYERS, f"{source}: {node.module}"


def test_no_modules_import_each_other_in_a_cycle():
    sources = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for name, source in sources.items():
        nodes = ast.walk(ast.parse(source.read_text("utf-8")))
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        named = {f"{node.module}.{each.name}" for node in imports for each in node.names}
        graph[name] = (named | {node.module for node in imports}) & sources.keys()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(sources)


def test_the_layers_are_all_the_folders():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set(LAYERS)


def test_the_examples_in_docstrings():
    modules = {inspect.getmodule(getattr(rb, name)) for name in rb.__all__}
    results = [doctest.testmod(module, globs={"np": np, "rb": rb}) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"book/manual/{name}.md" for name in ("estimators", "dynamic-models")),
        *(f"book/manual/{name}.md" for name in ("own-estimator", "contributing")),
    ],
)
def test_the_examples_in_the_manual(page, tmp_path, monkeypatch, capsys):
    """Each block runs, after those before it, and prints what its comments say after ``->``."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(
        re.findall(r"```python\n(.*?)```", (PACKAGE.parent / page).read_text("utf-8"), re.S)
    )
    exec(code, {})
    promised = re.findall(r"# -> (.*)", code)
    printed = capsys.readouterr().out.splitlines()
    assert promised and [line for line in printed if "text/html" not in line] == promised
