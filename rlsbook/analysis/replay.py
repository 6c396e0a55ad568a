"""The trace of an estimator that a detector has reset on its way."""

import copy
import dataclasses
from functools import cached_property, partial
from typing import Any

import numpy as np

from rlsbook.core.trace import Trace
from rlsbook.core.warnings import held
from rlsbook.kernels.compile import Vector


def reset_covariance(estimator: Any, P0: Any) -> None:
    """Reset an estimator. A reader's method need not take a ``P0`` unless one is given."""
    estimator.reset_covariance(*([] if P0 is None else [P0]))


class Replayable(Trace):
    """A trace that is filled block by block, and runs its rows again for what costs O(n³) a row."""

    _estimator: Any
    _data: tuple[Any, Vector]
    _resets: list[tuple[int, Any]]  # the row that each comes before, and its P0

    def __new__(cls, *given: Any, **fields: Any) -> Any:
        """``dataclasses.replace`` gives all the fields, and gets a plain trace."""
        return Trace(**fields) if fields else super().__new__(cls)

    def __init__(self, estimator: Any, X: Any, y: Vector, index: Any) -> None:
        rows = len(y)
        vars(self).update(
            {name: np.empty(rows, y.dtype) for name in ("prediction", "error")},
            error_variance=np.empty(rows),
            theta=np.empty((rows, len(estimator.theta)), y.dtype),
            identified=np.empty(rows, bool),
            names=estimator._labels(),
            index=index,
            _estimator=copy.deepcopy(estimator),
            _data=(X, y),
            _resets=[],
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is a plain trace, without the estimator and the rows."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return partial(Trace, **fields), ()

    @cached_property
    def gain(self) -> np.ndarray:
        return np.concatenate([part.gain for part in self._again])

    @cached_property
    def theta_variance(self) -> np.ndarray:
        return np.concatenate([part.theta_variance for part in self._again])

    @cached_property
    def _again(self) -> list[Any]:
        estimator, parts, start = self._estimator, [], 0
        with held():  # the first pass gave the warnings
            for stop, P0 in self._resets:
                parts.append(estimator.run(*self._rows(start, stop), history="full"))
                reset_covariance(estimator, P0)
                start = stop
            return [*parts, estimator.run(*self._rows(start, len(self)), history="full")]

    def _rows(self, start: int, stop: int) -> tuple[Any, Vector]:
        X, y = self._data
        return None if X is None else X[start:stop], y[start:stop]

    def _keep(self, part: Trace, start: int, fields: tuple[str, ...]) -> None:
        for name in fields:
            getattr(self, name)[start : start + len(part)] = getattr(part, name)
