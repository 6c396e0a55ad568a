"""Join two fits of RLS. The n rows of a triangular factor stand for all the rows that made it."""

import copy
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from rlsbook.kernels import exact, givens, wander
from rlsbook.kernels.common import SAMPLES, STEPS
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.exact import AGE, COUNT, COUNT2, HAS_PRIOR, RANK, RSS, SECOND_RSS
from rlsbook.kernels.givens import ENERGY, IDLE, LAST, LEAST, PIVOT, ROUNDING, ROW, UNGUARDED
from rlsbook.linear.rls_rows import Feeder

if TYPE_CHECKING:
    from rlsbook.linear.rls import RLS

_RLS = TypeVar("_RLS", bound="RLS")
#: Taking the second prior out must leave this share of each pivot, or too few digits remain.
_LEFT = 1e-8


def merge(a: _RLS, b: "RLS") -> _RLS:
    """Return a copy of ``a`` that has gone on through the rows of ``b``."""
    _check_settings(a, b)
    merged = copy.deepcopy(a)
    if merged._names is None:
        merged._adopt(b._names)
    order = _column_order(merged, b)
    _check_priors(merged, b, order)
    fit, later, state = merged._feeder, b._feeder, merged._state
    discount = float(np.exp(b._log_discount()))
    totals = state[[COUNT, COUNT2]] * [discount, discount**2] + later.state[[COUNT, COUNT2]]
    state[exact.LOG_DISCOUNT] = merged._log_discount() + b._log_discount()
    state[[SAMPLES, STEPS, AGE]] += later.state[[SAMPLES, STEPS, AGE]]
    state[exact.CHANGED_AT] = state[AGE]

    with np.errstate(all="ignore"):
        _discount(fit, discount)
        _add(fit, later, order)
        if later.state[HAS_PRIOR]:
            _remove_prior(fit, *_rows(later.second, order), discount)
        exact.estimate(state, fit.factor, fit.theta)
    state[[COUNT, COUNT2]] = totals
    fit.factor[[IDLE, LAST]] = 0.0
    fit.factor[LAST, : fit.n] = later.factor[LAST, order[:-1]]
    fit.watch[wander.TOLD + 1 :] = 0.0
    if not np.isfinite(state).all():
        raise ValueError("The sums of squares overflow. Rescale the data or noise_var.")
    return merged


def _check_settings(a: "RLS", b: "RLS") -> None:
    if not isinstance(b, a._own_class()):
        raise TypeError(f"An RLS merges with another RLS, not with {type(b).__name__}.")
    for name in ("window", "directional", "P_max"):
        if a._settings[name] or b._settings[name]:
            raise ValueError(
                f"Fits with {name} cannot be merged: what they keep of a row depends on the rows "
                "around it. Run one estimator through all the rows."
            )
    for name in ("n", "forgetting", "partial_outputs"):
        if a._settings[name] != b._settings[name]:
            raise ValueError(
                f"The fits differ in {name}, {a._settings[name]} and {b._settings[name]}, so no "
                "one estimator has seen the rows of both. Make them with the same settings."
            )
    if b._state[AGE] != b._state[STEPS]:
        raise ValueError("The second fit has been reset, so it no longer holds all its rows.")


def _column_order(a: "RLS", b: "RLS") -> list[int]:
    """Say where in b's factor each of a's columns is, and then the target."""
    ours, theirs = a._order(), b._order()
    if ours is None or theirs is None:
        return list(range(a._n + 1))
    if set(ours) != set(theirs):
        raise ValueError(f"The fits have different columns: {list(ours)} and {list(theirs)}.")
    return [*map(theirs.index, ours), a._n]


def _check_priors(a: "RLS", b: "RLS", order: list[int]) -> None:
    def prior(est: "RLS", places: list[int]) -> Matrix:
        theta0, P0 = est._settings["theta0"], est._prior(None)
        if P0 is None:
            return np.empty(0)
        return np.vstack([P0[places], np.zeros(est._n) if theta0 is None else theta0])[:, places]

    if b._state[HAS_PRIOR] and not np.array_equal(
        prior(a, sorted(order)[:-1]), prior(b, order[:-1])
    ):
        raise ValueError(
            "The fits have different priors. Give the second the same theta0 and P0 as the first, "
            "or no P0."
        )


def _rows(factor: Matrix, order: list[int]) -> tuple[Matrix, Vector]:
    """Return the rows (x, y) that a factor stands for, and their weights."""
    n = len(order) - 1
    reached = factor[PIVOT, :n] > 0
    return factor[:n, order][reached], factor[PIVOT, :n][reached]


def _is_lossless(fit: Feeder) -> bool:
    """Say whether the second factor holds digits that the first has ignored to find the rank."""
    return fit.forgetting == 1.0 and fit.state[RANK] < fit.n


def _discount(fit: Feeder, discount: float) -> None:
    """Forget, down to the floor at which forgetting stops."""
    for factor in (fit.factor, fit.second)[: 1 + _is_lossless(fit)]:
        values = factor[[PIVOT, ENERGY]]
        factor[[PIVOT, ENERGY]] = np.maximum(discount * values, np.minimum(values, factor[LEAST]))
    fit.state[[RSS, SECOND_RSS]] *= discount


def _add(fit: Feeder, later: Feeder, order: list[int]) -> None:
    state, factor, n = fit.state, fit.factor, fit.n
    fullest, squares = (later.second, SECOND_RSS) if _is_lossless(later) else (later.factor, RSS)
    lossless = _is_lossless(fit)
    if lossless:
        state[SECOND_RSS] += later.state[squares]
        for factor[ROW, : n + 1], weight in zip(*_rows(fullest, order), strict=True):
            exact.add_to_second(state, factor, fit.second, weight)
    if state[RANK] < n:  # rounding must not raise the rank
        fullest, squares = later.factor, RSS
    state[RSS] += later.state[squares]
    for factor[ROW, : n + 1], weight in zip(*_rows(fullest, order), strict=True):
        # Rows that are independent stay so, however small beside the earlier ones.
        state[RSS] += givens.absorb(
            factor, weight, UNGUARDED if later.state[RANK] == n else ROUNDING
        )
    if state[RANK] < n:
        exact.extend_basis(state, factor)
    if lossless and state[RANK] == n:
        exact.adopt_second(state, factor, fit.second)


def _remove_prior(fit: Feeder, rows: Matrix, weights: Vector, discount: float) -> None:
    factor, n = fit.factor, fit.n
    before = factor[PIVOT, :n].copy()
    for factor[ROW, : n + 1], weight in zip(rows, discount * weights, strict=True):
        fit.state[RSS] += givens.rotate(factor, -weight, UNGUARDED)
    if not (factor[PIVOT, :n] >= _LEFT * before).all():
        raise ValueError(
            "The second fit's prior cannot be taken out exactly: in some direction it dwarfs the "
            "data, and what forgetting has left of the first's. Give P0 to the first fit only."
        )
