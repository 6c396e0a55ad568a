"""After one sample on a spare, no update compiles a kernel, loads one, or runs one as Python."""

import subprocess
import sys

import pytest

LOOP = """
import sys
import warnings

import numpy as np

import rlsbook as rb
from rlsbook.kernels import compile, grace
from rlsbook.schedules import fading, null_space, previous, until_full_rank

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)


def update(est, x, y, **options):
    if isinstance(est, rb.RecursiveIV):
        options = {"instruments": x}
    return est.update(x, y, **options)


def refuse(*arguments):
    raise AssertionError(f"{call} had to wait, or ran as Python")


for call in sys.argv[1:]:
    update(eval(call), np.ones(2), None)  # by the long way, which the loop will seldom take
    est, usual = eval(call), (compile._point_at_cache, grace.put_off)
    compile._point_at_cache = grace.put_off = refuse
    for k in range(600):
        x = [1, 1] if k < 300 else rng.normal(size=2).astype("f4" if k % 2 else "f8")
        error = update(est, x, np.nan if k % 50 == 7 else 1e12 if k == 400 else k % 3)
        assert type(error) is float
    if isinstance(est, rb.Kalman):
        est.update(x, 1.0, Q=0.5, noise_var=2, transition=0.9)
    elif hasattr(est, "forgetting"):
        est.forgetting = 0.5
    getattr(est, "reset_covariance", int)()
    update(est, [1e100, 1.0], 0.0)
    compile._point_at_cache, grace.put_off = usual
print("pandas" in sys.modules)
"""


@pytest.mark.parametrize(
    "calls",
    [
        ["RLS(2, forgetting=0.9)", "RLS(2, forgetting=0.9, P_max=1.0)", "RLS(2, window=10)"],
        ["RLS(2, P0=1.0)", "Kalman(2, Q=1e-4, noise_var=1, P0=10)", "RecursiveIV(2)"],
        ["GWVRRLS(2, R=until_full_rank(1))", "GWVRRLS(2, R=fading(1, 0.9), alpha=previous())"],
        ["GWVRRLS(2, R=null_space(1), window=10)", "LMS(2, gain=0.01)"],
    ],
    ids=lambda calls: calls[0],
)
def test_a_warm_loop_never_waits(calls):
    command = [sys.executable, "-c", LOOP, *(f"rb.{call}" for call in calls)]
    assert subprocess.check_output(command, text=True) == "False\n"
