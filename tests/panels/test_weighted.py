"""Rolling regressions with weights and forgetting, against statsmodels and ``RLS``."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.panels import rolling as module


def problem(rows):
    rng = np.random.default_rng(0)
    X, weights = np.c_[np.ones(rows), rng.standard_normal((rows, 2))], rng.exponential(size=rows)
    y = X @ [1, 2, 3] + rng.standard_normal(rows) / np.sqrt(weights)
    weights[[4, 30, 31]], weights[12], y[20] = 0.0, np.nan, np.nan
    return X, y, weights


@pytest.mark.parametrize("first", [0, 1], ids=["constant", "no constant"])
@pytest.mark.parametrize("scale", [1.0, 1e-40, 1e40])
def test_each_row_is_a_weighted_fit_of_its_window(first, scale):
    X, y, weights = problem(90)
    X, weights[50] = X[:, first:], 1e9  # which must leave no trace once it has gone
    found = rb.rolling(X, y, 15, weights=weights * scale)
    for k in range(14, 90):
        used = [j for j in range(k - 14, k + 1) if weights[j] > 0 and y[j] == y[j]]
        fit = sm.WLS(y[used], X[used], weights[used]).fit()
        assert found.n_rows[k] == len(used)
        assert_allclose(found.theta[k], fit.params, rtol=1e-8)
        assert_allclose(found.std_errors[k], fit.bse, rtol=1e-8)
        assert_allclose(found.r_squared[k], fit.rsquared, rtol=1e-8)
        assert_allclose(found.residual_sd[k], np.sqrt(fit.scale * scale), rtol=1e-8)
        assert_allclose(found.residual[k], y[k] - X[k] @ fit.params, atol=1e-8)


def test_the_residual_sd_with_no_weights_is_the_usual_one():
    X, y, _ = problem(60)
    found = rb.rolling(X, y, 30)
    assert found.to_frame()["residual_sd"].iloc[-1] == pytest.approx(
        np.sqrt(sm.OLS(y[30:], X[30:]).fit().scale)
    )
    assert rb.rolling(X, y, 30, statistics=False).residual_sd is None
    del vars(found)["residual_sd"]  # as in a pickle from an earlier release
    assert list(found.to_frame())[-1] == "error"


@pytest.mark.parametrize("window", [None, 25])
def test_each_group_forgets_by_its_own_rows_as_rls_does(window, monkeypatch):
    monkeypatch.setattr(module, "_BLOCK", 64)  # so that the sums are carried between blocks
    (X, y, weights), groups = problem(900), np.arange(900) % 7 < 2
    found = rb.rolling(X, y, window, groups=groups, weights=weights, forgetting=0.9)
    for group in (False, True):
        est = rb.RLS(3, window=window, forgetting=0.9)
        for age, k in enumerate(np.flatnonzero(groups == group)):
            used = weights[k] > 0
            est.update(X[k], y[k] if used else np.nan, noise_var=1 / weights[k] if used else 1.0)
            if age >= 24:
                assert_allclose(found.theta[k], est.theta, rtol=1e-8)
                assert_allclose(found.std_errors[k], est.std_errors, rtol=1e-8)


@pytest.mark.parametrize(("window", "forgetting"), [("30D", 0.95), ("1500D", 0.5), (None, 0.5)])
def test_forgetting_in_a_span_for_several_targets(window, forgetting):
    (X, y, _), days = problem(3000), np.cumsum(np.random.default_rng(1).integers(0, 3, 3000))
    Y = np.c_[np.nan_to_num(y), X[:, 1] ** 2]
    Y[700, 0] = 1e9
    times = np.datetime64("2020-01-01") + days
    found = rb.rolling(X, Y, window, times=times, forgetting=forgetting)
    for k in range(900, 3000, 37):
        used = np.flatnonzero(days[: k + 1] > days[k] - int((window or "9999D")[:-1]))
        root = forgetting ** ((k - used) / 2)[:, None]
        assert_allclose(found.theta[k].T, np.linalg.lstsq(root * X[used], root * Y[used])[0], 1e-7)


def test_weights_of_one_change_nothing():
    X, y, _ = problem(80)
    plain, ones = rb.rolling(X, y, 9), rb.rolling(X, y, 9, weights=[1] * 80, forgetting=1)
    assert_array_equal(plain.to_frame(), ones.to_frame())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"weights": [1, -1, 1]}, "weights is negative in row 1"),
        ({"weights": [1, 1, np.inf]}, "weights holds inf in row 2"),
        ({"weights": [1, 1]}, "each of the 3 rows"),
        ({"weights": [1, 1, 1e140]}, "Rescale weights"),
        ({"weights": pd.Series([1, 1, 1], [2, 1, 0])}, "index"),
        ({"forgetting": 0}, "forgetting"),
        ({"forgetting": [0.9] * 3}, "forgetting"),
    ],
)
def test_bad_weights_are_refused(given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        rb.rolling(pd.Series([1, 2, 1e100]), [1, 2, 3], 2, **given)
