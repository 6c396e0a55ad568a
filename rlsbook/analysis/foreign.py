"""Let the tools take a class that has ``update``, ``predict`` and ``theta``, but not our base."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rlsbook.core.base import Estimator
from rlsbook.core.rewind import checkpoint


def as_estimator(value: Any, role: str) -> Estimator:
    """Return an estimator, or one that trains ``value`` in place. ``role`` names it in an error."""
    if isinstance(value, Estimator):
        return value
    lacking = [name for name in ("update", "predict", "theta") if not hasattr(value, name)]
    if lacking or isinstance(value, type):
        why = "It is a class: make one." if isinstance(value, type) else f"It has no {lacking[0]}."
        raise TypeError(f"{role} is {value!r:.60}, not an estimator such as rb.RLS(3). {why}")
    return _Foreign(value)


class _Foreign(Estimator):
    def __init__(self, inner: Any) -> None:
        self.inner = inner
        super().__init__(
            np.size(inner.theta), dtype=complex if np.iscomplexobj(inner.theta) else float
        )

    @property
    def theta(self) -> Any:
        return np.array(self.inner.theta).reshape(-1)

    @theta.setter
    def theta(self, value: Any) -> None:
        """The inner estimator keeps its own."""

    @property
    def P(self) -> Any:
        return self.inner.P

    @property
    def reset_covariance(self) -> Any:
        return self.inner.reset_covariance

    def step(self, x: np.ndarray, y: Any) -> None:
        self.inner.update(x, y)

    def predict(self, X: Any) -> Any:
        return self.inner.predict(X)

    def _call(self) -> str:
        return type(self.inner).__name__

    def _checkpoint(self) -> Callable[[], None]:
        attributes, rewind_inner = dict(vars(self)), checkpoint(self.inner)

        def rewind() -> None:
            self.__dict__ = attributes
            rewind_inner()

        return rewind
