"""Square roots and null spaces of positive semidefinite matrices, whatever their units."""

from typing import NamedTuple

import numpy as np

from rlsbook.core import checks
from rlsbook.kernels.compile import Matrix, Vector

#: For each row of a matrix scaled to a unit diagonal, the error that rounding may leave in it...
_ROUNDING = 16 * float(np.finfo(np.float64).eps)
#: ... and the error beyond which the matrix is not symmetric, or not semidefinite.
_SLACK = 1e-9


class Root(NamedTuple):
    """``rowsᵀ rows`` is the matrix, and there are as many rows as its rank."""

    rows: Matrix
    pivots: list[int]  # the columns in which the rows are triangular
    shares: Vector  # the share of each such column that earlier rows left to its own
    rounding: float = _ROUNDING  # the relative error of the matrix's entries

    def doubt(self) -> Vector:
        """The squared relative error that the matrix's rounding leaves in each row."""
        return np.minimum(self.rounding / self.shares, 1e-2) ** 2

    def split(self, vector: Vector) -> tuple[Vector, Vector]:
        """Return y and the rest in ``vector = rowsᵀ y + rest``. Rounding is no part of the rest."""
        y, rest = np.zeros(len(self.rows)), vector.copy()
        for j, (row, pivot) in enumerate(zip(self.rows, self.pivots, strict=True)):
            y[j] = rest[pivot] / row[pivot]
            rest -= y[j] * row
        rest[np.abs(rest) <= self.rounding * (np.abs(y) @ np.abs(self.rows))] = 0.0
        return y, rest


def is_diagonal(matrix: Matrix) -> bool:
    """Say whether every entry off the diagonal is zero."""
    return np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())


def root_of(matrix: Matrix, name: str) -> Root:
    """Factor a matrix in O(n² rank), or refuse it if it is not symmetric and semidefinite.

    Each column is judged on its own scale. A difference such as I - V Vᵀ may hold nothing but
    rounding in some columns, so if that fails they are all judged on the scale of the largest.
    If that fails too, a matrix of single precision is judged at that precision.
    """
    diagonal = matrix.diagonal()
    if is_diagonal(matrix) and diagonal.min() >= 0:
        pivots = np.flatnonzero(diagonal)
        return Root(np.sqrt(matrix[pivots]), pivots.tolist(), np.ones(len(pivots)))
    n, largest = len(matrix), np.abs(matrix).max()
    own, common = np.maximum(diagonal, 1e-300), np.full(n, largest)
    attempts = [(own, _ROUNDING, _SLACK), (common, _ROUNDING, 4 * n * _ROUNDING)]
    if (rounding := 4 * float(checks.precision(matrix))) > _ROUNDING:
        attempts += [(energies, rounding, 2 * n * rounding) for energies in (own, common)]
    for energies, rounding, slack in attempts:
        with np.errstate(over="ignore", invalid="ignore"):
            root = _cholesky(matrix, np.sqrt(energies), rounding, slack)
        if root is not None:
            return root
    symmetric = np.abs(matrix - matrix.T).max() <= _SLACK * largest
    raise ValueError(f"{name} must be {'positive semidefinite' if symmetric else 'symmetric'}.")


def _cholesky(matrix: Matrix, sizes: Vector, rounding: float, slack: float) -> Root | None:
    """Cholesky's method with pivoting, on columns divided by their sizes; ``None`` if it fails."""
    n, rest = len(matrix), matrix / sizes / sizes[:, None]
    pivots: list[int] = []
    rows, shares = [], []
    while (share := rest[(pivot := int(rest.diagonal().argmax())), pivot]) > rounding * n:
        row = (rest[pivot] + rest[:, pivot]) / (2 * np.sqrt(share))
        row[pivots] = 0.0
        rest -= row * row[:, None]
        rows.append(row * sizes)
        pivots.append(pivot)
        shares.append(share)
    if not np.abs(rest).max() <= slack:
        return None
    return Root(np.reshape(rows, (-1, n)), pivots, np.array(shares), rounding)


def null_vectors(U: Matrix, pivots: Vector, energies: Vector) -> Matrix:
    """Return columns that span the null space of ``Uᵀ diag(pivots) U``, with no stray rounding."""
    vectors: Matrix = np.linalg.inv(U).astype(float)[:, pivots == 0]
    effects = np.abs(vectors) * np.sqrt(energies)[:, None]
    stray = effects < _ROUNDING * len(U) * effects.max(axis=0)
    vectors[stray & (np.arange(len(U))[:, None] != np.flatnonzero(pivots == 0))] = 0.0
    return vectors


def orthonormal_rows(vectors: Matrix) -> Matrix:
    """Return orthonormal rows that span the same as the columns given.

    They are combinations of those columns, so that their small entries keep their digits.
    """
    for _ in range(2):  # a second pass restores orthogonality
        mixing = np.linalg.inv(np.linalg.qr(vectors, mode="r"))
        vectors, terms = vectors @ mixing, np.abs(vectors) @ np.abs(mixing)
        vectors[np.abs(vectors) <= _ROUNDING * terms] = 0.0
    return np.ascontiguousarray(vectors.T)


def uncovered(rows: Matrix, vectors: Matrix) -> Matrix:
    """Return columns that span the part of the span of ``vectors`` where ``rowsᵀ rows`` is zero."""
    if not len(rows):
        return vectors
    products, terms = rows @ vectors, np.abs(rows) @ np.abs(vectors)
    for axis in (1, 0):
        largest = terms.max(axis=axis, keepdims=True)
        largest[largest == 0] = 1.0
        products, terms = products / largest, terms / largest
    _, values, mixing = np.linalg.svd(products)
    return vectors / largest @ mixing[np.count_nonzero(values > _SLACK) :].T
