"""Any sample of RLS: at any rank, of several outputs, and with gains and variances if wanted."""

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.common import SAMPLES, STEPS, Record
from rlsbook.kernels.compile import Matrix, Stack, Vector, helper, kernel
from rlsbook.kernels.exact import (
    AGE,
    COUNT,
    RANK,
    RSS,
    add_row,
    add_to_second,
    adopt_second,
    age,
    apply_covariance,
    estimate,
)
from rlsbook.kernels.givens import LAST, ROW, variance
from rlsbook.kernels.rls import age_with_cures
from rlsbook.kernels.wander import has_just_wandered, is_time_to_look


@kernel
def take_samples(
    state: Vector,
    factor: Matrix,
    second: Matrix,
    theta: Vector,
    watch: Vector,
    X: Stack,
    y: Matrix,
    used: NDArray[np.bool_],
    noise: Stack,
    whiten: Stack,
    record: Record,
    forgetting: float,
    extras: tuple[bool, float] | None,
    work: Matrix,
    until_identified: bool,
) -> int:
    """Take samples of m outputs, of which those ``used`` correct; return how many were taken.

    ``noise`` is Σ, for each sample or for all. ``whiten`` is the triangular Σ^-½ of the outputs
    used, and zero for the others. ``work`` is (m, n). ``extras`` is ``directional`` and ``P_max``,
    which is infinite for none. If it is ``None``, neither they nor the full history are compiled.
    """
    rows, m, n = X.shape
    full = len(record.gain) > 0
    for k in range(rows):
        own, rank, present = k if len(noise) > 1 else 0, state[RANK], 0
        for j in range(m):
            prediction = 0.0
            for i in range(n):
                prediction += X[k, j, i] * theta[i]
                work[present, i] = X[k, j, i]
            record.prediction[k, j] = prediction
            present += used[k, j]

        if extras is not None and (extras[0] or extras[1] < np.inf):
            age_with_cures(state, factor, work[:present], m, forgetting, extras[0], extras[1])
        else:
            if rank == n and is_time_to_look(state[AGE], forgetting):
                has_just_wandered(watch, factor, theta, state[RSS], state[COUNT])
            age(state, factor, forgetting)
        state[STEPS] += 1.0
        state[AGE] += 1.0
        state[SAMPLES] += present > 0
        if extras is not None and full:
            variances = record.error_variance[k]
            record_error_variance(state, factor, X[k], noise[own], work[0], variances)

        for j in range(m):  # whitened outputs are independent, and can be taken in turn
            if not used[k, j]:
                continue
            for i in range(n + 1):
                factor[ROW, i] = 0.0
            for output in range(j + 1):
                share = whiten[own, j, output] if m > 1 else 1.0
                if share != 0.0:
                    for i in range(n):
                        factor[ROW, i] += share * X[k, output, i]
                    factor[ROW, n] += share * y[k, output]
            weight = 1.0 if m > 1 else 1.0 / noise[own, 0, 0]
            lossless = forgetting == 1.0 and state[RANK] < n
            if lossless:
                add_to_second(state, factor, second, weight)
            add_row(state, factor, weight, forgetting)
            if lossless and state[RANK] == n:
                adopt_second(state, factor, second)
            estimate(state, factor, theta)

        if len(record.theta):
            record.identified[k] = state[RANK] == n
            for i in range(n):
                record.theta[k, i] = theta[i]
        if extras is not None and full:
            if state[RANK] > rank:  # nothing was known of the direction that this sample measured
                for j in range(m):
                    record.error_variance[k, j, j] = np.inf
            record_gain(state, factor, X[k], whiten[own], used[k], work[0], record.gain[k])
            record_variances(state, factor, record.theta_variance[k])
        elif len(record.error_variance):
            record.error_variance[k, 0, 0] = 1.0 / factor[LAST, n]
        if until_identified and state[RANK] == n:
            return k + 1
    return rows


@helper
def record_error_variance(
    state: Vector, factor: Matrix, X: Matrix, noise: Matrix, work: Vector, result: Matrix
) -> None:
    """``Σ + X P Xᵀ``, with the P from before the correction."""
    m, n = X.shape
    for j in range(m):
        for i in range(n):
            work[i] = X[j, i]
        result[j, j] = noise[j, j] + apply_covariance(state, factor, work)
        for other in range(j):
            covariance = noise[other, j]
            for i in range(n):
                covariance += X[other, i] * work[i]
            result[other, j] = result[j, other] = covariance


@helper
def record_gain(
    state: Vector,
    factor: Matrix,
    X: Matrix,
    whiten: Matrix,
    used: NDArray[np.bool_],
    work: Vector,
    result: Matrix,
) -> None:
    """``P Xᵀ Σ⁻¹``, with the P from after the correction (Spall 3.17b)."""
    m, n = X.shape
    for j in range(m):
        for i in range(n):
            work[i] = 0.0
        for output in range(m):
            if used[j] and used[output]:
                share = 0.0  # Σ⁻¹[output, j]
                for i in range(m):
                    share += whiten[i, output] * whiten[i, j]
                for i in range(n):
                    work[i] += share * X[output, i]
        apply_covariance(state, factor, work)
        for i in range(n):
            result[i, j] = work[i]


@helper
def record_variances(state: Vector, factor: Matrix, result: Vector) -> None:
    """The diagonal of P, which is infinite while the data do not determine θ."""
    for i in range(len(result)):
        result[i] = variance(factor, i) if state[RANK] == len(result) else np.inf
