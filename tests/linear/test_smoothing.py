"""The smoother and the likelihood of given rows, against statsmodels and exact conditioning."""

import copy
import json
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import rlsbook as rb


def squares(rng, *shape):
    root = rng.standard_normal(shape)
    return root @ root.mT


def walk(rows=60, n=3):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, n))
    theta = 1 + 0.1 * np.cumsum(rng.standard_normal((rows, n)), axis=0)
    return X, np.sum(X * theta, axis=1) + 0.1 * rng.standard_normal(rows)


@pytest.mark.parametrize(("outputs", "partial"), [(1, False), (3, False), (3, True)])
@pytest.mark.parametrize(("drift_rank", "prior_rank"), [(4, 4), (2, 1), (0, 2), (1, 0)])
def test_it_agrees_with_statsmodels(outputs, partial, drift_rank, prior_rank):
    rng, rows, n = np.random.default_rng(0), 40, 4
    X, y = rng.standard_normal((rows, outputs, n)), rng.standard_normal((rows, outputs))
    y[[0, 5, 6, 39]] = y[[10, 20], 0] = np.nan
    Phi, Q = 0.5 * rng.standard_normal((rows, n, n)), squares(rng, rows, n, drift_rank)
    Phi[15, :, 0] = 0.0  # singular
    R, P0 = squares(rng, rows, outputs, 5), squares(rng, n, prior_rank)
    theta0 = rng.standard_normal(n)

    peer = KalmanSmoother(outputs, n)
    peer.bind(y.copy() if partial else np.where(np.isnan(y).any(axis=1)[:, None], np.nan, y))
    # The peer's matrices for row k lead away from it, and it starts from a prediction.
    model = {"design": X, "obs_cov": R}
    model |= {"transition": np.roll(Phi, -1, axis=0), "state_cov": np.roll(Q, -1, axis=0)}
    for name, stack in model.items():
        peer[name] = np.moveaxis(stack, 0, -1)
    peer["selection"] = np.eye(n)
    peer.initialize_known(Phi[0] @ theta0, Phi[0] @ P0 @ Phi[0].T + Q[0])
    theirs = peer.smooth()

    est = rb.Kalman(n, Q=0, noise_var=1, P0=P0, theta0=theta0, partial_outputs=partial)
    settings = {"Q": Q, "noise_var": R, "transition": Phi}
    trace = est.smooth(X, y, **settings)
    assert_allclose(trace.theta, theirs.smoothed_state.T, atol=1e-9)
    assert_allclose(trace.theta_variance, np.diagonal(theirs.smoothed_state_cov), atol=1e-9)
    assert est.log_likelihood(X, y, **settings) == pytest.approx(theirs.llf, rel=1e-10)


@pytest.mark.parametrize("P0", [1.0, 1e16])
@pytest.mark.parametrize("units", [1.0, 1e9])
def test_a_vague_prior_and_odd_units_cost_no_digits(P0, units):
    (X, y), q, r = walk(12, 2), 0.01, 0.04
    with mpmath.workdps(80):  # the normal equations of the whole path
        H, b = mpmath.zeros(24), mpmath.zeros(24, 1)
        for k in range(12):
            x = mpmath.zeros(24, 1)
            x[2 * k], x[2 * k + 1] = X[k]
            H, b = H + x * x.T / r, b + x * y[k] / r
        for i in range(24):
            step = mpmath.zeros(24, 1)
            step[i] = 1
            if i >= 2:
                step[i - 2] = -1
            H += step * step.T / (q if i >= 2 else mpmath.mpf(P0) + q)
        C = H**-1
        theta, variances = (np.array(a, float).reshape(12, 2) for a in (list(C * b), list(C)[::25]))
    scale = np.array([1, units])
    est = rb.Kalman(2, Q=np.diag(q / scale**2), noise_var=r, P0=np.diag(P0 / scale**2))
    trace = est.smooth(X * scale, y)
    assert_allclose(trace.theta * scale, theta, rtol=1e-11)
    assert_allclose(trace.theta_variance * scale**2, variances, rtol=1e-11)


def test_with_no_drift_every_row_has_the_last_estimate():
    X, y = walk(3000)
    X[1000:, 2] = X[1000:, 1]  # the later rows alone leave a direction open
    trace, batch = rb.Kalman(3, Q=0, noise_var=1, P0=1e14).smooth(X, y), rb.least_squares(X, y)
    assert_allclose(trace.theta, np.tile(batch.theta, (3000, 1)), rtol=1e-10)
    assert_allclose(trace.theta_variance, np.tile(np.diag(batch.P), (3000, 1)), rtol=1e-10)


def test_both_start_from_the_present_state_and_leave_it():
    X, y = walk()
    est = rb.Kalman(3, Q=0.01, noise_var=0.01, P0=10, transition=0.99)
    whole, total = est.smooth(X, y), est.log_likelihood(X, y)
    est.run(X[:20], y[:20])
    before, rest = pickle.dumps(est), est.smooth(X[20:], y[20:])
    assert est.log_likelihood + est.log_likelihood(X[20:], y[20:]) == pytest.approx(total)
    assert pickle.dumps(est) == before
    assert_allclose(rest.theta, whole.theta[20:])
    assert_array_equal(rest.error, est.run(X[20:], y[20:]).error)
    assert_allclose(rest.theta[-1], est.theta)


def test_the_likelihood_so_far_is_still_a_plain_number():
    est = rb.Kalman(1, Q=1, noise_var=2, P0=1)
    est.update([1], 4)
    value = est.log_likelihood
    assert value == pytest.approx(-0.5 * (np.log(8 * np.pi) + 4))
    assert json.loads(json.dumps(value)) == float(repr(value)) == value
    assert type(copy.deepcopy(value)) is type(pickle.loads(pickle.dumps(value))) is float


def test_frames_and_labelled_settings_are_matched_by_name():
    X, y = walk(n=2)
    frame = pd.DataFrame(X, columns=["a", "b"], index=range(100, 160))
    Q = pd.DataFrame(np.diag([0.0, 0.01]), ["b", "a"], ["b", "a"])
    trace = rb.Kalman(2, Q=Q, noise_var=1, P0=9, theta0={"b": 5, "a": 0}).smooth(frame, y)
    plain = rb.Kalman(2, Q=np.diag([0.01, 0.0]), noise_var=1, P0=9, theta0=[0, 5]).smooth(X, y)
    assert_allclose(trace.to_frame().loc[100:, ["a", "b"]], plain.theta)


def test_a_gap_needs_no_noise_variance_and_no_rows_give_an_empty_trace():
    est = rb.Kalman(1, Q=1, noise_var=2, P0=1)
    trace = est.smooth([[1], [np.nan], [1]], [4, 0, 6], noise_var=[2, np.nan, 2])
    assert trace.theta[1] == pytest.approx(trace.theta[[0, 2]].mean())
    assert len(est.smooth(np.empty((0, 1)), [])) == est.log_likelihood(np.empty((0, 1)), []) == 0


def test_what_cannot_be_smoothed_is_refused():
    class Clipped(rb.Kalman):
        def update(self, x, y):
            return super().update(x, min(y, 1.0))

    est, plain = (kind(1, Q=1, noise_var=1, P0=1) for kind in (Clipped, rb.Kalman))
    assert est.log_likelihood([[1]], [9]) == plain.log_likelihood([[1]], [1])
    with pytest.raises(TypeError, match="update of its own"):
        est.smooth([[1]], [9])
    with pytest.raises(ValueError, match="overflows"):
        plain.smooth(np.ones((600, 1)), np.zeros(600), Q=0, transition=2)
