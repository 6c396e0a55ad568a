"""Feed rows to the kernel of ``RLS(window=...)``."""

from typing import Any, cast

import numpy as np

from rlsbook.core.trace import new_record
from rlsbook.kernels import sliding
from rlsbook.kernels.common import Record
from rlsbook.kernels.compile import Bound, Matrix, Stack, Vector
from rlsbook.kernels.rls_window import take_window_rows


class WindowFeeder:
    """As ``Feeder``, for a state with a window of ``length`` rows."""

    quick = None

    def __init__(self, state: Vector, fit: Any, forgetting: float, length: int) -> None:
        n = len(fit.theta)
        self._fit, self._forgetting, self._length = fit, forgetting, length
        fields = fit.factor, fit.second, fit.span, fit.theta, fit.watch, fit.window
        self._fixed = (state, *fields, np.empty(n), forgetting, length)
        X, self._y, self._noise = np.empty((1, n)), np.empty(1), np.empty(1)
        self._record, self.x = new_record(1, n, None, False), cast(Any, X[0].data)
        sample = X, self._y, self._noise, self._record
        self._one = Bound(take_window_rows, *self._fixed, *sample, False)

    def sample(self, y: float, noise_var: float, forgetting: float | None) -> float | None:
        """Take a sample and return its error, or decline one that needs ``rows``."""
        self._y[0], self._noise[0] = y, noise_var
        return self._record.error.item() if not forgetting and self._one() else None

    def rows(
        self, X: Stack, y: Matrix, noise: Stack, record: Record, long: bool, factors: Any
    ) -> None:
        """Take a clean block of samples. A window has refused any ``factors``."""
        samples = X.reshape(len(X), -1), y.reshape(-1), noise.reshape(-1)
        take_window_rows(*self._fixed, *samples, record, True)

    def residual_totals(self) -> tuple[float, float, float]:
        """The weighted sum of squared residuals, the sum of the rows' λʲ, and that of λ²ʲ."""
        fit, n, end = self._fit, len(self._fit.theta), int(self._fit.head["age"])
        rows, discounts = sliding.held_rows(fit.window, self._length + 1, end, self._forgetting)
        discounts *= rows[:, -1] > 0
        squares = discounts * rows[:, -1] @ (rows[:, n] - rows[:, :n] @ fit.theta) ** 2
        return float(squares), discounts.sum(), float(discounts @ discounts)
