"""The information matrix as a triangular factor, updated by square-root-free Givens rotations.

The factor holds ``P⁻¹ = Uᵀ D U``, with U unit upper triangular and D diagonal, and the vector z of
``U θ = z``. Each row of data is rotated into it (Gentleman's method), so P⁻¹ is never formed, is
symmetric by construction, and is positive definite while D is positive. Every tolerance is
relative to a column's own size, so nothing depends on the units of the columns.

A factor is one matrix. Its row i is row i of U, then z[i] in column n. Six named rows follow.

One step of RLS is ``forget``, ``set_row``, ``absorb``, ``solve``. To get only the correction K e
for a regressor ψ and an error e, call ``clear_target``, and absorb the row (ψ, e).
"""

import numpy as np

from rlsbook.kernels.compile import Matrix, Vector, helper, inlined

#: The rows of a factor after U.
PIVOT = -6  # D; zero where no row of data has reached yet
ENERGY = -5  # of each column
LEAST = -4  # the least to which forgetting takes each pivot
IDLE = -3  # for how many rows each weak pivot has been unexcited; see ``is_noise``
ROW = -2  # working space: the row (x, y) that is being rotated in, or the x of ``leverage``
LAST = -1  # each column's last value other than zero; then 1 / (the last error's variance)
NAMED_ROWS = 6

# These shares compare squares. A column's energy is its discounted sum of squares, and its
# remainder is what is left of it in a row once the earlier columns have been taken out.
#: A pivot below this share of the energy is weak: its column nearly depends on the earlier ones.
WEAK = 1e-8
#: A remainder below this share of what was taken out is rounding...
ROUNDING = 1e-28
#: ... and under forgetting, which would amplify it without limit, one below this excites nothing.
UNEXCITED = 1e-20
#: A column creeps if it moves by less than this share of its level, as a clock does.
CREEP = 1e-18
#: To raise the rank, a remainder must exceed this share of the energies that it came from.
NEW_RANK = 1e-26
#: Forgetting stops at this share of the energy that a column had when it was last nonzero,
#: and short of underflow.
FLOOR, TINY = 1e-32, 1e-290
#: Rows in a row that must leave a weak pivot unexcited before it is held. One may be chance.
IDLE_ROWS = 3
#: The tolerance that switches the guards of ``rotate`` off.
UNGUARDED = -1.0


@helper
def width(n: int) -> int:
    """The length of a factor's rows: n + 1, padded with zeros to whole cache lines."""
    return (n + 8) // 8 * 8


def factor_shape(n: int) -> tuple[int, int]:
    """The shape of a factor of n parameters."""
    return n + NAMED_ROWS, width(n)


def new_factor(theta: Vector, P: Matrix | None) -> Matrix:
    """Return the factor of P and θ. A P of ``None`` knows nothing."""
    n = len(theta)
    rows = np.zeros(factor_shape(n))
    U, d, energy, floor = rows[:n, :n], rows[PIVOT, :n], rows[ENERGY, :n], rows[LEAST, :n]
    np.fill_diagonal(U, 1.0)
    if P is not None and np.count_nonzero(P) == n:
        d[:] = energy[:] = 1.0 / np.diag(P)
    elif P is not None:
        root = np.linalg.cholesky(P[::-1, ::-1])[::-1, ::-1]  # upper triangular, P = root rootᵀ
        U[:] = np.triu(np.linalg.inv(root / np.diag(root)))
        d[:] = np.diag(root) ** -2
        energy[:] = d @ U**2
    floor[:] = FLOOR * energy
    rows[:n, n] = U @ theta
    return rows


@inlined
def forget(factor: Matrix, forgetting: float) -> None:
    """Discount the information, ``P⁻¹ ← λ P⁻¹`` (Spall 3.22b), where the data can renew it.

    A pivot that is held or has reached its floor stays. So P stays finite without excitation.
    """
    for i in range(len(factor) - NAMED_ROWS):
        d, energy = forgetting * factor[PIVOT, i], forgetting * factor[ENERGY, i]
        least = factor[LEAST, i]
        if d >= least and factor[IDLE, i] < IDLE_ROWS:
            factor[PIVOT, i] = d
        if energy >= least:
            factor[ENERGY, i] = energy


@inlined
def set_row(factor: Matrix, x: Vector, y: float) -> None:
    """Make (x, y) the row that ``absorb`` or ``rotate`` takes, and uses up."""
    n = len(factor) - NAMED_ROWS
    for i in range(n):
        factor[ROW, i] = x[i]
    factor[ROW, n] = y


@inlined
def absorb(factor: Matrix, weight: float, tolerance: float) -> float:
    """Add the row as data; return what it adds to the residual sum of squares.

    The tolerance is ``UNEXCITED`` under forgetting, and otherwise ``ROUNDING``. All that a creeping
    column has to tell lies in its last digits, so the tolerance is lowered to let its step through.
    """
    n, nonzero = len(factor) - NAMED_ROWS, False
    for i in range(n):
        x = factor[ROW, i]
        square, step = weight * x * x, x - factor[LAST, i]
        if square > 0.0:
            nonzero = True
            factor[ENERGY, i] = energy = factor[ENERGY, i] + square
            factor[LEAST, i], factor[LAST, i] = FLOOR * energy + TINY, x
            if ROUNDING * x * x < step * step < CREEP * x * x:
                fine = ROUNDING + 0.01 * (step / x) * (step / x)
                tolerance = fine if fine < tolerance else tolerance
    if nonzero:
        return rotate(factor, weight, tolerance)
    factor[LAST, n] = weight
    return weight * factor[ROW, n] * factor[ROW, n]


@inlined
def rotate(factor: Matrix, weight: float, tolerance: float) -> float:
    """Rotate the row in: ``P⁻¹ ← P⁻¹ + weight · x xᵀ`` (Spall 3.12), and likewise z.

    Return what it adds to the residual sum of squares. A negative weight, with the tolerance
    ``UNGUARDED``, takes a row out; the caller must see that the pivots stay positive.
    """
    n = len(factor) - NAMED_ROWS
    inverse: float = np.float64(1.0) / weight
    for i in range(n):
        f, before = factor[ROW, i], factor[PIVOT, i]
        if before > WEAK * factor[ENERGY, i]:
            factor[IDLE, i] = 0.0
        elif tolerance > 0.0 and is_noise(factor, i, tolerance):
            f = 0.0
        elif before == 0.0 < weight and tolerance >= ROUNDING:
            f = 0.0 if within_rounding(factor, i, weight * (f * f), i) else f
        if f == 0.0 or before == 0.0 >= weight * f * f:
            factor[ROW, i] = 0.0
        else:
            weight, inverse = rotate_pivot(factor, i, n + 1, weight, inverse)
    factor[LAST, n] = weight
    return weight * factor[ROW, n] * factor[ROW, n]


@inlined
def rotate_pivot(
    factor: Matrix, i: int, columns: int, weight: float, inverse: float
) -> tuple[float, float]:
    """One Givens rotation: move the row's entry i into the pivot i and the row i of U and z.

    Take the row's weight and the inverse of that, and return those of what is left of the row.
    """
    f, before = factor[ROW, i], factor[PIVOT, i]
    factor[PIVOT, i] = after = before + weight * f * f
    small = after < 2.0 * before
    if small:  # adding a small correction keeps every digit of U
        ratio = f / before
        inverse += f * ratio  # a sum, so that no pivot waits for the division of the last
        weight = 1.0 / inverse
        cosine, sine = 1.0, weight * ratio
    else:  # the row outweighs the past: adding a correction would cancel digits
        cosine, sine = before / after, weight * f / after
        weight *= cosine
        inverse = 1.0 / weight
    for j in range(np.uintp(i + 1), np.uintp(columns)):  # unsigned vectorizes
        old, new = factor[i, j], factor[ROW, j]
        factor[ROW, j] = rest = new - f * old
        factor[i, j] = cosine * old + sine * (rest if small else new)
    return weight, inverse


@inlined
def taken_out(factor: Matrix, i: int) -> float:
    """The size of what the earlier columns have taken out of the row's entry i."""
    taken = 0.0
    for j in range(i):
        taken += abs(factor[ROW, j] * factor[j, i])
    return taken


@inlined
def is_noise(factor: Matrix, i: int, tolerance: float) -> bool:
    """Say whether the remainder that reaches the weak pivot i is noise, and must be ignored.

    A clock may repeat its stamp. So a pivot that only a creeping column's tolerance lets through
    keeps that tolerance, as a negative ``IDLE``, for as long as the rows excite it.
    """
    f, idle, taken = factor[ROW, i], factor[IDLE, i], taken_out(factor, i)
    if idle < 0.0:
        tolerance, idle = (-idle if -idle < tolerance else tolerance), 0.0
    excites = f * f > tolerance * taken * taken
    creeps = (tolerance > ROUNDING) & (f * f <= UNEXCITED * taken * taken)
    idle = (-tolerance if creeps else 0.0) if excites else idle + (idle < IDLE_ROWS)
    factor[IDLE, i] = idle
    rounding, faint = f * f <= ROUNDING * taken * taken, tolerance * factor[ENERGY, i]
    return (not excites) & (rounding | (idle == IDLE_ROWS) | (factor[PIVOT, i] <= faint))


@inlined
def within_rounding(factor: Matrix, column: int, square: float, spare: int) -> bool:
    """Say whether rounding in the regressors before a column explains that column's remainder.

    The start of the row ``spare`` is borrowed, and left at zero, as U is below its diagonal.
    """
    n = len(factor) - NAMED_ROWS
    size, known = np.sqrt(abs(factor[ENERGY, column])), column if column < n else n
    for i in range(known - 1, -1, -1):
        share = factor[i, column]
        for j in range(np.uintp(i + 1), np.uintp(known)):
            share -= factor[i, j] * factor[spare, j]
        factor[spare, i] = share
        size += abs(share) * np.sqrt(abs(factor[ENERGY, i]))
    for i in range(known):
        factor[spare, i] = 0.0
    return square <= NEW_RANK * size * size


@inlined
def solve(factor: Matrix, theta: Vector) -> None:
    """Solve ``U θ = z`` by back-substitution."""
    n = len(factor) - NAMED_ROWS
    for known in range(n):
        i = np.uintp(n - 1 - known)
        value = factor[i, n]
        for back in range(known):  # the newest unknown comes last, so the sum need not wait for it
            j = np.uintp(n - 1 - back)
            value -= factor[i, j] * theta[j]
        theta[i] = value


@helper
def clear_target(factor: Matrix) -> None:
    """Set z to zero, so that ``solve`` gives the correction by the rows absorbed after this."""
    n = len(factor) - NAMED_ROWS
    for i in range(n):
        factor[i, n] = 0.0


@helper
def leverage(factor: Matrix, x: Vector) -> float:
    """Return ``xᵀ P x``, and leave ``D⁻¹ U⁻ᵀ x`` in ``ROW``. Empty pivots add nothing."""
    for i in range(len(factor) - NAMED_ROWS):
        factor[ROW, i] = x[i]
    return _row_leverage(factor)


@helper
def variance(factor: Matrix, i: int) -> float:
    """Return ``P[i, i]``."""
    for j in range(len(factor) - NAMED_ROWS):
        factor[ROW, j] = 1.0 if j == i else 0.0
    return _row_leverage(factor)


@helper
def _row_leverage(factor: Matrix) -> float:
    n, result = len(factor) - NAMED_ROWS, np.float64(0.0)
    for i in range(n):
        f, factor[ROW, i] = factor[ROW, i], 0.0
        if factor[PIVOT, i] > 0.0 and f != 0.0:
            factor[ROW, i] = f / factor[PIVOT, i]
            result += f * factor[ROW, i]
            for j in range(i + 1, n):
                factor[ROW, j] -= f * factor[i, j]
    return result


@helper
def times_covariance(factor: Matrix, x: Vector, product: Vector) -> float:
    """Put ``P x`` in ``product``, which may be ``x`` itself, and return ``xᵀ P x``."""
    n, result = len(factor) - NAMED_ROWS, leverage(factor, x)
    for i in range(n - 1, -1, -1):
        value = factor[ROW, i]
        for j in range(n - 1, i, -1):
            value -= factor[i, j] * product[j]
        product[i] = value
    return result


def covariance_root(factor: Matrix) -> Matrix:
    """Return S, with ``P = S Sᵀ``. Empty pivots add nothing."""
    n = len(factor) - NAMED_ROWS
    d = factor[PIVOT, :n]
    return np.linalg.inv(factor[:n, :n])[:, d > 0] / np.sqrt(d[d > 0])
