"""A dynamic model's recursion on clean rows: it runs the kernel, and does what that pauses for."""

from typing import Any

import numpy as np

from rlsbook.core import checks
from rlsbook.core.arrays import Names
from rlsbook.dynamic import levels
from rlsbook.dynamic.adaptation import Adaptation, Forgetting, GradientMethod
from rlsbook.dynamic.excitation import unexcited_by
from rlsbook.dynamic.model_state import ModelState, layout_of
from rlsbook.dynamic.record_fit import Predictor, Replay
from rlsbook.dynamic.rest import hold_resting
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import dynamic, givens
from rlsbook.kernels.common import Record
from rlsbook.kernels.compile import Matrix, Stack, Vector
from rlsbook.kernels.excitation import AGE, PARAMETER, STALE
from rlsbook.kernels.innovations import CALM
from rlsbook.kernels.overshoot import FIELDS
from rlsbook.kernels.predictor import AWAITED, INPUT, ORDER, ORIGIN, OUTPUT, RESTING, START, UNIT
from rlsbook.kernels.wander import HOLDS

#: On how many of the latest rows the exact predictor finds its state and models the inputs, and how
#: often it renews those models.
_RECENT = 500
#: Without reviews, whose pauses a loop cannot afford, it finds its state on so few.
_FEW_ROWS = 8
#: The data determine a parameter once they bring so many times its prior's information.
_LINEAR_MARGIN, _FILTERED_MARGIN = 1e3, 4.0
#: What the watches on a mechanism keep in the head.
_WATCHES = ("overshoots", "overlong", *HOLDS, *FIELDS)


class Recursion:
    """All that changes is in ``state``, which the constructor fills with zeros for θ and no P.

    With a constant term the state is that of the shifted signals. See ``levels``.
    """

    def __init__(
        self,
        state: Vector,
        structure: Structure,
        mechanism: Adaptation,
        pseudo_linear: bool = False,
        reviews: bool = True,
    ) -> None:
        self.state, self.structure, self.mechanism = state, structure, mechanism
        self.reviews = reviews
        filtered = dynamic.PSEUDO_LINEAR if pseudo_linear else dynamic.PREDICTION_ERROR
        self.method = dynamic.LINEAR if structure.is_linear else filtered
        self.parts = parts = ModelState(state, layout_of(structure, mechanism._layout(structure.n)))
        self.predictor = Predictor(structure)
        self.lags = np.zeros((0, 4), np.int64) if structure.is_linear else structure.lags()
        parts.drop_lags()
        linear, units = np.full(structure.n, structure.is_linear), np.zeros(structure.n)
        if structure.constant:
            parts.gauges[AWAITED, [*parts.measured[:-2], OUTPUT]] = 1.0
            linear[structure.constant_place] = True
        for start, order, unit in self.predictor.plan[:, [START, ORDER, UNIT]].tolist():
            units[start : start + order] = unit
        variances = np.where(linear, dynamic.LINEAR_PRIOR, dynamic.FILTERED_PRIOR)
        self.priors = np.array(
            [units, variances, np.where(linear, _LINEAR_MARGIN, _FILTERED_MARGIN)]
        )

    def bind(self, names: Names | None, first_length: float) -> None:
        """Gather the kernel's arguments, for inputs of these names and a ``theta0`` so long."""
        parts, structure, mechanism = self.parts, self.structure, self.mechanism
        patience = np.inf if structure.is_linear else mechanism._patience(structure.n)
        given = {"method": self.method, "first_length": first_length, "patience": patience}
        given |= mechanism._tuning()
        tuning = np.array([given.get(name, 0.0) for name in dynamic.TUNING.names or ()], float)
        filters = self.predictor.links, parts.copies, parts.sensors, self.predictor.weights
        excitation = self.lags, parts.excitation, parts.unexcited, parts.held
        self.arguments: Any = (
            self.state,
            (tuning, self.predictor.plan, self.priors),
            (parts.theta, parts.waiting, parts.needed, parts.free),
            (parts.rings, parts.gauges, parts.log),
            np.zeros((4, structure.n)),
            parts.factor,
            *mechanism._arguments(parts, structure, names),
            None if structure.is_linear else filters,
            None if structure.is_linear or not parts.factor.size else excitation,
        )

    def restart(self, P0: Any) -> None:
        """Set P to ``P0``, or let each parameter await its default prior."""
        parts, head, n, prior = self.parts, self.parts.head, self.structure.n, None
        if P0 is not None:
            prior = np.eye(n) * dynamic.LINEAR_PRIOR * self.mechanism._noise
            if others := self.structure.others:
                prior[np.ix_(others, others)] = checks.prior(P0, len(others))
        gradient = isinstance(self.mechanism, GradientMethod)
        waits = prior is None and not gradient
        head["restarted"], head["reviewable"] = head["logged"], prior is None or gradient
        parts.excitation[:] = givens.new_factor(np.zeros(len(self.lags)), None)
        parts.unexcited[:] = parts.held[:] = head["stale"] = 0.0
        parts.unexcited[self.lags[:, PARAMETER]] = not gradient
        head["unexcited"] = parts.unexcited.sum()
        if waits:  # signals that have been poor will probably stay so
            recent = parts.latest(len(self.lags) + int(self.lags[:, AGE].max(initial=0)) + STALE)
            parts.held[unexcited_by(recent, self.lags)] = 1.0
        self._start_up(prior, waits)

    def reset_lags(self) -> None:
        """Drop the past samples. To a model with filters, that is a gap."""
        parts, head = self.parts, self.parts.head
        parts.drop_lags()
        if head["logged"]:
            parts.log_a_break()
            head["gaps"], head["exact"] = len(parts.copies) > 0, 0.0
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
        return self.mechanism._root(self.parts.factor, self.structure.n)

    @property
    def noise(self) -> float:
        """The variance of the noise, as the errors show it."""
        head = self.parts.head
        return self.mechanism._noise * head["squares"] / max(head["count"], 1.0)

    @property
    def error_root(self) -> Matrix:
        """S, where ``S Sᵀ`` is the covariance of the parameters in the state, for that noise."""
        return np.asarray(self.root * np.sqrt(self.noise / self.mechanism._noise))

    @property
    def is_checkable(self) -> bool:
        """Whether the estimate should be the best fit of its rows, which the log can then test."""
        exact = self.method == dynamic.PREDICTION_ERROR and len(self.parts.copies) > 0
        return exact and self.mechanism._discount is not None

    def advance(self, u: Matrix, y: Vector, record: Record, mode: int) -> None:
        """Take rows, in one of the kernel's modes, and fill their record."""
        row, factors = 0, np.empty((len(record.gain), *self.parts.factor.shape))
        fields = kernel_record(record, factors)
        while row < len(y):
            first, (stop, y_begins) = row, self._take_origins(u, y, row)
            arguments: Any = (*self.arguments, u, y[:stop], fields, first, mode)
            row = dynamic.run(*arguments)
            if y_begins:  # that output is not known to its own prediction
                record.prediction[first] -= y[first]
                record.error[first] = y[first] - record.prediction[first]
            self._complete(record, factors, slice(first, row))
            if self._attend(mode) and len(record.theta):
                record.theta[row - 1] = self.theta
                if len(record.gain) and not isinstance(self.mechanism, GradientMethod):
                    record.theta_variance[row - 1] = np.sum((self.slopes @ self.root) ** 2, axis=1)

    def schedule(self) -> None:
        """Set the kernel's next pause."""
        head, age = self.parts.head, self.parts.age
        renewal = (age // _RECENT + 1) * _RECENT if head["exact"] else np.inf
        reviews = [at for at in self._review_ages() if head["reviewable"] and at > age]
        head["pause"] = head["began"] + min([renewal, *reviews])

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

    def _complete(self, record: Record, factors: Stack, rows: slice) -> None:
        """Work out what the kernel leaves of some rows of a record: gains, variances, constant."""
        place = self.structure.constant_place
        if len(record.gain) and rows.stop > rows.start:
            with np.errstate(all="ignore"):
                roots = self.mechanism._root(factors[rows], self.structure.n)
                if place >= 0:
                    slopes = levels.slopes(*self._levels(), record.theta[rows])
                    record.gain[rows], roots = slopes @ record.gain[rows], slopes @ roots
                gradient = isinstance(self.mechanism, GradientMethod)
                record.theta_variance[rows] += np.nan if gradient else (roots**2).sum(axis=-1)
        if place >= 0 and len(record.theta):
            record.theta[rows, place] = levels.constant_term(*self._levels(), record.theta[rows])

    def _attend(self, mode: int) -> bool:
        """Do what the kernel has paused for; say whether a review has replaced the estimate."""
        parts, head, predictor = self.parts, self.parts.head, self.predictor
        notice, head["notice"], replaced = head["notice"], 0.0, False
        if notice == dynamic.TURNED and isinstance(self.mechanism, Forgetting):
            hold_resting(parts, predictor.plan)
        if notice == dynamic.EXCITATION:
            self._hold_unexcited()
        if notice in (dynamic.TURNED, dynamic.EXCITATION):
            return False
        with np.errstate(all="ignore"):
            if notice == dynamic.LOST and len(parts.copies):  # an unstable model, in a long gap
                predictor.forget_state(parts.theta, parts.copies, parts.sensors)
            if head["logged"] >= head["pause"]:
                replaced = mode == dynamic.LEARN and self._review()
                if head["exact"]:
                    calm = parts.sensors[CALM, -1]
                    parts.sensors[:] = predictor.sensors(
                        parts.theta, parts.latest(_RECENT), self.noise
                    )
                    parts.sensors[CALM, -1] = calm
            if head["gaps"] > head["exact"] and head["fade"] < dynamic.SETTLING and head["samples"]:
                rows = parts.latest(_RECENT)
                sensors = predictor.sensors(parts.theta, rows, self.noise)
                rows = rows if self.reviews else rows[-_FEW_ROWS:]
                breaks = np.flatnonzero(np.isinf(rows[:, -1]))
                recent = rows[breaks[-1] :] if len(breaks) else rows
                self._become_exact(predictor.replay(parts.theta, recent, sensors))
        self.schedule()
        return replaced

    def _start_up(self, prior: Matrix | None, waits: bool) -> None:
        """Learn afresh from the present estimate."""
        parts, head, n = self.parts, self.parts.head, self.structure.n
        self._set_factor(self.mechanism._factor(n, prior))
        parts.waiting[:], parts.free[:], parts.anchor[:] = waits, 1.0, parts.theta
        parts.needed[:] = parts.gauges[RESTING] = 0.0
        head["asleep"] = head["lacking"] = waits * n
        for name in ("fade", "squares", "count", "count2", "confirmed", *_WATCHES):
            head[name] = 0.0
        head["began"] = head["logged"]
        self.schedule()

    def _hold_unexcited(self) -> None:
        """Hold what the signals have failed to excite, or free it all once they excite some of it.

        Either way P starts afresh. What moved an unexcited parameter was no information, and what
        was learned while one was held took it for known.
        """
        parts = self.parts
        if (parts.held > parts.unexcited).any():
            parts.held[:] = 0.0
            self._start_up(None, True)
            return
        parts.held[:] = parts.unexcited
        if (parts.held > parts.waiting).any():
            parts.theta[:], parts.head["exact"] = parts.anchor, 0.0
            self._start_up(None, True)

    def _set_factor(self, factor: Matrix) -> None:
        """Replace P, and forget what was known of the last."""
        self.parts.factor[:] = factor
        self.parts.bounds[:] = self.parts.energies[:] = self.parts.watch[:] = 0.0

    def _become_exact(self, replay: Replay) -> None:
        self.parts.copies[:], self.parts.sensors[:] = replay.copies, replay.sensors
        self.parts.head["exact"] = 1.0


def kernel_record(record: Record, factors: Stack) -> Any:
    """A record as the kernel takes it."""
    kept = record.prediction, record.error, record.theta, record.identified
    return *kept, record.error_variance, record.gain, record.theta_variance, factors
