"""All that is known of earlier releases: where their classes were, and how their states lay."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from rlsbook.core.state import Layout, by_name, index_of
from rlsbook.kernels import sliding
from rlsbook.kernels.common import scalars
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


def pickled_attributes(owner: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Copy a pickle's attributes. In format 1, a detector or a controller had one a setting."""
    attributes = dict(attributes)
    if "_settings" not in attributes:
        names = ["estimator", "threshold", "reset", "P0"]
        if owner._own_class().__name__ == "Controller":
            names = ["estimator", "min_gamma", "limits"]
            attributes["_state"] = np.append(attributes["_probes"], attributes["_measured"])
        attributes["_settings"] = {name: attributes[f"_{name}"] for name in names}
    return attributes


def migrate(estimator: Any, state: Vector, version: int) -> None:
    """Fill a state, which is as its constructor left it, from one in format 1 or 2.

    Raise ``ValueError`` if that does not fit the settings.
    """
    _READERS[estimator._own_class().__name__](estimator, state, version)


def _take(estimator: Any, state: Vector, layout: Layout) -> dict[str, Any]:
    """Copy the fields of an old layout that still have their name and shape; return them all."""
    old, own = by_name(state, index_of(layout)), by_name(estimator._state, estimator._index)
    for name in old.keys() & own.keys():
        if old[name].shape == own[name].shape:
            own[name][...] = old[name]
    return old


def _lms(estimator: Any, state: Vector, version: int) -> None:
    row, counts = (estimator._n,), ("samples", "steps", "peak")
    if version == 1:
        _take(estimator, state, {"head": scalars(*counts, "diverged"), "theta": row, "gain": row})
        return
    sums = "watched input_energy output_energy input_norm growth excess scatter"
    head = scalars(*counts, *sums.split(), "diverged", "strayed", "scattered")
    _take(estimator, state, {"head": head, "spare": (3,), "theta": row})


def _detector(detector: Any, state: Vector, version: int) -> None:
    later = "collapse doubt reading earlier forecast resolution" if version == 2 else ""
    test = scalars("seen", "norm", "signal", "rise", "fall", "spread", *later.split())
    _take(detector, state, {"test": test})


def _controller(controller: Any, state: Vector, version: int) -> None:
    n = len(controller._fields.measured)
    if version == 1:
        old = _take(controller, state, {"probes": (2, n), "lags": (n - 1,)})
        controller._fields.measured[:-1] = old["lags"]
        return
    sign = scalars("tried", "noise", "response")
    _take(
        controller, state, {"sign": sign, "probes": (2, n), "measured": (n,), "correlation": (n,)}
    )


def _padded(n: int) -> int:
    """The length of the rows of a factor, and of the tables beside it."""
    return (n + 8) // 8 * 8


def _window_shape(n: int, length: int) -> tuple[int, int]:
    return length + 3 + ((length + 1) // (n + 16) + 1) * (n + 2), n + 3


def _rls(estimator: Any, state: Vector, version: int) -> None:
    n, length, fit = estimator._n, estimator._settings["window"] or 0, estimator._fields
    totals = ("samples", "steps", "rank", "rss", "second_rss", "count", "count2", "age")
    layout: Any = {"head": scalars(*totals, "has_prior", "changed_at", "log_discount"), "gap": (5,)}
    layout |= {"factor": (n + 6, _padded(n)), "second": (n + 6, _padded(n))}
    layout |= {"vectors": (6, _padded(n)), "basis": (n * _padded(n),), "bounds": (n,)}
    if version == 1:
        layout |= {"room": (n + 2,), "ring": (length, n + 2)}
    else:
        layout |= {"watch": (2 + 4 * n,)} | ({"window": _window_shape(n, length)} if length else {})
    old = _take(estimator, state, layout)
    fit.theta[:], fit.span[n:] = old["vectors"][0, :n], old["vectors"][1:4, :n]
    fit.span[:n] = old["basis"][: n * n].reshape(n, n)
    if version == 1 and length:  # row k was at (k + 1) mod length, and the factor had no shelves
        if not 0 <= old["head.age"] < 2**53:
            raise ValueError("its state does not fit its settings")
        kept = np.arange(max(int(old["head.age"]) - length, 0), int(old["head.age"]))
        places = sliding.RING + kept % (length + 1)
        fit.window[places, :-1], fit.window[places, -1] = old["ring"][(kept + 1) % length], 1.0
        fit.window[sliding.MARKS, sliding.REBUILT] = -(2.0**53)  # so the first removal rebuilds


def _kalman(estimator: Any, state: Vector, version: int) -> None:
    n, head = estimator._n, scalars("samples", "steps", "log_likelihood", "error_variance")
    order = ("theta", "gain", "d", "F") if version == 1 else ("F", "d", "theta", "gain", "room")
    _take(estimator, state, {"head": head} | {k: (n, n) if k == "F" else (n,) for k in order})


def _instruments(estimator: Any, state: Vector, version: int) -> None:
    n = estimator._n
    layout: Any = {"head": scalars("samples", "steps", "rank", "rss", "count"), "gap": (3,)}
    layout |= {"factor": (n + 6, _padded(n))}
    if version == 1:
        layout |= {"gain": (_padded(n),), "theta": (n,), "peak": (n,), "reduced": (n, n + 1)}
        layout |= {"room": (n, n + 3)}
    else:
        layout |= {"theta": (n,), "peak": (n,), "gain": (2, n), "reduced": (n, n + 1)}
        layout |= {"room": (n, n + 2), "watch": (2 + 4 * n,)}
    _take(estimator, state, layout | {"checksums": (n,)})


def _gwvrrls(estimator: Any, state: Vector, version: int) -> None:
    """Format 1 lacks the watch, and the root of R, which held nothing between steps."""
    n, length, fit = estimator._n, estimator._settings["window"], estimator._fields
    marks = ("samples", "steps", "rank", "discount", "shape", "due", "changed", "has_loose")
    head = scalars(*marks, "roots", "free", "log_offset", "alpha_peak", "rss", "count")
    rows = {"data": n + 6, "whole": n + 6, "table": 8, "R": n, "recent": len(fit.recent)}
    rows |= {"information": n} if hasattr(fit, "information") else {}
    rows |= {"root": n} if version > 1 else {}
    layout: Any = {"head": head, "gap": (2,)} | {k: (v, _padded(n)) for k, v in rows.items()}
    if version > 1:
        layout |= {"window": _window_shape(n, length)} if length else {"watch": (2 + 4 * n,)}
    old = _take(estimator, state, layout)
    for name in rows.keys() - {"data", "whole"}:
        getattr(fit, name)[:] = old[name][:, :n]


def _dynamic_model(model: Any, state: Vector, version: int) -> None:
    n, fields, kind = model._n, model._fields, type(model._adaptation).__name__
    width, signals, head = _padded(n), fields.rings.shape[1], fields.head
    factor = {"Forgetting": (n + 6, width), "RandomWalk": (n + 1, n)}.get(kind, (0,))
    watch = {"Forgetting": 2 + 4 * n, "RandomWalk": 0}.get(kind, 16)
    first = ["samples", "steps", "projections", "fade", "asleep", "squares", "count", "count2"]
    wild = ["diverged", "gain_bound", "overshoots"]
    if version == 1:
        layout: Layout = {
            "head": scalars(*first, "_8", "_9", *wild, "_13", "_14", "_15"),
            "vectors": (6, width),
            "factor": factor,
            "bounds": (n * (kind == "Forgetting"),),
            "rings": fields.rings.shape,
            "peak_and_rest": (2, signals),
        }
        old = _take(model, state, layout)
        fields.gauges[0], still = old["peak_and_rest"]
        fields.gauges[1], head["pull"] = head["steps"] - 1 - still, -1.0
        if head["samples"]:  # a review would need the rows that have gone
            head["reviewable"], head["lacking"] = 0.0, max(n - head["samples"], head["asleep"] > 0)
            head["lacking"] *= fields.factor.size > 0
    else:
        later = ["lacking", "gaps", "exact", "pause", "reviewable", "warned", "notice"]
        layout = {
            "head": scalars(
                *first, "logged", "began", *wild, *later, "_20", "pull", "confirmed", "_23"
            ),
            "factor": factor,
            "watch": (watch,),
            "vectors": (12, n),
            "copies": fields.copies.shape,
            "rings": fields.rings.shape,
            "gauges": (7, signals),
            "sensors": fields.sensors.shape,
            "log": fields.log.shape,
        }
        old = _take(model, state, layout)
        fields.gauges[:] = old["gauges"][:5]
        if "Gradient" in kind:
            sums = "peak watched input_energy output_energy input_norm growth excess scatter"
            for name, value in zip(sums.split(), old["watch"][2:10], strict=True):
                head[name] = value
            head["strayed"], head["scattered"] = old["watch"][11:13]
        fields.free[:], fields.needed[:], fields.bounds[:] = old["vectors"][3:6]
    fields.theta[:], fields.waiting[:] = old["vectors"][:2, :n]
    fields.anchor[:], head["restarted"] = fields.theta, head["began"]
    if head["samples"] and not head["lacking"]:  # the rows that excited it have gone
        fields.unexcited[:] = head["unexcited"] = 0.0
    model._recursion.schedule()


_READERS: dict[str, Callable[[Any, Vector, int], None]] = {
    "ChangeDetector": _detector,
    "Controller": _controller,
    "LMS": _lms,
    "RLS": _rls,
    "Kalman": _kalman,
    "RecursiveIV": _instruments,
    "GWVRRLS": _gwvrrls,
    **{f"Recursive{kind}": _dynamic_model for kind in ("ARX", "ARMAX", "OE", "BJ")},
}
