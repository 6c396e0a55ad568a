"""Feed rows to the kernel of ``RLS(window=...)``."""

import math
from typing import Any

import numpy as np

from rlsbook.core.short_work import kernel_for
from rlsbook.kernels import sliding
from rlsbook.kernels.common import STEPS, Record
from rlsbook.kernels.compile import Matrix, Stack, Vector
from rlsbook.kernels.exact import AGE, fit_size
from rlsbook.kernels.rls_window import take_window_rows
from rlsbook.linear.rls_rows import Feeder, state_size


def window_size(n: int, length: int) -> int:
    """How many numbers a window adds to the state."""
    return math.prod(sliding.window_shape(n, n + 1, length + 1))


class WindowFeeder(Feeder):
    """A feeder whose state ends with a window of ``length`` rows."""

    def __init__(self, state: Vector, n: int, forgetting: float, length: int) -> None:
        super().__init__(state, n, forgetting, None, False)
        self._length, self._kernel = length, kernel_for(take_window_rows, "plain", n, length)
        self._window = state[state_size(n) :].reshape(sliding.window_shape(n, n + 1, length + 1))
        self._views = (state, self.factor, self.second, self.theta, self.watch, self._window)
        self._numbers = np.empty((3, 1))
        self._room, unwanted = np.empty(n), self._X[:0]
        full = (self._room, self._room[:0], unwanted, unwanted)
        sample = (self._X, *self._numbers, unwanted, np.empty(0, bool), full)
        self._one_step = (*self._views, *sample, False, forgetting, length)

    def sample(self, y: Any, noise_var: float) -> float | None:
        """Take a sample and return its error, or decline one that needs ``rows``."""
        numbers = self._numbers
        numbers[0, 0], numbers[1, 0] = y, noise_var
        return numbers.item(0) - numbers.item(2) if self._kernel.call(*self._one_step) else None

    def rows(self, X: Stack, y: Matrix, noise: Stack, record: Record, long: bool) -> None:
        """Take a clean block of samples."""
        gains = record.gain.reshape(-1, self.n), record.theta_variance
        full = (self._room, record.error_variance.reshape(-1), *gains)
        samples = (X.reshape(-1, self.n), y.reshape(-1), noise.reshape(-1))
        results = (record.prediction.reshape(-1), record.theta, record.identified, full)
        self._kernel.announce(len(X), first=self.state[STEPS] == 0)
        self._kernel.call(*self._views, *samples, *results, True, self.forgetting, self._length)
        np.subtract(y, record.prediction, out=record.error)

    def residual_totals(self) -> tuple[float, float, float]:
        """The weighted sum of squared residuals, the sum of the rows' λʲ, and that of λ²ʲ."""
        n, end = self.n, int(self.state[AGE])
        rows, discounts = sliding.held_rows(self._window, self._length + 1, end, self.forgetting)
        discounts *= rows[:, -1] > 0
        squares = discounts * rows[:, -1] @ (rows[:, n] - rows[:, :n] @ self.theta) ** 2
        return float(squares), discounts.sum(), float(discounts @ discounts)

    def settle(self, state: Vector) -> None:
        """Note this feeder's discounts in a copy of its state, whose forgetting factor differs."""
        window = state[state_size(self.n) :].reshape(self._window.shape)
        sliding.settle(window, self._length + 1, int(state[AGE]), self.forgetting)

    def fill_from_version_1(self, old: Vector) -> None:
        """That version has the same fit, 2n + 2 more numbers, and row k at (k + 1) mod length."""
        n, length, size = self.n, self._length, fit_size(self.n)
        if old.shape != (size + n + (length + 1) * (n + 2),) or not 0 <= old[AGE] < 2**53:
            raise ValueError("its state does not fit its settings")
        self.state[:size] = old[:size]
        ring, end = old[-length * (n + 2) :].reshape(length, n + 2), int(old[AGE])
        kept = np.arange(max(end - length, 0), end)
        places = sliding.RING + kept % (length + 1)
        self._window[places, :-1], self._window[places, -1] = ring[(kept + 1) % length], 1.0
        self._window[sliding.MARKS, sliding.REBUILT] = -(2.0**53)  # so the first removal rebuilds
