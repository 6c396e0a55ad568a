"""Whether a filter 1 / (1 + c₁ q⁻¹ + ... + cₙ q⁻ⁿ) is stable."""

from rlsbook.kernels.compile import Vector, inlined


@inlined
def is_stable(theta: Vector, start: int, order: int, work: Vector) -> bool:
    """Say whether all roots lie inside the unit circle, for the coefficients from ``start``.

    This is the Schur-Cohn test: the last coefficient must be below 1 in size, and so must that of
    each polynomial of lower order that the step-down recursion gives. NaN counts as unstable.
    """
    for i in range(order):
        work[i] = theta[start + i]
    for last in range(order - 1, -1, -1):
        reflection = work[last]
        if not abs(reflection) < 1.0:
            return False
        for i in range((last + 1) // 2):
            low, high = work[i], work[last - 1 - i]
            scale = 1.0 / (1.0 - reflection * reflection)
            work[i] = (low - reflection * high) * scale
            work[last - 1 - i] = (high - reflection * low) * scale
    return True
