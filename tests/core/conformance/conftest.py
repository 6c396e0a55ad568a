"""Every estimator, in each of its modes. A new estimator joins the suite with a line in cases/."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import rlsbook as rb

# Each takes three columns: regressors, or a dynamic model's inputs. ``lam`` is the forgetting.
CASES = {
    name: make
    for family in sorted(Path(__file__).with_name("cases").glob("*.py"))
    for name, make in runpy.run_path(family)["CASES"].items()
}
DYNAMIC = (rb.RecursiveARX, rb.RecursiveARMAX, rb.RecursiveOE, rb.RecursiveBJ)


@dataclass
class Case:
    name: str
    make: Callable

    @staticmethod
    def run(est, X, y, **options):
        extra = {"instruments": X} if isinstance(est, rb.RecursiveIV) else {}
        return est.run(X, y, **options, **extra)

    @staticmethod
    def update(est, x, y):
        return est.update(x, y, **({"instruments": x} if isinstance(est, rb.RecursiveIV) else {}))

    def after(self, X, y, *arguments):
        est = self.make(*arguments)
        self.run(est, X, y)
        return est

    def assert_same(self, one, other):
        """Two estimators are the same now, and stay the same through further rows, bit for bit."""
        X, y = make_rows(30, seed=99)
        assert one.n_samples == other.n_samples
        np.testing.assert_array_equal(one.theta, other.theta)
        np.testing.assert_array_equal(one.P, other.P)
        np.testing.assert_array_equal(self.run(one, X, y).theta, self.run(other, X, y).theta)


def make_rows(count, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(count, 3))
    return X, X @ [1.0, -2.0, 0.5] + 0.1 * rng.normal(size=count)


@pytest.fixture
def rows():
    return make_rows


@pytest.fixture
def all_cases():
    return [Case(*item) for item in CASES.items()]


@pytest.fixture
def case_named():
    return lambda name: Case(name, CASES[name])


def pytest_generate_tests(metafunc):
    """``case`` is each estimator, ``regression`` those with no lags, ``forgetful`` those with λ."""
    kinds = {
        "case": lambda make: True,
        "regression": lambda make: not isinstance(make(), DYNAMIC),
        "forgetful": lambda make: make.__defaults__ and not isinstance(make(), DYNAMIC),
    }
    for kind in set(kinds) & set(metafunc.fixturenames):
        chosen = [Case(name, make) for name, make in CASES.items() if kinds[kind](make)]
        metafunc.parametrize(kind, chosen, ids=[case.name for case in chosen])
