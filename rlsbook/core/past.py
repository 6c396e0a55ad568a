"""All that is known of earlier releases: where their classes were, and how their states lay."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from rlsbook.core.state import Layout, by_name, index_of
from rlsbook.kernels.compile import Vector

#: Where the contents of each module of ``rlsbook.estimators`` are now.
_MOVED = {
    "adaptation": "dynamic.adaptation",
    "batch": "linear.batch",
    "controller": "analysis.controller",
    "divergence": "core.warnings",
    "gwvrrls": "linear.gwvrrls",
    "instruments": "linear.instruments",
    "kalman": "linear.kalman",
    "lms": "linear.lms",
    "models": "dynamic.models",
    "regressors": "linear.regressors",
    "rls": "linear.rls",
    "rolling": "panels.rolling",
    "rolling_result": "panels.rolling_result",
    "storage": "core.storage",
    "structure": "dynamic.structure",
    "trace": "core.trace",
    "warnings": "core.warnings",
}


class _OldAddress(ModuleType):
    """A module that has moved. It hands out the names of its successor."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"rlsbook.{_MOVED[self.__name__.rpartition('.')[2]]}"), name)


class _Unused:
    """What a pickle of format 1 holds beside its settings and state, and is dropped."""

    def __new__(cls, *values: Any) -> "_Unused":
        return super().__new__(cls)


def open_old_addresses() -> None:
    """Let ``pickle`` find each class where it was. A pickle names its estimator's class first."""
    for name in _MOVED:
        sys.modules[f"rlsbook.estimators.{name}"] = _OldAddress(f"rlsbook.estimators.{name}")
    for name in ("rls", "gwvrrls"):
        vars(import_module(f"rlsbook.kernels.{name}")).setdefault("Options", _Unused)


def migrate(estimator: Any, state: Vector, version: int) -> None:
    """Fill a state, which is as its constructor left it, from one in format 1 or 2.

    Raise ``ValueError`` if that does not fit the settings.
    """
    if reader := _READERS.get(estimator._own_class().__name__):
        reader(estimator, state, version)
    elif version == 1:
        estimator._from_version_1(state)
    else:
        estimator._fill(state, estimator._index)


def _take(estimator: Any, state: Vector, layout: Layout) -> dict[str, Any]:
    """Copy the fields of an old layout that still have their name and shape; return them all."""
    old, own = by_name(state, index_of(layout)), by_name(estimator._state, estimator._index)
    for name in old.keys() & own.keys():
        if old[name].shape == own[name].shape:
            own[name][...] = old[name]
    return old


_READERS: dict[str, Callable[[Any, Vector, int], None]] = {}
