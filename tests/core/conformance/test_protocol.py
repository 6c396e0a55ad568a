"""What update, run and predict promise, for every estimator."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb


def test_the_suite_covers_every_public_estimator(all_cases):
    public = {name for name in rb.__all__ if hasattr(getattr(rb, name), "n_samples")}
    assert public - {"Estimator"} == {type(case.make()).__name__ for case in all_cases}


def test_it_learns(case, rows):
    X, y = rows(1500)
    assert np.std(case.run(case.make(), X, y).error[-300:]) < 0.15  # the noise's is 0.1


class IV(rb.RecursiveIV):
    """Its own regressors serve as the instruments."""

    def update(self, x, y):
        return super().update(x, y, instruments=x)


def test_it_passes_the_checks_that_a_readers_class_gets(case):
    def make(n):
        est = case.make()
        if isinstance(est, rb.RecursiveIV):
            est.__class__ = IV
        return est

    assert rb.check_estimator(make) is None


def test_any_split_of_the_rows_gives_the_same(case, rows):
    X, y = rows(80)
    y[33] = np.nan
    whole = case.run(case.make(), X, y)

    @settings(max_examples=12, derandomize=True, deadline=None, database=None)
    @given(st.lists(st.integers(0, 80), max_size=5).map(sorted))
    def check(cuts):
        est = case.make()
        parts = zip(np.split(X, cuts), np.split(y, cuts), strict=True)
        traces = [case.run(est, *part) for part in parts]
        assert_array_equal(np.concatenate([trace.theta for trace in traces]), whole.theta)
        assert_array_equal(np.concatenate([trace.error for trace in traces]), whole.error)

    check()


def test_predict_changes_nothing(case, rows):
    X, y = rows(30)
    est = case.after(X, y)
    many = est.predict(X[:5])
    assert many.shape == (5,)
    assert many[0] == pytest.approx(est.predict(X[0]))
    case.assert_same(est, case.after(X, y))


def test_no_forecast_looks_ahead(case, rows):
    X, y = rows(40)
    changed = y.copy()
    changed[25] += 1
    first, second = (case.run(case.make(), X, outputs).prediction for outputs in (y, changed))
    assert_array_equal(first[:26], second[:26])
    assert first[26] != second[26]


def test_the_kind_of_history_changes_no_number(case, rows):
    X, y = rows(40)
    none, plain, full = (case.run(case.make(), X, y, history=h) for h in (False, True, "full"))
    assert none.theta is None and plain.gain is None
    assert_array_equal(none.error, plain.error)
    assert_array_equal(full.theta, plain.theta)
    assert full.gain.shape == full.theta_variance.shape == full.theta.shape
    assert full.error_variance.shape == (40,)
    assert_allclose(plain.prediction[5:] + plain.error[5:], y[5:], atol=1e-12)
    with pytest.raises(ValueError, match="history"):
        case.run(case.make(), X, y, history="all")


def test_memory_does_not_grow_without_history(case, rows):
    X, y = rows(200_000)
    spare, est, X = case.after(X[:20], y[:20]), case.after(X[:20], y[:20]), np.asfortranarray(X)
    case.run(spare, X, y, history=False)  # what the compiler keeps is not the estimator's
    case.run(case.make(), X, y, history=False)  # a long run may load a kernel, once in a process
    tracemalloc.start()
    case.run(est, X, y, history=False)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 50_000
    assert peak < 2 * y.nbytes + 2_500_000  # the errors, the predictions and a block


def test_what_was_read_is_not_a_window_on_the_state(case, rows):
    X, y = rows(20)
    est = case.after(X, y)
    theta, P = est.theta, est.P
    before = theta.copy(), P.copy()
    case.run(est, X, y + 1)
    assert_array_equal(theta, before[0])
    assert_array_equal(P, before[1])
    est.theta[:] = 7.0
    assert not (est.theta == 7.0).any()


def test_repr_and_summary_say_what_it_is(case, rows):
    est = case.after(*rows(20))
    assert type(est).__name__ in repr(est) and f"{est.n_samples} samples" in repr(est)
    assert all(f"{value:.6g}" in est.summary() for value in est.theta)
    assert "0x" not in est.summary() + case.make().summary()
