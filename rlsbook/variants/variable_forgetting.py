"""Forgetting that follows the size of the error."""

import numpy as np

import rlsbook as rb


class VariableForgetting(rb.Estimator):
    r"""RLS that forgets when it is surprised, after Fortescue, Kershenbaum and Ydstie.

    .. math:: \lambda_k = \max\left(\lambda_{\min}, 1 - \frac{e^2}{(1 + x^\top P x) \Sigma}\right)

    Parameters
    ----------
    n : int
    Sigma : float
        Σ: the noise variance times the number of rows to remember while nothing changes.
    least : float
        The least λ, in (0, 1].
    P0 : float
    """

    P: np.ndarray

    def __init__(self, n: int, *, Sigma: float = 1.0, least: float = 0.8, P0: float = 1e6) -> None:
        super().__init__(n)
        if not (Sigma > 0 and 0 < least <= 1 and 0 < P0 < np.inf):
            raise ValueError("Sigma and P0 must be positive, and least in (0, 1].")
        self.Sigma, self.least, self.P0 = Sigma, least, P0
        self.forgetting = 1.0  # that of the last row
        self.reset_covariance()

    def step(self, x: np.ndarray, y: float) -> None:
        along, error = self.P @ x, y - x @ self.theta
        spread = 1 + x @ along
        self.theta += along * (error / spread)
        self.forgetting = max(self.least, 1 - error**2 / (spread * self.Sigma))
        self.P = (self.P - np.outer(along, along) / spread) / self.forgetting

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.P = np.eye(self.n) * float(P0 or self.P0)
