"""Install the package as a user would, into a new environment outside the checkout, and use it.

These tests need the package index and take minutes: ``make test-installed`` runs them. The git
address installs what is committed, by a notebook's own cell, beside the versions that Colab has.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook

from rlsbook._files import ROOT
from rlsbook.publishing.handouts import add_install_cell
from rlsbook.publishing.provenance import Origin, origin

pytestmark = pytest.mark.installed

COLAB = Path(__file__).with_name("colab.txt")
ADDRESS = "https://github.com/example/rls"
# git takes this checkout for that address, and may reach nothing else.
LOCAL_GIT = {
    "GIT_CONFIG_COUNT": "1",
    "GIT_CONFIG_KEY_0": f"url.{ROOT.as_uri()}.insteadOf",
    "GIT_CONFIG_VALUE_0": ADDRESS,
    "GIT_ALLOW_PROTOCOL": "file",
}


def call(*command, cwd, **more):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env | more, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}


def installed_from(*sources):
    """Run a test on each of these installations. Each is made once, by one process."""
    groups = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in sources]
    return pytest.mark.parametrize("rlsbook", groups, indirect=True)


@pytest.fixture(scope="module")
def installations():
    return {}


@pytest.fixture
def rlsbook(request, installations, tmp_path_factory):
    """The installed command. No installed file may change while it is in use."""
    if (source := request.param) not in installations:
        lock = request.config.getoption("--lock")
        installations[source] = install(source, lock, tmp_path_factory.mktemp(source))
    before = files(installations[source])
    yield installations[source] / "bin/rlsbook"
    assert files(installations[source]) == before


def install(source, lock, folder):
    call(sys.executable, "-m", "venv", "env", cwd=folder)
    locked = lock.read_text().splitlines() if lock else []
    {"wheel": install_wheel, "colab": install_as_on_colab}[source](locked, folder)
    return folder / "env"


def pip(folder, *words):
    return call(folder / "env/bin/python", "-m", "pip", *words, cwd=folder)


def install_wheel(locked, folder):
    """Go by way of the source distribution, which must be whole too."""
    call(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    (folder / "locked.txt").write_text("\n".join(locked))
    pip(folder, "install", "-c", "locked.txt", *folder.glob("*.whl"))


def install_as_on_colab(locked, folder):
    pins = [line for line in COLAB.read_text().splitlines() if not line.startswith("#")]
    names = tuple(pin.partition("==")[0] + "==" for pin in pins)
    (folder / "locked.txt").write_text("\n".join(p for p in locked if not p.startswith(names)))
    pip(folder, "install", "--no-compile", "-c", "locked.txt", *pins)
    notebook = new_notebook(cells=[new_code_cell("import rlsbook.chapter")])
    add_install_cell(notebook, Origin(origin().commit, ADDRESS))
    nbformat.write(notebook, folder / "first.ipynb")
    bin_first = f"{folder / 'env/bin'}{os.pathsep}{os.environ['PATH']}"
    settings = {"PATH": bin_first, "JUPYTER_DATA_DIR": str(folder), "PIP_CONSTRAINT": "locked.txt"}
    call("jupyter", "execute", "first.ipynb", cwd=folder, **settings, **LOCAL_GIT)
    assert set(pins) <= set(pip(folder, "freeze").lower().replace("_", "-").split())


@installed_from("colab")
def test_every_notebook_runs_and_the_site_is_built(rlsbook, tmp_path):
    assert "_build/html/index.html" in call(rlsbook, "build", cwd=tmp_path)
    site = tmp_path / "_build" / "html"
    assert "0.540" in (site / "book/linear-models/oboe-reeds.html").read_text("utf-8")
    assert (site / "_static" / "slider.js").is_file()
    assert json.loads((site / "ledger.json").read_bytes())
    page = BeautifulSoup((site / "book/linear-models/lms.html").read_bytes(), "html.parser")
    assert page.select_one('a[href*="/github/example/rls/blob/colab/book/linear-models/lms.ipynb"]')


@installed_from("wheel")
def test_check(rlsbook, tmp_path):
    claims = json.loads(call(rlsbook, "check", "--json", cwd=tmp_path))
    assert "reproduced" in {claim["verdict"] for claim in claims if claim["item"] == "table-3.1"}


@installed_from("wheel", "colab")
def test_run(rlsbook, tmp_path):
    call(rlsbook, "run", "running-mean", "-p", "seed", "7", "--out", "mine.ipynb", cwd=tmp_path)
    cells = nbformat.read(tmp_path / "mine.ipynb", as_version=4).cells
    assert any("seed = 7" in cell.source and cell.get("execution_count") for cell in cells)


@installed_from("wheel", "colab")
def test_fit(rlsbook, tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n0,1\n1,3\n2,5\n4,9\n")
    options = ["--target", "y", "--json", "--report", "line.html"]
    result = json.loads(call(rlsbook, "fit", "line.csv", *options, cwd=tmp_path))
    assert result["theta"] == pytest.approx({"const": 1, "x": 2})
    assert "<img" in (tmp_path / "line.html").read_text("utf-8")
