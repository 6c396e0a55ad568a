import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.sandbox.regression.gmm import IV2SLS

import rlsbook as rb


def data(rows=200, n=3, seed=0):
    rng = np.random.default_rng(seed)
    Z, v = rng.normal(size=(rows, n)), rng.normal(size=rows)
    X = Z + 0.3 * rng.normal(size=(rows, n)) + v[:, None]
    return X, X @ np.arange(1, n + 1) + v, Z


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 9), st.sampled_from([1.0, 0.95]), st.booleans(), st.integers(0, 99))
def test_every_estimate_is_the_batch_solution(n, forgetting, prior, seed):
    X, y, Z = data(40, n, seed)
    theta0, P0 = np.ones(n), np.eye(n) + 0.3
    estimator = rb.RecursiveIV(n, forgetting=forgetting, theta0=theta0, P0=P0 if prior else None)
    trace = estimator.run(X, y, instruments=Z, history="full")
    M = prior * np.linalg.inv(P0)
    b = M @ theta0
    for k in range(40):
        M, b = forgetting * M + np.outer(Z[k], X[k]), forgetting * b + Z[k] * y[k]
        if prior or k >= n - 1:
            np.testing.assert_allclose(trace.theta[k], np.linalg.solve(M, b), rtol=1e-7)
            np.testing.assert_allclose(trace.gain[k], np.linalg.solve(M, Z[k]), rtol=1e-6)
    np.testing.assert_allclose(estimator.P @ M, np.eye(n), atol=1e-9)


def test_equals_two_stage_least_squares_in_any_units():
    X, y, Z = data()
    estimator, units = rb.RecursiveIV(3), np.array([1e-9, 1.0, 1e9])
    estimator.run(X * units, y, instruments=Z * [1e7, 1e-7, 1.0])
    np.testing.assert_allclose(estimator.theta * units, IV2SLS(y, X, Z).fit().params, rtol=1e-12)


def test_passing_through_a_singular_matrix_leaves_no_mark():
    estimator = rb.RecursiveIV(1, P0=1.0)  # the first row makes (8.39) divide by zero
    estimator.update([1.0], 3.0, instruments=[-1.0])
    assert not estimator.identified
    estimator.update([2.0], 5.0, instruments=[1.0])
    assert estimator.identified and estimator.theta == pytest.approx([1.0], rel=1e-14)


def test_singular_start_and_never_identified():
    estimator = rb.RecursiveIV(2)
    for x, y, theta, identified in [
        ([1, 0], 2, [2, 0], False),
        ([1, 0], 4, [3, 0], False),
        ([1, 2], 7, [3, 2], True),
        ([1, 3], 9, [3, 2], True),
    ]:
        estimator.update(x, y, instruments=x)
        assert (estimator.theta, estimator.identified) == (pytest.approx(theta), identified)
    estimator, ones = rb.RecursiveIV(2), np.ones((50, 2))
    estimator.run(ones, np.full(50, 4), instruments=ones)
    assert estimator.theta == pytest.approx([2, 2]) and not estimator.identified
    assert np.isfinite(estimator.P).all()


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_silence_and_one_direction_hold_the_estimate(level):
    rng = np.random.default_rng(0)
    (X, _, Z), estimator = data(50, 2), rb.RecursiveIV(2, forgetting=0.9)
    estimator.run(X, X @ [1, 2], instruments=Z)
    quiet = np.full((20_000, 2), level)
    trace = estimator.run(quiet, level * rng.normal(3, 0.01, 20_000), instruments=quiet)
    assert np.abs(trace.theta - [1, 2]).max() < 0.05
    assert np.isfinite(estimator.P).all()
    estimator.run(X, X @ [3, -1], instruments=Z)
    np.testing.assert_allclose(estimator.theta, [3, -1], atol=0.1)


def test_a_gap_in_the_instruments_is_a_gap_in_the_row():
    X, y, Z = data()
    Z[7, 1] = np.nan
    estimator, single, kept = rb.RecursiveIV(3), rb.RecursiveIV(3), np.arange(200) != 7
    trace = estimator.run(X, y, instruments=Z)
    assert np.isnan(trace.error[7]) and estimator.n_samples == 199
    np.testing.assert_allclose(estimator.theta, IV2SLS(y[kept], X[kept], Z[kept]).fit().params)
    errors = [single.update(X[k], y[k], instruments=Z[k]) for k in range(200)]
    np.testing.assert_array_equal(errors, trace.error)


def test_instruments_match_by_name_even_after_loading(tmp_path):
    X, y, Z = data()
    frame, whole, part = pd.DataFrame(Z, columns=list("rpq")), rb.RecursiveIV(3), rb.RecursiveIV(3)
    whole.run(X, y, instruments=Z)
    part.run(X[:100], y[:100], instruments=frame[:100])
    part.save(tmp_path / "iv")
    part = rb.load(tmp_path / "iv")
    part.run(X[100:-1], y[100:-1], instruments=frame[100:-1][list("pqr")])
    part.update(X[-1], y[-1], instruments=frame.iloc[-1][list("qrp")])
    np.testing.assert_array_equal(part.theta, whole.theta)
    with pytest.raises(ValueError, match=r"columns \['s'\]"):
        part.run(X, y, instruments=frame.rename(columns={"r": "s"}))


def test_bad_instruments_are_named_and_lose_nothing():
    (X, y, Z), estimator = data(), rb.RecursiveIV(3)
    with pytest.raises(ValueError, match="one instrument for each parameter"):
        estimator.run(X, y, instruments=Z[:, :2])
    Z[150, 2] = np.inf
    with pytest.raises(ValueError, match="instruments holds inf in row 150, column 2"):
        estimator.run(X, y, instruments=Z)
    assert estimator.n_samples == 0


def test_a_reset_drops_the_past_rows():
    (X, y, Z), estimator = data(), rb.RecursiveIV(3)
    estimator.run(X, -y, instruments=Z)
    estimator.reset_covariance()
    estimator.run(X, y, instruments=Z)
    np.testing.assert_allclose(estimator.theta, IV2SLS(y, X, Z).fit().params)
