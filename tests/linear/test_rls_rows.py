"""Whichever kernel takes a row of RLS, the bits are the same."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rlsbook as rb
from rlsbook.core import regression
from rlsbook.core.trace import SCORED
from rlsbook.linear import rls_rows


def awkward_rows(n):
    """Gaps, zeros, outliers, a silence, and a spell of dependent columns, among ordinary rows."""
    rng = np.random.default_rng(n)
    X = rng.normal(size=(1500, n)) * (rng.uniform(size=(1500, n)) > 0.05)
    X[::97] *= 30
    X[700:720], X[900:1100, -1] = 0.0, 3 * X[900:1100, 0]
    y = X.sum(axis=1) + rng.normal(size=1500)
    y[[300, 1200]], X[500, 0] = np.nan, np.nan
    return X, y, rng.uniform(0.3, 3, 1500)


@pytest.mark.filterwarnings("ignore::rlsbook.DataWarning")
@pytest.mark.parametrize("forgetting", [1.0, 0.999, 0.8])
@pytest.mark.parametrize("n", [4, 14, 50])
def test_a_long_run_has_the_bits_of_a_short_one(n, forgetting, monkeypatch):
    X, y, noise = awkward_rows(n)
    short, long = (rb.RLS(n, forgetting=forgetting) for _ in range(2))
    expected = short.run(X, y, noise_var=noise, history=SCORED)
    taken, take = [], rls_rows.take_ordinary_rows
    monkeypatch.setattr(regression, "LONG_RUN", 0)
    monkeypatch.setattr(regression, "_BLOCK", 40 * n)
    monkeypatch.setattr(
        rls_rows, "take_ordinary_rows", lambda *a: taken.append(take(*a)) or taken[-1]
    )
    found = long.run(X, y, noise_var=noise, history=SCORED)
    assert sum(taken) > 100
    for field in ("theta", "prediction", "error", "error_variance", "identified"):
        assert_array_equal(getattr(found, field), getattr(expected, field))
    assert_array_equal(long.std_errors, short.std_errors)
    assert_array_equal(long._fields.watch, short._fields.watch)


UNCHECKED = [lambda: rb.RLS(4, forgetting=0.99), lambda: rb.LMS(4, gain=0.01)]


@pytest.mark.parametrize("make", UNCHECKED, ids=["RLS", "LMS"])
@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_rows_that_a_kernel_checks_itself_give_the_same_bits(make, gap, monkeypatch):
    X = np.random.default_rng(0).normal(size=(3000, 4))
    y = X.sum(axis=1)
    y[2000] = gap
    expected = make().run(X, y)
    monkeypatch.setattr(regression, "LONG_RUN", 0)
    monkeypatch.setattr(regression, "_BLOCK", 200)
    found = make().run(X, y)
    for field in ("theta", "prediction", "error"):
        assert_array_equal(getattr(found, field), getattr(expected, field))


@pytest.mark.parametrize("make", UNCHECKED, ids=["RLS", "LMS"])
@pytest.mark.parametrize("x, y", [(np.inf, 0), (2e150, 0), (0, -2e150), (np.inf, np.nan)])
def test_rows_that_a_kernel_checks_itself_are_refused_as_others_are(make, x, y, monkeypatch):
    monkeypatch.setattr(regression, "LONG_RUN", 0)
    monkeypatch.setattr(regression, "_BLOCK", 200)
    est, rows = make(), np.random.default_rng(0).normal(size=(1000, 4))
    outputs = rows.sum(axis=1)
    rows[777, 2], outputs[777] = x, y
    with pytest.raises(ValueError, match="holds .* row 777"):
        est.run(rows, outputs)
    assert est.n_samples == 0 and not est.theta.any()


def test_a_gap_may_end_a_call():
    est = rb.RLS(2, forgetting=0.9, P0=1.0)
    est.run([[1.0, 2.0], [np.nan, 1.0]], [1.0, np.nan])
    assert est.n_samples == 1 and np.isfinite(est.P).all()


@pytest.mark.filterwarnings("ignore::rlsbook.DataWarning")
@pytest.mark.filterwarnings("error::rlsbook.DivergenceWarning")
@pytest.mark.parametrize("cures", [{}, {"directional": True}, {"P_max": 2.0}], ids=str)
def test_updates_and_the_full_history_have_the_bits_of_a_run(cures):
    X, y, noise = (values[480:1120] for values in awkward_rows(3))
    X[:, 1] = 1.7e9 + 0.001 * (np.arange(len(X)) // 5)  # a clock, which creeps and repeats
    X[:100, 0] = 1.0
    plain, full, single = (rb.RLS(3, forgetting=0.8, **cures) for _ in range(3))
    expected = plain.run(X, y, noise_var=noise)
    assert_array_equal(full.run(X, y, noise_var=noise, history="full").theta, expected.theta)
    errors = [single.update(x, v, noise_var=w) for x, v, w in zip(X, y, noise, strict=True)]
    assert_array_equal(errors, expected.error)
    assert_array_equal(single.P, plain.P)
    assert_array_equal(single.std_errors, plain.std_errors)
