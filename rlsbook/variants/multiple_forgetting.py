"""A forgetting factor for each parameter."""

import numpy as np
from numpy.typing import ArrayLike

import rlsbook as rb


class MultipleForgetting(rb.Estimator):
    r"""RLS for parameters that drift at unequal rates.

    Before each row, with the factors on the diagonal of Λ,

    .. math:: P \leftarrow \Lambda^{-1/2} P \Lambda^{-1/2}

    Parameters
    ----------
    n : int
    forgetting : float or array_like (n,)
        Each parameter's λ, in (0, 1].
    P0 : float
    """

    P: np.ndarray

    def __init__(self, n: int, *, forgetting: ArrayLike, P0: float = 1e6) -> None:
        super().__init__(n)
        self.forgetting, self.P0 = np.array(forgetting, float), P0
        if self.forgetting.shape not in ((), (n,)):
            raise ValueError(f"forgetting must hold one factor for each of the {n} parameters.")
        if not (np.all((self.forgetting > 0) & (self.forgetting <= 1)) and 0 < P0 < np.inf):
            raise ValueError("forgetting must be in (0, 1], and P0 positive.")
        self.reset_covariance()

    def step(self, x: np.ndarray, y: float) -> None:
        P = self.P / np.sqrt(np.outer(self.forgetting, self.forgetting))
        along = P @ x
        spread = 1 + x @ along
        self.theta += along * ((y - x @ self.theta) / spread)
        self.P = P - np.outer(along, along) / spread

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.P = np.eye(self.n) * float(P0 or self.P0)
