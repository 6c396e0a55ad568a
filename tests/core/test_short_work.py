"""Short work goes uncompiled, with the same bits, and a warm loop never waits for the compiler."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rlsbook as rb
from rlsbook.core import short_work
from rlsbook.core.short_work import SHORT_RUN, ShortWork
from rlsbook.kernels.compile import uncompiled
from rlsbook.linear import gwvrrls, instruments, rls_window
from rlsbook.panels import rolling
from rlsbook.schedules import averaged, fading, null_space, previous


def awkward_rows():
    """Gaps, outliers, a silence and a spell of dependent columns, among ordinary rows."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    X[100:160, 2], X[200:250] = 0.3 * X[100:160, 0], 0.0
    y = X.sum(axis=1) + rng.normal(size=400)
    y[[30, 300]], y[70], X[320, 1] = np.nan, 1e12, 1e9
    return X, y


def changing(est, X, y):
    first = est.run(X[:60], y[:60])
    est.forgetting = 0.93
    return np.vstack([first.theta, est.run(X[60:], y[60:]).theta])


WORK = {
    "window": lambda X, y: changing(rb.RLS(3, window=40), X, y),
    "prior": lambda X, y: changing(rb.RLS(3, window=40, P0=2.0, forgetting=0.97), X, y),
    "constant": lambda X, y: changing(rb.GWVRRLS(3, R=0.1), X, y),
    "fading": lambda X, y: changing(rb.GWVRRLS(3, R=fading(1, 0.9), alpha=previous()), X, y),
    "both": lambda X, y: changing(
        rb.GWVRRLS(3, R=null_space(1), alpha=averaged(3), window=40), X, y
    ),
    "IV": lambda X, y: rb.RecursiveIV(3, forgetting=0.9).run(X, y, instruments=np.sin(X)).theta,
    "rolling": lambda X, y: rb.rolling(X, np.c_[y, -y], 40).to_frame().to_numpy(),
}


@pytest.mark.filterwarnings("ignore::rlsbook.DataWarning")
@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
def test_the_bits_are_the_same_compiled_or_not(work, monkeypatch):
    results = []
    for form in (uncompiled, lambda kernel: kernel):

        def fixed(kernel, variant, *sizes, form=form):
            chosen = ShortWork(kernel, variant)
            chosen.call, chosen.insist = form(kernel), lambda: None
            return chosen

        for module in (gwvrrls, instruments, rls_window, rolling):
            monkeypatch.setattr(module, "kernel_for", fixed)
        results.append(work(*awkward_rows()))
    assert_array_equal(*results)


def test_what_makes_a_kernel_compile(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(short_work, "uncompiled", lambda kernel: lambda: "plain")

    def kernel():
        return "compiled"

    def after(work, rows, first):
        work.announce(rows, first)
        return work.call()

    assert after(ShortWork(kernel, "long"), SHORT_RUN + 1, False) == "compiled"
    assert short_work.kernel_for(kernel, "wide", 50).call() == "compiled"
    assert short_work.kernel_for(kernel, "deep", 2, 10_000).call() == "compiled"
    work = ShortWork(kernel, "short")
    assert after(work, SHORT_RUN, True) == ShortWork(kernel, "short").call() == "plain"
    monkeypatch.setattr(short_work, "_PATIENCE", work._seconds)
    assert (
        {after(work, SHORT_RUN, False) for _ in range(100)} == {after(work, 1, True)} == {"plain"}
    )
    assert ShortWork(kernel, "short").call() == "compiled"  # as in the next process
    assert after(work, 2, True) == "compiled"


LOOP = """
import numpy as np
from numba.core import event
import rlsbook as rb

X, y = np.random.default_rng(0).normal(size=(600, 2)), np.arange(600.0) % 7
X[100:150], y[[50, 200]] = 1.0, (1e12, np.nan)
with event.install_recorder("numba:compile") as compiled:
    rb.rolling(X, y, 10)
    for est in (
        rb.RLS(2, window=10),
        rb.GWVRRLS(2, R=rb.schedules.null_space(1), window=10),
        rb.GWVRRLS(2, R=rb.schedules.fading(1, 0.9)),
        rb.RecursiveIV(2),
    ):
        def extras(x):
            return {"instruments": x} if isinstance(est, rb.RecursiveIV) else {}

        for x, output in zip(X, y):
            est.update(x, output, **extras(x))
        for history in (True, "full"):
            est.run(X[:100], y[:100], history=history, **extras(X[:100]))
print(len(compiled.buffer))
"""


def test_with_an_empty_cache_updates_and_short_runs_compile_nothing(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", LOOP], env=env, text=True) == "0\n"
