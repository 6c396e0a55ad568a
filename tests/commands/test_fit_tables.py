"""Each file in ``tables/`` stands for a kind. All are invented."""

import re
from pathlib import Path

import pytest

import rlsbook as rb
from rlsbook.cli import main

ARX = "--target w --inputs u --method arx --na 1 --nb 1"
PLANT = pytest.approx({"a1": -0.5, "b1": 2, "const": 0}, abs=1e-5)
LINE = "--target y --inputs x"


@pytest.fixture(autouse=True)
def folder(monkeypatch):
    monkeypatch.chdir(Path(__file__).with_name("tables"))


@pytest.mark.parametrize(
    ("name", "used", "note"),
    [
        ("newest-first.csv", 39, "newest row came first.*time order"),
        ("lost-rows.csv", 34, "3 lost samples as gaps, before lines 11, 25"),
        ("overlap.csv", 39, "lines 26, .* and 1 more: a repeat"),
    ],
)
def test_a_log_gives_the_plant(fit, name, used, note):
    result = fit(f"{name} {ARX}")
    assert result["theta"] == PLANT
    assert (result["rows_used"], result["warnings"]) == (used, [])
    assert re.search(note, " ".join(result["notes"]))
    assert fit(f"{name} {ARX} --keep-order")["theta"] != PLANT


def test_a_long_table_is_refused_and_then_fitted_by_series(fit, refusal, capsys):
    assert "--group sensor" in refusal(f"two-sensors.csv {ARX}")
    groups = fit(f"two-sensors.csv {ARX} --group sensor")["groups"]
    assert groups["north"]["theta"] == PLANT
    assert groups["south"]["theta"]["b1"] == pytest.approx(-2, abs=1e-5)
    assert main(["fit", "two-sensors.csv", *ARX.split(), "--group", "sensor"]) == 0
    assert re.search(r"^north +39 .* 2 .*\nsouth +39 .* -2 ", capsys.readouterr().out, re.MULTILINE)


@pytest.mark.parametrize(
    ("words", "note"),
    [
        (f"spare-name.txt {LINE}", "no cells under 'Comment'"),
        (f"empty-first-column.txt {LINE}", "lines 1, 2, 3: text above"),
        (f"settings-in-header.csv {LINE}", "line 2: text under the names"),
        (f"row-names.csv {LINE}", "one name short"),
        ("numbered-channels.csv --target 2 --inputs 1", "Took 2 as a name"),
        (f"swapped-columns.csv {LINE}", "line 23: the names again, in another order"),
        (f"swapped-columns.csv {LINE} --skip-lines 23", "line 23: as asked"),
        (f"zero-padded.csv {LINE}", "zero bytes on line 42"),
        (f"packed.csv.gz {LINE}", ""),
        (f"packed.zip {LINE}", ""),
    ],
)
def test_a_layout_gives_the_line(fit, words, note):
    result = fit(words)
    assert list(result["theta"].values()) == pytest.approx([3, 2])
    assert (result["rows_used"], result["warnings"]) == (40, [])
    assert note in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("gap-code.csv", "--missing -200"),
        ("overrange.csv", "--missing 9.9e+37"),
        ("inner-sum.csv", "--skip-lines 22"),
    ],
)
def test_a_warning_names_a_cure_that_works(fit, name, cure):
    (warning,) = fit(f"{name} {LINE}")["warnings"]
    assert cure in warning
    result = fit(f"{name} {LINE} {cure} --missing -9.9e37")
    assert (list(result["theta"].values()), result["warnings"]) == (pytest.approx([3, 2]), [])


@pytest.mark.parametrize("flags", ["", "--window 10", "--method arx --na 0 --nb 1 --nk 0"])
def test_a_row_that_nothing_could_predict_is_not_scored(fit, flags):
    result = fit(f"late-input.csv --target y {flags}")
    assert result["rms_error"] < 1e-3 and result["rows_scored"] == 40 - 10 - 1


@pytest.mark.parametrize("method", ["arx", "armax", "oe"])
def test_twin_inputs_get_the_warning_of_least_squares(fit, method):
    words = "twin-inputs.csv --target w --inputs u,v"
    (warning,) = fit(words)["warnings"]
    assert "'v' adds nothing" in warning
    assert warning in fit(f"{words} --method {method} --nb 1")["warnings"]


def test_the_layout_is_explained_on_request(capsys):
    assert main(["fit", "numbered-channels.csv", "--target", "2", "--explain"]) == 0
    reasons = capsys.readouterr().err
    assert "Delimiter: comma" in reasons and "Names: line 1, which numbers the channels" in reasons


def test_a_fit_saved_by_release_0_1_0_resumes_and_takes_its_ones(fit):
    result = fit("second-half.csv --target w --resume first-half.v1")
    assert result["theta"] == pytest.approx({"a1": -0.5, "b1": 2, "const": 0.5}, abs=0.03)
    assert (result["n_samples"], result["warnings"]) == (119, [])
    assert "names no target; took it to be 'w'" in result["notes"][0]
    model = rb.load("first-half.v1")
    assert model.predict([0.0, 1.0]) - model.predict([0.0, 0.0]) == pytest.approx(model.theta[-1])


def test_models_are_scored_on_the_same_well_determined_rows(fit):
    words = "wild-first-error.csv --target load"
    plain, lagged = fit(words), fit(f"{words} --method arx --na 1 --nb 1 --nk 0")
    assert lagged["rms_error"] == pytest.approx(1.0, abs=0.1) and plain["rms_error"] > 2
    assert plain["rows_scored"] == lagged["rows_scored"] == 100
    assert plain["lines_unscored"] == list(range(2, 22))


@pytest.mark.parametrize(
    ("words", "rows", "inputs", "note"),
    [
        ("stacked-tables.csv --target Fund --table 1", 36, ["Market"], "Returns -- Monthly"),
        ("monthly-then-annual.csv --target Fund --table 2", 3, ["Market"], "Yearly totals"),
        ("stepped-runs.txt --target i --table 2", 10, ["v"], "Run 2 of 3"),
        ("stepped-runs.txt --target i --table all", 30, ["v"], "Pooled 3 tables"),
        ("stepped-runs.txt --target i --skip-bad-rows", 30, ["v"], "Pooled 3 tables"),
        ("calibration-above.dat --target 2", 300, ["Top"], "text above the table"),
        ("comment-names.txt --target flow --inputs level", 30, ["level"], ""),
        ("ruled-names.txt --target 4", 30, ["In Temp"], "lines 1 and 2 together"),
        ("side-settings.csv --target 5", 60, ["4"], "column '2': settings"),
        ("side-notes.txt --target Outlet", 40, ["Inlet"], "notes beside the rows"),
        ("starred-values.txt --target high", 30, ["low"], "marked *"),
        ("object-beside-arrays.mat --target y", 30, ["u"], "Left out"),
        ("stata.dta --target y", 30, ["x"], ""),
    ],
)
def test_a_block_gives_its_line(fit, words, rows, inputs, note):
    result = fit(words)
    assert (result["rows_used"], result["inputs"], result["warnings"]) == (rows, inputs, [])
    assert result["theta"][inputs[0]] == pytest.approx(2, abs=0.03)
    assert note in " ".join(result["notes"])


def test_an_exact_fit_is_not_tested_on_its_rounding(fit, tmp_path):
    found = fit("exact-formula.csv --target load --report", str(tmp_path / "r.html"))["tests"]
    assert set(found.values()) == {
        "Not tested: the fit is exact, and its errors are only rounding."
    }
