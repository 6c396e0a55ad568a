"""Recursive residuals, and the check that every test of them starts with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rlsbook.core.arrays import numeric
from rlsbook.core.trace import Trace


def recursive_residuals(trace: Trace) -> NDArray[Any]:
    r"""Return each prediction error divided by the size that the estimator expected of it.

    For least squares that is :math:`w_k = e_k / \sqrt{1 + x_k^\top P_{k-1} x_k}`. With ``RLS(n)``,
    constant parameters and white noise, the :math:`w_k` are uncorrelated and have the noise's
    variance, and their squares add up to the residual sum of squares. Forgetting or a prior makes
    that approximate. See :ref:`monitoring`.

    Parameters
    ----------
    trace : Trace
        From ``run(..., history="full")``.

    Returns
    -------
    ndarray, shaped as ``trace.error``
        NaN at a gap, and at a row that the rows before it could not predict. Vector outputs are
        decorrelated by the Cholesky factor of their covariance.
    """
    if not isinstance(trace, Trace):
        raise TypeError(f"Give the Trace that run returns, not a {type(trace).__name__}.")
    if (variance := trace.error_variance) is None:
        raise ValueError('This trace has no error variances. Call run with history="full".')
    error = trace.error
    if np.isnan(variance).all() and np.isfinite(error).any():
        raise ValueError(
            "This estimator keeps no covariance P, so it has no recursive residuals. "
            "Test trace.error itself, without its first rows."
        )
    residuals = np.full(error.shape, np.nan, np.result_type(error, float))
    if error.ndim == 1:
        known = np.isfinite(variance) & (variance > 0)
        residuals[known] = error[known] / np.sqrt(variance[known])
    else:
        known = np.isfinite(variance).all(axis=(1, 2)) & np.isfinite(error).all(axis=1)
        root = np.linalg.cholesky(variance[known])
        residuals[known] = np.linalg.solve(root, error[known, :, None])[..., 0]
    return residuals


def checked_series(
    values: ArrayLike, name: str, test: str, *, least: int, real: bool = True
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return a series scaled to a largest size of 1, so that no square overflows, and its mask."""
    if isinstance(values, Trace):
        raise TypeError(f"{test} takes a series, not a Trace. Pass rb.recursive_residuals(trace).")
    series = numeric(values, name, dtype=np.dtype(complex))
    series = series if series.imag.any() else np.asarray(series.real, float)
    if real and np.iscomplexobj(series):
        raise TypeError(f"{test} takes real {name}. Test the real and imaginary parts in turn.")
    if series.ndim != 1:
        raise ValueError(
            f"{name} has shape {series.shape}, but must be (rows,). Test one output at a time."
        )
    if (infinite := np.flatnonzero(np.isinf(series))).size:
        raise ValueError(f"{name} is infinite in row {infinite[0]}. Mark a gap with NaN.")
    present = ~np.isnan(series)
    if (count := present.sum()) < least:
        raise ValueError(f"{test} needs at least {least} {name}, and there are {count}.")
    if (size := np.abs(series[present]).max()) == 0:
        raise ValueError(f"The {name} are all zero: the fit is exact and leaves nothing to test.")
    return series / size, present
