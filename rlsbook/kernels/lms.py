"""LMS (Spall 3.7) over rows of data. The state is the head and then theta."""

import math

import numpy as np

from rlsbook.kernels.common import DECLINED, LARGEST, scalars
from rlsbook.kernels.compile import Matrix, Stack, Vector, kernel
from rlsbook.kernels.gradient import FAINT, POWER, gain_factors, norm
from rlsbook.kernels.overshoot import FIELDS, add_scatter, add_step, conclude, input_level, observe

HEAD = scalars("samples", "steps", *FIELDS)
_HEAD_SIZE = HEAD.itemsize // 8
TUNING = scalars(
    *("scale", "offset", "decay"),  # the gain of the k-th row used is scale / (k + offset)^decay
    "leakage",
    *("floor", "floor_share"),  # the root of ε: fixed, or as a share of the root mean of |x|²
    "start",  # the length of the first estimate
)


@kernel
def lms_run(
    state: Vector,
    settings: Vector,
    normalize: int | None,
    gains: Vector | None,
    K: Stack | None,
    X: Matrix,
    y: Vector,
    prediction: Matrix,
    error: Matrix,
    path: Matrix,
) -> float:
    """Feed rows, and return the last one's error.

    That is ``DECLINED`` if the row has a gap or too large a value, or if a warning is due.
    ``gains`` replaces the schedule with a gain for each row without a gap. ``K`` takes the gain
    vectors, and ``path`` the estimates if it has rows. What is ``None`` is not even compiled.
    """
    rows, n = X.shape
    head, theta = state[:_HEAD_SIZE].view(HEAD)[0], state[_HEAD_SIZE:]
    tuning = settings.view(TUNING)[0]
    gain, decay, leakage = tuning["scale"], tuning["decay"], tuning["leakage"]
    start, used, magnitude, e = tuning["start"], 0, 0.0, 0.0
    for k in range(rows):
        forecast = other = energy = 0.0
        for i in range(n):  # two sums take turns, so that neither waits for its last addition
            forecast, other = other + X[k, i] * theta[i], forecast
            energy += X[k, i] * X[k, i]
        forecast += other
        e, magnitude = y[k] - forecast, energy + y[k] * y[k]
        prediction[k, 0], error[k, 0] = forecast, e
        step, unit = 0.0, 0.0  # the gain vector is step * (unit * x)
        if magnitude == magnitude:  # not a gap
            used += 1
            observe(head, y[k], energy)
            if gains is not None:
                gain = gains[used - 1]
            elif decay > 0.0:
                age = head["samples"] + used + tuning["offset"]
                gain = tuning["scale"] / (age if decay == 1.0 else age**decay)
            step, unit = gain, 1.0
            if normalize is not None:
                size = norm(X[k]) if energy < FAINT else np.sqrt(energy)
                floor = tuning["floor"] + tuning["floor_share"] * input_level(head, size)
                step, unit = gain_factors(size, gain, normalize, floor)
                if step * unit == math.inf:  # too faint for the sums, which need squares
                    energy = math.nan
                elif normalize == POWER and gain < 2.0:
                    add_scatter(head, e, energy, step * unit, gain, start, n)

            if leakage > 0.0:
                kept = 1.0 - gain * leakage if gain * leakage < 1.0 else 0.0
                for i in range(n):
                    theta[i] *= kept
            for i in range(n):
                theta[i] += step * (unit * X[k, i]) * e

            if energy == energy:
                add_step(head, e, energy, step * unit, start, n)
        if K is not None:
            for i in range(n):
                K[k, i, 0] = step * (unit * X[k, i]) if unit else 0.0
        if len(path):
            for i in range(n):
                path[k, i] = theta[i]
    head["samples"] += used
    head["steps"] += rows

    length = 0.0  # squared
    for i in range(n):
        length += theta[i] * theta[i]
    calm = not conclude(head, length, start, n) and length < math.inf
    return e if calm and magnitude <= LARGEST * LARGEST else DECLINED
