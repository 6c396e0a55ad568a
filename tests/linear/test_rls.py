"""RLS against closed forms, textbook loops, statsmodels and NIST's certified values."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.datasets.locate import available
from rlsbook.datasets.sets import load_nist

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds, sizes = st.integers(0, 2**32), st.integers(1, 19)  # sizes cross the kernel's blocks of 8


def problem(rows, n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, n))
    return X, X @ rng.normal(size=n) + 0.3 * rng.normal(size=rows)


def weighted(X, y, weights):
    root = np.sqrt(weights)
    return np.linalg.lstsq(X * root[:, None], y * root, rcond=None)[0]


def discounts(forgetting, rows):
    return forgetting ** np.arange(rows - 1, -1, -1.0)


@seeded
@given(seeds, sizes, st.sampled_from([1.0, 0.99, 0.9]))
def test_every_estimate_is_the_minimum_norm_batch_one(seed, n, forgetting):
    X, y = problem(2 * n + 5, n, seed)
    X[2] = X[0]  # a row that does not raise the rank
    trace = rb.RLS(n, forgetting=forgetting).run(X, y)
    for k in range(1, len(y) + 1):
        batch = weighted(X[:k], y[:k], discounts(forgetting, k))
        assert_allclose(trace.theta[k - 1], batch, atol=1e-8 * np.abs(batch).max())


@seeded
@given(seeds, sizes, st.sampled_from([1.0, 0.95]), st.sampled_from([None, 1, 3]))
def test_a_prior_gives_the_textbook_recursion(seed, n, forgetting, outputs):
    rng, m = np.random.default_rng(seed), outputs or 1
    X, y, theta = rng.normal(size=(25, m, n)), rng.normal(size=(25, m)), rng.normal(size=n)
    root, noise_root = rng.normal(size=(n, n + 2)), rng.normal(size=(25, m, m + 2))
    P, noise = root @ root.T, noise_root @ noise_root.mT
    est = rb.RLS(n, forgetting=forgetting, theta0=theta, P0=P)
    given_ = (X, y, noise) if outputs else (X[:, 0], y[:, 0], noise[:, 0, 0])
    trace = est.run(*given_[:2], noise_var=given_[2], history="full")
    for k in range(25):
        P = P / forgetting
        variance = noise[k] + X[k] @ P @ X[k].T
        gain = P @ X[k].T @ np.linalg.inv(variance)
        theta, P = theta + gain @ (y[k] - X[k] @ theta), P - gain @ variance @ gain.T
        P = (P + P.T) / 2
        assert_allclose(trace.theta[k], theta, atol=1e-8)
        assert_allclose(trace.gain[k].reshape(n, m), gain, atol=1e-8)
        assert_allclose(trace.error_variance[k].reshape(m, m), variance, rtol=1e-7, atol=1e-9)
        assert_allclose(trace.theta_variance[k], np.diag(P), rtol=1e-7)
    assert_allclose(est.P, P, atol=1e-8)


@seeded
@given(seeds, sizes, st.sampled_from([1.0, 0.9]))
def test_rescaling_a_column_rescales_its_coefficient(seed, n, forgetting):
    X, y = problem(3 * n, n, seed)
    units = 10.0 ** np.random.default_rng(seed).uniform(-30, 30, n)
    plain, scaled = rb.RLS(n, forgetting=forgetting), rb.RLS(n, forgetting=forgetting)
    plain.run(X, y)
    scaled.run(X * units, y)
    assert scaled.identified
    assert_allclose(scaled.theta * units, plain.theta, atol=1e-9)
    assert_allclose(scaled.std_errors * units, plain.std_errors, rtol=1e-8)


@seeded
@given(seeds, st.integers(2, 12), st.sampled_from([1.0, 0.95]))
def test_dependent_columns_are_found_in_any_units(seed, n, forgetting):
    rng = np.random.default_rng(seed)
    rank = rng.integers(1, n)
    causes = rng.normal(size=(300, rank))
    X = causes @ rng.normal(size=(rank, n)) * 10.0 ** rng.uniform(-6, 6, n)
    y = rng.normal(size=300)
    est = rb.RLS(n, forgetting=forgetting)
    est.run(X, y)
    assert not est.identified
    best = causes @ weighted(causes, y, discounts(forgetting, 300))
    assert_allclose(est.predict(X), best, atol=1e-7)


def test_a_difference_of_two_large_columns_is_dependent():
    rng = np.random.default_rng(0)
    start, duration = 1e6 + rng.normal(size=500), rng.uniform(size=500)
    est = rb.RLS(3)
    est.run(np.column_stack([start, start + duration, duration]), rng.normal(size=500))
    assert not est.identified


@pytest.mark.parametrize("forgetting", [1.0, 0.99])
def test_a_trend_in_unix_time_is_identified(forgetting):
    k = np.arange(3000.0)
    y = 0.5 * k + np.random.default_rng(0).normal(size=3000)
    est = rb.RLS(2, forgetting=forgetting)
    est.run(np.column_stack([np.ones(3000), 1.7e9 + k]), y)
    centred = weighted(np.column_stack([np.ones(3000), k]), y, discounts(forgetting, 3000))
    assert est.theta[1] == pytest.approx(centred[1], rel=1e-6)


def test_the_singular_start():
    est, seen = rb.RLS(2), []
    for x, y in zip([(1, 0), (1, 0), (1, 2), (1, 3)], [2, 4, 7, 9], strict=True):
        est.update(x, y)
        seen.append((*est.theta.round(12), est.identified))
    assert seen == [(2, 0, False), (3, 0, False), (3, 2, True), (3, 2, True)]


def test_never_identified():
    est, shifted = rb.RLS(2), rb.RLS(2, theta0=[1, 0])
    trace = est.run(np.ones((50, 2)), np.full(50, 4), history="full")
    shifted.update([1, 1], 4)
    assert_allclose(est.theta, [2, 2])
    assert_allclose(shifted.theta, [2.5, 1.5])
    assert_allclose(est.P, np.linalg.pinv(np.full((2, 2), 50.0)))
    assert np.isinf(trace.theta_variance).all() and not trace.identified.any()
    assert_allclose(trace.error_variance[:3], [np.inf, 2, 1.5])
    assert not est.identified and np.isnan(est.std_errors).all()
    assert "Not identified" in est.summary()


@pytest.mark.parametrize("options", [{}, {"P0": 1e12}, {"window": 1000}], ids=str)
def test_standard_errors_are_those_of_batch_least_squares(options):
    X, y = problem(60, 4)
    y[7], noise = np.nan, np.linspace(0.5, 3, 60)
    est, batch = rb.RLS(4, **options), sm.WLS(y, X, 1 / noise, missing="drop").fit()
    est.run(X, y, noise_var=noise)
    assert_allclose(est.theta, batch.params, rtol=1e-9)
    assert_allclose(est.std_errors, batch.bse, rtol=1e-9)


def test_standard_errors_with_a_prior_use_the_residuals_alone():
    X, y = problem(30, 3)
    est = rb.RLS(3, theta0=[5, 5, 5], P0=0.1)
    est.run(X, y)
    variance = np.sum((y - X @ est.theta) ** 2) / 27
    assert_allclose(est.std_errors, np.sqrt(variance * np.diag(est.P)))


def test_standard_errors_under_forgetting_overstate_as_documented():
    X, y = problem(60_000, 2)
    est = rb.RLS(2, forgetting=0.98)
    scatter = est.run(X, y).theta[500:].std(axis=0)
    stated = []
    for k in range(200):
        est.run(X[k::200], y[k::200])
        stated.append(est.std_errors)
    assert_allclose(np.mean(stated, axis=0) / scatter, np.sqrt(1.98), rtol=0.08)


def test_a_gap_ages_forgetting():
    X, y = problem(30, 2)
    y[[10, 29]] = np.nan
    est = rb.RLS(2, forgetting=0.9)
    est.run(X, y)
    weights = discounts(0.9, 30) * ~np.isnan(y)
    assert_allclose(est.theta, weighted(X, np.nan_to_num(y), weights))
    assert_allclose(est.P, np.linalg.inv(X.T * weights @ X))


def test_a_row_of_huge_weight_is_a_constraint():
    X, y = problem(50, 2)
    est = rb.RLS(2, P0=1e9)
    est.update([1.0, 1.0], 1.0, noise_var=1e-30)
    est.run(X, y)
    slope = np.linalg.lstsq(X[:, :1] - X[:, 1:], y - X[:, 1], rcond=None)[0][0]
    assert_allclose(est.theta, [slope, 1 - slope], rtol=1e-7)


def test_ten_million_rows_in_wild_units():
    rng, units = np.random.default_rng(0), np.logspace(-6, 6, 4)
    est, X = rb.RLS(4, forgetting=0.99), rng.normal(size=(500_000, 4))
    for _ in range(20):
        y = X.sum(axis=1) + rng.normal(size=len(X))
        est.run(X * units, y, history=False)
    assert_allclose(est.theta * units, weighted(X[-5000:], y[-5000:], discounts(0.99, 5000)), 1e-11)
    assert_array_equal(est.P, est.P.T)
    assert np.linalg.eigvalsh(est.P * np.outer(units, units)).min() > 0


def test_one_sinusoid_does_not_wind_up_a_long_filter():
    rng = np.random.default_rng(0)
    X = rb.lag_matrix(np.r_[rng.normal(size=300), np.sin(0.3 * np.arange(50_000))], 6)
    taps = np.arange(1.0, 7.0)
    trace = rb.RLS(6, forgetting=0.95).run(X, X @ taps + 0.01 * rng.normal(size=len(X)))
    assert np.abs(trace.theta[300:] - taps).max() < 0.1


@seeded
@given(seeds, st.integers(1, 9), st.sampled_from([1.0, 0.9]), st.sampled_from([None, 2.0]))
def test_a_window_equals_the_batch_fit_of_its_rows(seed, n, forgetting, P0):
    length = n + seed % 9
    X, y = problem(4 * length + 8, n, seed)
    y[length], X[2 * length : 3 * length + 1, 0] = np.nan, 0.0  # a gap, and a loss of rank
    noise = np.random.default_rng(seed).uniform(0.5, 2, len(y))
    trace = rb.RLS(n, forgetting=forgetting, window=length, P0=P0).run(X, y, noise_var=noise)
    for k in range(1, len(y) + 1):
        kept = (np.arange(k) >= k - length) & ~np.isnan(y[:k])
        prior = np.full(n, forgetting**k / P0 if P0 else 0.0)
        batch = weighted(
            np.vstack([X[:k], np.eye(n)]),
            np.r_[np.nan_to_num(y[:k]), np.zeros(n)],
            np.r_[discounts(forgetting, k) * kept / noise[:k], prior],
        )
        assert_allclose(trace.theta[k - 1], batch, atol=1e-7 * (1 + np.abs(batch).max()))


@pytest.mark.parametrize("size", [1e3, 1e8, 1e15, 1e100])
@pytest.mark.parametrize("where", ["x", "row", "y"])
def test_a_window_forgets_an_outlier_entirely(size, where):
    X, y = problem(200, 3)
    X[63] *= {"x": [1, size, 1], "row": size, "y": 1}[where]
    y[63] *= size if where == "y" else 1
    trace = rb.RLS(3, window=50).run(X, y)
    for k in range(113, 200):
        rows = slice(k - 49, k + 1)
        assert_allclose(trace.theta[k], weighted(X[rows], y[rows], np.ones(50)), atol=1e-11)


def test_directional_forgetting_follows_its_equation():
    X, y = problem(60, 3)
    trace = rb.RLS(3, forgetting=0.9, P0=1.0, directional=True).run(X, y)
    information, theta = np.eye(3), np.zeros(3)
    for x, output, estimate in zip(X, y, trace.theta, strict=True):
        information += (1 - 0.1 / (x @ np.linalg.solve(information, x))) * np.outer(x, x)
        theta = theta + np.linalg.solve(information, x) * (output - x @ theta)
        assert_allclose(estimate, theta, atol=1e-12)


def test_the_bound_holds_always_and_changes_nothing_until_reached():
    X, y = problem(600, 3)
    X[200:400], X[400:500, 1] = 0.0, X[400:500, 0]
    plain = rb.RLS(3, forgetting=0.9, P0=1.0).run(X, y, history="full")
    bounded = rb.RLS(3, forgetting=0.9, P0=1.0, P_max=5.0).run(X, y, history="full")
    reached = np.argmax(plain.theta_variance.max(axis=1) > 5)
    assert reached > 200
    assert_array_equal(bounded.theta[:reached], plain.theta[:reached])
    assert bounded.theta_variance.max() == pytest.approx(5.0)


@pytest.mark.parametrize("cure", [{"directional": True}, {"P_max": 1.0}], ids=str)
def test_a_cure_removes_the_jump_after_a_quiet_spell(cure):
    def jump(**options):
        rng, est = np.random.default_rng(0), rb.RLS(2, forgetting=0.9, **options)
        X = np.vstack([rng.normal(size=(50, 2)), np.zeros((300, 2)), [[0.01, 0.01]]])
        theta = est.run(X, X @ [1, 2] + 0.1 * rng.normal(size=351)).theta
        return np.abs(theta[-1] - theta[-2]).max()

    assert jump(**cure) < 0.01 < 1 < jump()


@pytest.mark.parametrize("P0", [None, 3.0])
def test_a_reset_starts_again_from_the_estimate(P0):
    X, y = problem(40, 3)
    est = rb.RLS(3, window=15)
    est.run(X[:20], y[:20])
    fresh = rb.RLS(3, window=15, theta0=est.theta, P0=P0)
    est.reset_covariance(P0)
    assert_array_equal(est.run(X[20:], y[20:]).theta, fresh.run(X[20:], y[20:]).theta)
    assert est.n_samples == 40


def test_an_overflow_is_refused_and_undone():
    est = rb.RLS(1, P0=1.0)
    with pytest.raises(ValueError, match="overflow"):
        est.update([1e140], 1.0, noise_var=1e-100)
    assert est.n_samples == 0 and est.P[0, 0] == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forgetting": 0}, r"\(0, 1\]"),
        ({"forgetting": 1.01}, r"\(0, 1\]"),
        ({"forgetting": np.nan}, "finite"),
        ({"P0": -1}, "positive"),
        ({"P0": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"P0": [[1e-12, 2], [2, 1e12]]}, "positive definite"),
        ({"P0": [1, 1]}, "np.diag"),
        ({"P0": 1e-320}, "too small"),
        ({"theta0": [1, 2, 3]}, "2 parameters"),
        ({"window": 1}, "never determine"),
        ({"window": 10**10}, "limit"),
        ({"window": 5, "directional": True}, "Choose one"),
        ({"P_max": 0}, "positive"),
    ],
    ids=str,
)
def test_impossible_settings(options, cause):
    with pytest.raises(ValueError, match=cause):
        rb.RLS(2, **options)


def test_a_size_that_cannot_fit_is_refused_before_anything_is_made():
    with pytest.raises(ValueError, match="limit for one estimator is 2 GiB"):
        rb.RLS(10**7, P0=1.0)


@pytest.mark.parametrize("noise_var", [0.0, -1.0, np.nan, np.inf, [1, 2]], ids=str)
def test_impossible_noise(noise_var):
    est = rb.RLS(2)
    with pytest.raises(ValueError, match="noise_var"):
        est.update([1.0, 2.0], 3.0, noise_var=noise_var)
    assert est.n_samples == 0


REQUIRED_DIGITS = {
    **{"Filip": 6.5, "Longley": 10, "NoInt1": 14, "NoInt2": 14, "Norris": 11.5, "Pontius": 11},
    **{"Wampler1": 9, "Wampler2": 12, "Wampler3": 8.5, "Wampler4": 7, "Wampler5": 5},
}


@pytest.mark.skipif(not available("nist"), reason="needs the NIST sets: run 'rlsbook data'")
@pytest.mark.parametrize(("name", "digits"), REQUIRED_DIGITS.items())
def test_nist_certified_values(name, digits):
    data = load_nist(name)
    est = rb.RLS(len(data.theta))
    for x, y in zip(data.X, data.y, strict=True):
        est.update(x, y)
    assert est.identified
    assert_allclose(est.theta, data.theta, rtol=10.0**-digits)
    assert_allclose(est.std_errors, data.std_errors, rtol=1e-6, atol=1e-8 * (data.residual_sd == 0))
