"""``rlsbook fit --method kalman``, which estimates the variances that it is not given."""

import numpy as np
import pandas as pd
import pytest

import rlsbook as rb
from rlsbook.cli import main
from rlsbook.fitting.drift import DRIFT_ROWS

COMMAND = "t.csv --target y --inputs x --method kalman"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def series(seed, rows=400, step=0.05):
    x, steps, noise = np.random.default_rng(seed).standard_normal((3, rows))
    slope = 2 + step * np.cumsum(steps)
    return pd.DataFrame({"g": f"s{seed}", "x": x, "slope": slope, "y": 1 + slope * x + 0.5 * noise})


def assert_agrees(result, frame, **given):
    X = np.c_[np.ones(len(frame)), frame.x]
    est = rb.fit_kalman(X[:DRIFT_ROWS], frame.y[:DRIFT_ROWS], **given)
    est.run(X, frame.y)
    assert list(result["drift"].values()) == pytest.approx(np.diag(est.Q * np.eye(2)), rel=1e-4)
    assert result["noise_var"] == pytest.approx(est.noise_var, rel=1e-4)
    assert list(result["std_errors"].values()) == pytest.approx(est.std_errors, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "given"),
    [("", {}), ("--drift 0", {"Q": 0}), ("--noise-var 2 --p0 9", {"noise_var": 2, "P0": 9})],
)
def test_it_estimates_what_is_left_out_from_the_first_rows(fit, flags, given):
    (frame := series(0, DRIFT_ROWS + 5000)).to_csv("t.csv", index=False)
    result = fit(f"{COMMAND} {flags}")
    assert_agrees(result, frame, **given)
    (note,) = (note for note in result["notes"] if "first 10,000 rows" in note)
    assert (f"noise variance {result['noise_var']:.4g}" in note) == ("noise_var" not in given)
    assert (f"{result['drift']['x']:.4g} for 'x'" in note) == ("Q" not in given)


def test_each_group_has_its_own_and_falls_back_alone(fit, capsys):
    frames = [series(0), series(1, step=0.5), series(2, rows=9)]
    pd.concat(frames).sort_index(kind="stable").to_csv("t.csv", index=False)
    result = fit(f"{COMMAND} --group g")
    for frame in frames[:2]:
        assert_agrees(result["groups"][frame.g[0]], frame)
    (warning,) = result["warnings"]
    assert "'s2'" in warning and "9 rows" in warning and "guessed" in warning
    short, x = result["groups"]["s2"], frames[2].x
    noise = np.polyfit(x, frames[2].y, 1, full=True)[1][0] / 7
    assert short["noise_var"] == pytest.approx(noise)
    assert short["drift"] == pytest.approx(
        {"const": 1e-4 * noise, "x": 1e-4 * noise / (x**2).mean()}
    )
    assert main(["fit", *COMMAND.split(), "--group", "g"]) == 0
    assert capsys.readouterr().out.count("maximum likelihood") == 2


def test_an_exact_fit_falls_back_with_a_warning(fit):
    series(0).eval("y = 1 + 2 * x").to_csv("t.csv", index=False)
    result = fit(COMMAND)
    assert result["theta"] == pytest.approx({"const": 1, "x": 2})
    assert "exactly" in result["warnings"][0]


def test_its_intervals_cover_a_drifting_slope(fit):
    frames = [series(seed) for seed in range(200)]
    pd.concat(frames).to_csv("t.csv", index=False)
    results = fit(f"{COMMAND} --group g")["groups"].values()
    covered = [
        abs(result["theta"]["x"] - frame.slope.iloc[-1]) < 1.96 * result["std_errors"]["x"]
        for result, frame in zip(results, frames, strict=True)
    ]
    assert 0.9 <= np.mean(covered) < 0.99
