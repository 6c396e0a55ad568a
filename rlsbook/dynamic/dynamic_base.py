"""What a dynamic model is between rows: its settings, its estimate and its warnings."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import Names
from rlsbook.core.compiled import Compiled
from rlsbook.core.covariance import with_std_errors
from rlsbook.core.gradients import has_strayed
from rlsbook.core.warnings import Message, warn
from rlsbook.dynamic.adaptation import Adaptation, Forgetting, GradientMethod
from rlsbook.dynamic.model_state import MOST_EXACT, layout_of
from rlsbook.dynamic.offsets import shows_an_offset
from rlsbook.dynamic.review import ReviewedRecursion
from rlsbook.dynamic.structure import Polynomials, Structure
from rlsbook.dynamic.uncertainty import POOR_SIGNALS, has_no_dynamics, uncertainty
from rlsbook.kernels import dynamic
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.kernels.predictor import AWAITED

#: The flags of the warnings that are given once.
_OFFSET, _NO_ROW, _GAPS, _POOR = 1, 2, 4, 8
#: Signals that have kept moving for so many rows, and still do not excite the model, are poor.
_ENOUGH_ROWS = 256


class DynamicBase(Compiled):
    """``_names`` holds the names of the inputs, from which those of the parameters follow."""

    _changeable = ("adaptation",)
    _scores = _takes_signals = True

    def __init__(
        self,
        orders: dict[str, Any],
        adaptation: Adaptation | None,
        theta0: ArrayLike | None,
        P0: ArrayLike | None,
        pseudo_linear: bool = False,
        **options: bool,
    ) -> None:
        if not isinstance(adaptation, Adaptation | None):
            raise TypeError(
                "adaptation must be rb.Forgetting(lam), rb.RandomWalk(R1, R2), rb.Gradient(gain) "
                f"or rb.NormalizedGradient(gain), not {adaptation!r}."
            )
        self._structure = structure = Structure.of(**orders)
        self._adaptation = mechanism = adaptation or Forgetting()
        super().__init__(structure.n, layout_of(structure, mechanism._layout(structure.n)), {})
        theta0, P0 = self._by_name(self._prior_labels(), theta0=theta0, P0=P0)
        start = checks.vector(theta0, len(structure.others), "theta0")
        self._settings |= {name: structure.setting(name) for name in orders}
        self._settings["adaptation"] = adaptation
        self._settings["theta0"] = None if theta0 is None else start
        self._settings["P0"] = None if P0 is None else checks.finite(P0, "P0")
        self._settings |= {name: checks.flag(value, name) for name, value in options.items()}

        reviews = self._settings.get("review", True)
        self._recursion = ReviewedRecursion(
            self._state, structure, mechanism, pseudo_linear, reviews
        )
        self._parts = self._recursion.parts
        self._bind()
        self._parts.theta[structure.others] = start
        self._recursion.restart(self._settings["P0"])
        if theta0 is not None:
            self._require_stable_start()

    @property
    def theta(self) -> Vector:
        """The estimate, as a new array: a, b, c, d, f, with the b and f of each input in turn.

        With ``constant=True``, the constant term comes last.
        """
        return self._recursion.theta

    @property
    def P(self) -> Matrix:
        """The matrix that shapes the gain; for the gradient mechanisms, the gain times I.

        Until a parameter's signal moves, the default prior shows as it would for signals of size 1.
        """
        root, priors = self._recursion.root, self._recursion.priors[dynamic.VARIANCE]
        if self._structure.constant and not isinstance(self._adaptation, GradientMethod):
            root = self._recursion.slopes @ root
        return root @ root.T + np.diag(priors * self._parts.waiting)

    @property
    def identified(self) -> bool:
        """Whether the measured signals so far, or a given ``P0``, determine every parameter.

        See :ref:`dynamic-identified`.
        """
        default_prior = self._parts.needed.any()
        return not (
            self._parts.head["lacking"] or default_prior and has_no_dynamics(self._recursion)
        )

    @property
    def std_errors(self) -> Vector:
        """The standard errors s √diag(P), where s² is the noise variance that the errors show.

        For ARX they are those of :class:`RLS`, and hold if the errors are white. For the
        prediction-error method they are asymptotic. They are checked against the latest rows, which
        takes a few milliseconds, and widened if the errors are plainly coloured.

        They are NaN where they cannot be trusted, and ``summary`` then says why.
        See :ref:`dynamic-uncertainty`.
        """
        return uncertainty(self._recursion).std_errors

    @property
    def covariance(self) -> Matrix:
        """The estimate's covariance, whose diagonal gives ``std_errors``.

        It has the correlations of P. Where a standard error is widened or NaN, so are its row and
        its column.
        """
        return with_std_errors(self._recursion.slopes @ self._recursion.root, self.std_errors)

    def _doubts(self) -> list[str]:
        """What a reader of the standard errors should know."""
        return uncertainty(self._recursion).doubts

    def summary(self) -> str:
        """Return the settings, the rows used and the estimate as a table of text, with doubts."""
        doubts = self._doubts()
        unsought = not (self._recursion.reviews or self._structure.constant)
        if not self._is_news(_OFFSET) or (unsought and shows_an_offset(self._recursion)):
            doubts.append("The signals have shown an offset that the model lacks a constant for.")
        return "\n".join([super().summary(), *doubts])

    def reset_covariance(self, P0: ArrayLike | None = None) -> None:
        """Start learning again from the present estimate and lags, as after a fault.

        ``P0`` is the new covariance. By default the estimator starts as it did at first.
        """
        order = self._prior_labels()
        self._recursion.restart(
            self._settings["P0"] if P0 is None else self._ordered(P0, "P0", order)
        )

    def reset_lags(self) -> None:
        """Go on to a separate record: keep the estimate and P, and drop the past samples."""
        self._recursion.reset_lags()

    @property
    def n_projections(self) -> int:
        """How many steps were shortened to keep C and F, and so the predictor, stable.

        Some are usual at the start. A count that keeps growing points to wrong orders, too high a
        gain, or a root of C or F on the unit circle.
        """
        return int(self._parts.head["projections"])

    @property
    def polynomials(self) -> Polynomials:
        """The estimate as the polynomials ``A``, ``B``, ``C``, ``D`` and ``F``."""
        return self._structure.polynomials(self.theta)

    def transfer_function(self, input: int | Hashable = 0) -> tuple[Vector, Vector]:
        """Return the numerator and denominator of B / (A F), from one input to the output.

        They have the same length, so they mean the same to ``lfilter``, ``freqz`` and ``dlti`` of
        ``scipy.signal``. ``input`` is a position or a column's name.
        """
        names, inputs = self._names or (), range(self._structure.inputs)
        if input not in names and input not in inputs:
            known = f"one of {list(names or inputs)}" if inputs else "a model with nb above 0"
            raise ValueError(f"This model has no input {input!r}. Choose {known}.")
        i = names.index(input) if input in names else inputs.index(input)  # type: ignore[arg-type]
        A, B, _, _, F = self.polynomials
        return _same_length(B[i], np.convolve(A, F[i]))

    def noise_transfer_function(self) -> tuple[Vector, Vector]:
        """Return those of C / (A D), from the white noise to the output, in the same form."""
        A, _, C, D, _ = self.polynomials
        return _same_length(C, np.convolve(A, D))

    def _bind(self) -> None:
        self._recursion.bind(self._names, self._start_length())

    def _labels(self) -> Names:
        return self._structure.labels(self._names)

    def _prior_labels(self) -> Names:
        labels = self._labels()
        return tuple(labels[j] for j in self._structure.others)

    def _adopt(self, names: Names | None) -> None:
        named = names != self._names
        super()._adopt(names)
        if named:
            self._bind()

    def _resume(self, *stored: Any, **version: Any) -> None:
        super()._resume(*stored, **version)
        if self._names:
            self._bind()

    def _change(self, name: str, value: Any) -> None:
        old, new = self._adaptation, Forgetting() if value is None else value
        gradients = isinstance(old, GradientMethod) and isinstance(new, GradientMethod)
        if isinstance(new, Adaptation) and type(new) is not type(old) and not gradients:
            raise ValueError(
                f"This model's state is that of {type(old).__name__}, so it cannot change to "
                f"{new!r}. Make a new model, with this one's estimate as theta0."
            )
        super()._change(name, value)
        if new != old:  # the log would be fitted under the wrong weights
            self._parts.head["reviewable"] *= self._parts.head["steps"] == 0
            self._parts.head["began"] = self._parts.head["restarted"] = self._parts.head["logged"]
            self._parts.bounds[:] = self._parts.energies[:] = 0.0
            self._recursion.schedule()

    def _state_is_sound(self) -> bool:
        return super()._state_is_sound() and self._parts.is_sound()

    def _require_stable_start(self) -> None:
        polynomials = self._structure.polynomials(self._parts.theta)
        for letter, polynomial in [("C", polynomials.C), *(("F", F) for F in polynomials.F)]:
            if (radius := np.abs(np.roots(polynomial)).max(initial=0.0)) >= 1:
                raise ValueError(
                    f"theta0 gives {letter} a root of size {radius:.4g}, so the predictor would be "
                    "unstable. Start with all its roots inside the unit circle."
                )

    def _report(self, before: int) -> None:
        """Warn of what has shown since ``before`` samples."""
        parts, structure, steps = self._parts, self._structure, int(self._parts.head["steps"])
        name = type(self).__name__
        parts.head["notice"] = parts.gauges[AWAITED].any()  # so ``update`` takes the long way
        self._adaptation._report(parts, self._labels, name)
        if not self.n_samples and self._is_news(_NO_ROW):
            measured = np.isfinite(parts.latest(steps)[:, -1]).sum()
            if measured > structure.reach + 2:
                self._warn_once(
                    _NO_ROW,
                    f"No row has been used: each of the {steps} lacks y, or a lag of u or y that "
                    "its prediction needs. Lower the orders, or keep only evenly spaced samples.",
                )
        if not (structure.is_linear or len(parts.copies)) and self._is_news(_GAPS):
            skipped = steps - self.n_samples - structure.reach
            if skipped > max(0.02 * steps, 5 * structure.reach):
                self._warn_once(
                    _GAPS,
                    f"Gaps bias this {name}: it has too many parameters to carry them as "
                    f"unknowns. Lower the orders to {MOST_EXACT} parameters, or use RecursiveARX.",
                )
        doubled = steps.bit_length() > before.bit_length() and steps >= 16
        if doubled and self._is_news(_POOR) and self._has_poor_signals():
            self._warn_once(_POOR, f"The signals cannot identify this {name}. {POOR_SIGNALS}")
        doubled &= self._recursion.reviews or steps > before + 1  # the search is a batch fit
        if (
            doubled
            and not structure.constant
            and self._is_news(_OFFSET)
            and shows_an_offset(self._recursion)
        ):
            cause = (
                f"The signals have an offset, for which this {name} has no term, so its estimate "
                "is biased."
            )
            self._warn_once(_OFFSET, Message(cause, "Pass constant=True.", kind="offset"))

    def _has_poor_signals(self) -> bool:
        """Say whether more rows like these will not help. An input that rests may yet move."""
        parts, structure = self._parts, self._structure
        stuck = parts.head["lacking"] if structure.is_linear else parts.held.any()
        if not (stuck and min(parts.span, self.n_samples - structure.n) >= _ENOUGH_ROWS):
            return False
        inputs = parts.latest(_ENOUGH_ROWS)[:, : structure.paths - bool(structure.constant)]
        return bool(inputs.size and (np.mean(inputs[1:] == inputs[:-1], axis=0) < 0.5).all())

    def _is_news(self, flag: int) -> bool:
        return not int(self._parts.head["warned"]) & flag

    def _warn_once(self, flag: int, message: str) -> None:
        self._parts.head["warned"] += flag
        warn(message)

    def _runaway_cure(self, X: Any) -> str:
        return self._adaptation._runaway_cure()

    def _overshoots(self) -> bool:
        return has_strayed(self._parts.head)


def _same_length(numerator: Vector, denominator: Vector) -> tuple[Vector, Vector]:
    extra = len(denominator) - len(numerator)
    return np.pad(numerator, (0, max(extra, 0))), np.pad(denominator, (0, max(-extra, 0)))
