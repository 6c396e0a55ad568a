"""Forgetting in the direction that a row measures."""

import warnings

import numpy as np

import rlsbook as rb


class SubspaceForgetting(rb.Estimator):
    r"""RLS that forgets only what each row measures anew, after Cao and Schwartz.

    .. math::

        P^{-1} \leftarrow P^{-1} - (1 - \lambda) \frac{P^{-1} x x^\top P^{-1}}{x^\top P^{-1} x}
        + x x^\top

    It does not wind up, and unlike ``RLS(directional=True)`` it keeps tracking beside a constant
    column. A row forgets in one direction of n, so the memory is about n / (1 − λ) rows.

    The rule depends on the columns' units, so they must be of like size. It gives a
    :class:`~rlsbook.DataWarning` if after 50 rows one is over ten times another.

    Parameters
    ----------
    n : int
    forgetting : float
        λ, in (0, 1].
    P0 : float
    """

    def __init__(self, n: int, *, forgetting: float = 0.95, P0: float = 1e6) -> None:
        super().__init__(n)
        if not (0 < forgetting <= 1 and 0 < P0 < np.inf):
            raise ValueError("forgetting must be in (0, 1], and P0 positive.")
        self.forgetting, self.P0, self.sizes = forgetting, P0, np.zeros(n)
        self.reset_covariance()

    def step(self, x: np.ndarray, y: float) -> None:
        along = self.information @ x
        if (measured := x @ along) > 0:
            self.information -= (1 - self.forgetting) / measured * np.outer(along, along)
        self.information += np.outer(x, x)
        self.theta += np.linalg.solve(self.information, x) * (y - x @ self.theta)

        self.sizes = np.maximum(self.sizes, np.abs(x))
        if self.n_samples == 49 and (self.sizes[self.sizes > 0] < self.sizes.max() / 10).any():
            cause = "SubspaceForgetting hardly forgets in columns far smaller than the others."
            warnings.warn(f"{cause} Scale them to a like size.", rb.DataWarning, stacklevel=2)

    @property
    def P(self) -> np.ndarray:
        """The inverse of the information."""
        return np.linalg.inv(self.information)

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.information = np.eye(self.n) / float(P0 or self.P0)
