"""How the dynamic models take signals, forecast, and present their polynomials."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rlsbook as rb
from tests.dynamic.plants import Plant

PLANTS = {
    "arx": Plant(a=(-1.2, 0.5), b=(1.0, 0.5), nk=2),
    "armax": Plant(a=(-0.5,), b=(1.0, 0.3), c=(0.5,), nk=0),
    "oe": Plant(b=(1.0, 0.5), f=(-1.2, 0.5)),
    "bj": Plant(b=(1.0,), c=(0.4,), d=(-0.5,), f=(-0.7,), nk=3),
}
MECHANISMS = [None, rb.RandomWalk(1e-4), rb.Gradient(1e-3), rb.NormalizedGradient(0.1)]
each_plant = pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)


def data(plant, rows=200):
    return plant.simulate(rows, np.random.default_rng(0))


def frames():
    rng, index = np.random.default_rng(0), pd.date_range("2020-01-01", periods=100)
    u = pd.DataFrame(rng.normal(size=(100, 2)), columns=["heat", "fan"], index=index)
    return u, pd.Series(rng.normal(size=100), index=index)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(PLANTS.values())),
    st.sampled_from(MECHANISMS),
    st.lists(st.integers(0, 80), min_size=2, max_size=2).map(sorted),
    st.lists(st.integers(0, 79), max_size=3),
)
def test_any_split_into_runs_and_updates_gives_the_same_bits(plant, adaptation, cuts, gaps):
    u, y = data(plant, 80)
    y[gaps[:2]] = u[gaps[2:]] = np.nan
    whole, parts = plant.estimator(adaptation=adaptation), plant.estimator(adaptation=adaptation)
    first, last = cuts
    errors = list(parts.run(u[:first], y[:first], history="full").error)
    for k in range(first, last):
        expected = y[k] - parts.predict(u[k])
        errors.append(parts.update(u[k], y[k]))
        np.testing.assert_equal(errors[-1], expected)
    errors += list(parts.run(u[last:], y[last:], history=False).error)
    np.testing.assert_array_equal(errors, whole.run(u, y).error)
    np.testing.assert_array_equal(parts.theta, whole.theta)
    np.testing.assert_array_equal(parts.P, whole.P)


def test_a_saved_model_keeps_its_method_matrices_and_names(tmp_path):
    u, y = frames()
    walk = rb.RandomWalk(np.full((5, 5), 1e-4))
    estimator = rb.RecursiveARMAX(1, [1, 2], 1, [0, 2], method="plr", adaptation=walk, P0=np.eye(5))
    estimator.run(u, y)
    estimator.save(tmp_path / "model")
    twin = rb.load(tmp_path / "model")
    pd.testing.assert_frame_equal(
        twin.run(u[["fan", "heat"]], y).to_frame(), estimator.run(u, y).to_frame()
    )


@pytest.mark.parametrize(
    ("name", "after_y", "after_u"),
    [("arx", [50, 51, 52], [102, 103]), ("armax", [50, 51], [100, 101])]
    + [("oe", [50], [101, 102]), ("bj", [50, 51], [103])],
)
@pytest.mark.parametrize("gap", [np.nan, None, pd.NA])
def test_a_gap_skips_just_the_rows_that_need_it(name, after_y, after_u, gap):
    u, y = (list(values) for values in data(PLANTS[name]))
    y[50] = u[100] = gap
    estimator, single = PLANTS[name].estimator(), PLANTS[name].estimator()
    trace = estimator.run(u, y)
    skipped = np.flatnonzero(np.isnan(trace.error))
    assert skipped[skipped > 10].tolist() == after_y + after_u
    assert estimator.n_samples == 200 - len(skipped)
    assert np.isfinite(trace.prediction[50])
    for k in after_y + after_u:
        np.testing.assert_array_equal(trace.theta[k], trace.theta[k - 1])
    np.testing.assert_array_equal([single.update(*s) for s in zip(u, y, strict=True)], trace.error)


@each_plant
def test_the_plant_is_found_through_gaps(plant):
    u, y = data(plant, 10_000)
    y[::97] = u[::211] = y[3000:5000] = np.nan
    estimator = plant.estimator()
    estimator.run(u, y)
    np.testing.assert_allclose(estimator.theta, plant.theta, atol=0.05)


def test_a_long_gap_does_not_overflow_an_unstable_model():
    estimator = rb.RecursiveARMAX(1, 0, 1, theta0=[-2.0, 0.5], P0=1e-6)
    trace = estimator.run(None, [1.0, 2.0, *[np.nan] * 5000, 1.0, 2.0, 4.0])
    assert np.abs(trace.error[-2:]).max() < 10


@each_plant
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_a_long_rest_keeps_the_plant_and_stays_finite(plant, level):
    rng = np.random.default_rng(0)
    u = np.concatenate([rng.normal(size=1500), np.full(20_000, level)])
    estimator = plant.estimator(adaptation=rb.Forgetting(0.9))
    estimator.run(u, plant.output(u, 0 * u))
    dynamics = ~estimator.params.index.str.match("[cd]")  # with no noise, C and D are arbitrary
    np.testing.assert_allclose(estimator.theta[dynamics], plant.theta[dynamics], atol=1e-4)
    assert np.isfinite(estimator.P).all()
    changed, u = plant.with_theta(0.8 * plant.theta), rng.normal(size=500)
    estimator.run(u, changed.output(u, 1e-3 * rng.normal(size=500)))
    np.testing.assert_allclose(estimator.theta[dynamics], changed.theta[dynamics], atol=0.05)


@each_plant
def test_forecasts_are_those_of_the_filters_and_change_nothing(plant):
    u, v = np.random.default_rng(0).normal(size=(2, 300))
    y = plant.output(u, v)
    estimator = plant.estimator(theta0=plant.theta, P0=1e-30)
    estimator.run(u[:200], y[:200])
    before = pickle.dumps(estimator)
    np.testing.assert_allclose(estimator.predict(u[200:], y[200:]), (y - v)[200:], atol=1e-9)
    v[200:] = 0.0
    np.testing.assert_allclose(estimator.predict(u[200:]), plant.output(u, v)[200:], atol=1e-9)
    assert estimator.predict(u[200]) == estimator.predict(u[200:])[0]
    assert pickle.dumps(estimator) == before


@each_plant
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")  # a delay's leading zeros
def test_transfer_functions_mean_the_same_to_lfilter_and_dlti(plant):
    u, estimator = data(plant, 30)[0], plant.estimator(theta0=plant.theta)
    for pair, expected in [
        (estimator.transfer_function(), plant.output(u, 0 * u)),
        (estimator.noise_transfer_function(), plant.output(0 * u, u)),
    ]:
        np.testing.assert_allclose(signal.lfilter(*pair, u), expected, atol=1e-12)
        np.testing.assert_allclose(signal.dlsim((*pair, 1), u)[1][:, 0], expected, atol=1e-12)


def test_polynomials_and_labels_follow_the_order_of_theta():
    estimator = rb.RecursiveBJ([1, 2], 1, 1, 1, [0, 2], theta0=np.arange(1, 8) / 10)
    A, B, C, D, F = estimator.polynomials
    assert [p.tolist() for p in (A, *B, C, D, *F)] == [
        *([1], [0.1], [0, 0, 0.2, 0.3]),
        *([1, 0.4], [1, 0.5], [1, 0.6], [1, 0.7]),
    ]
    assert " ".join(estimator.params.index) == "b1[u0] b1[u1] b2[u1] c1 d1 f1[u0] f1[u1]"


def test_frames_match_by_name_and_keep_their_index():
    u, y = frames()
    whole, parts = rb.RecursiveARX(1, [1, 2]), rb.RecursiveARX(1, [1, 2])
    frame = whole.run(u, y).to_frame()
    parts.run(u[:50], y[:50])
    parts.run(u[50:99][["fan", "heat"]], y[50:99])
    last = u.iloc[99][["fan", "heat"]]
    assert y.iloc[99] - parts.predict(last) == parts.update(last, y.iloc[99])
    pd.testing.assert_series_equal(parts.params, whole.params)
    assert list(frame)[:4] == ["a1", "b1[heat]", "b1[fan]", "b2[fan]"]
    assert frame.index.equals(u.index)
    np.testing.assert_array_equal(whole.transfer_function("fan"), whole.transfer_function(1))
    with pytest.raises(ValueError, match="lacks the columns"):
        whole.run(u[["fan"]], y)
    with pytest.raises(ValueError, match="different indexes"):
        whole.run(u, y.reset_index(drop=True))
    with pytest.raises(ValueError, match="no input 'door'"):
        whole.transfer_function("door")


@pytest.mark.parametrize("bad", [np.inf, "hot", 1j])
@pytest.mark.parametrize("which", [0, 1])
def test_a_bad_value_is_named_and_loses_nothing(bad, which):
    signals = [list(values) for values in data(PLANTS["armax"], 9000)]
    signals[which][8500] = bad
    estimator = PLANTS["armax"].estimator()
    estimator.run(*data(PLANTS["armax"]))
    before = pickle.dumps(estimator)
    with pytest.raises((ValueError, TypeError), match=f"{'uy'[which]} holds .* row 8500"):
        estimator.run(*signals)
    with pytest.raises((ValueError, TypeError), match=f"{'uy'[which]} holds"):
        estimator.update(*(values[8500] for values in signals))
    assert pickle.dumps(estimator) == before


@each_plant
@pytest.mark.parametrize("P0", [None, 1.0])
def test_a_reset_keeps_the_estimate_and_lags_and_learns_a_new_plant(plant, P0):
    estimator, rng = plant.estimator(), np.random.default_rng(0)
    estimator.run(*plant.simulate(20_000, rng))
    theta, forecast = estimator.theta, estimator.predict(1.0)
    estimator.reset_covariance(P0)
    assert (estimator.theta == theta).all() and estimator.predict(1.0) == forecast
    if P0:
        np.testing.assert_array_equal(estimator.P, np.eye(len(theta)))
    changed = plant.with_theta(0.7 * plant.theta)
    estimator.run(*changed.simulate(8000, rng))
    np.testing.assert_allclose(estimator.theta, changed.theta, atol=0.07)


def test_an_input_that_never_moves_has_no_standard_error():
    u, y = data(PLANTS["arx"])
    estimator, alone = rb.RecursiveARX(2, [2, 1], 2), PLANTS["arx"].estimator()
    estimator.run(np.column_stack([u, 0 * u]), y)
    alone.run(u, y)
    np.testing.assert_allclose(estimator.theta, [*alone.theta, 0.0])
    np.testing.assert_allclose(estimator.std_errors, [*alone.std_errors, np.nan])


ONES = np.ones(5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rb.RecursiveARX(0), "nothing to estimate"),
        (lambda: rb.RecursiveARX(-1, 1), "na must be at least 0"),
        (lambda: rb.RecursiveARX(1, 1, -1), "nk must be at least 0"),
        (lambda: rb.RecursiveARX(1.5), "whole number"),
        (lambda: rb.RecursiveARX(1, [1, 2], [1]), "nb has 2 and nk has 1"),
        (lambda: rb.RecursiveARX(1, [1, 0]), "Drop that input"),
        (lambda: rb.RecursiveOE(0, 2), "no input for F"),
        (lambda: rb.RecursiveARX(10**6), "GiB"),
        (lambda: rb.RecursiveARX(1, 1, 10**10), "GiB"),
        (lambda: rb.RecursiveARMAX(1, 1, 1, method="els"), '"pem" or "plr"'),
        (lambda: rb.RecursiveARX(1, adaptation=0.99), r"rb.Forgetting\(lam\)"),
        (lambda: rb.RecursiveARX(2, theta0=[1]), "2 parameters"),
        (lambda: rb.RecursiveARX(2, P0=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: rb.RecursiveOE(1, 1, theta0=[1, -1.5]), "F a root of size 1.5"),
        (lambda: rb.RecursiveARMAX(0, 0, 1, theta0=[1]), "C a root"),
        (lambda: rb.RecursiveARX(1).run(ONES, ONES), "pass u=None"),
        (lambda: rb.RecursiveARX(1).update(1.0, 1.0), "pass u=None"),
        (lambda: rb.RecursiveARX(1, 1).run(None, ONES), "nb=0"),
        (lambda: rb.RecursiveARX(1, 1).predict(None, ONES), "u is None"),
        (lambda: rb.RecursiveARX(1, 1).run(ONES[:4], ONES), "one row of u for each y"),
        (lambda: rb.RecursiveARX(1, 1).run(np.ones((5, 2)), ONES), "nb as a list"),
        (lambda: rb.RecursiveARX(1, [1, 1]).run(np.ones((2, 5)), ONES), "transposed"),
        (lambda: rb.RecursiveARX(1, 1).run(ONES, ONES[:, None]), r"must be \(rows,\)"),
        (lambda: rb.RecursiveARX(1, 1).update(ONES, ONES), "use run"),
        (lambda: rb.RecursiveARX(1, 1).predict(1.0, steps=3), "time series"),
        (lambda: rb.RecursiveARX(1).predict(steps=10**11), "forecast of .* limit .* 2 GiB"),
    ],
)
def test_mistakes_name_their_cure(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
