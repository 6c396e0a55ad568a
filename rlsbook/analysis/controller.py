"""The certainty-equivalence controller, which steers a plant by an estimator's present model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import clean, numeric
from rlsbook.core.stateful import Stateful
from rlsbook.kernels.common import scalars
from rlsbook.kernels.compile import Matrix, Vector

_SIGN = scalars(
    "tried",  # how many inputs away from the idle limit have been observed
    "noise",  # the recent mean square error at that limit
    "response",  # the sum of u y
)
# Two rows to predict from: the latest outputs with no input, and a unit input alone. In the first,
# the model's prediction stands in for an output that was not measured.
_COASTING, _UNIT_INPUT = 0, 1
#: After so many inputs, the sign of the estimate of γ is taken on trust.
_TRIALS = 30


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlTrace:
    """What happened at each step of :meth:`Controller.run`.

    Attributes
    ----------
    input : ndarray (steps,)
        The input applied.
    output : ndarray (steps,)
        The output that followed it.
    error : ndarray (steps,)
        That output less the model's prediction of it.
    theta : ndarray (steps, n)
        The estimate after the step.
    """

    input: Vector
    output: Vector
    error: Vector
    theta: Matrix


class Controller(Stateful):
    r"""Steer a plant as if its estimated model were true (Spall 3.9). See :ref:`adaptive-control`.

    The plant is :math:`y_{k+1} = \beta_0 y_k + \dots + \beta_m y_{k-m} + \gamma u_k + v_{k+1}`.
    The input that puts the predicted output on the target :math:`d_{k+1}` is

    .. math::

        u_k = (d_{k+1} - \hat\beta_0 y_k - \dots - \hat\beta_m y_{k-m}) / \hat\gamma.

    Parameters
    ----------
    estimator : RLS, LMS, Kalman, or any estimator with ``update(x, y)``, ``predict`` and ``theta``
        Its parameters are β₀, ..., βₘ, γ. It is trained in place.
    min_gamma : float
        A lower bound on the size of the true γ, in the plant's units. A smaller estimate is
        replaced in the division by this, with the estimate's sign (plus, for zero).
    limits : (low, high), optional
        The range of the actuator, to which :meth:`control` clips. One end may be infinite.
    outputs : array (n - 1,), optional
        The latest outputs, newest first. The default is a plant at rest. Give them for any other,
        or the first rows will teach the estimator a false model.

    Notes
    -----
    ``min_gamma`` and ``limits`` can be assigned between steps. A controller can be saved, copied
    and pickled, together with its estimator.

    An actuator that works one way has a limit at or near zero. A wrong sign of γ would hold it
    there for ever, since an input of zero teaches nothing about γ. So while the inputs so far have
    not shown that sign to two standard errors, the controller tries the other one in place of
    idling, for its first 30 inputs at most. Without ``outputs``, a step shows nothing until its
    lags have been measured. An estimate that is at least ``min_gamma`` in size before the first
    input is believed: give one in ``theta0`` if the plant must not be probed.

    Examples
    --------
    >>> controller = rb.Controller(rb.LMS(2, gain=0.1, theta0=[0.9, 0.5]), min_gamma=0.05)
    >>> u = controller.control(1.0)
    >>> u, controller.observe(u, 1.25)
    (2.0, 0.25)

    A cooler, which cannot heat, and of which the model knows nothing:

    >>> controller = rb.Controller(rb.RLS(1), min_gamma=0.25, limits=(0, 100))
    >>> controller.run(lambda u: -0.5 * u, targets=[-5, -5]).output
    array([-10.,  -5.])
    """

    _changeable = ("min_gamma", "limits")

    def __init__(
        self,
        estimator: Any,
        *,
        min_gamma: float,
        limits: tuple[float, float] | None = None,
        outputs: ArrayLike | None = None,
    ) -> None:
        takes_signals = getattr(estimator, "_takes_signals", False)
        complete = all(hasattr(estimator, name) for name in ("update", "predict", "theta"))
        if takes_signals or not complete or isinstance(estimator, type):
            raise TypeError(
                "The controller builds the rows of lags itself, so it needs an estimator with "
                f"update(x, y), predict(X) and theta, such as rb.RLS(2); not {estimator!r:.60}."
            )
        if np.iscomplexobj(estimator.theta):
            raise TypeError("The controller steers a real plant, but this estimator is complex.")
        self._estimator, lags = estimator, len(estimator.theta) - 1
        self._min_gamma = checks.positive(min_gamma, "min_gamma")
        self._limits = _limits(limits)
        start = np.zeros(lags) if outputs is None else checks.finite(outputs, "outputs").reshape(-1)
        if len(start) != lags:
            raise ValueError(
                f"outputs has {len(start)} numbers, but a model of {lags + 1} parameters "
                f"looks back over {lags}. Give that many, newest first."
            )
        settings = {
            "estimator": estimator,
            "min_gamma": self._min_gamma,
            "limits": None if limits is None else self._limits,
            "outputs": None if outputs is None else start,
        }
        # "measured" holds the latest outputs as they were measured, and "correlation" Σ u x.
        row = (lags + 1,)
        layout = {"sign": _SIGN, "probes": (2, lags + 1), "measured": row, "correlation": row}
        super().__init__(layout, settings)  # type: ignore[arg-type]
        self._sign, self._probes = self._fields.sign, self._fields.probes
        self._measured = self._fields.measured[:lags]
        self._measured[:] = self._probes[_COASTING, :lags] = start
        self._probes[_UNIT_INPUT, lags] = 1.0
        self._idle = min(self._limits, key=abs)

    def control(self, target: float) -> float:
        """Return the input that should bring the next output to ``target``. It changes nothing.

        The result is always finite: if the model has diverged, this raises ``ValueError``.
        """
        target = checks.number(target, "target")
        with np.errstate(all="ignore"):
            coasting, gamma = map(float, self._estimator.predict(self._probes))
        divisor = max(gamma, self._min_gamma) if gamma >= 0 else min(gamma, -self._min_gamma)
        u, other = (self._clipped((target - coasting) / d) for d in (divisor, -divisor))
        if u == self._idle and abs(u) < abs(other) / 100 and self._sign_is_in_doubt(gamma):
            u = other
        if not all(map(math.isfinite, (coasting, gamma, u))):
            raise ValueError(
                "The model has diverged, so there is no safe input. Start again with a smaller "
                "gain or a normalized one, and give limits."
            )
        return u

    def observe(self, u: float, y: float | None, *, learn: bool = True, **options: Any) -> float:
        """Record that the input ``u`` was followed by the output ``y``; return its error.

        Give the input that the plant really got, whoever chose it. ``learn=False`` leaves the
        estimator alone; ``options``, such as ``noise_var=``, go to its ``update``. A missing ``y``
        (NaN or ``None``) trains nothing, and the model's prediction steers in its place.
        """
        x = np.empty(len(self._measured) + 1)
        x[:-1], x[-1] = self._measured, checks.number(u, "u")
        output = filled = _output(y)
        if math.isnan(output):
            filled = self._estimator.predict(np.append(self._probes[_COASTING, :-1], x[-1]))
        untried = self._sign["tried"] == 0 and math.isfinite(self._idle)
        known = untried and abs(self._estimator.theta[-1]) >= self._min_gamma
        if learn:
            error = self._estimator.update(x, output, **options)
        else:
            error = output - self._estimator.predict(x)
        if known:
            self._sign["tried"] = _TRIALS
        elif self._sign["tried"] < _TRIALS and math.isfinite(error):
            self._weigh(x, output, float(error))
        for lags, newest in ((self._measured, output), (self._probes[_COASTING, :-1], filled)):
            lags[1:], lags[:1] = lags[:-1], newest
        return float(error)

    def run(
        self,
        plant: Callable[[float], float],
        *,
        targets: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
        learn: bool = True,
    ) -> ControlTrace:
        """Drive ``plant``, a function from an input to the next output, for many steps.

        Give ``targets`` for a closed loop, or ``inputs``, which are applied as they are, for an
        open one. A plant cannot be wound back, so after an error the steps so far stay taken.
        """
        if (targets is None) == (inputs is None):
            raise ValueError("Give either targets, for a closed loop, or inputs, for an open one.")
        name = "inputs" if targets is None else "targets"
        plan = checks.finite(inputs if targets is None else targets, name)
        if plan.ndim != 1:
            raise ValueError(f"{name} has shape {plan.shape}, but must hold one number a step.")
        u, y, error = np.empty((3, len(plan)))
        theta = np.empty((len(plan), self._probes.shape[1]))
        for k, value in enumerate(plan.tolist()):
            u[k] = applied = value if targets is None else self.control(value)
            y[k] = output = _output(plant(applied))
            error[k] = self.observe(applied, output, learn=learn)
            theta[k] = self._estimator.theta
        return ControlTrace(input=u, output=y, error=error, theta=theta)

    def __repr__(self) -> str:
        return f"<Controller on {self._estimator!r}>"

    def _clipped(self, u: float) -> float:
        return min(max(u, self._limits[0]), self._limits[1])

    def _weigh(self, x: Vector, y: float, error: float) -> None:
        """Add a step to what is known of the sign of γ."""
        sign, u = self._sign, float(x[-1])
        idle = u in (self._idle, 0.0)
        sign["tried"] += not idle
        if self._settings["outputs"] is None and len(x) > 1 and x[-2] == 0.0:
            return  # a lag is only assumed, and a plant that was not at rest would mislead
        if idle:
            sign["noise"] = 0.8 * sign["noise"] + 0.2 * error * error
        else:
            sign["response"] += u * y
            self._fields.correlation += u * x

    def _sign_is_in_doubt(self, gamma: float) -> bool:
        """Fit γ to the inputs so far, with the present β, and see if that bears out the sign."""
        tried, noise, response = self._sign.item()
        if tried == 0:
            return abs(gamma) < self._min_gamma
        if tried >= _TRIALS:
            return False
        *lags, energy = self._fields.correlation
        effect = response - np.dot(self._estimator.theta[:-1], lags)  # energy times that fit
        return bool((effect if gamma >= 0 else -effect) <= 2 * math.sqrt(noise * energy))


def _output(y: Any) -> float:
    """One measured output, with NaN for a gap."""
    if isinstance(y, float) and abs(y) < 1e100:
        return y
    array = numeric(y, "y")
    if array.ndim:
        raise ValueError(f"The output y has shape {array.shape}, but must be one number.")
    return float(clean(array.reshape(1), "y")[0])


def _limits(limits: Any) -> tuple[float, float]:
    if limits is None:
        return -math.inf, math.inf
    ends = numeric(limits, "limits")
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(
            f"limits must be (low, high) with low below high, not {limits!r}. "
            "For an open end, use -math.inf or math.inf."
        )
    return float(ends[0]), float(ends[1])
