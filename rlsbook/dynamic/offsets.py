"""Whether a dynamic model's signals have an offset that it has no constant term for."""

import dataclasses

import numpy as np

from rlsbook.dynamic.adaptation import GradientMethod
from rlsbook.dynamic.evidence import evidence, lagged
from rlsbook.dynamic.review import ReviewedRecursion, afresh
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels.compile import Matrix
from rlsbook.kernels.excitation import PARAMETER

#: Evidence is a squared number of standard errors. A regression suspects a constant at the first,
#: and needs it at the second. A recursion, whose errors are less sure, needs the third.
_SUSPECT, _PLAIN, _EVIDENT = 6.0, 20.0, 40.0
#: How many more lags the regression has that looks for one, so that it comes near any model.
_SPARE_LAGS = 4
#: On how many of the latest rows a model with filters is tried with a constant.
_TRIAL_ROWS = 1000


@np.errstate(all="ignore")
def shows_an_offset(recursion: ReviewedRecursion) -> bool:
    """Say whether the signals are off centre, and fitted far better with a constant term.

    Noise that a regression cannot model biases its static gain, which then looks like an offset. So
    a model with filters and a P has the last word itself: is the constant needed, or does it change
    the plant's estimate? High levels can lead that astray even where the static gain explains them.
    """
    rows, structure = recursion.remembered(), recursion.structure
    known = np.where(np.isfinite(rows), rows, 0.0)
    least = np.hypot.reduce(known, initial=0.0) * max(4.0, 0.1 * np.sqrt(len(rows)))
    if not (np.abs(known.sum(axis=0)) > least).any():
        return False
    gain = _regression_gains(rows, structure)
    if structure.is_linear or isinstance(recursion.mechanism, GradientMethod):
        return gain > _PLAIN
    if not gain > (_SUSPECT if len(rows) >= _TRIAL_ROWS else _PLAIN):  # a short trial is unsure
        return False
    rows = np.insert(rows[-_TRIAL_ROWS:], -1, 1.0, axis=1)
    trial = afresh(
        dataclasses.replace(structure, constant=True), recursion.mechanism._neutral, rows
    )
    if trial.parts.head["lacking"]:
        return False
    variances, gaps = _variances(trial), trial.theta - np.append(recursion.theta, 0.0)
    if len(rows) < _TRIAL_ROWS:  # the start-ups may yet differ
        variances[:-1] = np.inf
    elif recursion.mechanism._discount != 1:  # it rests on fewer rows than the trial
        variances[:-1] += _variances(recursion)
    return bool((gaps**2 > _EVIDENT * variances)[trial.lags[:, PARAMETER]].any())


def _variances(recursion: ReviewedRecursion) -> np.ndarray:
    return np.asarray(np.sum((recursion.slopes @ recursion.error_root) ** 2, axis=1))


def _regression_gains(rows: Matrix, structure: Structure) -> float:
    """By how many noise variances a constant lowers the squared errors of a long ARX model."""
    poles, (*inputs, y) = structure.na + structure.nd + max(structure.nf, default=0), rows.T
    for spare in range(_SPARE_LAGS, -1, -2):  # gaps may leave too few rows with many lags
        orders = (nb + structure.nd + spare for nb in structure.nb)
        lags = [*map(lagged, inputs, [0] * len(inputs), orders), lagged(y, 1, poles + spare)]
        if not np.isnan(gain := evidence(y, np.hstack(lags), np.ones((len(y), 1)))):
            return gain
    return 0.0
