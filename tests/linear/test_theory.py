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


@pytest.mark.parametrize(("gain", "n"), [(0.5, 6), (1.5, 16)])
def test_normalized_lms_settles_on_its_error_floor(gain, n):
    """E|θ̃|² = a σ² n E[1/|x|²] / (2 − a), and for white Gaussian rows E[1/|x|²] = 1 / (n − 2)."""
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(50_000, n)), 0.3 * rng.normal(size=50_000)
    path = rb.LMS(n, gain=gain, normalize="power").run(X, X.sum(axis=1) + noise).theta
    floor = gain * 0.3**2 * n / ((2 - gain) * (n - 2))
    assert np.sum((path[1000:] - 1) ** 2, axis=1).mean() == pytest.approx(floor, rel=0.06)


def test_a_gain_of_one_over_k_squared_stalls():
    """Its gains have a finite sum. Π(1 − a/k²) = sin(π√a) / (π√a) of the first error stays."""
    X, y = np.ones((20_000, 1)), np.ones(20_000)
    left = {p: 1 - rb.LMS(1, gain=rb.DecayingGain(0.25, power=p)).run(X, y).theta for p in (1, 2)}
    assert left[2][-1] == pytest.approx(2 / np.pi, rel=1e-4)
    assert left[1][-1] / left[1][1249] == pytest.approx(16**-0.25, rel=1e-3)


@pytest.mark.parametrize("lam", [0.8, 0.95, 0.98, 0.99])
def test_the_tracking_error_is_noise_plus_lag(lam):
    drift, v = np.random.default_rng(0).normal(size=(2, 150_000))
    level = 0.01 * drift.cumsum()
    path = rb.RLS(1, forgetting=lam).run(np.ones((len(v), 1)), level + 0.5 * v).theta[:, 0]
    noise, lag = 0.5**2 * (1 - lam) / (1 + lam), 0.01**2 * lam**2 / (1 - lam**2)
    assert np.mean((path - level)[1000:] ** 2) == pytest.approx(noise + lag, rel=0.1)


def test_the_lyapunov_function_falls_at_rate_two():
    """With R at its limit S, V = θ̃ᵀRθ̃ falls as exp(−2τ), where τ is the sum of the gains."""
    S, start, offset = np.array([[1.0, 0.8], [0.8, 1.0]]), np.array([2.0, -1.0]), 5000
    X = np.random.default_rng(0).normal(size=(20 * offset, 2)) @ np.linalg.cholesky(S).T
    path = rb.RLS(2, theta0=start, P0=np.linalg.inv(S) / offset).run(X, np.zeros(len(X))).theta
    tau = np.cumsum(1 / (offset + np.arange(1, len(X) + 1)))
    assert_allclose(np.sum(path @ S * path, axis=1), start @ S @ start * np.exp(-2 * tau), rtol=0.1)


def test_the_textbook_form_loses_digits_twice_as_fast():
    """As the condition number grows by 1e4, the factor loses 4 digits, and P's own recursion 8."""

    def digits(condition, seed):
        rng = np.random.default_rng(seed)
        U, V = (np.linalg.qr(rng.normal(size=shape))[0] for shape in [(40, 4), (4, 4)])
        X, y = U * np.geomspace(1, 1 / condition, 4) @ V, rng.normal(size=40)
        inverse, batch = np.linalg.pinv(X[:8]), np.linalg.lstsq(X, y)[0]
        theta, P = inverse @ y[:8], inverse @ inverse.T
        for x, output in zip(X[8:], y[8:], strict=True):
            K = P @ x / (1 + x @ P @ x)
            theta, P = theta + K * (output - x @ theta), P - np.outer(K, x @ P)
        ours = rb.RLS(4).run(X, y).theta[-1]
        return [
            -np.log10(np.linalg.norm(each - batch) / np.linalg.norm(batch))
            for each in (ours, theta)
        ]

    easy, hard = (np.median([digits(c, seed) for seed in range(15)], axis=0) for c in (1e2, 1e6))
    assert_allclose(easy - hard, [4, 8], atol=1)
