"""The dynamic models on signals that cannot identify them, or can only now and then."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import rlsbook as rb
from tests.dynamic.plants import Plant

PLANT = Plant(b=(1.0, 0.5), f=(-1.5, 0.7))
ARMAX = Plant(a=(-0.5,), b=(1.0,), c=(0.7,))
MODELS = {
    "oe": lambda **options: rb.RecursiveOE(2, 2, **options),
    "bj": lambda **options: rb.RecursiveBJ(2, 1, 1, 2, **options),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
each_level = pytest.mark.parametrize("constant", [False, True])
pytestmark = pytest.mark.filterwarnings("error")


def under_feedback(dither, seed=0):
    r, v = np.random.default_rng(seed).normal(size=(2, 5000))
    return ARMAX.closed_loop(0.3, dither * r, ARMAX.output(0 * r, v))


def steps(rows, seed):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.normal(size=rows // 300), 300)
    return u, PLANT.output(u, 0.1 * rng.normal(size=rows))


def of_the_plant(estimator):
    return estimator.params.index.str.match("[abf]")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "options",
    [{}, {"constant": True}, {"adaptation": rb.Forgetting(0.99)}, {"adaptation": rb.RandomWalk(0)}],
    ids=str,
)
def test_feedback_alone_identifies_only_the_closed_loop(options, dtype):
    (u, y), estimator = under_feedback(0.0), ARMAX.estimator(**options)
    with pytest.warns(rb.DataWarning, match="cannot identify.*feedback") as caught:
        trace = estimator.run(u.astype(dtype), y.astype(dtype))
    assert len(caught) == 1 and not (estimator.identified or trace.identified.any())
    a, b, c = trace.theta[1000:, :3].mean(axis=0)
    assert np.abs(trace.theta[100:, :3]).max() < 2
    assert_allclose([a + 0.3 * b, c], [-0.2, 0.7], atol=0.06)
    assert np.isnan(estimator.std_errors).all()


@each_model
def test_feedback_alone_gives_f_no_standard_error(make):
    v, estimator = np.random.default_rng(0).normal(size=1500), make()
    estimator.run(*PLANT.closed_loop(0.1, 0 * v, v))
    assert np.isnan(estimator.std_errors).all() and "follows the output" in estimator.summary()


def test_arx_names_feedback_too():
    with pytest.warns(rb.DataWarning, match="cannot identify.*feedback"):
        assert not rb.RecursiveARX(1, 1).run(*under_feedback(0.0)).identified.any()


def test_dither_identifies_the_plant_whenever_it_comes():
    early, late = ARMAX.estimator(), ARMAX.estimator()
    with pytest.warns(rb.DataWarning):
        late.run(*under_feedback(0.0, seed=1))
    late.reset_lags()
    for estimator in (early, late):
        estimator.run(*under_feedback(1.0))
        assert estimator.identified and estimator.std_errors.max() < 0.02
        assert (np.abs(estimator.theta - ARMAX.theta) < 3 * estimator.std_errors).all()


@each_model
@each_level
@pytest.mark.parametrize("frequency", [0.0, 0.3])
@pytest.mark.parametrize("P0", [None, 1.0])
def test_a_constant_or_one_sine_gives_the_plant_no_standard_error(make, constant, frequency, P0):
    u = np.cos(frequency * np.arange(2500))
    y = PLANT.output(u, 0.1 * np.random.default_rng(0).normal(size=2500))
    estimator = make(constant=constant, P0=P0)
    with pytest.warns(match="one sinusoid") if frequency and not P0 else nullcontext():
        trace = estimator.run(u[1000:], y[1000:])
    assert estimator.identified == trace.identified.any() == bool(P0)
    assert np.isnan(estimator.std_errors[of_the_plant(estimator)]).all()
    assert "one sinusoid" in estimator.summary()
    assert P0 or trace.error[-500:].std() < 0.11


def test_two_sines_are_enough():
    k, estimator = np.arange(4000), rb.RecursiveOE(2, 2)
    u = np.sin(0.2 * k) + np.sin(0.6 * k)
    estimator.run(u, PLANT.output(u, 0.1 * np.random.default_rng(0).normal(size=4000)))
    assert estimator.identified
    assert (np.abs(estimator.theta - PLANT.theta) < 3 * estimator.std_errors).all()


def test_white_noise_identifies_no_arma_model():
    for seed in range(10):
        v = np.random.default_rng(seed).normal(size=2000)
        white, coloured = rb.RecursiveARMAX(1, 0, 1), rb.RecursiveARMAX(1, 0, 1)
        white.run(None, v)
        coloured.run(None, lfilter([1, 0.3], [1, -0.3], v))
        assert not white.identified and np.isnan(white.std_errors).all()
        assert coloured.identified and coloured.std_errors.max() < 0.06


@each_model
@each_level
def test_a_reset_while_the_input_rests_keeps_the_plant(make, constant):
    for seed in range(3):
        (u, y), estimator = steps(3000, seed), make(constant=constant)
        estimator.run(u[:1551], y[:1551])
        before, held = estimator.theta, estimator.params.index.str.match("b2|f")
        estimator.reset_covariance()
        trace = estimator.run(u[1551:], y[1551:])
        assert (trace.theta[:249, held] == before[held]).all()
        assert not trace.identified[:249].any() and trace.identified[-1]
        assert np.abs(trace.error).max() < 4
        assert_allclose(estimator.theta[of_the_plant(estimator)], PLANT.theta, atol=0.1)


@each_model
@each_level
def test_the_detector_leaves_a_model_of_steps_alone(make, constant):
    for seed in range(2):
        u, y = steps(6000, seed)
        result = rb.ChangeDetector(make(constant=constant)).run(u, y)
        assert len(result.alarms) <= 3
        assert result.trace.error[1500:].std() < 0.12


def test_the_detector_still_finds_a_change():
    u, y = steps(6000, 0)
    y[4000:] *= 1.5
    detector = rb.ChangeDetector(rb.RecursiveOE(2, 2, constant=True))
    alarms = detector.run(u, y).alarms
    assert ((alarms >= 4000) & (alarms < 4010)).any()
    assert_allclose(detector.estimator.theta[:4], [1.5, 0.75, -1.5, 0.7], atol=0.1)


def test_holding_and_freeing_do_not_depend_on_the_calls(tmp_path):
    u, y = steps(600, 0)
    whole, single = (rb.RecursiveOE(2, 2, constant=True) for _ in range(2))
    errors = []
    for k in range(600):
        errors.append(single.update(u[k], y[k]))
        if k in (8, 200, 302):
            single.save(tmp_path / "model")
            single = rb.load(tmp_path / "model")
    assert_array_equal(errors, whole.run(u, y).error)


@pytest.mark.parametrize(
    ("gain", "pole", "biased"), [(0.1, 0.95, True), (0.0, 0.95, False), (0.1, 0.0, False)]
)
def test_output_error_is_biased_by_feedback_of_coloured_noise(gain, pole, biased):
    r, v = np.random.default_rng(0).normal(size=(2, 5000))
    u, y = PLANT.closed_loop(gain, r, lfilter([1], [1, -pole], v))
    estimator, cure = rb.RecursiveOE(2, 2), rb.RecursiveBJ(2, 0, 1, 2)
    estimator.run(u, y)
    cure.run(u, y)
    assert (np.abs(estimator.theta - PLANT.theta).max() > 0.1) == biased
    assert ("later inputs" in estimator.summary()) == np.isnan(estimator.std_errors).all() == biased
    assert (np.abs(cure.theta - [1, 0.5, -pole, -1.5, 0.7]) < 3.5 * cure.std_errors).all()


def test_directional_forgetting_beside_a_constant_warns_and_a_bound_tracks():
    u, v = np.random.default_rng(0).normal(size=(2, 101_000))
    y = 1 + np.where(np.arange(len(u)) < 100_000, 2, 3) * u + 0.1 * v

    def slope(**cure):
        model = rb.RecursiveARX(0, 2, 0, constant=True, adaptation=rb.Forgetting(0.99, **cure))
        return model.run(u, y).theta[-1, 0]

    assert slope(P_max=1.0) == pytest.approx(3, abs=0.03)
    with pytest.warns(rb.DataWarning, match="far longer.*P_max"):
        assert slope(directional=True) < 2.7


def test_a_guard_that_overrules_an_input_says_so():
    u, w, v = np.random.default_rng(0).normal(size=(3, 3000))
    twins = np.column_stack([u, u + 1e-12 * w])
    with pytest.warns(rb.DataWarning) as caught:
        rb.RecursiveARX(0, [1, 1], 0, adaptation=rb.Forgetting(0.95)).run(twins, u + 0.1 * v)
    assert any("Centre the column" in str(warning.message) for warning in caught)


def test_a_bound_gives_arx_no_standard_error_under_feedback_alone():
    for dither in (0.0, 1.0):
        estimator = rb.RecursiveARX(1, 1, adaptation=rb.Forgetting(0.99, P_max=1.0))
        estimator.run(*under_feedback(dither))
        assert np.isnan(estimator.std_errors).all() == (dither == 0)
        assert ("feedback" in estimator.summary()) == (dither == 0)


@pytest.mark.parametrize("adaptation", [rb.Forgetting(0.99, P_max=1.0), rb.RandomWalk(1e-6)])
@pytest.mark.parametrize("gain", [0.0, 0.1])
def test_a_tracking_model_names_the_bias_of_feedback_too(adaptation, gain):
    r, v = np.random.default_rng(0).normal(size=(2, 5000))
    estimator = rb.RecursiveOE(2, 2, adaptation=adaptation)
    estimator.run(*PLANT.closed_loop(gain, r, lfilter([1], [1, -0.95], v)))
    assert ("Box–Jenkins" in estimator.summary()) == (gain > 0)
