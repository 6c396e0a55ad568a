"""Recursive least squares over a sliding window of rows."""

import math

import numpy as np

from rlsbook.kernels.common import LARGEST, Record, copy, dot, magnitude
from rlsbook.kernels.compile import Matrix, Scalars, Vector, helper, kernel
from rlsbook.kernels.exact import (
    PIVOTED,
    apply_covariance,
    count_step,
    estimate,
    extend_basis,
    head_of,
)
from rlsbook.kernels.givens import NAMED_ROWS, PIVOT, ROW, UNGUARDED, rotate, variance
from rlsbook.kernels.sliding import discount, discounted_length, keep, slide
from rlsbook.kernels.wander import has_just_wandered, is_time_to_look

#: The prior's discount stops here, so that it still fills the pivots that have no data.
_LEAST_DISCOUNT = 1e-200


@kernel
def take_window_rows(
    state: Vector,
    factor: Matrix,
    prior: Matrix,
    span: Matrix,
    theta: Vector,
    watch: Vector,
    window: Matrix,
    work: Vector,
    forgetting: float,
    length: int,
    X: Matrix,
    y: Vector,
    noise_var: Vector,
    record: Record,
    checked: bool,
) -> int:
    """Take rows, and return how many. Unless ``checked``, stop at one that needs a closer look.

    ``noise_var`` is for each row or for all.
    """
    head, n = head_of(state), len(theta)
    prediction, error, path, gain, theta_variance, error_variance, identified = record
    for k in range(len(X)):
        x, noise, rank = X[k], noise_var[k if len(noise_var) > 1 else 0], head["rank"]
        prediction[k, 0] = dot(x, theta)
        error[k, 0], size = y[k] - prediction[k, 0], magnitude(x, y[k], noise)
        if not (checked or size + abs(error[k, 0]) <= LARGEST**2):
            return k
        if is_time_to_look(head["age"], forgetting) and rank == n and head["age"] > n:
            count = discounted_length(head["age"], length, forgetting)
            if has_just_wandered(watch, factor, theta, factor[PIVOT, n], count) and not checked:
                return k

        weight = 1.0 / noise if size == size else 0.0  # a gap has none
        keep(window, length, int(head["age"]), x, y[k], weight)
        count_step(head, size == size)
        if forgetting < 1.0:
            discount(factor, n + 1, forgetting)
        if len(error_variance):
            copy(x, work, n)
            error_variance[k, 0, 0] = noise + apply_covariance(head, factor, span, work)

        end = int(head["age"])
        start = end - length
        if slide(factor, window, n + 1, length + 1, start - 1, start, end, forgetting):
            _start_again(head, factor, prior, span, forgetting)
        if head["rank"] < n:
            extend_basis(head, factor, span)
        estimate(head, factor, span, theta)

        if len(path):
            identified[k] = head["rank"] == n
            for i in range(n):
                path[k, i] = theta[i]
        if len(error_variance) and head["rank"] > rank:  # it measured a direction that was unknown
            error_variance[k, 0, 0] = np.inf
        if len(gain):
            for i in range(n):
                work[i] = weight * X[k, i] if weight > 0.0 else 0.0
            apply_covariance(head, factor, span, work)
            for i in range(n):
                gain[k, i, 0] = work[i]
                theta_variance[k, i] = variance(factor, i) if head["rank"] == n else np.inf
    return len(X)


@helper
def _start_again(
    head: Scalars, factor: Matrix, prior: Matrix, span: Matrix, forgetting: float
) -> None:
    """After a rebuild from the rows alone, add the discounted prior, and note the rank."""
    n, pivots = len(factor) - NAMED_ROWS, 0
    # NumPy's own exp may differ in the last bit from the compiled one.
    share = math.exp(head["log_discount"]) * forgetting ** (head["age"] - head["changed_at"])
    for i in range(n if head["has_prior"] else 0):
        for j in range(n + 1):
            factor[ROW, j] = prior[i, j]
        weight = prior[PIVOT, i] * (share if share > _LEAST_DISCOUNT else _LEAST_DISCOUNT)
        factor[PIVOT, n] += rotate(factor, weight, UNGUARDED)
    for i in range(n):
        pivots += factor[PIVOT, i] > 0.0
        span[PIVOTED, i] = 0.0
    head["rank"] = n if pivots == n else 0.0  # short of that, the basis is found afresh
