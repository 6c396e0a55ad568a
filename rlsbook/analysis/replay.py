"""The trace of an estimator that a detector has reset on its way."""

import dataclasses
from functools import cached_property, partial
from typing import Any

import numpy as np

from rlsbook.core.trace import Trace
from rlsbook.core.warnings import held
from rlsbook.kernels.compile import Vector


class Replayable(Trace):
    """A trace that is filled block by block, and runs its rows again for what costs O(n³) a row."""

    _estimator: tuple[Any, dict[str, Any]]
    _data: tuple[Any, Vector]
    _resets: list[tuple[int, Any]]  # the row that each comes before, and its P0

    def __new__(cls, *given: Any, **fields: Any) -> Any:
        """``dataclasses.replace`` gives all the fields, and gets a plain trace."""
        return Trace(**fields) if fields else super().__new__(cls)

    def __init__(self, estimator: Any, X: Any, y: Vector, index: Any) -> None:
        rows, before = len(y), {**estimator.__getstate__(), "_state": estimator._state.copy()}
        vars(self).update(
            {name: np.empty(rows) for name in ("prediction", "error", "error_variance")},
            theta=np.empty((rows, estimator._n)),
            identified=np.empty(rows, bool),
            names=estimator._labels(),
            index=index,
            _estimator=(type(estimator), before),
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
        kind, attributes = self._estimator
        estimator, parts, start = kind.__new__(kind), [], 0
        estimator.__setstate__(attributes)
        with held():  # the first pass gave the warnings
            for stop, P0 in self._resets:
                parts.append(estimator.run(*self._rows(start, stop), history="full"))
                estimator.reset_covariance(P0)
                start = stop
            return [*parts, estimator.run(*self._rows(start, len(self)), history="full")]

    def _rows(self, start: int, stop: int) -> tuple[Any, Vector]:
        X, y = self._data
        return None if X is None else X[start:stop], y[start:stop]

    def _keep(self, part: Trace, start: int, fields: tuple[str, ...]) -> None:
        for name in fields:
            getattr(self, name)[start : start + len(part)] = getattr(part, name)
