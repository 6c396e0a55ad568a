"""Using a fitted dynamic model on a separate record."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import rlsbook as rb
from tests.dynamic.plants import Plant

PLANTS = {
    "arx": Plant(a=(-1.2, 0.5), b=(1.0, 0.5), nk=2),
    "armax": Plant(a=(-0.5,), b=(1.0, 0.3), c=(0.5,), nk=0),
    "oe": Plant(b=(1.0, 0.5), f=(-1.2, 0.5)),
    "bj": Plant(b=(1.0,), c=(0.4,), d=(-0.5,), f=(-0.7,), nk=3),
}
each_plant = pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
U, V = np.random.default_rng(0).normal(size=(2, 300))


@each_plant
@pytest.mark.parametrize("steps", [1, 2, 7])
def test_a_prediction_misses_just_the_noise_of_its_last_steps(plant, steps):
    model, y = plant.estimator(theta0=plant.theta), plant.output(U, V)
    before = pickle.dumps(model)
    response = signal.lfilter(*model.noise_transfer_function(), np.eye(steps)[0])
    predictions = model.predict_record(U[50:], y[50:], steps=steps)
    assert_allclose(predictions[100:], (y - signal.lfilter(response, [1.0], V))[150:], atol=1e-3)
    assert np.isnan(predictions[:steps]).all() and np.isfinite(predictions[steps + 4 :]).all()
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("steps", [1, 4])
def test_predictions_across_gaps_are_those_of_statsmodels(steps):
    plant = Plant(a=(-1.2, 0.5), c=(0.6,))
    y = np.where(np.abs(U) > 1, np.nan, plant.output(U, V))
    peer = sm.tsa.SARIMAX(y, order=(2, 0, 1)).filter([1.2, -0.5, 0.6, 1.0])
    expected = [peer.predict(k - steps + 1, k, dynamic=True)[-1] for k in range(280, 300)]
    ours = plant.estimator(theta0=plant.theta).predict_record(None, y, steps=steps)
    assert_allclose(ours[280:], expected, atol=1e-6)


@each_plant
def test_a_simulation_is_the_filter_from_rest_or_from_its_first_rows(plant):
    model = plant.estimator(theta0=plant.theta)
    y = signal.lfilter(*model.transfer_function(), U)
    assert_allclose(model.simulate(U), y, atol=1e-12)
    assert_allclose(model.simulate(U[100:], y[100:110]), y[100:], atol=1e-5)
    with pytest.raises(ValueError, match="only the first outputs"):
        model.simulate(U, y)


def test_an_unstable_model_is_simulated_too():
    model = rb.RecursiveARX(1, 1, theta0=[-2.0, 1.0])
    assert_allclose(model.simulate(np.zeros(100), [1.0]), 2.0 ** np.arange(100), rtol=1e-6)


@each_plant
def test_a_constant_term_is_simulated_in_raw_units(plant):
    model = plant.estimator(constant=True)
    model.run(U + 100, plant.output(U, 1e-3 * V) + 1000)
    u = np.append(np.full(100, 0.5), V)
    y = plant.output(u, 0 * u)[99:] + 1000
    assert_allclose(model.simulate(u[99:] + 100), y, atol=0.01)
    assert_allclose(model.simulate(u[150:] + 100, y[51:61]), y[51:], atol=0.01)
    assert_allclose(model.predict_record(u[99:] + 100, y, steps=5)[20:], y[20:], atol=0.01)


def test_two_records_for_arx_are_one_regression_with_no_row_across_them():
    y, model = PLANTS["arx"].output(U, V), rb.RecursiveARX(2, 2, 2)
    X = np.hstack([-rb.lag_matrix(y, 2, delay=1), rb.lag_matrix(U, 2, delay=2)])
    model.run(U[200:], y[200:])
    theta, P = model.theta, model.P
    model.reset_lags()
    assert_array_equal(model.theta, theta)
    assert_array_equal(model.P, P)
    assert np.isnan(model.predict(0.0))
    model.run(U[:100], y[:100])
    rows = np.r_[3:100, 203:300]
    assert_allclose(model.theta, sm.OLS(y[rows], X[rows]).fit().params, rtol=1e-7)


@pytest.mark.parametrize("name", ["armax", "oe", "bj"])
def test_many_short_records_each_start_from_an_unknown_state(name):
    plant, rng = PLANTS[name], np.random.default_rng(1)
    model = plant.estimator()
    for _ in range(120):
        u, v = rng.normal(size=(2, 100))
        model.run(u[50:], plant.output(u, 0.05 * v)[50:])
        model.reset_lags()
    assert (np.abs(model.theta - plant.theta) < 3.5 * model.std_errors).all()
    assert model.std_errors[0] < 1e-3


@pytest.mark.parametrize("constant", [False, True])
def test_output_error_predicts_from_the_inputs_alone_during_its_start_up(constant):
    model, y = rb.RecursiveOE(2, 2, constant=constant), PLANTS["oe"].output(U, V)
    model.run(U[:50], y[:50])
    assert_array_equal(model.predict(U[50:], y[50:]), model.predict(U[50:]))
