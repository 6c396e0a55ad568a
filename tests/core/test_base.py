"""A reader's own recursion, as a subclass of rb.Estimator."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from tests.core.readers import SignLMS, Textbook, rows


def test_run_is_the_bare_loop():
    X, y, _ = rows(2500)
    theta, path, errors = np.zeros(3), [], []
    for x, output in zip(X, y, strict=True):
        errors.append(output - x @ theta)
        path.append(theta := theta + 0.05 * np.sign(errors[-1]) * x)
    trace = SignLMS(3).run(X, y)
    assert_array_equal(trace.theta, path)
    assert_array_equal(trace.error, errors)


def test_the_full_history_is_that_of_our_own_rls():
    X, y, _ = rows(40)
    y[7] = X[12, 0] = np.nan
    theirs, ours = (e.run(X, y, history="full") for e in (Textbook(3), rb.RLS(3, P0=100)))
    whole = np.isfinite(ours.error)
    for field in ("theta", "prediction", "error", "gain", "theta_variance"):
        assert_allclose(getattr(theirs, field), getattr(ours, field), rtol=1e-7, err_msg=field)
    assert_allclose(theirs.error_variance[whole], ours.error_variance[whole])
    assert np.isnan(SignLMS(3).run(X, y, history="full").theta_variance).all()


def test_a_complex_one_finds_the_complex_least_squares_fit():
    X, y, _ = rows(200, dtype=complex)
    est = Textbook(3, complex)
    est.run(pd.DataFrame(X[:100], columns=list("abc")), pd.Series(y[:100]))
    errors = [est.update(list(x), output) for x, output in zip(X[100:], y[100:], strict=True)]
    ridge = np.linalg.solve(X.conj().T @ X + np.eye(3) / 100, X.conj().T @ y)
    assert_allclose(est.theta, ridge)
    assert type(errors[0]) is complex
    assert est.predict({"c": 1j, "b": 0, "a": None}) != est.predict({"c": 1j, "b": 0, "a": None})
    assert est.predict({"c": 1j, "b": 0, "a": 0}) == pytest.approx(1j * ridge[2])
    assert f"{ridge[1]:.6g}" in est.summary()
    with pytest.raises(TypeError, match="not a real number"):
        Textbook(3).run(X, y)


def test_names_gaps_and_the_summary():
    est = SignLMS(2, gain=0.5, theta0={"b": 1.0, "a": 0.0})
    trace = est.run(pd.DataFrame({"a": [1, 1, None], "b": [0, 0, 0]}), [3, None, 3])
    assert_array_equal(trace.error, [3, np.nan, np.nan])
    assert est.params.to_dict() == {"b": 1.0, "a": 0.5}
    assert est.summary().splitlines()[:2] == ["SignLMS(2, gain=0.5)", "1 of 3 rows used"]


def test_an_estimate_that_was_read_stays_as_it_was():
    est, path = SignLMS(1, gain=1.0), []
    for _ in range(3):
        est.update([1], 9)
        path.append(est.theta)
    assert_array_equal(path, [[1], [2], [3]])


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_a_run_that_fails_or_is_interrupted_changes_nothing(fault, tmp_path):
    class Fragile(SignLMS):
        def step(self, x, y):
            super().step(x, y)
            self.seen.append(y)
            self.late = True
            if len(self.seen) > 1500:
                raise fault

    X, y, _ = rows(2000)
    est = Fragile(3)
    with open(tmp_path / "log", "w") as log:
        est.seen, est.log = [], log
        with pytest.raises(fault):
            est.run(pd.DataFrame(X, columns=list("abc")), y)
    assert (est.n_samples, est.seen, est.log, hasattr(est, "late")) == (0, [], log, False)
    assert est.params.to_dict() == {"theta_0": 0, "theta_1": 0, "theta_2": 0}


def test_usual_private_names_are_the_readers():
    est = SignLMS(3)
    est._rows = est._n = est._state = est._order = est._update = est._steps = est.n = None
    assert copy.copy(est).run(*rows(5)[:2]).theta.any()
    assert est.n_samples == 0


def test_slips_in_a_subclass_are_named():
    class Uninitialized(SignLMS):
        def __init__(self):
            self.theta = np.zeros(1)

    class Column(SignLMS):
        def step(self, x, y):
            self.theta = self.theta[:, None]

    class Complex(SignLMS):
        def step(self, x, y):
            self.theta = self.theta + 1j

    for est, fault in [
        (Uninitialized(), r"super\(\).__init__"),
        (Column(1), r"shape \(1, 1\)"),
        (Complex(1), "dtype=complex"),
        (rb.Estimator(1), "no step"),
    ]:
        with pytest.raises((TypeError, ValueError, NotImplementedError), match=fault):
            est.run([[1]], [1])


def test_a_step_that_would_be_ignored_gets_a_warning():
    with pytest.warns(UserWarning, match="will not call Mine.step"):

        class Mine(rb.RLS):
            def step(self, x, y):
                pass


def test_an_own_predict_makes_the_errors():
    class Shrunk(SignLMS):
        def predict(self, X):
            return super().predict(X) / 2

    with warnings.catch_warnings(action="error"):
        assert Shrunk(1, theta0=[4]).run([[1]], [5]).error == [3]
