"""rb.monte_carlo."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import quantile_test

import rlsbook as rb
from rlsbook.datasets import SCENARIOS
from tests.core.readers import Duck, SignLMS, rows

START = SCENARIOS["noisy start"]


def some():
    return {"ridge": rb.RLS(7, P0=1), 2: rb.variants.AffineProjection(7)}


def test_the_errors_are_those_of_a_plain_loop():
    estimators = some() | {"duck": Duck(7, 0.05), "sign": SignLMS(7)}
    errors = rb.monte_carlo(estimators, START, runs=40, seed=3).errors
    for run in (0, 39):
        X, y, truth = START(np.random.default_rng([3, run]))
        batch = np.linalg.solve(X.T @ X + np.eye(7), X.T @ y)
        assert errors["ridge"][run, -1] == pytest.approx(np.linalg.norm(batch - truth))
        for label, est in [("duck", rb.LMS(7, gain=0.05)), ("sign", SignLMS(7))]:
            assert_allclose(errors[label][run], np.linalg.norm(est.run(X, y).theta - truth, axis=1))
    assert not any(est.theta.any() for est in estimators.values())
    alone = rb.monte_carlo({"sign": SignLMS(7)}, START, runs=5, seed=3)
    assert_array_equal(alone.errors["sign"], errors["sign"][:5])


def dask_client():
    from distributed import Client

    return Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)


@pytest.mark.parametrize(
    "pool",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
        dask_client,
    ],
    ids=["threads", "processes", "Dask"],
)
def test_an_executor_changes_no_number(pool):
    expected = rb.monte_carlo(some(), START, runs=70).errors
    with pool() as executor:
        found = rb.monte_carlo(some(), START, runs=70, executor=executor).errors
        with pytest.raises(ValueError, match="'narrow' failed in run 0"):
            rb.monte_carlo({"narrow": rb.RLS(3)}, START, runs=4, executor=executor)
    for label in expected:
        assert_array_equal(found[label], expected[label])


def test_a_schedule_with_a_memory_starts_afresh():
    class Halving:
        gain = 1.0

        def __call__(self, k):
            self.gain /= 2
            return self.gain

    result = rb.monte_carlo({0: rb.LMS(1, gain=Halving())}, lambda rng: ([[1]], [1], 1), runs=3)
    assert_array_equal(result.errors[0], 0.5)


def test_divergence_is_counted():
    def draw(rng):
        return np.full((30, 1), 2.0 if rng.random() < 0.3 else 1.0), np.ones(30), [1]

    lost = np.mean([np.random.default_rng([0, run]).random() < 0.3 for run in range(50)])
    with warnings.catch_warnings(action="error"):
        result = rb.monte_carlo({"$wild": rb.LMS(1, gain=1), "tame": rb.RLS(1)}, draw, runs=50)
    assert result.summary()["diverged"].tolist() == [lost, 0]
    assert np.isfinite(result.errors["$wild"][:, :4]).all()
    legend = [text.get_text() for text in result.plot().legends[0].texts]
    assert legend == [rf"\$wild ({lost * 50:.0f} of 50 diverged)", "tame"]


def test_other_warnings_come_once_with_their_count():
    def draw(rng):
        X = np.repeat([[1.0], [1e-3]], 30, axis=0)
        return X, X[:, 0] + 0.1 * rng.normal(size=60), [1]

    with pytest.warns(rb.DataWarning, match="'NLMS' gave a warning in 9 of 9 runs") as caught:
        rb.monte_carlo({"NLMS": rb.LMS(1, gain=1, normalize="power")}, draw, runs=9)
    assert len(caught) == 1


def test_the_summary_is_paired_and_its_intervals_are_scipys():
    result = rb.monte_carlo(some(), START, runs=45)
    summary = result.summary(slice(10, None))
    best, other = (errors[:, 10:].mean(axis=1) for errors in result.errors.values())
    for values, columns in [(other, summary.iloc[1, :3]), (other - best, summary.iloc[1, 3:6])]:
        assert_allclose(columns, [np.median(values), *quantile_test(values).confidence_interval()])
    assert not summary.iloc[0, 3:].any()
    assert rb.monte_carlo(some(), START, runs=5).summary()["high"].eq(np.inf).all()


def test_dynamic_and_complex_models():
    def plant(rng):
        u = rng.normal(size=50)
        return u, np.r_[0, 2 * u[:-1]], [2]

    def channel(rng):
        return rows(200, rng, complex)

    assert rb.monte_carlo({0: rb.RecursiveARX(0, 1)}, plant, runs=2).errors[0][:, -1].max() < 1e-3
    errors = rb.monte_carlo({0: rb.variants.ComplexRLS(3)}, channel, runs=40).errors[0]
    assert np.mean(errors[:, -1] ** 2) == pytest.approx(3 * 0.1**2 / 200, rel=0.3)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda rng: START(rng)[:2], r"run 0.*\(X, y, truth\)"),
        (lambda rng: (*START(rng)[:2], np.ones(30)), r"'ridge' failed in run 0.*shape \(30,\)"),
        (lambda rng: (np.ones((k := rng.integers(1, 9), 7)), np.ones(k), [0] * 7), "run . has"),
        (lambda rng: 1 / 0, "run 0. ZeroDivisionError"),
    ],
)
def test_a_bad_draw_is_named(draw, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        rb.monte_carlo(some(), draw, runs=9)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_has_its_truth(name):
    X, y, truth = SCENARIOS[name](np.random.default_rng(0))
    assert np.median(np.abs(y - np.vecdot(X, truth))) < 0.3 * np.median(np.abs(y)) + 0.3
