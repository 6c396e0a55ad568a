"""``covariance``, against statsmodels and the scatter of repeated fits."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rlsbook as rb


def plant(seed, rows=1500):
    u, e = np.random.default_rng(seed).standard_normal((2, rows))
    return u + 2, lfilter([0, 1], [1, -0.8], u) + lfilter([1, 0.5], [1, -0.8], 0.3 * e) + 5


def test_least_squares_agrees_with_statsmodels():
    u, y = plant(0)
    X, variances = np.c_[np.ones(1499), u[:-1], y[:-1]], 1 + np.arange(1499) % 3
    est, arx = rb.RLS(3), rb.RecursiveARX(1, 1, constant=True)
    assert np.isnan(est.covariance).all()
    est.run(X, y[1:], noise_var=variances), arx.run(u, y)
    theirs = sm.WLS(y[1:], X, 1 / variances).fit().cov_params()
    assert_allclose(est.covariance, theirs, rtol=1e-9)
    assert_allclose(rb.least_squares(X, y[1:], noise_var=variances).covariance, theirs, rtol=1e-9)
    theirs = sm.OLS(y[1:], X[:, ::-1] * [-1, 1, 1]).fit().cov_params()
    assert_allclose(arx.covariance, theirs, rtol=1e-2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rb.RLS(2, forgetting=0.9),
        lambda: rb.RLS(2, window=30),
        lambda: rb.Kalman(2, Q=0.1, noise_var=2, P0=1),
        lambda: rb.RecursiveOE(1, 1, constant=True),  # whose errors here are coloured
        lambda: rb.RecursiveBJ(1, 1, 1, 1, constant=True),
        lambda: rb.RecursiveARX(1, 1, constant=True, adaptation=rb.NormalizedGradient(0.1)),  # NaN
    ],
)
def test_its_diagonal_gives_the_standard_errors(make):
    (u, y), est = plant(0), make()
    est.run(u if hasattr(est, "polynomials") else np.c_[u, u**2], y)
    assert_allclose(np.sqrt(np.diag(est.covariance)), est.std_errors, rtol=1e-12)
    assert_allclose(est.covariance, est.covariance.T)


def test_it_whitens_the_scatter_of_armax_estimates():
    truth, scores = np.array([-0.8, 1, 0.5, -1]), []
    for seed in range(60):
        est = rb.RecursiveARMAX(1, 1, 1, constant=True)
        est.run(*plant(seed), history=False)
        scores.append((est.theta - truth) @ np.linalg.solve(est.covariance, est.theta - truth))
    assert 3 < np.mean(scores) < 5  # chi-squared with 4 degrees of freedom
