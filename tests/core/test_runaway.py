"""The one watch for an estimate that runs away."""

import pickle
import warnings

import numpy as np
import pytest

import rlsbook as rb


class Tripling(rb.Estimator):
    """With x = y = 1 the errors are 1, -2, 4, ..., and row 7 passes 100."""

    def step(self, x, y):
        self.theta += 3 * (y - x @ self.theta) * x


class Alone(rb.Estimator):
    def update(self, x, y):
        self.theta = self.theta + 3 * (y - self.theta)


ONES = np.ones((20, 1)), np.ones(20)
RUNAWAYS = {
    "a reader's": lambda: Tripling(1),
    "LMS": lambda: rb.LMS(1, gain=3),
    "Kalman": lambda: rb.Kalman(1, Q=0, noise_var=1, P0=0, transition=2, theta0=[1]),
}


@pytest.mark.parametrize("make", RUNAWAYS.values(), ids=RUNAWAYS)
def test_a_run_a_loop_and_a_resumed_run_warn_once_of_the_same_row(make):
    def resumed():
        est = make()
        est.run(ONES[0][:8], ONES[1][:8])
        pickle.loads(pickle.dumps(est)).run(*ONES)

    looped = make()
    for feed in (lambda: make().run(*ONES), lambda: list(map(looped.update, *ONES)), resumed):
        with pytest.warns(rb.DivergenceWarning, match=r"diverges in row [67]\.") as caught:
            feed()
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("make", RUNAWAYS.values(), ids=RUNAWAYS)
def test_as_an_error_it_undoes_the_update(make):
    est = make()
    with warnings.catch_warnings(action="error"), pytest.raises(rb.DivergenceWarning):
        for x, y in zip(*ONES, strict=True):
            before = est.n_samples, est.theta
            est.update(x, y)
    assert (est.n_samples, est.theta) == before


def test_a_class_with_only_its_own_update_is_watched_in_a_run():
    with pytest.warns(rb.DivergenceWarning, match="row 7"):
        Alone(1).run(*ONES)


def test_overflow_is_told_without_numpys_warnings():
    with pytest.warns(rb.DivergenceWarning) as caught:
        est = Tripling(1)
        est.run(np.ones((2000, 1)), np.ones(2000))
        est.update([1], 1)
    assert ["overflowed" in str(each.message) for each in caught] == [False, True]


def test_wild_errors_that_least_squares_recovers_from_are_no_runaway():
    rng, wild = np.random.default_rng(0), 0
    with warnings.catch_warnings(action="error", category=rb.DivergenceWarning):
        for _ in range(100):
            X = rng.normal(size=(60, 5))
            y = X.sum(axis=1) + rng.normal(size=60)
            X[rng.integers(10, 60), rng.integers(5)] = 1e6
            wild += np.abs(rb.RLS(5).run(X, y).error).max() > 100 * np.abs(y).max()
            t = np.sort(rng.uniform(size=60))
            rb.RLS(4).run(rb.polynomial_matrix(t, 3), t + 0.1 * rng.normal(size=60))
    assert wild > 90


def test_nor_is_the_exact_start_on_ill_scaled_columns():
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error", category=rb.DivergenceWarning):
        for _ in range(40):
            X = rng.normal(size=(20, 8))
            rb.RLS(8).run(X * 10.0 ** rng.integers(-8, 8, 8), X.sum(axis=1) + rng.normal(size=20))


def test_nor_are_the_first_rows_of_a_polynomial_on_sorted_points():
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error", category=rb.DivergenceWarning):
        for _ in range(100):
            t = np.sort(rng.uniform(size=200))
            rb.RLS(11).run(rb.polynomial_matrix(t, 10), np.sin(3 * t) + 0.1 * rng.normal(size=200))
