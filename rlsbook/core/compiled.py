"""The base of the package's own estimators, whose settings and state are kept apart."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from rlsbook.core import checks, labels
from rlsbook.core.arrays import Names
from rlsbook.core.base import Estimator
from rlsbook.core.overrides import is_overridden, through_update
from rlsbook.core.state import Layout
from rlsbook.core.stateful import Stateful
from rlsbook.core.warnings import held, warn
from rlsbook.kernels.common import SAMPLES, STEPS
from rlsbook.kernels.compile import Matrix, Vector


class Compiled(Stateful, Estimator, ABC):
    """An estimator whose recursion is a kernel. It has its own ``update`` and ``run``."""

    _scores = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls._own_class() is cls and "run" in vars(cls):
            cls.run = through_update(cls.run)
        if "step" in vars(cls) and not is_overridden(cls, "update"):
            ours = cls._own_class().__name__
            warn(
                f"{ours} is compiled, and will not call {cls.__name__}.step. To change its "
                "recursion, override update, or subclass rb.Estimator.",
                UserWarning,
            )

    def __init__(self, n: int, layout: Layout, settings: dict[str, Any]) -> None:
        super().__init__(layout, settings)
        self._n = n

    @property
    @abstractmethod
    def theta(self) -> Vector:
        """The estimate, as a new array."""

    @property
    @abstractmethod
    def P(self) -> Matrix:
        """The matrix that shapes the gain, as a new array."""

    def step(self, x: np.ndarray, y: Any) -> None:
        """Take one sample, as ``update`` does.

        :meta private:
        """
        self._own_class().update(self, x, y)

    def _row_counts(self) -> tuple[int, int]:
        return int(self._state[SAMPLES]), int(self._state[STEPS])

    def _start_length(self) -> float:
        theta0 = self._settings.get("theta0")
        return 0.0 if theta0 is None else float(np.hypot.reduce(theta0, initial=0.0))

    def _expected_variance(self, x: Any, y: Any, **options: Any) -> Any:
        """Try the sample on the plain recursion, and take it back."""
        rewind, run = Stateful._snapshot(self), inspect.unwrap(self._own_class().run)
        rows = {k: [v] if k == "instruments" else v for k, v in options.items()}
        try:
            with held():
                trace = run(self, None if x is None else [x], [y], history="full", **rows)
        finally:
            rewind()
        return trace.error_variance[0]

    def _state_is_sound(self) -> bool:
        return bool(0 <= self._state[SAMPLES] <= self._state[STEPS] < 2**53)

    def _labels(self) -> Names:
        return self._order() or labels.default_labels(self._n)

    def _call(self) -> str:
        """The call that makes this estimator, without the arguments left at their defaults."""
        parameters = inspect.signature(self._own_class().__init__).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
        arguments = []
        for name, value in self._settings.items():
            if isinstance(value, np.ndarray) and value.size > 1:
                short = value.ndim == 1 and value.size <= 8
                arguments.append(f"{name}={value.tolist() if short else f'<array {value.shape}>'}")
            elif name not in defaults or np.any(value != defaults[name]):
                shown = value.tolist() if isinstance(value, np.ndarray) else value
                arguments.append(repr(shown) if name == "n" else f"{name}={shown!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _prior(self, P0: Any, *, singular: bool = False) -> Matrix | None:
        """Check the ``P0`` of ``reset_covariance``, for which ``None`` means the constructor's."""
        P0 = self._settings["P0"] if P0 is None else self._ordered(P0, "P0")
        return None if P0 is None else checks.prior(P0, self._n, singular=singular)

    def _by_name(self, order: Names | None = None, /, **settings: Any) -> list[Any]:
        """Return a constructor's settings without their labels, which are kept for ``_adopt``.

        The labelled ones come in ``order`` if they have its labels, and else in that of the first.
        """
        values = []
        found: dict[str, Names] = {}
        for name, given in settings.items():
            value, own = labels.split(given, name)
            if own is not None:
                if order is None or not (found or set(own) == set(order)):
                    order = own
                value, found[name] = labels.reordered(value, own, order, name), order
            values.append(value)
        self._setting_labels = found or None
        return values

    def _prior_labels(self) -> Names:
        """The names of the parameters that ``theta0`` and ``P0`` cover."""
        return self._labels()

    def _order(self) -> Names | None:
        """The parameters' names, if columns or settings have given any."""
        return self._names or next(iter((self._setting_labels or {}).values()), None)

    def _ordered(self, value: Any, name: str, order: Names | None = None) -> Any:
        """Put a labelled vector or matrix in ``order``, by default that of the parameters."""
        value, own = labels.split(value, name)
        return labels.reordered(value, own, order or self._known_labels(), name)

    def _known_labels(self) -> Names | None:
        return None if self._labels() == labels.default_labels(self._n) else self._prior_labels()

    def _is_fresh(self) -> bool:
        """Say whether the state is still as the constructor made it."""
        if self._state[STEPS]:
            return False
        fresh = self._own_class()(**self._settings)
        return np.array_equal(self._state, fresh._state, equal_nan=True)

    def _adopt(self, names: Names | None) -> None:
        """Take the columns' names, before their rows. Labelled settings move to their order."""
        given, first = self._setting_labels, self._names is None
        self._names = names
        if not (given and names and first):
            return
        order, settings = self._prior_labels(), dict(self._settings)
        if self._is_fresh():
            for name, own in given.items():
                settings[name] = labels.reordered(settings[name], own, order, name)
            self._own_class().__init__(self, **settings)
        self._setting_labels = None

    def _change(self, name: str, value: Any) -> None:
        found = {k: v for k, v in (self._setting_labels or {}).items() if k != name}
        value, own = labels.split(value, name)
        if own is not None:
            order = self._order() or own
            value = labels.reordered(value, own, order, name)
            found[name] = order
        super()._change(name, value)
        self._setting_labels = found if found and self._names is None else None
