"""The state of a dynamic model, in named fields."""

from typing import Any

import numpy as np

from rlsbook.core.state import Layout, fields_of
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import dynamic, givens, innovations, predictor
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.predictor import DISTURBANCE, INPUT, MISSING, OUTPUT, VALUES

#: How many of the latest rows a model with filters keeps, and a linear one.
FILTERED_LOG, LINEAR_LOG = 4000, 500
#: The most parameters for which a model has the exact predictor, whose memory grows as n³.
MOST_EXACT = 48
#: What fills a row of the log that parts two separate records.
BREAK = np.inf


def layout_of(structure: Structure, mechanism: Layout) -> Layout:
    """The fields of a model, given the ``factor`` and the ``watch`` of its mechanism."""
    n, columns, signals = structure.n, structure.paths + 1, INPUT + 2 * structure.paths
    exact = not structure.is_linear and n <= MOST_EXACT
    lags = 0 if structure.is_linear else n - structure.nc - structure.nd
    return {
        "head": dynamic.HEAD,
        **mechanism,
        "bounds": (n,),  # for ``P_max``: see ``kernels.windup``
        "energies": (2, n),  # for ``directional``: likewise
        "theta": (n,),  # with the constant of the shifted signals
        "waiting": (n,),  # 1 for each parameter that awaits its prior
        "needed": (n,),  # the information by which the data would outweigh that prior
        "free": (n,),  # 0 for each that is held while its signal rests: see ``rest``
        "excitation": givens.factor_shape(lags),  # see ``kernels.excitation``
        "unexcited": (n,),  # 1 for each that the signals have yet to excite
        "held": (n,),  # 1 for each that is held until they do...
        "anchor": (n,),  # ... at this estimate, from which the start-up began
        "rings": (predictor.LAYERS, signals, structure.depth),  # see ``kernels.predictor``
        "gauges": (predictor.GAUGES, signals),
        "copies": (exact * (n + 1), n + 1, 2 * (n + 2)),  # see ``kernels.innovations``
        "sensors": (innovations.SENSORS, columns),
        "log": (1 + (LINEAR_LOG if structure.is_linear else FILTERED_LOG), columns),
    }


class ModelState:
    """A state array, whose fields are attributes."""

    head: Any
    factor: Matrix
    watch: Vector
    bounds: Vector
    energies: Matrix
    theta: Vector
    waiting: Vector
    needed: Vector
    free: Vector
    excitation: Matrix
    unexcited: Vector
    held: Vector
    anchor: Vector
    rings: np.ndarray
    gauges: Matrix
    copies: np.ndarray
    sensors: Matrix
    log: Matrix

    def __init__(self, state: Vector, layout: Layout) -> None:
        vars(self).update(vars(fields_of(state, layout)))
        self.copies = self.copies.view(np.complex128)
        #: All that a row changes, but for its place in the log, which is spare until then.
        self.live = state[: -self.log.size]
        #: The signal of each column of the log: the inputs that were due, then the output.
        self.measured = [*range(INPUT, self.rings.shape[1], 2), OUTPUT]

    def drop_lags(self) -> None:
        """Mark every past sample as missing."""
        self.rings[:] = 0.0
        self.gauges[predictor.MOVED] = self.head["steps"] - 1
        self.rings[MISSING, [*self.measured, DISTURBANCE]] = 1.0

    def log_a_break(self) -> None:
        """Note that the next row does not follow the last."""
        self.log[int(self.head["logged"]) % len(self.log)] = BREAK
        self.head["logged"] += 1.0

    @property
    def age(self) -> int:
        """How many rows have been logged since the start-up began."""
        return int(self.head["logged"] - self.head["began"])

    @property
    def span(self) -> int:
        """How many rows have been logged since P was reset."""
        return int(self.head["logged"] - self.head["restarted"])

    def latest(self, rows: float) -> Matrix:
        """Copy up to so many of the last rows of the log, oldest first."""
        end = int(self.head["logged"])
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

    def is_sound(self) -> bool:
        """Say whether the numbers that the kernels use as places or as switches are safe."""
        head, places = self.head, self.sensors[innovations.PLACE]
        return bool(
            0 <= head["restarted"] <= head["began"] <= head["logged"] < 2**53
            and (len(self.copies) or not (head["gaps"] or head["exact"]))
            and (self.factor.size or not (head["asleep"] or head["lacking"]))
            and ((places >= 0) & (places <= len(self.theta))).all()
            and not np.delete(self.gauges[predictor.AWAITED], self.measured).any()
        )
