"""A dynamic model beside the fastest peer's RLS, and a reader's class beside its bare loop."""

import numpy as np
from peers import polars_rls, problem
from scipy.signal import lfilter
from timing import Comparison, best_seconds

import rlsbook as rb

ROWS = 100_000


def armax() -> Comparison:
    """ARMAX(2, 2, 2) by the prediction-error method, with its reviews. It has six parameters."""
    rng = np.random.default_rng(0)
    u, v = rng.standard_normal((2, ROWS))
    y = lfilter([1], [1, -1.5, 0.7], lfilter([0, 1, 0.5], [1], u) + lfilter([1, -1, 0.2], [1], v))
    ours, theirs = best_seconds(
        lambda: rb.RecursiveARMAX(2, 2, 2).run(u, y), polars_rls(*problem(ROWS, 6))
    )
    work = "`RecursiveARMAX(2, 2, 2).run`"
    return Comparison(work, "polars-ols' RLS", ours / ROWS, theirs / ROWS, required=1.5, aim=8)


class Textbook(rb.Estimator):
    """RLS in covariance form, as a reader writes it."""

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.P = 100 * np.eye(n)

    def step(self, x: np.ndarray, y: float) -> None:
        """Spall 3.14."""
        along = self.P @ x
        K = along / (1 + x @ along)
        self.theta = self.theta + K * (y - x @ self.theta)
        self.P = self.P - np.outer(K, along)


def own_class(rows: int = 10_000) -> Comparison:
    """``run``, with its checks and history, may cost 1.5 times the calls of ``step`` alone."""
    X, y = problem(rows, 7)

    def bare() -> np.ndarray:
        est = Textbook(7)
        for x, output in zip(X, y, strict=True):
            est.step(x, output)
        return est.theta

    np.testing.assert_allclose(Textbook(7).run(X, y).theta[-1], bare())
    times = np.array(best_seconds(lambda: Textbook(7).run(X, y), bare)) / rows
    return Comparison("`run` of a textbook RLS of your own", "a bare loop", *times, 1 / 1.5)


def comparisons() -> list[Comparison]:
    """Time both."""
    return [armax(), own_class()]
