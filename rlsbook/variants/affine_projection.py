"""Between normalized LMS and RLS."""

import numpy as np

import rlsbook as rb


class AffineProjection(rb.Estimator):
    r"""Normalized LMS on the last few rows X and outputs y at once, after Ozeki and Umeda.

    .. math:: \theta \leftarrow \theta + a X^\top (X X^\top + \epsilon I)^{-1} (y - X \theta)

    On correlated regressors it converges sooner than normalized LMS, and is noisier.

    Parameters
    ----------
    n : int
    order : int
        The number of rows. With 1 it is normalized LMS.
    gain : float
        a, in (0, 2).
    epsilon : float
        ε, which keeps rows that are nearly alike from throwing the estimate.
    """

    def __init__(self, n: int, *, order: int = 2, gain: float = 0.5, epsilon: float = 0.01) -> None:
        super().__init__(n)
        if not (order >= 1 and 0 < gain < 2 and epsilon > 0):
            raise ValueError("order must be at least 1, gain in (0, 2), and epsilon positive.")
        self.order, self.gain, self.epsilon = order, gain, epsilon
        self.X, self.y = np.zeros((order, n)), np.zeros(order)

    def step(self, x: np.ndarray, y: float) -> None:
        self.X, self.y = np.vstack([x, self.X[:-1]]), np.append(y, self.y[:-1])
        overlaps = self.X @ self.X.T + self.epsilon * np.eye(self.order)
        self.theta += self.gain * self.X.T @ np.linalg.solve(overlaps, self.y - self.X @ self.theta)
