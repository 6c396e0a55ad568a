"""The steps of ``rls.take_plain_sample``, arranged for speed, for long runs of well-excited rows.

Read ``givens`` first. Each number here comes from the same operations in the same order, so the
results are the same to the last bit. What is left out is the guards: it stops where one would act.
"""

import numpy as np

from rlsbook.kernels.common import LARGEST, copy
from rlsbook.kernels.compile import Matrix, Vector, flat_kernel, helper
from rlsbook.kernels.exact import head_of
from rlsbook.kernels.givens import (
    ENERGY,
    FLOOR,
    IDLE,
    LAST,
    LEAST,
    NAMED_ROWS,
    PIVOT,
    ROW,
    TINY,
    WEAK,
    rotate_pivot,
    width,
)
from rlsbook.kernels.wander import has_just_wandered, is_time_to_look


@flat_kernel
def take_ordinary_rows(
    state: Vector,
    factor: Matrix,
    theta: Vector,
    watch: Vector,
    spare: Vector,
    X: Matrix,
    y: Vector,
    noise_var: Vector,
    predictions: Vector,
    errors: Vector,
    estimates: Matrix,
    error_variances: Vector,
    forgetting: float,
    size: tuple[int, ...],
) -> int:
    """At full rank, take unchecked rows until one is out of the ordinary; return how many.

    If ``size`` has n entries, and not none, the code is compiled for that n, with no inner loops.
    ``spare`` is room for a copy of the watch.
    """
    n = len(size) if len(size) else X.shape[1]
    shaped = (len(factor) == n + NAMED_ROWS) & (factor.shape[1] == width(n))
    if not shaped & (X.shape[1] == n) & (estimates.shape[1] == n):
        return 0  # never; but past this test, the compiler knows the shapes
    head = head_of(state)
    for i in range(n):
        if factor[IDLE, i] != 0.0 or head["held"] != 0.0:
            return 0
    age, taken = int(head["age"]), 0
    rss, count, count2 = head["rss"], head["count"], head["count2"]
    given, given_inverse, limit, ordinary = 1.0, 1.0, 0.0, True

    for k in range(len(X)):
        looking = is_time_to_look(age + k, forgetting)
        if looking:
            copy(watch, spare, len(watch))
            ordinary = not has_just_wandered(watch, factor, theta, rss, count)
        if k < len(noise_var):
            given = 1.0 / noise_var[k]
            given_inverse, limit = 1.0 / given, given * LARGEST * LARGEST
        ordinary &= given * y[k] * y[k] < limit
        for i in range(n):
            factor[ROW, i] = x = X[k, i]
            energy = forgetting * factor[ENERGY, i] + given * x * x
            strong = forgetting * factor[PIVOT, i] > WEAK * energy + factor[LEAST, i]
            ordinary &= strong & (given * x * x < limit)
        if not ordinary:
            if looking:  # the kernel that takes this row will look
                copy(spare, watch, len(watch))
            break

        for i in range(n):
            x = factor[ROW, i]
            factor[PIVOT, i] *= forgetting
            factor[ENERGY, i] = energy = forgetting * factor[ENERGY, i] + given * x * x
            if given * x * x > 0.0:
                factor[LEAST, i], factor[LAST, i] = FLOOR * energy + TINY, x
        factor[ROW, n] = y[k]
        if len(size):
            done, weight, inverse = _rotate_unrolled(factor, given, given_inverse, n)
        else:
            done, weight, inverse = _rotate_in_fours(factor, given, given_inverse, n)
        for i in range(done, n):
            if factor[ROW, i] != 0.0:
                weight, inverse = rotate_pivot(factor, i, n + 1, weight, inverse)
        factor[LAST, n], rss = weight, forgetting * rss + weight * factor[ROW, n] * factor[ROW, n]
        count, count2 = forgetting * count + 1.0, forgetting * forgetting * count2 + 1.0

        prediction = 0.0  # here, since nothing that follows waits for it
        for i in range(n):
            prediction += X[k, i] * theta[i]
        _solve_last(factor, theta, n, n if len(size) else n % 8)
        if not len(size):
            _solve_in_eights(factor, theta, n)
        if len(estimates):
            for i in range(n):
                estimates[k, i] = theta[i]
        if len(error_variances):
            error_variances[k] = 1.0 / weight
        taken, predictions[k], errors[k] = k + 1, prediction, y[k] - prediction

    for i in range(n):
        factor[ROW, i] = 0.0  # it may hold a gap, and a state must be finite
    head["rss"], head["count"], head["count2"] = rss, count, count2
    head["samples"] += taken
    head["steps"] += taken
    head["age"] += taken
    return taken


@helper
def _rotate_unrolled(U: Matrix, weight: float, inverse: float, n: int) -> tuple[int, float, float]:
    """Rotate past the pivots that the row does not outweigh; return their number and its weight."""
    for i in range(n):
        f, before = U[ROW, i], U[PIVOT, i]
        after = before + weight * f * f
        if not after < 2.0 * before:
            return i, weight, inverse
        U[PIVOT, i], ratio = after, f / before
        inverse += f * ratio
        weight = 1.0 / inverse
        for j in range(n + 1):  # only loops of one length unroll
            if j > i:
                U[ROW, j] = rest = U[ROW, j] - f * U[i, j]
                U[i, j] += weight * ratio * rest
    return n, weight, inverse


@helper
def _rotate_in_fours(U: Matrix, weight: float, inverse: float, n: int) -> tuple[int, float, float]:
    """The same, with one vectorized pass along the row for every four pivots."""
    for four in range(n // 4):
        a, b, c, d = 4 * four, 4 * four + 1, 4 * four + 2, 4 * four + 3
        fa = U[ROW, a]
        fb = U[ROW, b] - fa * U[a, b]
        fc = U[ROW, c] - fa * U[a, c] - fb * U[b, c]
        fd = U[ROW, d] - fa * U[a, d] - fb * U[b, d] - fc * U[c, d]
        ra, rb, rc, rd = fa / U[PIVOT, a], fb / U[PIVOT, b], fc / U[PIVOT, c], fd / U[PIVOT, d]
        va = inverse + fa * ra
        vb = va + fb * rb
        vc = vb + fc * rc
        vd = vc + fd * rd
        if not vd < 1.99 * inverse:  # the four pivots together grow by vd / inverse
            return a, weight, inverse
        wa, wb, wc, wd = 1.0 / va, 1.0 / vb, 1.0 / vc, 1.0 / vd
        U[PIVOT, a] += weight * fa * fa
        U[PIVOT, b] += wa * fb * fb
        U[PIVOT, c] += wb * fc * fc
        U[PIVOT, d] += wc * fd * fd
        weight, inverse = wd, vd
        # Whole vectors of four: U's zeros and unit diagonal make the extra entries harmless.
        for j in range(np.uintp(a), np.uintp((n + 4) & -4)):
            past_a = U[ROW, j] - fa * U[a, j]
            past_b = past_a - fb * U[b, j]
            past_c = past_b - fc * U[c, j]
            past_d = past_c - fd * U[d, j]
            U[a, j], U[b, j], U[c, j], U[d, j], U[ROW, j] = (
                U[a, j] + wa * ra * past_a,
                U[b, j] + wb * rb * past_b,
                U[c, j] + wc * rc * past_c,
                U[d, j] + wd * rd * past_d,
                past_d,
            )
    return n // 4 * 4, weight, inverse


@helper
def _solve_last(U: Matrix, theta: Vector, n: int, count: int) -> None:
    """Back-substitute the last ``count`` unknowns."""
    for known in range(count):
        value = U[n - 1 - known, n]
        for back in range(count):
            if back < known:
                value -= U[n - 1 - known, n - 1 - back] * theta[n - 1 - back]
        theta[n - 1 - known] = value


@helper
def _solve_in_eights(U: Matrix, theta: Vector, n: int) -> None:
    """Finish the back-substitution with eight rows side by side, so that no sum waits."""
    for known in range(n % 8, n, 8):
        i = n - known - 8
        if i < 0:
            break  # never; but past this test, no index needs one for a negative sign
        a, b, c, d = U[i, n], U[i + 1, n], U[i + 2, n], U[i + 3, n]
        e, f, g, h = U[i + 4, n], U[i + 5, n], U[i + 6, n], U[i + 7, n]
        for back in range(known):
            j = np.uintp(n - 1 - back)
            t = theta[j]
            a, b, c = a - U[i, j] * t, b - U[i + 1, j] * t, c - U[i + 2, j] * t
            d, e, f = d - U[i + 3, j] * t, e - U[i + 4, j] * t, f - U[i + 5, j] * t
            g, h = g - U[i + 6, j] * t, h - U[i + 7, j] * t
        sums = (h, g, f, e, d, c, b, a)
        for up in range(8):
            value = sums[up]
            for back in range(8):
                if back < up:
                    value -= U[i + 7 - up, i + 7 - back] * theta[i + 7 - back]
            theta[i + 7 - up] = value
