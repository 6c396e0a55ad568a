"""The Kalman filter over rows of data.

P is held as F and d; see ``kalman``. K is the last gain, and x and ``terms`` are working space.
Each stack of settings has an entry for every row, or one for all. ``transitions`` may have none.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.common import DECLINED, LARGEST, Record, scalars
from rlsbook.kernels.compile import Matrix, Stack, Vector, flat_kernel, helper, kernel
from rlsbook.kernels.kalman import (
    add_drift,
    apply_transition,
    covariance_of,
    kalman_gain,
    variance_of,
)

#: The variance is that of the last row's error.
HEAD = scalars("samples", "steps", "log_likelihood", "error_variance")
_HEAD_SIZE = HEAD.itemsize // 8
_LOG_TWO_PI = math.log(2 * math.pi)


@flat_kernel
def kalman_run(
    state: Vector,
    F: Matrix,
    d: Vector,
    theta: Vector,
    K: Vector,
    x: Vector,
    terms: Stack,
    drifts: Stack,
    transitions: Stack,
    noises: Stack,
    full: Record | None,
    X: Matrix,
    y: Vector,
    prediction: Matrix,
    error: Matrix,
    path: Matrix,
    size: tuple[int, ...],
) -> tuple[int, float]:
    """Feed rows with one output. Return a row that overflows, or -1, and the last row's error.

    That is ``DECLINED`` if the row has a gap or too large a value. The length of ``size``, unless
    it is empty, is n: a tuple's length is known to the compiler.
    """
    head, n = state[:_HEAD_SIZE].view(HEAD)[0], len(size) if len(size) else X.shape[1]
    magnitude = e = 0.0
    for k in range(len(X)):
        if len(transitions):
            apply_transition(F, d, theta, x, terms, transitions[k if len(transitions) > 1 else 0])
        add_drift(F, d, drifts, k if len(drifts) > 1 else 0, x, n)
        forecast, magnitude = 0.0, y[k] * y[k]
        for i in range(n):
            x[i], K[i] = X[k, i], 0.0
            forecast += x[i] * theta[i]
            magnitude += x[i] * x[i]
        e, variance = y[k] - forecast, noises[k if len(noises) > 1 else 0, 0, 0]
        if magnitude == magnitude:  # not a gap
            variance = kalman_gain(F, d, K, x, variance, n)
            for i in range(n):
                theta[i] += K[i] * e
            head["log_likelihood"] -= 0.5 * (_LOG_TWO_PI + math.log(variance) + e / variance * e)
            head["samples"] += 1.0
        elif full is not None:
            variance += covariance_of(F, d, x, x)
        head["steps"] += 1.0
        head["error_variance"] = variance
        total = 0.0
        for i in range(n):
            total += abs(theta[i]) + d[i]
            if len(path):
                path[k, i] = theta[i]
        if not total < math.inf or variance == math.inf:
            return k, DECLINED
        prediction[k, 0], error[k, 0] = forecast, e
        if full is not None:
            full.error_variance[k, 0, 0] = variance
            for i in range(n if len(full.gain) else 0):
                full.gain[k, i, 0], full.theta_variance[k, i] = K[i], variance_of(F, d, i)
    return -1, e if magnitude <= LARGEST * LARGEST else DECLINED


@helper
def _entry(stack: Stack, k: int, r: int, c: int, alone: float) -> float:
    """An entry of row k's matrix. A stack of 1 × 1 noises has ``alone`` on the diagonal."""
    if stack.shape[2] > 1:
        return stack[k if len(stack) > 1 else 0, r, c]
    return alone if r == c else 0.0


@kernel
def kalman_run_vector(
    state: Vector,
    F: Matrix,
    d: Vector,
    theta: Vector,
    K: Vector,
    x: Vector,
    terms: Stack,
    drifts: Stack,
    transitions: Stack,
    noises: Stack,
    whiteners: Stack,
    used: NDArray[np.bool_],
    X: Stack,
    y: Matrix,
    record: Record,
) -> int:
    """The same for m outputs. Those that are ``used`` are made uncorrelated, and taken in turn.

    A whitener W is unit lower triangular, and W R W' is diagonal for the covariance R of the noise
    in the outputs used. That diagonal is its last row. An R of 1 × 1 stands for a multiple of the
    identity, and is its own whitener.
    """
    _, m, n = X.shape
    head, gain, full = state[:_HEAD_SIZE].view(HEAD)[0], record.gain, len(record.gain) > 0
    correlated = noises.shape[2] > 1
    for k in range(len(X)):
        if len(transitions):
            apply_transition(F, d, theta, x, terms, transitions[k if len(transitions) > 1 else 0])
        add_drift(F, d, drifts, k if len(drifts) > 1 else 0, x, n)
        noise_var = noises[k if len(noises) > 1 else 0, 0, 0]
        for r in range(m):
            forecast = 0.0
            for i in range(n):
                forecast += X[k, r, i] * theta[i]
                if full:
                    gain[k, i, r] = 0.0
            record.prediction[k, r] = forecast
            record.error[k, r] = y[k, r] - forecast if used[k, r] else math.nan
            for c in range(r + 1 if full else 0):
                entry = _entry(noises, k, r, c, noise_var)
                entry += covariance_of(F, d, X[k, r], X[k, c])
                record.error_variance[k, r, c] = record.error_variance[k, c, r] = entry
        total = corrected = 0.0
        for r in range(m):
            if not used[k, r]:
                continue
            e = 0.0
            for i in range(n):
                x[i] = 0.0
            for c in range(0 if correlated else r, r + 1):
                if used[k, c]:
                    share = _entry(whiteners, k, r, c, 1.0)
                    e += share * y[k, c]
                    for i in range(n):
                        x[i] += share * X[k, c, i]
            for i in range(n):
                e -= x[i] * theta[i]
            alone = _entry(whiteners, k, m, r, noise_var) if correlated else noise_var
            variance = kalman_gain(F, d, K, x, alone, n)
            for i in range(n):
                theta[i] += K[i] * e
            head["log_likelihood"] -= 0.5 * (_LOG_TWO_PI + math.log(variance) + e / variance * e)
            total, corrected = total + variance, 1.0
            # The corrections so far add up to the gain times the row's own innovations.
            for c in range(r + 1 if full else 0):
                share = _entry(whiteners, k, r, c, 1.0)
                for i in range(n):
                    share -= x[i] * gain[k, i, c]
                for i in range(n):
                    gain[k, i, c] += share * K[i]
        head["samples"] += corrected
        head["steps"] += 1.0
        head["error_variance"] = math.nan
        for i in range(n):
            total += abs(theta[i]) + d[i]
            K[i] = math.nan
            if len(record.theta):
                record.theta[k, i] = theta[i]
            if full:
                record.theta_variance[k, i] = variance_of(F, d, i)
        if not total < math.inf:
            return k
    return -1
