"""The stored verdicts on the lecture notes, and the values that were computed independently."""

import re

import nbformat
import pytest

from rlsbook.chapter.records import read_claims
from rlsbook.reruns import catalogue

CHAPTERS = [s for s, path in catalogue.notebooks().items() if path.parent.name == "identification"]


def stored(stem):
    return nbformat.read(catalogue.notebooks()[stem], as_version=4)


def prose(stem):
    return "".join(f"{c.source}\n\n" for c in stored(stem).cells if c.cell_type == "markdown")


def column(stem, corner, name):
    """A column of the stored table that has this corner, by the labels of its rows."""
    for output in (out for cell in stored(stem).cells for out in cell.get("outputs", ())):
        lines = output.get("data", {}).get("text/markdown", "").replace("\\", "").splitlines()
        rows = [[entry.strip() for entry in line.split("|")[1:-1]] for line in lines]
        if rows and rows[0][:1] == [corner] and name in rows[0]:
            return {row[0]: float(row[rows[0].index(name)]) for row in rows[2:]}
    raise LookupError(f"{stem} has no table {corner!r} with the column {name!r}")


@pytest.mark.parametrize(
    "stem, item, verdicts",
    [
        ("running-mean", "example-50", ["solved"] * 3),
        ("forgetting", "example-51", ["reproduced", "solved"]),
        ("forgetting", "example-52", ["solved", "reproduced", "misprint"]),
        ("coloured-noise", "example-53", ["solved", "reproduced", "solved", "contradicted"]),
        ("coloured-noise", "identifiability", ["solved"]),
        ("forgetting", "directional-trap", ["solved"]),
        ("ode-analysis", "differential-equation", ["solved"] * 4),
        ("stochastic-approximation", "stochastic-approximation", ["solved"] * 3),
        ("monitoring", "example-54", ["reproduced"]),
    ],
)
def test_verdicts(stem, item, verdicts):
    assert [c.verdict for c in read_claims(stored(stem)) if c.item == item] == verdicts


def test_the_eigenvalue_of_example_53_crosses_zero():
    cells = stored("coloured-noise").cells
    printed = "".join(out.get("text", "") for cell in cells for out in cell.get("outputs", ()))
    assert "-0.975, -0.057, 0.162" in printed
    assert "changes sign at the radius 0.919" in printed


def test_over_random_plants_the_regression_fails_more_often_far_from_instability():
    near, far = (column("coloured-noise", f"Radius {r}", "PLR fails") for r in (0.99, 0.5))
    assert (near["In all"], far["In all"]) == (14, 95)


def test_directional_forgetting_with_a_constant_stops_tracking():
    slopes = column("forgetting", "Slope, 1,000 rows on", "N = 100000")
    assert slopes["Directional"] == pytest.approx(2.17, abs=0.02)
    assert slopes["Bounded"] == pytest.approx(3, abs=0.02)


def test_each_model_of_the_hair_dryer_has_one_score_one_step_ahead():
    first = column("hair-dryer", "", "One step, RMS")
    del first["Baseline"]
    assert column("hair-dryer", "RMS error", "h = 1") == first


@pytest.mark.parametrize("stem", CHAPTERS)
def test_each_prompt_is_followed_by_its_answer(stem):
    prompts = re.findall(r"\*\*Predict, then try\.\*\*.*?\n\n(.*?)\n\n", prose(stem), re.DOTALL)
    assert prompts
    assert all(p.startswith("```{admonition} Answer\n:class: dropdown answer\n") for p in prompts)


@pytest.mark.parametrize("stem", CHAPTERS)
def test_what_to_remember_comes_just_before_the_exercises(stem):
    sections = re.findall(r"^## (.*)", prose(stem), re.MULTILINE)
    assert sections[-2:] == ["What to remember", "Exercises"]


@pytest.mark.parametrize("stem", CHAPTERS)
def test_a_heading_parts_each_figure_from_the_code_below_it(stem):
    under_figure = False
    for cell in stored(stem).cells:
        if cell.cell_type == "code":
            assert not under_figure, cell.source
        elif "caption" in cell.metadata.get("tags", ()):
            under_figure = True
        elif re.search(r"^#+ |\{solution-end\}", cell.source, re.MULTILINE):
            under_figure = False
