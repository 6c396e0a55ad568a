"""What gradient steps do to an estimate, which they show sooner than its errors can.

A step μ e x removes the share r = μ|x|² of its error. Apart from the noise, it changes the squared
distance from the true θ by μ e² (r - 2). A distance in θ is judged by the errors that it would
cause, beside the size of the outputs. The sums are fields of any record that has ``FIELDS``.
"""

from typing import Any

import numpy as np

from rlsbook.kernels.compile import helper, inlined
from rlsbook.kernels.gradient import hypot

FIELDS = (
    "peak",  # the largest output
    "watched",  # the number of rows in the next four
    "input_energy",  # the sum of |x|²
    "output_energy",  # the sum of y²
    "input_norm",  # the root of the first sum, in any units; only normalized steps keep it
    "error_energy",  # the sum of e²; likewise
    "growth",  # the sum of the changes in distance, never below zero: how far overshoots carried θ
    "excess",  # the sum of r (r - 2) over recent rows; above zero, the mean square is unstable
    "scatter",  # the squared normalized steps on quiet rows, which fade as other rows repair them
    "waking",  # the rows left until the end of a pause is judged
    "far",  # 1 if θ has been far astray since the last warning
    "strayed",  # CALM, DUE or REPORTED: overshoots have carried θ away
    "scattered",  # the same: quiet rows have thrown it
    "woke_thrown",  # the same: a pause with nothing louder before it has thrown it
)
CALM, DUE, REPORTED = 0.0, 1.0, 2.0

#: θ is astray if its squared errors would be this many times the squared outputs: at the end of a
#: call, or at any row. The outputs' size is not known before so many rows.
ASTRAY, FAR_ASTRAY, WARM_UP = 5.0, 100.0, 10.0
#: A row is quiet if |x|² is below this share of its mean.
QUIET = 0.01


@inlined
def observe(sums: Any, y: float, energy: float) -> None:
    """Count a row whose |x|² is ``energy``, before its step is judged."""
    sums["watched"] += 1.0
    sums["input_energy"] += energy
    sums["output_energy"] += y * y
    if abs(y) > sums["peak"]:
        sums["peak"] = abs(y)


@helper
def input_level(sums: Any, size: float) -> float:
    """Add the length of the x just observed; return the root mean square of all so far."""
    sums["input_norm"] = hypot(sums["input_norm"], size)
    return sums["input_norm"] / np.sqrt(sums["watched"])


@helper
def _harm(distance: float, sums: Any, start: float, n: int) -> float:
    """Divide a squared distance in θ by the one that the outputs and the start explain."""
    if sums["watched"] < WARM_UP:
        return 0.0
    outputs = sums["watched"] * sums["peak"] * sums["peak"] / 16.0  # one wild output is no harm
    if outputs < sums["output_energy"]:
        outputs = sums["output_energy"]
    return distance / (n * outputs / sums["input_energy"] + start * start)


@inlined
def add_step(sums: Any, error: float, energy: float, step: float, start: float, n: int) -> None:
    """Add a step of μ = ``step``, for a first estimate of length ``start``."""
    removed = step * energy
    sums["excess"] = 0.995 * sums["excess"] + removed * (removed - 2.0)
    growth = sums["growth"] + step * error * error * (removed - 2.0)
    sums["growth"] = growth if growth > 0.0 else 0.0
    if removed > 2.0 and sums["strayed"] != REPORTED and _harm(growth, sums, start, n) > FAR_ASTRAY:
        sums["far"] = 1.0


@inlined
def add_scatter(
    sums: Any, error: float, energy: float, step: float, gain: float, start: float, n: int
) -> None:
    """Add a step of normalized LMS with a ``gain`` below 2, and see if quiet rows have thrown θ."""
    removed, earlier = step * energy, sums["watched"] - 1.0
    sums["error_energy"] += error * error
    sums["scatter"] *= 1.0 - removed * (2.0 - removed) / n
    if energy * sums["watched"] < QUIET * sums["input_energy"]:
        sums["scatter"] += step * error * error * removed
        if sums["scattered"] == CALM and _harm(sums["scatter"], sums, start, n) > 1.0:
            sums["scattered"] = DUE
    # Rows can also turn out to have been quiet. Loud ones then soon rule the sums, and the errors
    # show the harm: noise alone makes them 2 / (2 - gain) times the outputs in mean square.
    if sums["waking"] > 0.0:
        sums["waking"] -= 1.0
        explained = sums["output_energy"] + start * start * sums["input_energy"]
        thrown = sums["waking"] == 0.0 and sums["error_energy"] * (2.0 - gain) > 4.0 * explained
        if thrown and sums["woke_thrown"] == CALM:
            sums["woke_thrown"] = DUE
    elif earlier >= WARM_UP and sums["input_energy"] - energy < QUIET * earlier * energy:
        sums["waking"] = WARM_UP + 2.0 * n


@inlined
def conclude(sums: Any, length: float, start: float, n: int) -> bool:
    """Judge the estimate that a call leaves, of squared ``length``. Say if a warning is due."""
    unstable = sums["excess"] > 0.0 and length > sums["growth"]
    harm = _harm(length if unstable else sums["growth"], sums, start, n)
    if harm < 1.0 or sums["strayed"] != REPORTED:
        sums["strayed"] = DUE if harm > ASTRAY or sums["far"] else CALM
    return sums["strayed"] == DUE or sums["scattered"] == DUE or sums["woke_thrown"] == DUE
