"""The exact predictor: a Kalman filter for what the rings of ``predictor`` take for granted.

Its state is φ, then the present noise v. A missing y, a missing u and the lags from before the
first row are unknowns in it, with variances in units of the noise's. A missing input is expected
to follow the one before it as its own past has done, to first order.

The filter runs in one copy for each parameter, with a tiny imaginary step added to that parameter.
The real parts are the filter, and the imaginary parts its exact derivatives (the complex step).
"""

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.compile import Matrix, Vector, helper, kernel
from rlsbook.kernels.predictor import Plan

#: (copies + 1, n + 1, n + 2): each copy's covariance, then its mean as a last column. The last
#: matrix is working space.
Copies = NDArray[np.complex128]
#: The transition has a row for each term: new[TARGET] += SIGN w[FACTOR] old[SOURCE]. The weights w
#: are θ, 1, and for each input the share of its last value that is expected of the next.
TARGET, SOURCE, FACTOR, SIGN = range(4)
#: The rows of ``sensors``, which has a column for each input and a last one for the output: where
#: its news enters the state, and the mean and variance of that news; and an input's share.
PLACE, MEAN, VARIANCE, SHARE = range(4)
#: The output has no share. There stands for how many rows the state has been as good as known.
CALM = SHARE
SENSORS = 4
#: An output that stands for its own prediction.
FREE_RUN = -np.inf

STEP = 2.0**-200
#: The variance of what nothing is known about, and one that is as good as none.
VAGUE, _NEGLIGIBLE = 1e8, 1e-7


@helper
def step(
    links: Plan,
    copies: Copies,
    sensors: Matrix,
    weights: NDArray[np.complex128],
    theta: Vector,
    rows: Matrix,
    k: int,
    psi: Vector,
) -> tuple[float, float]:
    """Take row k: the inputs that are due, then y. Return y's prediction and the error's variance.

    ``psi`` gets the gradient of the prediction, and ``weights`` is working space.
    """
    n, inputs, work = len(theta), rows.shape[1] - 1, len(copies) - 1
    mean, calm, expected, variance = n + 1, sensors[CALM, inputs], 0j, 0j
    for j in range(n):
        weights[j] = theta[j]
    for i in range(inputs + 1):
        weights[n + 1 + i] = sensors[SHARE, i]
        calm = calm if rows[k, i] == rows[k, i] else 0.0
    weights[n] = 1.0
    first = mean if calm > n else 0  # a known state needs no covariance

    for c in range(work):
        weights[c] += 1j * STEP
        for i in range(inputs + 1):  # measure each input, then the output
            value, place = rows[k, i], int(sensors[PLACE, i])
            known = i < inputs and value == value
            if not known or copies[c, place, place].real > 0.0:
                copies[c, place, mean] += sensors[MEAN, i]
                copies[c, place, place] += 0.0 if first else sensors[VARIANCE, i]
                terms = range(place, place + 1) if i < inputs else range(n + 1)
                variance = 0j
                for j in range(first, n + 2):
                    expected = 0j
                    for term in terms:
                        expected += weights[n if i < inputs else term] * copies[c, term, j]
                    copies[work, 0, j] = expected
                    if terms.start <= j < terms.stop:
                        variance += weights[n if i < inputs else j] * expected
                error = 0j if value == FREE_RUN else value - expected
                copies[work, 0, mean] = -error
                if first:
                    copies[c, n, mean] = error
                elif value == value:
                    inverse = variance.conjugate() * (1.0 / variance.real / variance.real)
                    for r in range(n + 1):
                        gain = copies[work, 0, r] * inverse
                        for j in range(n + 2):
                            copies[c, r, j] -= gain * copies[work, 0, j]
                        if known:
                            copies[c, r, place] = 0.0
            if known:
                copies[c, place, place], copies[c, place, mean] = 0.0, value
        psi[c] = expected.imag / STEP

        for last in range(mean, mean - (1 if first else 2), -1):  # T from the left, then the right
            for r in range(n + 1):
                for j in range(first, last + 1):
                    copies[work, r, j] = 0.0
            for link in range(len(links)):
                target, source = links[link, TARGET], links[link, SOURCE]
                gain = links[link, SIGN] * weights[links[link, FACTOR]]
                for j in range(first, last + 1):
                    copies[work, target, j] += gain * copies[c, source, j]
            for r in range(n + 1):
                for j in range(first, last + 1):
                    entry = copies[work, r, j]
                    entry = entry if abs(entry.real) + abs(entry.imag) > 1e-250 else 0j
                    copies[c, r if j == mean else j, j if j == mean else r] = entry
        weights[c] = theta[c]

    spread = 1.0 if variance.real < 1.0 else variance.real
    sensors[CALM, inputs] = calm + 1.0 if spread < 1.0 + _NEGLIGIBLE else 0.0
    return expected.real, spread


@helper
def follow_estimate(copies: Copies, gain: Vector, error: float) -> None:
    """Move the state to where it would be, to first order, had θ been K e further all along."""
    n = len(gain)
    for j in range(n):
        move = 0.0
        for c in range(n):
            move += copies[c, j, n + 1].imag * gain[c]
        for c in range(n):
            copies[c, j, n + 1] += move / STEP * error


@kernel
def replay(
    links: Plan,
    copies: Copies,
    sensors: Matrix,
    weights: NDArray[np.complex128],
    theta: Vector,
    rows: Matrix,
    first: int,
    stop: int,
    psi: Vector,
    result: Matrix,
    states: bool,
) -> None:
    """Take the rows from ``first`` to ``stop`` with θ held.

    A row of ``result`` gets ψ, the prediction and the variance. With ``states`` one copy will do,
    and in place of ψ comes the φ that the row leaves for the next.
    """
    n = len(theta)
    for k in range(first, stop):
        expected, spread = step(links, copies, sensors, weights, theta, rows, k, psi)
        result[k, n], result[k, n + 1] = expected, spread
        for j in range(n):
            result[k, j] = copies[0, j, n + 1].real if states else psi[j]
