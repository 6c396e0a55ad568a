"""RLS within known bounds."""

import numpy as np
from numpy.typing import ArrayLike

import rlsbook as rb


class Bounded(rb.Estimator):
    """RLS projected on a box in the metric of P⁻¹, after Goodwin and Sin.

    They carry on from the projected estimate. Here the unbounded one carries on, in ``free``,
    so that ``theta`` is the bounded least-squares fit after every row. A row costs O(n³).

    Parameters
    ----------
    n : int
    lower, upper : float or array_like (n,)
        The bounds, which may be infinite.
    forgetting : float
        λ, in (0, 1].
    P0 : float
    """

    information: np.ndarray

    def __init__(
        self,
        n: int,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        forgetting: float = 1.0,
        P0: float = 1e6,
    ) -> None:
        super().__init__(n)
        if {np.shape(lower), np.shape(upper)} - {(), (n,)}:
            raise ValueError(f"lower and upper must each be a number, or {n} numbers.")
        self.lower, self.upper = np.full(n, lower, float), np.full(n, upper, float)
        if not (all(self.lower <= self.upper) and 0 < forgetting <= 1 and 0 < P0 < np.inf):
            raise ValueError("lower must not exceed upper, forgetting must be in (0, 1], P0 > 0.")
        self.forgetting, self.P0 = forgetting, P0
        self.theta = np.clip(self.theta, self.lower, self.upper)
        self.reset_covariance()

    def step(self, x: np.ndarray, y: float) -> None:
        self.information = R = self.forgetting * self.information + np.outer(x, x)
        self.free += np.linalg.solve(R, x) * (y - x @ self.free)
        # The active-set method: from the last estimate, hold or release one bound at a time.
        theta, lower, upper = self.theta, self.lower, self.upper
        held = (theta == lower) | (theta == upper)
        for _ in range(10 * self.n):  # rounding could make it circle
            move = np.zeros(self.n)
            move[~held] = np.linalg.solve(R[~held][:, ~held], R[~held] @ (self.free - theta))
            reach = np.clip(theta + move, lower, upper)
            if (blocked := np.flatnonzero(reach != theta + move)).size:
                shares = (reach - theta)[blocked] / move[blocked]
                first = blocked[shares.argmin()]
                theta = np.clip(theta + shares.min() * move, lower, upper)
                theta[first], held[first] = reach[first], True
                continue
            theta, pull = reach, R @ (self.free - reach)
            inward = held & np.where(pull > 0, theta < upper, theta > lower)
            if not (pull * inward).any():
                break
            held[np.abs(pull * inward).argmax()] = False
        self.theta = theta

    @property
    def P(self) -> np.ndarray:
        """The covariance of the unbounded estimate."""
        return np.linalg.inv(self.information)

    def reset_covariance(self, P0: float | None = None) -> None:
        """Drop the past rows, and keep the estimate."""
        self.free = self.theta.copy()
        self.information = np.eye(self.n) / float(P0 or self.P0)
