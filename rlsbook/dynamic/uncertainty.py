"""The standard errors of a dynamic model, checked against the rows in its log."""

from typing import NamedTuple

import numpy as np

from rlsbook.dynamic.adaptation import GradientMethod
from rlsbook.dynamic.evidence import follows_the_output, shows_feedback
from rlsbook.dynamic.excitation import unexcited_by
from rlsbook.dynamic.record_fit import Linearized
from rlsbook.dynamic.review import ReviewedRecursion
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels import dynamic
from rlsbook.kernels.compile import Matrix, Vector

#: An estimate that is so many standard errors from the log's own has none to trust.
_FAR = 3.5
#: A pole and a zero are distinct if they are so many standard errors apart.
_DISTINCT = 2.5
#: Standard errors are widened once one can change by the first factor, and void beyond the second.
_UNSTEADY, _VOID = 1.5, 3.0
POOR_SIGNALS = (
    "The lags of the signals depend on one another, as under feedback with nothing else to excite "
    "the plant, for a constant input or one sinusoid, or for inputs that move together. Add a "
    "signal of its own to each input, or lower the orders."
)
_BIASED = (
    "this model is biased, for its errors are coloured and correlate with later inputs, as under "
    "feedback. Model the noise, with a Box–Jenkins model (RecursiveBJ) of high enough nc and nd."
)


class Uncertainty(NamedTuple):
    """Standard errors, NaN where they cannot be trusted, and what a reader should know of them."""

    std_errors: Vector
    doubts: list[str]


@np.errstate(all="ignore")
def uncertainty(recursion: ReviewedRecursion) -> Uncertainty:
    """Work out the standard errors s √diag(P), and check them."""
    parts, none = recursion.parts, np.full(recursion.structure.n, np.nan)
    squares, count, count2 = (parts.head[name] for name in ("squares", "count", "count2"))
    waiting = parts.waiting > 0
    freedom = count - np.sum(~waiting) * count2 / count if count > 0 else 0.0
    if isinstance(recursion.mechanism, GradientMethod) or recursion.method == dynamic.PSEUDO_LINEAR:
        return Uncertainty(none, ["No standard errors: this method's P is not a covariance."])
    if freedom <= 0:
        return Uncertainty(none, ["No standard errors: the rows are too few."])
    root, slopes = recursion.root * np.sqrt(squares / freedom), recursion.slopes
    errors = np.hypot.reduce(slopes @ root, axis=1, initial=0.0)
    errors[(slopes != 0) @ waiting] = np.nan
    if parts.head["unexcited"] or _rests_on_the_bound(recursion):
        return Uncertainty(none, [f"No standard errors. {POOR_SIGNALS}"])
    if has_no_dynamics(recursion):
        doubt = "No standard errors: A and C may cancel, as for white noise. Lower na and nc."
        return Uncertainty(none, [doubt])
    if recursion.method == dynamic.LINEAR:
        return Uncertainty(errors, [])
    rows = recursion.remembered()
    inputs = _inputs(rows, recursion.structure)
    if any(recursion.structure.nf) and follows_the_output(rows[:, -1], inputs):
        doubt = (
            "No standard errors: an input follows the output exactly, as under feedback with "
            "nothing else to excite the plant, so F may model the noise. Add a signal to the input."
        )
        return Uncertainty(none, [doubt])
    fit = recursion.linearized(parts.theta, rows, recursion.noise) if len(parts.copies) else None
    biased = fit is not None and shows_feedback(fit.residuals, inputs)
    if not recursion.is_checkable:  # the plant may have moved within the log, which looks the same
        doubts = ["The standard errors are unchecked: a slow pole can spoil them."]
        return Uncertainty(errors, doubts + [f"Unless the plant has changed, {_BIASED}"] * biased)
    if fit is None:
        return Uncertainty(errors, ["The standard errors are unchecked: the rows are too few."])
    if biased:
        return Uncertainty(none, [f"No standard errors: {_BIASED}"])
    colour = fit.colour(slopes)
    logs = np.sqrt(fit.noise) * np.hypot.reduce(slopes @ fit.root, axis=1)
    whole = recursion.mechanism._discount == 1 and len(rows) == parts.span
    whole &= bool(parts.head["reviewable"])  # so the estimate rests on these rows alone
    far = np.abs(slopes @ fit.step()) > (_FAR + (not whole)) * colour * np.fmax(errors, logs)
    far |= whole & (errors < 0.6 * logs)
    if far.any() or recursion.hides_its_constant(fit, rows):
        doubt = (
            "No standard errors: the latest rows put the best fit further from this estimate than "
            "P allows. Give more rows and no P0, check the orders, or forget if the plant changes."
        )
        return Uncertainty(none, [doubt])
    doubts = ["The errors are not white, so the standard errors have been widened."]
    result = Uncertainty(errors * colour, doubts if (colour > 1).any() else [])
    _, d, c, *_ = (range(start, start + order) for start, order, *_ in recursion.predictor.plan)
    if _may_share_a_root(
        fit.theta, fit.root * np.sqrt(fit.noise * fit.count / count), c, d, _DISTINCT
    ):
        result.std_errors[[*c, *d]] = np.nan
        result.doubts.append("C and D may cancel, so have no standard errors. Lower nc and nd.")
    swings = _swings(fit, recursion) if parts.free.all() else np.ones(len(none))
    if swings[recursion.structure.others].max() > _UNSTEADY:
        result.std_errors[:] *= np.where(swings > _VOID, np.nan, swings)
        result.doubts.append(
            "Some parameters are weakly determined, as when a pole and a zero nearly cancel, so "
            "their standard errors are widened or withheld. Lower the orders, or give more rows."
        )
    return result


def has_no_dynamics(recursion: ReviewedRecursion) -> bool:
    """Say whether a time series' A and C may share a root, which could then lie anywhere."""
    structure, parts = recursion.structure, recursion.parts
    if structure.inputs or not (structure.na and structure.nc) or not parts.factor.size:
        return False
    a, c = range(structure.na), range(structure.na, structure.na + structure.nc)
    root = recursion.error_root
    return _may_share_a_root(parts.theta, root, a, c, _FAR)


def _rests_on_the_bound(recursion: ReviewedRecursion) -> bool:
    """Say whether ``P_max`` stands in for what the latest rows of an ARX model do not excite."""
    structure = recursion.structure
    bounded = structure.is_linear and getattr(recursion.mechanism, "P_max", None)
    return bool(bounded and unexcited_by(recursion.remembered(), structure.lags()))


def _inputs(rows: Matrix, structure: Structure) -> list[Vector]:
    """The inputs of some rows of the log, at the times when they were given."""
    delays = structure.nk[: structure.paths - bool(structure.constant)]
    return [np.append(rows[:, i], np.full(nk, np.nan))[nk:] for i, nk in enumerate(delays)]


def _swings(fit: Linearized, recursion: ReviewedRecursion) -> Vector:
    """By what factor, up or down, each standard error differs at a θ that fits about as well.

    The θ tried are two standard errors either way along the weakest direction.
    """
    slopes = recursion.slopes
    sizes, swings = np.hypot.reduce(slopes @ fit.root, axis=1), np.ones(len(slopes))
    for sign in (2.0, -2.0):
        theta = fit.theta + sign * np.sqrt(fit.noise) * fit.root[:, -1]
        other = fit.at(recursion.predictor.stabilized(theta))
        moved = np.hypot.reduce(slopes @ other.root, axis=1) if other.is_sound else np.inf
        swings = np.fmax(swings, np.fmax(moved / sizes, sizes / moved))
    return swings


def _may_share_a_root(
    theta: Vector, root: Matrix, first: range, second: range, apart: float
) -> bool:
    """Say whether the resultant of two monic polynomials is within so many standard errors of zero.

    ``root`` is that of the covariance of θ, in which the polynomials have these places.
    """
    if not first or not second:
        return False
    points = theta + 1e-3 * np.vstack([np.zeros(len(theta)), root.T])
    sylvester = np.zeros((len(points), *[len(first) + len(second)] * 2))
    shifts = [(first, at) for at in range(len(second))] + [(second, at) for at in range(len(first))]
    for i, (places, at) in enumerate(shifts):
        sylvester[:, i, at] = 1.0
        sylvester[:, i, at + 1 : at + 1 + len(places)] = points[:, places]
    resultant, *moved = np.linalg.det(sylvester)
    return bool(abs(resultant) < apart * 1e3 * np.linalg.norm(moved - resultant))
