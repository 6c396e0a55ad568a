"""The weights R_k and targets α_k of Ali, Hoagg, Mossberg and Bernstein, for ``GWVRRLS``.

Each is a function of the form that ``GWVRRLS`` takes, so one of your own can call it. Given
directly, it runs compiled and can be saved. :ref:`derivation` defines them, and :ref:`when-to-use`
compares them. Under a window, each sum of the A_i is over the window as the last step left it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks, labels
from rlsbook.core.storage import storable
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.gwvrrls import LEAST_DISCOUNT
from rlsbook.linear import semidefinite

__all__ = ["averaged", "fading", "lagged", "null_space", "previous", "until_full_rank"]


def __dir__() -> list[str]:
    return __all__


@storable
@dataclass(frozen=True, eq=False)
class until_full_rank(labels.Weight):
    r"""A weight that is removed once the earlier rows determine every parameter: (23).

    .. math::

        R_k = r \text{ if } \operatorname{rank} \sum_{i<k} A_i < n, \text{ and then } R_k = 0.

    From then on the estimate is that of plain least squares. See :ref:`noiseless-data`.

    Parameters
    ----------
    r : float or array_like (n, n)
        A positive multiple of the identity, or a positive definite matrix. A frame is matched with
        the columns by name.
    """

    r: ArrayLike

    def __post_init__(self) -> None:
        _check_matrix(self)

    def __call__(self, k: int, information: Matrix) -> Matrix:
        """Return R_k, given the sum of A_i for i < k."""
        return checks.square(0.0 if _has_full_rank(information) else self.r, len(information), "r")


@storable
@dataclass(frozen=True, eq=False)
class fading(labels.Weight):
    r"""A weight that shrinks at every step, and may be cut off.

    .. math::

        R_k = r \cdot \text{rate}^k, \text{ but } R_k = 0 \text{ if } k \ge \text{cutoff}
        \text{ and } \operatorname{rank} \sum_{i<k} A_i = n.

    It steadies the first estimates as a constant weight does, and leaves no lasting bias. A step
    costs O(n³) until the weight is cut off or, with no window, too small to change a digit. See
    :ref:`convergence`.

    Parameters
    ----------
    r : float or array_like (n, n)
        A positive multiple of the identity, or a positive definite matrix. A frame is matched with
        the columns by name.
    rate : float
        In (0, 1].
    cutoff : int, optional
        The first step at which the weight may be zero. By default it never is.
    """

    r: ArrayLike
    rate: float
    cutoff: int | None = None

    def __post_init__(self) -> None:
        if not 0 < checks.number(self.rate, "rate") <= 1:
            raise ValueError(f"rate must be in (0, 1], not {self.rate}. With 1, r does not fade.")
        _check_matrix(self)
        object.__setattr__(self, "rate", float(self.rate))
        if self.cutoff is not None:
            object.__setattr__(self, "cutoff", checks.count(self.cutoff, "cutoff", minimum=0))

    def __call__(self, k: int, information: Matrix) -> Matrix:
        """Return R_k, given the sum of A_i for i < k."""
        share = self.rate**k
        if not _has_full_rank(information):
            share = max(share, LEAST_DISCOUNT)  # it must not underflow while it is needed
        elif self.cutoff is not None and k >= self.cutoff:
            share = 0.0
        return share * checks.square(self.r, len(information), "r")


@storable
@dataclass(frozen=True)
class null_space:
    r"""A weight on only those directions that the earlier rows have not measured: (24).

    .. math::

        R_k = \epsilon N_k N_k^\top,

    where the columns of :math:`N_k` are an orthonormal basis of the null space of
    :math:`\sum_{i<k} A_i`. So R_0 is ε I, and R_k is zero from full rank on. See
    :ref:`noiseless-data`.

    Parameters
    ----------
    epsilon : float
        ε, above zero.
    """

    epsilon: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", checks.positive(self.epsilon, "epsilon"))

    def __call__(self, k: int, information: Matrix) -> Matrix:
        """Return R_k, given the sum of A_i for i < k."""
        rows = semidefinite.root_of(np.asarray(information, float), "information").rows
        unmeasured = np.linalg.qr(rows.T, mode="complete").Q[:, len(rows) :]
        return self.epsilon * unmeasured @ unmeasured.T


@storable
@dataclass(frozen=True)
class previous:
    r"""Pull towards the last estimate, :math:`\alpha_k = x_{k-1}`: section III-B.

    The weight then damps each step, and leaves no lasting bias. See :ref:`noiseless-data`.
    """

    @property
    def memory(self) -> int:
        """How many past estimates it needs."""
        return 1

    def __call__(self, k: int, recent: Matrix) -> Vector:
        """Return α_k, given the last estimates, newest last."""
        return _last(recent, k, self.memory)[-1]


@storable
@dataclass(frozen=True)
class lagged:
    r"""Pull towards the estimate of ν steps ago: :math:`L_\nu` of section VI-B.

    .. math::

        \alpha_k = x_{k-1} \text{ for } k \le \nu, \text{ and then } \alpha_k = x_{k-\nu}.

    See :ref:`noisy-data`.

    Parameters
    ----------
    nu : int
        ν, at least 1.
    """

    nu: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", checks.count(self.nu, "nu"))

    @property
    def memory(self) -> int:
        """How many past estimates it needs."""
        return self.nu

    def __call__(self, k: int, recent: Matrix) -> Vector:
        """Return α_k, given the last estimates, newest last."""
        return _last(recent, k, self.memory)[0 if k > self.nu else -1]


@storable
@dataclass(frozen=True)
class averaged:
    r"""Pull towards the mean of the last ρ estimates: :math:`W_\rho` of section VI-B.

    .. math::

        \alpha_1 = x_0, \qquad \alpha_k = \frac{1}{m} \sum_{i=1}^{m} x_{k-i},
        \quad m = \min(k - 1, \rho).

    See :ref:`noisy-data`.

    Parameters
    ----------
    rho : int
        ρ, at least 1.
    """

    rho: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "rho", checks.count(self.rho, "rho"))

    @property
    def memory(self) -> int:
        """How many past estimates it needs."""
        return self.rho

    def __call__(self, k: int, recent: Matrix) -> Vector:
        """Return α_k, given the last estimates, newest last."""
        return _last(recent, k, self.memory)[-max(k - 1, 1) :].mean(axis=0)


def _check_matrix(schedule: labels.Weight) -> None:
    """Make ``r`` a positive number or a definite matrix, and keep its labels for the estimator."""
    r, names = labels.split(schedule.r, "r")
    array = checks.finite(r, "r")
    r = checks.covariance(array, len(array), "r") if array.ndim else checks.positive(r, "r")
    vars(schedule).update(r=r, _labels=names)


def _has_full_rank(information: Matrix) -> bool:
    root = semidefinite.root_of(np.asarray(information, float), "information")
    return len(root.rows) == len(information)


def _last(recent: Matrix, k: int, memory: int) -> Matrix:
    """Return the last ``memory`` estimates before step k, or all k if there are fewer."""
    if len(recent) < min(k, memory):
        raise ValueError(
            f"At step {k} this schedule needs the last {min(k, memory)} estimates, but has "
            f"{len(recent)}. Give the estimator memory={memory}."
        )
    return np.array(recent[-memory:], dtype=np.float64)
