"""Recursive instrumental variables (notes 8.39), with no matrix that can pass through infinity.

The IV equations are ``Zᵀ X θ = Zᵀ y``. Multiplied by ``(ZᵀZ)⁻¹`` they read ``Π θ = π``, where Π and
π are the least-squares coefficients of X and of y on the instruments. Those are updated by RLS, on
the Givens kernel, and θ is solved for afresh. (8.39) updates ``(Zᵀ X)⁻¹`` itself, and keeps for
ever the rounding errors of any moment at which that matrix is nearly singular.
"""

import numpy as np

from rlsbook.kernels import givens, wander
from rlsbook.kernels.common import LARGEST, Record, scalars
from rlsbook.kernels.compile import Matrix, Vector, helper, kernel

#: ``rss`` and ``count`` are the discounted sums of e² over its variance, and of 1.
HEAD = scalars("samples", "steps", "rank", "rss", "count", *wander.HOLDS)
_HEAD_SIZE = HEAD.itemsize // 8
#: An equation depends on the earlier ones if they leave less than this share of its length.
_DEPENDENT = 1e-13


@helper
def _normalize(basis: Matrix, i: int, least: float) -> bool:
    """Scale the n coefficients of equation i to length 1, or clear it if they are too short."""
    n, size, squares = len(basis), 0.0, 0.0
    for j in range(n):
        if abs(basis[i, j]) > size:
            size = abs(basis[i, j])
    for j in range(n):
        squares += (basis[i, j] / size) * (basis[i, j] / size)
    length = size * np.sqrt(squares)
    for j in range(n + 2):
        basis[i, j] = basis[i, j] / length if size > least else 0.0
    return size > least


@helper
def _orthogonalize(
    reduced: Matrix, theta: Vector, peak: Vector, gain: Vector, basis: Matrix
) -> int:
    """Turn the equations for the change of θ, and for K, into orthonormal ones; return the rank."""
    n, rank = len(basis), 0
    for i in range(n):
        fitted = 0.0
        for j in range(n):
            basis[i, j] = reduced[i, j] / (peak[j] if peak[j] else 1.0)
            fitted += theta[j] * reduced[i, j]
        basis[i, n], basis[i, n + 1] = reduced[i, n] - fitted, gain[i]
        _normalize(basis, i, 0.0)
        for earlier in range(i):
            overlap = 0.0
            for j in range(n):
                overlap += basis[i, j] * basis[earlier, j]
            for j in range(n + 2):
                basis[i, j] -= overlap * basis[earlier, j]
        rank += _normalize(basis, i, _DEPENDENT)
    return rank


@helper
def _shortest_solution(basis: Matrix, peak: Vector, column: int, step: Vector) -> None:
    """Put in ``step`` the shortest solution for the right-hand side in a column of the basis."""
    n = len(basis)
    for j in range(n):
        step[j] = 0.0
    for i in range(n - 1, -1, -1):
        lacking = basis[i, column]
        for j in range(n):
            lacking -= step[j] * basis[i, j]
        for j in range(n):
            step[j] += lacking * basis[i, j]
    for j in range(n):
        step[j] /= peak[j] if peak[j] else 1.0


@kernel
def run(
    state: Vector,
    factor: Matrix,
    reduced: Matrix,
    theta: Vector,
    peak: Vector,
    watch: Vector,
    basis: Matrix,
    gain: Vector,
    step: Vector,
    forgetting: float,
    X: Matrix,
    y: Vector,
    Z: Matrix,
    record: Record,
) -> bool:
    """Take rows; say whether all were ordinary, with no gap, overflow or cause for a warning.

    ``factor`` is that of ZᵀZ, ``reduced`` holds Π and then π, and ``peak`` is the largest size that
    each column of X has had. ``basis``, (n, n + 2), ``gain`` and ``step`` are working space.
    """
    predictions, errors, path, gains, _, _, identified = record
    head, n, ordinary = state[:_HEAD_SIZE].view(HEAD)[0], len(basis), True
    tolerance = givens.UNEXCITED if forgetting < 1.0 else givens.ROUNDING
    for k in range(len(y)):
        expected, size = 0.0, abs(y[k])
        for j in range(n):
            expected += X[k, j] * theta[j]
            size += abs(X[k, j]) + abs(Z[k, j])
        usable = size == size
        predictions[k, 0], errors[k, 0] = expected, y[k] - expected if usable else np.nan
        head["steps"] += 1.0
        head["rss"] *= forgetting
        head["count"] *= forgetting
        if forgetting < 1.0:
            givens.forget(factor, forgetting)
        if usable:
            for j in range(n):
                factor[givens.ROW, j], factor[j, n] = Z[k, j], 0.0
                if abs(X[k, j]) > peak[j]:
                    peak[j] = abs(X[k, j])
            factor[givens.ROW, n] = 1.0  # so the solution is the correction for an error of 1
            head["rss"] += errors[k, 0] * errors[k, 0] * givens.absorb(factor, 1.0, tolerance)
            head["count"] += 1.0
            head["samples"] += 1.0
            givens.solve(factor, gain)
            for j in range(n + 1):  # the regressions of x and y on z
                error = X[k, j] if j < n else y[k]
                for i in range(n):
                    error -= Z[k, i] * reduced[i, j]
                for i in range(n):
                    reduced[i, j] += gain[i] * error
            head["rank"] = _orthogonalize(reduced, theta, peak, gain, basis)
            for column in range(n, n + 1 + (len(gains) > 0)):
                _shortest_solution(basis, peak, column, step)
                for j in range(n if column == n else 0):
                    theta[j] += step[j]
                    size += abs(theta[j])
        ordinary &= size <= LARGEST
        if forgetting < 1.0 and head["steps"] % wander.PERIOD == 0.0:
            ordinary &= not wander.has_just_overruled(head, factor, head["steps"], forgetting)
            ordinary &= not wander.has_just_wandered(
                watch, factor, theta, head["rss"], head["count"]
            )
        if len(path):
            identified[k] = head["rank"] == n
            for j in range(n):
                path[k, j] = theta[j]
                if len(gains):
                    gains[k, j, 0] = step[j] if usable else 0.0
    return ordinary
