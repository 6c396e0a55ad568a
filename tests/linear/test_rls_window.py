"""RLS with a window, where its rank falls, its forgetting changes or its columns are raw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb


def test_an_undetermined_window_is_marked_and_reports_no_small_variance():
    x = np.array([1, 2, 3, 3, 3, 3, 4.0])
    trace = rb.RLS(2, window=3).run(np.c_[x**0, x], 1 + 2 * x, history="full")
    assert np.flatnonzero(~trace.identified).tolist() == [0, 4, 5]
    assert_array_equal(np.isinf(trace.theta_variance).all(axis=1), ~trace.identified)
    assert_allclose(trace.theta[3:], [[1, 2], [0.7, 2.1], [0.7, 2.1], [1, 2]])


@pytest.mark.parametrize("P0", [None, 0.5])
def test_forgetting_may_change(P0):
    rng = np.random.default_rng(0)
    X, y, noise = rng.normal(size=(150, 2)), rng.normal(size=150), rng.uniform(0.5, 2, 150)
    y[[10, 25, 45, 70]] = 1e3  # each forces a rebuild when it leaves
    rates = np.repeat([1.0, 0.9, 0.97], [50, 15, 85])
    est, discounts = rb.RLS(2, window=40, P0=P0), np.ones(0)
    for k, rate in enumerate(rates):
        est.forgetting = rate
        est.update(X[k], y[k], noise_var=noise[k])
        discounts = np.append(rate * discounts, 1.0)[-40:]
        rows = slice(k + 1 - len(discounts), k + 1)
        weighted = X[rows].T * discounts / noise[rows]
        if k > 2:
            prior = rates[: k + 1].prod() / P0 if P0 else 0.0
            P = np.linalg.inv(weighted @ X[rows] + prior * np.eye(2))
            theta = P @ weighted @ y[rows]
            squares = discounts / noise[rows] @ (y[rows] - X[rows] @ theta) ** 2
            freedom = discounts.sum() - 2 * (discounts @ discounts) / discounts.sum()
            assert_allclose(est.theta, theta, atol=1e-10)
            assert_allclose(est.std_errors, np.sqrt(squares / freedom * P.diagonal()))


@pytest.mark.parametrize("forgetting", [1.0, 0.95])
def test_a_clock_as_a_column(forgetting):
    t = np.arange(4000) / 200
    X, y = np.c_[np.ones(4000), 1.7e9 + t], 10 - np.abs(t - 10)
    trace = rb.RLS(2, window=50, forgetting=forgetting).run(X, y)
    assert_allclose(trace.theta[2050:, 1], -1, rtol=1e-4)


def test_a_spent_prior_still_holds_what_the_window_leaves_alone():
    rng = np.random.default_rng(0)
    X = rng.uniform(0.5, 2, (9000, 1)) * [1, 0.7]
    est = rb.RLS(2, window=30, forgetting=0.9, P0=1.0)
    trace = est.run(X, X @ [1, 0.7] + 0.01 * rng.normal(size=9000))
    assert np.abs(trace.theta[100:] - [1, 0.7]).max() < 0.02


@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_forgetting_within_a_window_warns_once_of_wandering(one_at_a_time):
    rng = np.random.default_rng(0)
    u = np.r_[rng.normal(size=500), 1 + 1e-4 * rng.normal(size=700)]
    X, y = np.c_[u**0, u], 1 + 2 * u + 0.1 * rng.normal(size=1200)
    est = rb.RLS(2, window=1000, forgetting=0.95)
    est.run(X[:500], y[:500])
    with pytest.warns(rb.DataWarning, match="wandered.*lengthen the window") as caught:
        if one_at_a_time:
            for sample in zip(X[500:], y[500:], strict=True):
                est.update(*sample)
        else:
            est.run(X[500:], y[500:])
    assert len(caught) == 1
