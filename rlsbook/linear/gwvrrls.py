"""Recursive least squares with variable regularization."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.regression import Regression
from rlsbook.core.trace import History, Trace, new_record
from rlsbook.core.wandering import warn_of_overruling, warn_of_wandering
from rlsbook.kernels import gwvrrls as kernels
from rlsbook.kernels import sliding
from rlsbook.kernels.common import Record
from rlsbook.kernels.compile import Bound, Matrix, Stack, Vector
from rlsbook.kernels.givens import covariance_root
from rlsbook.linear import semidefinite
from rlsbook.linear.regularizer import (
    Regularizer,
    Schedule,
    layout_for,
    options_for,
    required_vector,
)

_NO_DOUBT = np.zeros(0)
_CURE = (
    "Move forgetting nearer to 1, use an R that outlasts its discount, or excite the system more."
)


class GWVRRLS(Regression):
    r"""RLS whose regularization may change at every step: after step k, the θ that minimizes

    .. math::

        \sum_{i=1}^{k} \lambda^{k-i} (\theta^\top A_i \theta + b_i^\top \theta)
        + \lambda^k (\theta - \alpha_k)^\top R_k (\theta - \alpha_k).

    This is (1) of Ali, Hoagg, Mossberg and Bernstein, and the estimate is that of their recursion
    (16)-(18). A sample (x, y) has A = x xᵀ and b = -2 y x. A step costs O(n²) while R_k is
    unchanged, and O(n³) when it changes. :ref:`derivation` derives it, and :ref:`when-to-use`
    says how to choose R and α.

    A row with a gap is a step with A = 0 and b = 0. Time passes, so a change of R_k or α_k at that
    step still moves the estimate.

    Parameters
    ----------
    n : int
        The number of parameters.
    R : float, array_like (n, n), or function
        The weight: constant and positive definite, one of ``rlsbook.schedules``, or a function
        ``R(k, information)`` for k ≥ 0 that returns a number or a semidefinite matrix.
        ``information`` is the sum of A_i for i < k, each discounted by :math:`\lambda^{k-1-i}`.
        With no window, that sum plus R_k must be positive definite; a step that breaks this raises
        a ``ValueError`` and leaves the estimator as it was before the call.
    alpha : function, optional
        The target: one of ``rlsbook.schedules``, or a function ``alpha(k, recent)`` for k ≥ 1 that
        returns n numbers. The rows of ``recent`` are the last ``min(k, memory)`` estimates, newest
        last. By default the target is always ``theta0``. A Series or a frame from either function
        is matched with the columns by name; what the functions are shown is in the columns' order.
    memory : int
        How many past estimates a function of your own needs. The built-in targets set it.
    theta0 : array_like (n,), optional
        The initial estimate, which is also α_0; zero by default.
    forgetting : float
        λ, in (0, 1]. In a direction that the data leave alone, the estimate is held and P stays
        finite. If they excite it so faintly that the estimate wanders, there is one
        :class:`DataWarning`. It may be assigned between steps.
    window : int, optional
        Count only the last so many steps, each of one output. R and α act as without it, but
        ``information`` is the sum over the window as step k - 1 left it. So a weight that was
        removed comes back one step after the window loses rank. Where the minimizer is not unique,
        the estimate is the one nearest to α_k, and ``identified`` is false. With a constant R, a
        step costs O(n²) on average.

    Examples
    --------
    >>> est = rb.GWVRRLS(2, R=rb.schedules.until_full_rank(0.1))
    >>> trace = est.run([[1, 0], [1, 1], [1, 2]], [1, 3, 5])
    >>> trace.theta.round(3)
    array([[0.909, 0.   ],
           [1.069, 1.756],
           [1.   , 2.   ]])
    """

    _takes_vector_outputs = True
    _changeable = ("forgetting",)

    def __init__(
        self,
        n: int,
        *,
        R: ArrayLike | Schedule,
        alpha: Schedule | None = None,
        memory: int = 1,
        theta0: ArrayLike | None = None,
        forgetting: float = 1.0,
        window: int | None = None,
    ) -> None:
        n = checks.count(n, "The number of parameters")
        memory = checks.count(memory, "memory")
        forgetting = checks.forgetting_factor(forgetting)
        window = None if window is None else checks.count(window, "window")
        options = self._options = options_for(n, R, alpha, memory, forgetting, window)
        theta0, R = self._by_name(theta0=theta0, R=R)
        settings: dict[str, Any] = {
            "n": n,
            "R": R if callable(R) else checks.finite(R, "R"),
            "alpha": alpha,
            "memory": memory,
            "theta0": None if theta0 is None else checks.vector(theta0, n, "theta0"),
            "forgetting": forgetting,
            "window": window,
        }
        self._own = options.weight == kernels.OWN_WEIGHT or options.target == kernels.OWN_TARGET
        super().__init__(n, layout_for(options), settings)
        fit, self._head = self._fields, self._fields.head
        cost = self._cost = Regularizer(fit, options, settings["R"], alpha)
        fields = fit.data, fit.whole, fit.table, fit.R, fit.root, fit.recent, fit.watch
        self._fixed: tuple[Any, Any, Any, Any, Any] = (
            self._state,
            fields,
            cost.window,
            None if window else True,
            options,
        )
        steady = alpha is None and options.weight in (kernels.CONSTANT, kernels.UNTIL_FULL_RANK)
        #: The kernel's ``full`` and ``varies``, where no full history is kept.
        self._needs: tuple[bool | None, bool | None] = (
            None,
            None if steady and not window else True,
        )
        self._x, self._y, self._record = (
            np.zeros((1, 1, n)),
            np.zeros((1, 1)),
            new_record(1, n, None, False),
        )
        self._factor = np.empty(1)
        sample = (self._factor, _NO_DOUBT, self._x, self._y, self._record, 0, 1, False)
        self._one_step = Bound(kernels.run, *self._fixed, *self._needs, *sample)
        if not self._resuming:
            cost.start(checks.vector(theta0, n, "theta0"), self._ordered)
            self._check()

    @property
    def theta(self) -> Vector:
        """The estimate, the paper's x_k, as a new array."""
        return self._cost.table[kernels.THETA].copy()

    @property
    def P(self) -> Matrix:
        """The inverse of the sum of the A_i and R_k, as in (3), discounted under forgetting.

        Where the estimate is not ``identified``, it is the pseudo-inverse.
        """
        whole = self._head["shape"] != kernels.ZERO or not self.identified
        root = covariance_root(self._cost.whole if whole else self._cost.data)
        if not self.identified:
            free = self._cost.free_directions()
            root -= free.T @ (free @ root)
        return root @ root.T

    @property
    def identified(self) -> bool:
        """Whether the data and R_k together determine every parameter. With no window, they do."""
        return not self._head["free"]

    def update(self, x: ArrayLike, y: ArrayLike, *, forgetting: float | None = None) -> Any:
        """Take one sample, and return y less what ``predict(x)`` gave just before.

        Parameters
        ----------
        x : array_like (n,), or (outputs, n)
        y : float, or array_like (outputs,)
        forgetting : float, optional
            The λ of this step, in place of the estimator's own.
        """
        row = None if self._own or self._head["due"] else self._plain(x, y)
        if row is not None:
            self._x[0, 0], self._y[0, 0] = row, y
            own = self._options.forgetting
            self._factor[0] = own if forgetting is None else self._factors(forgetting, 1)[0]
            if self._one_step():
                if self._head["due"]:
                    self._cost.resolve()
                error = self._record.error.item()
                calm = abs(error) <= self._watch.peak >= abs(y)  # type: ignore[arg-type]
                return error if calm else self._watch_sample(row, y, error)
        return self._update(self._one_row(x, y), factors=self._factors(forgetting, 1))

    def run(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        forgetting: ArrayLike | None = None,
        history: History = True,
    ) -> Trace:
        """Take many rows, a step for each, carrying on from the present state.

        Parameters
        ----------
        X : array_like (rows, n), or (rows, outputs, n)
        y : array_like (rows,), or (rows, outputs)
        forgetting : array_like, optional
            A λ for this call, or one for each row, in place of the estimator's own. A window
            does not take it.
        history : bool or "full"
            ``False`` keeps no estimates. ``"full"`` adds gains and variances, for O(n³) a row.
        """
        rows = self._rows(X, y, forgetting=forgetting)
        return self._run(rows, history, factors=self._factors(forgetting, len(rows.X)))

    def update_quadratic(self, A: ArrayLike, b: ArrayLike) -> None:
        """Take one step that adds θᵀAθ + bᵀθ to the cost, in O(n²) for each unit of A's rank.

        Parameters
        ----------
        A : float or array_like (n, n)
            Symmetric and positive semidefinite, of any rank.
        b : array_like (n,)
            Any finite vector; it need not lie in the range of A.
        """
        n, step = self._n, f"at step {int(self._head['steps']) + 1}"
        A = checks.square(self._ordered(A, "A"), n, f"A {step}")
        b = required_vector(self._ordered(b, "b"), n, f"b {step}")
        root = semidefinite.root_of(A, f"A {step}")
        with np.errstate(over="ignore", invalid="ignore"):  # _check reports an overflow
            y, rest = root.split(-b / 2)
        if self._options.length and (len(y) > 1 or rest.any()):
            raise ValueError(
                f"A window holds one row for each step, so A {step} must have rank 1 or 0, with b "
                "in its range. For other steps, use forgetting in place of the window."
            )
        m = max(len(y), 1)
        X, outputs, unused = np.zeros((1, m, n)), np.zeros((1, m)), new_record(1, n, m, False)
        X[0, : len(y)], outputs[0, : len(y)] = root.rows, y
        with self._all_or_nothing():
            cost = self._cost
            cost.consult(self._ordered)
            sample: Any = (self._factors(None, 1), root.doubt(), X, outputs, unused, 0, 1, True)
            kernels.run(*self._fixed, *self._needs, *sample)
            if rest.any():
                cost.add_linear(rest)
            cost.inform(A / 2 + A.T / 2, self._options.forgetting)
            cost.resolve()
            self._check()

    def _factors(self, forgetting: Any, rows: int) -> Vector:
        if forgetting is None:
            return np.array([self._options.forgetting])
        return checks.forgetting_factors(forgetting, rows, self._options.length)

    def _advance(self, X: Stack, y: Matrix, record: Record, first_row: int, **extras: Any) -> None:
        if self._options.length and X.shape[1] > 1:
            raise ValueError(
                "A window takes scalar outputs, as it keeps one row for each step. Give each "
                "output as a row of its own in a longer window, or use forgetting."
            )
        cost, row, factors = self._cost, 0, extras["factors"]
        needs = (True, True) if len(record.gain) else self._needs
        while row < len(X):
            cost.consult(self._ordered)
            end = row + 1 if self._own else len(X)
            row = kernels.run(
                *self._fixed, *needs, factors, _NO_DOUBT, X, y, record, row, end, True
            )
            last = row - 1
            gap = np.isnan(record.error[last, 0])
            if self._options.weight == kernels.OWN_WEIGHT:
                cost.inform(0.0 if gap else X[last].T @ X[last], factors[last % len(factors)])
            if cost.resolve() and len(record.theta):
                record.theta[last], record.identified[last] = self.theta, False
                if len(record.gain):
                    record.gain[last] = 0.0 if gap else self.P @ X[last].T
                    record.theta_variance[last] = np.inf
            self._check()

    def _change(self, name: str, value: Any) -> None:
        steps, before = int(self._head["steps"]), self._options.forgetting
        super()._change(name, value)
        if self._cost.window is not None and self._options.forgetting != before:
            sliding.settle(self._cost.window, self._options.length + 1, steps, before)
        self._head["log_offset"] += steps * np.log(before / self._options.forgetting)

    def _state_is_sound(self) -> bool:
        return self._head["roots"] in range(self._n + 1) and super()._state_is_sound()

    def _check(self) -> None:
        """Refuse an overflow, and warn of wandering."""
        if not self._cost.is_finite():
            raise ValueError(
                f"The cost overflows by step {int(self._head['steps'])}. Rescale the data, R or "
                "alpha."
            )
        names = self._labels()
        warn_of_wandering(self._fields.watch, names, _CURE)
        warn_of_overruling(self._head, names)
