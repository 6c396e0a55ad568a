"""GWVRRLS with a window or a fading weight, against the batch minimizer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.schedules import averaged, fading, lagged, null_space, previous, until_full_rank

DENSE = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.3], [0.1, -0.3, 0.7]])
Z = np.array([1.0, -2.0, 0.5])
WEIGHTS = {
    "constant": 0.5,
    "dense": DENSE,
    "removed": until_full_rank(DENSE),
    "null space": null_space(2.0),
    "fading": fading(DENSE, 0.95),
    "cut off": fading(0.5, 0.95, cutoff=9),
    "own, zero": lambda k, _: float(k < 2),
    "own, singular": lambda k, _: np.outer(Z, Z) if k else 1.0,
    "own, informed": lambda k, information: 1 / (1 + np.trace(information)),
}
TARGETS = [None, previous(), lagged(3), averaged(4), lambda k, _: np.cos([k, 2 * k, 3 * k])]


def batch(X, y, R, alpha=None, theta0=Z / 3, forgetting=1.0, window=None):
    """Return each step's minimizer that is nearest to α, whether it is unique, and P."""
    rates = np.broadcast_to(forgetting, len(y))
    gap = np.isnan(y) | np.isnan(X).any(axis=1)
    X, y = np.where(gap[:, None], 0.0, X), np.where(gap, 0.0, y)
    path, unique, covariances, rows, weights = [theta0], [], [], X[:0], np.ones(0)
    for k in range(1, len(y) + 1):
        weight = R(k, rows.T @ rows) if callable(R) else R
        values, vectors = np.linalg.eigh(weight * np.eye(3) if np.ndim(weight) == 0 else weight)
        values[values < 1e-12 * values.max()] = 0.0
        root = np.sqrt(np.prod(rates[:k]) * values)[:, None] * vectors.T
        target = theta0 if alpha is None else alpha(k, np.array(path))
        weights = np.append(np.sqrt(rates[k - 1]) * weights, 1.0)[-(window or k) :]
        kept = slice(k - len(weights), k)
        rows = weights[:, None] * X[kept]
        stacked, misfit = np.vstack([rows, root]), np.r_[weights * y[kept] - rows @ target, 0 * Z]
        inverse = np.linalg.pinv(stacked, rcond=1e-12)
        path.append(target + inverse @ misfit)
        unique.append(np.linalg.matrix_rank(stacked, rtol=1e-12) == 3)
        covariances.append(inverse @ inverse.T)
    return np.array(path[1:]), np.array(unique), np.array(covariances)


def sample(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 3))
    return X, X @ Z + 0.3 * rng.standard_normal(rows)


def rank_comes_and_goes(seed=0):
    X, y = sample(70, seed)
    X[12:24] = X[12:24, :2] @ [[1, 2, -1], [0.3, -1, 2]]
    X[24:34] = X[24:34, :1] * [1, 2, -1]
    X[34:43], X[50:62, 1], y[[5, 47]] = 0, 0, np.nan
    return X, y


@pytest.mark.parametrize("forgetting", [1.0, 0.95])
@pytest.mark.parametrize("alpha", TARGETS)
@pytest.mark.parametrize("R", WEIGHTS.values(), ids=WEIGHTS)
def test_a_window_equals_the_batch_minimizer_as_its_rank_comes_and_goes(R, alpha, forgetting):
    X, y = rank_comes_and_goes()
    options = {"R": R, "alpha": alpha, "theta0": Z / 3, "forgetting": forgetting, "window": 7}
    path, unique, covariances = batch(X, y, **options)
    trace = rb.GWVRRLS(3, **options).run(X, y, history="full")
    assert_allclose(trace.theta, path, atol=1e-9)
    assert_array_equal(trace.identified, unique)
    gains = np.einsum("kij,kj->ki", covariances, X) * ~np.isnan(y[:, None])
    assert_allclose(trace.gain, gains, atol=1e-8)
    assert_allclose(trace.theta_variance[unique], np.einsum("kii->ki", covariances)[unique])
    assert np.isinf(trace.theta_variance[~unique]).any(axis=1).all()

    est = rb.GWVRRLS(3, **options)
    for k in range(len(y)):
        assert_array_equal(est.update(X[k], y[k]), trace.error[k])
        assert_array_equal(est.theta, trace.theta[k])
        assert est.identified == unique[k]
        assert np.abs(est.P - covariances[k]).max() <= 1e-8 * np.abs(covariances[k]).max() + 1e-20


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 2**32),
    st.sampled_from(list(WEIGHTS)),
    st.sampled_from(TARGETS),
    st.sampled_from([1, 2, 3, 5, 11, 45]),
)
def test_a_window_of_any_length(seed, name, alpha, window):
    X, y = rank_comes_and_goes(seed)
    options = {"R": WEIGHTS[name], "alpha": alpha, "theta0": Z / 3, "window": window}
    path, unique, _ = batch(X, y, **options)
    trace = rb.GWVRRLS(3, **options).run(X, y)
    assert_allclose(trace.theta, path, atol=1e-8 * np.abs(path).max())
    assert_array_equal(trace.identified, unique)


@pytest.mark.parametrize("R", [until_full_rank(1.0), null_space(1.0), fading(1.0, 1.0, cutoff=0)])
def test_a_removed_weight_comes_back_one_step_after_the_rank_falls(R):
    x = np.array([1, 2, 3, 3, 3, 3, 4.0])
    trace = rb.GWVRRLS(2, R=R, window=3).run(np.c_[x**0, x], 1 + 2 * x)
    assert np.flatnonzero(~trace.identified).tolist() == [4]
    assert_allclose(trace.theta[3:5], [[1, 2], [0.7, 2.1]])


@pytest.mark.parametrize("size", [1e9, 1e15, 1e100])
@pytest.mark.parametrize("where", ["x", "row", "y"])
@pytest.mark.parametrize("name", ["constant", "removed", "cut off"])
def test_a_huge_row_leaves_no_trace(name, where, size):
    X, y = sample(120)
    options = {"R": WEIGHTS[name], "theta0": Z / 3, "forgetting": 0.99, "window": 40}
    path = batch(X, y, **options)[0]
    X[33] *= {"x": [1, size, 1], "row": size, "y": 1}[where]
    y[33] *= size if where == "y" else 1
    assert_allclose(rb.GWVRRLS(3, **options).run(X, y).theta[74:], path[74:], atol=1e-11)


@pytest.mark.parametrize("alpha", [previous(), averaged(3)])
def test_a_huge_target_leaves_no_trace(alpha):
    X, y = sample(160)
    y[33] = 1e15
    options = {"R": 0.1, "alpha": alpha, "theta0": Z / 3, "window": 40}
    found = rb.GWVRRLS(3, **options).run(X, y).theta
    assert_allclose(found[130:], batch(X, y, **options)[0][130:], atol=1e-11)


@pytest.mark.parametrize("window", [None, 30])
@pytest.mark.parametrize("name", ["dense", "cut off", "own, informed"])
def test_forgetting_may_change(name, window):
    X, y = sample(130)
    y[[20, 45, 70]] = 1e3  # each forces a rebuild when it leaves
    rates = np.repeat([1.0, 0.9, 0.97], [40, 15, 75])
    est, found = rb.GWVRRLS(3, R=WEIGHTS[name], theta0=Z / 3, window=window), []
    for x, output, rate in zip(X, y, rates, strict=True):
        if rate != est.forgetting:
            est.forgetting = rate
        est.update(x, output)
        found.append(est.theta)
    assert_allclose(found, batch(X, y, WEIGHTS[name], None, Z / 3, rates, window)[0], atol=1e-9)


@pytest.mark.parametrize("forgetting", [1.0, 0.9])
@pytest.mark.parametrize("alpha", TARGETS)
@pytest.mark.parametrize("cutoff", [None, 0, 5, 25])
def test_a_fading_weight_equals_the_batch_minimizer(cutoff, alpha, forgetting):
    X, y = (values[24:] for values in rank_comes_and_goes())
    R = fading(DENSE, 0.8, cutoff)
    options = {"R": R, "alpha": alpha, "theta0": Z / 3, "forgetting": forgetting}
    assert_allclose(rb.GWVRRLS(3, **options).run(X, y).theta, batch(X, y, **options)[0], atol=1e-9)


def test_a_fading_weight_in_closed_form():
    """One row and then none: with R_k = 2⁻ᵏ the error is 1 / (2ᵏ + 1)."""
    X, k = np.eye(40, 1), np.arange(1, 41)
    trace = rb.GWVRRLS(1, R=fading(1.0, 0.5), theta0=[1]).run(X, np.zeros(40))
    assert_allclose(trace.theta[:, 0], 1 / (2.0**k + 1))


@pytest.mark.parametrize("window", [None, 10])
def test_a_fading_weight_outlasts_underflow_where_there_are_no_data(window):
    est = rb.GWVRRLS(2, R=fading(np.diag([1, 3]), 0.5, cutoff=3), window=window)
    assert est.run(np.ones((2000, 2)), np.full(2000, 3.0)).identified.all()
    assert_allclose(est.theta, [2.25, 0.75])


def test_a_window_takes_quadratics_of_one_row_only():
    X, y = sample(12)
    est = rb.GWVRRLS(3, R=0.5, window=4, theta0=Z / 3)
    for x, output in zip(X, y, strict=True):
        est.update_quadratic(np.outer(x, x), -2 * output * x)
    with pytest.raises(ValueError, match="rank 1 or 0"):
        est.update_quadratic(DENSE, Z)
    with pytest.raises(ValueError, match="scalar outputs"):
        est.update(X[:2], y[:2])
    assert_allclose(est.theta, batch(X, y, 0.5, window=4)[0][-1])


def test_a_labelled_quadratic_is_matched_by_name():
    X, y = sample(5)
    one, other, names, turn = rb.GWVRRLS(3, R=1), rb.GWVRRLS(3, R=1), list("abc"), list("cab")
    for est in (one, other):
        est.run(pd.DataFrame(X, columns=names), y)
    one.update_quadratic(DENSE, Z)
    A, b = pd.DataFrame(DENSE, names, names), pd.Series(Z, names)
    other.update_quadratic(A.loc[turn, turn], b[turn])
    assert_array_equal(one.theta, other.theta)


def labelled(values, turn="cab"):
    names, turn = list("abc"), list(turn)
    if values.ndim == 1:
        return pd.Series(values, names)[turn]
    return pd.DataFrame(values, names, names).loc[turn[::-1], turn]


@pytest.mark.parametrize(
    "options",
    [
        lambda form: {"R": until_full_rank(form(DENSE))},
        lambda form: {"R": fading(form(DENSE), 0.9), "theta0": form(Z), "window": 5},
        lambda form: {"R": lambda k, _: form(DENSE) / (k + 1)},
        lambda form: {"R": 1.0, "alpha": lambda k, _: form(Z) / k},
    ],
)
def test_labels_inside_a_schedule_are_matched_by_name(options):
    X, y = sample(9)
    found = rb.GWVRRLS(3, **options(labelled)).run(pd.DataFrame(X, columns=list("abc")), y)
    assert_allclose(found.theta, rb.GWVRRLS(3, **options(np.array)).run(X, y).theta, atol=1e-12)


def test_a_schedules_labels_are_saved_and_checked(tmp_path):
    X, y = sample(9)
    rb.GWVRRLS(3, R=fading(labelled(DENSE), 0.9)).save(tmp_path / "fresh")
    found = rb.load(tmp_path / "fresh").run(pd.DataFrame(X, columns=list("abc")), y)
    assert_allclose(found.theta, batch(X, y, fading(DENSE, 0.9), theta0=0 * Z)[0], atol=1e-12)
    with pytest.raises(ValueError, match="R has the labels"):
        rb.load(tmp_path / "fresh").run(pd.DataFrame(X, columns=list("abz")), y)
