"""Join two fits of RLS. The n rows of a triangular factor stand for all the rows that made it."""

import copy
from typing import Any, TypeVar

import numpy as np

from rlsbook.core.regression import Regression
from rlsbook.kernels import exact, givens, wander
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.givens import ENERGY, IDLE, LAST, LEAST, PIVOT, ROUNDING, ROW, UNGUARDED

_RLS = TypeVar("_RLS", bound=Regression)
#: Taking the second prior out must leave this share of each pivot, or too few digits remain.
_LEFT = 1e-8


def merge(a: _RLS, b: Regression) -> _RLS:
    """Return a copy of ``a`` that has gone on through the rows of ``b``."""
    _check_settings(a, b)
    merged = copy.deepcopy(a)
    if merged._names is None:
        merged._adopt(b._names)
    order = _column_order(merged, b)
    _check_priors(merged, b, order)
    fit, later, forgetting = merged._fields, b._fields, a._settings["forgetting"]
    head, fading = fit.head, exact.log_discount(later.head, forgetting)
    discount = float(np.exp(fading))
    head["log_discount"] = exact.log_discount(head, forgetting) + fading
    head["count"] *= discount
    head["count2"] *= discount**2
    for total in ("samples", "steps", "age", "count", "count2"):
        head[total] += later.head[total]
    head["changed_at"] = head["age"]

    with np.errstate(all="ignore"):
        _discount(fit, discount, forgetting)
        _add(fit, later, order, forgetting)
        if later.head["has_prior"]:
            _remove_prior(fit, *_rows(later.second, order), discount)
        exact.estimate(head, fit.factor, fit.span, fit.theta)
    fit.factor[[IDLE, LAST]] = 0.0
    fit.factor[LAST, : a._n] = later.factor[LAST, order[:-1]]
    fit.watch[wander.TOLD + 1 :] = 0.0
    if not np.isfinite(merged._state).all():
        raise ValueError("The sums of squares overflow. Rescale the data or noise_var.")
    return merged


def _check_settings(a: Regression, b: Regression) -> None:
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
    if b._fields.head["age"] != b._fields.head["steps"]:
        raise ValueError("The second fit has been reset, so it no longer holds all its rows.")


def _column_order(a: Regression, b: Regression) -> list[int]:
    """Say where in b's factor each of a's columns is, and then the target."""
    ours, theirs = a._order(), b._order()
    if ours is None or theirs is None:
        return list(range(a._n + 1))
    if set(ours) != set(theirs):
        raise ValueError(f"The fits have different columns: {list(ours)} and {list(theirs)}.")
    return [*map(theirs.index, ours), a._n]


def _check_priors(a: Regression, b: Regression, order: list[int]) -> None:
    def prior(est: Regression, places: list[int]) -> Matrix:
        theta0, P0 = est._settings["theta0"], est._prior(None)
        if P0 is None:
            return np.empty(0)
        return np.vstack([P0[places], np.zeros(est._n) if theta0 is None else theta0])[:, places]

    if b._fields.head["has_prior"] and not np.array_equal(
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


def _is_lossless(fit: Any, forgetting: float) -> bool:
    """Say whether the second factor holds digits that the first has ignored to find the rank."""
    return forgetting == 1.0 and fit.head["rank"] < len(fit.theta)


def _discount(fit: Any, discount: float, forgetting: float) -> None:
    """Forget, down to the floor at which forgetting stops."""
    for factor in (fit.factor, fit.second)[: 1 + int(_is_lossless(fit, forgetting))]:
        values = factor[[PIVOT, ENERGY]]
        factor[[PIVOT, ENERGY]] = np.maximum(discount * values, np.minimum(values, factor[LEAST]))
    fit.head["rss"] *= discount
    fit.head["second_rss"] *= discount


def _add(fit: Any, later: Any, order: list[int], forgetting: float) -> None:
    head, factor, n = fit.head, fit.factor, len(fit.theta)
    fullest, squares = later.factor, "rss"
    if _is_lossless(later, forgetting):
        fullest, squares = later.second, "second_rss"
    if lossless := _is_lossless(fit, forgetting):
        head["second_rss"] += later.head[squares]
        for factor[ROW, : n + 1], weight in zip(*_rows(fullest, order), strict=True):
            exact.add_to_second(head, factor, fit.second, weight)
    if head["rank"] < n:  # rounding must not raise the rank
        fullest, squares = later.factor, "rss"
    head["rss"] += later.head[squares]
    # Rows that are independent stay so, however small beside the earlier ones.
    tolerance = UNGUARDED if later.head["rank"] == n else ROUNDING
    for factor[ROW, : n + 1], weight in zip(*_rows(fullest, order), strict=True):
        head["rss"] += givens.absorb(factor, weight, tolerance)
    if head["rank"] < n:
        exact.extend_basis(head, factor, fit.span)
    if lossless and head["rank"] == n:
        exact.adopt_second(head, factor, fit.second)


def _remove_prior(fit: Any, rows: Matrix, weights: Vector, discount: float) -> None:
    factor, n = fit.factor, len(fit.theta)
    before = factor[PIVOT, :n].copy()
    for factor[ROW, : n + 1], weight in zip(rows, discount * weights, strict=True):
        fit.head["rss"] += givens.rotate(factor, -weight, UNGUARDED)
    if not (factor[PIVOT, :n] >= _LEFT * before).all():
        raise ValueError(
            "The second fit's prior cannot be taken out exactly: in some direction it dwarfs the "
            "data, and what forgetting has left of the first's. Give P0 to the first fit only."
        )
