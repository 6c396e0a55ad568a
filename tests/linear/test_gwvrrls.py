"""GWVRRLS against the closed form (2), the printed recursion (16)-(18), and awkward input."""

import copy
import pickle
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.schedules import averaged, lagged, null_space, previous, until_full_rank

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)
DENSE = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.3], [0.1, -0.3, 0.7]])
WEIGHTS = [0.5, DENSE, until_full_rank(0.1), until_full_rank(DENSE), null_space(2.0)]
TARGETS = [None, previous(), lagged(3), averaged(4)]
Z = np.array([1.0, -2.0, 0.5])


def closed_form(terms, R, alpha, theta0, forgetting=1.0):
    """Return x_k and P_k for k ≥ 1 by (2) and (3), given each step's (A, b)."""
    n = len(theta0)
    information, linear, path, covariances = np.zeros((n, n)), np.zeros(n), [theta0], []
    for k, (A, b) in enumerate(terms, start=1):
        weight = R(k, information.copy()) if callable(R) else R
        weight = forgetting**k * (weight * np.eye(n) if np.ndim(weight) == 0 else weight)
        target = theta0 if alpha is None else alpha(k, np.array(path))
        information, linear = forgetting * information + A, forgetting * linear + b
        path.append(np.linalg.solve(information + weight, weight @ target - linear / 2))
        covariances.append(np.linalg.inv(information + weight))
    return np.array(path[1:]), np.array(covariances)


def terms_of(X, y):
    return [(np.outer(x, x), -2 * output * x) for x, output in zip(X, y, strict=True)]


def sample(rows=30, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 3))
    return X, X @ Z + noise * rng.standard_normal(rows)


def slow_start(seed=0):
    """Rows whose rank stays at 0, 1 and 2 for several steps each."""
    X, y = sample(seed=seed)
    X[:2] = 0
    X[2:7] = X[2:7, :1] * [1, 2, -1]
    X[7:13] = X[7:13, :2] @ [[1, 2, -1], [0.3, -1, 2]]
    return X, y


def semidefinite(rng, n, rank):
    root = rng.standard_normal((n, rank))
    return root @ root.T


@quick
@given(seeds, st.integers(1, 9), st.sampled_from([1.0, 0.8]), st.integers(1, 4))
def test_generated_schedules_equal_the_closed_form(seed, n, forgetting, memory):
    """A of any rank, a general b, and an R that stays, changes indefinitely, goes and returns."""
    rng = np.random.default_rng(seed)
    terms, weights, rank = [], [semidefinite(rng, n, 2 * n)], 0
    for _ in range(15):
        least, stays = max(n - rank + 1, 0) if rank <= n else 0, rng.random() < 0.4
        weights.append(weights[-1] if stays else semidefinite(rng, n, rng.integers(least, n + 2)))
        rank += (new := rng.integers(min(n, 3) + 1))
        terms.append((semidefinite(rng, n, new), rng.standard_normal(n)))
    shifts, theta0 = rng.standard_normal((16, n)), rng.standard_normal(n)

    def R(k, information):
        return weights[k]

    def alpha(k, recent):
        return shifts[k] + recent[-memory:][0] / 2

    path, covariances = closed_form(terms, R, alpha, theta0, forgetting)
    est = rb.GWVRRLS(n, R=R, alpha=alpha, memory=memory, theta0=theta0, forgetting=forgetting)
    for (A, b), theta, P in zip(terms, path, covariances, strict=True):
        est.update_quadratic(A, b)
        assert_allclose(est.theta, theta, atol=1e-9 * np.abs(path).max())
        assert_allclose(est.P, P, atol=1e-9 * np.abs(P).max())
    assert est.n_samples == 15


@pytest.mark.parametrize("forgetting", [1.0, 0.9])
@pytest.mark.parametrize("alpha", [*TARGETS, lambda k, recent: np.cos([k, 2 * k, 3 * k])])
@pytest.mark.parametrize("R", WEIGHTS)
def test_built_in_schedules_equal_the_closed_form(R, alpha, forgetting):
    (X, y), theta0 = slow_start(), np.array([0.3, 0.1, -1.0])
    path, covariances = closed_form(terms_of(X, y), R, alpha, theta0, forgetting)
    options = {"R": R, "alpha": alpha, "theta0": theta0, "forgetting": forgetting}
    trace = rb.GWVRRLS(3, **options).run(X, y, history="full")
    assert_allclose(trace.theta, path, atol=1e-10)
    assert_allclose(trace.error, y - np.sum(X * [theta0, *path[:-1]], axis=1), atol=1e-10)
    assert_allclose(trace.gain, np.einsum("kij,kj->ki", covariances, X), atol=1e-10)
    assert_allclose(trace.theta_variance, np.einsum("kii->ki", covariances), rtol=1e-9)
    leverages = np.einsum("ki,kij,kj->k", X, covariances, X)
    assert_allclose(trace.error_variance, 1 / (1 - leverages), rtol=1e-9)

    one_by_one, quadratic = rb.GWVRRLS(3, **options), rb.GWVRRLS(3, **options)
    for k, (A, b) in enumerate(terms_of(X, y)):
        assert one_by_one.update(X[k], y[k]) == trace.error[k]
        assert_array_equal(one_by_one.theta, trace.theta[k])
        quadratic.update_quadratic(A, b)
        assert_allclose(quadratic.theta, path[k], atol=1e-10)


@pytest.mark.parametrize("alpha", TARGETS)
@pytest.mark.parametrize("R", WEIGHTS)
def test_a_b_outside_the_range_of_a_survives_the_removal_of_r(R, alpha):
    rng = np.random.default_rng(1)
    terms = [(A, rng.standard_normal(3)) for A, _ in terms_of(*slow_start())]
    est = rb.GWVRRLS(3, R=R, alpha=alpha, forgetting=0.9)
    for (A, b), theta in zip(terms, closed_form(terms, R, alpha, Z * 0, 0.9)[0], strict=True):
        est.update_quadratic(A, b)
        assert_allclose(est.theta, theta, atol=1e-9)


def test_vector_outputs_are_one_step_of_higher_rank():
    X, y = sample()
    X, y = X.reshape(15, 2, 3), y.reshape(15, 2)
    terms = [(rows.T @ rows, -2 * outputs @ rows) for rows, outputs in zip(X, y, strict=True)]
    path, _ = closed_form(terms, null_space(1.0), lagged(2), np.zeros(3))
    assert_allclose(rb.GWVRRLS(3, R=null_space(1.0), alpha=lagged(2)).run(X, y).theta, path)


def printed_recursion(X, y, weights, targets):
    """(16)-(18) as printed, for the weights and targets of k = 0, 1, ..."""
    x, P, path = targets[0], np.linalg.inv(weights[0]), []
    for k, (psi, beta) in enumerate(zip(X, y, strict=True)):
        change = weights[k + 1] - weights[k]
        values, vectors = np.linalg.eigh(change)
        phi, S = (vectors * np.sqrt(abs(values)))[:, values != 0], np.sign(values[values != 0])
        Q = P - P @ phi @ np.linalg.solve(np.diag(S) + phi.T @ P @ phi, phi.T @ P)
        P = Q - np.outer(Q @ psi, psi @ Q) / (1 + psi @ Q @ psi)
        pull = change @ x + weights[k] @ targets[k] - weights[k + 1] @ targets[k + 1]
        path.append(x := x - P @ (psi * (psi @ x - beta) + pull))
    return np.array(path)


def test_it_is_the_printed_recursion():
    rng, (X, y) = np.random.default_rng(2), sample()
    weights = [semidefinite(rng, 3, 5) * (k < 20) for k in range(31)]
    targets = rng.standard_normal((31, 3))
    est = rb.GWVRRLS(3, R=lambda k, _: weights[k], alpha=lambda k, _: targets[k], theta0=targets[0])
    assert_allclose(est.run(X, y).theta, printed_recursion(X, y, weights, targets), atol=1e-11)


def test_the_printed_recursion_cannot_remove_a_large_weight_but_this_can():
    X, y = sample(noise=0)
    weights = [DENSE * (k <= 3) for k in range(31)]
    printed = printed_recursion(1e-9 * X, 1e-9 * y, weights, np.zeros((31, 3)))
    assert np.abs(printed[-1] - Z).max() > 0.1
    assert_allclose(rb.GWVRRLS(3, R=until_full_rank(DENSE)).run(1e-9 * X, 1e-9 * y).theta[-1], Z)


@pytest.mark.parametrize("forgetting", [1.0, 0.95])
def test_a_constant_weight_is_standard_rls(forgetting):
    X, y = sample(200)
    ours = rb.GWVRRLS(3, R=DENSE, theta0=Z / 2, forgetting=forgetting)
    standard = rb.RLS(3, P0=np.linalg.inv(DENSE), theta0=Z / 2, forgetting=forgetting)
    assert_allclose(ours.run(X, y).theta, standard.run(X, y).theta, atol=1e-12)
    assert_allclose(ours.P, standard.P, atol=1e-14)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("units", [1e-100, 1e-9, 1e9, 1e100, [1e-8, 1, 1e8], [1e9, 1e-9, 1]])
@pytest.mark.parametrize("R", [until_full_rank(0.1), null_space(1.0)])
def test_the_weight_goes_at_the_same_step_in_any_units(R, units, quadratic):
    X, y = slow_start()
    est, path = rb.GWVRRLS(3, R=R, alpha=previous()), []
    for x, output, term in zip(X * units, y, terms_of(X * units, y), strict=True):
        est.update_quadratic(*term) if quadratic else est.update(x, output)
        path.append(est.theta * units)
    assert np.abs(path[:13]).max() < 1e20  # a rank raised by rounding would divide by it
    for k in range(14, 30):
        assert_allclose(path[k], np.linalg.lstsq(X[: k + 1], y[: k + 1])[0], rtol=1e-9)


@pytest.mark.parametrize("scale", [2.0**-80, 2.0**-20, 2.0**20, 2.0**80])
@pytest.mark.parametrize("name", ["until_full_rank", "null_space"])
def test_every_step_is_accurate_however_the_weight_compares_with_the_data(name, scale):
    """Whole numbers times a power of two, so that the rank is exact, against 150 digits.

    Under (23), a dependent row that contradicts data far larger than R makes the unmeasured part of
    the minimizer itself ill-conditioned, as in any ridge regression. So there y is consistent.
    """
    rows = [[1, 2, 0], [3, 6, 0], [-7, -14, 0], [5, 1, 3], [6, 3, 3], [4, -1, 3], [1, 1, 1]] * 2
    X, y = scale * np.array(rows), scale * np.arange(14.0) ** 2
    if name == "until_full_rank" and scale > 1:
        y[:6] = X[:6] @ [4, 1, -2]
    R = getattr(rb.schedules, name)(1.0)
    found = rb.GWVRRLS(3, R=R, alpha=lambda k, _: k * Z).run(X, y).theta
    with mpmath.workdps(150):
        information, moment = mpmath.zeros(3), mpmath.zeros(3, 1)
        for k, (x, output) in enumerate(zip(X, y, strict=True), start=1):
            values, vectors = mpmath.eigsy(information / scale**2)
            unmeasured = mpmath.diag([int(abs(value) < 1e-100) for value in values])
            weight = vectors * unmeasured * vectors.T
            if name == "until_full_rank" and mpmath.norm(unmeasured):
                weight = mpmath.eye(3)
            x = mpmath.matrix(x)
            information, moment = information + x * x.T, moment + x * output
            exact = mpmath.lu_solve(information + weight, moment + weight * mpmath.matrix(k * Z))
            assert_allclose(found[k - 1], np.array(exact, dtype=float).ravel(), atol=1e-10)


@quick
@given(seeds)
def test_rounding_in_a_does_not_raise_the_rank(seed):
    rng = np.random.default_rng(seed)
    subspace = rng.standard_normal((4, 5)) * 10 ** rng.uniform(-6, 6, 5)
    est = rb.GWVRRLS(5, R=lambda k, _: float(k <= 12))
    for _ in range(12):
        rows = rng.standard_normal((3, 4)) * 10 ** rng.uniform(-3, 0, (3, 1)) @ subspace
        est.update_quadratic(rows.T @ rows, np.zeros(5))
    with pytest.raises(ValueError, match="step 13.*rank 4 of 5"):
        est.update_quadratic(np.zeros((5, 5)), np.zeros(5))


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize(
    ("R", "allowed"),
    [
        (0.0, False),
        (np.outer([1, 2, -1], [1, 2, -1]), False),
        (np.outer([1.3, 1, 1], [1.3, 1, 1]), False),
        (np.diag([0, 0, 1]), True),
        (np.outer([3, -2.3, -1.6], [3, -2.3, -1.6]), True),
    ],
)
def test_a_singular_weight_must_cover_what_the_data_miss(R, allowed, scale):
    X, y = slow_start()
    est = rb.GWVRRLS(3, R=lambda k, _: 1.0 if k < 12 else R)
    est.run(scale * X[:9], y[:9])
    if allowed:
        assert np.isfinite(est.run(scale * X[9:], y[9:]).theta).all()
        return
    before = pickle.dumps(est._state)
    with pytest.raises(ValueError, match="At step 12.*not positive definite.*rank 2 of 3"):
        est.run(scale * X[9:], y[9:])
    assert pickle.dumps(est._state) == before


def test_the_present_row_cannot_make_up_for_a_missing_weight():
    """The paper assumes that Q_k exists, and not only P_k."""
    X, y = sample()
    with pytest.raises(ValueError, match="At step 3"):
        rb.GWVRRLS(3, R=lambda k, _: float(k < 3)).run(X, y)


def test_a_projector_with_rounding_on_its_diagonal_is_accepted():
    X, y = slow_start()
    X[2:13] = X[2:13] @ [[1, 1, 0], [0, 1, 1], [1, 0, -1]] * [1, 1, 0]

    def R(k, information):
        values, vectors = np.linalg.eigh(information)
        seen = vectors[:, values > 1e-9]
        return 0.0 if seen.shape[1] == 3 else np.eye(3) - seen @ seen.T

    built_in = rb.GWVRRLS(3, R=null_space(1.0)).run(X, y).theta
    assert_allclose(rb.GWVRRLS(3, R=R).run(X, y).theta, built_in, atol=1e-10)


def test_functions_see_the_earlier_sum_and_the_last_estimates():
    (X, y), sums, memories = sample(6), {}, {}

    def R(k, information):
        sums[k] = information.copy()
        information[:] = np.nan  # it is the function's own copy
        return 1.0

    def alpha(k, recent):
        memories[k] = recent
        return np.zeros(3)

    trace = rb.GWVRRLS(3, R=R, alpha=alpha, memory=3, theta0=Z, forgetting=0.5).run(X, y)
    assert list(sums) == list(range(7)) and list(memories) == list(range(1, 7))
    assert not sums[0].any() and not sums[1].any()
    assert_allclose(sums[3], 0.5 * np.outer(X[0], X[0]) + np.outer(X[1], X[1]))
    assert_array_equal(memories[2], [Z, trace.theta[0]])
    assert_array_equal(memories[6], trace.theta[2:5])


@pytest.mark.parametrize("R", [*WEIGHTS, lambda k, information: 1 / (1 + np.trace(information))])
def test_a_gap_is_a_step_with_no_data(R):
    X, y = sample()
    holed, blank = X.copy(), X.copy()
    holed[[1, 9], 0], blank[[1, 9]] = np.nan, 0
    est, options = rb.GWVRRLS(3, R=R, alpha=lagged(2), forgetting=0.9), (R, lagged(2), Z * 0, 0.9)
    trace = est.run(holed, y, history="full")
    assert_allclose(trace.theta, closed_form(terms_of(blank, y), *options)[0], atol=1e-10)
    assert np.flatnonzero(np.isnan(trace.error)).tolist() == [1, 9]
    assert est.n_samples == 28


PLANAR = [0.1, until_full_rank(0.1), null_space(1.0)]


@pytest.mark.parametrize("alpha", TARGETS)
@pytest.mark.parametrize("R", PLANAR)
def test_a_long_silence_under_forgetting(R, alpha):
    X = np.random.default_rng(0).standard_normal((100, 2))
    est = rb.GWVRRLS(2, R=R, alpha=alpha, forgetting=0.9)
    est.run(X[:50], X[:50] @ [1, 2])
    silence = est.run(np.zeros((20_000, 2)), np.zeros(20_000))
    assert np.abs(silence.theta - [1, 2]).max() < 1e-3
    assert np.isfinite(est.P).all()
    est.run(X[50:], X[50:] @ [3, -1])
    assert_allclose(est.theta, [3, -1], atol=1e-6)


@pytest.mark.parametrize("alpha", TARGETS)
@pytest.mark.parametrize("R", PLANAR)
def test_one_direction_only_under_forgetting(R, alpha):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((50, 2))
    est = rb.GWVRRLS(2, R=R, alpha=alpha, forgetting=0.9)
    est.run(X, X @ [1, 2])
    trace = est.run(np.ones((20_000, 2)), 3 + 0.01 * rng.standard_normal(20_000))
    assert np.isfinite(est.P).all()
    assert est.predict([1, 1]) == pytest.approx(3, abs=0.02)
    assert np.abs(trace.theta @ [1, -1] + 1).max() < 0.1


@pytest.mark.parametrize("R", [*PLANAR, lambda k, _: 1 + k % 2])
def test_a_weight_outlasts_its_discount_where_there_are_no_data(R):
    est = rb.GWVRRLS(2, R=R, alpha=previous(), theta0=[0, 5], forgetting=0.5)
    est.run(np.zeros((1200, 2)), np.zeros(1200))
    est.run(np.tile([1.0, 0.0], (100, 1)), np.full(100, 4.0))
    assert_allclose(est.theta, [4, 5])
    assert np.isfinite(est.P).all()
    est.run([[1, 1], [0, 1]], [6, 2])
    assert_allclose(est.theta, [4, 2])


@pytest.mark.parametrize("alpha", [None, previous()])
@pytest.mark.parametrize("stride", [1, 4])
def test_a_weight_that_grows_as_fast_as_it_is_discounted_keeps_its_strength(alpha, stride):
    def weight(k, _):
        return 2.0 ** (k - k % stride) * DENSE

    X, y = sample(1000)  # λᵏ ends below 1e-300
    trace = rb.GWVRRLS(3, R=weight, alpha=alpha, forgetting=0.5).run(X, y)
    expected = closed_form(terms_of(X, y), weight, alpha, Z * 0, 0.5)[0]
    assert_allclose(trace.theta, expected, atol=1e-9)


def test_a_changing_weight_fades_beside_data_in_any_units():
    X, y = sample(1000)
    est = rb.GWVRRLS(3, R=lambda k, _: 1 + k % 2, forgetting=0.5)
    est.run(1e-120 * X, 1e-120 * y)
    assert_allclose(est.theta, rb.RLS(3, forgetting=0.5).run(X, y).theta[-1], rtol=1e-9)


@pytest.mark.parametrize("R", [null_space(1.0), lambda k, _: np.ones((2, 2)) if k > 1 else 1e-40])
@pytest.mark.parametrize("row", [[1.0, 0.0], [3.0, -1.0]])
def test_data_are_forgotten_beside_a_singular_weight_that_dwarfs_them(R, row):
    y = np.array([1.0, 5.0, -2.0, 4.0, 9.0, 3.0])
    est = rb.GWVRRLS(2, R=R, forgetting=0.5)
    est.run(1e-20 * np.tile(row, (6, 1)), 1e-20 * y)
    assert_allclose(est.theta @ row, np.average(y, weights=2.0 ** np.arange(6)))


def test_a_long_run_equals_the_weighted_batch_solution():
    X, y = sample(200_000)
    units = np.array([1e-6, 1, 1e6])
    est = rb.GWVRRLS(3, R=DENSE, alpha=averaged(5), forgetting=0.99)
    est.run(X * units, y, history=False)
    weights = 0.99 ** (np.arange(8000)[::-1] / 2)
    batch = np.linalg.lstsq(weights[:, None] * X[-8000:], weights * y[-8000:])[0]
    assert_allclose(est.theta * units, batch, rtol=1e-11)


@pytest.mark.parametrize("alpha", TARGETS)
@pytest.mark.parametrize("R", WEIGHTS)
@pytest.mark.parametrize("cut", [3, 14, 20])
def test_a_saved_or_copied_estimator_resumes_exactly(R, alpha, cut, tmp_path):
    X, y = slow_start()
    est = rb.GWVRRLS(3, R=R, alpha=alpha, forgetting=0.95)
    est.run(X[:cut], y[:cut])
    est.save(tmp_path / "saved.npz")
    twins = [rb.load(tmp_path / "saved.npz"), copy.deepcopy(est), pickle.loads(pickle.dumps(est))]
    expected = est.run(X[cut:], y[cut:]).theta
    for twin in twins:
        assert_array_equal(twin.run(X[cut:], y[cut:]).theta, expected)


@pytest.mark.parametrize("name", ["R", "alpha"])
def test_a_function_of_ones_own_cannot_be_saved(name, tmp_path):
    path = tmp_path / "saved.npz"
    path.write_bytes(b"earlier")
    est = rb.GWVRRLS(1, **{"R": 1.0, name: lambda k, _: 1.0})
    with pytest.raises(ValueError, match=f"its {name} is a function of your own"):
        est.save(path)
    assert path.read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"R": 0}, "positive definite at step 0"),
        ({"R": np.ones((2, 2))}, "positive definite at step 0"),
        ({"R": -1}, "semidefinite"),
        ({"R": [[1, 2], [2, 1]]}, "semidefinite"),
        ({"R": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"R": [1, 2]}, "np.diag"),
        ({"R": np.nan}, "finite"),
        ({"R": None}, "must be a weight"),
        ({"R": previous()}, "must be a weight"),
        ({"R": until_full_rank(DENSE)}, "2 × 2"),
        ({"R": 1, "alpha": previous}, "Call it"),
        ({"R": 1, "alpha": null_space(1)}, "must be a target"),
        ({"R": 1, "alpha": [1, 2]}, "give theta0"),
        ({"R": 1, "memory": 0}, "at least 1"),
        ({"R": 1, "alpha": lagged(10**10)}, "GiB"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rb.GWVRRLS(2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"R": lambda k, _: 5.0 - k}, "R at step 6 must be positive semidefinite"),
        ({"R": lambda k, _: 1.0 if k < 6 else None}, "R at step 6 must be finite"),
        ({"R": lambda k, _: 1 / (6 - k)}, "division by zero"),
        ({"R": 1, "alpha": lambda k, _: Z if k < 6 else None}, "alpha at step 6 is None"),
        ({"R": 1, "alpha": lambda k, _: Z if k < 6 else Z[:2]}, "alpha at step 6 has shape"),
        ({"R": 1e9, "alpha": lambda k, _: Z if k < 6 else 1e305 * Z}, "overflows by step 6"),
        ({"R": 1, "alpha": lambda k, recent: lagged(1 + (k > 5))(k, recent)}, "memory=2"),
    ],
)
def test_a_failing_function_loses_nothing(options, message):
    X, y = sample()
    est = rb.GWVRRLS(3, **options)
    est.run(X[:2], y[:2])
    before = est._state.copy()
    with pytest.raises((ValueError, TypeError, ZeroDivisionError), match=message):
        est.run(X[2:], y[2:])
    assert_array_equal(est._state, before)


@pytest.mark.parametrize(
    ("A", "b", "message"),
    [
        ([[1, 2], [2, 1]], [0, 0], "A at step 1 must be positive semidefinite"),
        ([[0, 1], [1, 0]], [0, 0], "A at step 1 must be positive semidefinite"),
        ([[1e12, 0], [0, -1]], [0, 0], "A at step 1 must be positive semidefinite"),
        ([[1, 1], [0, 1]], [0, 0], "A at step 1 must be symmetric"),
        (np.eye(3), [0, 0], "2 × 2"),
        (np.eye(2), [0, np.inf], "b at step 1 must be finite"),
        (1e-300, [1e300, 0], "overflows by step 1"),
        (np.eye(2), [0], "b at step 1 has shape"),
    ],
)
def test_a_bad_quadratic_is_refused(A, b, message):
    est = rb.GWVRRLS(2, R=1)
    with pytest.raises(ValueError, match=message):
        est.update_quadratic(A, b)
    assert est.n_samples == 0


@pytest.mark.parametrize("R", [0.1, until_full_rank(0.1)])
def test_a_clock_as_a_column(R):
    t = np.arange(4000) / 200
    X, y = np.c_[np.ones(4000), 1.7e9 + t], 10 - np.abs(t - 10)
    for window in (None, 50):
        trace = rb.GWVRRLS(2, R=R, forgetting=0.95, window=window).run(X, y)
        assert_allclose(trace.theta[[1999, -1], 1], [1, -1], rtol=1e-4)


@pytest.mark.parametrize("R", [0.1, until_full_rank(0.1)])
def test_faint_excitation_gives_one_warning_at_the_same_row_however_the_rows_come(R):
    X, y = sample(2000)
    y[500:] -= X[500:, 2] * Z[2]
    X[500:, 2] *= 1e-6
    est, rows = rb.GWVRRLS(3, R=R, forgetting=0.95), []
    for k in range(2000):
        with warnings.catch_warnings(record=True, action="always") as caught:
            est.update(X[k], y[k])
        rows += [k] * len(caught)
    assert len(rows) == 1 and rows[0] > 500
    with pytest.warns(rb.DataWarning, match="theta_2 has wandered.*forgetting"):
        rb.GWVRRLS(3, R=R, forgetting=0.95).run(X[: rows[0] + 1], y[: rows[0] + 1])
