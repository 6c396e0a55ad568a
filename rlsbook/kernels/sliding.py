"""A sliding window of rows, on the triangular factor of ``givens``.

The newest row is rotated into the factor, and the oldest is rotated out with a negative weight.
Taking a row out cancels digits in proportion to how much of the fit it was. So when a pivot has
fallen far below its peak, as when an outlier leaves or the rank falls, the factor is rebuilt by
additions alone. It is also rebuilt every few laps, so that rounding cannot add up.

A rebuild does not read the whole window, but a queue made of two stacks. The rows before a boundary
were added newest first, and the factor was shelved at intervals. The rows after it are in one more
shelved factor, which catches up when it is needed. Only once the window has passed the boundary are
all its rows read again, and that is at most once a lap. So whatever the data, the average time of a
row does not grow with the window: it is O(n²), and O(n³) for a row that forces a rebuild.

The factor has n columns of regressors and then any number of targets, ``columns`` in all. The pivot
of a target is its residual sum of squares. Rows are numbered from 0, and a window holds those from
``start`` up to but without ``end``.

No function here last uses an array inside a branch: Numba would then count references at each row.
"""

import numpy as np

from rlsbook.kernels.compile import Matrix, Vector, helper, inlined
from rlsbook.kernels.givens import (
    ENERGY,
    NAMED_ROWS,
    NEW_RANK,
    PIVOT,
    ROUNDING,
    ROW,
    TINY,
    WEAK,
    rotate_pivot,
    taken_out,
    within_rounding,
)

#: The rows of a window's matrix: its marks, the peak of each pivot since the last rebuild, a ring
#: of ``capacity`` rows of data, and then the shelves.
MARKS, PEAKS, RING = range(3)
#: The marks. The newer stack has caught up with the rows from BOUNDARY to CAUGHT. REBUILT is the
#: start at the last rebuild. The present forgetting factor has applied since row RATE_SET.
BOUNDARY, CAUGHT, REBUILT, RATE_SET = range(4)
#: After its columns, a row of the ring has a weight, and its discount by earlier forgetting
#: factors. A gap has no weight.
WEIGHT, FADED = range(2)

#: Working space in a factor. ``givens.absorb`` alone keeps anything there, for forgetting's holds.
SPARE = -1

#: A pivot below this share of its peak forces a rebuild...
SHARE = 1 / 256
#: ... and so does the passing of this many windows, or fewer while a pivot is weak, as a clock's.
_LAPS, _WEAK_LAPS = 8.0, 0.5
#: A factor is shelved every n plus this many rows, so the shelves take less room than the ring.
_SPACING = 16


def window_shape(n: int, columns: int, capacity: int) -> tuple[int, int]:
    """The shape of a window's matrix. ``capacity`` is one more than the most rows that it keeps."""
    return RING + capacity + (capacity // (n + _SPACING) + 1) * (n + 2), columns + 2


@inlined
def add_row(factor: Matrix, columns: int, rows: Matrix, place: int, weight: float) -> None:
    """Rotate ``rows[place]`` in, for every target at once. A negative weight takes it out.

    Only rounding is ignored, and no pivot is held: what goes in must come out again.
    """
    n = len(factor) - NAMED_ROWS
    for j in range(columns):
        value = rows[place, j] if weight != 0.0 else 0.0
        factor[ROW, j] = value
        factor[ENERGY, j] += weight * value * value
    inverse: float = np.float64(1.0) / weight
    for i in range(n):
        f, before = factor[ROW, i], factor[PIVOT, i]
        if before <= WEAK * abs(factor[ENERGY, i]):
            taken = taken_out(factor, i)
            noise = f * f <= ROUNDING * taken * taken or (before == 0.0 and weight * f * f < TINY)
            if not noise and before <= ROUNDING * factor[ENERGY, i]:
                noise = within_rounding(factor, i, abs(weight) * f * f, SPARE)
            if noise:
                factor[ROW, i] = 0.0
                continue
        weight, inverse = rotate_pivot(factor, i, columns, weight, inverse)
    for column in range(np.uintp(n), np.uintp(columns)):
        factor[PIVOT, column] += weight * factor[ROW, column] * factor[ROW, column]


@helper
def discount(factor: Matrix, columns: int, scale: float) -> None:
    """Multiply the weight of every row so far by ``scale``."""
    for i in range(PIVOT, ENERGY + 1):
        for j in range(columns if scale < 1.0 else 0):
            if scale * factor[i, j] >= TINY:
                factor[i, j] *= scale
            elif factor[i, j] > TINY:
                factor[i, j] = TINY


@inlined
def keep(window: Matrix, length: int, k: int, x: Vector, y: float, weight: float) -> None:
    """Put row k, of one target, in the ring. With no weight, it is a gap."""
    n, place = len(x), RING + k % (length + 1)
    for i in range(n):
        window[place, i] = x[i] if weight > 0.0 else 0.0
    window[place, n], window[place, n + 1 + WEIGHT] = y if weight > 0.0 else 0.0, weight


@helper
def discounted_length(rows: float, length: int, forgetting: float) -> float:
    """The sum of the discounts in a window that has been given so many rows, for λ below 1."""
    return (1.0 - forgetting ** (rows if rows < length else float(length))) / (1.0 - forgetting)


@inlined
def weight_at(
    window: Matrix, columns: int, place: int, k: int, end: int, forgetting: float
) -> float:
    """The weight of row k, which is at ``place``, once the row before ``end`` has come."""
    weight = window[place, columns + WEIGHT] * window[place, columns + FADED]
    since = window[MARKS, RATE_SET]
    if forgetting < 1.0:
        weight *= forgetting ** (end - 1.0 - (k if k > since else since))
    return weight


@inlined
def slide(
    factor: Matrix,
    window: Matrix,
    columns: int,
    capacity: int,
    previous: int,
    start: int,
    end: int,
    forgetting: float,
) -> bool:
    """Add the row before ``end``, and take out the rows from ``previous`` up to ``start``.

    The caller has discounted the factor, and put the new row at ``RING + (end - 1) % capacity``.
    Return whether the factor was rebuilt, and so has lost any rows that the caller added itself.
    """
    n = len(factor) - NAMED_ROWS
    window[RING + (end - 1) % capacity, columns + FADED] = 1.0
    previous, start = previous if previous > 0 else 0, start if start > 0 else 0
    sound = True
    for turn in range(previous - 1, start):
        leaving = turn >= previous
        k = turn if leaving else end - 1
        place = RING + k % capacity
        weight = weight_at(window, columns, place, k, end, forgetting)
        add_row(factor, columns, window, place, -weight if leaving else weight)
        if not leaving:
            for j in range(columns):
                pivot, peak = factor[PIVOT, j], forgetting * window[PEAKS, j]
                window[PEAKS, j] = pivot if pivot > peak else peak
            continue
        passed = k - window[MARKS, REBUILT]
        sound, fresh = passed < _LAPS * (end - start), passed < _WEAK_LAPS * (end - start)
        for j in range(n):
            pivot = factor[PIVOT, j]
            sound &= (pivot >= SHARE * window[PEAKS, j]) & (
                fresh | (pivot > WEAK * factor[ENERGY, j])
            )
        for target in range(np.uintp(n), np.uintp(columns)):
            # The residuals of an exact fit are rounding, and may do anything.
            exact = window[PEAKS, target] <= NEW_RANK * factor[ENERGY, target]
            sound &= (factor[PIVOT, target] >= SHARE * window[PEAKS, target]) | exact
        if not sound:
            break
    if not sound:
        rebuild(factor, window, columns, capacity, start, end, forgetting)
    for j in range(0 if sound else columns):
        window[PEAKS, j] = factor[PIVOT, j]
    return not sound


@inlined
def follow(factor: Matrix, window: Matrix, length: int, end: int, forgetting: float) -> None:
    """Give another factor the rows that ``slide`` has just added and taken out, with no check."""
    columns = window.shape[1] - 2
    for turn in range(1 + (end > length)):
        k = end - 1 - turn * length
        place = RING + k % (length + 1)
        weight = weight_at(window, columns, place, k, end, forgetting)
        add_row(factor, columns, window, place, -weight if turn else weight)


@inlined
def rebuild(
    factor: Matrix,
    window: Matrix,
    columns: int,
    capacity: int,
    start: int,
    end: int,
    forgetting: float,
) -> None:
    """Make the factor that of the window's rows, by additions alone."""
    n, shelves = len(factor) - NAMED_ROWS, RING + capacity
    boundary, caught = int(window[MARKS, BOUNDARY]), int(window[MARKS, CAUGHT])
    turning = not start < boundary <= caught <= end
    if turning:  # the older stack is used up: all the rows go onto it
        boundary = caught = end
    spacing, scale = n + _SPACING, forgetting ** float(end - caught)
    for j in range(columns):
        for i in range(n + 2):
            kept = window[shelves + i, j] * (1.0 if i < n else scale)
            factor[i, j] = (1.0 if i == j < n else 0.0) if turning else kept
        factor[ROW, j] = factor[SPARE, j] = 0.0  # a failed removal may have left infinities

    # One loop adds the newer rows, the rows of the fullest shelf that is left, and the older rows.
    shelf = 0 if turning else (boundary - start) // spacing
    first, older = shelves + shelf * (n + 2), boundary - shelf * spacing
    joined, scale = n if shelf else 0, forgetting ** float(end - boundary)
    for turn in range(caught - end, joined + older - start + 1):
        taken = turn - joined
        if turn == 0 or (turning and taken % spacing == 0):
            for i in range(n + 2):
                for j in range(columns):
                    window[shelves + turn // spacing * (n + 2) + i, j] = factor[i, j]
        if 0 <= turn < joined:
            place, weight = first + turn, scale * window[first + n, turn]
        else:
            k = end + turn if turn < 0 else older - 1 - taken
            place = RING + k % capacity
            weight = weight_at(window, columns, place, k, end, forgetting) if k >= start else 0.0
        add_row(factor, columns, window, place, weight)

    window[MARKS, BOUNDARY], window[MARKS, CAUGHT], window[MARKS, REBUILT] = boundary, end, start
    for j in range(n, columns if shelf else n):
        factor[PIVOT, j] += scale * window[first + n, j]
        factor[ENERGY, j] += scale * window[first + n, j]


def held_rows(window: Matrix, capacity: int, end: int, forgetting: float) -> tuple[Matrix, Vector]:
    """Return a full window's rows, oldest first and each with its weight, and their discounts."""
    numbers = np.arange(max(end - capacity + 1, 0), end)
    rows = window[RING + numbers % capacity]
    ages = end - 1 - np.maximum(numbers, window[MARKS, RATE_SET])
    return rows[:, :-1], rows[:, -1] * forgetting**ages


def settle(window: Matrix, capacity: int, end: int, forgetting: float) -> None:
    """Note the discounts so far, so that the rows from ``end`` on may bring another factor."""
    discounts = held_rows(window, capacity, end, forgetting)[1]
    window[RING + np.arange(end - len(discounts), end) % capacity, -1] = discounts
    window[MARKS, RATE_SET], window[MARKS, BOUNDARY] = max(end - 1, 0), 0
