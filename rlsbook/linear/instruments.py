"""Recursive instrumental variables."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import as_table, clean, is_named_row, labelled, numeric
from rlsbook.core.frames import is_frame
from rlsbook.core.regression import Regression, Rows
from rlsbook.core.trace import History, Trace, new_record
from rlsbook.core.wandering import warn_of_overruling, warn_of_wandering
from rlsbook.kernels import givens, wander
from rlsbook.kernels import instruments as kernel
from rlsbook.kernels.common import Record
from rlsbook.kernels.compile import Bound, Matrix, Stack, Vector


class RecursiveIV(Regression):
    r"""Recursive instrumental variables (notes 8.39): after each row, the θ that solves

    .. math::

        \sum_{j \le k} \lambda^{k-j} z_j (y_j - x_j^\top \theta)
        = \lambda^k P_0^{-1} (\theta - \theta_0).

    It is consistent when the noise is correlated with the regressors x, if the instruments z are
    correlated with x and not with the noise. See :ref:`coloured-noise`. The equations are solved
    afresh for each row, in O(n³), so no rounding error lasts from when they were nearly singular.

    Parameters
    ----------
    n : int
        The number of parameters, and of instruments.
    forgetting : float
        λ, in (0, 1], with the guard against windup of :class:`RLS`.
    theta0 : array_like (n,), optional
        The initial estimate; zero by default.
    P0 : float or array_like (n, n), optional
        A positive definite start for P. Without it the start is exact: the estimate is the batch
        solution (notes 8.38) once that is unique, and until then moves as little as it can.

    Examples
    --------
    >>> est = rb.RecursiveIV(1)
    >>> trace = est.run([[1], [3]], [1, 7], instruments=[[1], [1]])
    >>> est.theta
    array([2.])
    """

    _changeable = ("forgetting",)

    def __init__(
        self,
        n: int,
        *,
        forgetting: float = 1.0,
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
    ) -> None:
        n = checks.count(n, "The number of parameters")
        theta0, P0 = self._by_name(theta0=theta0, P0=P0)
        self._forgetting = checks.forgetting_factor(forgetting)
        settings = {
            "n": n,
            "forgetting": self._forgetting,
            "theta0": None if theta0 is None else checks.vector(theta0, n, "theta0"),
            "P0": None if P0 is None else checks.finite(P0, "P0"),
        }
        layout: Any = {"head": kernel.HEAD, "factor": givens.factor_shape(n), "reduced": (n, n + 1)}
        layout |= {"theta": (n,), "peak": (n,), "watch": (wander.watch_size(n),), "checksums": (n,)}
        super().__init__(n, layout, settings)
        fit, room = self._fields, (np.empty((n, n + 2)), np.empty(n), np.empty(n))
        fields = fit.factor, fit.reduced, fit.theta, fit.peak, fit.watch
        self._fixed = (self._state, *fields, *room, self._forgetting)
        fit.theta[:] = checks.vector(theta0, n, "theta0")
        self._one = np.zeros((1, n)), np.zeros(1), np.zeros((1, n))
        self._one_record = new_record(1, n, None, False)
        self._one_step = Bound(kernel.run, *self._fixed, *self._one, self._one_record)
        self._before = np.empty(len(self._state))
        self.reset_covariance()

    @property
    def theta(self) -> Vector:
        """The estimate, as a new array."""
        return self._fields.theta.copy()

    @property
    def P(self) -> Matrix:
        """The inverse of the discounted sum of z xᵀ; until ``identified``, a generalized inverse.

        It is not symmetric, and it is not a covariance.
        """
        root = givens.covariance_root(self._fields.factor)
        coefficients, spread = self._fields.reduced[:, :-1], root @ root.T
        if self.identified:
            return np.asarray(np.linalg.solve(coefficients, spread), float)
        return np.linalg.pinv(coefficients) @ spread

    @property
    def identified(self) -> bool:
        """Whether the equations so far have only one solution."""
        return bool(self._fields.head["rank"] == self._n)

    def update(self, x: ArrayLike, y: float | None, *, instruments: ArrayLike) -> float:  # type: ignore[override]
        """Take one sample with its n instruments; return y less what ``predict(x)`` gave before."""
        z: Any = instruments
        if (x_row := self._plain(x, y)) is not None and (
            z_row := self._plain_instruments(z)
        ) is not None:
            X, outputs, Z = self._one
            X[0], outputs[0], Z[0], self._before[:] = x_row, y, z_row, self._state
            if self._one_step():
                error = self._one_record.error.item()
                calm = abs(error) <= self._watch.peak >= abs(y)  # type: ignore[arg-type]
                return error if calm else self._watch_sample(x_row, y, error)
            self._state[:] = self._before
        row = self._one_row(x, y)
        if is_named_row(z) or is_frame(z):
            z = as_table(z)
        else:
            z = np.atleast_1d(numeric(z, "instruments"))[None]
        with self._all_or_nothing():
            return self._update(row, Z=self._instruments(z, row))

    def run(
        self, X: ArrayLike, y: ArrayLike, *, instruments: ArrayLike, history: History = True
    ) -> Trace:
        """Take many rows, carrying on from the present state.

        ``instruments`` has the shape of ``X``; a gap in it is a gap in its row. ``history="full"``
        adds the gains. The variances read NaN, as P is not a covariance.
        """
        rows = self._rows(X, y, instruments=instruments)
        with self._all_or_nothing():
            return self._run(rows, history, Z=self._instruments(instruments, rows))

    def reset_covariance(self, P0: ArrayLike | None = None) -> None:
        """Drop the past rows, and start again from the present estimate, as after a fault.

        ``P0`` is the new P. By default the estimator starts as it did at first.
        """
        n, prior, fit = self._n, self._prior(P0), self._fields
        fit.factor[:], fit.watch[:] = givens.new_factor(np.zeros(n), prior), 0.0
        for name in ("rss", "count", *wander.HOLDS):
            fit.head[name] = 0.0
        fit.reduced[:] = 0.0 if prior is None else np.column_stack([np.eye(n), self.theta])
        fit.head["rank"] = 0 if prior is None else n

    def _instruments(self, given: Any, rows: Rows) -> np.ndarray:
        """Check the instruments' shape, and put a frame's columns in the order first seen."""
        self._adopt(rows.names)  # first, while labelled settings can still move to their order
        given, names = labelled(given, None, "instruments")
        Z = numeric(given, "instruments")
        if Z.shape != rows.X.shape and (Z.size or rows.X.size):
            raise ValueError(
                f"instruments has shape {Z.shape}, but X has shape {rows.X.shape}. "
                "Give one instrument for each parameter, in each row."
            )
        if names is None or not Z.size:
            return Z
        # The state holds a checksum of each name, so that the order is saved with it.
        known, sums = self._fields.checksums, [1 + zlib.crc32(repr(c).encode()) for c in names]
        if not known.any():
            known[:] = sums
        if new := [name for name, value in zip(names, sums, strict=True) if value not in known]:
            raise ValueError(
                f"instruments has the columns {new}, new to this estimator. Rename them."
            )
        return Z[:, [sums.index(value) for value in known]]

    def _plain_instruments(self, z: Any) -> Vector | None:
        """As ``_plain``. Names are the instruments' own, so a dict takes the long way."""
        return None if isinstance(z, dict) else self._plain(z, 0.0)

    def _advance(self, X: Stack, y: Matrix, record: Record, first_row: int, **extras: Any) -> None:
        Z = clean(extras["Z"], "instruments", first_row)
        kernel.run(*self._fixed, X.reshape(Z.shape), y.reshape(-1), Z, record)
        if not np.isfinite(self.theta).all():
            raise ValueError(
                f"The estimate overflows in rows {first_row} to {first_row + len(X) - 1}. "
                "Rescale the data."
            )
        fit, names = self._fields, self._labels()
        warn_of_wandering(fit.watch, names, "Forget more slowly, or excite the plant.")
        warn_of_overruling(fit.head, names)
