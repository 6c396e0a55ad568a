"""Feed rows to the kernels of RLS. Whichever takes a row, the numbers are the same to the bit."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from rlsbook.core.trace import new_record, part_of
from rlsbook.kernels.common import DECLINED, Record
from rlsbook.kernels.compile import Bound, Matrix, Stack, Vector
from rlsbook.kernels.rls import take_plain_sample, take_samples
from rlsbook.kernels.rls_long import take_ordinary_rows

#: Up to so many parameters, the kernel for long runs is unrolled for their number.
_FEW = 8
_UNCORRELATED = np.empty((0, 1, 1))


class Feeder:
    """The fields of one state, and the settings, as the kernels take them."""

    def __init__(
        self,
        state: Vector,
        fit: Any,
        forgetting: float,
        directional: bool,
        P_max: float | None,
        partial: bool,
    ) -> None:
        n = len(fit.theta)
        self._state, self._fit, self._forgetting, self._partial = state, fit, forgetting, partial
        self._cured = directional or P_max is not None
        cures = (directional, P_max or np.inf, fit.energies, fit.bounds) if self._cured else None
        fields = fit.factor, fit.second, fit.span, fit.theta, fit.watch
        self._fixed = (state, *fields, forgetting, cures)
        X, self._y, self._noise = np.zeros((1, 1, n)), np.empty((1, 1)), np.empty((1, 1, 1))
        self._record = new_record(1, n, None, False)
        #: Where ``sample`` finds its x. A memoryview is quick, and refuses anything but n floats.
        self.x = cast(Any, X[0, 0].data)
        heads = np.frombuffer(state, fit.head.dtype, 1)
        self._plain = Bound(take_plain_sample, heads, fit.factor, fit.theta, X[0, 0], forgetting)
        #: The machine code of that, once it is known. Try it before ``sample``.
        self.quick: Callable[[float, float], float] | None = None
        sample = X, self._y, self._noise, _UNCORRELATED, self._record, None
        self._factor = np.empty(1)
        self._general = Bound(take_samples, *self._fixed, self._factor, *sample, False)

    def sample(self, y: float, noise_var: float, forgetting: float | None = None) -> float | None:
        """Take a sample and return its error, or decline one that needs checks and ``rows``."""
        if not (self.quick or self._cured or forgetting):
            error = self._plain(y, noise_var)
            self.quick = self._plain.code
            if error != DECLINED:
                return float(error)
        self._y[0, 0], self._noise[0, 0, 0] = y, noise_var
        self._factor[0] = forgetting or self._forgetting
        return self._record.error.item() if self._general() else None

    def rows(
        self,
        X: Stack,
        y: Matrix,
        noise: Stack,
        record: Record,
        long: bool,
        factors: Vector | None = None,
    ) -> None:
        """Take a clean block of samples, which ``long`` says is part of a long run."""
        rows, m, n = X.shape
        if rows == m == 1 and not (self._cured or self._fit.head["steps"]):
            self._plain(np.nan, 1.0)  # declined; the next sample may need it, and must not wait
        if m > 1 and not self._partial:
            gaps: Any = np.isnan(y).any(axis=1) | np.isnan(X).any(axis=(1, 2))
            y = np.where(gaps[:, None], np.nan, y)
        k, work = 0, np.empty(n) if len(record.gain) else None
        long = long and factors is None
        factors = np.array([self._forgetting]) if factors is None else factors
        while k < rows:
            if long:
                k += self.ordinary(*cut(X, y, noise, record, slice(k, None)))
            # Where that kernel stops, the other takes as many rows again, and then it has a try.
            part = cut(X, y, noise, record, slice(k, 2 * (k + n) if long else None))
            samples = *part[:3], _whitening(*part[:3]), part[3]
            k += take_samples(*self._fixed, factors, *samples, work, True)

    def ordinary(self, X: Stack, y: Matrix, noise: Stack, record: Record) -> int:
        """Take what the kernel for long runs can of some samples, which need not be clean."""
        fit, (rows, m, n) = self._fit, X.shape
        if m > 1 or len(record.gain) or self._cured or fit.head["rank"] < n or not rows:
            return 0
        fields = self._state, fit.factor, fit.theta, fit.watch, np.empty_like(fit.watch)
        samples = X[:, 0], y[:, 0], noise[:, 0, 0]
        prediction, error = record.prediction[:, 0], record.error[:, 0]
        results = prediction, error, record.theta, record.error_variance[:, 0, 0]
        size = (0,) * n if n <= _FEW else ()
        return take_ordinary_rows(*fields, *samples, *results, self._forgetting, size)


def cut(
    X: Stack, y: Matrix, noise: Stack, record: Record, rows: slice
) -> tuple[Stack, Matrix, Stack, Record]:
    """View some rows of the samples and of their record."""
    return X[rows], y[rows], noise[rows] if len(noise) > 1 else noise, part_of(record, rows)


def _whitening(X: Stack, y: Matrix, noise: Stack) -> Stack:
    """Return Σ^-½ of the block of each sample's outputs that are used, and zero for the others."""
    if noise.shape[1] == 1:
        return _UNCORRELATED
    used = ~(np.isnan(y) | np.isnan(X).any(axis=2))
    if (used.all(axis=1) == used.any(axis=1)).all():  # each sample is used whole, or not at all
        return np.ascontiguousarray(np.tril(np.linalg.inv(np.linalg.cholesky(noise))))
    block = used[:, :, None] & used[:, None, :]
    root = np.linalg.cholesky(np.where(block, noise, np.eye(used.shape[1])))
    return np.ascontiguousarray(np.tril(np.linalg.inv(root)) * block)
