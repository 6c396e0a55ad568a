"""Feed rows to the kernels of RLS, compiling no more of them than the work at hand repays.

Compiled or not, and whichever kernel takes a row, the numbers are the same to the last bit.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from rlsbook.core.trace import new_record, part_of
from rlsbook.kernels import exact, wander
from rlsbook.kernels.common import STEPS, Record
from rlsbook.kernels.compile import Matrix, Stack, Vector, direct, uncompiled
from rlsbook.kernels.deferred import Deferred
from rlsbook.kernels.rls import ERROR, VALUE, VARIANCE, Cures, take_rows
from rlsbook.kernels.rls_general import take_samples
from rlsbook.kernels.rls_long import take_ordinary_rows

#: Up to so many parameters, an exact start is quick enough uncompiled, and unrolling pays.
_FEW = 8
#: The work, in steps of an inner loop, beyond which a run compiles the general kernel.
_PATIENCE = 300_000
#: The work that the first runs of estimators have done uncompiled, as in a simulation study.
_first_runs = 0
_ONE_ROW, _USED = new_record(1, 1, None, False), np.ones((1, 1), bool)


def state_size(n: int) -> int:
    """The length of the state: a fit, n bounds for ``P_max``, and a watch for wandering."""
    return exact.fit_size(n) + n + wander.watch_size(n)


class Feeder:
    """The views of one state array, and the settings, that the kernels take."""

    def __init__(
        self, state: Vector, n: int, forgetting: float, cures: Cures | None, partial: bool
    ) -> None:
        self.state, self.n = state, n
        self.factor, self.second, self.theta = exact.fit_views(state, n)
        self.watch = state[exact.fit_size(n) + n : state_size(n)]
        self.forgetting, self.cures, self.partial = forgetting, cures, partial
        # A sample is a run of one row. Python gets at a memoryview sooner than at an array.
        self._X, self._outputs = np.empty((1, n)), np.empty((3, 1))
        self._output = cast(Any, self._outputs[:, 0].data)
        #: Where ``sample`` finds its x. It refuses anything but n floats.
        self.x = cast(Any, self._X[0].data)
        self._take_one: Callable[[], int] | None = None

    def sample(self, y: Any, noise_var: float) -> float | None:
        """Take a sample and return its error, or decline one that needs checks and ``rows``."""
        output = self._output
        output[VALUE], output[VARIANCE] = y, noise_var
        if (self._take_one or self._take_first)():
            return output[ERROR]
        return self._unidentified_sample() if self.state[exact.RANK] < self.n else None

    def _take_first(self) -> int:
        arguments = self.state, self.factor, self._X, self._outputs, self.forgetting, self.cures
        taken = take_rows(*arguments)
        if compiled := direct(take_rows, *arguments):
            self._take_one = functools.partial(compiled, *arguments)
        return taken

    def _unidentified_sample(self) -> float | None:
        """Take the sample at hand, unless it has a gap or is large enough to overflow a sum."""
        y, noise_var, _ = self._output
        if not (np.abs(self._X).max() + abs(y) < 1e50 and noise_var > 1e-50):
            return None
        self._work, self._first_run = 0, False
        noise, record = self._outputs[None, 1:2], _ONE_ROW._replace(prediction=np.empty((1, 1)))
        self._take(self._X[None], self._outputs[:1], _USED, noise, noise, record)
        return y - record.prediction.item()

    def rows(self, X: Stack, y: Matrix, noise: Stack, record: Record, long: bool) -> None:
        """Take a clean block of samples, which ``long`` says is part of a long run."""
        global _first_runs
        rows, m, n = X.shape
        common, k, self._work = m == 1 and len(record.gain) == 0, 0, 0
        self._first_run = self.state[STEPS] == 0 and rows > 1
        if long and self.state[exact.RANK] < n:
            # An uncompiled start is a quarter of its time, so a second such run compiles it.
            _first_runs += self._first_run * 2 * _PATIENCE // 3
        while k < rows:
            if long:
                k += self.ordinary(*cut(X, y, noise, record, slice(k, None)))
                if k == rows:
                    return
            # Where a kernel stops, the next takes as many rows again, and then it has another try.
            stop = min(rows, 2 * (k + n))
            if common:
                k += self._common(*cut(X, y, noise, record, slice(k, stop if long else None)))
                stop = stop if long else min(rows, 2 * (k + n))
            if k < stop:
                k += self._general(*cut(X, y, noise, record, slice(k, stop if common else None)))

    def ordinary(self, X: Stack, y: Matrix, noise: Stack, record: Record) -> int:
        """Take what the kernel for long runs can of some samples, which need not be clean."""
        plain = X.shape[1] == 1 and len(record.gain) == 0 and self.cures is None
        if not plain or self.state[exact.RANK] < self.n or not len(X):
            return 0
        views = self.state, self.factor, self.theta, self.watch, np.empty_like(self.watch)
        rows = X[:, 0], y[:, 0], noise[:, 0, 0]
        prediction, error = record.prediction[:, 0], record.error[:, 0]
        results = prediction, error, record.theta, record.error_variance[:, 0, 0]
        size = (0,) * self.n if self.n <= _FEW else ()
        return take_ordinary_rows(*views, *rows, *results, self.forgetting, size)

    def _common(self, X: Stack, y: Matrix, noise: Stack, record: Record) -> int:
        estimates = record.theta if len(record.theta) else np.empty((len(X), self.n))
        outputs = np.empty((3, len(X)))
        estimates[:], outputs[VALUE], outputs[VARIANCE] = X[:, 0], y[:, 0], noise[:, 0, 0]
        taken = take_rows(self.state, self.factor, estimates, outputs, self.forgetting, self.cures)
        record.prediction[:, 0], record.error[:, 0] = outputs[VALUE], outputs[ERROR]
        if len(record.error_variance):
            record.error_variance[:, 0, 0] = outputs[VARIANCE]
        return taken

    def _general(self, X: Stack, y: Matrix, noise: Stack, record: Record) -> int:
        used = ~(np.isnan(y) | np.isnan(X).any(axis=2))
        if X.shape[1] == 1:
            whiten = noise**-0.5
        elif self.partial and not used.all():
            noise = np.array(np.broadcast_to(noise, (len(X), *noise.shape[1:])))
            whiten = _whitening_of_part(noise, used)
        else:
            used &= used.all(axis=1, keepdims=True)
            whiten = np.tril(np.linalg.inv(np.linalg.cholesky(noise)))
        taken = self._take(X, y, used, noise, whiten, record)
        record.error[:taken] = np.where(used[:taken], y[:taken] - record.prediction[:taken], np.nan)
        return taken

    def _take(
        self, X: Stack, y: Matrix, used: np.ndarray, noise: Stack, whiten: Stack, record: Record
    ) -> int:
        full, (directional, P_max) = len(record.gain) > 0, self.cures or (None, None)
        extras = (bool(directional), P_max or np.inf) if full or self.cures else None
        views = self.state, self.factor, self.second, self.theta, self.watch
        options = self.forgetting, extras, np.empty(X.shape[1:]), X.shape[1] == 1 and not full
        take = self._general_kernel(len(X), X.shape[1], self.n, full)
        return take(*views, X, y, used, noise, whiten, record, *options)

    def _general_kernel(self, rows: int, m: int, n: int, full: bool) -> Callable[..., int]:
        """Compile for much work, or for a first sample that shows the need, and never otherwise.

        So once a spare estimator has had a sample, no sample makes a control loop wait.
        """
        global _first_runs
        kernel = _general_variant("extras" if full or self.cures else "plain")
        work = rows * m * (n + 4) ** 2 * (n if full else 1)
        self._work += work
        _first_runs += work * self._first_run
        much = rows > 1 and max(self._work, _first_runs * self._first_run) > _PATIENCE
        needed = self.state[STEPS] == 0 and (m > 1 or (n > _FEW and self.state[exact.RANK] < n))
        if much or needed:
            kernel.insist()
        return kernel.call


@functools.cache
def _general_variant(variant: str) -> Deferred:
    return Deferred(take_samples, variant, uncompiled(take_samples))


def cut(
    X: Stack, y: Matrix, noise: Stack, record: Record, rows: slice
) -> tuple[Stack, Matrix, Stack, Record]:
    """View some rows of the samples and of their record."""
    return X[rows], y[rows], noise[rows] if len(noise) > 1 else noise, part_of(record, rows)


def _whitening_of_part(noise: Stack, used: np.ndarray) -> Stack:
    """Return Σ^-½ of the block of each sample's outputs that are used, and zero for the others."""
    block = used[:, :, None] & used[:, None, :]
    root = np.linalg.cholesky(np.where(block, noise, np.eye(used.shape[1])))
    return np.tril(np.linalg.inv(root)) * block
