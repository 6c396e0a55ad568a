"""What all recursions share: the head of the state array, the record of a run, and row checks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.compile import Matrix, Stack, Vector, helper, inlined

#: Every state array starts with the number of rows used and the number of rows given.
SAMPLES, STEPS = 0, 1
#: The largest magnitude of an input. Sums of squares of larger ones would overflow.
LARGEST = 1e150
#: What a one-sample kernel returns, having changed nothing, to ask for the fully checked path.
DECLINED = np.inf


def scalars(*names: str) -> np.dtype:
    """The type of a record of named floats. Read and write them as ``record["name"]``."""
    return np.dtype([(name, np.float64) for name in names], align=True)


class Record(NamedTuple):
    """Where a kernel writes a run of m outputs. A field that is not wanted has no rows."""

    prediction: Matrix  # (rows, m)
    error: Matrix  # (rows, m)
    theta: Matrix  # (rows, n)
    gain: Stack  # (rows, n, m)
    theta_variance: Matrix  # (rows, n)
    error_variance: Stack  # (rows, m, m)
    identified: NDArray[np.bool_] = np.ones(0, bool)  # (rows,), kept with theta; starts all true


@inlined
def dot(a: Vector, b: Vector) -> float:
    """The inner product over the length of ``a``, summed in order."""
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@helper
def copy(source: Vector, target: Vector, count: int) -> None:
    """Copy the first ``count`` numbers."""
    for i in range(count):
        target[i] = source[i]


@inlined
def magnitude(x: Vector, y: float, noise_var: float) -> float:
    """A bound on a sample's squares, weighted or not, and on its weight. NaN if it has a gap."""
    squares = y * y + dot(x, x)
    return squares + (1.0 + squares) / noise_var


@inlined
def has_gap(x: Vector, y: float) -> bool:
    """Say whether a sample holds a NaN."""
    gap = y != y
    for i in range(len(x)):
        gap |= x[i] != x[i]
    return gap


def largest_size(values: np.ndarray) -> float:
    """The largest magnitude among real values, gaps aside.

    A dot product would bound it too, but wakes BLAS's threads, which then keep every core busy.
    """
    high = np.fmax.reduce(values, axis=None, initial=0.0)
    return float(max(high, -np.fmin.reduce(values, axis=None, initial=0.0)))
