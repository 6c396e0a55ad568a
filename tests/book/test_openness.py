"""Each chapter holds its own experiments, and rests only on the package's public names."""

import ast
from importlib import import_module

import nbformat
import pytest

from rlsbook.publishing import ledger
from rlsbook.reruns import catalogue

PUBLIC = {"rlsbook", "rlsbook.schedules", "rlsbook.sklearn", "rlsbook.datasets", "rlsbook.chapter"}
PUBLIC |= {"rlsbook.variants"}
CHAPTERS = {stem: path for stem, path in catalogue.notebooks().items() if stem != ledger.PAGE}


def private_uses(source):
    """The package's names that this code reaches, and that are not public."""
    nodes, modules = list(ast.walk(ast.parse(source))), {}
    for node in nodes:
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            if name.partition(".")[0] == "rlsbook":
                modules[alias.asname or alias.name] = name
    used = set(modules.values())
    for node in nodes:
        if isinstance(node, ast.Attribute):
            if (owner := modules.get(ast.unparse(node.value))) in PUBLIC:
                used.add(f"{owner}.{node.attr}")
            elif node.attr.startswith("_") and not node.attr.endswith("__"):
                used.add(ast.unparse(node))
    listed = {f"{module}.{name}" for module in PUBLIC for name in import_module(module).__all__}
    return used - PUBLIC - listed


def cells_of(stem):
    return nbformat.read(CHAPTERS[stem], as_version=4).cells


def tags(cell):
    return set(cell.metadata.get("tags", ()))


@pytest.mark.parametrize("stem", CHAPTERS)
def test_a_chapter_uses_only_public_names(stem):
    code = "\n".join(cell.source for cell in cells_of(stem) if cell.cell_type == "code")
    assert private_uses(code) == set()


@pytest.mark.parametrize(
    "source",
    [
        "from rlsbook.kernels import givens",
        "from rlsbook.chapter import records",
        "import rlsbook.plots.style",
        "import rlsbook as rb\nrb.analysis.cusum",
        "import rlsbook as rb\nrb.RLS(2)._state",
    ],
)
def test_a_private_name_would_be_found(source):
    assert private_uses(source)


@pytest.mark.parametrize("stem", CHAPTERS)
def test_no_hidden_cell_makes_a_claim(stem):
    hiding = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
    assert not [c.source for c in cells_of(stem) if tags(c) & hiding and "claim." in c.source]


@pytest.mark.parametrize("stem", CHAPTERS)
def test_each_figure_has_a_caption_that_jupyterlab_shows(stem):
    cells = cells_of(stem)
    drawn = [
        position
        for position, cell in enumerate(cells)
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", ()))
    ]
    assert [position - 1 for position, cell in enumerate(cells) if "caption" in tags(cell)] == drawn
