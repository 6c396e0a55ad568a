"""Predictions and simulations of a whole record, by a dynamic model whose estimate is held."""

import numpy as np

from rlsbook.dynamic.record_fit import UNKNOWN_STATE, Predictor, Replay
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.innovations import FREE_RUN
from rlsbook.kernels.predictor import DELAY, INPUT, START


class Forecaster:
    """A model with θ held. ``origins`` holds what it subtracts from each input, and from y."""

    def __init__(self, structure: Structure, theta: Vector, origins: Vector, noise: float) -> None:
        self._structure, self._theta, self._origins = structure, theta, origins
        self._noise = noise
        self._predictor = Predictor(structure)
        self._heads = self._predictor.plan[INPUT::2, START]

    def ahead(self, u: Matrix, y: Vector, steps: int) -> Vector:
        """Predict each row from the outputs up to ``steps`` rows before it."""
        rows, result = self._record(u, y), np.full(len(y), np.nan)
        replay = self._replay(rows)
        known = replay.variance < UNKNOWN_STATE
        if steps == 1:
            result[known] = replay.prediction[known]
        elif steps < len(y):
            count, states, transition = len(y) - steps, replay.psi, self._transition()
            with np.errstate(all="ignore"):
                for lead in range(1, steps + 1):
                    states = states[:count] @ transition.T if lead > 1 else states[:count]
                    inputs = rows[lead : lead + count, :-1]
                    states[:, self._heads] = np.where(
                        inputs == inputs, inputs, states[:, self._heads]
                    )
                result[steps:] = np.where(known[1 : 1 + count], states @ self._theta, np.nan)
        return result + self._origins[-1]

    def simulation(self, u: Matrix, first: Vector | None) -> Vector:
        """Respond to the inputs, after the outputs ``first`` or, without any, from rest."""
        given = np.empty(0) if first is None else first
        rows, start = (
            self._record(u, np.append(given, np.full(len(u) - len(given), FREE_RUN))),
            None,
        )
        if first is None and len(u):
            resting = np.nan_to_num(self._inputs(u[:1])[0]) * bool(self._structure.constant)
            for i, delay in enumerate(self._predictor.plan[INPUT::2, DELAY]):
                rows[:delay, i] = resting[i]
            transition, wanted = self._transition(), np.zeros(len(self._theta))
            transition[self._heads], wanted[self._heads] = 0.0, resting
            start = np.linalg.lstsq(np.eye(len(wanted)) - transition, wanted, 0.0)[0].astype(float)
        replay = self._replay(rows, start)
        result = replay.prediction + self._origins[-1]
        result[: len(given)] = given
        return result

    def _replay(self, rows: Matrix, start: Vector | None = None) -> Replay:
        with np.errstate(all="ignore"):
            sensors = self._predictor.sensors(self._theta, rows, self._noise)
        return self._predictor.replay(self._theta, rows, sensors, states=True, start=start)

    def _inputs(self, u: Matrix) -> Matrix:
        """The inputs as the predictor sees them: from their origins, and with a constant's ones."""
        inputs = np.ones((len(u), self._structure.paths))
        real = self._structure.paths - bool(self._structure.constant)
        inputs[:, :real] = u[:, :real] - self._origins[:real]
        return inputs

    def _record(self, u: Matrix, y: Vector) -> Matrix:
        rows, inputs = np.full((len(y), self._structure.paths + 1), np.nan), self._inputs(u)
        for i, delay in enumerate(self._predictor.plan[INPUT::2, DELAY]):
            rows[delay:, i] = inputs[: max(len(y) - delay, 0), i]
        rows[:, -1] = y - self._origins[-1]
        return rows

    def _transition(self) -> Matrix:
        """The matrix that takes φ to the next row's, if there is no noise and no new input."""
        return self._predictor.transition(self._theta)[:, :-1]
