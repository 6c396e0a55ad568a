"""The files that install, cite and publish the book."""

import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

import rlsbook
from rlsbook._files import ROOT

WORKFLOW = ROOT / ".github" / "workflows" / "book.yml"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.mark.parametrize(
    ("schema", "path"),
    [("github-workflows", WORKFLOW), ("citation-file-format", ROOT / "CITATION.cff")],
)
def test_file_is_valid_by_its_schema(schema, path):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}"]
    done = subprocess.run([*command, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_workflow_deploys_only_main_after_the_checks_by_jobs_that_have_none_of_its_code():
    workflow = yaml.safe_load(WORKFLOW.read_text("utf-8"))
    assert workflow["permissions"] == {"contents": "read"}
    writers = {name: job for name, job in workflow["jobs"].items() if "permissions" in job}
    assert writers.keys() == {"deploy", "colab"}
    for job in writers.values():
        assert job["needs"] == "check"
        assert job["if"].startswith("github.ref == 'refs/heads/main' && ")
        assert "checkout" not in str(job["steps"])


def test_workflow_calls_the_same_targets_as_the_ci_script():
    def targets(path):
        return set(re.findall(r"(?m)(?:^|run: )make ([a-z-]+)", path.read_text("utf-8")))

    assert targets(WORKFLOW) == targets(ROOT / ".ci" / "run") != set()


@pytest.mark.parametrize("target", ["test", "test-slow"])
def test_strict_tests_first_fetch_all_the_data(target):
    command = ["make", "--dry-run", target, "STRICT=1"]
    plan = subprocess.check_output(command, cwd=ROOT, text=True)
    assert plan.index("rlsbook data") < plan.index("pytest")


def test_versions_agree():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == PROJECT["version"] == rlsbook.__version__


@pytest.mark.parametrize(
    ("lock", "extras"),
    [
        ("requirements.lock", ["dev", "lab", "sklearn", "dask"]),
        ("benchmarks/requirements.lock", ["bench"]),
    ],
)
@pytest.mark.parametrize("system", ["linux", "darwin", "win32"])
def test_lock_holds_only_pins_and_meets_every_requirement(lock, extras, system):
    def applies(requirement):
        machine = {"sys_platform": system, "platform_machine": "x86_64"}
        return not requirement.marker or requirement.marker.evaluate(machine)

    lines = (ROOT / lock).read_text("utf-8").splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", line)] == []
    pins = [pin for pin in map(Requirement, lines) if applies(pin)]
    pinned = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    optional = [text for extra in extras for text in PROJECT["optional-dependencies"][extra]]
    for wanted in map(Requirement, PROJECT["dependencies"] + optional):
        if wanted.name != "rlsbook" and applies(wanted):
            assert pinned[wanted.name] in wanted.specifier
