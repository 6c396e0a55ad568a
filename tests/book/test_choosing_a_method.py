"""Run both sides of each row of "Coming from another package", as the page prints them."""

import re
from functools import partial

import numpy as np
import polars as pl
import polars_ds
import polars_ols  # noqa: F401 (adds the least_squares methods to polars)
import pytest
from padasip import filters
from statsmodels.regression.recursive_ls import RecursiveLS
from statsmodels.regression.rolling import RollingOLS

import rlsbook as rb
from rlsbook._files import ROOT

PAGE = (ROOT / "book/practice/choosing-a-method.md").read_text("utf-8")
ADVICE, COMPARISON = PAGE.split("## Coming from another package")

ROLLING_OLS = "ols(lambda fit: fit.rolling_ols(*xs, window_size=w, {}))"
COEFFICIENTS = "mode='coefficients'"
#: How a row's left cell starts, and the code around each cell that makes the two comparable.
SETTINGS = {
    "Filter": ("{}.run(y, X)[2][1:]", "{}.run(X, y).theta[:-1]"),
    "f.adapt": ("[{}, f.w][1]", "[{}, est.theta][1]"),
    "f.run": ("{}[1]", "{}.error"),
    "RecursiveLS": ("{}.params", "({}).theta[-1]"),
    ".recursive_coefficients": ("RecursiveLS(y, X).fit(){}[:, n:]", "{}[:, n:]"),
    ".resid_recursive": ("RecursiveLS(y, X).fit(){}[n:]", "{}[n:]"),
    ".cusum": ("RecursiveLS(y, X).fit(){}", "{}"),
    "RollingOLS": ("{}.params", "{}.theta"),
    (".params", ".bse", ".rsquared", ".nobs"): (
        "RollingOLS(y, X, window=w).fit(){}[w - 1 :]",
        "rb.rolling(X, y, w){}[w - 1 :]",
    ),
    "min_nobs": ("RollingOLS(y, X, window=w, {}).fit().params", "rb.rolling(X, y, w, {}).theta"),
    "params_only": ("RollingOLS(y, X, window=w).fit({}).params", "rb.rolling(X, y, w, {}).theta"),
    ".rolling_ols": ("ols(lambda fit: fit{})", "{}"),
    "min_periods": (ROLLING_OLS.format(COEFFICIENTS + ", {}"), "rb.rolling(X, y, w, {}).theta"),
    "mode": (ROLLING_OLS, "rb.rolling(X, y, w, min_rows=n){}"),
    ".over": (
        f"ols(lambda fit: fit.rolling_ols(*xs, window_size=w, {COEFFICIENTS}){{}})",
        "rb.rolling(X, y, w, min_rows=n, {}).theta",
    ),
    (".expanding_ols", ".rls"): ("ols(lambda fit: fit{})", "(X * {}.run(X, y).theta).sum(axis=1)"),
    "rolling_lin_reg": ("coeffs({})", "{}.theta[w - 1 :]"),
    "add_bias": (
        "coeffs(rolling_lin_reg(*xs[:-1], target='y', window_size=w, {}))",
        "rb.rolling((lambda xs: {})(xs[:-1]), y, w).theta[w - 1 :]",
    ),
}


def rows_of(text):
    """The cells of each row of each table, less the headings."""
    rows = re.findall(r"^\|(?!-)(.*)\|\n(?!\|-)", text, re.M)
    return [[cell.strip() for cell in row.split("|")] for row in rows]


def equivalences():
    for there, here in rows_of(COMPARISON):
        if not here:
            package = there.split("**")[1]
        elif package != "MATLAB":
            theirs, ours = (re.findall("`(.*?)`", cell) for cell in (there, here))
            yield from zip(theirs, ours[: len(theirs)], strict=True)


def ols(df, make):
    column = df.select(make(pl.col("y").least_squares)).to_series()
    return (column.struct.unnest() if column.dtype == pl.Struct else column).to_numpy()


def coeffs(df, fit):
    return df.select(fit).to_series().struct.field("coeffs").drop_nulls().to_list()


@pytest.fixture(params=[False, True], ids=["no constant", "constant"])
def names(request):
    """What the table's symbols stand for."""
    rng, n, xs = np.random.default_rng(0), 3, ["x0", "x1", "x2"]
    X = rng.normal(size=(60, n))
    if request.param:
        X[:, -1] = 1
    y = X @ [1, -2, 3] + rng.normal(size=len(X))
    df = pl.DataFrame(np.c_[X, y], [*xs, "y"]).with_columns(asset=rng.integers(2, size=len(X)))
    return {
        **{"n": n, "X": X, "y": y, "df": df, "xs": xs},
        **{"lam": 0.9, "e": 0.5, "a": 0.1, "w": 12, "m": 5, "h": 7},
        **{"f": filters.FilterLMS(n, mu=0.1, w="zeros"), "est": rb.LMS(n, gain=0.1)},
        **{"rb": rb, "RecursiveLS": RecursiveLS, "RollingOLS": RollingOLS, **vars(filters)},
        "trace": rb.RLS(n).run(X, y, history="full"),
        "rolling_lin_reg": polars_ds.rolling_lin_reg,
        "ols": partial(ols, df),
        "coeffs": partial(coeffs, df),
    }


@pytest.mark.parametrize(("there", "here"), list(equivalences()))
def test_both_sides_of_a_row_agree(there, here, names):
    [(their_code, our_code)] = [code for start, code in SETTINGS.items() if there.startswith(start)]
    if "x" in re.findall(r"\w+", there):  # one row
        names |= {"x": names["X"][0], "y": names["y"][0]}
    theirs = np.asarray(eval(their_code.format(there), names), float)
    ours = eval(our_code.format(here.removeprefix("trace = ")), names)
    assert np.isfinite(theirs).mean() > 0.5
    np.testing.assert_allclose(np.asarray(ours, float), theirs, atol=1e-7, strict=True)


def test_each_row_of_advice_names_an_estimator_and_only_public_ones():
    uses = [use for _, use, _ in rows_of(ADVICE)]
    assert len(uses) > 10
    for use in uses:
        named = set(re.findall(r"`rb\.(\w+)", use))
        assert named and named <= set(rb.__all__), use
