"""RLS on data as a plant logs it: clocks, faint excitation, lost sensors and changed settings."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb

pytestmark = pytest.mark.filterwarnings("error")


def test_an_undetermined_window_is_marked_and_has_no_small_variance():
    x = np.array([1, 2, 3, 3, 3, 3, 4.0])
    trace = rb.RLS(2, window=3).run(np.column_stack([np.ones(7), x]), 1 + 2 * x, history="full")
    assert np.flatnonzero(~trace.identified).tolist() == [0, 4, 5]
    assert_array_equal(np.isinf(trace.theta_variance).all(axis=1), ~trace.identified)


@pytest.mark.parametrize("columns", ["1t", "t1", "u1t", "1tu"])
@pytest.mark.parametrize("forgetting", [0.9, 0.95, 0.99])
@pytest.mark.parametrize(("rate", "unit"), [(200, 1), (1000, 1), (200, 1e9), (50, 1 / 86400)])
def test_a_clock_as_a_column(columns, forgetting, rate, unit):
    t = (1.7e9 + np.arange(4000) / rate) * unit
    known = {"1": np.ones(4000), "t": t, "u": np.random.default_rng(0).normal(size=4000)}
    y = -np.abs(t - t[2000]) / unit
    trace = rb.RLS(len(columns), forgetting=forgetting).run(np.c_[*map(known.get, columns)], y)
    assert_allclose(trace.theta[[1999, -1], columns.index("t")] * unit, [1, -1], rtol=1e-4)


def test_a_clock_leaves_a_resting_input_held():
    rng = np.random.default_rng(0)
    u, elapsed = np.r_[rng.normal(size=500), np.full(30_000, 0.7)], np.arange(30_500) / 200
    X = np.column_stack([np.ones(30_500), 1.7e9 + elapsed, u])
    trace = rb.RLS(3, forgetting=0.98).run(X, elapsed + 2 * u + 0.01 * rng.normal(size=30_500))
    assert np.abs(trace.theta[500:, 2] - 2).max() < 0.1


def fading(dither, noise=0.05, level=1.0, rows=6000, seed=0):
    """An input that is well excited for 500 rows, and then rests but for a dither."""
    rng = np.random.default_rng(seed)
    u = level + np.where(np.arange(rows) < 500, 1.0, dither) * rng.normal(size=rows)
    return np.column_stack([np.ones(rows), u]), 1 + 2 * u + noise * rng.normal(size=rows)


@pytest.mark.parametrize("level", [0.0, 1.0, 1000.0])
@pytest.mark.parametrize("dither", [1e-3, 1e-6])
@pytest.mark.parametrize("forgetting", [0.9, 0.98, 0.995])
def test_wandering_gets_one_warning_that_names_the_cure(forgetting, dither, level):
    est, (X, y) = rb.RLS(2, forgetting=forgetting), fading(dither, level=level)
    with pytest.warns(rb.DataWarning, match="theta_1 has wandered.*directional=True") as caught:
        est.run(X, y)
    assert len(caught) == 1 and caught[0].filename == __file__
    pickle.loads(pickle.dumps(est)).run(X, y)


def test_updates_warn_at_the_same_row_as_a_run_and_an_error_loses_nothing():
    est, (X, y) = rb.RLS(2, forgetting=0.95), fading(1e-5)
    with pytest.raises(rb.DataWarning):
        for sample in zip(X, y, strict=True):
            est.update(*sample)
    rows, other = est.n_samples, rb.RLS(2, forgetting=0.95)
    other.run(X[:rows], y[:rows])
    assert_array_equal(other.theta, est.theta)
    with pytest.warns(rb.DataWarning):
        other.run(X[rows : rows + 1], y[rows : rows + 1])


@pytest.mark.parametrize("cure", [{"directional": True}, {"P_max": 1.0}], ids=str)
def test_the_named_cures_work(cure):
    trace = rb.RLS(2, forgetting=0.95, **cure).run(*fading(1e-5))
    assert np.abs(trace.theta[500:] - [1, 2]).max() < 0.2


@pytest.mark.parametrize("forgetting", [0.8, 0.95, 0.995])
@pytest.mark.parametrize(
    "kind", ["steady", "jumps", "outliers", "silence", "quieter", "noiseless", "decay", "heavy"]
)
def test_healthy_runs_get_no_warning(kind, forgetting):
    for seed in range(5):
        rng, k = np.random.default_rng(seed), np.arange(5000)[:, None]
        X, noise = rng.normal(size=(5000, 3)), 0.1 * rng.normal(size=5000)
        theta = np.where((k // 700 % 2 == 1) & (kind != "steady"), [-3, 0, 1], [1, 0, -2])
        scale = {
            "outliers": np.where(k % 1500 == 400, 1e6, 1),
            "silence": (k < 1000) | (k > 4000),
            "quieter": np.where(k < 1000, 1, 1e-4),
            "noiseless": np.where(k < 1000, 1, [1, 1e-7, 1]),
            "decay": 0.998**k,
            "heavy": rng.standard_t(2, size=(5000, 3)),
        }.get(kind, 1)
        y = ((X if kind == "outliers" else X * scale) * theta).sum(axis=1)
        if kind == "noiseless":
            y, noise = X * scale @ [1, 0, -2], 0.0
        y += noise * (scale[:, 0] if kind in ("quieter", "decay") else 1)
        with warnings.catch_warnings(record=True, action="always") as caught:
            rb.RLS(3, forgetting=forgetting).run(X * scale, y)
        assert not caught


def test_partial_outputs_use_the_block_of_the_noise_that_is_present():
    rng = np.random.default_rng(0)
    X, y, root = rng.normal(size=(40, 3, 2)), rng.normal(size=(40, 3)), rng.normal(size=(3, 5))
    y[rng.uniform(size=(40, 3)) < 0.3], y[7], X[9, 1, 0] = np.nan, np.nan, np.nan
    noise, present = root @ root.T, ~np.isnan(y + X.sum(axis=2))
    est, other = (
        rb.RLS(2, forgetting=0.9, P0=5, partial_outputs=True),
        rb.RLS(2, forgetting=0.9, P0=5),
    )
    trace = est.run(X, y, noise_var=noise, history="full")
    assert_array_equal(np.isnan(trace.error), ~present)
    for k, used in enumerate(present):
        used, before = used if used.any() else ~used, other.theta
        other.update(X[k, used], y[k, used], noise_var=noise[np.ix_(used, used)])
        assert_allclose(trace.theta[k], other.theta, atol=1e-12)
        assert_allclose(before + trace.gain[k] @ np.nan_to_num(trace.error[k]), other.theta)
    assert est.n_samples == other.n_samples


def test_one_sensor_of_two_is_out():
    partial, whole = rb.RLS(1, partial_outputs=True), rb.RLS(1)
    for est in (partial, whole):
        est.update([[1], [1]], [4, np.nan])
    assert (partial.theta[0], whole.theta[0]) == (4, 0)


def test_a_gap_needs_no_variance():
    X, y, noise_var = np.ones((3, 1)), [1, np.nan, 3], [1, np.nan, 1]
    assert rb.RLS(1).run(X, y, noise_var=noise_var).theta[-1] == 2
    assert_allclose(rb.least_squares(X, y, noise_var=noise_var).theta, 2)


@pytest.mark.parametrize("P0", [None, 0.5])
def test_an_assigned_forgetting_factor_acts_from_the_next_row(P0):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 4)), rng.normal(size=30)
    factors = np.repeat([1.0, 0.5, 1.0, 0.9], [1, 2, 10, 17])  # two changes before the rank is full
    est = rb.RLS(4, P0=P0)
    for x, output, est.forgetting in zip(X, y, factors, strict=True):
        est.update(x, output)
    weights = np.r_[np.cumprod(factors[:0:-1])[::-1], 1.0]
    P = np.linalg.inv(X.T * weights @ X + np.eye(4) * (factors.prod() / P0 if P0 else 0))
    theta = P @ X.T @ (weights * y)
    freedom = weights.sum() - 4 * (weights @ weights) / weights.sum()
    assert_allclose(est.theta, theta)
    assert_allclose(est.std_errors**2, weights @ (y - X @ theta) ** 2 / freedom * np.diag(P))
