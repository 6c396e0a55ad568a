"""The steps of the Kalman filter (Spall 3.24) on a factored covariance.

A covariance is held as ``P = F.T @ diag(d) @ F``, a weighted sum of the outer products of the rows
of a unit lower triangular ``F``. No step can make a weight negative, so ``P`` stays symmetric and
positive semidefinite, and a zero weight stands for a direction that is known exactly.

Each step is told n, the number of parameters, so that a caller can fix it for the compiler.
"""

from contextlib import suppress

import numpy as np

from rlsbook.kernels.compile import Matrix, Stack, Vector, helper, inlined

_EPSILON = 2.0**-52
_NEGLIGIBLE = 1e-300  # a variance whose reciprocal is about to overflow


@inlined
def add_outer(F: Matrix, d: Vector, a: Vector, weight: float, n: int) -> None:
    """Add ``weight * outer(a[:n], a[:n])`` to P by square-root-free Givens rotations.

    ``a`` is overwritten.
    """
    for back in range(n):
        j = n - 1 - back
        pivot = a[j]
        weighted = weight * pivot
        total = d[j] + weighted * pivot
        if weighted != 0.0 and not total < _NEGLIGIBLE:
            inverse = 1.0 / total
            keep, take = d[j] * inverse, weighted * inverse
            d[j] = total
            weight *= keep
            for i in range(j):
                old = F[j, i]
                F[j, i] = keep * old + take * a[i]
                a[i] -= pivot * old


@inlined
def add_drift(F: Matrix, d: Vector, drifts: Stack, k: int, work: Vector, n: int) -> None:
    """Replace P by ``P + Q``. ``drifts[k]`` holds Q as :func:`outer_terms` gives it."""
    for j in range(n):
        if drifts[k, n, j] > 0.0:
            for i in range(n):
                work[i] = drifts[k, j, i]
            add_outer(F, d, work, drifts[k, n, j], n)


@helper
def apply_transition(
    F: Matrix, d: Vector, theta: Vector, x: Vector, terms: Stack, Phi: Matrix
) -> None:
    """Replace θ by Φ θ, and P by Φ P Φ'."""
    n = len(Phi)
    for r in range(n):
        total = 0.0
        for i in range(n):
            total += Phi[r, i] * theta[i]
        x[r] = total
        for j in range(n):
            total = 0.0
            for i in range(j + 1):
                total += Phi[r, i] * F[j, i]
            terms[0, j, r] = total
    for j in range(n):
        theta[j], terms[0, n, j], d[j] = x[j], d[j], 0.0
        for i in range(j):
            F[j, i] = 0.0
    add_drift(F, d, terms, 0, x, n)


@inlined
def kalman_gain(F: Matrix, d: Vector, K: Vector, x: Vector, noise_var: float, n: int) -> float:
    """Correct P for a measurement along ``x`` (Spall 3.24, in Bierman's form).

    Leaves the gain in ``K`` and returns the innovation variance ``noise_var + x' P x``.
    """
    variance = noise_var
    inverse = 1.0 / variance
    for j in range(n):
        f = x[j]
        for i in range(j):
            f += F[j, i] * x[i]
        v = d[j] * f
        pull = f * inverse
        before = variance
        variance += f * v
        inverse = 1.0 / variance
        d[j] *= before * inverse
        for i in range(j):
            old = F[j, i]
            F[j, i] = old - pull * K[i]
            K[i] += v * old
        K[j] = v
    for i in range(n):
        K[i] *= inverse
    return variance


@helper
def variance_of(F: Matrix, d: Vector, i: int) -> float:
    """The entry ``P[i, i]``."""
    total = 0.0
    for j in range(i, len(d)):
        total += d[j] * F[j, i] * F[j, i]
    return total


@helper
def covariance_of(F: Matrix, d: Vector, a: Vector, b: Vector) -> float:
    """The product a' P b."""
    total = 0.0
    for j in range(len(d)):
        along_a = along_b = 0.0
        for i in range(j + 1):
            along_a += F[j, i] * a[i]
            along_b += F[j, i] * b[i]
        total += along_a * d[j] * along_b
    return total


def outer_terms(covariances: Stack) -> Stack:
    """Write each semidefinite matrix as a sum of weighted outer products, by pivoted elimination.

    Each result is (n + 1, n): the vectors, then their weights. Pivots are judged against their own
    variance, so the units do not matter.
    """
    count, n, _ = covariances.shape
    variances, each = np.diagonal(covariances, axis1=1, axis2=2), np.arange(count)
    terms = np.zeros((count, n + 1, n))
    if np.count_nonzero(covariances) == np.count_nonzero(variances):
        terms[:, :n], terms[:, n] = np.eye(n), variances
        return terms
    rest, sizes = covariances.copy(), np.where(variances > 0, variances, np.inf)
    for j in range(n):
        shares = np.diagonal(rest, axis1=1, axis2=2) / sizes
        pivots, left = shares.argmax(axis=1), shares.max(axis=1) > n * _EPSILON
        if not left.any():
            break
        weights = np.where(left, rest[each, pivots, pivots], 0.0)[:, None]
        vectors = rest[each, pivots] / np.where(weights > 0, weights, np.inf)
        rest -= (weights * vectors)[:, :, None] * vectors[:, None, :]
        rest[each, pivots] = rest[each, :, pivots] = 0.0
        terms[:, j], terms[:, n, j] = vectors, weights[:, 0]
    return terms


def factorize(covariance: Matrix) -> Matrix:
    """Return the rows of F, then d, for a semidefinite matrix, which may be singular."""
    n, factor = len(covariance), np.vstack([np.eye(len(covariance)), covariance.diagonal()])
    if np.count_nonzero(covariance) == np.count_nonzero(factor[n]):
        return factor
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1].T
        if (root.diagonal() ** 2 > 1e-8 * factor[n]).all():  # else the order of the pivots matters
            factor[:n], factor[n] = root / root.diagonal()[:, None], root.diagonal() ** 2
            return factor
    factor[n] = 0.0
    add_drift(factor[:n], factor[n], outer_terms(covariance[None]), 0, np.empty(n), n)
    return factor
