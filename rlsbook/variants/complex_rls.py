"""RLS for complex signals."""

import numpy as np

import rlsbook as rb


class ComplexRLS(rb.Estimator):
    """RLS for y = xᵀθ with complex x, y and θ. For weights w in y = wᴴx, take the conjugate of θ.

    Parameters
    ----------
    n : int
    forgetting : float
        λ, in (0, 1].
    P0 : float
    """

    P: np.ndarray

    def __init__(self, n: int, *, forgetting: float = 1.0, P0: float = 1e6) -> None:
        super().__init__(n, dtype=complex)
        if not (0 < forgetting <= 1 and 0 < P0 < np.inf):
            raise ValueError("forgetting must be in (0, 1], and P0 positive.")
        self.forgetting, self.P0 = forgetting, P0
        self.reset_covariance()

    def step(self, x: np.ndarray, y: complex) -> None:
        along = self.P @ x.conj()
        spread = self.forgetting + (x @ along).real
        self.theta += along * ((y - x @ self.theta) / spread)
        P = self.P - np.outer(along, along.conj()) / spread
        self.P = (P + P.conj().T) / (2 * self.forgetting)  # forgetting would enlarge any asymmetry

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.P = np.eye(self.n, dtype=complex) * float(P0 or self.P0)
