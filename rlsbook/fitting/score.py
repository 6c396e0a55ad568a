"""Measures, chunk by chunk, how well the earlier rows determine a prediction, and its errors."""

from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.kernels.common import largest_size
from rlsbook.kernels.compile import Matrix, Vector

MOST_FOLLOWED = 200  # coefficients; a row of the start costs O(n³)
_MOST_LEVERAGE = 3.0  # at which an error is expected to be twice the size of the noise
UNKNOWN = 1e7  # the leverage of a row that is no combination of the earlier ones
_ROUNDING = 1e-13  # of a column's sum of squares
_SETTLED_ROWS = 1_000  # in a run of determined ones, after which no more are examined


class RootMeanSquare:
    """That of the values so far, gaps aside. It is NaN until there are some."""

    def __init__(self) -> None:
        self.count, self._norm = 0, 0.0

    @np.errstate(over="ignore", invalid="ignore")
    def add(self, values: Vector) -> None:
        """Take more values."""
        self.count += len(present := values[~np.isnan(values)])
        if largest := largest_size(present):  # so that no square overflows or vanishes
            self._norm = np.hypot(self._norm, largest * np.square(present / largest).sum() ** 0.5)

    @property
    def value(self) -> float:
        """The root mean square."""
        return self._norm / self.count**0.5 if self.count else np.nan


class Leverage:
    """Follows xᵀ(XᵀX)⁻¹x over the earlier rows X: how far they leave a prediction in doubt."""

    def __init__(self, estimator: Any, n_inputs: int, constant: int | None) -> None:
        """``constant`` is the place of the ones among the inputs."""
        #: Each column of X as a signal, where -1 is the output, and its lag.
        self.terms = [(i, 0) for i in range(n_inputs)]
        if isinstance(estimator, DynamicModel):  # those on which A and B act, the ones first
            orders = estimator._structure
            inputs = sorted(range(n_inputs), key=lambda i: i != constant)
            self.terms = [(i, orders.nk[i] + j) for i in inputs for j in range(orders.nb[i])]
            self.terms += [(-1, 1 + j) for j in range(orders.na)]
        self._gram, self._run = np.zeros((len(self.terms),) * 2), 0
        self._past = np.zeros((max((lag for _, lag in self.terms), default=0), n_inputs + 1))

    def _factor(self) -> np.ndarray:
        ridge = np.diag(_ROUNDING * np.diag(self._gram) + np.finfo(float).tiny)
        return np.linalg.cholesky(self._gram + ridge)

    @property
    def dependent(self) -> list[tuple[int, int]]:
        """The terms that are, so far, combinations of those before them."""
        sizes = np.diag(self._gram) + np.finfo(float).tiny / _ROUNDING
        return list(compress(self.terms, np.diag(self._factor()) ** 2 < 100 * _ROUNDING * sizes))

    @property
    def is_settled(self) -> bool:
        """Whether every direction is known, and long has been."""
        return self._run > _SETTLED_ROWS and not self.dependent

    @np.errstate(over="ignore", invalid="ignore")
    def add(self, u: Matrix, y: Vector, used: NDArray[np.intp]) -> Vector:
        """Take more rows. For those ``used``, return the leverage if it is too high, or else 0."""
        own, lags = np.array(self.terms, int).reshape(-1, 2).T
        signals = np.vstack([self._past, np.column_stack([u, y])])
        self._past = signals[len(y) :].copy()
        X = np.nan_to_num(signals[used[:, None] + len(self._past) - lags, own])
        high, start = np.zeros(len(X)), 0
        while start < len(X) and not self.is_settled:
            # More rows only lower a leverage, so a stretch that passes as a whole needs no more.
            rows = X[start : start + self._run + 1]
            found = np.square(rows @ np.linalg.inv(self._factor()).T).sum(1)
            if n := int(np.append(found <= _MOST_LEVERAGE, False).argmin()):
                self._run += n
            else:
                high[start], self._run, n = found[0], 0, 1
            self._gram += rows[:n].T @ rows[:n]
            start += n
        return high
