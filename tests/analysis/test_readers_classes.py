"""The tools take a reader's class as they take ours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from tests.core.readers import Duck, SignLMS, Textbook, rows


def with_a_jump(dtype=float):
    X, y, _ = rows(600, dtype=dtype)
    y[300:] += X[300:, 0]
    y[100] = 1e4
    return X, y


def test_the_detector_acts_as_on_our_own():
    X, y = with_a_jump()
    theirs, ours = (rb.ChangeDetector(e).run(X, y) for e in (Textbook(3), rb.RLS(3, P0=100)))
    assert theirs.alarms.tolist() == ours.alarms.tolist() and len(ours.alarms) == 2
    assert_allclose(theirs.trace.theta, ours.trace.theta)
    assert_allclose(theirs.trace.gain, ours.trace.gain, atol=1e-6)


def test_the_detector_trains_a_class_without_our_base_in_place():
    X, y = with_a_jump()
    duck, ours = Duck(3, 0.1), rb.LMS(3, gain=0.1)
    found = [rb.ChangeDetector(e, reset=False).run(X, y).alarms for e in (duck, ours)]
    assert_array_equal(*found)
    assert_allclose(duck.theta, ours.theta)


@pytest.mark.parametrize("est", [SignLMS(3), Duck(3, 0.1)])
def test_a_tool_names_what_it_needs(est):
    with pytest.raises(ValueError, match="reset_covariance"):
        rb.ChangeDetector(est)
    with pytest.raises(ValueError, match="covariance P"):
        rb.recursive_residuals(SignLMS(3).run(*rows(9)[:2], history="full"))


def test_the_detector_on_complex_signals():
    X, y = with_a_jump(complex)
    looped = rb.ChangeDetector(Textbook(3, complex))
    alarms = [k for k in range(600) if looped.update(X[k], y[k])]
    found = rb.ChangeDetector(Textbook(3, complex)).run(X, y)
    assert found.alarms.tolist() == alarms == np.flatnonzero(found.statistic > 10).tolist()
    assert len(alarms) == 2 and alarms[0] == 100 and 300 <= alarms[1] < 305
    assert_allclose(found.trace.theta[-1], [2, -2j, 0.5 + 1j], atol=0.03)


def test_the_comparison():
    X, y, _ = rows(300)
    duck = Duck(3, 0.1)
    pairs = {1: Textbook(3), 2: rb.RLS(3, P0=100), 3: duck, 4: rb.LMS(3, gain=0.1)}
    mse = rb.compare_predictions(pairs, X, y).mse
    assert_allclose([mse[1], mse[3]], [mse[2], mse[4]])
    assert not duck.theta.any()
    scores = rb.compare_predictions({0: Textbook(3, complex)}, *rows(3000, dtype=complex)[:2])
    assert scores.mse[0] == pytest.approx(0.02, rel=0.06)


def test_the_controller():
    def steered(est):
        state = [0.0]

        def plant(u):
            state[0] = 0.8 * state[0] + 0.5 * u
            return state[0]

        return rb.Controller(est, min_gamma=0.1).run(plant, targets=np.cos(np.arange(30))).output

    assert_allclose(steered(Textbook(2)), steered(rb.RLS(2, P0=100)))
    with pytest.raises(TypeError, match="complex"):
        steered(Textbook(2, complex))


def test_complex_residuals_are_tested_at_the_stated_level():
    X, y, _ = rows(300, dtype=complex)
    residuals = rb.recursive_residuals(Textbook(3, complex).run(X, y, history="full"))
    assert np.mean(np.abs(residuals[3:]) ** 2) == pytest.approx(0.02, rel=0.2)
    assert rb.whiteness(residuals[1:] + 0.5j * residuals[:-1]).rejected
    noise = np.random.default_rng(0).normal(size=(600, 200, 2)) @ [1, 1j]
    tests = [rb.whiteness(each, 5) for each in noise]
    assert np.mean([test.rejected for test in tests]) == pytest.approx(0.05, abs=0.025)
    outside = [np.abs(test.autocorrelation) > test.band for test in tests]
    assert np.mean(outside) == pytest.approx(0.05, abs=0.015)
    with pytest.raises(TypeError, match="real and imaginary"):
        rb.cusum(residuals)


def test_a_complex_estimate_is_drawn_as_its_two_parts():
    X, y, truth = rows(50, dtype=complex)
    trace = Textbook(3, complex).run(X, y, history="full")
    lines = {line.get_label(): line for line in rb.plot_trace(trace, truth=truth).axes[2].lines}
    assert_array_equal(lines["Real part"].get_ydata(), trace.theta[:, 2].real)
    assert_array_equal(lines["Imaginary part"].get_ydata(), trace.theta[:, 2].imag)
