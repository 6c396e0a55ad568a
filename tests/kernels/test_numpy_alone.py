"""With NumPy alone the kernels run as Python, and give the bits that they give compiled."""

import subprocess
import sys
import warnings

import numpy as np

import rlsbook as rb
from rlsbook.schedules import averaged, fading, null_space, previous

ALONE = """
import runpy, sys

sys.modules |= dict.fromkeys(["numba", "llvmlite", "scipy", "pandas", "narwhals", "polars"])
runpy.run_path(sys.argv[1])["save_results"](sys.argv[2])
"""


def awkward_rows():
    """Gaps, outliers, a silence and a spell of dependent columns, among ordinary rows."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    X[100:160, 2], X[200:250] = 0.3 * X[100:160, 0], 0.0
    y = X.sum(axis=1) + rng.normal(size=400)
    y[[30, 300]], y[70], X[320, 1] = np.nan, 1e12, 1e9
    return X, y


def changing(est, X, y):
    first = est.run(X[:60], y[:60])
    est.forgetting = 0.93
    return np.vstack([first.theta, est.run(X[60:], y[60:]).theta])


def filtered(X, y):
    return rb.Kalman(3, Q=1e-3, noise_var=1, P0=1, transition=0.99).run(X, y).theta


def rolled(X, y):
    times, groups = np.arange(400).astype("M8[D]"), np.array(["a", "b"] * 200)
    found = rb.rolling(X, np.c_[y, -y], np.timedelta64(80, "D"), times=times, groups=groups)
    return np.dstack([found.theta, found.std_errors, found.r_squared])


def modelled(X, y):
    est = rb.RecursiveARMAX(1, 1, 1)
    return est.run(X[:60, 0], y[:60]).theta


WORK = {
    "RLS": lambda X, y: changing(rb.RLS(3), X, y),
    "cured": lambda X, y: changing(rb.RLS(3, forgetting=0.9, directional=True, P_max=2), X, y),
    "LMS": lambda X, y: rb.LMS(3, gain=0.01).run(X, y).theta,
    "Kalman": filtered,
    "ARMAX": modelled,
    "window": lambda X, y: changing(rb.RLS(3, window=40), X, y),
    "prior": lambda X, y: changing(rb.RLS(3, window=40, P0=2.0, forgetting=0.97), X, y),
    "constant": lambda X, y: changing(rb.GWVRRLS(3, R=0.1), X, y),
    "fading": lambda X, y: changing(rb.GWVRRLS(3, R=fading(1, 0.9), alpha=previous()), X, y),
    "both": lambda X, y: changing(
        rb.GWVRRLS(3, R=null_space(1), alpha=averaged(3), window=40), X, y
    ),
    "IV": lambda X, y: rb.RecursiveIV(3, forgetting=0.9).run(X, y, instruments=np.sin(X)).theta,
    "rolling": rolled,
}


def save_results(path):
    with warnings.catch_warnings(action="ignore"):
        np.savez(path, **{name: work(*awkward_rows()) for name, work in WORK.items()})


def test_the_bits_are_the_same_with_numpy_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("rlsbook.kernels.grace.SECONDS", 0)
    subprocess.run([sys.executable, "-c", ALONE, __file__, tmp_path / "alone.npz"], check=True)
    save_results(tmp_path / "compiled.npz")
    with np.load(tmp_path / "alone.npz") as alone, np.load(tmp_path / "compiled.npz") as compiled:
        for name in WORK:
            assert np.isfinite(compiled[name][-1]).all()
            np.testing.assert_array_equal(alone[name], compiled[name], err_msg=name)
