import filterpy.kalman
import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import rlsbook as rb
from rlsbook.core import regression
from rlsbook.kernels import kalman_run


def squares(rng, *shape):
    """Positive semidefinite matrices whose rank is at most the last number."""
    root = rng.standard_normal(shape)
    return root @ root.mT


@pytest.mark.parametrize("outputs", [1, 3])
def test_a_changing_model_with_gaps_agrees_with_statsmodels(outputs):
    rng, rows, n = np.random.default_rng(0), 40, 4
    X, y = rng.standard_normal((rows, outputs, n)), rng.standard_normal((rows, outputs))
    y[[5, 6, 39]] = np.nan
    Phi, Q = 0.5 * rng.standard_normal((rows, n, n)), squares(rng, rows, n, 2)
    R, P0, theta0 = squares(rng, rows, outputs, 5), squares(rng, n, 1), rng.standard_normal(n)

    peer = KalmanFilter(outputs, n)
    peer.bind(y.copy())
    # The peer's matrices for row k lead away from it, and it starts from a prediction.
    model = {
        "design": X,
        "obs_cov": R,
        "transition": np.roll(Phi, -1, axis=0),
        "state_cov": np.roll(Q, -1, axis=0),
    }
    for name, stack in model.items():
        peer[name] = np.moveaxis(stack, 0, -1)
    peer["selection"] = np.eye(n)
    peer.initialize_known(Phi[0] @ theta0, Phi[0] @ P0 @ Phi[0].T + Q[0])
    theirs = peer.filter()

    est = rb.Kalman(n, Q=0, noise_var=1, P0=P0, theta0=theta0)
    trace = est.run(X, y, Q=Q, noise_var=R, transition=Phi, history="full")
    variances = np.moveaxis(theirs.forecasts_error_cov, -1, 0)
    gains = np.moveaxis(theirs.predicted_state_cov, -1, 0)[:-1] @ X.mT @ np.linalg.inv(variances)
    used = ~np.isnan(y[:, 0])
    assert_allclose(trace.theta, theirs.filtered_state.T, atol=1e-11)
    assert_allclose(trace.error, theirs.forecasts_error.T, atol=1e-11)
    assert_allclose(trace.theta_variance, np.diagonal(theirs.filtered_state_cov), atol=1e-11)
    assert_allclose(trace.error_variance, variances, atol=1e-10)
    assert_allclose(trace.gain, gains * used[:, None, None], atol=1e-11)
    assert_allclose(est.P, theirs.filtered_state_cov[..., -1], atol=1e-11)
    assert est.log_likelihood == pytest.approx(theirs.llf, rel=1e-11)
    assert est.n_samples == rows - 3


def test_each_step_agrees_with_filterpy():
    rng = np.random.default_rng(1)
    Phi, Q = np.array([[1.0, 1.0], [0.0, 1.0]]), np.array([[0.25, 0.5], [0.5, 1.0]])
    peer = filterpy.kalman.KalmanFilter(dim_x=2, dim_z=1)
    peer.F, peer.Q, peer.R, peer.P = Phi, Q, np.array([[3.0]]), 5 * np.eye(2)
    est, total = rb.Kalman(2, Q=Q, noise_var=3, P0=5, transition=Phi), 0.0
    for x, y in zip(rng.standard_normal((30, 2)), rng.standard_normal(30), strict=True):
        peer.predict()
        assert est.predict(x) == pytest.approx((x @ peer.x).item())
        peer.update(y, H=x[None])
        total += peer.log_likelihood
        assert est.update(x, y) == pytest.approx(peer.y.item())
        assert est.error_variance == pytest.approx(peer.S.item())
        assert est.log_likelihood == pytest.approx(total)
        assert_allclose(est.gain, peer.K[:, 0])
        assert_allclose(est.theta, peer.x[:, 0])
        assert_allclose(est.P, peer.P)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(0, 5), st.integers(0, 5))
def test_any_ranks_and_units_give_the_textbook_filter(seed, n, rank_P, rank_Q):
    rng = np.random.default_rng(seed)
    P, Q = squares(rng, n, min(rank_P, n)), squares(rng, n, min(rank_Q, n))
    Phi = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.6) / np.sqrt(2 * n)
    X, y, theta = rng.standard_normal((15, n)), rng.standard_normal(15), np.zeros(n)
    unit = 10.0 ** rng.integers(-12, 12, n)
    units = np.outer(unit, unit)
    est = rb.Kalman(
        n, Q=Q * units, noise_var=1, P0=P * units, transition=unit[:, None] * Phi / unit
    )
    est.run(X / unit, y)
    for x, output in zip(X, y, strict=True):
        theta, P = Phi @ theta, Phi @ P @ Phi.T + Q
        K = P @ x / (1 + x @ P @ x)
        theta, P = theta + K * (output - x @ theta), P - np.outer(K, x @ P)
    assert_allclose(est.theta / unit, theta, atol=1e-9)
    assert_allclose(est.P / units, P, atol=1e-9)
    assert_array_equal(est.P, est.P.T)


def test_precise_nearly_equal_measurements_keep_their_digits():
    """The textbook recursion loses the second row here, as 1 + 1e-18 rounds to 1."""
    X, noise_var = np.array([[1, 1, 1], [1, 1, 1 + 1e-9]]), 1e-18
    with mpmath.workdps(60):
        H = mpmath.matrix(X.tolist())
        exact = np.array(((mpmath.eye(3) + H.T * H / noise_var) ** -1).tolist(), dtype=float)
    est = rb.Kalman(3, Q=0, noise_var=noise_var, P0=1)
    est.run(X, [0, 0])
    assert_allclose(est.P, exact, atol=1e-6)


def test_a_decaying_state_fades_to_zero_without_nan():
    rng = np.random.default_rng(2)
    est = rb.Kalman(2, Q=0, noise_var=1, P0=1, transition=[[0.5, 0.2], [0.0, 0.1]], theta0=[1, 1])
    est.run(rng.standard_normal((5000, 2)), rng.standard_normal(5000))
    assert_allclose(est.theta, 0, atol=1e-200)
    assert_allclose(est.P, 0, atol=1e-200)


def test_a_gap_only_predicts():
    est = rb.Kalman(1, Q=3, noise_var=5, P0=1, transition=2, theta0=1)
    assert np.isnan(est.update([1.0], None))
    assert (est.theta[0], est.error_variance, est.log_likelihood, est.n_samples) == (2, 12, 0, 0)
    assert_allclose(est.P, [[7]])
    assert est.gain[0] == 0


def test_a_gap_in_one_of_several_outputs_skips_the_row():
    est = rb.Kalman(2, Q=1, noise_var=np.eye(2), P0=1)
    assert np.isnan(est.update(np.eye(2), [1.0, np.nan])).all()
    assert_allclose(est.P, 2 * np.eye(2))


def test_settings_by_step_equal_settings_by_row_and_do_not_last():
    rng = np.random.default_rng(3)
    X, y, (Q, R, Phi) = rng.standard_normal((9, 2)), rng.standard_normal(9), rng.random((3, 9))
    whole, stepped = (rb.Kalman(2, Q=7, noise_var=1, P0=1) for _ in range(2))
    whole.run(X, y, Q=Q, noise_var=R, transition=Phi)
    for k in range(9):
        stepped.update(X[k], y[k], Q=Q[k] * np.eye(2), noise_var=R[k], transition=Phi[k])
    assert_array_equal(stepped.theta, whole.theta)
    stepped.update([0, 0], 0)
    assert_allclose(stepped.P, whole.P + 7 * np.eye(2))


def test_settings_by_row_stay_aligned_over_several_blocks():
    Q = np.arange(70_000.0)
    est = rb.Kalman(1, Q=0, noise_var=1, P0=0)
    trace = est.run(np.zeros((len(Q), 1)), 0 * Q, Q=Q, noise_var=Q + 1, history="full")
    assert_allclose(trace.theta_variance[:, 0], np.cumsum(Q), rtol=1e-10)
    assert_array_equal(trace.error_variance, Q + 1)


def test_reset_covariance_keeps_the_estimate():
    est = rb.Kalman(2, Q=0, noise_var=1, P0=3)
    est.update([1, 0], 4)
    est.reset_covariance([[1, 1], [1, 1]])
    assert_allclose(est.P, np.ones((2, 2)))
    est.reset_covariance()
    assert_allclose(est.P, 3 * np.eye(2))
    assert_allclose(est.theta, [3, 0])


def test_overflow_is_an_error_that_loses_nothing():
    est = rb.Kalman(2, Q=1, noise_var=1, P0=1, transition=np.diag([1e100, 1]))
    with pytest.raises(ValueError, match="overflows in row 1"):
        est.run([[0, 1]] * 3, [1, 1, 1])
    assert_array_equal(est.P, np.eye(2))
    est.update([0.0, 1.0], 1.0)
    before = est.P
    with pytest.raises(ValueError, match="overflows"):
        est.update([0.0, 1.0], 1.0)
    assert_array_equal(est.P, before)


@pytest.mark.parametrize(
    "change",
    [
        {"Q": -1},
        {"Q": [1, 1]},
        {"Q": [[1, 2], [2, 1]]},
        {"P0": [[1, 1], [0, 1]]},
        {"P0": None},
        {"noise_var": 0},
        {"noise_var": [1, 2]},
        {"noise_var": np.ones((2, 2))},
        {"transition": np.eye(3)},
        {"transition": np.nan},
    ],
)
def test_impossible_settings_are_refused_by_name(change):
    with pytest.raises((ValueError, TypeError), match=next(iter(change))):
        rb.Kalman(2, **{"Q": 1, "noise_var": 1, "P0": 1, **change})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Q": [1, -1, 1]}, "Q in row 1"),
        ({"Q": np.ones((2, 2, 2))}, "each of the 3 rows"),
        ({"noise_var": [1, 1, 0]}, "noise_var in row 2"),
        ({"transition": [1, np.inf, 1]}, "row 1"),
        ({"Q": pd.Series([1, 1, 1], index=[5, 6, 7])}, "different indexes"),
    ],
)
def test_bad_settings_by_row_are_refused(change, message):
    est = rb.Kalman(2, Q=1, noise_var=1, P0=1)
    with pytest.raises(ValueError, match=message):
        est.run(np.ones((3, 2)), pd.Series([1, 2, 3]), **change)
    assert est.n_samples == 0


def test_as_many_variances_as_rows_and_parameters_are_not_guessed_at():
    with pytest.raises(ValueError, match="each row or for each parameter"):
        rb.Kalman(2, Q=1, noise_var=1, P0=1).run(np.eye(2), [1, 2], Q=[1, 2])


@pytest.mark.parametrize("noise_var", [-1.0, 0.0, np.nan, np.inf])
def test_a_bad_variance_for_one_step_is_refused(noise_var):
    with pytest.raises(ValueError, match="noise_var"):
        rb.Kalman(1, Q=1, noise_var=1, P0=1).update([1.0], 1.0, noise_var=noise_var)


def test_a_list_of_variances_at_construction_is_told_where_it_belongs():
    with pytest.raises(ValueError, match=r"np\.diag.*pass noise_var to run"):
        rb.Kalman(2, Q=1, noise_var=[1, 2], P0=1)


def test_with_partial_outputs_one_sensor_of_two_is_enough():
    est = rb.Kalman(1, Q=0, noise_var=1, P0=1e9, partial_outputs=True)
    assert_array_equal(est.update([[1], [1]], [4, np.nan]), [4, np.nan])
    est.update([[1], [1]], [None, None])
    assert est.theta == pytest.approx([4]) and est.n_samples == 1


def test_partial_outputs_with_correlated_noise_agree_with_statsmodels():
    rng, rows, m, n = np.random.default_rng(4), 40, 3, 2
    X, y, R = rng.normal(size=(rows, m, n)), rng.normal(size=(rows, m)), squares(rng, m, 5)
    y[rng.random(y.shape) < 0.4] = np.nan
    peer = KalmanFilter(m, n, transition=np.eye(n), selection=np.eye(n), state_cov=0.1 * np.eye(n))
    peer.bind(y.copy())
    peer["design"], peer["obs_cov"] = np.moveaxis(X, 0, -1).copy(), R
    peer.initialize_known(np.zeros(n), 1.1 * np.eye(n))
    theirs = peer.filter()
    gaps = np.isnan(y)
    X[::2][gaps[::2]], y[::2][gaps[::2]] = np.nan, 7.0  # a gap in x counts as one in its y
    by_row = np.where(gaps[:, :, None] | gaps[:, None, :], np.nan, R)
    for noise_var in (R, by_row):
        est = rb.Kalman(n, Q=0.1, noise_var=1, P0=1, partial_outputs=True)
        trace = est.run(X, y, noise_var=noise_var, history="full")
        assert_allclose(trace.theta, theirs.filtered_state.T, atol=1e-12)
        assert est.log_likelihood == pytest.approx(theirs.llf)
        steps = np.einsum("kim,km->ki", trace.gain, np.nan_to_num(trace.error))
        assert_allclose(steps.cumsum(axis=0), trace.theta, atol=1e-12)
        assert_array_equal(np.isnan(trace.error), gaps)


@pytest.mark.parametrize("unusable", [np.nan, None, 0.0, np.inf])
def test_a_gap_needs_no_variance(unusable):
    whole, looped = (rb.Kalman(1, Q=0, noise_var=5, P0=1e12) for _ in range(2))
    y, variances = [1, np.nan, 3], [1, unusable, 1]
    trace = whole.run(np.ones((3, 1)), y, noise_var=variances, history="full")
    for output, variance in zip(y, variances, strict=True):
        looped.update([1], output, noise_var=variance)
    assert whole.theta == pytest.approx([2]) and looped.theta == whole.theta
    assert np.isnan(trace.error_variance[1])
    with pytest.raises(ValueError, match=r"noise_var.* row 1"):
        whole.run(np.ones((3, 1)), [1, 2, 3], noise_var=variances)


def test_a_tolerance_follows_the_precision_of_the_matrix(tmp_path):
    for step in np.linspace(0.01, 1, 40):
        g = np.array([step**3 / 6, step**2 / 2, step], np.float32)
        for part in (g[1:], g):
            Q, n = np.outer(part, part), len(part)
            rb.Kalman(n, Q=Q, noise_var=1, P0=Q).save(tmp_path / "filter")
            est = rb.load(tmp_path / "filter")
            est.update(np.zeros(n), 0.0, Q=Q)
            assert_allclose(est.P, 2 * Q, rtol=1e-5)
    for wrong in (np.float32([[1, 1.0001], [1.0001, 1]]), [[1, 1 + 1e-8], [1 + 1e-8, 1]]):
        with pytest.raises(ValueError, match="semidefinite"):
            rb.Kalman(2, Q=wrong, noise_var=1, P0=1)


def test_assigned_settings_equal_those_of_a_call_and_are_saved(tmp_path):
    X, y = np.random.default_rng(5).normal(size=(9, 2)), np.arange(9.0)
    assigned, given = (rb.Kalman(2, Q=0.1, noise_var=1, P0=1) for _ in range(2))
    Q = pd.DataFrame([[2.0, 0.5], [0.5, 1.0]], ["b", "a"], ["b", "a"])
    frame = pd.DataFrame(X, columns=["a", "b"])
    for est in (assigned, given):
        est.run(frame[:3], y[:3])
    assigned.Q, assigned.noise_var, assigned.transition = Q, 3.0, 0.9
    assigned.save(tmp_path / "filter")
    expected = given.run(X[3:], y[3:], Q=Q, noise_var=3.0, transition=0.9).theta
    assert_array_equal(assigned.Q, [[1.0, 0.5], [0.5, 2.0]])
    for est in (assigned, rb.load(tmp_path / "filter")):
        assert_allclose(est.run(X[3:], y[3:]).theta, expected, rtol=1e-12)


@pytest.mark.parametrize("history", [True, "full"])
def test_only_a_long_run_is_compiled_for_its_size_and_it_has_the_same_bits(history, monkeypatch):
    X = np.random.default_rng(0).normal(size=(300, 3))
    y = np.where(np.arange(300) == 100, np.nan, X.sum(axis=1))
    sizes, run = [], kalman_run.kalman_run
    monkeypatch.setattr(kalman_run, "kalman_run", lambda *a: sizes.append(len(a[-1])) or run(*a))
    short, long = (rb.Kalman(3, Q=1e-3, noise_var=0.1, P0=10) for _ in range(2))
    expected = short.run(X, y, history=history)
    monkeypatch.setattr(regression, "LONG_RUN", X.size)
    found = long.run(X, y, history=history)
    assert sizes == [0, 3]
    assert found.to_frame().equals(expected.to_frame())
    assert (long.log_likelihood, long.P.tolist()) == (short.log_likelihood, short.P.tolist())
