"""Feed rows to the kernels of the Kalman smoother."""

import numpy as np

from rlsbook.core import checks
from rlsbook.core.rows import Rows
from rlsbook.kernels.compile import Matrix, Stack, Vector
from rlsbook.kernels.smoother import join, look_back


def smoothed(
    start: tuple[Matrix, Vector, Vector],
    rows: Rows,
    used: np.ndarray,
    drifts: Stack,
    transitions: Stack,
    noises: Stack,
) -> tuple[Matrix, Matrix]:
    """Return each row's estimate and its variances. ``start`` is F, d and θ, and is used up."""
    (total, m), n = used.shape, rows.X.shape[-1]
    checks.state_fits(total * (n + m) * (n + 1), f"Smoothing {total:,} rows of {n} parameters")
    given = np.empty((total, m, n + 1))
    given[:, :, 0], given[:, :, 1:] = rows.y.reshape(total, m), rows.X.reshape(total, m, n)
    given[~used] = 0.0
    if noises.shape[1] > 1:
        W = whiteners(noises, used)
        given, noises = W[:, :m] @ given, W[:, m, :, None]
    given /= np.sqrt(np.nan_to_num(noises, nan=1.0))  # a gap needs no variance
    later, (path, variances) = np.empty((total, n, n + 1)), np.empty((2, total, n))
    look_back(given, drifts, transitions, later)
    join(*start, given, drifts, transitions, later, path, variances)
    if not (np.isfinite(path).all() and np.isfinite(variances).all()):
        raise ValueError(
            "What the later rows say of the earlier ones overflows. Give some drift to each "
            "direction that the transition enlarges, or smooth fewer rows at once."
        )
    return path, variances


def whiteners(noises: Stack, used: np.ndarray) -> Stack:
    """For each R, a unit lower triangular W that makes W R W' diagonal, above that diagonal.

    Outputs that are not used are cut off from the others first.
    """
    if not used.all():
        noises = np.where(used[:, :, None] & used[:, None, :], noises, np.eye(used.shape[1]))
    root = np.linalg.cholesky(noises)
    size = np.diagonal(root, axis1=1, axis2=2)[:, None, :]
    W = np.tril(np.linalg.inv(root / size))
    return np.ascontiguousarray(np.concatenate([W, size**2], axis=1))
