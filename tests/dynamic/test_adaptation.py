import math

import numpy as np
import pandas as pd
import pytest

import rlsbook as rb
from tests.dynamic.plants import Plant

ARX = Plant(a=(-1.2, 0.5), b=(1.0, 0.5), nk=2)
PLANTS = {
    "arx": Plant(a=(-0.5,), b=(1.0,), noise_sd=0.3),
    "armax": Plant(a=(-0.5,), b=(1.0,), c=(0.5,), noise_sd=0.5),
    "oe": Plant(b=(1.0,), f=(-0.5,), noise_sd=0.3),
    "bj": Plant(b=(1.0,), c=(0.4,), d=(-0.5,), f=(-0.5,), noise_sd=0.5),
}
each_plant = pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)


def arx_data(rows=300):
    u, y = ARX.simulate(rows, np.random.default_rng(0))
    y[100] = u[200] = np.nan
    return u, y, np.hstack([-rb.lag_matrix(y, 2, delay=1), rb.lag_matrix(u, 2, delay=2)])


@pytest.mark.parametrize(
    ("adaptation", "peer"),
    [
        (rb.Forgetting(0.97), lambda: rb.RLS(4, forgetting=0.97, P0=10.0)),
        (rb.Forgetting(1), lambda: rb.RLS(4, P0=10.0)),
        (
            rb.Forgetting(0.9, directional=True),
            lambda: rb.RLS(4, forgetting=0.9, P0=10.0, directional=True),
        ),
        (rb.Forgetting(0.9, P_max=0.1), lambda: rb.RLS(4, forgetting=0.9, P0=10.0, P_max=0.1)),
        (
            rb.Forgetting(0.9, directional=True, P_max=0.1),
            lambda: rb.RLS(4, forgetting=0.9, P0=10.0, directional=True, P_max=0.1),
        ),
        (rb.Gradient(0.01), lambda: rb.LMS(4, gain=0.01)),
        (rb.NormalizedGradient(0.5), lambda: rb.LMS(4, gain=0.5, normalize="power")),
    ],
)
def test_on_a_linear_model_each_is_the_regression_estimator(adaptation, peer):
    u, y, X = arx_data()
    model, regression = ARX.estimator(adaptation=adaptation, P0=10.0), peer()
    ours, theirs = model.run(u, y, history="full"), regression.run(X, y, history="full")
    for field in ("theta", "prediction", "error", "theta_variance"):
        np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), atol=1e-10)
    used = np.isfinite(ours.error)
    np.testing.assert_allclose(ours.gain[used], theirs.gain[used], atol=1e-10)
    np.testing.assert_allclose(ours.error_variance[used], theirs.error_variance[used])
    np.testing.assert_allclose(model.P, regression.P, atol=1e-12)
    assert model.n_samples == regression.n_samples


@pytest.mark.parametrize("R1", [1e-3, np.diag([1e-3, 0, 0, 1e-2]), np.full((4, 4), 1e-3)])
def test_random_walk_is_the_printed_recursion(R1):
    u, y, X = arx_data()
    P, theta, R2 = np.eye(4) + 0.5, np.ones(4), 0.7
    model = ARX.estimator(adaptation=rb.RandomWalk(R1, R2), theta0=theta, P0=P)
    model.run(u, y)
    for x, output in zip(X, y, strict=True):
        if np.isfinite(error := output - x @ theta):
            K = P @ x / (R2 + x @ P @ x)
            theta, P = theta + K * error, P - np.outer(K, x @ P)
        P = P + (R1 if np.ndim(R1) else R1 * np.eye(4))
    np.testing.assert_allclose(model.theta, theta, rtol=1e-10)
    np.testing.assert_allclose(model.P, P, atol=1e-12)


@each_plant
@pytest.mark.parametrize("P0", [None, 100.0])
def test_no_forgetting_equals_no_drift(plant, P0):
    u, y = plant.simulate(500, np.random.default_rng(1))
    one = plant.estimator(adaptation=rb.Forgetting(1), P0=P0)
    other = plant.estimator(adaptation=rb.RandomWalk(0, 1), P0=P0)
    np.testing.assert_allclose(one.run(u, y).theta, other.run(u, y).theta, atol=1e-8)
    np.testing.assert_allclose(one.P, other.P, atol=1e-10)
    np.testing.assert_allclose(one.std_errors, other.std_errors, rtol=1e-7)


@each_plant
@pytest.mark.parametrize(
    "adaptation",
    [
        rb.Forgetting(0.998),
        rb.Forgetting(0.995, directional=True),
        rb.Forgetting(0.998, P_max=0.01),
        rb.RandomWalk(1e-6, 0.2),
        rb.Gradient(0.002),
        rb.NormalizedGradient(0.02),
    ],
    ids=repr,
)
def test_each_mechanism_follows_a_change_in_each_model(plant, adaptation):
    rng, estimator = np.random.default_rng(2), plant.estimator(adaptation=adaptation)
    changed = plant.with_theta(np.where(plant.theta == 1.0, 2.0, plant.theta))
    for truth in (plant, changed):
        trace = estimator.run(*truth.simulate(15_000, rng))
        np.testing.assert_allclose(trace.theta[-5000:].mean(axis=0), truth.theta, atol=0.1)


@each_plant
def test_too_large_a_gain_warns_alike_in_run_and_update(plant):
    u, y = plant.simulate(1000, np.random.default_rng(3))
    with pytest.warns(rb.DivergenceWarning, match=r"row \d+.*gain bound") as in_run:
        plant.estimator(adaptation=rb.Gradient(5.0)).run(u, y)
    estimator = plant.estimator(adaptation=rb.Gradient(5.0))
    with pytest.warns(rb.DivergenceWarning, match="gain bound") as in_update:
        for sample in zip(u, y, strict=True):
            estimator.update(*sample)
    assert in_run[0].filename == in_update[0].filename == __file__


def test_horizon_and_forgetting_factor_convert():
    assert rb.Forgetting(0.99).horizon == pytest.approx(100)
    assert rb.Forgetting.from_horizon(50).lam == pytest.approx(0.98)
    assert rb.Forgetting.from_horizon(math.inf) == rb.Forgetting(1)
    assert rb.Forgetting().horizon == math.inf


def test_the_options_of_forgetting_are_shown_and_saved(tmp_path):
    adaptation = rb.Forgetting.from_horizon(4, directional=True, P_max=2)
    assert repr(adaptation) == "Forgetting(lam=0.75, directional=True, P_max=2.0)"
    u, y, _ = arx_data()
    model = rb.RecursiveOE(2, 2, adaptation=adaptation)
    model.run(u, y)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(
        rb.load(tmp_path / "model").run(u, y).theta, model.run(u, y).theta
    )
    with pytest.raises(TypeError, match="True or False"):
        rb.Forgetting(0.9, directional="no")


@each_plant
def test_the_bound_holds_from_the_default_prior_and_through_gaps(plant):
    u, y = plant.simulate(400, np.random.default_rng(0))
    u[:20], y[100:300] = 0.0, np.nan
    trace = plant.estimator(adaptation=rb.Forgetting(0.9, P_max=0.5)).run(u, y, history="full")
    assert trace.theta_variance[np.isfinite(trace.theta_variance)].max() == pytest.approx(0.5)
    assert np.isfinite(trace.theta_variance[25:]).all()


def test_mechanisms_are_values():
    R1 = np.eye(2)
    walk = rb.RandomWalk(R1)
    R1[0, 0] = 5.0
    assert {walk} == {rb.RandomWalk(np.eye(2, dtype=int), 1)}
    assert walk != rb.RandomWalk(R1)
    assert rb.Gradient(0.1) != rb.NormalizedGradient(0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rb.Forgetting(0), r"\(0, 1\]"),
        (lambda: rb.Forgetting(1.1), r"\(0, 1\]"),
        (lambda: rb.Forgetting(0.9, P_max=0), "P_max"),
        (lambda: rb.Forgetting.from_horizon(1), "more than 1"),
        (lambda: rb.RandomWalk(-1), "R1"),
        (lambda: rb.RandomWalk([[1, 2], [2, 1]]), "semidefinite"),
        (lambda: rb.RandomWalk([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: rb.RandomWalk([1, 2]), "np.diag"),
        (lambda: rb.RandomWalk(1, 0), "R2"),
        (lambda: rb.Gradient(-1), "gain"),
        (lambda: rb.NormalizedGradient(math.nan), "gain"),
        (lambda: rb.RecursiveARX(2, 1, adaptation=rb.RandomWalk(np.eye(2))), "3 × 3"),
    ],
)
def test_impossible_settings(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("first", "second", "peer", "setting"),
    [
        (None, rb.Forgetting(0.5), lambda: rb.RLS(4, P0=10.0), {"forgetting": 0.5}),
        (rb.Gradient(0.01), rb.Gradient(0.02), lambda: rb.LMS(4, gain=0.01), {"gain": 0.02}),
    ],
)
def test_a_changed_mechanism_acts_from_the_next_row(first, second, peer, setting, tmp_path):
    u, y, X = arx_data()
    model, regression = ARX.estimator(adaptation=first, P0=10.0), peer()
    model.run(u[:150], y[:150])
    regression.run(X[:150], y[:150])
    model.adaptation = second
    setattr(regression, *setting.popitem())
    model.save(tmp_path / "model")
    ours = rb.load(tmp_path / "model").run(u[150:], y[150:]).theta
    np.testing.assert_allclose(ours, regression.run(X[150:], y[150:]).theta, atol=1e-8)
    with pytest.raises(ValueError, match="cannot change to RandomWalk"):
        model.adaptation = rb.RandomWalk(0.1)


@pytest.mark.parametrize("constant", [False, True])
def test_labelled_settings_and_rows_match_by_name(constant, tmp_path):
    names, order = ["a1", "b1[heat]", "b1[fan]"], [2, 0, 1]
    theta0, P0, R1 = np.array([0.1, 0.2, 0.3]), np.diag([1.0, 2, 3]), np.diag([0.01, 0, 0.1])
    plain = rb.RecursiveARX(
        1, [1, 1], constant=constant, adaptation=rb.RandomWalk(R1), theta0=theta0, P0=P0
    )
    P0, R1 = (pd.DataFrame(matrix, names, names).iloc[order, order] for matrix in (P0, R1))
    settings = {"theta0": pd.Series(theta0, names).iloc[order], "P0": P0}
    model = rb.RecursiveARX(1, [1, 1], constant=constant, adaptation=rb.RandomWalk(R1), **settings)
    for heat, fan, y in np.random.default_rng(0).normal(size=(5, 3)):
        model.save(tmp_path / "model")
        model = rb.load(tmp_path / "model")
        np.testing.assert_equal(
            model.update({"heat": heat, "fan": fan}, y), plain.update([heat, fan], y)
        )
    assert model.predict({"fan": 1.0, "heat": 2.0}) == plain.predict([2.0, 1.0])


def test_a_singular_drift_may_be_in_single_precision():
    for step in np.linspace(0.01, 1, 20):
        g = np.array([step * step / 2, step], np.float32)
        model = rb.RecursiveARX(1, 1, adaptation=rb.RandomWalk(np.outer(g, g)), P0=1.0)
        model.update(0.0, 0.0)
        np.testing.assert_allclose(model.P, np.eye(2) + np.outer(g, g), atol=1e-6)
