"""The Kalman filter as an estimator of changing parameters."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.frames import is_frame, is_pandas
from rlsbook.core.overrides import is_overridden
from rlsbook.core.regression import Regression, Rows, Sample
from rlsbook.core.trace import History, Trace
from rlsbook.kernels import kalman_run as kernels
from rlsbook.kernels.common import DECLINED, Record
from rlsbook.kernels.compile import Bound, Matrix, Stack, Vector
from rlsbook.kernels.kalman import factorize, outer_terms
from rlsbook.linear.smoothing import smoothed, whiteners

#: Up to so many parameters, a long run has the kernel compiled for their number.
_FEW = 6


class _Likelihood(float):
    """The log-likelihood so far, which can also be called for that of other rows."""

    of_rows: Callable[..., float]

    def __call__(self, X: ArrayLike, y: ArrayLike, **settings: Any) -> float:
        return self.of_rows(X, y, **settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


class Kalman(Regression):
    r"""The Kalman filter for parameters that change (Spall 3.24). See :ref:`tracking`.

    The model is :math:`\theta_k = \Phi \theta_{k-1} + w_k` and
    :math:`y_k = x_k^\top \theta_k + v_k`. Each row applies the transition, then corrects:

    .. math::

        M = \Phi P_{k-1} \Phi^\top + Q, \quad
        K_k = \frac{M x_k}{\sigma^2 + x_k^\top M x_k},

        \hat\theta_k = \Phi \hat\theta_{k-1} + K_k e_k, \quad
        P_k = (I - K_k x_k^\top) M,

    where :math:`e_k = y_k - x_k^\top \Phi \hat\theta_{k-1}` is the innovation. A row with a gap
    applies the transition only. P is held as a triangular factor, so it stays
    symmetric and positive semidefinite. A row costs O(n²), or O(n³) with a transition or a Q of
    full rank. ``Q``, ``noise_var``, ``transition`` and ``partial_outputs`` can be assigned between
    rows. :func:`fit_kalman` estimates ``Q`` and ``noise_var``.

    Parameters
    ----------
    n : int
        The number of parameters.
    Q : float or array (n, n)
        The covariance of the drift w. It may be singular. Here and below, a number means that
        multiple of the identity.
    noise_var : float or array (outputs, outputs)
        The variance of the noise v, or its covariance for vector outputs.
    P0 : float or array (n, n)
        The covariance of the error in ``theta0``, before the first transition. It may be singular.
    transition : float or array (n, n), optional
        The matrix Φ. The default is the identity: a random walk.
    theta0 : array (n,), optional
        The first estimate. The default is zero.
    partial_outputs : bool
        Whether a row with some of its outputs missing is corrected by the others, with their block
        of ``noise_var``. By default a gap in any output is a gap in the whole row.

    Examples
    --------
    >>> level = rb.Kalman(1, Q=1.0, noise_var=2.0, P0=1.0)
    >>> level.update([1.0], 4.0), level.theta, level.P
    (4.0, array([2.]), array([[1.]]))
    >>> level.Q = 5.0  # expect a jump
    >>> level.update([1.0], 6.0), level.theta
    (4.0, array([5.]))

    A position and a speed, which move on through a gap:

    >>> track = rb.Kalman(2, Q=0, noise_var=1, P0=1, transition=[[1, 1], [0, 1]], theta0=[0, 2])
    >>> track.run([[1, 0], [1, 0]], [2, None]).theta
    array([[2., 2.],
           [4., 2.]])

    Two sensors, of which one is out:

    >>> pair = rb.Kalman(1, Q=0, noise_var=1, P0=1, partial_outputs=True)
    >>> pair.update([[1], [1]], [4, None]), pair.theta
    (array([ 4., nan]), array([2.]))
    """

    _takes_vector_outputs = True
    _changeable = ("Q", "noise_var", "transition", "partial_outputs")
    _scores = True

    def __init__(
        self,
        n: int,
        *,
        Q: ArrayLike,
        noise_var: ArrayLike,
        P0: ArrayLike,
        transition: ArrayLike | None = None,
        theta0: ArrayLike | None = None,
        partial_outputs: bool = False,
    ) -> None:
        n = checks.count(n, "n")
        checks.state_fits(5 * n * (n + 4), f"A Kalman filter of {n} parameters")
        theta0, P0, Q, transition = self._by_name(theta0=theta0, P0=P0, Q=Q, transition=transition)
        given = {"Q": Q, "noise_var": noise_var, "P0": P0, "transition": transition}
        settings = {name: _setting(value, name) for name, value in given.items()}
        settings["theta0"] = None if theta0 is None else checks.vector(theta0, n, "theta0")
        settings["partial_outputs"] = checks.flag(partial_outputs, "partial_outputs")
        layout: Any = {"head": kernels.HEAD, "F": (n, n), "d": (n,), "theta": (n,), "gain": (n,)}
        super().__init__(n, layout, {"n": n, **settings})

        fit = self._fields
        room = np.empty(n), np.empty((1, n + 1, n))
        self._arrays = (self._state, fit.F, fit.d, fit.theta, fit.gain, *room)
        self._drifts = factorize(checks.covariance(Q, n, "Q", singular=True))[None]
        if np.ndim(settings["noise_var"]) == 1:
            raise ValueError(
                "noise_var must be a number or a matrix here, not a list. For one variance an "
                "output, use np.diag; for one a row, pass noise_var to run."
            )
        outputs = len(settings["noise_var"]) if np.ndim(settings["noise_var"]) == 2 else 1
        noise = checks.covariance(noise_var, max(outputs, 1), "noise_var")
        self._noise_var = float(noise[0, 0]) if outputs == 1 else np.nan
        self._transitions = np.empty((0, n, n))
        if transition is not None:
            self._transitions = _matrices(_by_row(transition, None, n, "transition"), n)
        sample, self._noise = Sample.of(n), np.ones(1)
        self._x, self._y = sample.X[0], sample.y
        model = (self._drifts, self._transitions, self._noise.reshape(1, 1, 1))
        self._one = Bound(kernels.kalman_run, *self._arrays, *model, None, *sample, ())

        if not self._resuming:
            fit.theta[:] = checks.vector(theta0, n, "theta0")
            fit.gain[:] = fit.head["error_variance"] = np.nan
            self.reset_covariance()

    @property
    def theta(self) -> Vector:
        """The filtered estimate: that of the parameters at the last row."""
        return self._fields.theta.copy()

    @property
    def P(self) -> Matrix:
        """The covariance of the error in ``theta``, if the model is right."""
        root = self._root()
        P = root.T @ root
        return P / 2 + P.T / 2

    @property
    def std_errors(self) -> Vector:
        """The square roots of P's diagonal. They take ``Q`` and ``noise_var`` on trust."""
        return np.sqrt(np.diag(self.P))

    @property
    def covariance(self) -> Matrix:
        """The matrix whose diagonal gives ``std_errors``. For this filter it is ``P``."""
        return self.P

    @property
    def gain(self) -> Vector:
        """The gain K of the last row, which is zero if it had a gap.

        This and ``error_variance`` are NaN before the first row, and after a row with several
        outputs: read those from ``run(..., history="full")``.
        """
        return self._fields.gain.copy()

    @property
    def error_variance(self) -> float:
        """The variance that the filter expected of the last row's innovation."""
        return float(self._fields.head["error_variance"])

    @property
    def log_likelihood(self) -> Any:
        """The Gaussian log-likelihood, constants included. As a number, that of the rows so far.

        Called as ``log_likelihood(X, y)``, it gives that of those rows, from the present state,
        and the filter does not change. It then takes the settings that ``run`` takes.

        Examples
        --------
        >>> level = rb.Kalman(1, Q=1.0, noise_var=2.0, P0=1.0)
        >>> round(level.log_likelihood([[1], [1]], [4, 6]), 3), level.log_likelihood
        (-7.224, 0.0)
        """
        value = _Likelihood(self._fields.head["log_likelihood"])
        value.of_rows = self._likelihood_of
        return value

    def update(
        self,
        x: ArrayLike,
        y: ArrayLike | None,
        *,
        Q: ArrayLike | None = None,
        noise_var: ArrayLike | None = None,
        transition: ArrayLike | None = None,
    ) -> Any:
        """Use one sample and return its innovation.

        ``x`` is (n,) with a number ``y``, or (outputs, n) with a vector ``y``. ``Q``,
        ``noise_var`` and ``transition`` replace the constructor's for this step only.
        """
        noise = self._noise_var if noise_var is None else noise_var
        usual = Q is None and transition is None and type(noise) is float and 0 < noise < np.inf
        if usual and (row := self._plain(x, y)) is not None:
            self._x[...], self._y[0], self._noise[0] = row, y, noise
            before = self._state.tobytes()
            error = self._one()[1]
            if error != DECLINED:
                calm = abs(error) <= self._watch.peak >= abs(y)  # type: ignore[arg-type]
                return float(error) if calm else self._watch_sample(row, y, float(error))
            self._state[:] = np.frombuffer(before)
        rows = self._one_row(x, y)
        return self._update(rows, **self._model(rows, Q, noise_var, transition))

    def run(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        Q: ArrayLike | None = None,
        noise_var: ArrayLike | None = None,
        transition: ArrayLike | None = None,
        history: History = True,
    ) -> Trace:
        """Use many rows, carrying on from the present state.

        ``X`` is (rows, n), or (rows, outputs, n) for vector outputs. ``Q``, ``noise_var`` and
        ``transition`` replace the constructor's for this call only. Each is one value for all
        rows, or one for each row; row k's Q and transition lead up to row k. ``history="full"``
        keeps the gains and the innovations' variances, and ``history=False`` no estimates.
        """
        rows, model = self._checked(X, y, Q=Q, noise_var=noise_var, transition=transition)
        return self._run(rows, history, **model)

    def smooth(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        Q: ArrayLike | None = None,
        noise_var: ArrayLike | None = None,
        transition: ArrayLike | None = None,
    ) -> Trace:
        """Estimate the parameters at each row from all these rows, the later ones too.

        It starts from the present state, and the filter does not change. The arguments are those
        of ``run``. The trace's ``theta`` and ``theta_variance`` are the smoother's. Its other
        fields are the filter's, so that ``error`` is still that of a forecast.

        Examples
        --------
        >>> level = rb.Kalman(1, Q=1.0, noise_var=2.0, P0=1.0)
        >>> level.smooth([[1], [1]], [4, 6]).theta.round(6)
        array([[3.],
               [4.]])
        """
        if is_overridden(self.__class__, "update"):
            raise TypeError(
                f"{type(self).__name__} has an update of its own, which the smoother cannot "
                "follow backwards. Smooth with a plain rb.Kalman."
            )
        twin = copy.deepcopy(self)
        rows, model = twin._checked(X, y, Q=Q, noise_var=noise_var, transition=transition)
        twin._adopt(rows.names)
        start = twin._fields.F.copy(), twin._fields.d.copy(), twin.theta
        trace = twin._run(rows, "full", **model)
        used = ~rows.missing(self._settings["partial_outputs"])
        theta, variances = smoothed(start, rows, used, *twin._stacks(model))
        return replace(trace, theta=theta, theta_variance=variances)

    def reset_covariance(self, P0: ArrayLike | None = None) -> None:
        """Keep the estimate but trust it less, as after a fault. By default P is the first P0."""
        rows = factorize(np.asarray(self._prior(P0, singular=True)))
        self._fields.F[:], self._fields.d[:] = rows[:-1], rows[-1]

    def _root(self) -> Matrix:
        """Return S, with ``P = Sᵀ S``."""
        return np.sqrt(self._fields.d)[:, None] * self._fields.F

    def _next_theta(self) -> Vector:
        return self._transitions[0] @ self.theta if len(self._transitions) else self.theta

    def _forecast(self, x: Any, transition: Any = None, **options: Any) -> Any:
        if transition is None:
            return self.predict(x)
        Phi = checks.square(self._ordered(transition, "transition"), self._n, "transition")
        return x @ (Phi @ self.theta)

    def _likelihood_of(self, X: ArrayLike, y: ArrayLike, **settings: Any) -> float:
        twin = copy.deepcopy(self)
        twin._fields.head["log_likelihood"] = 0.0
        twin.run(X, y, history=False, **settings)
        return float(twin.log_likelihood)

    def _checked(self, X: Any, y: Any, **given: Any) -> tuple[Rows, dict[str, Stack]]:
        """Check the rows and the settings of one call."""
        rows = self._rows(X, y, **{k: v for k, v in given.items() if is_pandas(v, "Series")})
        return rows, self._model(rows, **given)

    def _model(self, rows: Rows, Q: Any, noise_var: Any, transition: Any) -> dict[str, Stack]:
        """Check the settings of one call."""
        total, n, partial = len(rows.X), self._n, self._settings["partial_outputs"]
        noise = self._settings["noise_var"] if noise_var is None else noise_var
        noises = checks.noise_covariances(
            noise, total, rows.outputs, lambda: rows.missing(partial), np.nan
        )
        model = {"noises": noises}
        for name, given in (("Q", Q), ("transition", transition)):
            if is_frame(given):
                given = self._ordered(given, name, rows.names)
            if given is not None:
                model[name] = _by_row(given, total, n, name)
        if Q is not None:
            model["Q"] = checks.definite(model["Q"], "Q", singular=True)
        return model

    def _stacks(self, model: dict[str, Stack]) -> tuple[Stack, Stack, Stack]:
        """The drifts, transitions and noises of a call, as the kernels take them."""
        drifts, transitions = self._drifts, self._transitions
        if "Q" in model:
            drifts = outer_terms(_matrices(model["Q"], self._n))
        if "transition" in model:
            transitions = _matrices(model["transition"], self._n)
        return drifts, transitions, np.ascontiguousarray(model["noises"])

    def _advance(self, X: Stack, y: Matrix, record: Record, first_row: int, **extras: Any) -> None:
        model = self._stacks(extras)
        n, noises = self._n, model[2]
        if X.shape[1] == 1:
            full = record if len(record.error_variance) else None
            rows = (X.reshape(-1, n), y.reshape(-1), record.prediction, record.error, record.theta)
            size = (0,) * n if n <= _FEW and "long" in extras else ()
            failed, _ = kernels.kalman_run(*self._arrays, *model, full, *rows, size)
            if failed < 0 and np.isnan(record.error[-1, 0]):
                along = self._root() @ X[-1, 0]
                self._fields.head["error_variance"] = noises[-1, 0, 0] + along @ along
        else:
            used = ~Rows(X, y, X.shape[1], None, None).missing(self._settings["partial_outputs"])
            W = whiteners(noises, used) if noises.shape[1] > 1 else noises
            failed = kernels.kalman_run_vector(*self._arrays, *model, W, used, X, y, record)
        if failed >= 0:
            raise ValueError(
                f"The estimate or its covariance overflows in row {first_row + failed}. Check "
                "that the rows observe every direction that the transition enlarges, or rescale "
                "the data. The filter is as it was before this call."
            )


def _setting(value: Any, name: str) -> Any:
    """A private copy of a setting: a number, an array, or ``None`` for no transition."""
    if value is None:
        if name != "transition":
            raise TypeError(f"{name} must be a number or a matrix, not None.")
        return None
    array = checks.finite(value, name)
    return array if array.ndim else float(array)


def _by_row(value: Any, rows: int | None, n: int, name: str) -> Stack:
    """Return one matrix for all rows or one for each, with a number as a 1 × 1 matrix."""
    array = checks.finite(value, name)
    if array.shape == (rows,) == (n,) and n > 1:
        raise ValueError(
            f"{name} has {n} numbers, which could be one for each row or for each parameter. "
            f"Give it as a {n} × {n} matrix, or as one matrix for each row."
        )
    if array.shape in ((), (rows,)):
        return array.reshape(-1, 1, 1)
    if array.shape in ((n, n), (rows, n, n)):
        return array.reshape(-1, n, n)
    each = "" if rows in (None, 1) else f", or one of those for each of the {rows} rows"
    raise ValueError(
        f"{name} has shape {array.shape}, but must be a number or a {n} × {n} matrix{each}. "
        "For a diagonal matrix, use np.diag."
    )


def _matrices(stack: Stack, n: int) -> Stack:
    """Turn any numbers in the result of ``_by_row`` into multiples of the identity."""
    return np.ascontiguousarray(stack if stack.shape[1] == n else stack * np.eye(n))
