"""Page's test for a change in the mean or the size of a stream of residuals."""

import math
from typing import Any

import numpy as np

from rlsbook.kernels.common import scalars
from rlsbook.kernels.compile import Vector, inlined, kernel
from rlsbook.kernels.gradient import hypot

STATE = scalars(
    "seen",  # the number of residuals
    "norm",  # the root of their sum of squares
    "signal",  # the largest prediction
    *("rise", "fall", "spread"),  # the evidence for a rise in the mean, a fall, and a wider spread
    "collapse",  # the evidence that the noise level was learned far too high
    "doubt",  # 1 if the last residual was wild
    # A restart keeps the rest.
    *("reading", "earlier"),  # the last output, and the last that differed from it; at first NaN
    "forecast",  # the last prediction
    "resolution",  # the step of coarse readings, or 0
)

# What a row can call for, beside a reset.
ALARM, WITHHOLD = 1, 2

#: How many residuals only teach the noise level, and for about how many it is remembered.
WARM_UP = 5
MEMORY = 500
#: A residual below this share of the largest prediction is rounding error.
ROUNDING = 1e-12
#: A residual of so many times the noise level is wild.
WILD = 100.0
#: The evidence of a collapse that calls for a restart.
COLLAPSED = 20.0


@inlined
def normal_score(t: float, freedom: float) -> float:
    """Turn Student's t into the standard normal value of the same rank, by Wallace's formula."""
    u = min(t * t, 1e300) * (1.0 / freedom)
    # log(1 + u). For most rows its Padé approximant is good to 1e-11, and much quicker.
    log = u * (30 + u * (21 + u)) / (30 + u * (36 + 9 * u)) if u < 0.02 else np.log1p(u)
    return math.copysign(np.sqrt(freedom * log), t) * ((8 * freedom + 1) / (8 * freedom + 3))


@inlined
def resolution(state: Any, y: float, prediction: float) -> float:
    """Take note of a reading, and return the step of the scale that it seems to be rounded to.

    Coarse readings give themselves away by flickering: they go back to the value before, while the
    prediction stays. The very first move gets the benefit of the doubt, for its own row. A step
    cannot exceed twice a reading other than zero, which rules out a code such as 9999.
    """
    last, known = state["reading"], state["resolution"]
    move, drift = abs(y - last), abs(prediction - state["forecast"])
    state["reading"], state["forecast"] = y, prediction
    if not move > 0.0:
        return known
    earlier, state["earlier"] = state["earlier"], last
    if known > 0.0:
        state["resolution"] = move if move < known else known
    elif (y == earlier or earlier != earlier) and drift < move / 2:
        least = abs(y) if abs(y) < abs(last) else abs(last)
        if move <= 2 * least or least == 0.0:
            state["resolution"] = move if y == earlier else 0.0
            return move
    return state["resolution"]


@kernel
def scan(
    numbers: Vector,
    y: Vector,
    predictions: Vector,
    errors: Vector,
    variances: Vector,
    threshold: float,
    ignored: int,
    statistic: Vector,
) -> tuple[int, int]:
    """Fill ``statistic`` up to the first row that calls for a reset; return it and its flags.

    A variance of NaN counts as 1. If no row does, return the number of rows and 0.
    """
    state = numbers.view(STATE)[0]
    evidence = max(state["rise"], state["fall"], state["spread"])
    for k in range(len(y)):
        statistic[k] = evidence
        scale = 1.0 / np.sqrt(variances[k]) if variances[k] == variances[k] else 1.0
        w, seen = errors[k] * scale, state["seen"]
        if not (abs(w) < math.inf and scale > 0.0):
            continue
        # Readings that are rounded to a step q are no wilder than Gaussian noise of q / 2.
        floor = resolution(state, y[k], predictions[k]) * scale / 2
        if seen >= 0 and abs(predictions[k]) * scale > state["signal"]:
            state["signal"] = abs(predictions[k]) * scale
        if seen >= WARM_UP:
            floor = max(floor, ROUNDING * state["signal"], 1e-300)
            settled = seen == MEMORY  # most rows; the constant spares them four divisions and roots
            level = state["norm"] * (1.0 / math.sqrt(MEMORY) if settled else 1.0 / np.sqrt(seen))
            t = w / max(level, floor)
            z = normal_score(t, float(MEMORY)) if settled else normal_score(t, seen)
            # Page's sums for N(1, 1), N(-1, 1), N(0, 4) and N(0, 1/16), each against N(0, 1).
            state["rise"] = max(state["rise"] + (z - 0.5), 0.0)
            state["fall"] = max(state["fall"] + (-z - 0.5), 0.0)
            state["spread"] = max(state["spread"] + (0.375 * z * z - math.log(2.0)), 0.0)
            evidence = max(state["rise"], state["fall"], state["spread"])
            if seen < MEMORY and level > 2 * floor and w != 0.0:
                state["collapse"] = max(state["collapse"] + (math.log(4.0) - 7.5 * z * z), 0.0)
            doubted, state["doubt"] = state["doubt"] > 0.0, 0.0
            if evidence > threshold or state["collapse"] > COLLAPSED:
                wild, alarm = abs(t) > WILD, evidence > threshold and not doubted
                statistic[k] = evidence if alarm else 0.0
                state["rise"] = state["fall"] = state["spread"] = 0.0
                state["signal"] = state["collapse"] = 0.0
                if wild and alarm:  # it may be one bad reading, so the noise level stands for now
                    state["doubt"] = 1.0
                else:
                    state["seen"], state["norm"] = -ignored, 0.0
                return k, (ALARM if alarm else 0) + (WITHHOLD if wild else 0)
            statistic[k] = evidence
        if seen >= 0:
            kept = 1.0 if seen < MEMORY else math.sqrt(1 - 1 / MEMORY)
            state["norm"] = hypot(kept * state["norm"], w)
        state["seen"] = seen + 1 if seen < MEMORY else MEMORY
    return len(y), 0
