"""Builders of the regressor matrix X for the models of Spall's Examples 3.1 to 3.3."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import Names, clean, numeric, place
from rlsbook.core.frames import is_pandas
from rlsbook.kernels.common import LARGEST
from rlsbook.kernels.compile import Matrix


def lag_matrix(signal: ArrayLike, n_lags: int, *, delay: int = 0, fill: float = math.nan) -> Any:
    """Turn a signal into rows of its lags, newest first (Example 3.1). See :ref:`least-squares`.

    Row k is ``signal[k - delay], signal[k - delay - 1], ...``. There are as many rows as samples,
    so that row k goes with ``y[k]``.

    Parameters
    ----------
    signal : array (rows,) or (rows, signals)
        With several signals, all the lags of the first come first.
    n_lags : int
        The number of columns for each signal.
    delay : int
        The first column's lag: 0 for a filter that sees the present input, 1 to predict a series
        from its own past.
    fill : float
        What stands for the samples before the first. The default, NaN, makes gaps of the first
        ``delay + n_lags - 1`` rows, which estimators skip. Use 0 for a system that starts at rest.

    Returns
    -------
    ndarray or DataFrame
        A frame, with the input's index and columns such as ``u[k-1]``, for pandas input.

    Examples
    --------
    >>> rb.lag_matrix([1, 2, 3], 2)
    array([[ 1., nan],
           [ 2.,  1.],
           [ 3.,  2.]])
    """
    n_lags, delay = checks.count(n_lags, "n_lags"), checks.count(delay, "delay", 0)
    if not (isinstance(fill, float | np.floating) and math.isnan(fill)):
        fill = checks.number(fill, "fill")
    values = _columns(signal, "signal")
    rows, signals = values.shape
    _fits(rows, signals * n_lags)
    X = np.full((rows, signals, n_lags), float(fill))
    for lag in range(delay, min(delay + n_lags, rows)):
        X[lag:, :, lag - delay] = values[: rows - lag]
    return _labelled_like(
        signal,
        X.reshape(rows, signals * n_lags),
        lambda name: [f"{name}[k{-lag or ''}]" for lag in range(delay, delay + n_lags)],
    )


def polynomial_matrix(x: ArrayLike, degree: int) -> Any:
    """Return the columns 1, x, ..., x^degree (Example 3.3). See :ref:`least-squares`.

    ``x`` is one variable, (rows,). A Series gives a frame with the columns ``const``, ``x``,
    ``x^2``, ... High powers are nearly collinear: centre and scale ``x`` first.

    Examples
    --------
    >>> rb.polynomial_matrix([2, 3], 2)
    array([[1., 2., 4.],
           [1., 3., 9.]])
    """
    degree, values = checks.count(degree, "degree", 0), _columns(x, "x")
    if values.shape[1] != 1:
        raise ValueError(f"x has {values.shape[1]} columns, but must be one variable, (rows,).")
    _fits(len(values), degree + 1)
    with np.errstate(over="ignore"):
        X = values ** np.arange(degree + 1)
    if len(large := np.flatnonzero(np.abs(X[:, -1]) > LARGEST)):
        raise ValueError(f"x^{degree} is beyond {LARGEST:g} in row {large[0]}. Rescale x.")
    return _labelled_like(
        x,
        X,
        lambda name: [f"{name}^{p}" if p > 1 else f"{name}" for p in range(1, degree + 1)],
        constant=True,
    )


def log_linear_matrix(inputs: ArrayLike) -> Any:
    """Return the columns 1, log x₁, ..., log xₘ (Example 3.2). See :ref:`least-squares`.

    Fitted to ``log(y)``, they give log β₀, β₁, ..., βₘ of the model y = β₀ x₁^β₁ ⋯ xₘ^βₘ.
    ``inputs`` is (rows,) or (rows, m), and positive. pandas input gives a frame with the columns
    ``const``, ``log(name)``, ...

    Examples
    --------
    >>> rb.log_linear_matrix([[1.0, np.e]])
    array([[1., 0., 1.]])
    """
    values = _columns(inputs, "inputs")
    if len(bad := np.argwhere(values <= 0)):
        raise ValueError(
            f"inputs holds {values[tuple(bad[0])]:g}{place(bad[0].tolist(), _names(inputs))}, "
            "which has no logarithm. Drop that row, or mark it as a gap with NaN."
        )
    X = np.column_stack([np.ones(len(values)), np.log(values)])
    return _labelled_like(inputs, X, lambda name: [f"log({name})"], constant=True)


def _columns(value: Any, name: str) -> Matrix:
    array = numeric(value, name)
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise ValueError(f"{name} has shape {array.shape}, but must be (rows,) or (rows, columns).")
    array = clean(array, name, names=_names(value))
    return array[:, None] if array.ndim == 1 else array


def _fits(rows: int, columns: int) -> None:
    if 8 * max(rows, 1) * columns > 8 * checks.STATE_LIMIT:
        raise ValueError(
            f"{rows:,} rows of {columns:,} columns need more than "
            f"{8 * checks.STATE_LIMIT // 2**30} GiB. Use fewer columns, or fewer rows at once."
        )


def _names(value: Any) -> Names | None:
    if is_pandas(value, "Series"):
        return ("x" if value.name is None else value.name,)
    return tuple(value.columns) if is_pandas(value, "DataFrame") else None


def _labelled_like(
    source: Any, X: Matrix, labels: Callable[[Any], list[str]], constant: bool = False
) -> Any:
    """Return X as it is or, if ``source`` is pandas, as a frame with ``labels`` of each name."""
    if (names := _names(source)) is None:
        return X
    columns = ["const"] * constant + [label for name in names for label in labels(name)]
    return sys.modules["pandas"].DataFrame(X, index=source.index, columns=columns)
