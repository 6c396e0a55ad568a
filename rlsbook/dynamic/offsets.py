"""Whether a dynamic model's signals have an offset that it has no constant term for."""

import dataclasses

import numpy as np

from rlsbook.dynamic.review import ReviewedRecursion, afresh
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels.compile import Matrix

#: A constant is needed if it cuts the sum of squared errors by so many times the noise's variance.
_EVIDENT = 40.0
#: How many more lags the regression has that looks for one, so that it comes near any model.
_SPARE_LAGS = 4
#: On how many of the latest rows a model with filters is tried with a constant.
_TRIAL_ROWS = 1000


@np.errstate(all="ignore")
def shows_an_offset(recursion: ReviewedRecursion) -> bool:
    """Say whether the signals are off centre, and fitted far better with a constant term.

    Noise that a regression cannot model biases its static gain, which then looks like an offset. So
    a model with filters has the last word itself.
    """
    rows, structure = recursion.remembered(), recursion.structure
    known = np.where(np.isfinite(rows), rows, 0.0)
    least = np.hypot.reduce(known, initial=0.0) * max(4.0, 0.1 * np.sqrt(len(rows)))
    if not (np.abs(known.sum(axis=0)) > least).any():
        return False
    gain = _regression_gains(rows, structure)
    if structure.is_linear or gain < _EVIDENT / 2:
        return gain > _EVIDENT
    rows = np.insert(rows[-_TRIAL_ROWS:], -1, 1.0, axis=1)
    trial = afresh(
        dataclasses.replace(structure, constant=True), recursion.mechanism._neutral, rows
    )
    spread = np.sum((trial.slopes[-1] @ trial.root) ** 2) * trial.noise
    return bool(trial.theta[-1] ** 2 > _EVIDENT * spread)


def _regression_gains(rows: Matrix, structure: Structure) -> float:
    """By how many noise variances a constant lowers the squared errors of a long ARX model."""
    poles = structure.na + structure.nd + max(structure.nf, default=0)
    for spare in range(_SPARE_LAGS, -1, -2):  # gaps may leave too few rows with many lags
        orders = [*(nb + structure.nd + spare for nb in structure.nb), poles + spare + 1]
        if len(rows) < max(orders) + 3 * sum(orders):
            continue
        windows = np.lib.stride_tricks.sliding_window_view(rows, max(orders), axis=0)
        lags = np.hstack([windows[:, i, -order:] for i, order in enumerate(orders)])
        if len(lags := lags[np.isfinite(lags).all(axis=1)]) >= 3 * sum(orders):
            break
    else:
        return 0.0
    lags = np.column_stack([lags, np.ones(len(lags))])
    lags /= np.maximum(np.abs(lags).max(axis=0), 1e-300)
    X, targets = lags[:, :-2], lags[:, -2:]
    errors, ones = (targets - X @ np.linalg.lstsq(X, targets, rcond=1e-13)[0]).T
    if min(ones @ ones, errors @ errors) < 1e-22 * len(ones):  # no room for a constant, or no need
        return 0.0
    gain = (errors @ ones) ** 2 / (ones @ ones)
    return float(gain * (len(X) - X.shape[1] - 1) / max(errors @ errors - gain, 1e-12 * gain))
