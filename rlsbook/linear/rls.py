"""Recursive least squares."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.covariance import with_std_errors
from rlsbook.core.regression import Regression, Rows
from rlsbook.core.runaway import RECORDS
from rlsbook.core.trace import History, Trace
from rlsbook.core.wandering import warn_of_long_memory, warn_of_overruling, warn_of_wandering
from rlsbook.kernels import exact, sliding, wander
from rlsbook.kernels.common import DECLINED, Record
from rlsbook.kernels.compile import Matrix, Stack, Vector
from rlsbook.kernels.givens import PIVOT, covariance_root
from rlsbook.linear.merge import merge
from rlsbook.linear.rls_rows import Feeder, cut
from rlsbook.linear.rls_window import WindowFeeder

_ARRAY, _LAST_RECORD = np.ndarray, RECORDS - 1
_CURE = (
    "Bound the variance with P_max, use directional=True, move forgetting nearer to 1, "
    "or excite the system more."
)
_WINDOW_CURE = "Move forgetting nearer to 1, lengthen the window, or excite the system more."


class RLS(Regression):
    r"""Recursive least squares: after each row, the θ that minimizes

    .. math::

        \sum_{j \le k} \lambda^{k-j} \frac{(y_j - x_j^\top \theta)^2}{\sigma_j^2}
        + \lambda^k (\theta - \theta_0)^\top P_0^{-1} (\theta - \theta_0).

    This is Spall's (3.14), (3.17) and (3.22), computed on a triangular factor of P⁻¹ in O(n²) a
    row. :ref:`rls` derives it, :ref:`forgetting` shows the options for tracking, and
    :ref:`numerical-accuracy` explains the factor.

    Parameters
    ----------
    n : int
        The number of parameters.
    forgetting : float
        λ, in (0, 1]. While the data excite every direction the result is the textbook one. In a
        direction that they leave alone, the estimate is held and P stays finite. If they excite
        it so faintly that the estimate wanders, there is one :class:`DataWarning`. It may be
        assigned at any time, as may ``directional`` and ``P_max``.
    theta0 : array_like (n,), optional
        The initial estimate; zero by default.
    P0 : float or array_like (n, n), optional
        The positive definite covariance of ``theta0``. Without it the start is exact: the estimate
        is the least-squares solution of the rows so far, and until they have full rank, the
        solution nearest to ``theta0``.
    window : int, optional
        Use only the last so many rows, for scalar outputs. A row costs O(n²) on average, but at
        most once in a window it costs as much as the whole window. See also :func:`rolling`.
    directional : bool
        Forget only in the direction that each row measures, so that P cannot wind up. Beside a
        constant column the memory then grows without bound, and there is one
        :class:`DataWarning`. ``P_max`` keeps tracking.
    P_max : float, optional
        A bound on the diagonal of P, once the estimate is identified. It changes nothing until
        it is reached. While it holds P back, a row costs O(n³). A variance that the exact start
        leaves at over 10,000 times the bound is only kept from growing, until the rows bring it
        down: to cut it would lock in an estimate that is mostly noise.
    partial_outputs : bool
        Let a sample with some outputs missing be corrected by the others.

    Examples
    --------
    >>> est = rb.RLS(2)
    >>> trace = est.run([[1, 0], [1, 1], [1, 2]], [1, 3, 5])
    >>> est.theta.round(12)
    array([1., 2.])
    """

    _takes_vector_outputs = True
    _scores = True
    _changeable = ("forgetting", "directional", "P_max")

    def __init__(
        self,
        n: int,
        *,
        forgetting: float = 1.0,
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        window: int | None = None,
        directional: bool = False,
        P_max: float | None = None,
        partial_outputs: bool = False,
    ) -> None:
        n = checks.count(n, "The number of parameters")
        forgetting = checks.forgetting_factor(forgetting)
        window = None if window is None else checks.count(window, "window")
        P_max = None if P_max is None else checks.positive(P_max, "P_max")
        directional = checks.flag(directional, "directional")
        partial_outputs = checks.flag(partial_outputs, "partial_outputs")
        theta0, P0 = self._by_name(theta0=theta0, P0=P0)
        if window and (directional or P_max):
            raise ValueError("A window cannot be combined with directional or P_max. Choose one.")
        if window and window < n and P0 is None:
            raise ValueError(
                f"A window of {window} rows can never determine {n} parameters. "
                "Make it longer, or give a prior with P0."
            )
        settings = {
            "n": n,
            "forgetting": forgetting,
            "theta0": None if theta0 is None else checks.vector(theta0, n, "theta0"),
            "P0": None if P0 is None else checks.finite(P0, "P0"),
            "window": window,
            "directional": directional,
            "P_max": P_max,
            "partial_outputs": partial_outputs,
        }
        # ``bounds`` serves P_max, and ``energies`` the watch on directional forgetting.
        watches = {"watch": (wander.watch_size(n),), "bounds": (n,), "energies": (2, n)}
        rows = {"window": sliding.window_shape(n, n + 1, window + 1)} if window else {}
        super().__init__(n, exact.layout(n) | watches | rows, settings)
        self._feeder = (
            WindowFeeder(self._state, self._fields, forgetting, window)
            if window
            else Feeder(self._state, self._fields, forgetting, directional, P_max, partial_outputs)
        )
        self._window = window
        if not self._resuming:
            self._start(checks.vector(theta0, n, "theta0"), self._prior(None))

    @property
    def theta(self) -> Vector:
        """The estimate, as a new array."""
        return self._fields.theta.copy()

    @property
    def P(self) -> Matrix:
        """The inverse of the information matrix; until ``identified``, its pseudo-inverse.

        It is the covariance of the estimate if ``noise_var``, 1 by default, is the true one.
        """
        root = self._covariance_root()
        return root @ root.T

    @property
    def identified(self) -> bool:
        """Whether the rows so far, or a prior, determine every parameter."""
        return bool(self._fields.head["rank"] == self._n)

    @property
    def std_errors(self) -> Vector:
        """The standard errors s √diag(P), where s² is the noise variance that the residuals show.

        With the exact start they are those of batch least squares. Under forgetting, an old row
        counts as a noisier view of today's θ, so for a θ that is in fact constant they overstate
        the estimate's scatter by about √(1 + λ); they do not show the lag behind a moving θ.
        They are NaN until the estimate is identified and a residual is left over.
        """
        squares, count, count2 = self._residual_totals()
        freedom = count - self._n * count2 / count if count > 0 else 0.0
        if not self.identified or freedom <= 0:
            return np.full(self._n, np.nan)
        return np.sqrt(max(squares, 0.0) / freedom) * np.hypot.reduce(self._covariance_root(), 1)

    @property
    def covariance(self) -> Matrix:
        """The estimate's covariance s² P, whose diagonal gives ``std_errors``."""
        return with_std_errors(self._covariance_root(), self.std_errors)

    def update(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        noise_var: ArrayLike | None = None,
        forgetting: float | None = None,
    ) -> Any:
        """Take one sample, and return y less what ``predict(x)`` gave just before.

        Parameters
        ----------
        x : array_like (n,), or (outputs, n)
        y : float, or array_like (outputs,)
        noise_var : float or array_like (outputs, outputs), optional
            The variance of this sample's noise, or its covariance; 1 by default.
        forgetting : float, optional
            The λ by which this sample discounts the earlier ones, in place of the estimator's own.
        """
        feeder, watch, ready = self._feeder, self._watch, False
        if type(x) is _ARRAY and isinstance(y, float) and watch.records != _LAST_RECORD:
            try:
                feeder.x[:], ready = x, True
            except ValueError:  # another type or shape
                ready = False
        if not ready and (row := self._plain(x, y)) is not None:
            feeder.x[:], y, ready = row, float(y), True  # type: ignore[arg-type]
        if forgetting is not None and not (isinstance(forgetting, float) and 0 < forgetting <= 1):
            ready = False
        if ready and (
            noise_var is None or (isinstance(noise_var, float) and 0 < noise_var < 1e300)
        ):
            output: Any = y
            quick = None if forgetting else feeder.quick
            error: Any = quick(output, noise_var or 1.0) if quick else DECLINED
            if error == DECLINED:
                error = feeder.sample(output, noise_var or 1.0, forgetting)
            if error is not None:
                calm = abs(error) <= watch.peak >= abs(output)
                return error if calm else self._watch_sample(feeder.x, output, error)
        sample = self._one_row(x, y)
        return self._update(sample, **self._extras(sample, noise_var, forgetting))

    def run(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        noise_var: ArrayLike | None = None,
        forgetting: ArrayLike | None = None,
        history: History = True,
    ) -> Trace:
        """Take many rows, carrying on from the present state.

        Parameters
        ----------
        X : array_like (rows, n), or (rows, outputs, n)
        y : array_like (rows,), or (rows, outputs)
        noise_var : array_like, optional
            The noise variance, or one for each row; a row's weight is its inverse. For vector
            outputs, also a covariance matrix, or one for each row.
        forgetting : array_like, optional
            A λ for this call, or one for each row, in place of the estimator's own. A window
            does not take it.
        history : bool or "full"
            ``False`` keeps no estimates. ``"full"`` adds gains and variances, for O(n³) a row.
        """
        rows = self._rows(X, y, noise_var=noise_var, forgetting=forgetting)
        return self._run(rows, history, **self._extras(rows, noise_var, forgetting))

    def reset_covariance(self, P0: ArrayLike | None = None) -> None:
        """Drop the past rows, and start again from the present estimate, as after a fault.

        ``P0`` is the new covariance. By default the estimator starts as it did at first.
        """
        self._start(self.theta, self._prior(P0))

    def merge(self, other: "RLS") -> Self:
        """Return the estimator that has seen this one's rows and then those of ``other``.

        Neither changes. A prior counts once, and forgetting and standard errors carry over.
        Settings for which that is not exact, such as a window, raise a ``ValueError``. See
        :ref:`rolling-regressions`.

        Examples
        --------
        >>> first, second = rb.RLS(2), rb.RLS(2)
        >>> errors = first.update([1, 0], 1), second.update([1, 1], 3)
        >>> first.merge(second).theta.round(12)
        array([1., 2.])
        """
        return merge(self, other)

    def _start(self, theta: Vector, prior: Matrix | None) -> None:
        head = self._fields.head
        with self._all_or_nothing(), np.errstate(over="ignore", invalid="ignore"):
            counts = head["samples"], head["steps"]
            self._state.fill(0.0)
            head["samples"], head["steps"] = counts
            exact.start_fit(self._fields, theta, prior)
            if not np.isfinite(self._state).all():
                raise ValueError("P0 is too small to invert. Use a larger one.")

    def _change(self, name: str, value: Any) -> None:
        fit, head, before = self._fields, self._fields.head, self._settings["forgetting"]
        head["log_discount"], head["changed_at"] = exact.log_discount(head, before), head["age"]
        if before < 1.0 and not self.identified and not self._window:
            fit.second[:], head["second_rss"] = fit.factor, head["rss"]
        if name != "forgetting":  # the bounds for P_max are kept up only while it is in force
            fit.bounds[:] = 0.0
        if name != "P_max":  # what directional forgetting finds there is not its own doing
            fit.energies[:] = 0.0
        super()._change(name, value)
        if self._window and self._settings["forgetting"] != before:
            sliding.settle(self._fields.window, self._window + 1, int(head["age"]), before)

    def _state_is_sound(self) -> bool:
        head, ranks = (
            self._fields.head,
            (self._n, np.count_nonzero(self._fields.span[exact.PIVOTED])),
        )
        counts = head["rank"] in ranks and head["has_prior"] in (0, 1)
        return counts and super()._state_is_sound()

    def _extras(self, rows: Rows, noise_var: Any, forgetting: Any) -> dict[str, Any]:
        extras = {"noise": self._noise(rows, noise_var)}
        if forgetting is not None:
            extras["factors"] = checks.forgetting_factors(forgetting, len(rows.X), self._window)
        return extras

    def _noise(self, rows: Rows, noise_var: ArrayLike | None) -> Stack:
        if self._window and (rows.outputs or 1) > 1:
            raise ValueError("A window takes scalar outputs. For vector outputs, use forgetting.")
        if noise_var is None:
            return np.ones((1, 1, 1))
        partial = self._settings["partial_outputs"]
        return checks.noise_covariances(
            noise_var, len(rows.X), rows.outputs, lambda: rows.missing(partial)
        )

    def _sprint(self, rows: Rows, record: Record, span: slice, **extras: Any) -> int:
        plain = "long" in extras and "factors" not in extras
        if not plain or isinstance(self._feeder, WindowFeeder) or rows.outputs:
            return 0
        X, y = rows.X[:, None], rows.y[:, None]
        return self._feeder.ordinary(*cut(X, y, extras["noise"], record, span))

    def _advance(self, X: Stack, y: Matrix, record: Record, first_row: int, **extras: Any) -> None:
        self._feeder.rows(X, y, extras["noise"], record, "long" in extras, extras.get("factors"))
        fit = self._fields
        parts = fit.head.item(), fit.factor, fit.theta
        if not all(np.isfinite(part).all() for part in parts):
            raise ValueError(
                f"The sums of squares overflow in rows {first_row} to {first_row + len(X) - 1}. "
                "Rescale the data or noise_var."
            )
        names = self._labels()
        warn_of_wandering(fit.watch, names, _WINDOW_CURE if self._window else _CURE)
        warn_of_overruling(fit.head, names)
        warn_of_long_memory(fit.head, names)

    def _covariance_root(self) -> Matrix:
        root = covariance_root(self._fields.factor)
        if self.identified:
            return root
        basis = exact.basis_of(self._fields)
        return basis.T @ (basis @ root)

    def _residual_totals(self) -> tuple[float, float, float]:
        """The weighted sum of squared residuals, the sum of the rows' λʲ, and that of λ²ʲ."""
        head, n, theta = self._fields.head, self._n, self.theta
        if isinstance(self._feeder, WindowFeeder):
            return self._feeder.residual_totals()
        squares = head["rss"]
        if head["has_prior"]:  # the running sum is the whole cost: take out the prior's part
            prior = self._fields.second
            misfit = prior[:n, :n] @ theta - prior[:n, n]
            discount = np.exp(exact.log_discount(head, self._settings["forgetting"]))
            squares -= discount * prior[PIVOT, :n] @ misfit**2
        return squares, head["count"], head["count2"]
