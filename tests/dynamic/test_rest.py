"""Dynamic models with forgetting, on a plant that comes to rest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from tests.dynamic.plants import Plant

POLES, B = (-1.5, 0.7), (1.0, 0.5)
ARX = Plant(a=POLES, b=B)
ARMAX = Plant(a=POLES, b=B, c=(0.5, 0.2))
OE = Plant(b=B, f=POLES)
BJ = Plant(b=B, c=(0.5,), d=(-0.8,), f=POLES)
FILTERED = {"pem": (ARMAX, {}), "plr": (ARMAX, {"method": "plr"}), "oe": (OE, {}), "bj": (BJ, {})}
each_model = pytest.mark.parametrize(("plant", "options"), FILTERED.values(), ids=FILTERED)
each_lam = pytest.mark.parametrize("lam", [0.9, 0.98, 0.995])
STOP, END = 1500, 9000


def resting(plant, level, noise=1.0, seed=0):
    """Signals whose input is ``level`` from STOP on, while the noise is scaled by ``noise``."""
    u, v = np.random.default_rng(seed).normal(size=(2, END))
    u[STOP:] = level
    v[STOP:] *= noise
    return u, plant.output(u, 0.3 * v)


def columns(estimator, pattern):
    return estimator.params.index.str.match(pattern)


@each_model
@each_lam
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_b_and_f_hold_while_the_noise_goes_on(plant, options, lam, level):
    for seed in range(5):
        estimator = plant.estimator(adaptation=rb.Forgetting(lam), **options)
        theta = estimator.run(*resting(plant, level, seed=seed)).theta
        gain_shows = level and plant is not BJ
        held = columns(estimator, "b2|f" if gain_shows else "b|f")
        late = theta[STOP + round(3 / (1 - lam)) + 10 :]
        assert not np.ptp(late[:, held], axis=0).any()
        assert np.ptp(late[:, ~held], axis=0).all()
        assert np.abs(theta[STOP:] - theta[STOP - 1])[:, held].max() < 2 * np.sqrt(1 - lam)
        assert np.abs(late).max() < 10
        assert np.diag(estimator.P)[held].max() < 1e3


@each_model
@each_lam
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_b_and_f_hold_while_a_noiseless_output_settles(plant, options, lam, level):
    for seed in range(10):
        estimator = plant.estimator(adaptation=rb.Forgetting(lam), **options)
        theta = estimator.run(*resting(plant, level, noise=0.0, seed=seed)).theta
        moves = np.abs(theta[STOP:] - theta[STOP - 1])
        assert moves[:, columns(estimator, "b|f")].max() < np.sqrt(1 - lam)
        assert moves.max() < 3
        assert np.isfinite(estimator.P).all()


@each_model
@each_lam
def test_all_holds_when_both_signals_are_zero(plant, options, lam):
    u, y = resting(plant, 0.0)
    y[STOP:] = 0.0
    estimator = plant.estimator(adaptation=rb.Forgetting(lam), **options)
    trace, late = estimator.run(u, y, history="full"), STOP + round(3 / (1 - lam)) + 10
    assert not np.ptp(trace.theta[late:], axis=0).any()
    assert not np.ptp(trace.theta_variance[late:], axis=0).any()


@each_lam
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_arx_at_rest_is_still_rls(lam, level):
    u, y = resting(ARX, level)
    X = np.hstack([-rb.lag_matrix(y, 2, delay=1), rb.lag_matrix(u, 2, delay=1)])
    theta = ARX.estimator(adaptation=rb.Forgetting(lam), P0=10).run(u, y).theta
    assert_allclose(theta, rb.RLS(4, forgetting=lam, P0=10).run(X, y).theta, atol=1e-4)
    assert np.abs(theta).max() < 10


def test_steps_that_come_within_three_horizons_get_the_textbook_recursion():
    rng, lam = np.random.default_rng(0), 0.95
    u = np.repeat(rng.normal(size=10), 60)
    y = Plant(b=(1.0,), f=(-0.5,)).output(u, 0.05 * rng.normal(size=600))
    theta, P, psi, w = np.array([0.9, -0.4]), 0.01 * np.eye(2), np.zeros(2), 0.0
    estimator = rb.RecursiveOE(1, 1, 0, adaptation=rb.Forgetting(lam), theta0=theta, P0=P)
    for k, ours in enumerate(estimator.run(u, y).theta):
        x = np.array([u[k], -w])
        psi = x - theta[1] * psi
        K = P @ psi / (lam + psi @ P @ psi)
        theta, P = theta + K * (y[k] - x @ theta), (P - np.outer(K, P @ psi)) / lam
        P, w = (P + P.T) / 2, x @ theta
        assert_allclose(ours, theta, rtol=1e-8)


@each_model
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_a_plant_that_changed_at_rest_is_found_on_waking(plant, options, level):
    estimator = plant.estimator(adaptation=rb.Forgetting(0.99), **options)
    estimator.run(*resting(plant, level))
    changed = plant.with_theta(np.where(plant.theta == 1.0, 2.0, plant.theta))
    u, y = resting(changed, level, seed=1)
    theta = estimator.run(u[:STOP], y[:STOP]).theta
    assert_allclose(theta[-500:].mean(axis=0), changed.theta, atol=0.15)


def test_a_constant_input_still_tracks_the_static_gain():
    u, y = resting(OE, 1.0)
    y[5000:] += 7.5
    estimator = OE.estimator(adaptation=rb.Forgetting(0.98))
    estimator.run(u, y)
    numerator, denominator = estimator.transfer_function()
    assert numerator.sum() / denominator.sum() == pytest.approx(15, abs=0.2)


def test_one_input_rests_while_another_and_a_constant_term_are_tracked():
    u, y = resting(BJ, 1.0)
    other, later = np.random.default_rng(1).normal(size=END), np.arange(END) > 5000
    y += np.where(later, 2.0, 1.0) * other + np.where(later, 3.0, 0.0)
    estimator = rb.RecursiveBJ(
        [2, 1, 1], 1, 1, [2, 0, 0], [1, 0, 0], adaptation=rb.Forgetting(0.99)
    )
    theta = estimator.run(np.column_stack([u, other, np.ones(END)]), y).theta
    assert_array_equal(theta[-1, [0, 1, 6, 7]], theta[2000, [0, 1, 6, 7]])
    assert_allclose((theta[-1000:] - theta[4000:5000]).mean(axis=0)[2:4], [1, 3], atol=0.3)


@each_model
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_rest_does_not_depend_on_the_units(plant, options, level):
    u, y = resting(plant, level)
    one, other = (plant.estimator(adaptation=rb.Forgetting(0.99), **options) for _ in range(2))
    one.run(u, y)
    other.run(1e-8 * u, 1e6 * y)
    assert_allclose(other.theta / np.where(columns(one, "b"), 1e14, 1), one.theta, atol=1e-7)


@each_model
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cure", [{"directional": True}, {"P_max": 0.01}], ids=str)
def test_the_options_cure_a_set_point_with_faint_noise(plant, options, cure):
    u, y = resting(plant, 1 + 1e-3 * np.random.default_rng(1).normal(size=END - STOP))

    def largest_move(**cure):
        estimator = plant.estimator(adaptation=rb.Forgetting(0.98, **cure), **options)
        theta = estimator.run(u, y).theta[STOP:, columns(estimator, "b|f")]
        return np.abs(theta - theta[0]).max()

    assert largest_move(**cure) < 0.5
    with pytest.warns(rb.DataWarning, match="wandered"):
        assert largest_move() > 5


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_bound_keeps_a_constant_term_that_d_can_hide(noise):
    adaptation = rb.Forgetting(0.95, P_max=1.0)
    for seed in range(20):
        u, y = resting(BJ, 1.0, noise, seed)
        estimator = rb.RecursiveBJ([2, 1], 1, 1, [2, 0], [1, 0], adaptation=adaptation)
        theta = estimator.run(np.column_stack([u, np.ones(END)]), y + 1).theta
        assert np.abs(theta[STOP:] - theta[STOP]).max() < 3
