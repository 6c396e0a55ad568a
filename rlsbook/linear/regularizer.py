"""What ``GWVRRLS`` does between its kernel's steps: it asks for R_k and α_k, and checks them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook import schedules
from rlsbook.core import checks
from rlsbook.kernels import gwvrrls as kernels
from rlsbook.kernels.compile import Matrix, Vector, uncompiled
from rlsbook.kernels.givens import (
    ENERGY,
    FLOOR,
    LEAST,
    PIVOT,
    absorb,
    factor_shape,
    set_row,
    solve,
)
from rlsbook.kernels.gwvrrls import Settings
from rlsbook.kernels.sliding import window_shape
from rlsbook.kernels.wander import watch_size
from rlsbook.linear import semidefinite

Schedule = Callable[[int, Matrix], ArrayLike]
#: Puts a labelled value, given with its name, in the order of the parameters.
Ordered = Callable[[Any, str], Any]
_WEIGHTS: dict[type, int] = {
    schedules.until_full_rank: kernels.UNTIL_FULL_RANK,
    schedules.null_space: kernels.NULL_SPACE,
    schedules.fading: kernels.FADING,
}
_TARGETS: dict[type, int] = {
    type(None): kernels.FIRST,
    schedules.previous: kernels.LAGGED,
    schedules.lagged: kernels.LAGGED,
    schedules.averaged: kernels.AVERAGED,
}


def options_for(
    n: int, R: Any, alpha: Any, memory: int, forgetting: float, window: int | None
) -> Settings:
    """Say where R_k and α_k come from, and refuse a schedule in the wrong place."""
    for name, value in (("R", R), ("alpha", alpha)):
        if isinstance(value, type):
            raise TypeError(f"{name} is the class {value.__name__}. Call it to make a schedule.")
    if type(R) in _TARGETS:
        raise TypeError(f"R must be a weight, such as 0.1 or until_full_rank(0.1), not {R!r}.")
    if type(alpha) in _WEIGHTS or not (alpha is None or callable(alpha)):
        raise TypeError(
            f"alpha must be a target such as rb.schedules.previous(), not {alpha!r}. "
            "For a fixed target, give theta0."
        )
    weight = _WEIGHTS.get(type(R), kernels.OWN_WEIGHT if callable(R) else kernels.CONSTANT)
    target = _TARGETS.get(type(alpha), kernels.OWN_TARGET)
    if target != kernels.OWN_TARGET:
        memory = getattr(alpha, "memory", 1)
    rate, cutoff = (R.rate, R.cutoff) if weight == kernels.FADING else (1.0, None)
    cutoff = math.inf if cutoff is None else float(cutoff)
    return Settings(n, forgetting, weight, target, memory, rate, cutoff, window or 0)


def required_vector(value: Any, n: int, name: str) -> Vector:
    """Return n finite numbers, for which ``None`` does not stand."""
    if value is None:
        raise TypeError(f"{name} is None, but must be {n} numbers.")
    return checks.vector(value, n, name)


def layout_for(options: Settings) -> dict[str, Any]:
    """The fields of the state. ``information`` is the sum of the A_i that a user's R is shown."""
    n, factor = options.n, factor_shape(options.n)
    layout = {"head": kernels.HEAD, "data": factor, "whole": factor, "R": (n, n), "root": (n, n)}
    layout |= {"table": (kernels.TABLE_ROWS, n), "recent": (options.memory, n)}
    layout |= {"watch": (watch_size(n),)}
    if options.weight == kernels.OWN_WEIGHT:
        layout["information"] = (n, n)
    if options.length:
        layout["window"] = window_shape(n, n + 1, options.length + 1)
    return layout


class Regularizer:
    """The fields of a state, and the schedules that fill them."""

    def __init__(self, fields: Any, options: Settings, R: Any, alpha: Any) -> None:
        self._head, self._options, self._R, self._alpha = fields.head, options, R, alpha
        self.data, self.whole, self.table = fields.data, fields.whole, fields.table
        self._weight, self._root, self._recent = fields.R, fields.root, fields.recent
        self.window: Matrix | None = getattr(fields, "window", None)
        self._information = getattr(fields, "information", np.empty((0, 0)))

    def start(self, theta0: Vector, ordered: Ordered) -> None:
        """Make the cost that of R_0 and α_0 alone."""
        n, whole = len(theta0), self.whole
        self._head["discount"], self.data[:n, :n], self.data[:n, n] = 1.0, np.eye(n), theta0
        self.table[: kernels.NEXT_ALPHA + 1] = self._recent[0] = theta0
        self._take_weight(0, ordered)
        diagonal = self._head["shape"] == kernels.DIAGONAL
        triangle: Any = self._root if diagonal else np.linalg.qr(self._root, mode="r")
        with np.errstate(over="ignore", invalid="ignore"):
            whole[:n, :n] = triangle / triangle.diagonal()[:, None]
            whole[:n, n] = whole[:n, :n] @ theta0
            whole[PIVOT, :n] = triangle.diagonal() ** 2
        whole[ENERGY, :n] = self.table[kernels.R_DIAGONAL]
        whole[LEAST, :n] = FLOOR * whole[ENERGY, :n] + 1e-290
        self._head["changed"] = 0.0

    def is_finite(self) -> bool:
        """Say whether the factors and the estimate are."""
        return all(np.isfinite(a).all() for a in (self.data, self.whole, self.table[kernels.THETA]))

    def consult(self, ordered: Ordered) -> None:
        """Ask the schedules for what the next step needs."""
        k, options = int(self._head["steps"]) + 1, self._options
        if options.target == kernels.OWN_TARGET:
            ring = np.arange(max(k - options.memory, 0), k) % options.memory
            alpha = ordered(self._alpha(k, self._recent[ring]), "alpha")
            checked = required_vector(alpha, options.n, f"alpha at step {k}")
            self.table[kernels.NEXT_ALPHA] = checked
        self._hand_over_loose()
        due = self._head["due"] and options.weight != kernels.FADING
        if due or options.weight == kernels.OWN_WEIGHT:
            self._take_weight(k, ordered)
        self._head["due"] = 0.0

    def inform(self, A: Matrix | float, forgetting: float) -> None:
        """After a step that added A, bring up to date the sum that a user's function is shown."""
        n = len(self._information)
        if n and self.window is None:
            self._information *= forgetting
            self._information += A
        elif n:
            root = np.sqrt(self.data[PIVOT, :n, None]) * self.data[:n, :n]
            self._information[:] = root.T @ root

    def resolve(self) -> bool:
        """If the last step left many minimizers, take the one nearest to α, and return ``True``."""
        n, head, whole = self._options.n, self._head, self.whole
        if self.window is None or not len(free := self.free_directions()):
            return False
        uncompiled(kernels.reweigh)(head, self.data, whole, self.table, self._root)
        pivots, alpha = whole[PIVOT, :n], self.table[kernels.ALPHA]
        strength = head["discount"] * self.table[kernels.R_DIAGONAL].max() * (head["shape"] > 0)
        strength = strength or min(pivots[pivots > 0], default=1.0)
        for direction in free:  # rows that the nearest minimizer fits exactly
            set_row(whole, direction, direction @ alpha)
            uncompiled(absorb)(whole, strength, kernels.WEIGHT_TOLERANCE)
        self._solve_again(whole)
        head["free"], head["changed"], head["due"] = len(free), 1.0, 1.0
        return True

    def add_linear(self, linear: Vector) -> None:
        """Add ``-2 linearᵀ θ`` to the cost of the step just taken."""
        head = self._head
        if head["shape"] != kernels.ZERO:
            self.table[kernels.FORCE] = linear
            uncompiled(kernels.push)(self.whole, self.table, kernels.FORCE)
        if self._options.weight != kernels.CONSTANT:
            self.table[kernels.LOOSE] += linear
            head["has_loose"] = 1.0
            self._hand_over_loose()
        self._solve_again(self.data if head["shape"] == kernels.ZERO else self.whole)

    def free_directions(self) -> Matrix:
        """Return orthonormal rows that span what neither the data nor R_k weigh."""
        n, roots = self._options.n, int(self._head["roots"]) if self._head["shape"] else 0
        if n in (self._head["rank"], roots):
            return np.empty((0, n))
        vectors = semidefinite.uncovered(self._root[:roots], self._unmeasured())
        return semidefinite.orthonormal_rows(vectors) if vectors.size else np.empty((0, n))

    def _hand_over_loose(self) -> None:
        """Give the data's factor its linear terms, which it can hold once its rank is full."""
        if self._head["has_loose"] and self._head["rank"] == self._options.n:
            uncompiled(kernels.push)(self.data, self.table, kernels.LOOSE)
            self.table[kernels.LOOSE] = self._head["has_loose"] = 0.0

    def _solve_again(self, factor: Matrix) -> None:
        """Replace the last step's estimate by the minimizer that a factor gives."""
        k, theta, recent = int(self._head["steps"]), self.table[kernels.THETA], self._recent
        uncompiled(solve)(factor, theta)
        recent[k % len(recent)] = theta
        self.table[kernels.TOTAL] = recent[int(k < len(recent)) :].sum(axis=0)

    def _take_weight(self, k: int, ordered: Ordered) -> None:
        """Put R_k and its root in the state, and tell the kernel if they are new."""
        n, source, given, head = self._options.n, self._options.weight, self._R, self._head
        if source in _WEIGHTS.values() and head["rank"] == n:
            R, root = np.zeros((n, n)), np.empty((0, n))
        elif source == kernels.NULL_SPACE:
            root = np.sqrt(given.epsilon) * semidefinite.orthonormal_rows(self._unmeasured())
            R = root.T @ root
        else:
            name = "R" if source == kernels.CONSTANT else f"R at step {k}"
            if source == kernels.OWN_WEIGHT:
                given = ordered(given(k, self._information.copy()), "R")
            elif source != kernels.CONSTANT:
                name, given = "r", given.r
            R = self._discount_further(checks.square(given, n, name), k)
            if k > 0 and np.array_equal(R, self._weight):
                return
            root = semidefinite.root_of(R, name).rows
        self._weight[:], self.table[kernels.R_DIAGONAL] = R, R.diagonal()
        self._root[: len(root)], head["roots"] = root, len(root)
        head["changed"] = len(root) > 0 or self.window is not None
        diagonal = kernels.DIAGONAL if len(root) else kernels.ZERO
        head["shape"] = diagonal if semidefinite.is_diagonal(R) else kernels.DENSE
        if k == 0 and len(root) < n:
            raise ValueError(
                "R must be positive definite at step 0, where there are no data. "
                "To remove it later, use rb.schedules.until_full_rank."
            )
        # With no window, hold R_k to the paper's assumption, which makes Q_k of (8) exist.
        if source == kernels.OWN_WEIGHT and self.window is None and len(self.free_directions()):
            raise ValueError(
                f"At step {k}, R plus the sum of the earlier A_i is not positive definite: the "
                f"data have rank {head['rank']:.0f} of {n}, and R does not weigh every direction "
                "that they miss. Keep R until they have full rank, as "
                "rb.schedules.until_full_rank does."
            )

    def _discount_further(self, R: Matrix, k: int) -> Matrix:
        """Apply the part of λᵏ that lies below the kernel's least, until R_k is negligible."""
        logarithm = k * math.log(self._options.forgetting) + self._head["log_offset"]
        rest = math.exp(logarithm - math.log(kernels.LEAST_DISCOUNT))
        if rest >= 1.0 or not R.max() > 0.0:
            return R
        energies = self.data[ENERGY, : self._options.n]
        quietest = float(energies[energies > 0].min(initial=1.0))
        negligible = min(1.0, quietest / kernels.LEAST_DISCOUNT * kernels.NEGLIGIBLE)
        return R * min(1.0, max(rest, negligible / float(R.max())))

    def _unmeasured(self) -> Matrix:
        """Return columns that span the null space of the sum of the A_i."""
        n, data = self._options.n, self.data
        return semidefinite.null_vectors(data[:n, :n], data[PIVOT, :n], np.abs(data[ENERGY, :n]))
