"""A dynamic model's recursion on clean rows: it runs the kernel, and does what that pauses for."""

from typing import Any

import numpy as np

from rlsbook.core import checks
from rlsbook.core.arrays import Names
from rlsbook.dynamic import levels
from rlsbook.dynamic.adaptation import Adaptation, Forgetting, GradientMethod
from rlsbook.dynamic.model_state import ModelState
from rlsbook.dynamic.record_fit import Predictor, Replay
from rlsbook.dynamic.rest import hold_resting
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import dynamic
from rlsbook.kernels.common import SAMPLES, Record
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.dynamic import BEGAN, COUNT, COUNT2, EXACT, FADE, GAPS, LOGGED, PAUSE, RSS
from rlsbook.kernels.innovations import CALM
from rlsbook.kernels.predictor import AWAITED, INPUT, ORDER, ORIGIN, OUTPUT, RESTING, START, UNIT

#: On how many of the latest rows the exact predictor finds its state and models the inputs, and how
#: often it renews those models.
_RECENT = 500
#: The data determine a parameter once they bring so many times its prior's information.
_LINEAR_MARGIN, _FILTERED_MARGIN = 1e3, 4.0


class Recursion:
    """All that changes is in ``state``, which the constructor fills with zeros for θ and no P.

    With a constant term the state is that of the shifted signals. See ``levels``.
    """

    def __init__(
        self, state: Vector, structure: Structure, mechanism: Adaptation, pseudo_linear: bool
    ) -> None:
        self.state, self.structure, self.mechanism = state, structure, mechanism
        filtered = dynamic.PSEUDO_LINEAR if pseudo_linear else dynamic.PREDICTION_ERROR
        self.method = dynamic.LINEAR if structure.is_linear else filtered
        self.parts = parts = ModelState(state, structure, mechanism._size(structure.n))
        self.predictor = Predictor(structure)
        parts.drop_lags()
        linear = np.full(structure.n, structure.is_linear)
        if structure.constant:
            parts.gauges[AWAITED, [*parts.measured[:-2], OUTPUT]] = 1.0
            linear[structure.constant_place] = True
        for start, order, unit in self.predictor.plan[:, [START, ORDER, UNIT]].tolist():
            parts.vectors[dynamic.PRIOR_UNIT, start : start + order] = unit
        priors = np.where(linear, dynamic.LINEAR_PRIOR, dynamic.FILTERED_PRIOR)
        parts.vectors[dynamic.PRIOR] = priors
        parts.vectors[dynamic.MARGIN] = np.where(linear, _LINEAR_MARGIN, _FILTERED_MARGIN)

    def bind(self, names: Names | None, first_length: float) -> None:
        """Gather the kernel's arguments, for inputs of these names and a ``theta0`` so long."""
        parts, structure, mechanism = self.parts, self.structure, self.mechanism
        tuning = np.zeros(dynamic.TUNING)
        patience = np.inf if structure.is_linear else mechanism._patience(structure.n)
        tuning[: dynamic.RATE] = self.method, first_length, patience
        mechanism._tune(tuning)
        filters = (self.predictor.links, parts.copies, parts.sensors, self.predictor.weights)
        optional = (
            *mechanism._arguments(parts, structure, names),
            None if structure.is_linear else filters,
        )
        arrays = self.predictor.plan, parts.vectors, parts.rings, parts.gauges, parts.log
        self.arguments = (self.state, tuning, *arrays, *optional)

    def restart(self, P0: Any) -> None:
        """Set P to ``P0``, or let each parameter await its default prior."""
        parts, n, others, prior = self.parts, self.structure.n, self.structure.others, None
        if P0 is not None:
            prior = np.eye(n) * dynamic.LINEAR_PRIOR * self.mechanism._noise
            if others:
                prior[np.ix_(others, others)] = checks.prior(P0, len(others))
        gradient = isinstance(self.mechanism, GradientMethod)
        waits = prior is None and not gradient
        parts.held[:] = self.mechanism._start(n, prior)
        parts.vectors[dynamic.WAITING], parts.vectors[dynamic.FREE] = waits, 1.0
        parts.vectors[[dynamic.NEEDED, dynamic.BOUNDS]] = parts.gauges[RESTING] = 0.0
        parts.head[[dynamic.ASLEEP, dynamic.LACKING]] = waits * n
        parts.head[[FADE, RSS, COUNT, COUNT2, dynamic.CONFIRMED]] = 0.0
        parts.head[BEGAN] = parts.head[LOGGED]
        parts.head[dynamic.REVIEWED] = prior is None or gradient
        self.schedule()

    def reset_lags(self) -> None:
        """Drop the past samples. To a model with filters, that is a gap."""
        self.parts.drop_lags()
        if self.state[LOGGED]:
            self.parts.log_a_break()
            self.state[[GAPS, EXACT]] = len(self.parts.copies) > 0, 0.0
            self._attend(dynamic.LEARN)

    @property
    def theta(self) -> Vector:
        """The estimate for the signals as they were given."""
        theta = self.parts.theta.copy()
        if self.structure.constant:
            theta[self.structure.constant_place] = levels.constant_term(*self._levels(), theta)
        return theta

    @property
    def slopes(self) -> Matrix:
        """The derivatives of ``theta`` with respect to the parameters in the state."""
        return levels.slopes(*self._levels(), self.parts.theta)

    @property
    def root(self) -> Matrix:
        """S, where ``P = S Sᵀ`` for the parameters in the state."""
        return self.mechanism._root(self.parts.held, self.structure.n)

    @property
    def noise(self) -> float:
        """The variance of the noise, as the errors show it."""
        return self.mechanism._noise * self.state[RSS] / max(self.state[COUNT], 1.0)

    @property
    def is_checkable(self) -> bool:
        """Whether the estimate should be the best fit of its rows, which the log can then test."""
        exact = self.method == dynamic.PREDICTION_ERROR and len(self.parts.copies) > 0
        return exact and self.mechanism._discount is not None

    def advance(self, u: Matrix, y: Vector, record: Record, mode: int) -> None:
        """Take rows, in one of the kernel's modes, and fill their record."""
        row, kept = 0, self.parts.held.size + (dynamic.GAIN + 1) * self.structure.n
        snapshots = np.empty((len(y), kept if len(record.gain) else 0))
        fields = kernel_record(record, snapshots)
        while row < len(y):
            first, (stop, y_begins) = row, self._take_origins(u, y, row)
            row = dynamic.run(*self.arguments, u, y[:stop], fields, first, mode)
            if y_begins:  # that output is not known to its own prediction
                record.prediction[first] -= y[first]
                record.error[first] = y[first] - record.prediction[first]
            self._complete(record, snapshots, slice(first, row))
            if self._attend(mode) and len(record.theta):
                record.theta[row - 1] = self.theta
                if len(record.gain) and not isinstance(self.mechanism, GradientMethod):
                    record.theta_variance[row - 1] = np.sum((self.slopes @ self.root) ** 2, axis=1)

    def schedule(self) -> None:
        """Set the kernel's next pause."""
        age = self.parts.age
        renewal = (age // _RECENT + 1) * _RECENT if self.state[EXACT] else np.inf
        reviews = [at for at in self._review_ages() if self.state[dynamic.REVIEWED] and at > age]
        self.state[PAUSE] = self.state[BEGAN] + min([renewal, *reviews])

    def _review_ages(self) -> tuple[int, ...]:
        """The ages of the log at which ``_review`` has work."""
        return ()

    def _review(self) -> bool:
        """Look again at the log, if that is due; say whether the estimate has been replaced."""
        return False

    def _levels(self) -> tuple[Any, Vector]:
        return self.predictor.plan, self.parts.gauges[ORIGIN]

    def _take_origins(self, u: Matrix, y: Vector, row: int) -> tuple[int, bool]:
        """Make the first value of each signal its origin, if it is in this row.

        Return the next row that has such a value, and whether y has had its first.
        """
        gauges, stop, y_begins = self.parts.gauges, len(y), False
        for signal in np.flatnonzero(gauges[AWAITED]) if self.structure.constant else ():
            values = y if signal == OUTPUT else u[:, (signal - INPUT) // 2]
            if (measured := row + np.flatnonzero(~np.isnan(values[row:]))).size:
                if measured[0] > row:
                    stop = min(stop, int(measured[0]))
                else:
                    gauges[[ORIGIN, AWAITED], signal] = values[row], 0.0
                    y_begins |= signal == OUTPUT
        return stop, y_begins

    def _complete(self, record: Record, snapshots: Matrix, rows: slice) -> None:
        """Work out what the kernel leaves of some rows of a record: gains, variances, constant."""
        place, n, held = self.structure.constant_place, self.structure.n, self.parts.held.size
        if len(record.gain) and rows.stop > rows.start:
            theta, waiting, K = snapshots[rows, held:].reshape(-1, 3, n).transpose(1, 0, 2)
            with np.errstate(all="ignore"):
                K, roots = K[:, :, None], self.mechanism._root(snapshots[rows, :held], n)
                if place >= 0:
                    slopes = levels.slopes(*self._levels(), theta)
                    K, roots = slopes @ K, slopes @ roots
                record.gain[rows] = np.where(np.isnan(record.error[rows, None]), 0.0, K)
                if not isinstance(self.mechanism, GradientMethod):
                    record.theta_variance[rows] = np.where(waiting, np.inf, (roots**2).sum(axis=-1))
        if place >= 0 and len(record.theta):
            record.theta[rows, place] = levels.constant_term(*self._levels(), record.theta[rows])

    def _attend(self, mode: int) -> bool:
        """Do what the kernel has paused for; say whether a review has replaced the estimate."""
        parts, head, predictor = self.parts, self.parts.head, self.predictor
        notice, head[dynamic.NOTICE], replaced = head[dynamic.NOTICE], 0.0, False
        if notice == dynamic.TURNED and isinstance(self.mechanism, Forgetting):
            hold_resting(parts, predictor.plan)
        if notice == dynamic.TURNED:
            return False
        with np.errstate(all="ignore"):
            if notice == dynamic.LOST and len(parts.copies):  # an unstable model, in a long gap
                predictor.forget_state(parts.theta, parts.copies, parts.sensors)
            if head[LOGGED] >= head[PAUSE]:
                replaced = mode == dynamic.LEARN and self._review()
                if head[EXACT]:
                    calm = parts.sensors[CALM, -1]
                    parts.sensors[:] = predictor.sensors(
                        parts.theta, parts.latest(_RECENT), self.noise
                    )
                    parts.sensors[CALM, -1] = calm
            if head[GAPS] > head[EXACT] and head[FADE] < dynamic.SETTLING and head[SAMPLES]:
                rows = parts.latest(_RECENT)
                sensors = predictor.sensors(parts.theta, rows, self.noise)
                breaks = np.flatnonzero(np.isinf(rows[:, -1]))
                recent = rows[breaks[-1] :] if len(breaks) else rows
                self._become_exact(predictor.replay(parts.theta, recent, sensors))
        self.schedule()
        return replaced

    def _become_exact(self, replay: Replay) -> None:
        self.parts.copies[:], self.parts.sensors[:] = replay.copies, replay.sensors
        self.state[EXACT] = 1.0


def kernel_record(record: Record, snapshots: Matrix) -> Any:
    """A record as the kernel takes it."""
    variances = record.error_variance.reshape(-1, 1)
    return record.prediction, record.error, record.theta, record.identified, variances, snapshots
