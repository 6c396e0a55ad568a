"""Checks of settings. Each error names the value, the rule and the way out."""

import math
import numbers
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from rlsbook.core.arrays import numeric
from rlsbook.kernels.compile import Matrix, Stack, Vector

#: The most memory that one estimator's state may take.
STATE_LIMIT = 2 * 2**30
_FLOAT = np.dtype(np.float64)


def count(value: Any, name: str, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, int | numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def number(value: Any, name: str) -> float:
    """Return a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    if number(value, name) <= 0:
        raise ValueError(f"{name} must be positive, not {value}.")
    return float(value)


def non_negative(value: Any, name: str) -> float:
    """Return a finite number that is zero or more."""
    if number(value, name) < 0:
        raise ValueError(f"{name} must be zero or positive, not {value}.")
    return float(value)


def flag(value: Any, name: str) -> bool:
    """Return ``True`` or ``False``."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def forgetting_factor(value: Any, name: str = "forgetting") -> float:
    """Return a λ in (0, 1]."""
    if not 0 < number(value, name) <= 1:
        raise ValueError(f"{name} must be in (0, 1], not {value}. Use 1 to forget nothing.")
    return float(value)


def forgetting_factors(value: Any, rows: int, window: int | None) -> Vector:
    """Return the ``forgetting`` of one call: a λ for all its rows, or one for each."""
    if window:
        raise ValueError("A window takes no forgetting for single rows. Assign est.forgetting.")
    if np.ndim(value) == 0:
        return np.array([forgetting_factor(value)])
    factors = finite(value, "forgetting")
    if factors.shape != (rows,):
        raise ValueError(
            f"forgetting has shape {factors.shape}, but must be a number, or one for each of the "
            f"{rows} rows."
        )
    for row in np.flatnonzero((factors <= 0) | (factors > 1))[:1]:
        forgetting_factor(factors[row], f"forgetting in row {row}")
    return factors


def finite(value: Any, name: str, dtype: np.dtype = _FLOAT) -> np.ndarray:
    """Return a new array of floats, with no gap and no infinity."""
    array = np.array(numeric(value, name, dtype=dtype), dtype=dtype, order="C")
    if not np.isfinite(array).all():
        where = f", first in row {np.argwhere(~np.isfinite(array))[0][0]}" if array.ndim else ""
        raise ValueError(f"{name} must be finite, but holds NaN or infinity{where}.")
    return array


def vector(value: Any, n: int, name: str, dtype: np.dtype = _FLOAT) -> Vector:
    """Return n finite numbers; ``None`` gives zeros."""
    if value is None:
        return np.zeros(n, dtype)
    array = np.atleast_1d(finite(value, name, dtype))
    if array.shape != (n,):
        raise ValueError(
            f"{name} has shape {array.shape}, but this estimator has {n} parameters. "
            "Give one number for each."
        )
    return array


def square(value: Any, n: int, name: str) -> Matrix:
    """Return a finite n × n matrix. A number means that multiple of the identity."""
    array = finite(value, name)
    if array.ndim == 0:
        return array * np.eye(n)
    if array.shape != (n, n):
        raise ValueError(
            f"{name} has shape {array.shape}, but must be a number or a {n} × {n} matrix. "
            "For a diagonal matrix, use np.diag."
        )
    return array


def covariance(value: Any, n: int, name: str, *, singular: bool = False) -> Matrix:
    """Return a symmetric n × n matrix that is positive definite or, if allowed, semidefinite.

    A number means that multiple of the identity.
    """
    array = finite(value, name)
    if array.ndim == 0:
        return definite(array.reshape(1, 1, 1), name, singular=singular)[0, 0, 0] * np.eye(n)
    return definite(square(array, n, name)[None], name, singular=singular)[0]


def prior(value: Any, n: int, *, singular: bool = False) -> Matrix:
    """Return ``P0`` as a matrix. Unless it may be singular, its inverse is finite."""
    P0 = covariance(value, n, "P0", singular=singular)
    if not singular and P0.diagonal().min() < 1e-280:  # else `definite` has bounded the inverse
        sizes = np.sqrt(P0.diagonal())
        with np.errstate(over="ignore"):
            information = np.linalg.inv(P0 / sizes / sizes[:, None]).diagonal() / sizes / sizes
        if not np.isfinite(information).all():
            raise ValueError("P0 is too small to invert. Use a larger one.")
    return P0


def precision(stack: Stack) -> Vector:
    """For each matrix, the relative size of its rounding: a single's, if singles hold it exactly.

    The values tell this, not their type, so that it outlasts a conversion or a saved file.
    """
    with np.errstate(over="ignore"):
        single = (stack.astype(np.float32) == stack).all(axis=(-2, -1))
    return np.where(single, 2.0**-23, 2.0**-52)


def noise_covariances(
    value: Any,
    rows: int,
    outputs: int | None,
    missing: Callable[[], np.ndarray] | None = None,
    unknown: float = 1.0,
) -> Stack:
    """Return ``noise_var`` as (1, m, m) if it is the same for every row, or else (rows, m, m).

    ``outputs`` is m, or ``None`` for a scalar output. A number, or one for each row, means that
    multiple of the identity, and comes back as 1 × 1. With vector outputs it may be a matrix, or
    one for each row.

    ``missing()`` gives the (rows, m) outputs that will not be used. They need no variance, and
    where theirs is unusable, ``unknown`` takes its place.
    """
    given, m = numeric(value, "noise_var"), outputs or 1
    if given.ndim > 1:
        state_fits(given.shape[-1] * given.shape[-2], f"A full noise_var for {m} outputs")
    array = np.array(given, dtype=np.float64, order="C")
    if array.shape in ((), (rows,)):
        if array.ndim and rows == m > 1:
            raise ValueError(
                f"noise_var has {m} numbers, which could be one for each row or for each output. "
                f"Give it as a {m} × {m} matrix, or as one matrix for each row."
            )
        each = None if missing is None else lambda: np.all(missing(), axis=1, keepdims=True)
        return _noises(array.reshape(-1, 1, 1), each, unknown)
    if array.shape in ((m, m), (rows, m, m)):
        return _noises(array.reshape(-1, m, m), missing, unknown)
    matrices = f", a {m} × {m} matrix, or one such matrix for each row" if outputs else ""
    raise ValueError(
        f"noise_var has shape {array.shape}. "
        f"It must be a number, or one for each of the {rows} rows{matrices}."
    )


def _noises(stack: Stack, missing: Callable[[], np.ndarray] | None, unknown: float) -> Stack:
    """Check covariances of noise, apart from the unusable entries of outputs that are missing."""
    variances = np.diagonal(stack, axis1=1, axis2=2)
    if missing is None or (np.isfinite(stack).all() and (variances > 0).all()):
        return definite(finite(stack, "noise_var"), "noise_var")
    absent, eye = missing(), np.eye(stack.shape[1])
    absent = np.all(absent, axis=0, keepdims=True) if len(stack) == 1 else absent
    excused = absent & ~((variances > 0) & np.isfinite(stack).all(axis=2))
    crossed = excused[:, :, None] | excused[:, None, :]
    checked = definite(finite(np.where(crossed, eye, stack), "noise_var"), "noise_var")
    return np.where(crossed, unknown * eye, checked)


def definite(stack: Stack, name: str, *, singular: bool = False) -> Stack:
    """Check matrices on their correlation form, so that units do not matter; symmetrize them."""

    def require(holds: np.ndarray | np.bool_, rule: str) -> None:
        if not holds.all():
            where = f" in row {np.argmin(holds)}" if len(stack) > 1 else ""
            raise ValueError(f"{name}{where} must be {rule}.")

    n, diagonal = stack.shape[1], np.diagonal(stack, axis1=1, axis2=2)
    if n == 1:
        sign = "zero or positive" if singular else "positive"
        require(diagonal[:, 0] >= 0 if singular else diagonal[:, 0] > 0, sign)
        return stack
    rule = "positive semidefinite" if singular else "positive definite"
    require((diagonal >= 0 if singular else diagonal > 0).all(axis=1), rule)
    size = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    scaled = stack / size[:, :, None] / size[:, None, :]
    rounding = 4 * n * precision(stack)
    lopsided = np.abs(scaled - scaled.mT).max(axis=(1, 2))
    require(lopsided <= np.maximum(1e-8, 4 * rounding), "symmetric")
    require(((diagonal > 0) | (stack == 0).all(axis=2)).all(axis=1), rule)
    scaled, stack = (scaled + scaled.mT) / 2, stack / 2 + stack.mT / 2
    least = np.linalg.eigvalsh(scaled)[:, 0]
    require(least >= -np.maximum(1e-12 * n, rounding) if singular else least > 2e-16 * n, rule)
    if (rounded := least < -1e-12 * n).any():  # put the nearest semidefinite matrix in its place
        values, vectors = np.linalg.eigh(scaled[rounded])
        roots = vectors * np.sqrt(values.clip(0))[:, None] * np.sqrt(diagonal[rounded])[:, :, None]
        stack[rounded] = roots @ roots.mT
    return stack


def state_fits(floats: int, what: str) -> None:
    """Refuse a state of too many numbers. Call this before anything of that size is made."""
    if 8 * floats > STATE_LIMIT:
        raise ValueError(
            f"{what} needs {8 * floats / 2**30:,.1f} GiB of memory, and the limit for one "
            f"estimator is {STATE_LIMIT // 2**30} GiB. Use a smaller size."
        )


def history_fits(floats: int) -> None:
    """Refuse a history that is larger than this machine's memory, where that can be asked."""
    if 8 * floats < 2**28 or not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if 8 * floats > memory:
        raise ValueError(
            f"The history of this run needs {8 * floats / 2**30:,.1f} GiB, and the machine's "
            f"memory is {memory / 2**30:,.1f} GiB. Pass history=False, or run fewer rows at once."
        )
