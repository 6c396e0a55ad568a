"""Whichever kernel takes a row of RLS, the bits are the same, and a warm loop never compiles."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rlsbook as rb
from rlsbook.core import regression
from rlsbook.core.trace import SCORED
from rlsbook.kernels.compile import uncompiled
from rlsbook.kernels.rls_general import take_samples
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
    assert_array_equal(long._feeder.watch, short._feeder.watch)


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


@pytest.mark.parametrize("options", [{}, {"forgetting": 0.9}], ids=str)
def test_uncompiled_rows_have_the_bits_of_compiled_ones(options, monkeypatch):
    X, y, noise = (values[660:740] for values in awkward_rows(3))
    X[:10, 1] = X[:10, 0]
    common, traces = rb.RLS(3, **options).run(X, y, noise_var=noise), []
    for take in (take_samples, uncompiled(take_samples)):
        monkeypatch.setattr(rls_rows.Feeder, "_general_kernel", lambda *_, take=take: take)
        traces.append(rb.RLS(3, **options).run(X, y, noise_var=noise, history="full"))
        assert_array_equal(traces[-1].theta, common.theta)
    assert_array_equal(traces[0].gain, traces[1].gain)


@pytest.mark.filterwarnings("ignore::rlsbook.DataWarning")
@pytest.mark.parametrize("cures", [{}, {"directional": True}, {"P_max": 2.0}], ids=str)
def test_the_first_kernel_has_the_guards_of_the_general_one(cures, monkeypatch):
    X, y, noise = (values[480:1120] for values in awkward_rows(3))
    X[:, 1] = 1.7e9 + 0.001 * np.arange(len(X))  # a clock, which creeps
    X[:100, 0] = 1.0
    common, general = (rb.RLS(3, forgetting=0.8, P0=1.0, **cures) for _ in range(2))
    expected = common.run(X, y, noise_var=noise)
    monkeypatch.setattr(rls_rows.Feeder, "_common", lambda *_: 0)
    monkeypatch.setattr(rls_rows.Feeder, "_general_kernel", lambda *_: uncompiled(take_samples))
    assert_array_equal(general.run(X, y, noise_var=noise).theta, expected.theta)
    assert_array_equal(general.P, common.P)
    assert_array_equal(general.std_errors, common.std_errors)


LOOP = """
import sys
import numpy as np
import rlsbook as rb

rb.RLS(2, forgetting=0.9).update([1.0, 2.0], 3.0)
est, rng = rb.RLS(2, forgetting=0.9), np.random.default_rng(0)
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    for k in range(6000):
        x = [1, 1] if k < 5000 else rng.normal(size=2).astype("f4" if k % 2 else "f8")
        est.update(x, np.nan if k % 50 == 0 else k % 3, noise_var=None if k % 7 else 2)
    est.forgetting = 1.0
    est.reset_covariance()
    est.update([1e149, 1.0], 0.0)
    est.run(rng.normal(size=(20, 2)), np.ones(20), history="full")
    est.run(rng.normal(size=(500, 2)), np.ones(500))
print(len(compiled.buffer), "pandas" in sys.modules)
"""


def test_after_one_sample_on_a_spare_nothing_more_is_compiled(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", LOOP], env=env, text=True)
    assert output.split() == ["0", "False"]
