"""The dynamic models on signals as a plant logs them: with offsets, gaps and slow poles."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import rlsbook as rb
from rlsbook.datasets import load_reactor
from rlsbook.datasets.locate import available
from tests.dynamic.plants import Plant, logged_record, outcomes

POLES, B = (-1.5, 0.7), (1.0, 0.5)
PLANTS = {
    "arx": Plant(a=POLES, b=B, noise_sd=0.3),
    "armax": Plant(a=POLES, b=B, c=(0.5,), noise_sd=0.3),
    "oe": Plant(b=B, f=POLES, noise_sd=0.3),
    "bj": Plant(b=B, c=(0.5,), d=(-0.8,), f=POLES, noise_sd=0.3),
}
FILTERED = {name: plant for name, plant in PLANTS.items() if name != "arx"}
MECHANISMS = [None, rb.Forgetting(0.99), rb.RandomWalk(1e-6, 0.1), rb.NormalizedGradient(0.05)]
each_plant = pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
each_filtered = pytest.mark.parametrize("plant", FILTERED.values(), ids=FILTERED)
pytestmark = pytest.mark.filterwarnings("error")


def data(plant, rows=5000, seed=0):
    return plant.simulate(rows, np.random.default_rng(seed))


def after(plant, u, y, **options):
    estimator = plant.estimator(**options)
    estimator.run(u, y, history=False)
    return estimator


def lose(values, share, seed=1):
    return np.where(np.random.default_rng(seed).random(len(values)) < share, np.nan, values)


@each_plant
@pytest.mark.parametrize("adaptation", [*MECHANISMS, rb.Gradient(1e-4)], ids=repr)
@pytest.mark.parametrize("P0", [None, 1.0])
def test_the_dynamics_do_not_depend_on_the_levels(plant, adaptation, P0):
    u, y = data(plant, 600)
    u[0] = y[:2] = y[400] = np.nan
    low, high = (plant.estimator(constant=True, adaptation=adaptation, P0=P0) for _ in range(2))
    first, second = low.run(u, y), high.run(u + 1e5, y - 5e6)
    assert_allclose(second.theta[:, :-1], first.theta[:, :-1], rtol=1e-4, atol=1e-4)
    assert_allclose(second.error[10:], first.error[10:], atol=1e-4)
    assert_allclose(high.std_errors[:-1], low.std_errors[:-1], rtol=1e-4)


@each_plant
def test_the_constant_is_that_of_the_equation(plant):
    u, y = data(plant)
    estimator = after(plant, u + 100, y + 1000, constant=True)
    d = 1000 * (1 + sum(plant.a)) - 100 * sum(plant.b) / (1 + sum(plant.f))
    assert (np.abs(estimator.theta - [*plant.theta, d]) < 3 * estimator.std_errors).all()
    assert estimator.params.index[-1] == "constant"
    assert estimator.predict(np.full(500, 100.0))[-1] == pytest.approx(1000, abs=0.1)


def test_arx_with_a_constant_is_least_squares_in_every_row():
    u, y = data(PLANTS["arx"], 60)
    u, y = u + 10, y + 50
    X = np.column_stack([-y[1:-1], -y[:-2], u[1:-1], u[:-2], np.ones(58)])
    estimator = rb.RecursiveARX(2, 2, constant=True)
    trace = estimator.run(u, y, history="full")
    for rows in (10, 58):
        batch = sm.OLS(y[2:][:rows], X[:rows]).fit()
        assert_allclose(trace.theta[rows + 1], batch.params, rtol=1e-6)
        assert_allclose(
            trace.theta_variance[rows + 1], batch.normalized_cov_params.diagonal(), 1e-6
        )
    assert_allclose(estimator.std_errors, batch.bse, rtol=1e-6)
    assert_allclose(np.diff(trace.theta, axis=0)[1:], (trace.gain.T * trace.error).T[2:], atol=1e-9)


def running(plant, seed):
    """A record that begins away from the operating point, as a running plant's does."""
    u, y = data(plant, 5200, seed)
    return u[200:] + 100, y[200:] + 1000


@pytest.mark.parametrize("adaptation", [rb.Gradient(0.001), rb.NormalizedGradient(0.05)], ids=repr)
def test_a_gradient_is_as_quick_as_on_centred_signals(adaptation):
    plant = PLANTS["arx"]
    for seed in range(5):
        estimator = plant.estimator(constant=True, adaptation=adaptation)
        trace = estimator.run(*running(plant, seed), history="full")
        assert_allclose(trace.theta[-1000:, :-1].mean(axis=0), plant.theta, atol=0.1)
        steps = (trace.gain.T * trace.error).T[3:]  # moving the origins changes no estimate
        assert_allclose(np.diff(trace.theta, axis=0)[2:], steps, atol=1e-8)


@pytest.mark.parametrize("options", [{"P_max": 1.0}, {"directional": True}], ids=str)
def test_d_does_not_hide_the_constant(options):
    plant, adaptation = PLANTS["bj"], rb.Forgetting(0.99, **options)
    for seed in range(5):
        trace = plant.estimator(constant=True, adaptation=adaptation).run(*running(plant, seed))
        assert_allclose(trace.theta[-1000:, :-1].mean(axis=0), plant.theta, atol=0.1)


def test_a_textbook_recursion_whose_d_hides_the_constant_has_no_standard_errors():
    plant, hidden = PLANTS["bj"], 0
    for seed in range(15):
        estimator = after(plant, *data(plant, seed=seed), constant=True, P0=1.0)
        if estimator.polynomials.D.sum() < 0.05:
            hidden += 1
            assert np.isnan(estimator.std_errors).all()
    assert hidden


@each_plant
@pytest.mark.parametrize("adaptation", [None, rb.NormalizedGradient(0.05)], ids=repr)
def test_no_row_looks_ahead_and_updates_give_the_same(plant, adaptation, tmp_path):
    u, y = data(plant, 520)
    u, y = lose(u, 0.02) + 3, lose(y, 0.1, seed=2) - 40
    u[:3] = y[:5] = np.nan
    whole, single = (plant.estimator(constant=True, adaptation=adaptation) for _ in range(2))
    trace = whole.run(u, y)
    for k in range(520):
        forecast = single.predict(u[k])
        assert_array_equal(
            [forecast, single.update(u[k], y[k])], [trace.prediction[k], trace.error[k]]
        )
        assert_array_equal(single.theta, trace.theta[k])
        if k in (100, 400):
            single.save(tmp_path / "model")
            single = rb.load(tmp_path / "model")


def test_a_last_input_of_ones_can_be_the_constant():
    u, y = data(PLANTS["armax"], 600)
    given = rb.RecursiveARMAX(2, [2, 1], 1, [1, 0], constant="input")
    given.run(pd.DataFrame({"u": u + 100, "one": 1.0}), y + 1000)
    implied, order = after(PLANTS["armax"], u + 100, y + 1000, constant=True), [0, 1, 2, 3, 5, 4]
    assert list(given.params.index[-2:]) == ["b1[one]", "c1"]
    assert_allclose(given.theta[order], implied.theta, rtol=1e-6)
    assert_allclose(given.std_errors[order], implied.std_errors, rtol=1e-6)
    with pytest.raises(ValueError, match="must be 1"):
        given.update(np.array([100.0, 2.0]), 1000.0)
    with pytest.raises(ValueError, match="nb 1, nk 0"):
        rb.RecursiveARX(2, 2, constant="input")


def test_a_time_series_with_a_mean_is_statsmodels():
    y = Plant(a=(-0.6,), c=(0.5,)).simulate(2000, np.random.default_rng(0))[1] + 500
    y, estimator = lose(y, 0.2), rb.RecursiveARMAX(1, 0, 1, constant=True)
    estimator.run(None, y)
    batch, (a, c, d) = sm.tsa.ARIMA(y, order=(1, 0, 1)).fit(), estimator.theta
    assert (np.abs([d / (1 + a), -a, c] - batch.params[:3]) < 0.3 * batch.bse[:3]).all()
    assert_allclose(estimator.std_errors[:2], batch.bse[1:3], rtol=0.15)


@pytest.mark.skipif(not available("reactor"), reason="needs the reactor: run 'rlsbook data'")
def test_the_reactor_in_raw_units_has_the_dynamics_of_the_centred_one():
    reactor = load_reactor()
    u, y = reactor.u, reactor.y
    raw, centred = rb.RecursiveARMAX(2, 2, 1, constant=True), rb.RecursiveARMAX(2, 2, 1)
    raw.run(u, y)
    centred.run(u - u.mean(), y - y.mean())
    assert (np.abs(raw.theta[:-1] - centred.theta) < raw.std_errors[:-1]).all()
    with pytest.warns(rb.DataWarning, match="constant=True"):
        rb.RecursiveARMAX(2, 2, 1).run(u, y)


@each_plant
@pytest.mark.parametrize("adaptation", MECHANISMS, ids=repr)
@pytest.mark.parametrize("levels", [(100, 1000), (0, 5), (3, 0), (0, 5e6)], ids=str)
def test_an_offset_with_no_constant_warns_once(plant, adaptation, levels):
    u, y = data(plant, 1500)
    estimator = plant.estimator(adaptation=adaptation)
    with pytest.warns(rb.DataWarning) as caught:
        for part in np.split(np.arange(1500), 3):
            estimator.run(u[part] + levels[0], y[part] + levels[1])
    assert sum("constant=True" in str(warning.message) for warning in caught) == 1
    assert "offset" in estimator.summary()


@pytest.mark.parametrize(("model", "seed"), [("ARX", 61), ("ARMAX", 22), ("OE", 29), ("BJ", 69)])
def test_an_offset_that_the_static_gain_nearly_hides_warns(model, seed):
    """Chosen from the coverage benchmark's records, for a constant that is hard to see."""
    plant, u, y, _ = logged_record(model, 1500, seed % 2, np.random.default_rng([21, seed]))
    with pytest.warns(rb.DataWarning, match="constant=True"):
        after(plant, u, y)


@each_plant
def test_a_level_that_the_model_explains_is_no_offset(plant):
    for seed in range(10):
        u, v = np.random.default_rng(seed).normal(size=(2, 1500))
        steps = np.repeat(u[:300] > 0, 5).astype(float)
        assert after(plant, steps, plant.output(steps, v)).identified
    ones = np.ones(1500)
    rb.RecursiveARX(2, [2, 1], [1, 0]).run(np.column_stack([u, ones]), plant.output(u, v) + 50)


@each_filtered
@pytest.mark.parametrize("shares", [(0.0, 0.3), (0.05, 0.0), (0.05, 0.3)], ids=str)
@pytest.mark.parametrize("options", [{}, {"P0": 0.01}], ids=str)
def test_gaps_leave_no_bias(plant, shares, options):
    u, y = data(plant, 30_000)
    start = {"theta0": 0.97 * plant.theta} if options else {}
    estimator = after(plant, lose(u, shares[0]), lose(y, shares[1], seed=2), **options, **start)
    assert (np.abs(estimator.theta - plant.theta) < 3.5 * estimator.std_errors).all()
    assert estimator.std_errors.max() < 0.025


@pytest.mark.parametrize(
    "options",
    [{"method": "plr"}, {"adaptation": rb.Forgetting(0.995)}, {"adaptation": rb.Gradient(0.005)}],
    ids=str,
)
def test_gaps_bias_no_method_or_mechanism(options):
    plant = Plant(a=(-0.5,), b=(1.0,), c=(0.5,))
    u, y = data(plant, 40_000)
    theta = plant.estimator(**options).run(lose(u, 0.05), lose(y, 0.3, seed=2)).theta
    assert_allclose(theta[10_000:].mean(axis=0), plant.theta, atol=0.04)


def test_no_complete_row_is_said_once():
    u, y = data(PLANTS["arx"], 90)
    y[::3] = np.nan
    estimator = rb.RecursiveARX(2, 2)
    with pytest.warns(rb.DataWarning, match="No row has been used") as caught:
        for sample in zip(u, y, strict=True):
            estimator.update(*sample)
    assert len(caught) == 1 and not estimator.identified


@pytest.mark.parametrize("model", ["ARX", "ARMAX", "OE", "BJ"])
def test_no_estimate_is_far_outside_its_interval(model):
    errors = np.concatenate([fit.scores for fit in outcomes(model, 12, 2000, seed=0)])
    assert np.isnan(errors).mean() < 0.4 and np.nanmax(np.abs(errors)) < 5


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ARX", "ARMAX", "OE", "BJ"])
def test_intervals_cover_the_truth(model):
    fits = outcomes(model, 300, 5000, seed=21)
    errors = np.concatenate([fit.scores for fit in fits])
    assert np.mean([fit.warned for fit in fits]) < 0.01
    assert np.isnan(errors).mean() < 0.1
    assert 0.9 <= np.mean(np.abs(errors[~np.isnan(errors)]) < 1.96) <= 0.98


def test_a_textbook_recursion_that_has_not_arrived_has_no_standard_errors():
    plant = Plant(b=(1.0,), f=(-0.998,), noise_sd=0.3)
    u, y = data(plant, 3000)
    textbook, default = after(plant, u, y, P0=1.0), after(plant, u, y)
    assert (np.abs(textbook.theta - plant.theta) > 10 * np.sqrt(textbook.P.diagonal())).any()
    assert np.isnan(textbook.std_errors).all() and "No standard errors" in textbook.summary()
    assert (np.abs(default.theta - plant.theta) < 3 * default.std_errors).all()


def test_coloured_noise_widens_an_output_error_models_intervals():
    plant, errors = Plant(b=(1.0,), d=(-0.9,), f=(-0.9,), noise_sd=0.3), []
    for seed in range(30):
        estimator = rb.RecursiveOE(1, 1)
        estimator.run(*data(plant, 3000, seed))
        errors.append((estimator.theta - [1.0, -0.9]) / estimator.std_errors)
    assert 0.75 < np.sqrt(np.mean(np.square(errors))) < 1.35


def test_a_noise_model_that_may_cancel_has_no_standard_errors():
    estimator = rb.RecursiveBJ(2, 1, 1, 2)
    estimator.run(*data(PLANTS["oe"], 2000))
    assert list(estimator.params.index[np.isnan(estimator.std_errors)]) == ["c1", "d1"]
    assert "may cancel" in estimator.summary()


@each_plant
@pytest.mark.parametrize("adaptation", MECHANISMS[:3], ids=repr)
def test_identified_waits_for_the_input(plant, adaptation):
    u, v = np.random.default_rng(0).normal(size=(2, 300))
    u[:100] = 0.0
    identified = plant.estimator(adaptation=adaptation).run(u, plant.output(u, v)).identified
    assert not identified[:102].any() and identified[130:].all()


@pytest.mark.parametrize("adaptation", MECHANISMS[:3], ids=repr)
@pytest.mark.parametrize("nc", [0, 1])
def test_twin_inputs_are_never_identified(adaptation, nc):
    u, y = data(PLANTS["armax"])
    estimator = rb.RecursiveARMAX(2, [2, 2], nc, adaptation=adaptation)
    with warnings.catch_warnings(action="ignore"):
        assert not estimator.run(np.column_stack([u, 3 * u]), y).identified.any()
    assert "Not identified" in estimator.summary()


@each_plant
def test_faint_excitation_warns_once_and_names_the_cure(plant):
    u, v = np.random.default_rng(0).normal(size=(2, 6000))
    u[1000:] *= 1e-4
    y = plant.output(u, 0.3 * v)
    with pytest.warns(rb.DataWarning, match="wandered.*P_max") as caught:
        after(plant, u, y, adaptation=rb.Forgetting(0.98)).run(u, y)
    assert len(caught) == 1
    after(plant, u, y, adaptation=rb.Forgetting(0.98, P_max=0.1))
    after(plant, *data(plant), adaptation=rb.Forgetting(0.98))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_speech_like_input_needs_epsilon(unit):
    u, v = np.random.default_rng(0).normal(size=(2, 20_000))
    u *= np.where(np.arange(20_000) // 1000 % 2, 1e-4, 1.0)
    y = lfilter([1.0, -0.5, 0.3, 0.1], [1.0], u) + 0.01 * v

    def errors(**options):
        model = rb.RecursiveARX(0, 4, 0, adaptation=rb.NormalizedGradient(0.5, **options))
        return model.run(unit * u, unit * y).error / unit

    assert 10 * np.log10(np.nanmean(errors(epsilon="auto") ** 2) / np.mean(y**2)) < -25
    with pytest.warns(rb.DataWarning, match='epsilon="auto"'):
        errors()


@pytest.mark.parametrize("gain", [0.05, 0.26])
def test_a_gain_that_is_somewhat_too_large_warns(gain):
    astray = 0
    for seed in range(40):
        u, v = np.random.default_rng(seed).normal(size=(2, 200))
        estimator = rb.RecursiveARX(0, 7, 0, adaptation=rb.Gradient(gain))
        with warnings.catch_warnings(record=True, action="always") as caught:
            estimator.run(u, lfilter(np.ones(7), [1.0], u) + v)
        distance = np.linalg.norm(estimator.theta - 1)
        astray += distance > 10
        assert caught if distance > 10 else gain > 0.1 or not caught
    assert (astray > 3) == (gain > 0.1)
