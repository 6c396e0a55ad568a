"""A regression for every row, over the window that ends at it: ``sliding.slide`` and statistics.

The rows are taken group after group. ``order`` says where each stands in the input, and is empty if
they stand so already. ``bounds`` holds the first row of each group, and then the number of rows.
"""

from collections.abc import Sized

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.compile import Matrix, Stack, Vector, inlined, kernel
from rlsbook.kernels.givens import ENERGY, NAMED_ROWS, NEW_RANK, PIVOT, ROW, WEAK, within_rounding
from rlsbook.kernels.sliding import (
    BOUNDARY,
    MARKS,
    PEAKS,
    REBUILT,
    RING,
    SPARE,
    WEIGHT,
    discount,
    slide,
)

Indices = NDArray[np.int64]
#: The counters that carry over from one block of rows to the next: the next row, the next group,
#: the window's START and END within the present group, and how many of its rows have no gap.
NEXT_ROW, NEXT_GROUP, START, END, COUNT = range(5)
#: The layers of the statistics that have one number for each row and target.
STATISTICS = ("r_squared", "residual", "error", "residual_sd")
R_SQUARED, RESIDUAL, ERROR, RESIDUAL_SD = range(4)


@kernel
def span_lengths(
    times: NDArray[np.uint64], span: np.uint64, order: Indices, bounds: Indices, out: Indices
) -> None:
    """Count the rows up to each that lie less than ``span`` before it, in its group.

    The times are viewed as unsigned, so that no difference of two overflows.
    """
    for group in range(len(bounds) - 1):
        start = bounds[group]
        for k in range(bounds[group], bounds[group + 1]):
            now = times[order[k] if len(order) else k]
            while now - times[order[start] if len(order) else start] >= span:
                start += 1
            out[k] = k + 1 - start


@kernel
def roll(
    regressors: Sized,
    fitted: Sized,
    X: Matrix,
    Y: Matrix,
    weights: Vector | None,
    forgetting: float | None,
    targets: Indices,
    order: Indices,
    bounds: Indices,
    lengths: Indices,
    length: int,
    least_length: int,
    least_count: int,
    capacity: int,
    counters: Indices,
    discounts: Vector,
    kept: Matrix,
    window: Matrix,
    theta: Stack,
    std_errors: Stack,
    statistics: Stack,
    n_rows: Indices,
) -> None:
    """Take the next block of rows, X and Y, and write their results where they stand in the input.

    A window has ``length`` rows, unless ``lengths`` gives a number for each row. The columns of Y
    have the same gaps, and are the results' ``targets``. If ``std_errors`` has rows, a last target
    of ones shows whether the regressors span a constant. ``kept`` holds the factor between blocks,
    and ``discounts`` the sums of λʲ and of λ²ʲ over the ages j of the window's rows.

    Of ``regressors`` and ``fitted`` only the lengths count: the numbers of columns and of targets.
    As tuples they tell the compiler those numbers, and it unrolls the loops.
    """
    n, columns, m = len(regressors), len(regressors) + len(fitted), len(targets)
    factor, solution = np.empty((n + NAMED_ROWS, columns)), np.empty((n, columns))
    for i in range(n + NAMED_ROWS):
        for j in range(columns):
            factor[i, j] = kept[i, j]
    group, start, end, count = counters[NEXT_GROUP], counters[START], counters[END], counters[COUNT]
    oldest, rate = start % capacity, 1.0 if forgetting is None else forgetting
    memory, memory2 = discounts[0], discounts[1]

    for k in range(len(X)):
        now = counters[NEXT_ROW] + k
        if now == bounds[group]:
            group, start, end, count, oldest = group + 1, 0, 0, 0, 0
            memory = memory2 = 0.0
            window[MARKS, BOUNDARY] = window[MARKS, REBUILT] = 0.0
            for j in range(columns):
                window[PEAKS, j] = 0.0
                for i in range(n + NAMED_ROWS):
                    factor[i, j] = 1.0 if i == j < n else 0.0

        weight = 1.0 if weights is None else weights[k]
        place, complete = RING + end % capacity, (Y[k, 0] == Y[k, 0]) & (weight > 0.0)
        for j in range(n):
            window[place, j] = X[k, j]
            complete &= X[k, j] == X[k, j]
        for t in range(len(fitted)):
            window[place, n + t] = Y[k, t] if t < m else 1.0
        window[place, columns + WEIGHT] = weight if complete else 0.0
        previous, end, count = start, end + 1, count + complete
        start = end - (lengths[now] if len(lengths) else length if length < end else end)
        memory, memory2 = rate * memory + complete, rate * rate * memory2 + complete
        for leaving in range(previous, start):
            counted = window[RING + oldest, columns + WEIGHT] > 0.0
            share = counted * rate ** (end - 1.0 - leaving)
            count, memory, memory2 = count - counted, memory - share, memory2 - share * share
            oldest = oldest + 1 if oldest + 1 < capacity else 0
        if forgetting is not None:
            discount(factor, columns, rate)
        slide(factor, window, columns, capacity, previous, start, end, rate)

        determined = end - start >= least_length and count >= least_count
        for i in range(n):
            determined &= factor[PIVOT, i] > 0.0
        for i in range(n - 1, -1, -1):
            for j in range(np.uintp(n), np.uintp(columns)):
                solution[i, j] = factor[i, j] if determined else np.nan
            for later in range(n - 1, i, -1):
                for j in range(np.uintp(n), np.uintp(columns)):
                    solution[i, j] -= factor[i, later] * solution[later, j]
        row = order[now] if len(order) else now
        for t in range(len(fitted)):
            if t < m:
                for i in range(n):
                    theta[row, targets[t], i] = solution[i, n + t]

        if len(std_errors):
            before = now if end == 1 else now - 1
            before = order[before] if len(order) else before
            left, ones = factor[PIVOT, columns - 1], factor[ENERGY, columns - 1]
            constant = left <= NEW_RANK * ones
            if determined and not constant and left <= WEAK * ones:
                constant = within_rounding(factor, columns - 1, left, SPARE)
            _deviations(factor, n)
            freedom = memory - n * (memory2 / memory) if determined and count > n else 0.0
            for t in range(len(fitted) - 1):
                target, residual, error = targets[t], Y[k, t], Y[k, t] if end > 1 else np.nan
                squares = factor[PIVOT, n + t] if factor[PIVOT, n + t] > 0.0 else 0.0
                spread = np.sqrt(squares / freedom) if freedom > 0.0 else np.nan
                for i in range(n):
                    residual -= X[k, i] * solution[i, n + t]
                    error -= X[k, i] * theta[before, target, i]
                    std_errors[row, target, i] = spread * factor[ROW, i]
                total = _fitted_squares(factor, n, columns, n + t, constant) + squares
                varies = determined and total > NEW_RANK * factor[ENERGY, n + t]
                statistics[R_SQUARED, row, target] = 1.0 - squares / total if varies else np.nan
                statistics[RESIDUAL, row, target], statistics[ERROR, row, target] = residual, error
                statistics[RESIDUAL_SD, row, target], n_rows[row, target] = spread, count

    counters[NEXT_ROW] += len(X)
    discounts[0], discounts[1] = memory, memory2
    counters[NEXT_GROUP], counters[START], counters[END], counters[COUNT] = group, start, end, count
    for i in range(n + NAMED_ROWS):
        for j in range(columns):
            kept[i, j] = factor[i, j]


@inlined
def _deviations(factor: Matrix, n: int) -> None:
    """Put √diag(P) in the working row."""
    for i in range(n):
        factor[ROW, i] = 1.0 / factor[PIVOT, i]
    for i in range(n):  # row i of U⁻¹, by substitution
        variance = factor[ROW, i]
        for j in range(i + 1, n):
            factor[SPARE, j] = factor[i, j]
        for j in range(i + 1, n):
            variance += factor[SPARE, j] * factor[SPARE, j] * factor[ROW, j]
            for later in range(j + 1, n):
                factor[SPARE, later] -= factor[SPARE, j] * factor[j, later]
        factor[ROW, i] = np.sqrt(variance)


@inlined
def _fitted_squares(factor: Matrix, n: int, columns: int, target: int, centred: bool) -> float:
    """The sum of the squares of a target's fitted values, about their mean if ``centred``."""
    mean, total, ones = 0.0, 0.0, columns - 1
    for i in range(n):
        mean += factor[PIVOT, i] * factor[i, ones] * factor[i, target]
    mean *= centred / factor[ENERGY, ones]
    for i in range(n):
        part = factor[i, target] - mean * factor[i, ones]
        total += factor[PIVOT, i] * part * part
    return total
