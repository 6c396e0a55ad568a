"""The estimators behave as the theory in the book's part on identification says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.signal import lfilter

import rlsbook as rb
from rlsbook.datasets import load_dryer
from rlsbook.datasets.locate import available


def test_the_random_walk_mechanism_is_the_corrected_filter_of_the_notes():
    u, v = np.random.default_rng(0).normal(size=(2, 100))
    y = lfilter([0, 1], [1, -0.7], u) + lfilter([1], [1, -0.7], v)
    theta, P, path = np.zeros(2), np.eye(2), []
    for x, output in zip(np.column_stack([-y[:-1], u[:-1]]), y[1:], strict=True):
        P = P - np.outer(P @ x, P @ x) / (1 + x @ P @ x)
        theta = theta + P @ x * (output - x @ theta)
        P = P + 0.3 * np.eye(2)
        path.append(theta)
    # The model's first row has no lags and only adds a drift, which brings P to the notes' I.
    model = rb.RecursiveARX(1, 1, adaptation=rb.RandomWalk(0.3), P0=0.7)
    assert_allclose(model.run(u, y).theta[1:], path, atol=1e-10)


@pytest.mark.parametrize("method", ["RLS", "LMS"])
def test_smaller_steps_stay_nearer_to_the_ode(method):
    S, start = np.array([[1.0, 0.8], [0.8, 1.0]]), np.array([2.0, -1.0])

    def gap(offset):
        rng, rows = np.random.default_rng(0), 20 * offset
        X = rng.normal(size=(rows, 2)) @ np.linalg.cholesky(S).T
        k = np.linspace(1, rows, 50).astype(int)
        fade = offset / (k + offset)  # exp(-τ)
        if method == "RLS":
            est = rb.RLS(2, theta0=start, P0=1 / offset)
            ode = [f * np.linalg.solve(S + f * (np.eye(2) - S), start) for f in fade]
        else:
            est = rb.LMS(2, gain=rb.DecayingGain(1.0, offset=offset), theta0=start)
            ode = [expm(np.log(f) * S) @ start for f in fade]
        return np.abs(est.run(X, rng.normal(size=rows)).theta[k - 1] - ode).max()

    assert gap(2000) < min(gap(10) / 4, 0.1)


@pytest.mark.parametrize("c", [0.7, -0.6])
def test_least_squares_ends_at_its_biased_limit_and_the_others_at_the_truth(c):
    u, v = np.random.default_rng(0).normal(size=(2, 50_000))
    y = lfilter([0, 1], [1, -0.5], u) + lfilter([1, c], [1, -0.5], 1.5 * v)
    bias = -c * 1.5**2 * 0.75 / (1 + 1.5**2 * (1 + c**2 + c))
    assert rb.RecursiveARX(1, 1).run(u, y).theta[-1, 0] == pytest.approx(bias - 0.5, abs=0.02)

    X, Z = np.column_stack([-y[1:-1], u[1:-1]]), np.column_stack([u[1:-1], u[:-2]])
    traces = [rb.RecursiveARMAX(1, 1, 1, method=method).run(u, y) for method in ("plr", "pem")]
    for trace in (*traces, rb.RecursiveIV(2).run(X, y[2:], instruments=Z)):
        assert trace.theta[-1, 0] == pytest.approx(-0.5, abs=0.02)


def test_arx_gives_the_independently_computed_estimate_of_the_hair_dryer():
    if not available("dryer"):
        pytest.skip("needs the hair-dryer data: run `rlsbook data`")
    dryer = load_dryer()
    u, y = (signal[:300] - signal[:300].mean() for signal in (dryer.u, dryer.y))
    theta = rb.RecursiveARX(2, 2, 3).run(u, y).theta[-1]
    assert_allclose(theta, [-1.273739, 0.393546, 0.066618, 0.044482], atol=6e-7)
