"""Recursive least squares (Spall 3.14, 3.17 and 3.22), on the triangular factor of ``givens``."""

import math

import numpy as np

from rlsbook.kernels.common import DECLINED, LARGEST, Record, dot, has_gap, magnitude
from rlsbook.kernels.compile import Matrix, Scalars, Stack, Vector, helper, inlined, kernel
from rlsbook.kernels.exact import (
    add_row,
    add_to_second,
    adopt_second,
    age,
    age_totals,
    apply_covariance,
    count_step,
    estimate,
    extend_basis,
    head_of,
)
from rlsbook.kernels.givens import LAST, NAMED_ROWS, ROW, set_row, solve, variance
from rlsbook.kernels.wander import has_just_overruled, has_just_wandered, is_time_to_look
from rlsbook.kernels.windup import RECENT, bound_variances, forget_along, has_just_outgrown

#: The largest ``magnitude`` of an unchecked sample: at full rank, and before, when U may be huge.
_ROOM, _ROOM_AT_START = LARGEST * LARGEST, 1e100
#: The most by which ``P_max`` cuts a variance that the exact start leaves: 100 standard errors.
_REACH = 1e4
#: ``directional``, ``P_max`` or infinity, and their fields ``energies`` and ``bounds``.
Cures = tuple[bool, float, Matrix, Vector]


@kernel
def take_plain_sample(
    heads: np.ndarray,
    factor: Matrix,
    theta: Vector,
    x: Vector,
    forgetting: float,
    y: float,
    noise_var: float,
) -> float:
    """Take a sample at full rank and return its error, or leave it ``DECLINED`` to the next kernel.

    Most of an ``update``'s time goes to passing arrays, and this step needs only four. ``heads``
    holds the one head. It declines a first sample too, so that one sample compiles both kernels.
    """
    head, error = heads[0], y - dot(x, theta)
    ready = head["rank"] == len(x) and head["steps"] > 0.0
    in_range = magnitude(x, y, noise_var) <= _ROOM and abs(error) < np.inf
    if not (ready and in_range) or is_time_to_look(head["age"], forgetting):
        return DECLINED

    age(head, factor, forgetting)  # P⁻¹ ← λ P⁻¹
    set_row(factor, x, y)
    add_row(head, factor, 1.0 / noise_var, forgetting)  # P⁻¹ ← P⁻¹ + x xᵀ / σ²
    solve(factor, theta)
    count_step(head, True)
    return error


@kernel
def take_samples(
    state: Vector,
    factor: Matrix,
    second: Matrix,
    span: Matrix,
    theta: Vector,
    watch: Vector,
    usual: float,
    cures: Cures | None,
    factors: Vector,
    X: Stack,
    y: Matrix,
    noise: Stack,
    whiten: Stack,
    record: Record,
    work: Vector | None,
    checked: bool,
) -> int:
    """Take samples of m outputs, at any rank; return how many. An output with a gap is left out.

    ``factors`` is λ, for each sample or for all, and ``usual`` the estimator's own.
    ``noise`` is Σ, for each sample or for all; one of 1 × 1 stands for a multiple of the identity.
    For any other, ``whiten`` is the triangular Σ^-½ of the outputs used. The full history needs
    ``work``, of n numbers. What serves a ``None`` is not compiled. Unless the samples are
    ``checked``, this stops at one that is too large, or at which a warning is due.
    """
    head, (rows, m, n) = head_of(state), X.shape
    prediction, error, path, gain, theta_variance, error_variance, identified = record
    for k in range(rows):
        own, rank, used = k if len(noise) > 1 else 0, head["rank"], False
        forgetting = factors[k if len(factors) > 1 else 0]
        lossless = usual == forgetting == 1.0
        for j in range(m):
            x = X[k, j]
            prediction[k, j] = dot(x, theta)
            error[k, j] = y[k, j] - prediction[k, j]
            used |= not has_gap(x, y[k, j])
        if not (checked or _is_in_range(X[k, 0], y[k, 0], noise[own, 0, 0], error[k, 0], rank)):
            return k
        if is_time_to_look(head["age"], forgetting):
            news = cures is not None and cures[0] and has_just_outgrown(head, factor, cures[2])
            if news and not checked:
                return k
            if _has_news(head, factor, theta, watch, forgetting, checked) and not checked:
                return k

        if cures is not None:
            _age_with_cures(head, factor, theta, X[k], y[k], noise[own], used, forgetting, cures)
        else:
            age(head, factor, forgetting)  # P⁻¹ ← λ P⁻¹
        if work is not None:
            _record_error_variance(head, factor, span, X[k], noise[own], work, error_variance[k])

        # P⁻¹ ← P⁻¹ + Xᵀ Σ⁻¹ X. Whitened outputs are independent, and can be taken in turn.
        for j in range(m):
            if has_gap(X[k, j], y[k, j]):
                continue
            weight = 1.0
            if len(whiten):
                _set_whitened_row(factor, X[k], y[k], whiten[k if len(whiten) > 1 else 0, j])
            else:
                set_row(factor, X[k, j], y[k, j])
                weight /= noise[own, 0, 0]
            starting = head["rank"] < n
            if starting and lossless:
                add_to_second(head, factor, second, weight)
            add_row(head, factor, weight, forgetting)
            if starting:
                extend_basis(head, factor, span)
                if lossless and head["rank"] == n:
                    adopt_second(head, factor, second)
        if used and rank < n:
            estimate(head, factor, span, theta)
        elif used:
            solve(factor, theta)
        count_step(head, used)
        if forgetting != usual:
            _note_other_factor(head, factor, second, usual, forgetting)

        if len(path):
            identified[k] = head["rank"] == n
            for i in range(n):
                path[k, i] = theta[i]
        if work is not None:
            for j in range(m if head["rank"] > rank else 0):  # a direction that was unknown
                error_variance[k, j, j] = np.inf
            W = whiten[k if len(whiten) > 1 else 0] if len(whiten) else noise[own]
            _record_gain(head, factor, span, X[k], y[k], W, work, gain[k])
            for i in range(n):
                theta_variance[k, i] = variance(factor, i) if head["rank"] == n else np.inf
        elif len(error_variance):
            error_variance[k, 0, 0] = 1.0 / factor[LAST, n]
    return rows


@helper
def _note_other_factor(
    head: Scalars, factor: Matrix, second: Matrix, usual: float, forgetting: float
) -> None:
    """Keep the prior's discount and the exact start true, after a sample with a λ of its own."""
    head["log_discount"] += math.log(forgetting / usual)
    if usual == 1.0 and head["rank"] < len(factor) - NAMED_ROWS:
        head["second_rss"] = head["rss"]
        for i in range(len(factor)):
            for j in range(factor.shape[1]):
                second[i, j] = factor[i, j]


@inlined
def _is_in_range(x: Vector, y: float, noise_var: float, error: float, rank: float) -> bool:
    """Say whether a sample can overflow nothing. One with a gap must only hold no refused value."""
    if not has_gap(x, y):
        room = _ROOM if rank == len(x) else _ROOM_AT_START
        return magnitude(x, y, noise_var) <= room and abs(error) < np.inf
    refused = abs(y) > LARGEST
    for i in range(len(x)):
        refused |= abs(x[i]) > LARGEST
    return not refused


@helper
def _has_news(
    head: Scalars, factor: Matrix, theta: Vector, watch: Vector, forgetting: float, checked: bool
) -> bool:
    """Look for a cause to warn. An unchecked sample comes again, so it must not look twice."""
    if has_just_overruled(head, factor, head["age"], forgetting) and not checked:
        return True
    identified = head["rank"] == len(theta)
    return identified and has_just_wandered(watch, factor, theta, head["rss"], head["count"])


@helper
def _age_with_cures(
    head: Scalars,
    factor: Matrix,
    theta: Vector,
    X: Matrix,
    y: Vector,
    noise: Matrix,
    used: bool,
    forgetting: float,
    cures: Cures,
) -> None:
    """Let a step of time pass before a sample, with the cures for windup."""
    (directional, P_max, energies, bounds), (m, n) = cures, X.shape
    if not directional:
        age(head, factor, forgetting)
    elif forgetting < 1.0 and used:
        age_totals(head, forgetting)
        for i in range(n):
            energies[RECENT, i] *= forgetting
        for j in range(m):
            if not has_gap(X[j], y[j]):
                forget_along(factor, theta, X[j], forgetting)
                own = j if len(noise) > 1 else 0
                for i in range(n):
                    energies[RECENT, i] += X[j, i] * X[j, i] / noise[own, own]
    if P_max < np.inf and head["rank"] == n:
        reach = np.inf if head["has_prior"] or head["changed_at"] else _REACH
        bound_variances(factor, theta, bounds, forgetting ** np.float64(m), P_max, reach)


@helper
def _set_whitened_row(factor: Matrix, X: Matrix, y: Vector, shares: Vector) -> None:
    """Make a mix of the outputs the row. Those with no share may hold gaps."""
    m, n = X.shape
    for i in range(n + 1):
        factor[ROW, i] = 0.0
    for j in range(m):
        if shares[j] != 0.0:
            for i in range(n):
                factor[ROW, i] += shares[j] * X[j, i]
            factor[ROW, n] += shares[j] * y[j]


@helper
def _record_error_variance(
    head: Scalars,
    factor: Matrix,
    span: Matrix,
    X: Matrix,
    noise: Matrix,
    work: Vector,
    result: Matrix,
) -> None:
    """``Σ + X P Xᵀ``, with the P from before the correction."""
    m, n = X.shape
    for j in range(m):
        for i in range(n):
            work[i] = X[j, i]
        own = j if len(noise) > 1 else 0
        result[j, j] = noise[own, own] + apply_covariance(head, factor, span, work)
        for other in range(j):
            shared = noise[other, j] if len(noise) > 1 else 0.0
            result[other, j] = result[j, other] = shared + dot(X[other], work)


@helper
def _record_gain(
    head: Scalars,
    factor: Matrix,
    span: Matrix,
    X: Matrix,
    y: Vector,
    W: Matrix,
    work: Vector,
    result: Matrix,
) -> None:
    """``P Xᵀ Σ⁻¹``, with the P from after the correction (Spall 3.17b).

    W is Σ^-½ or, if it is 1 × 1, the variance of every output.
    """
    m, n = X.shape
    for j in range(m):
        for i in range(n):
            work[i] = 0.0
        for output in range(0 if has_gap(X[j], y[j]) else m):
            share = 0.0 if len(W) > 1 or output != j else 1.0 / W[0, 0]  # Σ⁻¹[output, j]
            for i in range(m if len(W) > 1 else 0):
                share += W[i, output] * W[i, j]
            for i in range(n if share != 0.0 else 0):
                work[i] += share * X[output, i]
        apply_covariance(head, factor, span, work)
        for i in range(n):
            result[i, j] = work[i]
