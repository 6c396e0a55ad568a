"""Recursive least squares (Spall 3.14, 3.17 and 3.22) for one output and a fit of full rank.

This is all that most rows need, so it is all that the first call compiles. ``rls_general`` takes
the other rows, with the same arithmetic. Each further loop or level of calls would add a tenth of a
second to that first wait, so ``forget``, ``absorb`` and ``rotate`` of ``givens`` are run together.
"""

from typing import NamedTuple

import numpy as np

from rlsbook.kernels.common import LARGEST, SAMPLES, STEPS
from rlsbook.kernels.compile import Matrix, Vector, flat_kernel, kernel
from rlsbook.kernels.exact import AGE, COUNT, COUNT2, HEAD, RANK, RSS, age, age_totals
from rlsbook.kernels.givens import (
    CREEP,
    ENERGY,
    FLOOR,
    IDLE,
    IDLE_ROWS,
    LAST,
    LEAST,
    NAMED_ROWS,
    PIVOT,
    ROUNDING,
    ROW,
    TINY,
    UNEXCITED,
    WEAK,
    is_noise,
    rotate_pivot,
    solve,
)
from rlsbook.kernels.wander import has_just_wandered, is_time_to_look
from rlsbook.kernels.windup import bound_variances, forget_along

#: ``directional`` and ``P_max``. One that is off is ``None``, and its code is not compiled.
Cures = tuple[bool | None, float | None]
#: The rows of ``outputs``.
VALUE, VARIANCE, ERROR = 0, 1, 2
_LARGEST_SQUARE = LARGEST * LARGEST


class Options(NamedTuple):
    """The settings of a recursion, as pickles of format version 1 hold them."""

    forgetting: float
    window: int
    directional: bool
    P_max: float


@kernel
def take_rows(
    state: Vector,
    factor: Matrix,
    X: Matrix,
    outputs: Matrix,
    forgetting: float,
    cures: Cures | None,
) -> int:
    """Take rows until one needs a closer look; return how many were taken.

    The results replace the data, since each further array would add a tenth to an ``update``.
    A row of X becomes the estimate after it, an output's value its prediction, and the variance
    of its noise that of its error. The error itself has a row of its own.
    """
    n, part = X.shape[1], factor.size
    if state[RANK] < n:
        return 0
    theta, watch = state[HEAD + 2 * part :], state[HEAD + 3 * part + n :]

    for k in range(len(X)):
        y, weight = outputs[VALUE, k], 1.0 / outputs[VARIANCE, k]
        prediction, squares, too_large = 0.0, y * y, abs(y) > LARGEST
        for i in range(n):
            x = X[k, i]
            prediction += x * theta[i]
            squares += x * x
            too_large |= abs(x) > LARGEST
        gap = squares != squares
        in_range = (weight * (1.0 + squares) <= _LARGEST_SQUARE) & (abs(prediction) < np.inf)
        if too_large | (not (in_range | gap)):
            return k

        fade, steps = forgetting, state[AGE]
        if cures is not None:
            age_with_cures(state, factor, X[k : k + 1 - gap], 1, forgetting, cures[0], cures[1])
            fade = 1.0
        rss, count = state[RSS], state[COUNT]
        if is_time_to_look(steps, fade) and has_just_wandered(watch, factor, theta, rss, count):
            return k

        # P⁻¹ ← λ P⁻¹, where the data can renew it. Then x joins the columns' energies.
        reach, tolerance = 0, UNEXCITED if forgetting < 1.0 else ROUNDING
        for i in range(n):
            d, energy, least = fade * factor[PIVOT, i], factor[ENERGY, i], factor[LEAST, i]
            if (d >= least) & (factor[IDLE, i] < IDLE_ROWS):
                factor[PIVOT, i] = d
            energy = fade * energy if fade * energy >= least else energy
            factor[ROW, i] = x = 0.0 if gap else X[k, i]
            square, step = weight * x * x, x - factor[LAST, i]
            if square > 0.0:
                reach, energy = n, energy + square
                factor[LEAST, i], factor[LAST, i] = FLOOR * energy + TINY, x
                if (ROUNDING * x * x < step * step) & (step * step < CREEP * x * x):
                    fine = ROUNDING + 0.01 * (step / x) * (step / x)
                    tolerance = fine if fine < tolerance else tolerance
            factor[ENERGY, i] = energy

        # P⁻¹ ← P⁻¹ + weight · x xᵀ, by one rotation for each pivot.
        factor[ROW, n], inverse = 0.0 if gap else y, 1.0 / weight
        for i in range(reach):
            if factor[PIVOT, i] > WEAK * factor[ENERGY, i]:
                factor[IDLE, i] = 0.0
            elif is_noise(factor, i, tolerance):
                factor[ROW, i] = 0.0
            if factor[ROW, i] != 0.0:
                weight, inverse = rotate_pivot(factor, i, n + 1, weight, inverse)

        used, added, rest = 0.0, 0.0, factor[ROW, n]
        if not gap:
            used, added, factor[LAST, n] = 1.0, weight * rest * rest, weight
            solve(factor, theta)
        state[RSS], state[COUNT] = fade * rss + added, fade * count + used
        state[COUNT2], state[AGE] = fade * fade * state[COUNT2] + used, steps + 1.0
        state[SAMPLES] += used
        state[STEPS] += 1.0
        outputs[VALUE, k], outputs[VARIANCE, k] = prediction, 1.0 / factor[LAST, n]
        outputs[ERROR, k] = y - prediction
        for i in range(n):
            X[k, i] = theta[i]
    return len(X)


@flat_kernel
def age_with_cures(
    state: Vector,
    factor: Matrix,
    X: Matrix,
    outputs: int,
    forgetting: float,
    directional: bool | None,
    P_max: float | None,
) -> None:
    """Let a step of time pass before the rows X: those of a sample's outputs that are present."""
    theta, least = state[HEAD + 2 * factor.size :], state[HEAD + 3 * factor.size :]
    if directional is None or not directional:
        age(state, factor, forgetting)
    elif forgetting < 1.0 and len(X):
        age_totals(state, forgetting)
        for j in range(len(X)):
            forget_along(factor, theta, X[j], forgetting)
    if P_max is not None and P_max < np.inf and state[RANK] == len(factor) - NAMED_ROWS:
        bound_variances(factor, theta, least, forgetting ** np.float64(outputs), P_max)
