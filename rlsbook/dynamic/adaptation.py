"""The four adaptation mechanisms. Each turns a gradient ψ into the gain K of θ ← θ + K e."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np

from rlsbook.core import checks, labels
from rlsbook.core.arrays import Names
from rlsbook.core.gradients import warn_of_quiet_rows
from rlsbook.core.state import Layout
from rlsbook.core.storage import storable
from rlsbook.core.wandering import warn_of_long_memory, warn_of_overruling, warn_of_wandering
from rlsbook.dynamic.model_state import ModelState
from rlsbook.dynamic.rest import REST_HORIZONS
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import givens, wander
from rlsbook.kernels.compile import Matrix
from rlsbook.kernels.gradient import PLAIN, POWER
from rlsbook.kernels.kalman import factorize, outer_terms


class Adaptation(ABC):
    """A mechanism's settings. It has no state, so one can serve many models.

    A model holds the mechanism's numbers, such as P, in a part of its own state.
    """

    @property
    def _noise(self) -> float:
        """The variance of the noise, in the units of P."""
        return 1.0

    @property
    def _discount(self) -> float | None:
        """The λ for which the estimate should minimize the discounted squared errors, if any."""
        return None

    @property
    def _neutral(self) -> "Adaptation":
        """A mechanism that forgets nothing, and needs no other variant of the kernel than this."""
        raise NotImplementedError

    def _patience(self, n: int) -> float:
        """After how many samples with no change a signal's parameters must be held."""
        return math.inf

    @abstractmethod
    def _tuning(self) -> dict[str, float]:
        """The settings, by their names in the kernel's ``TUNING``."""

    @abstractmethod
    def _arguments(self, state: ModelState, structure: Structure, names: Names | None) -> Any:
        """The kernel's arguments from ``watch`` to ``descent``."""

    @abstractmethod
    def _layout(self, n: int) -> Layout:
        """The shapes of the model's fields ``factor``, which stands for P, and ``watch``."""

    @abstractmethod
    def _factor(self, n: int, P0: Matrix | None) -> Matrix:
        """The factor at the start. With ``None``, the kernel sets each parameter's prior."""

    def _informed(self, R: Matrix) -> Matrix:
        """The factor for the information RᵀR. Only a mechanism with a P is asked."""
        raise NotImplementedError

    @abstractmethod
    def _root(self, factor: Matrix, n: int) -> Matrix:
        """Return S, with ``P = S Sᵀ``, from the factor; or an S for each of a stack of them."""

    def _runaway_cure(self) -> str:
        """What to do about an estimate that runs away."""
        return "Forget more slowly, check the orders, or excite the plant more."

    def _report(self, state: ModelState, names: Callable[[], Names], model: str) -> None:  # noqa: B027
        """Give the warnings that the state calls for."""


@storable
@dataclass(frozen=True, repr=False)
class Forgetting(Adaptation):
    r"""Discount a sample that is τ steps old by λ^τ (toolbox 3-62). See :ref:`forgetting`.

    .. math:: P_k^{-1} = \lambda P_{k-1}^{-1} + \psi_k \psi_k^\top, \qquad K_k = P_k \psi_k

    For a linear model this is :class:`RLS`, with the same guard against windup. When the input
    stops, the noise still excites A, and B follows A's scatter as least squares demands.

    A model with filters (C, D or F) follows the equation until a signal rests: that is, until it
    has not changed for three memory horizons plus n samples. Then an input's B and F, or the
    output's A, C and D, are held with their variances until that signal moves again. A constant
    input still shows the static gain, so its b₁ stays free. Of several, only the first's does;
    and in a model with D, which can hide that gain, only a constant term's.

    An input that moves but excites little, such as one sinusoid or a set point with a sensor's
    noise on it, does not rest, and the estimate can wander far, which gives a
    :class:`DataWarning`. For that, set ``P_max``, which keeps tracking. ``directional`` also stops
    it, except in an output-error model whose input is near zero. But beside a constant term its
    memory grows without bound, which gives a warning too.

    Parameters
    ----------
    lam : float
        The forgetting factor λ, in (0, 1].
    directional : bool
        Forget only in the direction of each ψ, as in :class:`RLS`.
    P_max : float, optional
        A bound on the diagonal of P, for each parameter whose signal has moved. It also caps the
        prior. While it holds P back, a sample costs O(n³).

    Examples
    --------
    >>> rb.Forgetting.from_horizon(200)
    Forgetting(lam=0.995)
    >>> rb.Forgetting(0.75).horizon
    4.0
    """

    lam: float = 1.0
    _: KW_ONLY
    directional: bool = False
    P_max: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lam", checks.forgetting_factor(self.lam, "lam"))
        if not isinstance(self.directional, bool | np.bool_):
            raise TypeError(f"directional must be True or False, not {self.directional!r}.")
        object.__setattr__(self, "directional", bool(self.directional))
        if self.P_max is not None:
            object.__setattr__(self, "P_max", checks.positive(self.P_max, "P_max"))

    def __repr__(self) -> str:
        given = (f"{name}={value}" for name, value in vars(self).items() if value)
        return f"Forgetting({', '.join(given)})"

    @classmethod
    def from_horizon(
        cls, samples: float, *, directional: bool = False, P_max: float | None = None
    ) -> Self:
        """The mechanism with λ = 1 − 1 / ``samples``. An infinite horizon forgets nothing."""
        endless = isinstance(samples, numbers.Real) and samples == math.inf
        if not endless and checks.number(samples, "The memory horizon") <= 1:
            raise ValueError(f"The memory horizon must be more than 1 sample, not {samples}.")
        return cls(1 - 1 / samples, directional=directional, P_max=P_max)

    @property
    def horizon(self) -> float:
        """The memory horizon 1 / (1 − λ): the age at which a weight has fallen to about 1/e."""
        return 1 / (1 - self.lam) if self.lam < 1 else math.inf

    @property
    def _discount(self) -> float | None:
        return None if self.directional or self.P_max else self.lam

    @property
    def _neutral(self) -> Adaptation:
        return Forgetting(directional=self._discount is None)

    def _tuning(self) -> dict[str, float]:
        return {"rate": self.lam, "directional": self.directional, "P_max": self.P_max or 0.0}

    def _arguments(self, state: ModelState, structure: Structure, names: Names | None) -> Any:
        cures = (state.bounds, state.energies) if self._discount is None else None
        return state.watch, cures, None, None

    def _patience(self, n: int) -> float:
        return n + REST_HORIZONS / (1.0 - self.lam) if self.lam < 1 else math.inf

    def _layout(self, n: int) -> Layout:
        return {"factor": givens.factor_shape(n), "watch": (wander.watch_size(n),)}

    def _factor(self, n: int, P0: Matrix | None) -> Matrix:
        return givens.new_factor(np.zeros(n), P0)

    def _informed(self, R: Matrix) -> Matrix:
        n, factor, energy = len(R), self._factor(len(R), None), np.sum(R * R, axis=0)
        factor[:n, :n], factor[givens.PIVOT, :n] = R / R.diagonal()[:, None], R.diagonal() ** 2
        factor[givens.ENERGY, :n], factor[givens.LEAST, :n] = energy, givens.FLOOR * energy
        return factor

    def _root(self, factor: Matrix, n: int) -> Matrix:
        pivots = factor[..., None, givens.PIVOT, :n]
        return np.linalg.inv(factor[..., :n, :n]) / np.sqrt(np.where(pivots > 0, pivots, np.inf))

    def _report(self, state: ModelState, names: Callable[[], Names], model: str) -> None:
        if self.lam < 1:
            known, cure = names(), "Give rb.Forgetting a P_max, or excite the plant."
            warn_of_wandering(state.watch, known, cure)
            warn_of_overruling(state.head, known)
            warn_of_long_memory(state.head, known)


@storable
@dataclass(frozen=True, eq=False, repr=False)
class RandomWalk(Adaptation):
    r"""The Kalman filter for parameters that drift (toolbox 3-60). See :ref:`forgetting`.

    .. math::

        K_k = \frac{P_{k-1} \psi_k}{R_2 + \psi_k^\top P_{k-1} \psi_k}, \qquad
        P_k = P_{k-1} - K_k \psi_k^\top P_{k-1} + R_1

    ``RandomWalk(0, 1)`` equals ``Forgetting(1)``. P includes the drift to the next sample.

    Parameters
    ----------
    R1 : float or array_like (n, n)
        The covariance of a step of the parameters. It may be singular, for some that stay put. A
        frame is matched by name. A matrix may leave out a constant term, which then stays put; what
        drifts of that term is its value at the operating point, which is the same at any level.
    R2 : float
        The variance of the noise.
    """

    R1: Any
    R2: float = 1.0
    _: KW_ONLY
    _labels: Names | None = None

    def __post_init__(self) -> None:
        R1, own = labels.split(self.R1, "R1")
        object.__setattr__(self, "_labels", own or self._labels)
        R1 = checks.finite(R1, "R1")
        checks.covariance(R1, max(1, len(np.atleast_1d(R1))), "R1", singular=True)
        R1.flags.writeable = False
        object.__setattr__(self, "R1", R1 if R1.ndim else float(R1))
        object.__setattr__(self, "R2", checks.positive(self.R2, "R2"))

    def __repr__(self) -> str:
        R1 = f"<array {self.R1.shape}>" if np.ndim(self.R1) else self.R1
        return f"RandomWalk(R1={R1}, R2={self.R2})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RandomWalk):
            return NotImplemented
        same = (self.R2, self._labels) == (other.R2, other._labels)
        return same and np.array_equal(self.R1, other.R1)

    def __hash__(self) -> int:
        return hash((self.R2, np.shape(self.R1)))

    @property
    def _noise(self) -> float:
        return self.R2

    @property
    def _discount(self) -> float | None:
        return None if np.any(self.R1) else 1.0

    @property
    def _neutral(self) -> Adaptation:
        return RandomWalk(0.0)

    def _tuning(self) -> dict[str, float]:
        return {"rate": self.R2}

    def _arguments(self, state: ModelState, structure: Structure, names: Names | None) -> Any:
        n, R1, known = structure.n, self.R1, structure.labels(names)
        places = structure.others if np.shape(R1) == (len(structure.others),) * 2 else range(n)
        order = tuple(known[j] for j in places)
        if names or structure.inputs < 2 or set(self._labels or ()) == set(order):
            R1 = labels.reordered(R1, self._labels, order, "R1")
        drift = np.zeros((n, n))
        drift[np.ix_(places, places)] = checks.covariance(R1, len(places), "R1", singular=True)
        return None, None, outer_terms(drift[None]), None

    def _layout(self, n: int) -> Layout:
        return {"factor": (n + 1, n), "watch": (0,)}

    def _factor(self, n: int, P0: Matrix | None) -> Matrix:
        return factorize(np.zeros((n, n)) if P0 is None else P0)

    def _informed(self, R: Matrix) -> Matrix:
        F = np.tril(np.linalg.inv(R / R.diagonal()[:, None]).T)
        return np.vstack([F, self.R2 / R.diagonal() ** 2])

    def _root(self, factor: Matrix, n: int) -> Matrix:
        return factor[..., :n, :].mT * np.sqrt(factor[..., n:, :])


@dataclass(frozen=True)
class GradientMethod(Adaptation):
    """A mechanism that keeps no covariance. Its P is the gain times the identity."""

    gain: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gain", checks.positive(self.gain, "gain"))

    def _arguments(self, state: ModelState, structure: Structure, names: Names | None) -> Any:
        return None, None, None, True

    def _layout(self, n: int) -> Layout:
        return {"factor": (0, 0), "watch": (0,)}

    def _factor(self, n: int, P0: Matrix | None) -> Matrix:
        return np.zeros((0, 0))

    def _root(self, factor: Matrix, n: int) -> Matrix:
        return math.sqrt(self.gain) * np.eye(n)

    def _report(self, state: ModelState, names: Callable[[], Names], model: str) -> None:
        warn_of_quiet_rows(state.head, model, getattr(self, "epsilon", None))


@storable
@dataclass(frozen=True)
class Gradient(GradientMethod):
    r"""Step down the gradient, :math:`K_k = a \psi_k` (toolbox 3-63). See :ref:`forgetting`.

    For a linear model this is :class:`LMS`. A sample costs O(n).

    Parameters
    ----------
    gain : float
        The gain a. It must suit the signals' units: too large a one gives a
        :class:`DivergenceWarning`.
    """

    def _tuning(self) -> dict[str, float]:
        return {"rate": self.gain, "normalize": PLAIN}

    def _runaway_cure(self) -> str:
        return (
            f"The gain is {self.gain}, and the gain bound is 2/|ψ|², which depends on the signals' "
            "units. Lower it, or use rb.NormalizedGradient."
        )


@storable
@dataclass(frozen=True, repr=False)
class NormalizedGradient(GradientMethod):
    r"""Step by :math:`K_k = a \psi_k / (\epsilon + \|\psi_k\|^2)` (toolbox 3-64).

    See :ref:`forgetting`.
    For a linear model this is :class:`LMS` with ``normalize="power"``. A zero ψ changes nothing.

    Parameters
    ----------
    gain : float
        The gain a: the share of each error that its step removes. It must be below 2 for stability.
    epsilon : float or "auto"
        ε, which keeps the noise from throwing the estimate about while the signals are quiet.
        ``"auto"`` follows their level, as in :class:`LMS`.
    """

    _: KW_ONLY
    epsilon: float | Literal["auto"] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.epsilon, str) and self.epsilon == "auto"):
            object.__setattr__(self, "epsilon", checks.non_negative(self.epsilon, "epsilon"))

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value)
        return f"NormalizedGradient({', '.join(given)})"

    def _tuning(self) -> dict[str, float]:
        tuning = {"rate": self.gain, "normalize": POWER}
        if isinstance(self.epsilon, str):
            return {**tuning, "epsilon_share": math.sqrt(0.1)}
        return {**tuning, "epsilon_root": math.sqrt(self.epsilon)}

    def _runaway_cure(self) -> str:
        return f"The gain is {self.gain}, and the gain bound is 2. Lower it."
