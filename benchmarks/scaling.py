"""How the cost of RLS grows with the rows, and how long a process takes to start using it."""

import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
from timing import LIMIT, Comparison, best_seconds

import rlsbook as rb

ROWS = 200_000
FIRST_UPDATE = "import rlsbook as rb; rb.RLS(7).update([1.0] * 7, 1.0)"


def comparisons() -> list[Comparison]:
    """Time ten times the rows, weigh a run without history, and time a second process."""
    X = np.random.default_rng(0).normal(size=(10 * ROWS, 7))
    y = X.sum(axis=1)

    def run(rows: int, history: bool = True) -> rb.Trace:
        return rb.RLS(7, forgetting=0.999).run(X[:rows], y[:rows], history=history)

    long, short = best_seconds(partial(run, 10 * ROWS), partial(run, ROWS))
    tracemalloc.start()
    trace = run(10 * ROWS, history=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    returned = trace.error.nbytes + trace.prediction.nbytes

    subprocess.run([sys.executable, "-c", FIRST_UPDATE], check=True)  # fills the kernels' cache
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", FIRST_UPDATE], check=True)
    wait = time.perf_counter() - start
    return [
        Comparison(
            "`RLS.run` on 2,000,000 rows", "a tenth of them", long / 10 / ROWS, short / ROWS, 0.8
        ),
        Comparison(
            "Peak memory with `history=False`",
            "its errors and predictions",
            peak / 1e6,
            returned / 1e6,
            required=0.95,
            unit="MB",
        ),
        Comparison("Start Python, import, first `update`", LIMIT, wait, 2.0, required=1),
    ]
