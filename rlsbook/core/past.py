"""All that is known of earlier releases: where their classes were, and how their states lay."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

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
