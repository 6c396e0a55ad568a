"""The state of a dynamic model, in named parts."""

import math

import numpy as np

from rlsbook.core.state import views
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import dynamic, givens, innovations, predictor
from rlsbook.kernels.common import SAMPLES, STEPS
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.dynamic import BEGAN, LOGGED
from rlsbook.kernels.predictor import DISTURBANCE, INPUT, MISSING, OUTPUT, VALUES

#: How many of the latest rows a model with filters keeps, and a linear one.
FILTERED_LOG, LINEAR_LOG = 4000, 500
#: The most parameters for which a model has the exact predictor, whose memory grows as n³.
MOST_EXACT = 48
#: What fills a row of the log that parts two separate records.
BREAK = np.inf


def _shapes(structure: Structure, held: int) -> list[tuple[int, ...]]:
    n, columns, signals = structure.n, structure.paths + 1, INPUT + 2 * structure.paths
    exact = not structure.is_linear and n <= MOST_EXACT
    return [
        (dynamic.HEAD,),
        (held,),
        (dynamic.VECTORS, n),
        (exact * (n + 1), n + 1, 2 * (n + 2)),
        (predictor.LAYERS, signals, structure.depth),
        (predictor.GAUGES, signals),
        (innovations.SENSORS, columns),
        (1 + (LINEAR_LOG if structure.is_linear else FILTERED_LOG), columns),
    ]


def state_size(structure: Structure, held: int) -> int:
    """The length of a state in which the mechanism takes ``held`` numbers."""
    return sum(map(math.prod, _shapes(structure, held)))


class ModelState:
    """Views of a state array. The kernels' modules describe each part."""

    def __init__(self, state: Vector, structure: Structure, held: int) -> None:
        self.head, self.held, self.vectors, copies, *parts = views(state, _shapes(structure, held))
        self.rings, self.gauges, self.sensors, self.log = parts
        #: All that a row changes, but for its place in the log, which is spare until then.
        self.live = state[: -self.log.size]
        self.copies = copies.view(np.complex128)
        self.theta = self.vectors[dynamic.THETA]  # with the constant of the shifted signals
        #: The signal of each column of the log: the inputs that were due, then the output.
        self.measured = [*range(INPUT, self.rings.shape[1], 2), OUTPUT]

    def drop_lags(self) -> None:
        """Mark every past sample as missing."""
        self.rings[:] = 0.0
        self.gauges[predictor.MOVED] = self.head[STEPS] - 1
        self.rings[MISSING, [*self.measured, DISTURBANCE]] = 1.0

    def log_a_break(self) -> None:
        """Note that the next row does not follow the last."""
        self.log[int(self.head[LOGGED]) % len(self.log)] = BREAK
        self.head[LOGGED] += 1.0

    @property
    def age(self) -> int:
        """How many rows have been logged since the start-up began."""
        return int(self.head[LOGGED] - self.head[BEGAN])

    def latest(self, rows: float) -> Matrix:
        """Copy up to so many of the last rows of the log, oldest first."""
        end = int(self.head[LOGGED])
        return self.log[
            np.arange(end - int(min(rows, end, len(self.log) - 1)), end) % len(self.log)
        ]

    def move_origins(self, shifts: Vector, gains: Vector) -> None:
        """Add to the origin of each column of the log. ``gains`` holds each input's B(1) / F(1)."""
        self.log -= shifts
        self.gauges[predictor.ORIGIN, self.measured] += shifts
        self.gauges[predictor.PEAK, self.measured] += np.abs(shifts)
        self.rings[VALUES, OUTPUT] += shifts[-1]
        self.rings[VALUES, INPUT::2] -= shifts[:-1, None]
        self.rings[VALUES, INPUT + 1 :: 2] += (gains * shifts[:-1])[:, None]

    def is_sound(self, fresh: "ModelState") -> bool:
        """Say whether the numbers that the kernels use as places are safe, given a fresh state."""
        head, places, units = self.head, self.sensors[innovations.PLACE], dynamic.PRIOR_UNIT
        return bool(
            0 <= head[BEGAN] <= head[LOGGED] < 2**53
            and (len(self.copies) or not head[[dynamic.GAPS, dynamic.EXACT]].any())
            and np.array_equal(self.vectors[units], fresh.vectors[units])
            and ((places >= 0) & (places <= len(self.theta))).all()
            and not np.delete(self.gauges[predictor.AWAITED], self.measured).any()
        )

    def fill_from_version_1(self, old: Vector, held: int, bounds: bool) -> None:
        """Take over a state in format 1, where the mechanism had ``held`` numbers, and ``bounds``.

        That had a head of 16, six padded vectors, the mechanism, the rings and two gauges.
        """
        n, signals = len(self.theta), self.gauges.shape[1]
        sizes = [16, 6 * givens.width(n), held, bounds * n, self.rings.size, 2 * signals]
        if len(old) != sum(sizes):
            raise ValueError("its state does not fit its settings")
        head, vectors, self.held[:held], least, rings, gauges = np.split(old, np.cumsum(sizes)[:-1])
        kept = [*range(LOGGED), dynamic.DIVERGED, dynamic.GAIN_BOUND, dynamic.OVERSHOOTS]
        self.head[kept] = head[kept]
        self.vectors[[dynamic.THETA, dynamic.WAITING]] = vectors.reshape(6, -1)[:2, :n]
        self.vectors[dynamic.BOUNDS, : len(least)] = least
        self.rings[:] = rings.reshape(self.rings.shape)
        self.gauges[predictor.PEAK], still = gauges.reshape(2, signals)
        self.gauges[predictor.MOVED] = head[STEPS] - 1 - still
        self.head[dynamic.PULLS + 1] = -1.0
        if head[SAMPLES]:  # a review would need the rows that have gone
            self.head[dynamic.REVIEWED] = 0.0
            self.head[dynamic.LACKING] = max(n - head[SAMPLES], head[dynamic.ASLEEP] > 0)
