"""The constant term of a dynamic model, for the signals as they were given.

The recursion sees u and y less their origins u₀ and y₀, and estimates the constant of those. The
model's own is that one plus A(1) y₀ − Σ u₀ B(1) / F(1). Here θ is one estimate, or one in each row.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rlsbook.kernels.compile import Vector
from rlsbook.kernels.predictor import INPUT, IS_CONSTANT, ORDER, OUTPUT, START, Plan


def _places(plan: Plan, signal: int) -> range:
    return range(plan[signal, START], plan[signal, START] + plan[signal, ORDER])


def _at_one(theta: np.ndarray, places: range, first: float) -> Any:
    """Add up a polynomial's coefficients, in one order however many rows there are."""
    return sum((theta[..., j] for j in places), first)


def _paths(plan: Plan, origins: Vector, theta: np.ndarray) -> Iterator[tuple[int, Any, Any, Any]]:
    """For each input: its signal, the weight of its static gain in the constant, B(1) and F(1)."""
    for signal in range(INPUT, len(plan), 2):
        weight = 1.0 if plan[signal, IS_CONSTANT] else -origins[signal]
        B, F = (
            _at_one(theta, _places(plan, signal), 0.0),
            _at_one(theta, _places(plan, signal + 1), 1.0),
        )
        yield signal, weight, B, F


@np.errstate(all="ignore")
def constant_term(plan: Plan, origins: Vector, theta: np.ndarray) -> Any:
    """Return the model's constant."""
    level = origins[OUTPUT] * _at_one(theta, _places(plan, OUTPUT), 1.0)
    return level + sum(weight * B / F for _, weight, B, F in _paths(plan, origins, theta))


@np.errstate(all="ignore")
def slopes(plan: Plan, origins: Vector, theta: np.ndarray) -> np.ndarray:
    """Return the derivatives of the model's parameters with respect to the recursion's."""
    result = np.tile(np.eye(theta.shape[-1]), (*theta.shape[:-1], 1, 1))
    for place in plan[plan[:, IS_CONSTANT] > 0, START]:
        row = np.moveaxis(result[..., place, :], -1, 0)
        row[list(_places(plan, OUTPUT))] = origins[OUTPUT]
        for signal, weight, B, F in _paths(plan, origins, theta):
            row[list(_places(plan, signal))] = weight / F
            row[list(_places(plan, signal + 1))] = -weight * B / F / F
    return result
