"""The one-step predictor of ``A y = Σ (B / F) u + (C / D) v``, and its gradient.

With the simulated output ``w = (B / F) u`` of each input, the disturbance ``s = A y − Σ w`` and the
residual ``r = (D / C) s``, the prediction is ``φᵀθ``. Each entry of φ is a lag of one signal: −y
for A, u for B, r for C, −s for D and −w for F. The gradient ψ of the prediction holds the same lags
of the same signals, filtered: −y, r and −s by 1 / C, and u and −w by D / (C F). Models with A have
no D, so −y needs no further filter. A constant term is one more input, of ones.

Each signal is kept, with its sign, in rings whose length is a power of two. An input enters ``nk``
places ahead of the present, which delays it. With a constant term, u and y are measured from an
origin of their own, so that nothing here depends on their levels.
"""

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.compile import Matrix, Stack, Vector, inlined

#: The signals. Input i is ``INPUT + 2 i``, and its simulated output comes next.
OUTPUT, DISTURBANCE, RESIDUAL, INPUT = range(4)

#: A table of whole numbers that describes a model, with a row for each signal.
Plan = NDArray[np.int64]
START, ORDER = 0, 1  # the place in θ and the number of the signal's parameters
FIRST_LAG, DELAY = 2, 3  # an input's are 0 and nk; those of the others, 1 and 0
UNIT = 4  # the measured signal whose units it has
F_SIGNAL = 5  # the simulated output whose F filters it, or 0
DIVISOR = 6  # 1 if the predictor divides by its polynomial: C and each F
IS_CONSTANT = 7  # 1 for the constant term's input

#: The layers of ``rings``, each of which is (signals, depth).
MISSING = 0  # 1 where a sample was not measured
VALUES = 1  # with stand-ins for those samples
THROUGH_F = 2  # u and −w, filtered by 1 / F
FILTERED = 3  # the entries of ψ
LAYERS = 4

#: The rows of ``gauges``, which has a column for each signal. Only measured signals use theirs.
PEAK = 0  # the largest size that it has had
MOVED, RESTING = 1, 2  # the last sample at which it changed; 1 if that is long ago
ORIGIN, AWAITED = 3, 4  # what is subtracted from it; 1 until its first value becomes that
GAUGES = 5

#: A signal has not changed if it has moved by less than this share of its size.
_UNCHANGED = 1e-10
#: A filter comes to rest below this share of its signal's peak. Left to decay for ever, it would
#: reach the slow subnormal numbers, and under forgetting drive P towards overflow.
_REST = 1e-60


@inlined
def _lagged(
    plan: Plan,
    theta: Vector,
    owner: int,
    radius: float,
    rings: Stack,
    layer: int,
    signal: int,
    k: int,
) -> float:
    """Weigh samples k − 1, k − 2, ... of a signal with the parameters of the signal ``owner``.

    The roots of their polynomial are multiplied by ``radius``.
    """
    result, scale, start, mask = 0.0, radius, plan[owner, START], rings.shape[2] - 1
    for j in range(plan[owner, ORDER]):
        result += scale * theta[start + j] * rings[layer, signal, (k - 1 - j) & mask]
        scale *= radius
    return result


@inlined
def take_inputs(
    plan: Plan, rings: Stack, gauges: Matrix, k: int, u: Matrix, row: int, log: Matrix, entry: int
) -> bool:
    """Store the inputs of sample k, and say if one is missing. The last value stands in for it.

    Those that are due go into the log. Repeating this changes nothing.
    """
    mask, gap = rings.shape[2] - 1, False
    for i in range(log.shape[1] - 1):
        signal = INPUT + 2 * i
        value = 1.0 if plan[signal, IS_CONSTANT] else u[row, i] - gauges[ORIGIN, signal]
        due, missing = k + plan[signal, DELAY], value != value
        gap |= missing
        rings[MISSING, signal, due & mask] = missing
        rings[VALUES, signal, due & mask] = (
            rings[VALUES, signal, (due - 1) & mask] if missing else value
        )
        value = rings[VALUES, signal, k & mask]
        log[entry, i] = np.nan if rings[MISSING, signal, k & mask] else value
    return gap


@inlined
def gather(
    plan: Plan, rings: Stack, gauges: Matrix, k: int, patience: float, phi: Vector
) -> tuple[bool, bool]:
    """Fill φ for sample k, and gauge the newest sample of each measured signal.

    Say whether every lag was measured, and whether a signal has just come to rest or left it.
    """
    mask, absent, turned = rings.shape[2] - 1, 0.0, False
    for signal in range(len(plan)):
        start, newest = plan[signal, START], k - plan[signal, FIRST_LAG]
        for j in range(plan[signal, ORDER]):
            phi[start + j] = rings[VALUES, signal, (newest - j) & mask]
            absent += rings[MISSING, signal, (newest - j) & mask]
        if plan[signal, UNIT] == signal:
            now = rings[VALUES, signal, newest & mask]
            if abs(now) > gauges[PEAK, signal]:
                gauges[PEAK, signal] = abs(now)
            if not abs(now - rings[VALUES, signal, (newest - 1) & mask]) <= _UNCHANGED * abs(now):
                gauges[MOVED, signal] = k
            resting = k - gauges[MOVED, signal] > patience
            turned |= resting != gauges[RESTING, signal]
            gauges[RESTING, signal] = resting
    return absent == 0.0, turned


@inlined
def gradient(
    plan: Plan,
    rings: Stack,
    gauges: Matrix,
    theta: Vector,
    k: int,
    pull: float,
    last_pull: float,
    psi: Vector,
) -> None:
    """Filter the newest sample of each signal, and fill ψ for sample k.

    The roots of C and F are shrunk by a share: ``pull`` for a sample of this row, and ``last_pull``
    for one of the last. If that is negative, the sample has been filtered before.
    """
    mask = rings.shape[2] - 1
    for signal in range(len(plan)):
        age, order = plan[signal, FIRST_LAG], plan[signal, ORDER]
        newest, radius, owner = k - age, 1.0 - (last_pull if age else pull), plan[signal, F_SIGNAL]
        if order and radius <= 1.0:
            value = rings[VALUES, signal, newest & mask]
            rest = _REST * gauges[PEAK, plan[signal, UNIT]]
            if owner:
                value -= _lagged(plan, theta, owner, radius, rings, THROUGH_F, signal, newest)
                rings[THROUGH_F, signal, newest & mask] = 0.0 if abs(value) < rest else value
                value += _lagged(plan, theta, DISTURBANCE, 1.0, rings, THROUGH_F, signal, newest)
            value -= _lagged(plan, theta, RESIDUAL, radius, rings, FILTERED, signal, newest)
            rings[FILTERED, signal, newest & mask] = 0.0 if abs(value) < rest else value
        for j in range(order):
            psi[plan[signal, START] + j] = rings[FILTERED, signal, (newest - j) & mask]


@inlined
def follow_output(
    plan: Plan, rings: Stack, theta: Vector, k: int, pull: float, peak: float
) -> None:
    """Store the w, s and r that follow from output k under the newest estimate.

    ``pull`` moves the simulated outputs that share of the way to the measured one. At 0 this is
    the true predictor; at 1 an output-error model is an ARX model. A residual that rests on a
    stand-in for an input would show mostly that stand-in's error, so it is taken as zero.
    """
    mask, rest = rings.shape[2] - 1, _REST * peak
    now, guessed, paths, w = k & mask, 0.0, 0, 0.0
    disturbance = residual = -rings[VALUES, OUTPUT, now]
    for signal in range(len(plan)):
        start, newest, part = plan[signal, START], k - plan[signal, FIRST_LAG], 0.0
        for j in range(plan[signal, ORDER]):
            part += theta[start + j] * rings[VALUES, signal, (newest - j) & mask]
            guessed += rings[MISSING, signal, (newest - j) & mask] * (newest == k)
        residual -= part
        if signal == OUTPUT or signal >= INPUT:
            disturbance -= part
        if newest == k:  # an input, whose simulated output comes next
            w, paths = part, paths + 1 - plan[signal, IS_CONSTANT]
        elif signal > INPUT:
            rings[VALUES, signal, now] = 0.0 if abs(w + part) < rest else -w - part
    for i in range((len(plan) - INPUT) >> 1 if pull > 0.0 and paths else 0):
        rings[VALUES, INPUT + 2 * i + 1, now] -= pull * disturbance / paths
    rings[VALUES, DISTURBANCE, now] = 0.0 if abs(disturbance) < rest else -disturbance
    rings[VALUES, RESIDUAL, now] = 0.0 if guessed or abs(residual) < rest else residual
