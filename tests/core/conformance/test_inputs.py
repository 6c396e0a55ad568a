"""Awkward input gives the right result, or a clear error that leaves the estimator as it was."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAMES = ["speed", "load", "heat"]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "integers": lambda a: a.astype(int),
    "lists": lambda a: a.astype(int).tolist(),
    "float32": lambda a: a.astype(np.float32),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "big-endian": lambda a: a.astype(">f8"),
    "objects": lambda a: a.astype(object),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_array_acts_as_a_clean_copy(case, rows, form):
    X, y = (np.round(values) for values in rows(30))
    given = form(X), form(y)
    looped = case.make()
    for x, output in zip(*given, strict=True):
        case.update(looped, x, output)
    case.assert_same(case.after(*given), case.after(X, y))
    case.assert_same(looped, case.after(X, y))
    assert_array_equal(given[0], X)
    assert_array_equal(given[1], y)


def test_no_rows_change_nothing(case):
    est = case.make()
    assert case.run(est, np.empty((0, 3)), []).theta.shape == (0, len(est.theta))
    case.assert_same(est, case.make())


@pytest.mark.parametrize("gap", [np.nan, None, pd.NA], ids=str)
@pytest.mark.parametrize("where", ["X", "y"])
def test_a_row_with_a_gap_corrects_nothing(case, rows, gap, where):
    X, y = (values.tolist() for values in rows(20))
    if where == "X":
        X[19][1] = gap
    else:
        y[19] = gap
    before, est, looped = (case.after(X[:19], y[:19]) for _ in range(3))
    assert np.isnan(case.run(est, X[19:], y[19:]).error[0])
    assert np.isnan(case.update(looped, X[19], y[19]))
    assert est.n_samples == before.n_samples
    moved_by_time = ("Kalman-transition", "GWVRRLS-averaged", "GWVRRLS-fading", "GWVRRLS-window")
    if case.name.startswith(moved_by_time):
        case.update(before, np.zeros(3), 0.0)
    assert_allclose(est.theta, before.theta, rtol=1e-14)
    case.assert_same(est, looped)


def test_a_masked_value_is_a_gap(case, rows):
    X, y = rows(20)
    masked = np.ma.array(y, mask=np.arange(20) == 12)
    case.assert_same(case.after(X, masked), case.after(X, masked.filled(np.nan)))


@pytest.mark.parametrize("bad", [np.inf, -1e200, "7 V", 2 + 1j], ids=str)
@pytest.mark.parametrize("where", ["X", "y"])
def test_a_bad_value_is_named_and_changes_nothing(case, rows, bad, where):
    X, y = (values.tolist() for values in rows(20))
    est, untouched = case.after(X, y), case.after(X, y)
    if where == "X":
        X[13][2] = bad
    else:
        y[13] = bad
    with pytest.raises((ValueError, TypeError), match="row 13"):
        case.run(est, X, y)
    with pytest.raises((ValueError, TypeError)):
        case.update(est, X[13], y[13])
    case.assert_same(est, untouched)


def test_a_bad_value_late_in_a_long_run_undoes_all_of_it(case, rows):
    X, y = rows(70_000)
    y[69_000] = np.inf
    est = case.make()
    with pytest.raises(ValueError, match="row 69000"):
        case.run(est, X, y)
    case.assert_same(est, case.make())


def test_shapes_are_never_guessed(case, rows):
    X, y = rows(100)
    assert len(case.run(case.make(), X[:3], y[:3]).error) == 3
    with pytest.raises(ValueError, match="transposed"):
        case.run(case.make(), X.T, y)
    with pytest.raises(ValueError, match="99"):
        case.run(case.make(), X, y[:99])
    with pytest.raises(ValueError):
        case.update(case.make(), X[0, :2], y[0])


def test_a_raw_signal_is_pointed_to_lag_matrix(regression, rows):
    X, y = rows(20)
    with pytest.raises(ValueError, match=r"rb\.lag_matrix"):
        regression.run(regression.make(), X[:, 0], y)


@pytest.fixture
def labelled(rows):
    X, y = rows(100)
    index = pd.date_range("2020-01-01", periods=100)
    return pd.DataFrame(X, index, NAMES), pd.Series(y, index)


def test_columns_match_by_name(case, labelled):
    X, y = labelled
    est, shuffled = case.after(X[:50], y[:50]), X[NAMES[::-1]]
    frame = case.run(est, shuffled[50:99], y[50:99]).to_frame()
    assert frame.index.equals(X.index[50:99])
    assert list(frame.columns) == [*est.params.index, "prediction", "error"]
    assert est.predict(shuffled.iloc[99]) == est.predict(X.to_numpy()[99])
    case.update(est, shuffled.iloc[99], y.iloc[99])
    assert all(any(name in label for label in est.params.index) for name in NAMES)
    assert type(est.theta) is np.ndarray
    case.assert_same(est, case.after(X.to_numpy(), y.to_numpy()))


def test_labels_that_do_not_match_are_refused(case, labelled):
    X, y = labelled
    est = case.after(X, y)
    with pytest.raises(ValueError, match="load"):
        case.run(est, X.rename(columns={"load": "weight"}), y)
    with pytest.raises(ValueError, match="index"):
        case.run(est, X, y[::-1])
    with pytest.raises(TypeError, match="heat"):
        case.run(est, X.assign(heat="high"), y)
    case.assert_same(est, case.after(X, y))


def test_nullable_columns_have_gaps(case, labelled):
    X, y = labelled
    X.iloc[40, 1] = np.nan
    case.assert_same(case.after(X.convert_dtypes(), y.convert_dtypes()), case.after(X, y))
