"""A dynamic model on a stored record: its errors under a fixed θ, and the θ that fits best.

A record has a row for each sample: the inputs that are due, then the output.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlsbook.dynamic.model_state import BREAK
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import innovations
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.innovations import FACTOR, MEAN, PLACE, SHARE, SIGN, SOURCE, TARGET, VARIANCE
from rlsbook.kernels.predictor import DISTURBANCE, DIVISOR, INPUT, ORDER, RESIDUAL, START

#: A prediction whose error has so many times the noise's variance rests on a state not yet known.
UNKNOWN_STATE = 1e4
#: An input is not modelled on fewer pairs of successive values than this.
_FEW = 10
#: The search ends when a step promises less than this share of the noise's variance.
_CONVERGED = 0.02
_MOST_TRIALS = 25
#: One minimum is better than another if it is lower by so many times that variance.
_CLEARLY = 4.0
#: A direction is undetermined if the gradients, each of length 1, have less than this along it.
_SINGULAR = 1e-9
_LARGEST_ROOT = 1 - 1e-5
#: The errors' colour is judged on so many blocks, and believed if it doubles the variances.
_BLOCKS, _COLOURED = 24, 2.0


class Replay(NamedTuple):
    """What the exact predictor made of each row, and its state after the last."""

    psi: Matrix  # or, from one copy, the φ that each row leaves for the next
    prediction: Vector
    variance: Vector  # of the error, in units of the noise's
    copies: innovations.Copies
    sensors: Matrix


class Predictor:
    """The exact predictor of a structure. See ``kernels.innovations``."""

    def __init__(self, structure: Structure) -> None:
        self.plan, self.links = structure.plan(), structure.links()
        self.weights = np.zeros(structure.n + structure.paths + 2, np.complex128)
        self._inputs = [slice(start, start + order) for start, order, *_ in self.plan[INPUT::2]]

    def sensors(self, theta: Vector, rows: Matrix, noise: float) -> Matrix:
        """Describe the inputs of a record by first-order models, for a noise of this variance."""
        sensors = np.zeros((innovations.SENSORS, rows.shape[1]))
        sensors[PLACE] = *self.plan[INPUT::2, START], len(theta)
        sensors[VARIANCE] = *self._vague_inputs(theta), 1.0
        for i, values in enumerate(rows[:, :-1].T):
            known, changes = values[np.isfinite(values)], values[1:] - values[:-1]
            if len(changes := changes[np.isfinite(changes)]) >= _FEW:
                mean = known.sum() / len(known)
                variance, change = np.sum((known - mean) ** 2) / len(known), changes @ changes
                share = max(1 - change / len(changes) / (2 * variance), -1.0) if variance else 0.0
                news = np.fmin((1 - share * share) * variance / noise, sensors[VARIANCE, i])
                sensors[[MEAN, VARIANCE, SHARE], i] = (1 - share) * mean, news, share
        return sensors

    def forget_state(self, theta: Vector, copies: innovations.Copies, sensors: Matrix) -> None:
        """Make every lag an unknown."""
        n, (start, order) = len(theta), self.plan[RESIDUAL, [START, ORDER]]
        variances = np.full(n, innovations.VAGUE)
        variances[start : start + order] = 1.0
        for lags, variance in zip(self._inputs, self._vague_inputs(theta), strict=True):
            variances[lags] = variance
        copies[:], sensors[innovations.CALM, -1] = 0.0, 0.0
        copies[:, range(n), range(n)] = variances
        if self.plan[DISTURBANCE, ORDER]:
            self._settle_disturbance(theta, copies[:-1])

    def _settle_disturbance(self, theta: Vector, copies: innovations.Copies) -> None:
        """Give the lags of the noise and the disturbance their stationary covariance, if any."""
        n, first = len(theta), self.plan[RESIDUAL, START]
        lags = slice(first, first + self.plan[[RESIDUAL, DISTURBANCE], ORDER].sum())
        whole = self.transition(theta + 1j * innovations.STEP * np.eye(len(copies), n))
        power, news = whole[:, lags, lags], whole[:, lags, n:]
        covariance = news @ news.mT
        with np.errstate(all="ignore"):
            for _ in range(14):  # each pass doubles the number of past rows in the sum
                covariance, power = covariance + power @ covariance @ power.mT, power @ power
        if np.abs(covariance).max() < innovations.VAGUE:
            copies[:, lags, lags] = covariance

    def transition(self, theta: np.ndarray) -> np.ndarray:
        """The matrix that takes φ and the noise to the next φ, with no new input, for each θ."""
        n, links = theta.shape[-1], self.links
        ones = np.ones((*theta.shape[:-1], 1 + len(self._inputs)))
        matrix = np.zeros((*theta.shape[:-1], n, n + 1), theta.dtype)
        weights = np.concatenate([theta, ones], axis=-1)[..., links[:, FACTOR]]
        matrix[..., links[:, TARGET], links[:, SOURCE]] = links[:, SIGN] * weights
        return matrix

    def _vague_inputs(self, theta: Vector) -> list[float]:
        """For each input, the variance at which its effect on y is unknown."""
        gains = (float(theta[lags] @ theta[lags]) for lags in self._inputs)
        return [innovations.VAGUE / gain if gain > 1e-140 else 0.0 for gain in gains]

    def replay(
        self,
        theta: Vector,
        rows: Matrix,
        sensors: Matrix,
        *,
        states: bool = False,
        start: Vector | None = None,
    ) -> Replay:
        """Predict each row from those before it. With ``states``, keep each φ in place of ψ.

        The state before the first row is unknown, unless ``start`` gives it.
        """
        n, sensors, result = len(theta), sensors.copy(), np.zeros((len(rows), len(theta) + 2))
        copies = np.zeros((2 if states else n + 1, n + 1, n + 2), np.complex128)
        arrays = self.links, copies, sensors, self.weights.copy(), theta.copy()
        breaks = np.flatnonzero(rows[:, -1] == BREAK).tolist()
        for before, after in itertools.pairwise([-1, *breaks, len(rows)]):
            if start is None:
                self.forget_state(theta, copies, sensors)
            else:
                copies[:, :n, -1] = start
            innovations.replay(*arrays, rows, before + 1, after, np.zeros(n), result, states)
        result[breaks, -1] = np.inf
        return Replay(result[:, :n], result[:, n], result[:, n + 1], copies, sensors)

    def stabilized(self, theta: Vector) -> Vector:
        """Return θ with any root of C or F that is outside the unit circle mirrored into it."""
        theta = theta.copy()
        for start, order in self.plan[self.plan[:, DIVISOR] > 0][:, [START, ORDER]]:
            part = theta[start : start + order]
            if np.abs(part).sum() >= _LARGEST_ROOT:
                roots = np.roots(np.append(1.0, part))
                if (sizes := np.abs(roots)).max() > _LARGEST_ROOT:
                    wanted = np.minimum(1 / np.maximum(sizes, 1), _LARGEST_ROOT)
                    roots *= np.minimum(wanted / np.maximum(sizes, 0.5), 1)
                    part[:] = np.poly(roots).real[1:]
        return theta


class Linearized:
    """The weighted least-squares problem for a step from θ, on a record with weights by row."""

    def __init__(
        self, predictor: Predictor, theta: Vector, rows: Matrix, weights: Vector, sensors: Matrix
    ) -> None:
        self._predictor, self._rows, self._weights, self.theta = predictor, rows, weights, theta
        self._sensors = sensors
        self.replay = replay = predictor.replay(theta, rows, sensors)
        used = np.isfinite(rows[:, -1])
        self._errors = np.where(used, rows[:, -1] - replay.prediction, 0.0)
        self._scales = np.sqrt(used * weights / replay.variance)
        #: The weight of the rows that told more about θ than about the unknown state.
        self.count = float(weights[used & (replay.variance < UNKNOWN_STATE)].sum())
        self.cost = self._cost_of(self)
        self.is_sound = bool(0 < self.cost < np.inf and np.isfinite(replay.psi).all())

    @cached_property
    def _triangle(self) -> Matrix:
        both = np.column_stack([self.replay.psi, self._errors]) * self._scales[:, None]
        return np.asarray(np.linalg.qr(both, mode="r"))

    @property
    def information(self) -> Matrix:
        """The upper triangular R with ``RᵀR = Σ ψ ψᵀ``, as weighted."""
        return self._triangle[:-1, :-1]

    @cached_property
    def _axes(self) -> tuple[Vector, Matrix, Vector]:
        """The singular values for columns of length 1, their directions in θ, and the errors'."""
        sizes = np.hypot.reduce(self.information, axis=0)
        units = 1 / np.where(sizes > 0, sizes, np.inf)
        left, values, right = np.linalg.svd(self.information * units)
        along = np.where(values > _SINGULAR, left.T @ self._triangle[:-1, -1], 0.0)
        return np.maximum(values, _SINGULAR), right.T * units[:, None], along

    @property
    def is_regular(self) -> bool:
        """Whether the record determines every parameter."""
        return bool(self._axes[0][-1] > _SINGULAR)

    @property
    def promise(self) -> float:
        """By how much a full step would lower the cost."""
        return float(np.sum(self._axes[2] ** 2))

    @property
    def noise(self) -> float:
        """The noise's variance, as it would show after a full step."""
        return max(self.cost - self.promise, 1e-20 * self.cost) / (self.count - len(self.theta))

    @property
    def root(self) -> Matrix:
        """S, where ``S Sᵀ`` times the noise's variance is the covariance of the best θ."""
        values, directions, _ = self._axes
        return directions / values

    def step(self, damping: float = 0.0) -> Vector:
        """The Gauss–Newton step, or with ``damping`` that of Levenberg and Marquardt."""
        values, directions, along = self._axes
        return directions @ (along * values / (values * values + damping))

    @property
    def residuals(self) -> Vector:
        """The errors over their spread; NaN at a gap, and while the state is unknown."""
        known = np.isfinite(self._rows[:, -1]) & (self.replay.variance < UNKNOWN_STATE)
        return np.where(known, self._errors / np.sqrt(self.replay.variance), np.nan)

    def colour(self, slopes: Matrix) -> Vector:
        """By what factors coloured or uneven errors raise the standard errors of ``slopes @ θ``.

        They come from the scatter of the criterion's gradient among blocks of rows.
        """
        if self.count < 10 * _BLOCKS:
            return np.ones(len(slopes))
        rest = (self._errors - self.replay.psi @ self.step()) * self._scales**2
        starts = np.arange(_BLOCKS) * len(rest) // _BLOCKS
        scores = np.add.reduceat(self.replay.psi * rest[:, None], starts) @ self.root
        scores /= np.sqrt(self.noise)
        if np.sum(scores**2) < _COLOURED * len(self.theta):
            return np.ones(len(slopes))
        roots = slopes @ self.root
        roots /= np.maximum(np.hypot.reduce(roots, axis=1), 1e-300)[:, None]
        return np.maximum(np.linalg.norm(roots @ scores.T, axis=1), 1.0)

    def optimum(self) -> "Linearized":
        """Search from here for the θ that predicts the record best."""
        best, damping = self, 0.0
        for _ in range(_MOST_TRIALS):
            if best.promise < _CONVERGED * best.noise or damping > 1e3:
                break
            trial = best.at(self._predictor.stabilized(best.theta + best.step(damping)))
            least = best._axes[0][-1] ** 2
            if trial.is_sound and best._cost_of(trial) < best.cost:
                stalled = best.cost - best._cost_of(trial) < 0.1 * _CONVERGED * best.noise
                best, damping = trial, damping / 10
                if stalled:
                    break
            else:
                damping = max(10 * damping, least)
        return best

    def beats(self, other: "Linearized") -> bool:
        """Say whether this θ predicts better than another, by more than chance would have it."""
        scales = np.minimum(self._scales, other._scales)
        own, others = (np.sum((fit._errors * scales) ** 2) for fit in (self, other))
        return bool(self.is_sound and own < others - _CLEARLY * self.noise)

    def at(self, theta: Vector) -> "Linearized":
        """The same problem at another θ."""
        return Linearized(self._predictor, theta, self._rows, self._weights, self._sensors)

    def _cost_of(self, other: "Linearized") -> float:
        """The sum of another θ's squared errors, under the weights that they have here."""
        errors = other._errors * self._scales
        return float(errors @ errors)
