"""Two merged fits are the one estimator that has seen all their rows."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rlsbook as rb
from rlsbook.datasets import load_nist
from rlsbook.datasets.locate import available

DENSE = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.3], [0.1, -0.3, 0.7]])


def problem(rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 3))
    return X, X @ [1, -2, 0.5] + 0.3 * rng.standard_normal(rows)


def fitted(X, y, **options):
    est = rb.RLS(X.shape[1], **options)
    est.run(X, y)
    return est


def assert_same(one, other):
    assert (one.n_samples, one.identified) == (other.n_samples, other.identified)
    for name in ("theta", "P", "std_errors"):
        assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-7, atol=1e-9)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 2**32),
    st.lists(st.integers(0, 24), min_size=3, max_size=3).map(sorted),
    st.sampled_from([1.0, 0.9]),
    st.sampled_from([None, 1e6, 0.01, DENSE]),
    st.booleans(),
)
def test_a_merge_in_any_grouping_is_one_run(seed, cuts, forgetting, P0, dependent):
    X, y = problem(30, seed)
    y[[3, 11]] = np.nan
    if dependent and P0 is None and forgetting == 1:
        X[:14, 2] = 0.3 * X[:14, 0] - X[:14, 1]
    options = {"forgetting": forgetting, "P0": P0, "theta0": [1, 2, 3]}
    *parts, rest = zip(np.split(X, cuts), np.split(y, cuts), strict=True)
    a, b, c = (fitted(*part, **options) for part in parts)
    before = pickle.dumps((a, b, c))
    for merged in (a.merge(b).merge(c), a.merge(b.merge(c))):
        whole = fitted(X[: cuts[-1]], y[: cuts[-1]], **options)
        assert_same(merged, whole)
        assert_allclose(merged.run(*rest).theta, whole.run(*rest).theta, rtol=1e-7, atol=1e-9)
        assert_same(merged, whole)
    assert pickle.dumps((a, b, c)) == before


# The digits that one run must have.
DIGITS = {"Filip": 6.5, "Longley": 10, "NoInt1": 14, "NoInt2": 14, "Norris": 11.5, "Pontius": 11}
DIGITS |= {"Wampler1": 9, "Wampler2": 12, "Wampler3": 8.5, "Wampler4": 7, "Wampler5": 5}


@pytest.mark.skipif(not available("nist"), reason="needs the NIST sets: run 'rlsbook data'")
@pytest.mark.parametrize(("name", "digits"), DIGITS.items())
def test_nist_split_anywhere_loses_at_most_a_digit(name, digits):
    data = load_nist(name)
    X, y, exact_fit = data.X, data.y, data.residual_sd == 0
    for cut in range(len(y) + 1):
        merged = fitted(X[:cut], y[:cut]).merge(fitted(X[cut:], y[cut:]))
        assert_allclose(merged.theta, data.theta, rtol=10.0 ** (1 - digits), err_msg=str(cut))
        assert_allclose(merged.std_errors, data.std_errors, rtol=1e-5, atol=1e-8 * exact_fit)


@pytest.mark.parametrize("P0", [None, 10.0])
def test_a_long_second_part_under_forgetting(P0):
    X, y = problem(9000)
    options = {"forgetting": 0.9, "P0": P0}
    merged = fitted(X[:50], y[:50], **options).merge(fitted(X[50:], y[50:], **options))
    assert_same(merged, fitted(X, y, **options))


def test_the_prior_may_be_given_to_the_first_only():
    X, y = problem(20)
    merged = fitted(X[:5], y[:5], P0=DENSE).merge(fitted(X[5:], y[5:]))
    assert_same(merged, fitted(X, y, P0=DENSE))


@pytest.mark.parametrize("cut", [0, 2, 10])
def test_columns_are_matched_by_name(cut):
    X, y = problem(20)
    X, P0 = pd.DataFrame(X, columns=list("abc")), pd.DataFrame(DENSE, list("abc"), list("abc"))
    merged = fitted(X[:cut], y[:cut], P0=P0).merge(fitted(X[cut:][list("cab")], y[cut:], P0=P0))
    assert list(merged.params.index) == list("abc")
    assert_same(merged, fitted(X, y, P0=P0))
    with pytest.raises(ValueError, match="different columns"):
        merged.merge(fitted(X.rename(columns={"a": "z"}), y))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"window": 9}, {"window": 9}, "with window"),
        ({}, {"directional": True}, "with directional"),
        ({"P_max": 1}, {"P_max": 1}, "with P_max"),
        ({"forgetting": 0.9}, {}, "differ in forgetting"),
        ({}, {"n": 2}, "differ in n"),
        ({}, {"P0": 1}, "different priors"),
        ({"P0": 1, "theta0": [1, 0, 0]}, {"P0": 1}, "different priors"),
    ],
)
def test_what_would_not_be_exact_is_refused(first, second, message):
    with pytest.raises(ValueError, match=message):
        rb.RLS(3, **first).merge(rb.RLS(**{"n": 3, **second}))


def test_other_refusals():
    X, y = problem(300)
    with pytest.raises(TypeError, match="not with LMS"):
        rb.RLS(3).merge(rb.LMS(3, gain=0.1))
    (reset := fitted(X, y)).reset_covariance()
    with pytest.raises(ValueError, match="reset"):
        rb.RLS(3).merge(reset)
    faint = fitted(X * [1, 1, 1e-12], y, forgetting=0.9, P0=1)
    with pytest.raises(ValueError, match="first fit only"):
        faint.merge(fitted(X[:5] * [1, 1, 1e-12], y[:5], forgetting=0.9, P0=1))


def test_the_manual_and_its_reduction_on_a_local_cluster_of_processes(tmp_path, capsys):
    page = Path(rb.__file__).parents[1] / "book/manual/rolling.md"
    *examples, script = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    exec("\n".join(examples), {})
    (tmp_path / "reduce.py").write_text(script, "utf-8")
    reduced = subprocess.check_output([sys.executable, "reduce.py"], cwd=tmp_path, text=True)
    promised = re.findall(r"# -> (.*)", "\n".join([*examples, script]))
    assert (capsys.readouterr().out + reduced).splitlines() == promised
    assert len(list((tmp_path / "plant").iterdir())) == 10
