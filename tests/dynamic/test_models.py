"""What the dynamic models estimate. Their handling of input is in test_dynamic.py."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

import rlsbook as rb
from tests.dynamic.plants import TOLERANCE, Plant, gradient_gap, recovery

PLANTS = {
    "arma": Plant(a=(-0.6,), c=(0.5, 0.2)),
    "armax": Plant(a=(-1.5, 0.7), b=(1.0, 0.5), c=(-1.0, 0.2)),
    "armax, no delay": Plant(a=(-0.5,), b=(1.0, -0.4, 0.2), c=(0.7,), nk=0),
    "oe": Plant(b=(1.0, 0.5), f=(-1.5, 0.7), nk=3),
    "oe, long delay": Plant(b=(1.0,), f=(-0.8,), nk=40),
    "bj": Plant(b=(1.0, 0.5), c=(0.5,), d=(-0.8, 0.3), f=(-1.5, 0.7), nk=2, noise_sd=0.5),
}
each_plant = pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)


def fitted(plant, rows, seed=0, **options):
    u, y = plant.simulate(rows, np.random.default_rng(seed))
    estimator = plant.estimator(**options)
    estimator.run(u if len(plant.b) else None, y, history=False)
    return estimator, u, y


def test_arx_with_two_inputs_is_ordinary_least_squares():
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=(200, 2)) * [1e-5, 1e5], rng.normal(size=200) + 3
    X = np.column_stack([-y[3:-1], -y[2:-2], u[4:, 0], u[1:-3, 1], u[:-4, 1]])
    size = X.std(axis=0)
    batch = sm.OLS(y[4:], X / size).fit()
    estimator = rb.RecursiveARX(2, [1, 2], [0, 3])
    trace = estimator.run(u, y)
    np.testing.assert_allclose(estimator.theta, batch.params / size, rtol=1e-7)
    np.testing.assert_allclose(estimator.std_errors, batch.bse / size, rtol=1e-7)
    assert estimator.n_samples == 196
    assert np.isnan(trace.error[:4]).all() and not trace.theta[:4].any()


def test_ar_is_statsmodels_autoregression():
    y = sm.datasets.sunspots.load().data["SUNACTIVITY"].to_numpy()
    estimator, batch = rb.RecursiveARX(3), AutoReg(y, 3, trend="n").fit()
    estimator.run(None, y)
    np.testing.assert_allclose(-estimator.theta, batch.params, rtol=1e-8)
    np.testing.assert_allclose(estimator.predict(steps=8), batch.forecast(8), rtol=1e-8)


def test_arma_ends_near_statsmodels_maximum_likelihood():
    estimator, _, y = fitted(PLANTS["arma"], 4000)
    batch = ARIMA(y, order=(1, 0, 2), trend="n").fit()
    assert (np.abs(estimator.theta * [-1, 1, 1] - batch.params[:3]) < batch.bse[:3]).all()
    np.testing.assert_allclose(estimator.std_errors, batch.bse[:3], rtol=0.15)


@each_plant
def test_the_estimate_ends_within_a_standard_error_of_the_batch_optimum(plant):
    estimator, u, y = fitted(plant, 20_000)
    assert (np.abs(estimator.theta - plant.batch_fit(u, y)) < estimator.std_errors).all()


@each_plant
def test_gradient_is_that_of_finite_differences(plant):
    assert gradient_gap(plant, *plant.simulate(400, np.random.default_rng(0))) < 1e-6


def test_gradient_with_two_inputs_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=(300, 2)), rng.normal(size=300)
    theta = np.array([1.0, 0.5, -2.0, 0.4, -0.7, -0.6, -1.0, 0.4])

    def errors(t):
        w = lfilter([0, *t[:2]], [1, t[5]], u[:, 0]) + lfilter([0, 0, t[2]], [1, *t[6:]], u[:, 1])
        return lfilter([1, t[4]], [1, t[3]], y - w)

    held = rb.Gradient(1e-30)
    estimator = rb.RecursiveBJ([2, 1], 1, 1, [1, 2], [1, 2], adaptation=held, theta0=theta)
    trace = estimator.run(u, y, history="full")
    slopes = [(errors(theta - h) - errors(theta + h)) / 2e-6 for h in 1e-6 * np.eye(8)]
    np.testing.assert_allclose(trace.error[100:], errors(theta)[100:], atol=1e-10)
    np.testing.assert_allclose(1e30 * trace.gain[100:], np.transpose(slopes)[100:], atol=1e-6)


@pytest.mark.parametrize("method", ["plr", "pem"])
def test_with_a_prior_armax_is_the_textbook_recursion(method):
    plant = Plant(a=(-0.5,), b=(1.0,), c=(0.4,))
    estimator, u, y = fitted(plant, 300, method=method, P0=0.1, adaptation=rb.Forgetting(0.99))
    theta, P, psi, residual = np.zeros(3), 0.1 / 0.99 * np.eye(3), np.zeros(3), 0.0
    for k in range(1, 300):
        x = np.array([-y[k - 1], u[k - 1], residual])
        psi = x - (method == "pem") * theta[2] * psi
        K = P @ psi / (0.99 + psi @ P @ psi)
        theta, P = theta + K * (y[k] - x @ theta), (P - np.outer(K, psi @ P)) / 0.99
        residual = y[k] - x @ theta
    np.testing.assert_allclose(estimator.theta, theta, rtol=1e-10)
    np.testing.assert_allclose(estimator.P, P, atol=1e-12)


@pytest.mark.parametrize(
    ("model", "share"),
    [("ARX", 1.0), ("ARMAX, PEM", 0.98), ("ARMAX, PLR", 0.9), ("OE", 0.97), ("BJ", 0.9)],
)
def test_random_plants_are_recovered_with_default_settings(model, share):
    assert np.mean(recovery(model, 40 if model == "BJ" else 100, 5000, seed=1) < TOLERANCE) >= share


@each_plant
def test_every_seed_recovers_the_parameters_and_the_standard_errors_are_true(plant):
    estimators = [fitted(plant, 5000, seed)[0] for seed in range(40)]
    errors = np.array([estimator.theta - plant.theta for estimator in estimators])
    assert np.abs(errors).max() < 0.1
    assert 0.75 < np.std(errors / [estimator.std_errors for estimator in estimators]) < 1.25


def test_each_input_of_an_output_error_model_has_its_own_poles():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(5000, 2))
    y = lfilter([0, 1, 0.5], [1, -1.5, 0.7], u[:, 0]) + lfilter([0, 0, 0, 2], [1, 0.6], u[:, 1])
    estimator = rb.RecursiveOE([2, 1], [2, 1], [1, 3])
    estimator.run(u, y + 0.5 * rng.normal(size=5000))
    np.testing.assert_allclose(estimator.theta, [1, 0.5, 2, -1.5, 0.7, 0.6], atol=0.03)


def test_an_input_that_starts_late_gets_the_start_up():
    plant, rng = PLANTS["oe"], np.random.default_rng(0)
    u = np.append(np.zeros(5000), rng.normal(size=3000))
    estimator = plant.estimator()
    estimator.run(u, plant.output(u, rng.normal(size=8000)))
    np.testing.assert_allclose(estimator.theta, plant.theta, atol=0.06)


@each_plant
@pytest.mark.parametrize(("u_unit", "y_unit"), [(1e-9, 1e-9), (1e9, 1e9), (1e-8, 1e6)])
def test_the_default_path_does_not_depend_on_the_units(plant, u_unit, y_unit):
    estimator, u, y = fitted(plant, 1000)
    scaled = plant.estimator()
    scaled.run(u_unit * u if len(plant.b) else None, y_unit * y)
    units = np.where(scaled.params.index.str.startswith("b"), y_unit / u_unit, 1.0)
    np.testing.assert_allclose(scaled.theta / units, estimator.theta, atol=1e-8)


def test_projection_keeps_every_estimate_stable_and_is_counted():
    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(2, 600))
    y = lfilter([0, 1], [1, -1], u) + np.diff(v, prepend=0)  # roots on the unit circle
    estimator = rb.RecursiveBJ(1, 2, 0, 2, adaptation=rb.Forgetting(0.9))
    trace = estimator.run(u, y, history="full")
    for theta in trace.theta:
        assert np.abs([*np.roots([1, *theta[1:3]]), *np.roots([1, *theta[3:]])]).max() <= 1 + 1e-7
    assert estimator.n_projections > 10
    np.testing.assert_allclose(
        np.diff(trace.theta, axis=0), trace.gain[1:] * trace.error[1:, None], atol=1e-12
    )


@pytest.mark.parametrize(("error", "c", "count"), [(0.8, 0.8, 0), (3.0, 0.75, 1), (1e4, 0.0, 1)])
def test_an_unstable_step_is_halved_or_dropped(error, c, count):
    estimator = rb.RecursiveARMAX(0, 0, 1, adaptation=rb.Gradient(1.0))
    estimator.run(None, [1.0, error])
    assert (estimator.theta[0], estimator.n_projections) == (c, count)


def test_an_unstable_plant_under_feedback_needs_no_projection_of_a():
    rng = np.random.default_rng(0)
    reference, v = rng.normal(size=(2, 4000))
    y = lfilter([0, 1], [1, -0.3], reference) + lfilter([1, 0.5], [1, -0.3], v)
    estimator = rb.RecursiveARMAX(1, 1, 1)
    estimator.run(reference - 0.9 * y, y)
    np.testing.assert_allclose(estimator.theta, [-1.2, 1.0, 0.5], atol=0.05)


@pytest.mark.parametrize("options", [{"method": "plr"}, {"adaptation": rb.Gradient(1e-3)}])
def test_no_standard_errors_where_P_is_no_covariance(options):
    assert np.isnan(fitted(PLANTS["armax"], 100, **options)[0].std_errors).all()
