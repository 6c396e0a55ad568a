"""Least mean squares, its decaying gain and its gain bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import clean, numeric
from rlsbook.core.gradients import has_strayed, warn_of_quiet_rows
from rlsbook.core.regression import Regression, Rows, Sample
from rlsbook.core.storage import storable
from rlsbook.core.trace import History, Trace
from rlsbook.kernels import lms
from rlsbook.kernels.common import DECLINED, LARGEST, Record
from rlsbook.kernels.compile import Matrix, Stack, Vector
from rlsbook.kernels.gradient import IMPLICIT, NORM, POWER

_NORMALIZATIONS = {None: None, "norm": NORM, "power": POWER, "implicit": IMPLICIT}
#: ``epsilon="auto"`` is this share of the mean of ‖x‖².
_AUTO_SHARE = 0.1


@storable
@dataclass(frozen=True)
class DecayingGain:
    """The gain ``scale / (k + offset) ** power`` for sample k = 1, 2, ... See :ref:`lms`.

    Unlike a function of your own, it runs compiled and can be saved with its estimator. LMS
    converges for a ``power`` above 0.5 and at most 1. An ``offset`` tames the first steps.
    """

    scale: float
    offset: float = 0.0
    power: float = 1.0

    def __post_init__(self) -> None:
        for name in ("scale", "offset", "power"):
            object.__setattr__(self, name, checks.number(getattr(self, name), name))
        checks.positive(self.scale, "scale")
        checks.positive(self.power, "power")
        checks.non_negative(self.offset, "offset")

    def __call__(self, k: int) -> float:
        return self.scale * (k + self.offset) ** -self.power


def gain_bound(X: ArrayLike) -> float:
    r"""The informal bound on the gain of plain LMS (Spall, section 3.2.2). See :ref:`lms`.

    It is :math:`2 / \lambda_{\max}(S)`, where S is the mean of :math:`x x^\top` over the rows of
    ``X`` that have no gap. It makes only the *mean* of the estimate converge: runs can blow up
    well below it. It is infinite if all rows are zero.

    Examples
    --------
    >>> rb.gain_bound([[2.0, 0.0], [0.0, 1.0]])
    1.0
    """
    rows = numeric(X, "X")
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(
            f"X has shape {rows.shape}, but must be (rows, parameters). To turn a signal into "
            "rows of its lags, use rb.lag_matrix."
        )
    rows = clean(rows, "X")
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) == 0:
        raise ValueError("X has no row without a gap. Give some typical regressors.")
    largest = float(np.linalg.norm(rows, 2))
    return 2 * len(rows) / largest / largest if largest else math.inf


class LMS(Regression):
    r"""Least mean squares (Spall 3.7): a step down the gradient of each new squared error.

    .. math:: \hat\theta_k = \hat\theta_{k-1} + a_k x_k (y_k - x_k^\top \hat\theta_{k-1})

    A row costs O(n). ``gain``, ``epsilon`` and ``leakage`` can be assigned between rows.
    See :ref:`lms`.

    Parameters
    ----------
    n : int
        The number of parameters.
    gain : float or callable
        The gain a, or a function that gives it for k = 1, 2, ..., such as a
        :class:`DecayingGain`. k counts the rows used, so a gap does not lower the gain.
    normalize : {None, "norm", "power", "implicit"}
        What replaces a. ``"norm"``: a / (1 + a‖x‖) (Spall 3.20b). ``"power"``: a / (ε + ‖x‖²), the
        usual normalized LMS, stable for a below 2 in any units; a zero row changes nothing.
        ``"implicit"``: a / (1 + a‖x‖²), which minimizes (8.45) of the lecture notes and is stable
        for every a.
    epsilon : float or "auto"
        ε, for ``normalize="power"``. It keeps the noise from throwing the weights about while the
        input is quiet, as in the pauses of speech. ``"auto"`` is a tenth of the mean of ‖x‖² over
        all rows so far, which suits any units. If the input's level falls for good, that mean is
        slow to follow, and so is the estimate: give a number then, or if the record opens with
        a pause.
    leakage : float
        γ. Each row used first multiplies the weights by 1 − aγ, so those that the input does not
        excite fade to zero. Plain LMS then tends to the ridge solution, for a penalty γ‖θ‖² on
        the mean square error.
    theta0 : array (n,), optional
        The first estimate. The default is zero.

    Warns
    -----
    DivergenceWarning
        When the errors run away, or steps that overshoot have carried the estimate much further
        than the outputs and ``theta0`` explain.
    DataWarning
        Once, when normalized steps on quiet rows have thrown the weights by about their own size.

    Examples
    --------
    >>> est = rb.LMS(2, gain=0.25)
    >>> est.update([1.0, 2.0], 2.0), est.theta
    (2.0, array([0.5, 1. ]))

    A gain of 1/k gives the running mean, and leakage draws it towards zero:

    >>> rb.LMS(1, gain=rb.DecayingGain(1.0)).run([[1], [1]], [2, 4]).theta[-1]
    array([3.])
    >>> rb.LMS(1, gain=0.5, leakage=1.0).run([[1], [1]], [4, 4]).theta[-1]
    array([2.])

    A loud row shows a weight of 2. Noise on a quiet row then throws it, unless ε is set:

    >>> X, y = [[1.0], [0.001]], [2.0, 0.1]
    >>> rb.LMS(1, gain=1.0, normalize="power", theta0=[2]).run(X, y).theta[-1]
    array([100.])
    >>> est = rb.LMS(1, gain=1.0, normalize="power", theta0=[2], epsilon="auto")
    >>> est.run(X, y).theta[-1].round(2)
    array([2.])
    """

    _changeable = ("gain", "epsilon", "leakage")
    _scores = True

    def __init__(
        self,
        n: int,
        *,
        gain: float | Callable[[int], float],
        normalize: Literal["norm", "power", "implicit"] | None = None,
        epsilon: float | Literal["auto"] = 0.0,
        leakage: float = 0.0,
        theta0: ArrayLike | None = None,
    ) -> None:
        n = checks.count(n, "n")
        (theta0,) = self._by_name(theta0=theta0)
        if not isinstance(normalize, str | None) or normalize not in _NORMALIZATIONS:
            raise ValueError(
                f'normalize must be None, "norm", "power" or "implicit", not {normalize!r}.'
            )
        if not callable(gain):
            gain = checks.positive(gain, "gain")
        epsilon, leakage = _epsilon(epsilon, normalize), checks.non_negative(leakage, "leakage")
        if not callable(gain) and gain * leakage > 1:
            raise ValueError(
                f"gain × leakage is {gain * leakage:g}, but must be at most 1: it is the share of "
                "the weights that each row takes away. Lower the leakage."
            )
        start = None if theta0 is None else checks.vector(theta0, n, "theta0")
        settings = {"n": n, "gain": gain, "normalize": normalize, "epsilon": epsilon}
        super().__init__(
            n, {"head": lms.HEAD, "theta": (n,)}, settings | {"leakage": leakage, "theta0": start}
        )

        self._normalize = _NORMALIZATIONS[normalize]
        self._scheduled = type(gain) is DecayingGain or not callable(gain)
        self._tuning = np.zeros(lms.TUNING.itemsize // 8)
        tuning = self._tuning.view(lms.TUNING)[0]
        if type(gain) is DecayingGain:
            tuning["scale"], tuning["offset"], tuning["decay"] = gain.scale, gain.offset, gain.power
        elif not callable(gain):
            tuning["scale"] = gain
        if isinstance(epsilon, str):
            tuning["floor_share"] = math.sqrt(_AUTO_SHARE)
        else:
            tuning["floor"] = math.sqrt(epsilon)
        tuning["leakage"] = leakage
        if start is not None:
            self._fields.theta[:], tuning["start"] = start, math.hypot(*start)
        sample = Sample.of(n)
        self._x, self._y = sample.X[0], sample.y
        self._arguments = (self._state, self._tuning, self._normalize, None, None, *sample)

    @property
    def theta(self) -> Vector:
        """The estimate, as a new array."""
        return self._fields.theta.copy()

    @property
    def P(self) -> Matrix:
        """The next gain times the identity: what stands where RLS has P. It is no covariance."""
        checks.state_fits(self._n**2, "The matrix P")
        return self._gain(self.n_samples + 1) * np.eye(self._n)

    def update(self, x: ArrayLike, y: float | None) -> float:
        """Use one sample and return its prediction error."""
        if self._scheduled and (row := self._plain(x, y)) is not None:
            self._x[...], self._y[0], before = row, y, self._state.tobytes()
            error = lms.lms_run(*self._arguments)
            if error != DECLINED:
                calm = abs(error) <= self._watch.peak >= abs(y)  # type: ignore[arg-type]
                return float(error) if calm else self._watch_sample(row, y, error)
            self._state[:] = np.frombuffer(before)
        return self._update(self._one_row(x, y))

    def run(self, X: ArrayLike, y: ArrayLike, *, history: History = True) -> Trace:
        """Use the rows of ``X`` (rows, n) and ``y`` (rows,), carrying on from the present state.

        ``history=False`` keeps no estimates. ``history="full"`` adds the gain vectors; LMS has no
        variances, so those read NaN.
        """
        return self._run(self._rows(X, y), history, tripped=np.zeros(1))

    def _gain(self, k: int) -> float:
        gain = self._settings["gain"]
        return checks.non_negative(gain(k), f"gain({k})") if callable(gain) else gain

    def _sprint(self, rows: Rows, record: Record, span: slice, **extras: Any) -> int:
        """Take them all, or none if the sums show a gap, a huge value or a cause for warning."""
        if not self._scheduled or len(record.gain) or extras["tripped"][0]:
            return 0
        state, before, X = self._state, self._state.copy(), rows.X[span]
        results = record.prediction[span], record.error[span], record.theta[span]
        options = self._tuning, self._normalize, None, None
        head, used = self._fields.head, self.n_samples
        calm = lms.lms_run(state, *options, X, rows.y[span], *results) != DECLINED
        small = max(head["input_energy"], head["output_energy"]) < LARGEST**2
        if calm and small and self.n_samples - used == len(X):
            return len(X)
        state[:], extras["tripped"][0] = before, True
        return 0

    def _advance(self, X: Stack, y: Matrix, record: Record, first_row: int, **extras: Any) -> None:
        state, rows, outputs, gains = self._state, X.reshape(-1, self._n), y.reshape(-1), None
        if not self._scheduled:
            whole = np.count_nonzero(~np.isnan(rows.sum(axis=1) + outputs))
            gains = np.array([self._gain(self.n_samples + k + 1) for k in range(whole)], float)
        K = record.gain if len(record.gain) else None
        results = record.prediction, record.error, record.theta
        lms.lms_run(state, self._tuning, self._normalize, gains, K, rows, outputs, *results)
        warn_of_quiet_rows(self._fields.head, "Normalized LMS", self._settings["epsilon"])

    def _overshoots(self) -> bool:
        return has_strayed(self._fields.head)

    def _runaway_cure(self, X: Any) -> str:
        """Set the gain beside its bound."""
        rows, gain = np.array(X, float), f"The gain is {self._settings['gain']!r:.80}"
        if self._normalize == POWER:
            return f'{gain}, and the gain bound with normalize="power" is 2.'
        if np.isnan(rows).any(axis=1).all():
            return f'{gain}. Lower it, or use normalize="power".'
        which = "the rows around it" if len(rows) > 1 else "this row"
        bound = f"the gain bound 2/λmax for {which} is {gain_bound(rows):.4g}"
        if self._normalize is not None:
            return f'{gain}, and before normalization {bound}. Lower it, or use normalize="power".'
        safe = 2 / np.nanmax(np.sum(rows**2, axis=1), initial=1e-300)
        if len(rows) > 1:
            bound += f". That bound holds only on average; below {safe:.4g} no row overshoots"
        return f'{gain}, and {bound}. Lower the gain, or use normalize="power".'


def _epsilon(value: Any, normalize: str | None) -> Any:
    if isinstance(value, str) and value != "auto":
        raise ValueError(f'epsilon must be a number or "auto", not {value!r}.')
    epsilon = value if isinstance(value, str) else checks.non_negative(value, "epsilon")
    if epsilon and normalize != "power":
        raise ValueError('epsilon is added to the ‖x‖² of normalize="power". Pass that too.')
    return epsilon
