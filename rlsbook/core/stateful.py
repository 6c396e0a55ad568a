"""An object that is its settings and one array of state: how it is changed, copied and saved."""

import copy
import inspect
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

import rlsbook
from rlsbook.core import checks, past, storage
from rlsbook.core.arrays import Names
from rlsbook.core.rewind import copies, undone_on_failure
from rlsbook.core.runaway import Watch
from rlsbook.core.state import Index, Layout, aligned_zeros, by_name, fields_of, index_of, size_of
from rlsbook.kernels import grace
from rlsbook.kernels.compile import Vector

#: All that is saved, copied or pickled of the package's own attributes.
_STORED = ("_settings", "_state", "_names", "_setting_labels", "_index")


class _Setting:
    """A constructor's argument as an attribute."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.__doc__ = f"The setting ``{name}``."

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        if owner is None:
            return self
        known = vars(owner).get("_settings", vars(owner))
        if self._name not in known:
            raise AttributeError(f"This {type(owner).__name__} has no {self._name} yet.")
        if isinstance(value := known[self._name], np.ndarray):
            if value.ndim == 0:
                return value.item()
            value = value.view()
            value.flags.writeable = False
        return value

    def __set__(self, owner: Any, value: Any) -> None:
        name, kind = self._name, type(owner)
        if "_settings" not in vars(owner):  # a user's subclass, before it calls the constructor
            vars(owner)[name] = value
        elif name in owner._changeable:
            with owner._all_or_nothing():
                owner._change(name, value)
        elif kind is owner._own_class() or not np.array_equal(value, getattr(owner, name)):
            others = f" Only {', '.join(owner._changeable)} can." if owner._changeable else ""
            raise AttributeError(
                f"{name} cannot change once this {kind.__name__} is made.{others} "
                f"Make a new one with the {name} that you want."
            )


class Stateful:
    """The base of the estimators, the detector and the controller.

    ``_settings`` holds the arguments that make the same object afresh, and ``_state`` all that
    changes, as one flat array, which ``_fields`` views by the names of its layout. Loading, copying
    and changing a setting each run the constructor again and then fill ``_state`` in place. So any
    other private attribute must follow from the settings, or be a view of ``_state``.
    """

    #: The settings that may be assigned. Each keeps the layout of the state.
    _changeable: ClassVar[tuple[str, ...]] = ()
    #: True in a constructor whose state is about to be overwritten.
    _resuming = False
    #: The columns' names, once rows have come with some.
    _names: Names | None = None
    #: The labels that settings came with, until they have been matched with the columns.
    _setting_labels: dict[str, Names] | None = None
    _watch = Watch()

    def __init_subclass__(cls) -> None:
        if cls._own_class() is cls and cls.__name__ in dir(rlsbook):
            for name in list(inspect.signature(cls.__init__).parameters)[1:]:
                if not hasattr(cls, name):
                    setattr(cls, name, _Setting(name))

    def __init__(self, layout: Layout, settings: dict[str, Any]) -> None:
        checks.state_fits(size := size_of(layout), f"This {type(self).__name__}")
        grace.count_estimator()
        self._settings, self._index = settings, index_of(layout)
        self._state = aligned_zeros(size)
        self._fields = fields_of(self._state, layout)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, from which :func:`rlsbook.load` resumes it exactly.

        An earlier file of that name is replaced only once the new one is whole.
        """
        storage.save(self, path)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        stored = {name: getattr(self, name) for name in _STORED}
        stored |= {"_watch": tuple(self._watch), "_version": storage.VERSION}
        return self._users_own(vars(self)) | stored

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = past.pickled_attributes(self, attributes)
        if (version := attributes.pop("_version", 1)) > storage.VERSION:
            raise ValueError("This pickle comes from a newer rlsbook. Upgrade rlsbook.")
        settings, state, names, labels, index = map(attributes.get, _STORED)
        self._resume(settings, state, names, labels, index, version)
        vars(self).update(self._users_own(attributes))
        self._watch = Watch(*attributes.get("_watch", ()))

    def _change(self, name: str, value: Any) -> None:
        """Give a changeable setting another value, which the constructor checks."""
        settings = {**self._settings, name: value}
        self._resume(settings, self._state, self._names, self._setting_labels, self._index)

    def _state_is_sound(self) -> bool:
        """Say whether a loaded state is safe for kernels, which check no bounds."""
        return True

    def _resume(
        self,
        settings: Any,
        state: Any,
        names: Any,
        labels: Any,
        index: Any,
        version: int = storage.VERSION,
    ) -> None:
        """Become the object with these settings and this state."""
        self._resuming = version == storage.VERSION
        self._own_class().__init__(self, **settings)
        del self._resuming
        self._names, self._setting_labels = names, labels
        if version < storage.VERSION:
            past.migrate(self, state, version)
        elif index == self._index and state.shape == self._state.shape:
            self._state[:] = state
        else:
            self._fill(state, index)

    def _fill(self, state: Vector, index: Index) -> None:
        """Take fields by name. Those that were not stored stay as the constructor left them."""
        own = by_name(self._state, self._index)
        for name, values in by_name(state, index).items():
            if name not in own or own[name].shape != values.shape:
                raise ValueError(f"its field {name} does not fit its settings")
            own[name][...] = values

    @classmethod
    @cache
    def _own_class(cls) -> Any:
        """This class or, for a user's subclass, the package's class that it extends."""
        return next(kind for kind in cls.__mro__ if kind.__module__.startswith("rlsbook."))

    def _users_own(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Pick the attributes that a user, or a user's subclass, has added."""
        kind = self._own_class()
        if kind is type(self):
            return {k: v for k, v in attributes.items() if k[0] != "_" and not hasattr(kind, k)}
        plain = kind.__new__(kind)
        plain._resume(*(getattr(self, name) for name in _STORED))
        return {k: v for k, v in attributes.items() if k not in vars(plain)}

    def _snapshot(self) -> Callable[[], None]:
        """Return a function that puts back all that the package's own code changes, once."""
        attributes, state = dict(vars(self)), self._state.copy()

        def rewind() -> None:
            self.__dict__ = attributes
            self._state[:] = state

        return rewind

    def _checkpoint(self) -> Callable[[], None]:
        """As ``_snapshot``, but with what a user's subclass may change too."""
        plain, own = self._snapshot(), {}
        if self._own_class() is not type(self):
            own = copies(self, self._users_own(vars(self)))

        def rewind() -> None:
            plain()
            vars(self).update(own)

        return rewind

    def _all_or_nothing(self) -> AbstractContextManager[None]:
        """Put the object back as it was if the block fails or is interrupted."""
        return undone_on_failure(self._snapshot())
