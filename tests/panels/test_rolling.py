"""Rolling regressions against a fresh fit of each window, and against statsmodels and pandas."""

import datetime
import subprocess
import sys
import threading
import tracemalloc
from fractions import Fraction

import numba
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.panels import rolling as module

FIELDS = ("theta", "std_errors", "r_squared", "n_rows", "residual", "error", "residual_sd")


def problem(rows, n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, n))
    X[:, 0] = 1.0
    return X, X @ rng.standard_normal(n) + 0.3 * rng.standard_normal(rows)


def exact_fit(X, y):
    """θ, the diagonal of P and the residual sum of squares, in rational arithmetic, or ``None``."""
    n = X.shape[1]
    rows = np.vectorize(Fraction, otypes=[object])(np.c_[X, y])
    M = rows.T @ rows
    for i in range(n):  # the sweep operator
        if (pivot := M[i, i]) == 0:
            return None
        line = M[i] / pivot
        M -= np.outer(M[:, i], line)
        M[i], M[:, i], M[i, i] = line, line, -1 / pivot
    return M[:n, n].astype(float), -M.diagonal()[:n].astype(float), float(M[n, n])


def assert_each_row_is_a_fresh_fit(X, y, found, windows, ready, tolerance=1e-7):
    """``windows[k]`` holds the rows of row k's window, which counts only if ``ready[k]``."""
    n, complete = X.shape[1], ~np.isnan(np.c_[X, y]).any(axis=1)
    for k, window in enumerate(windows):
        used = window[complete[window]]
        assert found.n_rows[k] == len(used)
        fit = exact_fit(X[used], y[used]) if ready[k] and len(used) else None
        if fit is None:
            assert np.isnan([*found.theta[k], *found.std_errors[k], found.r_squared[k]]).all()
            continue
        theta, variances, squares = fit
        reach = np.sqrt(variances) * np.linalg.norm(y[used])  # how far rounding in y can move θ
        assert (np.abs(found.theta[k] - theta) <= tolerance * (np.abs(theta) + 1e-3 * reach)).all()
        errors = np.sqrt(variances * squares / (len(used) - n or np.nan))
        assert_allclose(found.std_errors[k] / reach, errors / reach, rtol=1e-5, atol=1e-9)
        ones = exact_fit(X[used], np.ones(len(used)))
        if not 0 < ones[2] < 1e-20:  # an outlier may make a constant all but spanned
            total = np.sum((y[used] - y[used].mean() * (ones[2] == 0)) ** 2)
            expected = 1 - squares / total if total > 1e-20 * (y[used] @ y[used]) else np.nan
            assert_allclose(found.r_squared[k], expected, atol=1e-6)


@settings(max_examples=70, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 4),
    window=st.sampled_from([0, 1, 2, 5, 22, None, "4D", "25D"]),
    troubles=st.sets(st.sampled_from(["gaps", "outliers", "stretches", "groups", "no constant"])),
    min_rows=st.sampled_from([None, 1]),
)
def test_every_row_equals_a_fresh_fit_of_its_window(seed, n, window, troubles, min_rows):
    rng, rows = np.random.default_rng(seed), 60
    X, y = problem(rows, n, seed)
    window = n + window if isinstance(window, int) else window
    groups = rng.choice(3, rows, p=[0.75, 0.2, 0.05]) * ("groups" in troubles)
    days = rng.choice([0, 1, 2, 30], rows, p=[0.2, 0.6, 0.18, 0.02]).cumsum()
    if "no constant" in troubles:
        X[:, 0] = rng.standard_normal(rows)
    if "stretches" in troubles:
        X[10:25, -1], X[30:40, n // 2], y[35:50] = 0.3, 0.0, 7.0
    if "outliers" in troubles:
        X[rng.integers(rows), -1], y[rng.integers(rows, size=2)] = 1e9, [-1e9, 1e15]
    if "gaps" in troubles:
        X[rng.random(rows) < 0.1, -1], y[rng.random(rows) < 0.1] = np.nan, np.nan

    times = days.astype("datetime64[D]")
    found = rb.rolling(X, y, window, groups=groups, times=times, min_rows=min_rows)
    windows, ready = [], []
    before = np.full_like(found.theta, np.nan)
    for k in range(rows):
        own = np.flatnonzero(groups[: k + 1] == groups[k])
        before[k] = found.theta[own[-2]] if len(own) > 1 else np.nan
        if isinstance(window, str):
            windows.append(own[days[own] > days[k] - int(window[:-1])])
        else:
            windows.append(own[-(window or rows) :])
        ready.append(min_rows or not isinstance(window, int) or len(own) >= window)
    assert_each_row_is_a_fresh_fit(X, y, found, windows, ready)
    for name, theta in (("residual", found.theta), ("error", before)):
        scale = 1 + np.abs(y) + np.abs(X * theta).sum(axis=1)
        assert_allclose(getattr(found, name) / scale, (y - (X * theta).sum(1)) / scale, atol=1e-12)


@pytest.mark.parametrize("kind", ["decay", "spikes", "clock", "steps"])
def test_data_that_force_many_rebuilds(kind):
    X, y = problem(420, 3)
    k = np.arange(420.0)
    if kind == "decay":
        X, y = X * 0.7 ** k[:, None], y * 0.7**k
    elif kind == "spikes":
        y[::13] *= 1e3 ** (32 - np.arange(33.0) % 11)
    elif kind == "clock":
        X[:, 1], y = 1.7e9 + k / 200, np.abs(k / 200 - 1) + 0.01 * y
    else:
        X[:, 1], X[:, 2] = k // 70 * 0.1, X[:, 2] * 1e-4 ** (k // 20)
    found, chosen = rb.rolling(X, y, 60), np.arange(59, 420, 7)
    some = rb.RollingResult(**{name: getattr(found, name)[chosen] for name in FIELDS})
    windows = [np.arange(end - 59, end + 1) for end in chosen]
    if kind != "clock":
        assert_each_row_is_a_fresh_fit(X, y, some, windows, chosen)
    for theta, rows in zip(some.theta, windows if kind == "clock" else [], strict=False):
        assert_allclose(theta[1:], exact_fit(X[rows], y[rows])[0][1:], atol=1e-4)


@pytest.mark.parametrize("design", ["constant", "none", "dummies", "constant for a while"])
def test_the_statistics_are_those_of_statsmodels(design):
    X, y = problem(50, 3)
    if design == "dummies":
        X[:, 0], X[:, 2] = np.arange(50) % 2, 1 - np.arange(50) % 2
    elif design != "constant":
        X[:, 0] = np.where((np.arange(50) > 20) & (design != "none"), 0.7, np.sin(np.arange(50)))
    found = rb.rolling(X, y, 12)
    for k in range(11, 50):
        fit = sm.OLS(y[k - 11 : k + 1], X[k - 11 : k + 1]).fit()
        ours = [*found.std_errors[k], found.r_squared[k], found.residual[k]]
        assert_allclose(ours, [*fit.bse, fit.rsquared, fit.resid[-1]], rtol=1e-9)


def test_it_is_the_windowed_estimator():
    X, y = problem(200, 3)
    y[[40, 90]] = 1e12, np.nan
    expected = rb.RLS(3, window=20).run(X, y).theta
    assert_allclose(rb.rolling(X, y, 20).theta[19:], expected[19:], rtol=1e-10)


def test_no_result_uses_a_later_row_or_depends_on_the_blocks(monkeypatch):
    X, y = problem(300, 3)
    y[50], groups = 1e9, np.arange(300) % 7 // 5
    whole = rb.rolling(X, y, 20, groups=groups)
    monkeypatch.setattr(module, "_BLOCK", 37)
    part = rb.rolling(X[:170], y[:170], 20, groups=groups[:170])
    for name in FIELDS:
        assert_array_equal(getattr(part, name), getattr(whole, name)[:170])


@pytest.mark.parametrize("groups", [None, np.arange(90) % 2])
def test_a_gap_in_one_target_does_not_touch_the_others(groups):
    X, Y = problem(90, 3)[0], np.random.default_rng(1).standard_normal((90, 5))
    Y[[20, 33], 1] = Y[[20, 33], 3] = Y[21, 4] = X[50, 1] = np.nan
    Y[30, 2] = 1e12
    together = rb.rolling(X, Y, 10, groups=groups)
    for t in range(5):
        alone = rb.rolling(X, Y[:, t], 10, groups=groups)
        for name in FIELDS:
            ours = getattr(together, name)[:, t]
            assert_allclose(ours, getattr(alone, name), rtol=1e-8, atol=1e-11)


def test_a_large_panel_runs_on_threads_in_little_memory_with_the_same_results(monkeypatch):
    X, y = problem(400_000, 2)
    groups, seen, work = np.arange(400_000) // 1000, set(), module._fit_groups
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr(
        module, "_fit_groups", lambda *a: seen.add(threading.get_ident()) or work(*a)
    )
    found = rb.rolling(X, y, 50, groups=groups, statistics=False)
    assert len(seen) > 1 and found.std_errors is found.error is None
    assert_array_equal(found.theta[-1000:], rb.rolling(X[-1000:], y[-1000:], 50).theta)

    X = np.asfortranarray(X, np.float32)
    tracemalloc.start()
    for window in (50, None):
        rb.rolling(X, y, window, statistics=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < found.theta.nbytes + 1_500_000


@pytest.mark.parametrize(
    "span",
    [
        "3D",
        "3d",
        "36h",
        "D",
        "1500ms",
        pd.offsets.Day(3),
        datetime.timedelta(2),
        np.timedelta64(9, "h"),
    ],
    ids=str,
)
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.filterwarnings("ignore:The window")
def test_a_span_is_closed_as_in_pandas(span, zone):
    hours = np.random.default_rng(0).choice([0, 12, 24], 40).cumsum()
    times = pd.Timestamp("2024-03-20", tz=zone) + pd.to_timedelta(hours, "h")
    y = pd.Series(np.sin(hours + np.arange(40)), times.as_unit("s"))
    theirs = (
        "3D" if str(span) == "3d" else pd.Timedelta(span) if type(span) is np.timedelta64 else span
    )
    expected = y.set_axis(times.as_unit("ns")).rolling(theirs).mean()
    assert_allclose(rb.rolling(np.ones(40), y, span).theta[:, 0], expected)


def test_a_span_reaches_across_centuries_of_nanoseconds():
    times = np.array(["1700-01-01", "1700-01-02", "2200-01-01"], "datetime64[ns]")
    assert rb.rolling(np.ones(3), np.ones(3), "5D", times=times).n_rows.tolist() == [1, 2, 1]


def test_pandas_labels_are_kept():
    X, y = problem(24, 2)
    index = pd.MultiIndex.from_product([pd.date_range("2024", periods=12), list("ab")])
    frame, groups = pd.DataFrame(X, index, ["error", "x"]), index.get_level_values(1)
    Y = pd.DataFrame({"u": y, "v": pd.array([None, *y[1:]], "Float64")}, index)
    one = rb.rolling(frame, Y["u"], "5D", groups=groups).to_frame()
    statistics = ["std_errors[error]", "std_errors[x]", "r_squared", "n_rows", "residual", "error_"]
    assert list(one) == ["error", "x", *statistics, "residual_sd"] and one.index.equals(index)
    expected = rb.rolling(X, y, 5, groups=list("ab") * 12, min_rows=2)
    assert_array_equal(one[["x", "error_"]], np.c_[expected.theta[:, 1], expected.error])
    both = rb.rolling(frame, Y, "5D", groups=groups).to_frame()
    pd.testing.assert_frame_equal(both["u"], one)
    assert list(rb.rolling(X, y, 5, statistics=False).to_frame()) == ["theta_0", "theta_1"]


def test_polars_in_gives_polars_out():
    import polars as pl

    X, y = problem(20, 2)
    days = [datetime.date(2024, 1, 1 + k // 2) for k in range(20)]
    columns = {"one": [True] * 20, "x": X[:, 1], "y": [None, *y[1:]], "z": y}
    frame = pl.DataFrame({**columns, "g": list("ab") * 10, "day": days})
    options = {"groups": frame["g"].cast(pl.Categorical), "times": frame["day"]}
    found = rb.rolling(frame["one", "x"], frame["y"], "4d", **options).to_frame()
    expected = rb.rolling(X, np.r_[np.nan, y[1:]], 4, groups=[0, 1] * 10, min_rows=2)
    assert isinstance(found, pl.DataFrame)
    assert_array_equal(found["one", "x"], expected.theta)
    assert rb.rolling(frame["x"], frame["y", "z"], 3).to_frame().columns[0] == "y.x"
    with pytest.raises(TypeError, match="column 'day'"):
        rb.rolling(frame["x", "day"], frame["y"], 3)


def test_arrays_need_neither_pandas_nor_polars():
    script = "import sys, rlsbook as rb; rb.rolling([1.0], [2.0], 1); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "polars"} & set(loaded)


@pytest.mark.parametrize("window", [3, None, "1D"])
def test_no_rows(window):
    found = rb.rolling(np.empty((0, 2)), [], window, groups=[], times=np.empty(0, "datetime64[s]"))
    assert found.theta.shape == (0, 2) and len(found.to_frame()) == 0


DAYS = pd.date_range("2024", periods=6)


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize(
    ("window", "min_rows", "cause"),
    [("3m", None, "180 s"), ("6MS", None, "0.006 s"), ("P1M", None, "60 s"), ("3D", 4, "needs 4")],
)
@pytest.mark.filterwarnings("ignore:'MS' is deprecated")
def test_a_span_that_never_fills_gets_a_warning(n, window, min_rows, cause):
    X, y = problem(6, 2)
    with pytest.warns(rb.DataWarning, match=cause):
        rb.rolling(X[:, :n], y, window, times=DAYS, min_rows=min_rows)


@pytest.mark.filterwarnings("error")
def test_a_span_that_fills_once_gets_none():
    found = rb.rolling(*problem(6, 2), "6D", times=DAYS, min_rows=6)
    assert np.isnan(found.theta).any(axis=1).tolist() == [True] * 5 + [False]


def test_two_labels_name_a_group_as_a_multiindex_does():
    import polars as pl

    X, y = problem(48, 2)
    labels = {"firm": list("ab") * 24, "market": [1, 1, 2] * 16}
    frame = pd.DataFrame(labels)
    expected = rb.rolling(X, y, 4, groups=[f"{a}{b}" for a, b in frame.to_numpy()]).theta
    for groups in (frame, frame.to_numpy(), pl.DataFrame(labels), pd.MultiIndex.from_frame(frame)):
        assert_array_equal(rb.rolling(X, y, 4, groups=groups).theta, expected)
    with pytest.raises(ValueError, match=r"in group \('a', 1\)"):
        rb.rolling(X, y, 4, groups=frame, times=-np.arange(48))


def test_too_many_columns_are_refused_with_the_limit():
    with pytest.raises(ValueError, match="60000 columns needs .* limit .* 2 GiB"):
        rb.rolling(np.ones((2, 60_000)), [1, 2], None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "2D", "times": DAYS[[0, 1, 2, 4, 3, 5]]}, "row 4 is earlier than row 3"),
        ({"times": [0, 5, 1, 4, 2, 6], "groups": list("ababab")}, "in group 'b': row 3 .* row 1"),
        ({"window": "2D"}, "needs each row's time"),
        ({"window": "2D", "times": range(6)}, "no unit"),
        ({"window": "2D", "times": list("abcdef")}, "must hold dates"),
        ({"window": "2D", "times": [*DAYS[:5], pd.NaT]}, "no value in row 5"),
        *[({"window": w, "times": DAYS}, "fixed length") for w in ("3ME", "90", "-1D", "2B", [3])],
        ({"window": 2.5}, "whole number"),
        ({"window": 0}, "at least 1"),
        ({"window": 1}, "never determine 2"),
        ({"min_rows": 4}, "never has more than 3"),
        ({"groups": [1, 2]}, "2 values, but X has 6"),
        ({"groups": "name"}, "one column"),
        ({"groups": [1, 1, None, 2, 2, 2]}, "no value in row 2"),
        ({"y": np.ones(5)}, "y has 5"),
        ({"y": [1, 2, 3, np.inf, 5, 6], "groups": [0, 1] * 3}, "y holds inf in row 3"),
        ({"X": np.ones((6, 0))}, "has shape"),
        ({"y": pd.Series(1.0, DAYS), "groups": pd.Series(np.ones(6))}, "different indexes"),
        ({"statistics": "no"}, "True or False"),
    ],
)
def test_bad_input_is_named(options, message):
    X, y = problem(6, 2)
    with pytest.raises((TypeError, ValueError), match=message):
        rb.rolling(**{"X": X, "y": y, "window": 3, **options})
