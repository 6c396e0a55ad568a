"""Least squares on a factor that may not have full rank yet: the core of RLS and its exact start.

Until the rows have full rank, the estimate is the least-squares solution nearest to θ₀. The factor
gives one solution, and projecting it onto a basis of the rows seen gives that one, in O(n²).

Deciding the rank means ignoring remainders near rounding, and on ill-conditioned data those are
worth digits later. So, where no row is ever forgotten, a second factor takes the same rows with
nothing ignored, and replaces the first once the rank is full.

A fit is the start of a state array: the head, the factor, the second factor, and a third part of
the same size, with θ, θ₀ and the basis. Its functions take the state and a view of the factor.
"""

import numpy as np

from rlsbook.kernels.compile import Matrix, Vector, helper
from rlsbook.kernels.givens import (
    NAMED_ROWS,
    PIVOT,
    ROUNDING,
    ROW,
    UNEXCITED,
    absorb,
    factor_at,
    factor_size,
    forget,
    new_factor,
    solve,
    times_covariance,
    width,
)

#: Places in the state's head, after the common ones. COUNT is the sum of the rows' weights λʲ, and
#: COUNT2 that of their squares. AGE is the number of rows since the start, gaps included.
RANK, RSS, SECOND_RSS, COUNT, COUNT2, AGE, HAS_PRIOR = range(2, 9)
#: Once λ has been changed: the age at the last change, and the log of the prior's discount by then.
CHANGED_AT, LOG_DISCOUNT = 9, 10
HEAD = 16
#: The second factor ignores only what is far below rounding, and could make it overflow.
_NEGLIGIBLE = 1e-40
#: The rows of the third part. PIVOTED is 1 for each pivot that has its vector in the basis. From
#: BASIS on lie ``rank`` orthonormal vectors of n numbers, unpadded, that span the rows seen.
THETA, THETA0, PIVOTED, WORK, BASIS = 0, 1, 2, 3, 6


@helper
def fit_size(n: int) -> int:
    """How many numbers of a state array a fit takes, with the head."""
    return HEAD + 3 * factor_size(n)


@helper
def start_of(row: int, n: int) -> int:
    """Where a row of the third part, such as ``THETA``, starts in the state array."""
    return HEAD + (2 * (n + NAMED_ROWS) + row) * width(n)


def theta_start(n: int) -> int:
    """Where θ is in the state array."""
    return start_of(THETA, n)


def fit_views(state: Vector, n: int) -> tuple[Matrix, Matrix, Vector]:
    """View the factor, the second factor and θ.

    Where no second factor is needed, that place keeps the factor as it was at the start.
    """
    theta = state[theta_start(n) :][:n]
    return factor_at(state, HEAD, n), factor_at(state, HEAD + factor_size(n), n), theta


def basis_of(state: Vector, n: int) -> Matrix:
    """Return the orthonormal rows that span the rows seen, while their rank is not full."""
    return state[start_of(BASIS, n) :][: int(state[RANK]) * n].reshape(-1, n)


def start_fit(state: Vector, theta0: Vector, P0: Matrix | None) -> None:
    """Start a fit from a prior, or exactly if P0 is ``None``. The common head is kept."""
    n, factor = len(theta0), new_factor(theta0, P0)
    state[RANK:] = 0.0
    state[RANK], state[HAS_PRIOR] = (0, False) if P0 is None else (n, True)
    state[HEAD : theta_start(n)].reshape(2, -1)[:] = factor.ravel()
    factor_at(state, theta_start(n), n)[[THETA, THETA0], :n] = theta0


@helper
def age_totals(state: Vector, forgetting: float) -> None:
    """Discount the running totals by one step."""
    state[RSS] *= forgetting
    state[COUNT] *= forgetting
    state[COUNT2] *= forgetting * forgetting


@helper
def age(state: Vector, factor: Matrix, forgetting: float) -> None:
    """Let one step of time pass."""
    if forgetting < 1.0:
        forget(factor, forgetting)
        age_totals(state, forgetting)


@helper
def add_row(state: Vector, factor: Matrix, weight: float, forgetting: float) -> None:
    """Add the factor's ``ROW`` to a fit of any rank."""
    n = len(factor) - NAMED_ROWS
    state[RSS] += absorb(factor, weight, UNEXCITED if forgetting < 1.0 else ROUNDING)
    state[COUNT] += 1.0
    state[COUNT2] += 1.0
    if state[RANK] < n:
        extend_basis(state, factor)


@helper
def add_to_second(state: Vector, factor: Matrix, second: Matrix, weight: float) -> None:
    """Add the factor's ``ROW`` to the second factor, before ``add_row`` uses it up."""
    for j in range(len(factor) - NAMED_ROWS + 1):
        second[ROW, j] = factor[ROW, j]
    state[SECOND_RSS] += absorb(second, weight, _NEGLIGIBLE)


@helper
def adopt_second(state: Vector, factor: Matrix, second: Matrix) -> None:
    """Replace the factor by the second one, once the rank is full."""
    state[RSS] = state[SECOND_RSS]
    for i in range(len(factor)):
        for j in range(factor.shape[1]):
            factor[i, j] = second[i, j]


@helper
def extend_basis(state: Vector, factor: Matrix) -> None:
    """Add the direction of each pivot that has just been reached, by Gram–Schmidt."""
    n = len(factor) - NAMED_ROWS
    pivoted, basis = start_of(PIVOTED, n), start_of(BASIS, n)
    for i in range(n):
        if factor[PIVOT, i] > 0.0 and state[pivoted + i] == 0.0:
            new = basis + int(state[RANK]) * n
            for j in range(n):
                state[new + j] = factor[i, j]
            for _ in range(2):  # the second pass restores orthogonality
                for old in range(basis, new, n):
                    share = _inner(state, old, new, n)
                    for j in range(n):
                        state[np.uintp(new + j)] -= share * state[np.uintp(old + j)]
                length = 0.0
                for j in range(n):
                    length = np.hypot(length, state[new + j])
                for j in range(n):
                    state[new + j] = state[new + j] / length if length > 0.0 else 0.0
            state[pivoted + i] = 1.0
            state[RANK] += 1.0


@helper
def _inner(state: Vector, one: int, other: int, n: int) -> float:
    """The inner product of the vectors at two places. Four sums take turns, so that none waits."""
    a = b = c = d = 0.0
    for j in range(n):
        a, b, c, d = b, c, d, a + state[np.uintp(one + j)] * state[np.uintp(other + j)]
    return (a + b) + (c + d)


@helper
def _project(state: Vector, factor: Matrix, vector: Vector) -> None:
    """Replace a vector by its projection onto the span of the rows seen."""
    n = len(factor) - NAMED_ROWS
    basis, work = start_of(BASIS, n), start_of(WORK, n)
    for j in range(n):
        state[work + j], vector[j] = vector[j], 0.0
    for old in range(basis, basis + int(state[RANK]) * n, n):
        share = _inner(state, old, work, n)
        for j in range(n):
            vector[j] += share * state[np.uintp(old + j)]


@helper
def estimate(state: Vector, factor: Matrix, theta: Vector) -> None:
    """Bring θ up to date with the factor."""
    n = len(factor) - NAMED_ROWS
    for i in range(n):
        if factor[PIVOT, i] == 0.0:  # any value solves; the last is near, so little cancels
            factor[i, n] = theta[i]
    solve(factor, theta)
    if state[RANK] < n:
        theta0 = start_of(THETA0, n)
        for i in range(n):
            theta[i] -= state[theta0 + i]
        _project(state, factor, theta)
        for i in range(n):
            theta[i] += state[theta0 + i]


@helper
def apply_covariance(state: Vector, factor: Matrix, x: Vector) -> float:
    """Replace x by ``P x``, and return ``xᵀ P x``.

    Short of full rank, P is the pseudo-inverse of the information matrix.
    """
    deficient = state[RANK] < len(factor) - NAMED_ROWS
    if deficient:
        _project(state, factor, x)
    result = times_covariance(factor, x, x)
    if deficient:
        _project(state, factor, x)
    return result
