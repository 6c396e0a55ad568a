"""Recursive least squares over a sliding window of rows."""

import math

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.common import LARGEST, SAMPLES, STEPS
from rlsbook.kernels.compile import Matrix, Vector, helper, kernel
from rlsbook.kernels.exact import (
    AGE,
    CHANGED_AT,
    HAS_PRIOR,
    LOG_DISCOUNT,
    PIVOTED,
    RANK,
    apply_covariance,
    estimate,
    extend_basis,
    start_of,
)
from rlsbook.kernels.givens import NAMED_ROWS, PIVOT, ROW, UNGUARDED, rotate, variance
from rlsbook.kernels.sliding import RING, WEIGHT, discount, slide
from rlsbook.kernels.wander import has_just_wandered, is_time_to_look

#: The prior's discount stops here, so that it still fills the pivots that have no data.
_LEAST_DISCOUNT = 1e-200


@kernel
def take_window_rows(
    state: Vector,
    factor: Matrix,
    prior: Matrix,
    theta: Vector,
    watch: Vector,
    window: Matrix,
    X: Matrix,
    y: Vector,
    noise_var: Vector,
    predictions: Vector,
    estimates: Matrix,
    identified: NDArray[np.bool_],
    full: tuple[Vector, Vector, Matrix, Matrix],
    checked: bool,
    forgetting: float,
    length: int,
) -> int:
    """Take rows, and return how many. Unless ``checked``, stop at one that needs a closer look.

    ``noise_var`` is for each row or for all, and ``estimates`` may have no rows. ``full`` is room
    for n numbers, then the errors' variances, the gains and θ's variances, which may have none too.
    """
    n = len(theta)
    for k in range(len(X)):
        noise, rank = noise_var[k if len(noise_var) > 1 else 0], state[RANK]
        prediction, squares = 0.0, y[k] * y[k]
        for i in range(n):
            prediction += X[k, i] * theta[i]
            squares += X[k, i] * X[k, i]
        if not (checked or squares + (1.0 + squares) / noise + abs(prediction) <= LARGEST**2):
            return k
        if is_time_to_look(state[AGE], forgetting) and rank == n and state[AGE] > n:
            held = state[AGE] if state[AGE] < length else float(length)
            count = (1.0 - forgetting**held) / (1.0 - forgetting)
            if has_just_wandered(watch, factor, theta, factor[PIVOT, n], count) and not checked:
                return k
        gap, place = squares != squares, RING + int(state[AGE]) % (length + 1)
        for i in range(n):
            window[place, i] = 0.0 if gap else X[k, i]
        window[place, n] = 0.0 if gap else y[k]
        window[place, n + 1 + WEIGHT] = weight = 0.0 if gap else 1.0 / noise
        predictions[k] = prediction
        state[SAMPLES] += not gap
        state[STEPS] += 1.0
        state[AGE] += 1.0
        if forgetting < 1.0:
            discount(factor, n + 1, forgetting)
        if len(full[1]):
            for i in range(n):
                full[0][i] = X[k, i]
            full[1][k] = noise + apply_covariance(state, factor, full[0])

        end = int(state[AGE])
        start = end - length
        if slide(factor, window, n + 1, length + 1, start - 1, start, end, forgetting):
            _start_again(state, factor, prior, forgetting)
        if state[RANK] < n:
            extend_basis(state, factor)
        estimate(state, factor, theta)

        if len(estimates):
            identified[k] = state[RANK] == n
            for i in range(n):
                estimates[k, i] = theta[i]
        if len(full[1]):
            if state[RANK] > rank:  # nothing was known of the direction that this row measured
                full[1][k] = np.inf
            if len(full[2]):
                for i in range(n):
                    full[2][k, i] = weight * window[place, i]
                    full[3][k, i] = variance(factor, i) if state[RANK] == n else np.inf
                apply_covariance(state, factor, full[2][k])
    return len(X)


@helper
def _start_again(state: Vector, factor: Matrix, prior: Matrix, forgetting: float) -> None:
    """After a rebuild from the rows alone, add the discounted prior, and note the rank."""
    n, pivots = len(factor) - NAMED_ROWS, 0
    # NumPy's own exp may differ in the last bit from the compiled one.
    share = math.exp(state[LOG_DISCOUNT]) * forgetting ** (state[AGE] - state[CHANGED_AT])
    for i in range(n if state[HAS_PRIOR] else 0):
        for j in range(n + 1):
            factor[ROW, j] = prior[i, j]
        weight = prior[PIVOT, i] * (share if share > _LEAST_DISCOUNT else _LEAST_DISCOUNT)
        factor[PIVOT, n] += rotate(factor, weight, UNGUARDED)
    for i in range(n):
        pivots += factor[PIVOT, i] > 0.0
        state[start_of(PIVOTED, n) + i] = 0.0
    state[RANK] = n if pivots == n else 0.0  # short of that, the basis is found afresh
