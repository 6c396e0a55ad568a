"""Batch least squares: the solution that the recursions are compared with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import clean, numeric
from rlsbook.core.frames import common_index
from rlsbook.kernels.compile import Matrix, Vector


@dataclass(frozen=True, eq=False)
class BatchFit:
    """The result of :func:`least_squares`.

    Attributes
    ----------
    theta : ndarray (n,)
        The estimate.
    P : ndarray (n, n)
        The inverse of Xᵀ W X.
    std_errors : ndarray (n,)
        s √diag(P), where s² is the weighted sum of squared residuals over rows − n.
    residuals : ndarray (rows,)
        y − X θ; NaN for a row with a gap.
    n_samples : int
        The number of rows used.
    """

    theta: Vector
    P: Matrix
    std_errors: Vector
    residuals: Vector
    n_samples: int

    @property
    def covariance(self) -> Matrix:
        """The estimate's covariance s² P, whose diagonal gives ``std_errors``."""
        return self.P * (self.std_errors[0] ** 2 / self.P[0, 0])


def least_squares(X: ArrayLike, y: ArrayLike, *, noise_var: ArrayLike | None = None) -> BatchFit:
    r"""Fit all rows at once: :math:`\hat\theta = (X^\top W X)^{-1} X^\top W y` (Spall 3.5).

    It is computed by a QR factorization. Rows with a gap are left out. See :ref:`least-squares`.

    Parameters
    ----------
    X : array_like (rows, n)
    y : array_like (rows,)
    noise_var : float or array_like (rows,), optional
        The noise variance of each row, whose inverse is its weight. Without it, W = I.

    Raises
    ------
    ValueError
        If the columns of X are not independent.
    """
    common_index(X=X, y=y, noise_var=noise_var)
    X, y = numeric(X, "X"), numeric(y, "y")
    if X.ndim != 2 or y.shape != X.shape[:1] or X.shape[1] == 0:
        raise ValueError(
            f"X must be (rows, parameters) and y (rows,), but they are {X.shape} and {y.shape}."
        )
    X, y = clean(X, "X"), clean(y, "y")
    n, used = X.shape[1], ~(np.isnan(X).any(axis=1) | np.isnan(y))
    noise_var = 1.0 if noise_var is None else noise_var
    variances = checks.noise_covariances(noise_var, len(y), None, lambda: ~used[:, None])
    weighted = (np.column_stack([X, y]) / np.sqrt(variances[:, 0]))[used]
    rows = len(weighted)
    upper = np.asarray(np.linalg.qr(weighted, mode="r"))
    sizes = np.hypot.reduce(upper[:, :n], axis=0, initial=0.0)
    if rows < n or not sizes.all() or np.linalg.cond(upper[:n, :n] / sizes) > 1e14:
        raise ValueError(
            f"The {rows} complete rows of X do not determine {n} parameters: its columns are not "
            "independent. Drop a column, or use RLS, which gives the minimum-norm solution."
        )
    theta, root = np.linalg.solve(upper[:n, :n], upper[:n, n]), np.linalg.inv(upper[:n, :n])
    scale = abs(upper[n, n]) / np.sqrt(rows - n) if rows > n else np.nan
    return BatchFit(theta, root @ root.T, scale * np.hypot.reduce(root, 1), y - X @ theta, rows)
