"""rb.check_estimator passes sound classes, and names the rule that a faulty one breaks."""

import numpy as np
import pytest

import rlsbook as rb
from tests.core.readers import Duck, Huber, SignLMS, Textbook


@pytest.mark.parametrize(
    "make",
    [SignLMS, Textbook, Huber, lambda n: Textbook(n, complex), lambda n: rb.LMS(n, gain=50)],
)
def test_a_sound_class_passes_however_badly_it_fits(make):
    assert rb.check_estimator(make) is None


class Shared(SignLMS):
    seen = []

    def step(self, x, y):
        self.seen.append(y)
        self.theta += x / len(self.seen)


class Random(SignLMS):
    def step(self, x, y):
        self.theta += np.random.default_rng().normal()


class Scribbling(SignLMS):
    def update(self, x, y):
        error = super().update(x, y)
        x[:] = 0
        return error


class Restarting(SignLMS):
    def run(self, X, y, **options):
        self.theta = np.zeros(len(self.theta))
        return super().run(X, y, **options)


class Silent(SignLMS):
    def update(self, x, y):
        super().update(x, y)


class Closure(SignLMS):
    def __init__(self, n):
        super().__init__(n)
        counts = iter(range(1, 10**6))
        self.next_gain = lambda: 1 / next(counts)

    def step(self, x, y):
        self.theta += self.next_gain() * x


class Unpicklable(SignLMS):
    def __init__(self, n):
        super().__init__(n)
        self.rule = lambda error: error


class Hiding(SignLMS):
    def __init__(self, n):
        super().__init__(n)
        self._labels = []


@pytest.mark.parametrize(
    ("make", "rule"),
    [
        (Shared, "two instances"),
        (Random, "seed them"),
        (Scribbling, "inputs are left alone"),
        (Restarting, "is not the same"),
        (Silent, "returns nothing"),
        (Closure, "a copy shares nothing"),
        (Unpicklable, "a pickle resumes"),
        (Hiding, "_labels"),
        (lambda n: Duck(n, 0.1), "returns an rb.Estimator"),
    ],
)
def test_a_fault_is_named(make, rule):
    with pytest.raises(AssertionError, match=rule):
        rb.check_estimator(make)
