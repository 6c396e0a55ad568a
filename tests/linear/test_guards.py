"""A guard or a cure that goes too far says so, and healthy runs stay quiet."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb

pytestmark = pytest.mark.filterwarnings("error")

FORGETFUL = {
    "RLS": lambda: rb.RLS(3, forgetting=0.99),
    "GWVRRLS": lambda: rb.GWVRRLS(3, R=rb.schedules.until_full_rank(1e-9), forgetting=0.99),
    "IV": lambda: rb.RecursiveIV(3, forgetting=0.99),
}
each = pytest.mark.parametrize("make", FORGETFUL.values(), ids=FORGETFUL)


def run(est, X, y):
    return est.run(X, y, **({"instruments": X} if isinstance(est, rb.RecursiveIV) else {}))


@pytest.mark.parametrize("make", [FORGETFUL["RLS"], FORGETFUL["GWVRRLS"]])
@pytest.mark.parametrize("share", [0.3, 0.02])
def test_a_clock_with_repeated_stamps_gives_the_fit_of_a_centred_one(make, share):
    rng = np.random.default_rng(0)
    t, a = np.cumsum(rng.uniform(size=5000) < share), rng.normal(size=5000)
    y, ones = 0.1 * t + a + 0.1 * rng.normal(size=5000), np.ones(5000)
    raw, centred = (run(make(), np.c_[ones, t0 + t, a], y).theta[2000:] for t0 in (1.7e12, 0))
    assert_allclose(raw[:, 2], centred[:, 2], atol=2e-3)
    assert abs(raw[:, 2].mean() - 1) < 0.005


@each
def test_a_guard_that_holds_a_varying_column_says_so_once(make):
    a, b, c, v = np.random.default_rng(0).normal(size=(4, 3000))
    X, est = np.c_[a, a + 1e-11 * b, c], make()
    with pytest.warns(rb.DataWarning) as caught:
        run(est, X, a + c + 0.1 * v)
        run(est, X, a + c + 0.1 * v)
    told = [text for found in caught if "Centre the column" in (text := str(found.message))]
    assert len(told) == 1 and "theta_1 varies" in told[0]


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_a_clock_too_fine_for_its_level_gets_the_warning(order):
    t, a = np.arange(3000.0), np.random.default_rng(0).normal(size=3000)
    with pytest.warns(rb.DataWarning, match="Centre the column"):
        rb.RLS(3, forgetting=0.99).run(np.c_[t**0, 1.7e15 + t, a][:, order], 0.1 * t + a)


@pytest.mark.parametrize("frequency", [0.05, 0.7, 2 * np.pi / 10])
def test_the_rounding_of_a_sinusoid_is_not_taken_for_variation(frequency):
    X = rb.lag_matrix(np.sin(frequency * np.arange(20_000)), 6, fill=0.0)
    assert np.abs(rb.RLS(6, forgetting=0.95).run(X, X.sum(axis=1)).error[-1]) < 1e-9


@each
@pytest.mark.parametrize("rest", ["constant", "collinear", "silent"])
def test_a_guard_that_holds_what_stands_still_is_quiet(make, rest):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 3))
    X[500:10_000] = {"constant": X[500], "collinear": X[500:10_000, :1] * [1, 0.3, 7]}.get(rest, 0)
    trace = run(make(), X, X.sum(axis=1) + 0.01 * rng.normal(size=12_000))
    assert_allclose(trace.theta[-1], 1, atol=0.01)


def stepping_slope(rows, constant=True):
    """The slope steps from 2 to 3, and 1,000 rows follow."""
    X = np.random.default_rng(0).normal(size=(rows + 1000, 4))
    X[:, 0] = 1.0 if constant else X[:, 0]
    slope = np.where(np.arange(len(X)) < rows, 2, 3)
    return X[:, :3], X[:, 0] + slope * X[:, 1] + 0.1 * X[:, 3]


def test_directional_forgetting_beside_a_constant_warns_and_names_what_keeps_tracking():
    X, y = stepping_slope(100_000)
    with pytest.warns(rb.DataWarning, match="far longer .* Use P_max") as caught:
        stuck = rb.RLS(3, forgetting=0.99, directional=True).run(X, y).theta[-1, 1]
    assert len(caught) == 1 and stuck == pytest.approx(2.17, abs=0.04)
    bounded = rb.RLS(3, forgetting=0.99, P_max=1.0).run(X, y).theta[-1, 1]
    assert bounded == pytest.approx(3, abs=0.03)


@pytest.mark.parametrize("kind", ["short", "no constant", "silence", "strong prior"])
def test_directional_forgetting_that_still_tracks_is_quiet(kind):
    X, y = stepping_slope(*((1000, True) if kind == "short" else (20_000, False)))
    if kind == "silence":
        X[1000:15_000], y[1000:15_000] = 0.0, 0.0
    P0 = 1e-6 if kind == "strong prior" else None
    est = rb.RLS(3, forgetting=0.99, directional=True, P0=P0)
    assert est.run(X, y).theta[-1, 1] > (2.8 if P0 is None else 0)


def test_updates_give_each_warning_at_the_row_of_a_run_and_an_error_loses_nothing():
    a, b = np.random.default_rng(0).normal(size=(2, 3000))
    for options, X in (({}, np.c_[a, a + 1e-11 * b]), ({"directional": True}, np.c_[a**0, b])):
        single, whole = (rb.RLS(2, forgetting=0.8, **options) for _ in range(2))
        with pytest.raises(rb.DataWarning):
            for x, y in zip(X, a, strict=True):
                single.update(x, y)
        rows = single.n_samples
        whole.run(X[:rows], a[:rows])
        assert_array_equal(single.P, whole.P)
        with pytest.warns(rb.DataWarning):
            whole.run(X[rows : rows + 1], a[rows : rows + 1])


@pytest.mark.parametrize("dither", [1.0, 1e-5])
def test_a_window_of_gwvrrls_warns_of_wandering_as_that_of_rls_does(dither, recwarn):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(4000), rng.normal(size=4000)]
    X[1000:, 1] = 1 + dither * X[1000:, 1]
    y = X @ [1, 2] + 0.1 * rng.normal(size=4000)
    for est in (
        rb.RLS(2, forgetting=0.98, window=1000),
        rb.GWVRRLS(2, R=0.1, forgetting=0.98, window=1000),
    ):
        recwarn.clear()
        est.run(X, y)
        assert ["has wandered" in str(found.message) for found in recwarn] == [True] * (dither < 1)


@pytest.mark.parametrize(
    "make",
    [lambda: rb.RLS(3, P0=1.0), lambda: rb.Kalman(3, Q=0, noise_var=1, P0=1.0)],
    ids=["RLS", "Kalman"],
)
@pytest.mark.parametrize("noise_var", [None, 0.25])
def test_many_outputs_cost_memory_in_proportion(make, noise_var):
    X = np.random.default_rng(0).normal(size=(5, 3000, 4))
    X, y, est, single = X[..., :3].copy(), X.sum(axis=2), make(), make()
    make().run(X[:, :2], y[:, :2])
    tracemalloc.start()
    est.run(X, y, noise_var=noise_var)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    single.run(X.reshape(-1, 3), y.reshape(-1), noise_var=noise_var)
    assert_allclose(est.theta, single.theta, rtol=1e-10)
    assert peak < 5 * X.nbytes


def test_a_full_noise_var_that_is_too_large_is_refused_with_the_limit():
    m = 60_000
    with pytest.raises(ValueError, match="60000 outputs needs .* limit .* 2 GiB"):
        rb.RLS(1).update(np.ones((m, 1)), np.ones(m), noise_var=np.broadcast_to(1.0, (m, m)))


@pytest.mark.filterwarnings("ignore::rlsbook.DivergenceWarning")
@pytest.mark.parametrize("forgetting", [1.0, 0.99])
def test_the_bound_does_not_lock_in_what_faint_first_rows_give(forgetting):
    for seed in range(5):
        X = np.random.default_rng(seed).normal(size=(700, 4))
        X, noise = X[:, :3] * np.where(np.arange(700) < 3, 1e-6, 1)[:, None], X[:, 3]
        X[300:], est = 0.0, rb.RLS(3, forgetting=forgetting, P_max=0.1)
        assert_allclose(est.run(X, X.sum(axis=1) + noise).theta[299], 1, atol=0.3)
        assert est.P.diagonal().max() < 0.1 + 1e-12


def test_the_bound_leaves_a_raw_clock_its_slope():
    rng = np.random.default_rng(0)
    t, (a, v) = np.cumsum(rng.uniform(size=5000) < 0.3), rng.normal(size=(2, 5000))
    est = rb.RLS(3, forgetting=0.99, P_max=1.0)
    trace = est.run(np.c_[t**0, 1.7e12 + t, a], 0.1 * t + a + 0.1 * v)
    assert_allclose(trace.theta[2000:, 1:].mean(axis=0), [0.1, 1], atol=0.005)


def test_a_variance_far_above_the_bound_is_kept_from_growing_and_cut_if_it_is_assigned():
    est = rb.RLS(1, forgetting=0.5, P_max=1.0)
    est.run([[1e-3], [0], [0], [0], [0]], np.zeros(5))
    assert est.P.item() == pytest.approx(2e6)
    est.P_max = 3.0
    est.update([0.0], 0.0)
    assert est.P.item() == pytest.approx(3)


@pytest.mark.parametrize("cure", [{"directional": True}, {"P_max": 1.0}], ids=str)
def test_a_cure_does_not_silence_the_guard(cure):
    a, b, v = np.random.default_rng(0).normal(size=(3, 3000))
    with pytest.warns(rb.DataWarning) as caught:
        rb.RLS(2, forgetting=0.99, **cure).run(np.c_[a, a + 1e-11 * b], a + 0.1 * v)
    assert any("Centre the column" in str(found.message) for found in caught)


def test_a_bound_too_loose_to_stop_wandering_gets_the_warning():
    a, b, v = np.random.default_rng(0).normal(size=(3, 3000))
    b[1000:] *= 1e-5
    loose = rb.Forgetting(0.95, P_max=1e12)
    for est in (
        rb.RLS(2, forgetting=0.95, P_max=1e12),
        rb.RecursiveARX(0, [1, 1], 0, adaptation=loose),
    ):
        with pytest.warns(rb.DataWarning, match="has wandered"):
            est.run(np.c_[a, b], a + b + 0.1 * v)
