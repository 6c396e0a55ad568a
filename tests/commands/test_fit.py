"""``rlsbook fit`` from the outside, against statsmodels, NumPy and the published table."""

import base64
import csv
import io
import os
import re
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import scipy.signal
import statsmodels.api as sm
from matplotlib import font_manager
from numpy.testing import assert_allclose
from PIL import Image

import rlsbook as rb
from rlsbook.cli import main
from rlsbook.datasets.locate import available, path_of
from rlsbook.datasets.sets import load_gas_furnace
from rlsbook.fitting import report


@pytest.fixture
def frame(tmp_path, monkeypatch):
    """A table, also written to t.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    u, w, noise = np.random.default_rng(1).normal(size=(3, 120))
    frame = pd.DataFrame({"site": "a", "u": u, "y": 1 + 2 * u - w + 0.1 * noise, "w": w})
    frame.to_csv("t.csv", index=False)
    return frame


def values(result, key="theta"):
    return np.array(list(result[key].values()), dtype=float)


def design(frame):
    return sm.add_constant(frame[["u", "w"]])


def test_the_default_is_least_squares_on_all_numeric_columns(frame, fit):
    frame.loc[[30, 31], "u"] = np.nan
    frame.to_csv("t.csv", index=False)
    result, whole = fit("t.csv --target Y"), frame.dropna()
    batch = sm.OLS(whole.y, design(whole)).fit()
    assert result["theta"] == pytest.approx(dict(batch.params), rel=1e-10)
    assert result["std_errors"] == pytest.approx(dict(batch.bse), rel=1e-10)
    assert (result["n_samples"], result["rows_used"], result["rows_skipped"]) == (118, 118, 2)

    X, y = design(whole).to_numpy(), whole.y.to_numpy()
    errors = [y[k] - X[k] @ np.linalg.lstsq(X[:k], y[:k])[0] for k in range(20, 118)]
    assert result["rms_error"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_the_text_accounts_for_every_row_and_column(tmp_path, capsys):
    path = tmp_path / "t.csv"
    path.write_text("My title\nday,x\x1b[2J,y\nMon,0,1\nTue,1,\nWed,1,3\nThu,2,5\nFri,3,7\n")
    assert main(["fit", str(path), "--target", "y"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"^x\\x1b\[2J +2 ", out, re.MULTILINE) and "\x1b" not in out
    assert "Rows used: 4. Skipped for a missing value: 1 (line 4)." in out
    assert "Left out column 'day'" in out and "Left out line 1" in out


def test_standard_input(frame, fit, monkeypatch):
    piped = frame.to_csv(sep=";", decimal=",").encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert fit("- --target y")["theta"] == fit("t.csv --target y")["theta"]


@pytest.mark.parametrize(
    ("flags", "make"),
    [
        ("--forgetting 0.9 --p0 5", lambda: rb.RLS(3, forgetting=0.9, P0=5.0)),
        ("--window 20", lambda: rb.RLS(3, window=20)),
        ("--method lms", lambda: rb.LMS(3, gain=0.1, normalize="power")),
        ("--method lms --gain 0.05", lambda: rb.LMS(3, gain=0.05)),
        (
            "--method kalman --drift 0.01 --noise-var 2 --p0 9",
            lambda: rb.Kalman(3, Q=0.01, noise_var=2.0, P0=9.0),
        ),
        (
            "--method lms --epsilon auto --leakage 0.01",
            lambda: rb.LMS(3, gain=0.1, normalize="power", epsilon="auto", leakage=0.01),
        ),
        ("--forgetting 0.9 --directional", lambda: rb.RLS(3, forgetting=0.9, directional=True)),
        (
            "--method gwvrrls --window 20 --schedule fading --rate 0.99 --cutoff 200",
            lambda: rb.GWVRRLS(3, R=rb.schedules.fading(1.0, 0.99, 200), window=20),
        ),
        (
            "--method gwvrrls --regularization 30 --centre previous",
            lambda: rb.GWVRRLS(3, R=30.0, alpha=rb.schedules.previous()),
        ),
    ],
)
def test_flags_reach_the_estimator(frame, fit, flags, make):
    expected = make().run(design(frame), frame.y).theta[-1]
    assert_allclose(values(fit(f"t.csv --target y {flags}")), expected, rtol=1e-12)


def test_gwvrrls_that_drops_its_regularization_is_least_squares(frame, fit):
    result = fit(
        "t.csv --target y --method gwvrrls --schedule until-full-rank --regularization 1e-9"
    )
    batch = sm.OLS(frame.y, design(frame)).fit()
    assert_allclose(values(result), batch.params, rtol=1e-8)
    assert_allclose(values(result, "std_errors"), batch.bse, rtol=1e-6)


def test_the_kalman_defaults_do_not_depend_on_units(frame, fit):
    frame.assign(u=frame.u * 1e6, y=frame.y * 1e-3).to_csv("scaled.csv", index=False)
    plain, scaled = (fit(f"{name}.csv --target y --method kalman") for name in ("t", "scaled"))
    assert_allclose(values(scaled), values(plain) * [1e-3, 1e-9, 1e-3], rtol=1e-7)
    assert_allclose(values(plain), [1, 2, -1], atol=0.05)


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("--inputs u --na 1", ["a1", "b1", "b2", "const"]),
        ("--inputs u --na 1 --no-constant", ["a1", "b1", "b2"]),
        ("--nb 1,2 --na 0", ["b1[u]", "b1[w]", "b2[w]", "const"]),
        ("--inputs=", ["a1", "a2", "const"]),
        ("--inputs= --no-constant", ["a1", "a2"]),
    ],
)
def test_arx_is_least_squares_on_the_lags(frame, fit, flags, names):
    u, w, y = frame.u, frame.w, frame.y
    lags = {"a1": -y.shift(1), "a2": -y.shift(2), "b1": u.shift(1), "b2": u.shift(2), "const": 1.0}
    lags |= {"b1[u]": u.shift(1), "b1[w]": w.shift(1), "b2[w]": w.shift(2)}
    batch = sm.OLS(y, pd.DataFrame(lags)[names], missing="drop").fit()
    result = fit(f"t.csv --target y --method arx {flags}")
    assert list(result["theta"]) == names
    assert_allclose(values(result), batch.params, atol=1e-6)


@pytest.mark.parametrize(
    "flags",
    [
        "--forgetting 0.95",
        "--no-constant",
        "--method lms",
        "--method kalman --drift 0.01 --noise-var 1 --p0 9",
        "--method gwvrrls --schedule null-space",
        "--method armax --nc 2",
        "--method oe --nf 1",
        "--method arx --inputs= --no-constant",
    ],
)
def test_a_resumed_fit_equals_one_of_the_whole_table(frame, fit, flags):
    frame[:70].to_csv("first.csv", index=False)
    frame[70:].iloc[:, ::-1].rename(columns=str.upper).to_csv("second.csv", index=False)
    fit(f"first.csv --target y --save state {flags}")
    resumed, whole = (
        fit("second.csv --target y --resume state --save state"),
        fit(f"t.csv --target y {flags}"),
    )
    assert resumed["theta"] == whole["theta"]
    assert (resumed["n_samples"], resumed["rows_used"]) == (whole["n_samples"], 50)
    assert rb.load("state").theta.tolist() == list(whole["theta"].values())


def test_resuming_refuses_what_does_not_match(frame, fit, refusal):
    fit("t.csv --target y --save state")
    frame.drop(columns="w").to_csv("less.csv", index=False)
    rb.RLS(3).save("nameless")
    assert "one column called 'w'" in refusal("less.csv --target y --resume state")
    assert "inputs are 'u', 'w'" in refusal("t.csv --target y --resume state --inputs u")
    assert "Leave out --forgetting" in refusal("t.csv --target y --resume state --forgetting .9")
    assert "predicts 'y', not 'u'" in refusal("t.csv --target u --resume state")
    assert "no column names" in refusal("t.csv --target y --resume nameless")
    assert "not a saved" in refusal("t.csv --target y --resume t.csv")
    assert "overwrite the resumed" in refusal("t.csv --target y --resume state --path state")


def test_resuming_keeps_the_target_and_the_reading_flags(frame, fit, refusal):
    frame.loc[[3, 80], "u"] = -200
    for name, rows in (("first", frame[:70]), ("second", frame[70:]), ("t", frame)):
        rows.to_csv(f"{name}.csv", index=False)
    fit("first.csv --target y --inputs u --missing -200 --skip-lines 900- --save state")
    assert "predicts 'y', not 'w'" in refusal("second.csv --target w --resume state")
    resumed = fit("second.csv --target 3 --resume state")
    assert resumed["theta"] == fit("t.csv --target y --inputs u --missing -200")["theta"]
    assert resumed["reading"] == ["--missing=-200"]

    rb.load("state").save("bare")  # as a file without the record
    assert fit("second.csv --target y --resume bare --missing -200")["theta"] == resumed["theta"]


@pytest.mark.parametrize("method", ["arx", "armax", "oe", "bj"])
def test_a_saved_dynamic_model_takes_its_input_of_ones(frame, fit, method):
    result = fit(f"t.csv --target y --inputs u --method {method} --nb 1 --nk 0 --save state")
    model = rb.load("state")
    assert model.theta.tolist() == list(result["theta"].values())
    step = model.predict([1.0, 1.0]) - model.predict([0.0, 1.0])
    assert step == pytest.approx(result["theta"]["b1"])


@pytest.mark.parametrize(
    ("flags", "equations"),
    [
        ("arx --na 1", ["y[k] = -a1 y[k-1] + b1 u[k-1] + const + e[k]"]),
        ("armax --na 0 --nk 0 --no-constant", ["y[k] = b1 u[k] + e[k] + c1 e[k-1]"]),
        (
            "bj --nf 1",
            [
                "y[k] = x[k] + const + v[k]",
                "x[k] = -f1 x[k-1] + b1 u[k-1]",
                "v[k] = -d1 v[k-1] + e[k] + c1 e[k-1]",
            ],
        ),
    ],
)
def test_the_equation_shows_each_sign(frame, fit, capsys, flags, equations):
    words = f"t.csv --target y --inputs u --nb 1 --method {flags}"
    result = fit(words)
    assert main(["fit", *words.split()]) == 0
    assert {*equations, *result["equations"]} <= set(capsys.readouterr().out.splitlines())
    for named, fitted in zip(equations, result["equations"], strict=True):
        for name, value in result["theta"].items():
            named = named.replace(name, f"{value:.6g}")
        assert fitted == named.replace("--", "").replace("+ -", "- ")


def test_the_librarys_warnings_name_flags(frame, fit):
    rng = np.random.default_rng(0)
    u, noise = rng.normal(size=(2, 4000))
    y = scipy.signal.lfilter([0, 1], [1, -0.5], u) + 0.1 * noise
    pd.DataFrame({"u": u + 100, "y": y + 1000}).to_csv("offset.csv", index=False)
    (warning,) = fit("offset.csv --target y --method arx --no-constant")["warnings"]
    assert "offset" in warning and warning.endswith("Leave out --no-constant.")
    x = u * np.resize(np.repeat([1, 1e-4], 1000), 4000)
    pd.DataFrame({"x": x, "y": x + 0.01 * noise}).to_csv("pauses.csv", index=False)
    words = "pauses.csv --target y --no-constant --method lms"
    assert fit(words)["warnings"][0].endswith("give --epsilon auto.")
    assert fit(f"{words} --epsilon auto")["warnings"] == []
    x = 1 + u * np.where(np.arange(4000) < 500, 1, 1e-4)
    pd.DataFrame({"x": x, "y": x + 0.1 * noise}).to_csv("faint.csv", index=False)
    (warning,) = fit("faint.csv --target y --forgetting 0.98")["warnings"]
    assert re.search("wandered.*--directional.*--p-max.*--forgetting nearer", warning)


def test_the_path_has_each_estimate_and_keeps_names_as_text(frame, fit):
    frame.loc[5, "y"] = np.nan
    names = {"u": '=HYPERLINK("x","é")', "w": "error"}
    frame.rename(columns=names).to_csv("t.csv", index=False)
    fit("t.csv --target y --path path.csv")
    with open("path.csv", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["line", "const", "'" + names["u"], "error", "prediction", "error_"]
    assert [row[0] for row in rows] == [str(line) for line in range(2, 122)]
    assert rows[5][-1] == ""
    early = frame[:40].dropna()
    assert_allclose(np.array(rows[39][1:4], float), sm.OLS(early.y, design(early)).fit().params)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        with open(path, encoding="utf-8") as file:
            self.feed(file.read())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_report_is_one_file_and_keeps_names_as_text(frame, fit):
    names = {"u": "<script>alert(1)</script>", "w": r"$\frac{$ {{ 7*7 }} 温度", "site": "<b>"}
    frame.loc[60:, "y"] += 3
    frame.rename(columns=names).to_csv("t.csv", index=False)
    fit("t.csv --target y --report report.html")
    page = Page("report.html")
    assert not page.tags & {"script", "b", "link"}
    assert all(name in page.text for name in names.values())
    assert "the errors lean to one side" in page.text
    images = [base64.b64decode(s.removeprefix("data:image/png;base64,")) for s in page.sources]
    assert [Image.open(io.BytesIO(image)).format for image in images] == ["PNG", "PNG"]


def test_a_report_on_too_few_rows_says_so(frame, fit):
    frame[:2].to_csv("t.csv", index=False)
    result = fit("t.csv --target y --report report.html")
    assert result["rms_error"] is None and set(result["std_errors"].values()) == {None}
    text = Page("report.html").text
    assert "2 rows cannot determine 3 coefficients" in text and "Not tested" in text


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_numbers_too_extreme_to_square_are_named(frame, refusal, scale):
    frame.assign(w=scale * frame.w).to_csv("t.csv", index=False)
    assert re.search(r"Line \d+: column 'w'.*units", refusal("t.csv --target y --method kalman"))


def test_a_repeated_column_is_named(frame, fit):
    frame.assign(twice=2 * frame.u).to_csv("t.csv", index=False)
    assert "'twice' adds nothing" in fit("t.csv --target y")["warnings"][0]


def test_no_output_replaces_an_input_and_a_failure_keeps_earlier_files(frame, refusal, tmp_path):
    os.link("t.csv", "link.csv")
    (tmp_path / "bad.csv").write_text(frame.to_csv(index=False) + "a,1,oops,2\n")
    for name in "abc":
        (tmp_path / name).write_text("earlier")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert "overwrite the table" in refusal("t.csv --target y --path ./t.csv")
    assert "overwrite the table" in refusal("t.csv --target y --save link.csv")
    assert "overwrite the file of --path" in refusal("t.csv --target y --path new --report new")
    assert "folder does not exist" in refusal("t.csv --target y --path a --report no/r.html")
    assert "Line 122" in refusal("bad.csv --target y --path a --report b --save c")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("none.csv --target y", "no file none.csv"),
        (". --target y", "is a folder"),
        ("t.csv --target site", "'site' holds text such as 'a'"),
        ("t.csv --target 2-3", "several columns"),
        ("t.csv --target y --inputs u,y", "both the target and an input"),
        ("t.csv --target y --inputs u,U", "'u' twice"),
        ("t.csv --target y --inputs= --no-constant", "nothing to fit"),
        ("t.csv --target y --gain 0.1", "--gain has no effect on rls.*--method lms"),
        ("t.csv --target y --forgetting 1.5", "above 0 and at most 1"),
        ("t.csv --target y --p0 nan", "above 0"),
        ("t.csv --target y --window 2", "window of 2 rows"),
        ("t.csv --target y --method lms --gain 5", "diverges.*gain bound.*--normalize power"),
        ("t.csv --target y --method arx --nb 1,2,3", "3 values for 2 inputs"),
        ("t.csv --target y --method arx --nk 500", "lags"),
        ("t.csv --target y --skip-lines 5-2", "lines such as"),
        ("t.csv --target y --sheet 1", "has no sheets"),
    ],
)
def test_a_mistake_gets_one_line(frame, refusal, words, message):
    assert re.search(message, refusal(words))


@pytest.mark.skipif(not available("reeds", "reeds-xls"), reason="needs the reed data")
@pytest.mark.parametrize(
    ("name", "target", "inputs"),
    [
        ("xls", "outcme(z)", "TOPCL(T),APPEAR(A),EZYGOU(E),VASCUL(V),SHINY(S),FIRSTBL(F)"),
        ("prn", "1", "2,3,4,5,6,7"),
    ],
)
def test_the_reed_files_give_table_3_1(fit, name, target, inputs):
    words, path = f"--target {target} --inputs {inputs}", str(path_of(f"reeddata-fit.{name}"))
    batch, recursive = fit(words, path), fit(f"{words} --p0 1", path)
    assert list(batch["theta"]) == ["const", *inputs.split(",")] and batch["n_samples"] == 160
    assert_allclose(values(batch), [-0.156, 0.102, 0.055, 0.175, 0.044, 0.056, 0.579], atol=5e-4)
    assert_allclose(values(recursive), [-0.079, 0.101, 0.046, 0.171, 0.043, 0.056, 0.54], atol=5e-4)


@pytest.mark.skipif(not available("gas-furnace"), reason="needs the gas furnace data")
def test_the_gas_furnace_fits_an_arx_model(fit):
    result = fit("--target CO2 --method arx --nk 3", str(path_of("gas-furnace.csv")))
    u, y = pd.Series(load_gas_furnace().u), pd.Series(load_gas_furnace().y)
    lags = pd.concat([-y.shift(1), -y.shift(2), u.shift(3), u.shift(4)], axis=1).assign(const=1.0)
    assert_allclose(values(result), sm.OLS(y, lags, missing="drop").fit().params, rtol=1e-5)


@pytest.mark.skipif(not available("reactor"), reason="needs the reactor data")
@pytest.mark.parametrize("method", ["arx", "armax", "oe", "bj"])
def test_the_reactor_in_raw_units_gives_the_dynamics_of_its_centred_signals(fit, tmp_path, method):
    rows, words = (
        np.loadtxt(path := path_of("cstr.dat")),
        f"--target 4 --inputs 2 --method {method}",
    )
    np.savetxt(tmp_path / "centred", rows - rows.mean(axis=0))
    raw, centred = (fit(words, str(file))["theta"] for file in (path, tmp_path / "centred"))
    assert raw | {"const": 0} == pytest.approx(centred | {"const": 0}, abs=1e-4)
    assert raw.get("a1", raw.get("f1")) < -1.3


@pytest.mark.parametrize("name", ["RECORD", "#"])
def test_a_row_counter_among_the_default_inputs_gets_a_warning(frame, fit, name):
    frame.assign(**{name: range(700, 820)}).to_csv("t.csv", index=False)
    (warning,) = fit("t.csv --target y")["warnings"]
    assert "only counts the rows" in warning and "--inputs u,w" in warning.replace('"', "")


@pytest.mark.parametrize("fault", ["stdout", "a", "b", "c"])
def test_outputs_take_their_places_all_or_none(frame, capsys, monkeypatch, tmp_path, fault):
    monkeypatch.setattr(report, "as_html", lambda fit: "report")
    for name in "ab":
        (tmp_path / name).write_text("earlier")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def replace(source, target, replace=os.replace):
        if str(source).endswith(".partial") and os.path.basename(target) == fault:
            raise PermissionError("held since the fit began")
        replace(source, target)

    def write(text):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(
            *(sys.stdout, "write", write) if fault == "stdout" else (os, "replace", replace)
        )
        assert (
            main(["fit", "t.csv", "--target", "y", "--save", "a", "--path", "b", "--report", "c"])
            == 1
        )
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_name_that_no_font_can_draw_goes_by_its_number(frame, fit, monkeypatch):
    figures = []
    monkeypatch.setattr(report, "_embedded", figures.append)
    frame.rename(columns={"u": "温度"}).to_csv("t.csv", index=False)
    fonts = [font for font in font_manager.fontManager.ttflist if font.name.startswith("DejaVu")]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", fonts)
    fit("t.csv --target y --report r.html")
    assert [ax.get_title("left") for ax in figures[0].axes[:3]] == ["const", "Coefficient 2", "w"]


def test_a_series_that_cannot_start_costs_no_other_its_fit(frame, fit):
    frame.loc[118:, "site"] = "b"
    frame.to_csv("t.csv", index=False)
    result = fit("t.csv --target y --group site --method kalman")
    assert list(result["groups"]) == ["a"]
    assert any("Series 'b' has no fit. Of the first 2 rows" in w for w in result["warnings"])


def test_a_lag_that_adds_nothing_is_named(frame, fit):
    frame.assign(u=np.sin(np.arange(120))).to_csv("t.csv", index=False)
    warnings = fit("t.csv --target y --inputs u --method arx --nb 3")["warnings"]
    assert any("Lag 3 of 'u' adds nothing to the other terms. Lower --nb." in w for w in warnings)


def test_an_empty_column_is_named(frame, refusal):
    frame.assign(w=np.nan).to_csv("t.csv", index=False)
    assert "Column 'w' has no numbers" in refusal("t.csv --target y --inputs u,w")


@pytest.mark.parametrize("flags", ["", "--path p.csv", "--report r.html"])
def test_a_window_is_not_scored_where_an_input_that_it_has_lost_returns(frame, fit, flags):
    frame.loc[30:79, "u"] = frame.loc[30:89, "w"] = 0.0
    frame.assign(y=frame.y + 50 * (frame.u + frame.w) - 1).to_csv("t.csv", index=False)
    result = fit(f"t.csv --target y --window 20 {flags}")
    assert result["lines_unscored"] == [*range(2, 22), 82, 92]


def test_errors_too_small_to_square_are_still_measured(frame, fit):
    frame["y"] = 2 * frame.u + 1e-13 * frame.w
    errors = []
    for scale in (1.0, 2.0**-498):
        (frame[["u", "y"]] * scale).to_csv("t.csv", index=False)
        errors.append(fit("t.csv --target y")["rms_error"] / scale)
    assert errors[1] / errors[0] == pytest.approx(1, rel=0.01)
