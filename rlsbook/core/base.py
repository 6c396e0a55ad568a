"""What every estimator has, whatever its recursion."""

import inspect
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from rlsbook.core import checks, labels
from rlsbook.core.arrays import Names, labelled
from rlsbook.core.stateful import Stateful
from rlsbook.kernels.common import SAMPLES, STEPS
from rlsbook.kernels.compile import Matrix, Vector

if TYPE_CHECKING:
    import pandas as pd


class Estimator(Stateful, ABC):
    """The part of the protocol that does not depend on the recursion."""

    #: Whether a run with the history ``SCORED`` gives what variances the estimator has.
    _scores = False

    def __init__(self, n: int, state_size: int, settings: dict[str, Any]) -> None:
        super().__init__(state_size, settings)
        self._n = n

    @property
    @abstractmethod
    def theta(self) -> Vector:
        """The estimate, as a new array."""

    @property
    @abstractmethod
    def P(self) -> Matrix:
        """The matrix that shapes the gain, as a new array."""

    @property
    def n_samples(self) -> int:
        """How many rows have corrected the estimate. Rows with a gap do not count."""
        return int(self._state[SAMPLES])

    @property
    def params(self) -> "pd.Series":
        """The estimate as a pandas Series, labelled by the columns of a pandas input."""
        import pandas as pd

        return pd.Series(self.theta, index=pd.Index(self._labels(), tupleize_cols=False))

    def summary(self) -> str:
        """Return the settings, the rows used and the estimate as a table of text."""
        columns = {"estimate": self.theta}
        if (std_errors := getattr(self, "std_errors", None)) is not None:
            columns["std. error"] = std_errors
        names = [str(label) for label in self._labels()]
        width = max(map(len, names))
        lines = [
            self._call(),
            f"{self.n_samples} of {int(self._state[STEPS])} rows used",
            " " * width + "".join(f"{title:>14}" for title in columns),
        ]
        for label, *values in zip(names, *columns.values(), strict=True):
            lines.append(label.ljust(width) + "".join(f"{value:>14.6g}" for value in values))
        if not getattr(self, "identified", True):
            lines.append("Not identified: other estimates fit the rows so far equally well.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        theta = np.array2string(self.theta, precision=4, threshold=8, max_line_width=200)
        return f"<{self._call()} after {self.n_samples} samples: theta = {theta}>"

    def _state_is_sound(self) -> bool:
        return bool(0 <= self._state[SAMPLES] <= self._state[STEPS] < 2**53)

    def _labels(self) -> Names:
        """The parameters' names."""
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

    def _columns(self, X: Any, name: str) -> tuple[Any, Names | None]:
        """Put labelled rows in the estimator's order; return them, and the names then in force."""
        return labelled(X, self._names, name)

    def _order(self) -> Names | None:
        """The parameters' names, if columns or settings have given any."""
        return self._names or next(iter((self._setting_labels or {}).values()), None)

    def _ordered(self, value: Any, name: str, order: Names | None = None) -> Any:
        """Put a labelled vector or matrix in ``order``, by default that of the parameters."""
        value, own = labels.split(value, name)
        return labels.reordered(value, own, order or self._known_labels(), name)

    def _known_labels(self) -> Names | None:
        """The labels by which a matrix is matched, or ``None`` if the parameters have no names."""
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
