"""RLS with variable regularization (paper 16-18), on triangular factors.

The state holds two factors: that of the data alone, Σ A_i, and that of the whole cost, Σ A_i + R_k.
While R_k is unchanged, a step rotates its rows into each. When R_k changes, the whole is rebuilt
from the data's factor, so that no weight is ever subtracted. A constant R with no window needs only
the whole, and a zero R only the data's factor. R_k is held without its discount, and
with a root. ``recent`` has estimate k in row k mod memory, and ``table`` the vectors named below.
"""

from typing import NamedTuple

import numpy as np

from rlsbook.kernels.common import LARGEST, Record, scalars
from rlsbook.kernels.compile import Matrix, Scalars, Stack, Vector, helper, inlined, kernel
from rlsbook.kernels.givens import (
    LEAST,
    NAMED_ROWS,
    PIVOT,
    ROUNDING,
    ROW,
    UNEXCITED,
    absorb,
    forget,
    solve,
    times_covariance,
    variance,
)
from rlsbook.kernels.sliding import SHARE, discount, discounted_length, follow, keep, slide
from rlsbook.kernels.wander import HOLDS, PERIOD, has_just_overruled, has_just_wandered

HEAD = scalars(
    "samples",
    "steps",
    "rank",  # that of the data
    "discount",  # λᵏ, and with it the rateᵏ of a fading weight
    "shape",  # that of R_k
    "due",  # the caller must give another R_k before the next step
    "changed",  # the whole must be rebuilt
    "has_loose",  # the table's LOOSE is in use
    "roots",  # how many rows the root of R_k has
    "free",  # in how many directions the minimizer is not unique
    "log_offset",  # what earlier forgetting factors add to k log λ
    "alpha_peak",  # the largest size of α since the whole was rebuilt
    "rss",  # the discounted sum of the residuals' squares, for the watch
    "count",  # and that of the rows
    *HOLDS,
)
_HEAD_SIZE = HEAD.itemsize // 8
#: The rows of the table.
THETA, ALPHA, NEXT_ALPHA = 0, 1, 2
LOOSE = 3  # the part of -Σ b_i / 2 that the data's factor cannot hold short of full rank
TOTAL = 4  # the sum of the estimates that W_ρ averages
CHANGE, FORCE = 5, 6  # working space
R_DIAGONAL = 7
TABLE_ROWS = 8

#: The shapes of R_k.
ZERO, DIAGONAL, DENSE = range(3)
#: Where R_k comes from.
CONSTANT, UNTIL_FULL_RANK, NULL_SPACE, OWN_WEIGHT, FADING = range(5)
#: Where α_k comes from.
FIRST, LAGGED, AVERAGED, OWN_TARGET = range(4)

#: λᵏ stops here, so that R_k still fills the pivots that have no data. If a changing R_k would
#: count even so, the caller discounts it further.
LEAST_DISCOUNT = 1e-200
#: A weight below this share of the data's changes no digit of the estimate.
NEGLIGIBLE = 1e-40
#: Below ``ROUNDING``, so that a row of R_k fills an empty pivot however large the data are.
WEIGHT_TOLERANCE = ROUNDING / 2


class Settings(NamedTuple):
    """The settings of a recursion."""

    n: int
    forgetting: float
    weight: int
    target: int
    memory: int
    rate: float = 1.0
    cutoff: float = np.inf
    length: int = 0  # of the window


@kernel
def run(
    state: Vector,
    cost: tuple[Matrix, Matrix, Matrix, Matrix, Matrix, Matrix, Vector],
    window: Matrix | None,
    endless: bool | None,
    settings: Settings,
    full: bool | None,
    varies: bool | None,
    factors: Vector,
    doubt: Vector,
    X: Stack,
    y: Matrix,
    record: Record,
    first: int,
    end: int,
    checked: bool,
) -> int:
    """Take the samples from ``first`` to ``end``, or until a new R is due; return the next one.

    Unless they are ``checked``, it also stops before one with a gap or a number too large, or at
    which a warning is due. ``doubt``, if not empty, is the squared relative error of each of a
    step's rows. ``factors`` is λ, for each sample or for all.

    What serves a ``None`` is not compiled. The cost has a ``window``, or else is ``endless``. Gains
    and variances need ``full``. A moving α, or an R_k of several nonzero values, needs ``varies``.
    """
    data, whole, table, R, root, recent, watch = cost
    n, own, weight, target, _, rate, cutoff, length = settings
    prediction, error, path, gain, theta_variance, error_variance, _ = record
    head, theta, m = state[:_HEAD_SIZE].view(HEAD)[0], table[THETA], X.shape[1]
    for k in range(first, end):
        forgetting, gap = factors[k if len(factors) > 1 else 0], False
        usual = UNEXCITED if forgetting < 1.0 else ROUNDING
        for j in range(m):
            forecast, size = 0.0, y[k, j] * y[k, j]
            for i in range(n):
                forecast += X[k, j, i] * theta[i]
                size += X[k, j, i] * X[k, j, i]
            prediction[k, j], error[k, j] = forecast, y[k, j] - forecast
            if not (checked or size + forecast * forecast <= LARGEST * LARGEST):
                return k
            gap |= size != size
        if forgetting < 1.0 and head["steps"] % PERIOD == 0 < head["samples"]:
            squares, count = head["rss"], head["count"]
            if window is not None:
                squares, count = (
                    data[PIVOT, n],
                    discounted_length(head["steps"], length, forgetting),
                )
            if endless is not None and not len(doubt):
                rows = whole if weight == CONSTANT else data
                if has_just_overruled(head, rows, head["steps"], forgetting) and not checked:
                    return k
            factor = whole if head["shape"] != ZERO else data
            watched = count > 0.0 and not head["free"]
            if watched and has_just_wandered(watch, factor, theta, squares, count) and not checked:
                return k
        for j in range(m if gap else 0):
            error[k, j] = np.nan
        head["samples"] += not gap
        head["steps"] += 1.0

        # (16), and the terms of (18) in R and α
        head["discount"] *= forgetting * rate
        if forgetting != own:
            head["log_offset"] += np.log(forgetting / own)
        if head["discount"] < LEAST_DISCOUNT:
            head["discount"] = LEAST_DISCOUNT
        if window is not None:
            discount(data, n + 1, forgetting)
            discount(whole, n + 1, forgetting)
        if endless is not None and forgetting < 1.0:
            _forget(head, data, whole, table, forgetting, weight)
        if varies is not None and weight == FADING:
            _fade(head, data, table, cutoff, length)
        weighted = head["shape"] != ZERO
        if varies is not None and target != FIRST:
            _take_target(table, recent, int(head["steps"]), target)
            counts = weight == NULL_SPACE or head["discount"] > LEAST_DISCOUNT
            if counts and weighted and not head["changed"]:
                _pull(head, whole, table, R, weight)
        if varies is not None and head["changed"]:
            reweigh(head, data, whole, table, root)
        if full is not None:
            _record_error_variance(whole if weighted else data, table, X[k], error_variance[k])

        # (17), and the terms of (18) in A and b
        if endless is not None:
            for j in range(0 if gap else m):
                tolerance = doubt[j] if j < len(doubt) and doubt[j] > usual else usual
                for i in range(n):
                    data[ROW, i] = whole[ROW, i] = X[k, j, i]
                data[ROW, n] = whole[ROW, n] = y[k, j]
                squares = absorb(data, 1.0, tolerance) if weight != CONSTANT else 0.0
                head["rss"] += absorb(whole, 1.0, tolerance) if weighted else squares
                head["count"] += 1.0
            if weight != CONSTANT and head["rank"] < n:
                _count_rank(head, data, weight)
        if window is not None:
            steps, rank = int(head["steps"]), head["rank"]
            start = steps - length
            keep(window, length, steps - 1, X[k, 0], y[k, 0], 0.0 if gap else 1.0)
            rebuilt = slide(data, window, n + 1, length + 1, start - 1, start, steps, forgetting)
            _count_rank(head, data, weight)
            if rebuilt and head["rank"] < n and weight == NULL_SPACE:
                head["due"] = 1.0
            if weighted and (_is_frail(head, table, n) or rebuilt or head["rank"] != rank):
                reweigh(head, data, whole, table, root)
            elif weighted:
                follow(whole, window, length, steps, forgetting)
        if weighted:
            solve(whole, theta)
        else:
            solve(data, theta)
        settled = weighted and not (head["due"] or head["has_loose"])
        if varies is not None and weight == NULL_SPACE and settled:
            # What is unmeasured equals the target. A large residual would let rounding move it.
            for i in range(n):
                table[CHANGE, i] = table[ALPHA, i] - theta[i]
            _pull(head, whole, table, R, weight)
        if varies is not None and target != FIRST:
            _remember(table, recent, int(head["steps"]), target)

        for i in range(n if len(path) else 0):
            path[k, i] = theta[i]
        if full is not None:
            _record_gain(whole if weighted else data, table, X[k], gap, gain[k], theta_variance[k])
        if head["due"]:
            return k + 1
    return end


@helper
def _forget(
    head: Scalars, data: Matrix, whole: Matrix, table: Matrix, forgetting: float, weight: int
) -> None:
    """Discount the cost, with the holds and floors of ``givens.forget``."""
    n, largest = len(data) - NAMED_ROWS, 0.0
    head["rss"] *= forgetting
    head["count"] *= forgetting
    if weight != CONSTANT:
        forget(data, forgetting)
        for i in range(n):
            table[LOOSE, i] *= forgetting
            largest = data[LEAST, i] if data[LEAST, i] > largest else largest
    if head["shape"] != ZERO:
        # The whole forgets as far as the data do, even if a singular R_k dwarfs them.
        for i in range(n if largest > 0.0 else 0):
            least = data[LEAST, i] if data[LEAST, i] > 0.0 else largest
            whole[LEAST, i] = least if least < whole[LEAST, i] else whole[LEAST, i]
        forget(whole, forgetting)


@helper
def _fade(head: Scalars, data: Matrix, table: Matrix, cutoff: float, length: int) -> None:
    """Take up the next fading weight. It is zero from the cutoff on, if the data have full rank."""
    n = len(data) - NAMED_ROWS
    spent = length == 0  # then the rank cannot fall, and a negligible weight may go
    for i in range(n):
        spent &= head["discount"] * table[R_DIAGONAL, i] < NEGLIGIBLE * data[PIVOT, i]
    gone = head["rank"] == n and (spent or head["steps"] >= cutoff)
    head["shape"], head["changed"] = ZERO if gone else DENSE, not gone


@helper
def reweigh(head: Scalars, data: Matrix, whole: Matrix, table: Matrix, root: Matrix) -> None:
    """Rebuild the whole factor from the data's, for the present R_k and α_k."""
    n = len(data) - NAMED_ROWS
    head["changed"] = head["free"] = head["alpha_peak"] = 0.0
    for i in range(n + NAMED_ROWS):
        for j in range(n + 1):
            whole[i, j] = data[i, j]
    for row in range(int(head["roots"] * (head["shape"] != ZERO))):
        whole[ROW, n] = 0.0
        for i in range(n):
            whole[ROW, i] = root[row, i]
            whole[ROW, n] += root[row, i] * table[ALPHA, i]
        head["alpha_peak"] += whole[ROW, n] * whole[ROW, n]
        absorb(whole, head["discount"], WEIGHT_TOLERANCE)
    if head["has_loose"]:
        push(whole, table, LOOSE)


@inlined
def push(factor: Matrix, table: Matrix, force: int) -> None:
    """For a table's row f, add ``-2 fᵀ θ`` to a cost of full rank. Its minimizer moves by P f."""
    n = len(factor) - NAMED_ROWS
    for i in range(n):
        factor[ROW, i] = table[force, i]
    for i in range(n):
        f = factor[ROW, i]
        for j in range(i + 1, n):
            factor[ROW, j] -= f * factor[i, j]
        factor[i, n] += f / factor[PIVOT, i]


@inlined
def _take_target(table: Matrix, recent: Matrix, k: int, target: int) -> None:
    """Take up α_k, and note its CHANGE. It is the caller's, or L_ν(k) or W_ρ(k) of section VI-B."""
    memory, n = recent.shape
    lag, scale = k % memory if k > memory else k - 1, 1.0 / (k - 1 if 1 < k <= memory else memory)
    for i in range(n):
        alpha = recent[lag, i] if target == LAGGED else table[NEXT_ALPHA, i]
        if target == AVERAGED and k > 1:
            alpha = scale * table[TOTAL, i]
        table[CHANGE, i], table[ALPHA, i] = alpha - table[ALPHA, i], alpha


@inlined
def _pull(head: Scalars, whole: Matrix, table: Matrix, R: Matrix, weight: int) -> None:
    """Move the estimate by ``Q λᵏ R`` times the table's CHANGE: (18) while R is unchanged.

    Under (24) that matrix is exactly the projector R / ε. Going through Q would amplify rounding.
    """
    n, scale = len(whole) - NAMED_ROWS, head["discount"]
    if weight == NULL_SPACE:
        trace = 0.0
        for i in range(n):
            trace += table[R_DIAGONAL, i]
        scale = (n - head["rank"]) / trace
    dense = head["shape"] == DENSE
    for i in range(n):
        table[FORCE, i] = 0.0 if dense else scale * table[R_DIAGONAL, i] * table[CHANGE, i]
    for j in range(n if dense else 0):
        change = scale * table[CHANGE, j]
        for i in range(n):
            table[FORCE, i] += R[j, i] * change
    if weight != NULL_SPACE:
        push(whole, table, FORCE)
        return
    for i in range(n):
        table[THETA, i] += table[FORCE, i]
        for j in range(i, n):
            whole[i, n] += whole[i, j] * table[FORCE, j]


@helper
def _count_rank(head: Scalars, data: Matrix, weight: int) -> None:
    """Note the rank of the data, and whether a schedule that follows it asks for another R."""
    n, rank = len(data) - NAMED_ROWS, 0
    for i in range(n):
        rank += data[PIVOT, i] > 0.0
    if rank != head["rank"] and weight != CONSTANT:
        head["due"] = weight == NULL_SPACE or rank == n or head["rank"] == n
    head["rank"] = rank


@helper
def _is_frail(head: Scalars, table: Matrix, n: int) -> bool:
    """Say whether the whole would lose digits if it went on following a window's rows.

    It would where a singular or spent weight stands in for data, or where α has shrunk by far.
    """
    size = 0.0
    for i in range(n):
        size += table[R_DIAGONAL, i] * table[ALPHA, i] * table[ALPHA, i]
    if size > head["alpha_peak"]:
        head["alpha_peak"] = size
    weak = head["roots"] < n or head["discount"] == LEAST_DISCOUNT
    return (weak and head["rank"] < n) or size < SHARE * SHARE * head["alpha_peak"]


@inlined
def _remember(table: Matrix, recent: Matrix, k: int, target: int) -> None:
    """Keep estimate k. The sum is taken afresh once a lap, and when a term was most of it."""
    memory, n = recent.shape
    row = k % memory
    afresh = row == 0
    for i in range(n):
        old, recent[row, i] = recent[row, i], table[THETA, i]
        if target == AVERAGED:
            table[TOTAL, i] = table[TOTAL, i] - old + table[THETA, i]
            afresh |= abs(table[TOTAL, i]) < 1e-4 * abs(old)
    if target == AVERAGED and afresh:
        for i in range(n):
            table[TOTAL, i] = 0.0
            for j in range(0 if k >= memory else 1, memory):
                table[TOTAL, i] += recent[j, i]


@helper
def _record_error_variance(factor: Matrix, table: Matrix, X: Matrix, result: Matrix) -> None:
    """``I + ψᵀ Q ψ``, the matrix that (17) inverts."""
    for j in range(len(X)):
        result[j, j] = 1.0 + times_covariance(factor, X[j], table[FORCE])
        for other in range(j):
            result[other, j] = 0.0
            for i in range(X.shape[1]):
                result[other, j] += X[other, i] * table[FORCE, i]
            result[j, other] = result[other, j]


@helper
def _record_gain(
    factor: Matrix, table: Matrix, X: Matrix, gap: bool, gain: Matrix, variances: Vector
) -> None:
    """``P ψ``, which is zero at a gap, and the diagonal of P."""
    for j in range(len(X)):
        times_covariance(factor, X[j], table[FORCE])
        for i in range(len(gain)):
            gain[i, j] = 0.0 if gap else table[FORCE, i]
    for i in range(len(gain)):
        variances[i] = variance(factor, i)
