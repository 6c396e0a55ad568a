"""Linear regressions on the rows of a log, as tests of what a dynamic model has left out."""

import numpy as np

from rlsbook.kernels.compile import Matrix, Vector

#: How many of its own lags predict an input, and how many of the errors' are tried besides.
_INPUT_LAGS, _ERROR_LAGS = 10, 3
#: Those tell if they cut the squared errors by so many noise variances: by chance, once in 60,000.
_PLAIN = 25.0
#: They leave nothing if they cut the squared errors by this factor.
_EXACT = 1e6


def lagged(values: Vector, first: int, count: int) -> Matrix:
    """A column for each of ``count`` ages from ``first`` on, with NaN before the record."""
    padded = np.append(np.full(first + count, np.nan), values)
    return padded[np.arange(len(values))[:, None] + np.arange(count, 0, -1)]


def evidence(target: Vector, given: Matrix, extra: Matrix) -> float:
    """By how many noise variances extra regressors lower the squared errors, or NaN."""
    table = np.column_stack([given, extra, target])
    if len(table := table[np.isfinite(table).all(axis=1)]) < 3 * table.shape[1]:
        return np.nan
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    without, within = (
        np.sum((table[:, -1] - X @ np.linalg.lstsq(X, table[:, -1], rcond=1e-13)[0]) ** 2)
        for X in (table[:, : given.shape[1]], table[:, :-1])
    )
    rounding = 1e-22 * len(table)
    return float((without - within) * (len(table) - table.shape[1] + 1) / (within + rounding))


def shows_feedback(errors: Vector, inputs: list[Vector]) -> bool:
    """Say whether the errors are coloured, and help to predict a later input (Granger's test)."""
    ones, past = np.ones((len(errors), 1)), lagged(errors, 1, _ERROR_LAGS)
    if not inputs or not evidence(errors, ones, past) > _PLAIN:
        return False
    given = np.hstack([ones, *(lagged(u, 1, _INPUT_LAGS) for u in inputs)])
    return any(evidence(u, given, past) > _PLAIN for u in inputs)


def follows_the_output(y: Vector, inputs: list[Vector]) -> bool:
    """Say whether the outputs so far explain all of an input that its own past does not."""
    ones, outputs = np.ones((len(y), 1)), lagged(y, 0, _INPUT_LAGS)
    gains = (evidence(u, np.hstack([ones, lagged(u, 1, _INPUT_LAGS)]), outputs) for u in inputs)
    return any(gain > _EXACT * len(y) for gain in gains)
