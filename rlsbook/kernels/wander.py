"""Notice when forgetting has let an estimate wander, or when its guard overrules real data.

Where the rows excite a direction only faintly, forgetting drains its pivot, and the noise takes
over its parameter. The watch remembers each parameter as it was when last well informed. It has
wandered if its pivot has since all but gone, and it has moved far, by no more than noise explains.
A silence moves nothing, and a true change is more than noise explains, so neither counts.

Look every ``PERIOD`` rows, by a counter in the state, so that a split of the rows changes nothing.
"""

import numpy as np

from rlsbook.kernels.compile import Matrix, Scalars, Vector, helper
from rlsbook.kernels.givens import (
    CREEP,
    ENERGY,
    IDLE,
    IDLE_ROWS,
    LAST,
    NAMED_ROWS,
    PIVOT,
    ROUNDING,
    ROW,
    UNEXCITED,
    taken_out,
)

PERIOD = 8
#: The head of a watch: 1 + the parameter that has wandered, or 0; and whether the user was told.
WANDERED, TOLD = 0, 1
#: Then come four numbers for each parameter: its pivot at the last look, the highest that the data
#: have kept that pivot, and its estimate and variance when it was last well informed.
_SEEN, _PEAK, _ESTIMATE, _VARIANCE = range(2, 6)
#: The share of its peak below which a pivot is drained.
_DRAINED = 1e-3
#: Names for a head: 1 + a held pivot whose remainder is more than rounding, the row at which that
#: was first seen, its column's value at the last look, and 1 + a pivot that is found overruled.
HOLDS = ("held", "held_since", "held_value", "overruled")
#: Where the rows stand still, a held remainder shrinks by λ a row. In so many memories of
#: 1 / (1 − λ) rows it falls from the guard's threshold to rounding...
_SETTLED = 12.0
#: ... or to this share, times the memory, at which the correction to U is lost in U's last digit.
_STALLED = 4e-16
#: A squared share of a remainder that no chance gives a held pivot: its column has woken.
_AWAKE = 1e6 * UNEXCITED
#: A computed signal such as sin(ωk) is rounded in proportion to k. Up to this share for each row so
#: far, a remainder is put down to that, unless its column stays at one level.
_PHASE = 3e-15


@helper
def watch_size(n: int) -> int:
    """How many numbers of a state array a watch takes. Zeros start it."""
    return 2 + 4 * n


@helper
def is_time_to_look(age: float, forgetting: float) -> bool:
    """Say whether a look is due. Under a long memory little changes in ``PERIOD`` rows."""
    period = PERIOD if forgetting < 0.995 else 8 * PERIOD
    return (forgetting < 1.0) & (np.int64(age) & (period - 1) == 0)


@helper
def has_just_wandered(
    watch: Vector, factor: Matrix, theta: Vector, squares: float, count: float
) -> bool:
    """Look at each parameter; say, once only, that one has wandered.

    ``squares`` is the discounted residual sum of squares, and ``count`` the sum of its discounts.
    """
    n, signal = len(factor) - NAMED_ROWS, 0.0
    if watch[WANDERED] > 0.0:
        return False
    noise = squares / count
    for i in range(n):
        at, d = 4 * i, factor[PIVOT, i]
        seen, peak, variance = watch[at + _SEEN], watch[at + _PEAK], noise / d
        watch[at + _SEEN] = d
        quieter = (d < 0.01 * peak) & (variance <= 5.0 * watch[at + _VARIANCE])
        if quieter | (d >= 0.25 * peak):
            if quieter:  # the noise has fallen with the signal
                watch[at + _PEAK] = d
            elif d >= seen > peak:  # one wild row raises a pivot, but does not keep it up
                watch[at + _PEAK] = seen
            watch[at + _ESTIMATE], watch[at + _VARIANCE] = theta[i], variance
        elif d < _DRAINED * peak:
            before = watch[at + _ESTIMATE]
            move = (theta[i] - before) * (theta[i] - before)
            far = move > 0.04 * before * before + 900.0 * watch[at + _VARIANCE]
            if far and move < 25.0 * variance:
                watch[WANDERED] = i + 1.0
        signal += factor[ENERGY, i] * theta[i] * theta[i]
    if squares <= 1e-26 * signal:  # the residuals are rounding, and so is any move
        watch[WANDERED] = 0.0
    return watch[WANDERED] > 0.0


@helper
def has_just_overruled(head: Scalars, factor: Matrix, row: float, forgetting: float) -> bool:
    """Say, once only, that the rows have long gone on varying along a pivot that is held."""
    n, watched, held = len(factor) - NAMED_ROWS, head["held"], False
    for i in range(n):
        factor[ROW, i] = factor[LAST, i]
        held |= factor[IDLE, i] >= IDLE_ROWS
    memory, varying, own = 1.0 / (1.0 - forgetting), 0.0, 0.0
    least = ROUNDING + _STALLED * memory * _STALLED * memory
    for i in range(n if held or watched else 0):
        f, taken = factor[ROW, i], taken_out(factor, i)
        share = (f / taken) * (f / taken) if f != 0.0 else 0.0
        own = share if i + 1.0 == watched else own
        if factor[IDLE, i] >= IDLE_ROWS:
            if least < share <= UNEXCITED and (varying == 0.0 or i + 1.0 == watched):
                varying = i + 1.0
            f = factor[ROW, i] = 0.0
        for j in range(i + 1, n):
            factor[ROW, j] -= f * factor[i, j]
    if own > _AWAKE or (varying > 0.0 and own <= least):
        head["held"], head["held_since"] = varying, row
    if not varying == head["held"] > 0.0:
        return False
    value, before = factor[LAST, int(varying) - 1], head["held_value"]
    head["held_value"], level = value, (value - before) * (value - before) < CREEP * value * value
    lasting = row - head["held_since"] > _SETTLED * memory
    if lasting and (level or own > _PHASE * row * _PHASE * row) and head["overruled"] == 0.0:
        head["overruled"] = varying
        return True
    return False
