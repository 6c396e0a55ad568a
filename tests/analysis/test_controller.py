import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb

TRUTH = [1.2, -0.5, -0.4]
TARGETS = np.sin(np.arange(300) / 3) + np.sign(np.sin(np.arange(300) / 7))


def plant(noise=None, start=(0.0, 0.0)):
    """A second-order plant with a negative gamma."""
    past, kicks = list(start), iter(np.zeros(1000) if noise is None else noise)

    def step(u):
        past[:] = np.dot(TRUTH, [*past, u]) + next(kicks), past[0]
        return past[0]

    return step


def knowing(theta, **options):
    return rb.Controller(rb.LMS(len(theta), gain=0.01, theta0=theta), min_gamma=0.1, **options)


def test_with_the_true_model_the_miss_is_the_noise():
    noise = np.random.default_rng(0).standard_normal(300)
    controller = knowing(TRUTH, outputs=[3, -1])
    trace = controller.run(plant(noise, (3, -1)), targets=TARGETS, learn=False)
    assert_allclose(trace.output - TARGETS, noise, atol=1e-12)
    assert_allclose(trace.error, noise, atol=1e-12)
    assert controller.estimator.n_samples == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: rb.RLS(3),
        lambda: rb.LMS(3, gain=1.0, normalize="power"),
        lambda: rb.Kalman(3, Q=1e-6, noise_var=1e-4, P0=10),
        lambda: rb.GWVRRLS(3, R=1e-4),
    ],
)
@pytest.mark.parametrize("open_steps", [0, 40])
def test_any_estimator_learns_to_steer_from_a_start_at_zero(make, open_steps):
    controller, machine = rb.Controller(make(), min_gamma=0.1, limits=(-20, 20)), plant()
    inputs = np.random.default_rng(0).standard_normal(open_steps)
    assert_array_equal(controller.run(machine, inputs=inputs).input, inputs)
    trace = controller.run(machine, targets=TARGETS)
    assert_allclose(trace.output[-30:], TARGETS[-30:], atol=0.02)
    assert_allclose(trace.theta[-1], TRUTH, atol=0.02)


@pytest.mark.parametrize(
    ("gamma", "expected"), [(0.5, 2), (1e-300, 10), (0.0, 10), (-1e-9, -10), (-0.5, -2)]
)
def test_a_small_gamma_is_floored_and_keeps_its_sign(gamma, expected):
    assert knowing([0.9, gamma]).control(1) == pytest.approx(expected)


def test_limits_clip_the_input_and_the_model_hears_what_was_applied():
    trace = knowing(TRUTH, limits=(-0.5, np.inf)).run(plant(), targets=TARGETS)
    assert trace.input.min() == -0.5
    assert_allclose(trace.error, 0, atol=1e-12)


def test_a_plant_with_no_memory():
    trace = knowing([2.0]).run(lambda u: 2 * u, targets=[4, 6])
    assert_allclose(trace.input, [2, 3])


def test_the_controller_foresees_a_kalman_filters_transition():
    est = rb.Kalman(1, Q=0, noise_var=1, P0=0, transition=2, theta0=1)
    assert rb.Controller(est, min_gamma=0.1).control(6) == 3


def test_a_missing_output_is_bridged_by_the_model_and_trains_nothing():
    controller, machine = knowing(TRUTH), plant()
    for k, target in enumerate(TARGETS[:10]):
        u = controller.control(target)
        y = machine(u)
        assert y == pytest.approx(target)
        assert np.isnan(controller.observe(u, None if k == 4 else y)) == (k in (4, 5, 6))
    assert controller.estimator.n_samples == 7


def test_options_reach_the_estimator():
    controller = rb.Controller(rb.RLS(1, P0=1.0), min_gamma=0.1)
    controller.observe(1, 8, noise_var=3.0)
    assert_allclose(controller.estimator.theta, [2])


def test_a_diverged_model_never_reaches_the_actuator():
    est = rb.LMS(2, gain=3)
    with pytest.warns(rb.DivergenceWarning):
        est.run(np.ones((1000, 2)), np.ones(1000))
    with pytest.raises(ValueError, match="diverged"):
        rb.Controller(est, min_gamma=0.1, limits=(-1, 1)).control(1)


@pytest.mark.parametrize(("u", "y"), [(1, np.inf), (1, "high"), (1, [1, 2]), (np.nan, 1)])
def test_a_bad_observation_loses_nothing(u, y):
    controller = knowing(TRUTH, outputs=[1, 2])
    before = controller.control(1)
    with pytest.raises((ValueError, TypeError)):
        controller.observe(u, y)
    assert controller.control(1) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rb.Controller(rb.RLS(2), min_gamma=0), "min_gamma"),
        (lambda: rb.Controller(rb.RLS, min_gamma=1), "needs an estimator"),
        (lambda: rb.Controller(rb.RecursiveARX(1, 1), min_gamma=1), "needs an estimator"),
        (lambda: knowing(TRUTH, limits=(1, -1)), "limits"),
        (lambda: knowing(TRUTH, outputs=[1]), "newest first"),
        (lambda: knowing(TRUTH).run(plant()), "either targets"),
        (lambda: knowing(TRUTH).run(plant(), targets=[1, np.nan]), "row 1"),
        (lambda: knowing(TRUTH).run(plant(), inputs=1.0), "one number a step"),
    ],
)
def test_mistakes_are_refused_by_name(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def first_order(gamma, start=0.0, noise=0.0, seed=0):
    state, rng = [start], np.random.default_rng(seed)

    def step(u):
        state[0] = 0.8 * state[0] + gamma * u + noise * rng.normal()
        return state[0]

    return step


LEARNERS = {
    "RLS": lambda: rb.RLS(2),
    "LMS": lambda: rb.LMS(2, gain=1.0, normalize="power"),
    "Kalman": lambda: rb.Kalman(2, Q=0, noise_var=0.01, P0=10),
}


@pytest.mark.parametrize("make", LEARNERS.values(), ids=LEARNERS)
@pytest.mark.parametrize(("start", "noise"), [(0, 0), (20, 0), (0, 0.05)])
@pytest.mark.parametrize(
    ("gamma", "limits", "target"),
    [(-0.1, (0, 100), -5), (-0.1, (-100, 0), 5), (-0.1, (1e-3, np.inf), -5), (0.1, (0, 100), 5)],
)
def test_an_actuator_that_works_one_way(make, start, noise, gamma, limits, target):
    controller = rb.Controller(make(), min_gamma=0.01, limits=limits, outputs=[start])
    trace = controller.run(first_order(gamma, start, noise), targets=np.full(200, target))
    assert trace.output[-30:].mean() == pytest.approx(target, abs=0.1)
    assert limits[0] <= trace.input.min() and trace.input.max() <= limits[1]


@pytest.mark.parametrize("make", [*LEARNERS.values(), lambda: rb.RLS(3)], ids=[*LEARNERS, "RLS3"])
@pytest.mark.parametrize("start", [15, 20])
def test_a_plant_that_is_wrongly_taken_to_be_at_rest_is_steered_too(make, start):
    controller = rb.Controller(make(), min_gamma=0.01, limits=(0, 100))
    trace = controller.run(first_order(-0.1, start), targets=np.full(300, -5))
    assert trace.output[-1] == pytest.approx(-5, abs=0.5)


def test_a_first_probe_that_noise_misleads_is_not_the_last():
    for seed in range(20):
        controller = rb.Controller(rb.RLS(2), min_gamma=0.1, limits=(0, 15))
        trace = controller.run(first_order(-0.1, noise=1.0, seed=seed), targets=np.full(150, -5))
        assert trace.output[-50:].mean() < -3


@pytest.mark.parametrize(("theta0", "probes"), [([0.8, 0.1], 0), (None, 1)])
def test_a_heater_that_is_asked_for_cold_stays_off_once_its_sign_is_known(theta0, probes):
    model = rb.RLS(2, theta0=theta0)
    controller = rb.Controller(model, min_gamma=0.01, limits=(0, 100), outputs=[0])
    trace = controller.run(first_order(0.1, noise=0.05), targets=np.full(100, -5))
    assert np.count_nonzero(trace.input) == probes


@pytest.mark.parametrize("steps", [0, 1, 6])
def test_a_saved_or_copied_controller_resumes_exactly(tmp_path, steps):
    first = rb.Controller(rb.RLS(2), min_gamma=0.01, limits=(0, 50), outputs=[1.0])
    first.limits = (0, np.inf)
    first.run(first_order(-0.1, noise=1.0), targets=np.full(steps, -5))
    first.observe(0.0, None)
    first.save(tmp_path / "controller")
    copies = [rb.load(tmp_path / "controller"), copy.copy(first), pickle.loads(pickle.dumps(first))]
    expected, *others = (
        each.run(first_order(-0.1, noise=1.0), targets=np.full(30, -5)) for each in (first, *copies)
    )
    for trace in others:
        assert_array_equal(trace.input, expected.input)
        assert_array_equal(trace.theta, expected.theta)


@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).with_name("saved").glob("Controller.*")),
    ids=lambda path: path.name,
)
def test_a_stored_controller_still_resumes(path):
    """These stand for what users have stored, just after a gap. Never write them again."""
    stored = pickle.loads(path.read_bytes()) if "pickle" in path.suffix else rb.load(path)
    fresh = rb.Controller(rb.RLS(3), min_gamma=0.1, limits=(-20, 20))
    fresh.run(plant(), targets=TARGETS[:20])
    fresh.observe(1.0, None)
    later = [each.run(plant(), targets=TARGETS[20:40]).input for each in (stored, fresh)]
    assert_allclose(*later, rtol=1e-7)
