"""Least squares on a factor that may not have full rank yet: the core of RLS and its exact start.

Until the rows have full rank, the estimate is the least-squares solution nearest to θ₀. The factor
gives one solution, and projecting it onto a basis of the rows seen gives that one, in O(n²).

Deciding the rank means ignoring remainders near rounding, and on ill-conditioned data those are
worth digits later. So, where no row is ever forgotten, a second factor takes the same rows with
nothing ignored, and replaces the first once the rank is full. Where no second factor is needed,
that field keeps the factor as it was at the start.
"""

import math
from typing import Any

import numpy as np

from rlsbook.kernels.common import scalars
from rlsbook.kernels.compile import Matrix, Scalars, Vector, helper, inlined
from rlsbook.kernels.givens import (
    NAMED_ROWS,
    PIVOT,
    ROUNDING,
    ROW,
    UNEXCITED,
    absorb,
    factor_shape,
    forget,
    new_factor,
    solve,
    times_covariance,
)
from rlsbook.kernels.wander import HOLDS

HEAD = scalars(
    "samples",
    "steps",
    "rank",
    "rss",  # the cost at the estimate
    "second_rss",
    "count",  # the sum of the rows' weights λʲ
    "count2",  # that of their squares
    "age",  # the number of rows since the start, gaps included
    "has_prior",
    "changed_at",  # the age when λ was last changed
    "log_discount",  # the logarithm of the prior's discount by then
    "overlong",  # see ``windup.has_just_outgrown``
    *HOLDS,
)  # Sixteen numbers, so that the factor starts on a cache line.
_HEAD_SIZE = HEAD.itemsize // 8
#: The second factor ignores only what is far below rounding, and could make it overflow.
_NEGLIGIBLE = 1e-40
#: The first ``rank`` rows of ``span`` are orthonormal, and span the rows seen. These are its last:
#: θ₀; a 1 for each pivot that has its vector in the basis; and working space.
ORIGIN, PIVOTED, WORK = -3, -2, -1


def layout(n: int) -> dict[str, Any]:
    """The fields of a fit."""
    factor = factor_shape(n)
    return {"head": HEAD, "factor": factor, "second": factor, "theta": (n,), "span": (n + 3, n)}


@inlined
def head_of(state: Vector) -> Scalars:
    """View the head. That is quicker than passing it from Python."""
    return state[:_HEAD_SIZE].view(HEAD)[0]


def basis_of(fit: Any) -> Matrix:
    """Return the orthonormal rows that span the rows seen, while their rank is not full."""
    return fit.span[: int(fit.head["rank"])]


def start_fit(fit: Any, theta0: Vector, P0: Matrix | None) -> None:
    """Start fields that are zero from a prior, or exactly if P0 is ``None``."""
    fit.head["rank"], fit.head["has_prior"] = (0, False) if P0 is None else (len(theta0), True)
    fit.factor[:] = fit.second[:] = new_factor(theta0, P0)
    fit.theta[:] = fit.span[ORIGIN] = theta0


def log_discount(head: Scalars, forgetting: float) -> float:
    """The logarithm of the share of the prior that forgetting has left."""
    return head["log_discount"] + (head["age"] - head["changed_at"]) * math.log(forgetting)


@inlined
def count_step(head: Scalars, used: bool) -> None:
    """Count a sample, which has corrected the estimate if it is ``used``."""
    head["samples"] += used
    head["steps"] += 1.0
    head["age"] += 1.0


@inlined
def age_totals(head: Scalars, forgetting: float) -> None:
    """Discount the running totals by one step."""
    head["rss"] *= forgetting
    head["count"] *= forgetting
    head["count2"] *= forgetting * forgetting


@inlined
def age(head: Scalars, factor: Matrix, forgetting: float) -> None:
    """Let one step of time pass: ``P⁻¹ ← λ P⁻¹``."""
    age_totals(head, forgetting)
    if forgetting < 1.0:
        forget(factor, forgetting)


@inlined
def add_row(head: Scalars, factor: Matrix, weight: float, forgetting: float) -> None:
    """Add the factor's ``ROW``: ``P⁻¹ ← P⁻¹ + weight · x xᵀ``."""
    head["rss"] += absorb(factor, weight, UNEXCITED if forgetting < 1.0 else ROUNDING)
    head["count"] += 1.0
    head["count2"] += 1.0


@helper
def add_to_second(head: Scalars, factor: Matrix, second: Matrix, weight: float) -> None:
    """Add the factor's ``ROW`` to the second factor, before ``add_row`` uses it up."""
    for j in range(len(factor) - NAMED_ROWS + 1):
        second[ROW, j] = factor[ROW, j]
    head["second_rss"] += absorb(second, weight, _NEGLIGIBLE)


@helper
def adopt_second(head: Scalars, factor: Matrix, second: Matrix) -> None:
    """Replace the factor by the second one, once the rank is full."""
    head["rss"] = head["second_rss"]
    for i in range(len(factor)):
        for j in range(factor.shape[1]):
            factor[i, j] = second[i, j]


@helper
def extend_basis(head: Scalars, factor: Matrix, span: Matrix) -> None:
    """Add the direction of each pivot that has just been reached, by Gram–Schmidt."""
    n = len(factor) - NAMED_ROWS
    for i in range(n):
        if factor[PIVOT, i] > 0.0 and span[PIVOTED, i] == 0.0:
            new = int(head["rank"])
            for j in range(n):
                span[new, j] = factor[i, j]
            for _ in range(2):  # the second pass restores orthogonality
                for old in range(new):
                    share = _inner(span, old, new)
                    for j in range(n):
                        span[new, j] -= share * span[old, j]
                length = 0.0
                for j in range(n):
                    length = np.hypot(length, span[new, j])
                for j in range(n):
                    span[new, j] = span[new, j] / length if length > 0.0 else 0.0
            span[PIVOTED, i] = 1.0
            head["rank"] += 1.0


@helper
def _inner(span: Matrix, one: int, other: int) -> float:
    """The inner product of two rows. Four sums take turns, so that none waits."""
    a = b = c = d = 0.0
    for j in range(span.shape[1]):
        a, b, c, d = b, c, d, a + span[one, j] * span[other, j]
    return (a + b) + (c + d)


@helper
def _project(span: Matrix, rank: int, vector: Vector) -> None:
    """Replace a vector by its projection onto the span of the rows seen."""
    n = span.shape[1]
    for j in range(n):
        span[WORK, j], vector[j] = vector[j], 0.0
    for old in range(rank):
        share = _inner(span, old, len(span) + WORK)
        for j in range(n):
            vector[j] += share * span[old, j]


@helper
def estimate(head: Scalars, factor: Matrix, span: Matrix, theta: Vector) -> None:
    """Bring θ up to date with the factor. At full rank, this is ``solve``."""
    n = len(theta)
    for i in range(n):
        if factor[PIVOT, i] == 0.0:  # any value solves; the last is near, so little cancels
            factor[i, n] = theta[i]
    solve(factor, theta)
    if head["rank"] < n:
        for i in range(n):
            theta[i] -= span[ORIGIN, i]
        _project(span, int(head["rank"]), theta)
        for i in range(n):
            theta[i] += span[ORIGIN, i]


@helper
def apply_covariance(head: Scalars, factor: Matrix, span: Matrix, x: Vector) -> float:
    """Replace x by ``P x``, and return ``xᵀ P x``.

    Short of full rank, P is the pseudo-inverse of the information matrix.
    """
    rank = int(head["rank"])
    if rank < len(x):
        _project(span, rank, x)
    result = times_covariance(factor, x, x)
    if rank < len(x):
        _project(span, rank, x)
    return result
