"""``rb.monte_carlo`` on the paper's experiments, beside a loop over padasip. Both draw rows."""

import numpy as np
import padasip
from numpy.testing import assert_allclose
from timing import Comparison, best_seconds

import rlsbook as rb

TRUTH = np.array([0.08, -1.12, 1.6, 1.5, -2.2, -2.1, 0.32])
FACTORS = (1.0, 0.95, 0.9)


def study(rows: int, runs: int, required: float, aim: float) -> Comparison:
    """The three filters of Figure 12, on its noisy rows."""

    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        draws = rng.standard_normal((rows, 15))
        psi, N, M = draws[:, :7], draws[:, 7:14], np.linalg.norm(TRUTH) * draws[:, 14]
        return psi + N / 5, psi @ TRUTH + M / 5, TRUTH

    def ours() -> np.ndarray:
        filters = {lam: rb.GWVRRLS(7, R=0.1, forgetting=lam) for lam in FACTORS}
        return np.array(list(rb.monte_carlo(filters, draw, runs=runs).errors.values()))

    def theirs() -> np.ndarray:
        errors = np.empty((len(FACTORS), runs, rows))
        for run in range(runs):
            X, y, truth = draw(np.random.default_rng([0, run]))
            for i, lam in enumerate(FACTORS):
                path = padasip.filters.FilterRLS(7, mu=lam, eps=0.1, w="zeros").run(y, X)[2]
                errors[i, run] = np.linalg.norm(path - truth, axis=1)
        return errors

    assert_allclose(ours()[..., :29], theirs()[..., 1:30], rtol=1e-6)  # it stores before the update
    times = np.array(best_seconds(ours, theirs)) / runs
    return Comparison(f"`monte_carlo`, a run of {rows:,} rows", "padasip", *times, required, aim)


def comparisons() -> list[Comparison]:
    """A short record, on which the overhead counts, and a long one."""
    return [study(30, 200, 3, 10), study(1000, 12, 20, 50)]
