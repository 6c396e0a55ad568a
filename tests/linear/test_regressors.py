import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from statsmodels.tsa.tsatools import lagmat

import rlsbook as rb


def test_lags_from_rest_reproduce_a_filter():
    u, taps = np.random.default_rng(0).standard_normal(20), [1.0, -2.0, 3.0]
    X = rb.lag_matrix(u, 3, delay=2, fill=0)
    assert_allclose(X @ taps, signal.lfilter([0, 0, *taps], 1, u))


def test_the_first_rows_are_gaps_and_the_rest_agree_with_statsmodels():
    y = np.arange(10.0) ** 2
    X = rb.lag_matrix(y, 3, delay=1)
    assert_array_equal(np.isnan(X).any(axis=1), np.arange(10) < 3)
    assert_array_equal(X[3:], lagmat(y, 3, trim="both"))


def test_a_gap_moves_along_the_lags():
    X = rb.lag_matrix([1, None, 3, 4], 2, fill=0)
    assert_array_equal(X, [[1, 0], [np.nan, 1], [3, np.nan], [4, 3]])


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_a_signal_shorter_than_its_lags_keeps_its_length(rows):
    assert_array_equal(rb.lag_matrix(np.ones(rows), 4, delay=2), np.full((rows, 4), np.nan))


def test_pandas_input_keeps_its_index_and_names():
    frame = pd.DataFrame({"u": [1, 2], "w": [3, 4]}, index=["a", "b"])
    lags = rb.lag_matrix(frame, 2)
    assert lags.loc["b"].to_dict() == {"u[k]": 2, "u[k-1]": 1, "w[k]": 4, "w[k-1]": 3}
    assert rb.polynomial_matrix(frame["w"], 2).loc["a"].to_dict() == {"const": 1, "w": 3, "w^2": 9}
    assert list(rb.log_linear_matrix(frame)) == ["const", "log(u)", "log(w)"]


def test_the_polynomial_columns_are_vandermonde_and_whole_numbers_do_not_wrap():
    x = np.array([0, -3, 10**6])
    assert_allclose(rb.polynomial_matrix(x, 5), np.vander(x.astype(float), 6, increasing=True))


def test_the_log_linear_columns_recover_a_power_law():
    inputs = np.random.default_rng(0).uniform(1, 9, (5, 2))
    output = 3 * inputs[:, 0] ** 0.7 * inputs[:, 1] ** -0.2
    theta = np.linalg.lstsq(rb.log_linear_matrix(inputs), np.log(output))[0]
    assert_allclose(theta, [np.log(3), 0.7, -0.2])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rb.lag_matrix([1, 2], 0), "n_lags"),
        (lambda: rb.lag_matrix([1, 2], 1, delay=-1), "delay"),
        (lambda: rb.lag_matrix([1, 2], 1, fill=np.inf), "fill"),
        (lambda: rb.lag_matrix([1, np.inf], 1), "row 1"),
        (lambda: rb.lag_matrix([1, "two"], 1), "row 1"),
        (lambda: rb.lag_matrix(3.0, 1), "shape"),
        (lambda: rb.lag_matrix([1, 2], 10**12), "GiB"),
        (lambda: rb.polynomial_matrix([[1, 2]], 2), "one variable"),
        (lambda: rb.polynomial_matrix([1, 1e100], 4), "row 1"),
        (lambda: rb.log_linear_matrix(pd.DataFrame({"a": [1, 0]})), "row 1, column 'a'"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_a_single_precision_nan_fills_as_a_gap():
    X = rb.lag_matrix([0.1, 0.2], 2, fill=np.float32("nan"))
    np.testing.assert_array_equal(X, [[0.1, np.nan], [0.2, 0.1]], strict=True)
