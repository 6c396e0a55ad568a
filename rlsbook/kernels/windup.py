"""Two cures for the jump of the estimate after a quiet spell (notes, Example 51).

Each changes the information by a row that agrees with the estimate, so the estimate stays.
"""

from rlsbook.kernels.common import dot
from rlsbook.kernels.compile import Matrix, Scalars, Vector, helper
from rlsbook.kernels.givens import (
    ENERGY,
    NAMED_ROWS,
    PIVOT,
    ROW,
    UNGUARDED,
    leverage,
    rotate,
    set_row,
    variance,
)

#: The rows of ``energies``: each column's discounted sum of squares, and the most that it has been.
RECENT, _PEAK = 0, 1
#: Directional forgetting should remember about n / (1 − λ) rows. So many times that is too long.
_OVERLONG = 5.0


@helper
def forget_along(factor: Matrix, theta: Vector, x: Vector, forgetting: float) -> None:
    """Forget only what x is about to measure again: ``P⁻¹ ← P⁻¹ − (1 − λ) x xᵀ / (xᵀ P x)``.

    The variance of the forecast xᵀθ grows by 1/λ, as under plain forgetting, and no information
    that x cannot renew is lost.
    """
    spread = leverage(factor, x)
    if spread > 1e-290:
        set_row(factor, x, dot(x, theta))
        rotate(factor, -(1.0 - forgetting) / spread, UNGUARDED)
        for i in range(len(factor) - NAMED_ROWS):
            energy, d = forgetting * factor[ENERGY, i], factor[PIVOT, i]
            factor[ENERGY, i] = d if d > energy else energy


@helper
def has_just_outgrown(head: Scalars, factor: Matrix, energies: Matrix) -> bool:
    """Say, once only, that ``forget_along`` has let a pivot grow far beyond what λ asks for.

    That happens beside a constant column. ``head["overlong"]`` becomes 1 + the pivot. Information
    that was there at the first look, or that a silence has kept, does not count.
    """
    n, known = len(factor) - NAMED_ROWS, head["overlong"] != 0.0
    for i in range(n):
        peak = energies[_PEAK, i] if energies[_PEAK, i] > 0.0 else factor[PIVOT, i]
        energies[_PEAK, i] = peak = energies[RECENT, i] if energies[RECENT, i] > peak else peak
        if factor[PIVOT, i] > _OVERLONG * n * peak and not known:
            head["overlong"] = i + 1.0
    return head["overlong"] != 0.0 and not known


@helper
def bound_variances(
    factor: Matrix, theta: Vector, least: Vector, forgetting: float, P_max: float, reach: float
) -> None:
    """After a step of forgetting, bring every ``P[i, i]`` above ``P_max`` down to it.

    ``least[i]`` is a lower bound on ``1 / P[i, i]``, which forgetting lowers by at most λ. P is
    looked at, for O(n²), only where that bound no longer proves that the limit holds.

    A variance that starts at over ``reach`` times the limit belongs to an estimate that is mostly
    noise, and to cut it would lock that in. It is only kept from growing, until rows bring it down.
    """
    n = len(factor) - NAMED_ROWS
    for i in range(n):
        before = least[i]
        least[i] *= forgetting
        if least[i] * P_max < 1.0:
            least[i] = 1.0 / variance(factor, i)
            far = before < 1.0 / P_max if before else least[i] * P_max * reach < 1.0
            wanted = before if far else 1.0 / P_max
            if least[i] < wanted:
                for j in range(n):
                    factor[ROW, j] = 1.0 if j == i else 0.0
                factor[ROW, n] = theta[i]
                rotate(factor, wanted - least[i], UNGUARDED)
                least[i] = wanted
