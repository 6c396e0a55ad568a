"""The processor time of a new process with an empty cache: a small script, and a first compile."""

import os
import resource
import subprocess
import sys
import tempfile

from timing import LIMIT, Comparison

README = """
import rlsbook as rb

est = rb.RLS(2, forgetting=0.99)
for t, y in enumerate([1.0, 3.0, 5.0, 7.0]):
    est.update([1.0, t], y)
est.predict([1.0, 4.0])
"""
#: The slowest first call of each kernel. A second estimator ends the grace for a small script.
CALLS = (
    "RLS(2, forgetting=0.99).update(x, 1.0)",
    "RLS(2, forgetting=0.99, P_max=1).run(X, y, history='full')",
    "RLS(2, window=10).update(x, 1.0)",
    "LMS(2, gain=0.1).update(x, 1.0)",
    "Kalman(2, Q=1e-4, noise_var=1, P0=10).update(x, 1.0)",
    "GWVRRLS(2, R=rb.schedules.fading(1, 0.9)).update(x, 1.0)",
    "GWVRRLS(2, R=0.1, window=10).update(x, 1.0)",
    "RecursiveIV(2).update(x, 1.0, instruments=x)",
    "RecursiveARMAX(2, 2, 2).update(1.0, 1.0)",
    "rolling(X, y, 10)",
)
PROGRAM = """
import numpy as np
import rlsbook as rb

X, y, x = np.random.default_rng(0).normal(size=(20, 2)), np.ones(20), np.ones(2)
rb.RLS(1), rb.RLS(1)
rb.{call}
"""


def cold_seconds(program: str) -> float:
    """Run a program once with an empty cache; count all its threads, and its exit."""
    with tempfile.TemporaryDirectory() as cache:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        env = {**os.environ, "NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", program], env=env, check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def comparisons() -> list[Comparison]:
    """The README's example may take 3 s, and any other first call 15."""
    works = {"the README's example": (README, 3)}
    works |= {f"`{call}`": (PROGRAM.format(call=call), 15) for call in CALLS}
    return [
        Comparison(f"Cold start, {name}", LIMIT, cold_seconds(program), limit, required=1)
        for name, (program, limit) in works.items()
    ]
