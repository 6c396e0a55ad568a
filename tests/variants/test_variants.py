"""Each variant against something that was not computed in its way."""

import ast
import inspect
import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import padasip
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

import rlsbook as rb
from rlsbook import variants
from tests.core.readers import rows

NEEDED = {
    "MultipleForgetting": {"forgetting": [0.9, 0.99, 1]},
    "Bounded": {"lower": -1.9, "upper": [0.9, 5, 5]},
}
MAKERS = {k: partial(getattr(variants, k), **NEEDED.get(k, {})) for k in variants.__all__}


def ridge(X, y, weights, prior):
    weighted = X.conj().T * weights
    return np.linalg.solve(weighted @ X + prior * np.eye(X.shape[1]), weighted @ y)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_it_keeps_the_protocol_with_public_names_only(make):
    rb.check_estimator(make)
    X, y, truth = rows(500)
    assert_allclose(make(3).run(X, y).theta[-50:].mean(axis=0), truth, atol=0.11)
    tree = ast.parse(inspect.getsource(inspect.getmodule(make.func)))
    for node in ast.walk(tree):
        assert not (isinstance(node, ast.ImportFrom) and node.module.startswith("rlsbook"))
        if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert node.attr in vars(make.func)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_impossible_settings_are_refused(make):
    names = set(inspect.signature(make.func).parameters) - {"n", "lower"}
    for name in names:
        with pytest.raises(ValueError, match=name):
            make(3, **{name: -5})


def test_variable_forgetting_is_weighted_least_squares_and_keeps_its_cost_at_sigma():
    X, y, _ = rows(400)
    y[300:] += X[300:, 0]
    est, factors = variants.VariableForgetting(3, Sigma=2, least=0.01, P0=1), []
    for sample in zip(X, y, strict=True):
        est.update(*sample)
        factors.append(est.forgetting)
    weights = np.cumprod(factors[::-1])[::-1]  # each factor acts after its row
    assert_allclose(est.theta, ridge(X, y, weights, weights[0]))
    assert weights @ (y - X @ est.theta) ** 2 == pytest.approx(2, rel=0.5)
    assert np.mean(factors[100:300]) == pytest.approx(1 - 0.1**2 / 2, abs=1e-3)
    assert min(factors[300:310]) < 0.8


def test_exponential_resetting_minimizes_its_cost_and_cannot_wind_up():
    """What it forgets it replaces by a pull towards the estimate of the time."""
    X, y, _ = rows(30)
    est = variants.ExponentialResetting(3, forgetting=0.9, R=2)
    earlier = np.vstack([np.zeros(3), est.run(X, y).theta[:-1]])
    ages = 0.9 ** np.arange(29, -1, -1)
    pulled = X.T * ages @ y + 0.1 * 2 * ages @ earlier
    assert_allclose(est.theta, np.linalg.solve(X.T * ages @ X + 2 * np.eye(3), pulled))
    est.run(np.zeros((400, 3)), np.zeros(400))
    assert_allclose(est.P, np.eye(3) / 2, atol=1e-12)


def test_subspace_forgetting_is_rls_in_one_direction_and_keeps_the_others():
    X, y, _ = rows(100)
    one = variants.SubspaceForgetting(1, forgetting=0.9, P0=1).run(X[:, :1], y).theta
    assert_allclose(one, rb.RLS(1, forgetting=0.9, P0=1).run(X[:, :1], y).theta)
    est = variants.SubspaceForgetting(3, forgetting=0.9)
    est.run(X, y)
    before = est.P
    est.run(np.tile([1.0, 0, 0], (500, 1)), np.ones(500))
    assert_allclose(est.P[1:, 1:], before[1:, 1:], rtol=0.01)


@pytest.mark.parametrize("count", [1000, 10_000])
def test_subspace_forgetting_tracks_beside_a_constant(count):
    X, _, _ = rows(count + 1000)
    X[:, 0] = 1
    y = X @ [1, 2, 1] + X[:, 1] * (np.arange(len(X)) >= count)
    slope = variants.SubspaceForgetting(3, forgetting=0.99).run(X, y).theta[-1, 1]
    assert slope == pytest.approx(2.95, abs=0.03)


def test_subspace_forgetting_asks_for_columns_of_like_size():
    X, y, _ = rows(60)
    with pytest.warns(rb.DataWarning, match="like size"):
        variants.SubspaceForgetting(3).run(X * [1, 1, 100], y)
    with warnings.catch_warnings(action="error"):
        variants.SubspaceForgetting(3).run(X * [1, 0, 3], y)


def test_multiple_forgetting_is_a_separate_rls_for_columns_that_take_turns():
    X, y, _ = rows(90)
    X *= np.tile(np.eye(3), (30, 1))
    path = variants.MultipleForgetting(3, forgetting=[0.8, 0.9, 1], P0=1).run(X, y).theta
    for i, lam in enumerate([0.8, 0.9, 1]):
        assert_allclose(path[:, [i]], rb.RLS(1, forgetting=lam, P0=1).run(X[:, [i]], y).theta)
    X, y, _ = rows(90)
    equal = variants.MultipleForgetting(3, forgetting=0.9, P0=1).run(X, y).theta
    assert_allclose(equal, rb.RLS(3, forgetting=0.9, P0=1).run(X, y).theta)


@pytest.mark.parametrize("first", [0, 1, 2, 5, 39, 40])
def test_huber_is_near_the_batch_m_estimate_wherever_the_first_outlier_is(first):
    X, y, truth = rows(600, seed=first)
    y[first] += 1e6
    y[50::20] += 30
    theta = variants.Huber(3).run(X, y).theta[-1]
    assert_allclose(theta, sm.RLM(y, X, sm.robust.norms.HuberT()).fit().params, atol=0.01)
    assert_allclose(theta, truth, atol=0.02)


def test_huber_takes_exact_data_and_follows_a_change():
    X, _, truth = rows(900)
    y = np.r_[np.zeros(100), X[100:500] @ truth, X[500:] @ -truth]
    path = variants.Huber(3, forgetting=0.95).run(X, y).theta
    assert_allclose(path[[499, -1]], [truth, -truth], atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_bounded_is_the_bounded_least_squares_fit_after_every_row(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(25, 5)) @ rng.normal(size=(5, 5))
    y, lower, upper = X @ rng.normal(size=5), [-0.5, 0.2, -np.inf, 0, -1], [0.5, 1, 0, np.inf, 1]
    path = variants.Bounded(5, lower=lower, upper=upper, P0=100).run(X, y).theta
    start = np.clip(0, lower, upper)
    for k in range(1, 26):
        A, b = np.vstack([X[:k], np.eye(5) / 10]), np.r_[y[:k], start / 10]
        assert_allclose(path[k - 1], lsq_linear(A, b, (lower, upper), "bvls").x, atol=1e-7)
    assert ((lower <= path) & (path <= upper)).all()


def test_affine_projection_agrees_with_padasip():
    X, y, _ = rows(80)
    peer = padasip.filters.FilterAP(3, order=2, mu=0.5, ifc=0.01, w="zeros").run(y, X)[2]
    assert_allclose(variants.AffineProjection(3).run(X, y).theta[:-1], peer[1:])


def test_complex_rls_is_complex_least_squares_and_stays_so():
    X, y, _ = rows(3000, dtype=complex)
    theta = variants.ComplexRLS(3, forgetting=0.9).run(X, y).theta[-1]
    assert_allclose(theta, ridge(X, y, 0.9 ** np.arange(2999, -1, -1), 0))


@pytest.mark.parametrize("name", MAKERS)
def test_a_stored_pickle_still_resumes(name):
    """These stand for what users have stored of any rb.Estimator. Never write them again."""
    k = np.arange(80.0)[:, None]
    X = np.sin(k * k * [0.3, 0.7, 1.1] + 1)
    y = X @ [1, -2, 0.5] + 0.1 * np.cos(k[:, 0] ** 2)
    stored = pickle.loads((Path(__file__).parent / "saved" / f"{name}.pickle3").read_bytes())
    assert_allclose(
        stored.run(X[30:], y[30:]).theta, MAKERS[name](3).run(X, y).theta[30:], atol=1e-6
    )
    assert stored.n_samples == 80
