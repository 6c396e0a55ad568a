"""A subclass's own update is what run and the tools use."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from tests.core.readers import Huber, SignLMS, rows


def with_outliers():
    X, y, truth = rows(400)
    y[20::10] += 30
    return X, y, truth


def test_run_and_the_tools_go_through_it():
    X, y, truth = with_outliers()
    looped, est = Huber(3), Huber(3)
    errors = [looped.update(*sample) for sample in zip(X, y, strict=True)]
    assert_array_equal(est.run(X, y).error, errors)
    assert_array_equal(est.theta, looped.theta)
    assert (
        np.linalg.norm(est.theta - truth)
        < 0.05
        < np.linalg.norm(rb.RLS(3).run(X, y).theta[-1] - truth)
    )
    scores = rb.compare_predictions({"huber": Huber(3), "plain": rb.RLS(3, P0=100)}, X, y, skip=0)
    assert scores.mse["huber"] == pytest.approx(np.mean(np.square(errors)))
    assert scores.mse["huber"] < scores.mse["plain"]


def test_the_detector_takes_back_the_subclasss_attributes_too():
    X, y, _ = rows(300)
    y[150:] += 5 * X[150:, 0]
    whole, looped = rb.ChangeDetector(Huber(3)), rb.ChangeDetector(Huber(3))
    alarms = [k for k in range(300) if looped.update(X[k], y[k])]
    assert whole.run(X, y).alarms.tolist() == alarms != []
    assert whole.estimator.weights == looped.estimator.weights
    assert len(whole.estimator.weights) == 300


def counting(kind):
    class Counting(kind):
        calls = 0

        def update(self, x, y, **options):
            self.calls += 1
            return super().update(x, y, **options)

    return Counting


X, Y, _ = rows(24)
Y[9] = np.nan
FRAME = pd.DataFrame(X, columns=list("abc"), index=range(100, 124))
KALMAN = {"n": 3, "Q": 0.01, "noise_var": 1, "P0": 1}


@pytest.mark.parametrize(
    ("kind", "settings", "data", "options"),
    [
        (rb.RLS, {"n": 3, "P0": 1}, (FRAME, Y), {"noise_var": np.arange(1.0, 25)}),
        (rb.RLS, {"n": 3, "P0": 1}, (X[10:].reshape(7, 2, 3), Y[10:].reshape(7, 2)), {}),
        (rb.LMS, {"n": 3, "gain": 0.1}, (X, Y), {}),
        (rb.Kalman, KALMAN, (X, Y), {"transition": np.diag([0.9, 0.8, 1.0])}),
        (rb.GWVRRLS, {"n": 3, "R": 1.0}, (X, Y), {}),
        (rb.RecursiveIV, {"n": 3, "P0": 1}, (X, Y), {"instruments": FRAME**3}),
        (rb.RecursiveARX, {"na": 1, "nb": 1, "P0": 1}, (X[:, 0], Y), {}),
        (rb.RecursiveARX, {"na": 1, "nb": [1, 1, 1], "P0": 1}, (FRAME, Y), {}),
        (rb.RecursiveARMAX, {"na": 1, "nb": 0, "nc": 1, "P0": 1}, (None, X[:, 0]), {}),
        (SignLMS, {"n": 3}, (FRAME, Y), {}),
    ],
)
def test_an_override_that_changes_nothing_changes_nothing(kind, settings, data, options):
    est = counting(kind)(**settings)
    found, plain = (e.run(*data, history="full", **options) for e in (est, kind(**settings)))
    assert est.calls == len(plain) and found.names == plain.names
    assert_array_equal(found.theta, plain.theta)
    assert_array_equal(found.error, plain.error)
    assert_allclose(found.error_variance, plain.error_variance)
    assert_array_equal(found.index, plain.index)


def test_a_clipped_error_does_not_flatter_the_score():
    class Clipping(rb.LMS):
        def update(self, x, y):
            forecast = self.predict(x)
            return super().update(x, forecast + np.clip(y - forecast, -1, 1))

    assert Clipping(1, gain=1).run([[1], [1]], [10, 10]).error.tolist() == [10, 9]


def test_an_override_may_take_its_row_by_run():
    class Doubling(rb.LMS):
        def update(self, x, y):
            return self.run([x], [2 * y]).error[0]

    looped, whole = Doubling(1, gain=1), Doubling(1, gain=1)
    looped.update([1], 1)
    whole.run([[1]], [1])
    assert looped.theta == whole.theta == 2


def test_a_failure_names_the_row_and_changes_nothing():
    est = Huber(3)
    with pytest.raises(ValueError, match="row 23 of run"):
        est.run(X, np.r_[Y[:-1], np.inf])
    assert (est.n_samples, est.weights) == (0, [])
