"""A short pass through every kernel, which needs only NumPy, Numba and pytest.

.ci/kernels runs it uncompiled, with bounds checks, and on the oldest versions. It names a folder in
RLSBOOK_SHORT_PASS, where the first pass leaves its results for the others to agree with.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.core import regression
from rlsbook.kernels import grace
from rlsbook.kernels.smoother import likelihood_gradient

FOLDER = os.environ.get("RLSBOOK_SHORT_PASS")
pytestmark = pytest.mark.filterwarnings("ignore::rlsbook.DataWarning")


@pytest.fixture(autouse=True)
def agree(request, monkeypatch):
    """Compare results with those of the first pass."""
    if FOLDER is None:
        return lambda *results: None
    monkeypatch.setattr(grace, "SECONDS", 0)

    def compare(*results):
        path = Path(FOLDER) / f"{request.node.name}.npy"
        found = np.concatenate([np.ravel(result) for result in results])
        if not path.exists():
            np.save(path, found)
        assert_allclose(found, np.load(path), rtol=1e-7, atol=1e-9)

    return compare


def test_updates_a_split_and_a_resumed_run_are_one_run(case, rows, agree, tmp_path):
    X, y = rows(90)
    X[20:24], y[[30, 61]], X[40, 1] = 0.0, np.nan, np.nan
    whole, parts = case.make(), case.make()
    trace = case.run(whole, X, y)
    errors = [case.update(parts, *sample) for sample in zip(X[:45], y[:45], strict=True)]
    parts.save(tmp_path / "saved")
    parts = rb.load(tmp_path / "saved")
    assert_array_equal(np.r_[errors, case.run(parts, X[45:], y[45:]).error], trace.error)
    assert_array_equal(parts.theta, whole.theta)
    assert np.isfinite(trace.theta).all() and trace.theta.any()
    agree(trace.theta, trace.error, whole.P)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rb.RLS(3, forgetting=0.9, partial_outputs=True),
        lambda: rb.Kalman(3, Q=1e-4, noise_var=0.01, P0=10, partial_outputs=True),
    ],
    ids=["RLS", "Kalman"],
)
def test_two_outputs_with_the_full_history(make, rows, agree):
    X, y = rows(60)
    y[11] = np.nan
    trace = make().run(X.reshape(30, 2, 3), y.reshape(30, 2), history="full")
    assert_allclose(trace.theta[-1], [1, -2, 0.5], atol=0.15)
    agree(trace.theta, trace.gain, trace.theta_variance, trace.error_variance)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rb.RLS(3, forgetting=0.9),
        lambda: rb.RLS(22, forgetting=0.9),
        lambda: rb.Kalman(3, Q=1e-4, noise_var=1e-8, P0=1e6),
    ],
    ids=["RLS", "wide RLS", "Kalman"],
)
def test_the_kernel_for_long_runs(make, agree, monkeypatch):
    n = len(make().theta)
    monkeypatch.setattr(regression, "LONG_RUN", 0)
    monkeypatch.setattr(regression, "_BLOCK", 10 * n)
    X = np.random.default_rng(0).normal(size=(90, n))
    trace = make().run(X, X.sum(axis=1))
    assert_allclose(trace.theta[n:], 1.0)
    agree(trace.theta)


def test_rolling(rows, agree):
    X, y = rows(40)
    result = rb.rolling(X, y, 10)
    assert_allclose(result.theta[-1], np.linalg.lstsq(X[-10:], y[-10:])[0])
    agree(result.theta, result.std_errors)


def test_rolling_over_spans_of_time_in_groups(rows, agree):
    X, y = rows(60)
    times, groups = np.arange(60).astype("M8[D]"), np.arange(60) % 2
    weighted = {"weights": 1 + np.arange(60), "forgetting": 0.9}
    result = rb.rolling(X, y, np.timedelta64(20, "D"), times=times, groups=groups, **weighted)
    root = np.sqrt(np.arange(42, 61, 2) * 0.9 ** np.arange(9, -1, -1))
    assert_allclose(
        result.theta[-1], np.linalg.lstsq(root[:, None] * X[-19::2], root * y[-19::2])[0]
    )
    agree(result.theta, result.r_squared)


def test_the_smoother_and_the_gradient_of_the_likelihood(rows, agree):
    X, y = rows(30)
    y[11] = np.nan
    est = rb.Kalman(3, Q=1e-4, noise_var=0.01, P0=10)
    smoothed = est.smooth(X, y, transition=1.0)
    slope = (est.log_likelihood(X, y, Q=1.01e-4) - est.log_likelihood(X, y, Q=0.99e-4)) / 2e-6
    trace, in_Q = est.run(X, y, history="full"), np.zeros((3, 3))
    likelihood_gradient(X, trace.error, trace.error_variance, trace.gain, in_Q)
    assert_allclose(smoothed.theta[-1], est.theta)
    assert_allclose(np.trace(in_Q), slope, rtol=1e-3)
    agree(smoothed.theta, smoothed.theta_variance, in_Q)


def test_the_detector(agree):
    y = 0.1 * np.random.default_rng(0).normal(size=200) + (np.arange(200) >= 150)
    detector = rb.ChangeDetector(est := rb.RLS(1))
    detector.run(np.ones((200, 1)), y)
    assert est.theta[0] == pytest.approx(1, abs=0.1)
    agree(est.theta)
