"""Reviews of a dynamic model's estimate, on the rows in its log.

The recursion linearizes each row about the estimate of that moment. Where a pole is slow, the
errors of the first linearizations outlast the start-up, while P shrinks as if there were none. A
review fits the log as a batch and, if the two disagree, lets the recursion go on from that fit.

A review also moves the origins of a model with a constant term from the signals' first values to
their means. For a gradient mechanism, whose steps an offset slows, that is all it does.
"""

import dataclasses

import numpy as np

from rlsbook.core.state import size_of
from rlsbook.core.trace import new_record
from rlsbook.dynamic.adaptation import Adaptation, GradientMethod
from rlsbook.dynamic.excitation import unexcited_by
from rlsbook.dynamic.model_state import FILTERED_LOG, layout_of
from rlsbook.dynamic.record_fit import Linearized
from rlsbook.dynamic.recursion import Recursion
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import dynamic
from rlsbook.kernels.compile import Matrix, Vector

#: The ages of the log at which it is reviewed. A plain recursion that is found sound has two.
_REVIEWS, _PLAIN_REVIEWS = (250, 500, 1000, 2000, FILTERED_LOG), (1000, FILTERED_LOG)
#: Those for a gradient mechanism.
_CENTRINGS = (16, 32, 64, 128, 256, 500)
#: Forgetting is taken to have wiped out what is so many memory horizons old.
_HORIZONS = 5.0
#: About how many rows the start-up gives up.
_LOST_ROWS = 300


class ReviewedRecursion(Recursion):
    """A recursion that looks again at its first rows."""

    def remembered(self) -> Matrix:
        """The rows of the log on which the estimate rests."""
        return self.parts.latest(min(self.parts.span, self._memory()))

    def linearized(self, theta: Vector, rows: Matrix, noise: float) -> Linearized | None:
        """Linearize the weighted errors of some rows; ``None`` if they are too few to judge by."""
        if len(rows) < 10 * len(theta) or not np.isfinite(theta).all():
            return None
        lam, ages = self.mechanism._discount or 1.0, np.arange(len(rows) - 1.0, -1, -1)
        weights = lam**ages if lam < 1 else np.ones(len(rows))
        sensors = self.predictor.sensors(theta, rows, noise)
        fit = Linearized(self.predictor, theta, rows, weights, sensors)
        return fit if fit.is_sound and fit.count >= 5 * len(theta) else None

    def hides_its_constant(self, fit: Linearized, rows: Matrix) -> bool:
        """Say whether a search from the constant that the means imply fits some rows far better.

        A root of D near 1 hides an early error in the constant, which then holds that root there.
        Reviews prevent it.
        """
        if not self._can_hide_its_constant or (self.reviews and self.parts.head["reviewable"]):
            return False
        theta, place = fit.theta.copy(), self.structure.constant_place
        theta[place] -= self._centred(rows)[1][place]
        return (other := fit.at(theta)).is_sound and other.optimum().beats(fit)

    @property
    def _can_hide_its_constant(self) -> bool:
        return bool(self.structure.constant and self.structure.nd and len(self.parts.copies))

    def _memory(self) -> float:
        lam = self.mechanism._discount or 1.0
        return _HORIZONS / (1 - lam) if lam < 1 else np.inf

    def _review_ages(self) -> tuple[int, ...]:
        if isinstance(self.mechanism, GradientMethod):
            return _CENTRINGS if self.structure.constant else ()
        if not self.reviews:
            return ()
        if self.is_checkable:
            return tuple(age for age in _REVIEWS if age <= self._memory())
        return _REVIEWS[:2] if self._can_hide_its_constant else ()

    def _review(self) -> bool:
        """Go on from the best fit of the log, unless the plain recursion is as good."""
        parts, head, age = self.parts, self.parts.head, self.parts.age
        plain = not (self.structure.constant or head["gaps"] or head["exact"])
        due = (
            head["reviewable"]
            and age in self._review_ages()
            and (age in _PLAIN_REVIEWS or not plain or age < parts.span)
        )
        if not due or head["lacking"] or not parts.free.all():
            return False
        shifts, theta = self._centred(rows := self.remembered())
        if isinstance(self.mechanism, GradientMethod):
            parts.theta[:], head["exact"] = theta, 0.0
            parts.move_origins(shifts, self._gains())
            return True
        rows -= shifts
        if unexcited_by(rows, self.lags) or not (fit := self.linearized(theta, rows, self.noise)):
            return False
        sound = plain and self._agrees_with(fit)
        fit = fit if sound else fit.optimum()
        if (start := self._second_start(rows)) is not None and (other := fit.at(start)).is_sound:
            if (other := other.optimum()).beats(fit):
                fit, sound = other, False
            else:
                head["confirmed"] = age >= _PLAIN_REVIEWS[0] and not fit.beats(other)
        if sound:
            return False
        if head["gaps"] and np.isnan(rows[:, :-1]).any():  # what is known of those depends on s²
            fit = (self.linearized(fit.theta, rows, fit.noise) or fit).optimum()
        if fit.is_regular:
            self._adopt(fit, shifts)
        return fit.is_regular

    def _agrees_with(self, fit: Linearized) -> bool:
        """Say whether θ and P are as near those of the fit as the start-up allows."""
        root = self.root / np.sqrt(self.mechanism._noise)
        n, lost, sizes = len(root), _LOST_ROWS / self.parts.age, np.hypot.reduce(root, axis=1)
        distance = np.sum(np.linalg.lstsq(root / sizes[:, None], fit.step() / sizes)[0] ** 2)
        ratios = sizes / np.hypot.reduce(fit.root, axis=1)
        near = distance < fit.noise * (1 + lost * (n + 4 * np.sqrt(2 * n) + 4))
        return bool(near and ratios.min() > 0.85 and ratios.max() < 1.3 + 3 * lost)

    def _second_start(self, rows: Matrix) -> Vector | None:
        """For Box–Jenkins, the output-error model of some rows of the log, with C and D at 1.

        D can take the place of a slow pole of F, in a false minimum that this start is free of.
        """
        structure = self.structure
        if not (any(structure.nf) and structure.nd) or self.parts.head["confirmed"]:
            return None
        theta = afresh(
            dataclasses.replace(structure, nc=0, nd=0), self.mechanism._neutral, rows
        ).theta
        return np.insert(theta, sum(structure.nb), np.zeros(structure.nc + structure.nd))

    def _centred(self, rows: Matrix) -> tuple[Vector, Vector]:
        """Return how far to move the origins to the means of some rows, and θ for those origins."""
        known, theta = np.isfinite(rows), self.parts.theta.copy()
        if not self.structure.constant:
            return np.zeros(rows.shape[1]), theta
        shifts = np.where(known, rows, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        shifts[-2] = 0.0
        A = self.structure.polynomials(theta).A
        theta[self.structure.constant_place] += self._gains() @ shifts[:-1] - A.sum() * shifts[-1]
        return shifts, theta

    def _gains(self) -> Vector:
        """B(1) / F(1) for each input that the kernels see. For a last constant term, zero."""
        _, B, _, _, F = self.structure.polynomials(self.parts.theta)
        gains = [b.sum() / f.sum() for b, f in zip(B, F, strict=True)]
        return np.array(gains + [0.0] * (self.structure.constant is True))

    def _adopt(self, fit: Linearized, shifts: Vector) -> None:
        parts, head, lam = self.parts, self.parts.head, self.mechanism._discount or 1.0
        parts.theta[:] = fit.theta
        self._set_factor(self.mechanism._informed(fit.information))
        parts.move_origins(shifts, self._gains())
        self._become_exact(fit.replay)
        head["fade"], head["squares"], head["count"] = (
            0.0,
            fit.cost / self.mechanism._noise,
            fit.count,
        )
        head["count2"] = fit.count * (1 + lam**parts.span) / (1 + lam)


def afresh(structure: Structure, mechanism: Adaptation, rows: Matrix) -> ReviewedRecursion:
    """Run a new recursion, on rows of a log."""
    structure = dataclasses.replace(structure, nk=(0,) * structure.inputs)
    state = np.zeros(size_of(layout_of(structure, mechanism._layout(structure.n))))
    recursion = ReviewedRecursion(state, structure, mechanism)
    recursion.bind(None, 0.0)
    recursion.restart(None)
    rows, record = (
        np.where(np.isinf(rows), np.nan, rows),
        new_record(len(rows), structure.n, None, False),
    )
    recursion.advance(rows[:, :-1].copy(), rows[:, -1].copy(), record, dynamic.LEARN)
    return recursion
