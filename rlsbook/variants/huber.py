"""RLS that outliers in y cannot pull far."""

from collections import deque
from statistics import median

import numpy as np

import rlsbook as rb

_MEDIAN_SIZE = 0.6745  # of a standard normal number


class Huber(rb.Estimator):
    r"""RLS in which a row's weight is :math:`\min(1, c s / |e|)`, after Huber.

    The scale s comes from the median size of the last 100 errors. No error can be judged until
    there is a fit. So the first 10 (n + 1) rows are kept, and then fitted again together, by
    reweighted least squares: an outlier among them does not stay.

    ``weight`` holds the last row's weight. An outlier in x gets no such protection: see
    :ref:`variants` for a plant whose lags hold the outliers of y.

    Parameters
    ----------
    n : int
    c : float
        Errors up to so many standard deviations have their full weight.
    forgetting : float
        λ, in (0, 1].
    P0 : float
    """

    P: np.ndarray

    def __init__(self, n: int, *, c: float = 1.345, forgetting: float = 1, P0: float = 1e6) -> None:
        super().__init__(n)
        if not (c > 0 and 0 < forgetting <= 1 and 0 < P0 < np.inf):
            raise ValueError("c and P0 must be positive, and forgetting in (0, 1].")
        self.c, self.forgetting, self.P0, self.weight = c, forgetting, P0, 1.0
        self.reset_covariance()

    def step(self, x: np.ndarray, y: float) -> None:
        along, error = self.P @ x, y - x @ self.theta
        self.sizes.append(float(abs(error)))
        limit = self.c * median(self.sizes) / _MEDIAN_SIZE
        self.weight = limit / abs(error) if abs(error) > limit > 0 else 1.0
        spread = self.forgetting / self.weight + x @ along
        self.theta += along * (error / spread)
        self.P = (self.P - np.outer(along, along) / spread) / self.forgetting
        if len(self.first) < (start := 10 * (self.n + 1)):
            self.first.append(np.append(x, y))
            if len(self.first) == start:
                self._refit(np.array(self.first)[:, :-1], np.array(self.first)[:, -1])

    def _refit(self, X: np.ndarray, y: np.ndarray) -> None:
        weights = np.ones(len(y))
        for _ in range(100):
            self.P = np.linalg.inv(self.prior + X.T * weights @ X)
            self.theta = self.start + self.P @ (X.T * weights @ (y - X @ self.start))
            sizes = np.abs(y - X @ self.theta)
            limit = self.c * np.median(sizes) / _MEDIAN_SIZE
            old, weights = weights, limit / np.maximum(sizes, limit) if limit > 0 else weights
            if np.allclose(weights, old, rtol=1e-3, atol=0):
                break
        self.P = (self.P + self.P.T) / 2
        self.sizes.clear()
        self.sizes.extend(sizes.tolist())

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.P = np.eye(self.n) * float(P0 or self.P0)
        self.start, self.prior = self.theta.copy(), np.linalg.inv(self.P)
        self.first: list[np.ndarray] = []
        self.sizes: deque[float] = deque(maxlen=100)
