"""Choose a forgetting factor, an order or any other setting by one-step prediction error."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlsbook.analysis.foreign import as_estimator
from rlsbook.core import checks


@dataclass(frozen=True)
class Comparison:
    """The result of `compare_predictions`."""

    best: Any
    mse: dict[Any, float]
    std_error: dict[Any, float]
    n_rows: int


def compare_predictions(
    candidates: Mapping[Any, Any], X: Any, y: Any, *, skip: int | None = None
) -> Comparison:
    r"""Run a copy of each estimator, and rank them by the mean of :math:`|e_k|^2`.

    Each prediction is made before its row is used, so a needless parameter or too short a memory
    raises the score, and no penalty or held-out set is needed. All are judged on the same rows:
    those after the first ``skip`` for which each has its regressors. See :ref:`monitoring`.

    Parameters
    ----------
    candidates : dict
        Estimators by label. They are not changed.
    X, y
        The arguments of their ``run``: for a dynamic model, the input and the output.
    skip : int, optional
        The rows to learn from before the scoring starts. The first errors are large and would
        decide the result, so by default it is five rows for each parameter of the largest
        candidate, or half of the rows if that is fewer.

    Returns
    -------
    Comparison
        ``best`` is the winner's label. ``mse`` holds each label's mean square error over
        ``n_rows`` rows, infinite if the estimate overflowed. ``std_error`` holds the standard
        error of its gap to the best: within two of these, the rows cannot tell the two apart.

    Examples
    --------
    >>> X, y = np.ones((60, 1)), np.repeat([0.0, 1.0], 30)
    >>> candidates = {lam: rb.RLS(1, forgetting=lam) for lam in (0.5, 1.0)}
    >>> rb.compare_predictions(candidates, X, y).best
    0.5
    """
    if not isinstance(candidates, Mapping) or not candidates:
        raise TypeError(
            "Give the candidates as a dict of estimators by label, such as "
            "{lam: rb.RLS(3, forgetting=lam) for lam in (0.9, 0.99, 1.0)}."
        )
    candidates = {k: as_estimator(v, f"The candidate {k!r}") for k, v in candidates.items()}
    if skip is not None:
        skip = checks.count(skip, "skip", minimum=0)
    squares = np.array([_squared_errors(each, X, y) for each in candidates.values()])
    total = squares.shape[1]
    if skip is None:
        skip = min(5 * max(len(each.theta) for each in candidates.values()), total // 2)
    squares = squares[:, skip:]
    squares = squares[:, ~np.isnan(squares).any(axis=0)]
    if (rows := squares.shape[1]) < 2:
        raise ValueError(
            f"After skipping {skip} of {total} rows, {rows} can be predicted by every candidate. "
            "Give more rows, or lower skip."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        mse = squares.mean(axis=1)
        best = int(np.argmin(mse))
        spread = (squares - squares[best]).std(axis=1, ddof=1) / np.sqrt(rows)
    if np.isinf(mse[best]):
        raise ValueError("Every candidate diverged. Try smaller gains.")
    return Comparison(
        list(candidates)[best],
        dict(zip(candidates, mse.tolist(), strict=True)),
        dict(zip(candidates, np.where(np.isnan(spread), np.inf, spread).tolist(), strict=True)),
        rows,
    )


def _squared_errors(estimator: Any, X: Any, y: Any) -> np.ndarray:
    """One value a row: NaN at a gap, and infinite throughout if the estimate is lost."""
    estimator = copy.deepcopy(estimator)
    error = estimator.run(X, y, history=False).error
    if not np.isfinite(estimator.theta).all():
        return np.full(len(error), np.inf)
    with np.errstate(over="ignore"):
        return np.square(np.abs(error)).sum(axis=tuple(range(1, error.ndim)))
