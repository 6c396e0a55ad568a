"""Forgetting that leads back to a fixed covariance."""

import numpy as np

import rlsbook as rb


class ExponentialResetting(rb.Estimator):
    r"""RLS whose information fades to R and not to zero, after Lai and Bernstein.

    .. math:: P^{-1} \leftarrow \lambda P^{-1} + (1 - \lambda) R + x x^\top

    So P never exceeds the inverse of R, and cannot wind up. A row costs O(n³).

    Parameters
    ----------
    n : int
    forgetting : float
        λ, in (0, 1].
    R : float
        The least information, and the first, as a multiple of the identity.
    """

    information: np.ndarray

    def __init__(self, n: int, *, forgetting: float = 0.98, R: float = 0.1) -> None:
        super().__init__(n)
        if not (0 < forgetting <= 1 and 0 < R < np.inf):
            raise ValueError("forgetting must be in (0, 1], and R positive.")
        self.forgetting, self.R = forgetting, R
        self.reset_covariance()

    def step(self, x: np.ndarray, y: float) -> None:
        floor = (1 - self.forgetting) * self.R * np.eye(self.n)
        self.information = self.forgetting * self.information + floor + np.outer(x, x)
        self.theta += np.linalg.solve(self.information, x) * (y - x @ self.theta)

    @property
    def P(self) -> np.ndarray:
        """The inverse of the information."""
        return np.linalg.inv(self.information)

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.information = np.eye(self.n) * (1 / float(P0) if P0 else self.R)
