"""``GWVRRLS.run`` with each built-in schedule, beside the fastest peer's RLS of that size."""

from functools import partial
from typing import Any

import numpy as np
from peers import polars_rls, problem
from timing import Comparison, best_seconds

import rlsbook as rb
from rlsbook.schedules import averaged, fading, lagged, null_space, previous, until_full_rank

ROWS = 50_000


def _settings(n: int) -> dict[str, dict[str, Any]]:
    return {
        "constant R": {"R": 0.1},
        "until_full_rank": {"R": until_full_rank(0.1)},
        "null_space": {"R": null_space(1.0)},
        "fading": {"R": fading(1.0, 0.9)},
        "previous": {"R": 0.1, "alpha": previous()},
        "lagged(10)": {"R": 0.1, "alpha": lagged(10)},
        "averaged(10), dense R": {"R": 0.1 * np.eye(n) + 0.01, "alpha": averaged(10)},
    }


def _run(X: np.ndarray, y: np.ndarray, keywords: dict[str, Any]) -> rb.Trace:
    return rb.GWVRRLS(X.shape[1], **keywords).run(X, y)


def comparisons(sizes: tuple[int, ...] = (7, 32)) -> list[Comparison]:
    """Time each schedule from its first row, with no forgetting, which would discount R away."""
    found = []
    for n in sizes:
        X, y = problem(ROWS, n)
        expected, settings = rb.least_squares(X, y).theta, _settings(n)
        runs = [partial(_run, X, y, keywords) for keywords in settings.values()]
        for run in runs:
            np.testing.assert_allclose(run().theta[-1], expected, atol=1e-4)
        *times, theirs = np.array(best_seconds(*runs, polars_rls(X, y))) / ROWS
        for name, ours in zip(settings, times, strict=True):
            work = f"`GWVRRLS.run`, {n} parameters, {name}"
            found.append(Comparison(work, "polars-ols' RLS", ours, theirs, required=1.5, aim=8))
    return found
