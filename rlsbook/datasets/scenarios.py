"""Made-up records on which to compare estimators: draws for ``rb.monte_carlo``.

Each has 7 parameters, so that one set of estimators serves for all.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType

import numpy as np

Record = tuple[np.ndarray, np.ndarray, np.ndarray]
_ROWS, _NOISE = 400, 0.5
#: The two true vectors of the paper of Ali, Hoagg, Mossberg and Bernstein.
_Z1 = np.array([0.08, -1.12, 1.6, 1.5, -2.2, -2.1, 0.32])
_Z2 = np.array([-1.11, -0.2, 1.1, -0.2, 0.4, 0.23, -2.5])


def _measured(rng: np.random.Generator, X: np.ndarray, truth: np.ndarray) -> Record:
    return X, np.vecdot(X, truth) + _NOISE * rng.standard_normal(len(X)), truth.copy()


def _white(rng: np.random.Generator, rows: int = _ROWS) -> np.ndarray:
    return rng.standard_normal((rows, 7))


def _noisy_start(rng: np.random.Generator) -> Record:
    """The paper's Figures 8 to 11: only 30 rows, with an SNR of 5 in both x and y."""
    X = _white(rng, 30)
    y = X @ _Z1 + np.linalg.norm(_Z1) / 5 * rng.standard_normal(30)
    return X + _white(rng, 30) / 5, y, _Z1.copy()


def _jump(rng: np.random.Generator) -> Record:
    """All the parameters jump halfway."""
    return _measured(rng, _white(rng), np.repeat([_Z1, _Z2], _ROWS // 2, axis=0))


def _unequal_drift(rng: np.random.Generator) -> Record:
    """The first two parameters walk by 0.1 a row, and the others by 0.002."""
    steps = _white(rng) * [0.1, 0.1, *[0.002] * 5]
    return _measured(rng, _white(rng), _Z1 + steps.cumsum(axis=0))


def _resting_input(rng: np.random.Generator) -> Record:
    """All walk by 0.03 a row. In rows 100 to 299, x stays within 0.01 of one point."""
    X = _white(rng)
    X[100:300] = X[100] + 0.01 * X[100:300]
    return _measured(rng, X, _Z1 + 0.03 * _white(rng).cumsum(axis=0))


def _outliers(rng: np.random.Generator) -> Record:
    """In 5% of the rows, y has 40 times its usual noise."""
    X, y, truth = _measured(rng, _white(rng), _Z1)
    return X, y + 40 * _NOISE * rng.standard_normal(_ROWS) * (rng.random(_ROWS) < 0.05), truth


def _correlated(rng: np.random.Generator) -> Record:
    """Columns i and j have the correlation 0.95^|i - j|."""
    correlation = 0.95 ** np.abs(np.subtract.outer(np.arange(7), np.arange(7)))
    return _measured(rng, _white(rng) @ np.linalg.cholesky(correlation).T, _Z1)


SCENARIOS: Mapping[str, Callable[[np.random.Generator], Record]] = MappingProxyType(
    {
        "noisy start": _noisy_start,
        "jump": _jump,
        "unequal drift": _unequal_drift,
        "resting input": _resting_input,
        "outliers": _outliers,
        "correlated": _correlated,
    }
)
