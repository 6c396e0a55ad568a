"""A ``run`` that is a loop of ``update``, for a subclass whose ``update`` is its own."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from rlsbook.core.arrays import labelled, numeric
from rlsbook.core.frames import common_index, is_frame
from rlsbook.core.rewind import undone_on_failure
from rlsbook.core.trace import History, Trace, new_record, record_gains, to_trace


@functools.lru_cache(256)
def is_overridden(kind: Any, method: str) -> bool:
    """Say whether a class has this method from outside the package."""
    owner = next(each for each in kind.__mro__ if method in vars(each))
    return not owner.__module__.startswith("rlsbook.")


def through_update(run: Callable[..., Trace]) -> Callable[..., Trace]:
    """Make a ``run`` give each row to ``update``, if a subclass has overridden that."""

    @functools.wraps(run)
    def checked(estimator: Any, *data: Any, **options: Any) -> Trace:
        if not is_overridden(estimator.__class__, "update") or _is_updating(estimator):
            return run(estimator, *data, **options)
        given = inspect.signature(run).bind_partial(estimator, *data, **options).arguments
        _, X, y = (given.pop(name) for name in list(given)[:3])
        with undone_on_failure(estimator._checkpoint()):
            return _run(estimator, X, y, **given)

    return checked


def _is_updating(estimator: Any) -> bool:
    """Say whether the override itself has called ``run``, as its way to take a row."""
    frame: Any = sys._getframe()
    while frame := frame.f_back:
        code = frame.f_code
        updating = code.co_name == "update" and code.co_argcount
        if updating and frame.f_locals.get(code.co_varnames[0]) is estimator:
            return True
    return False


def _run(estimator: Any, X: Any, y: Any, history: History = True, **options: Any) -> Trace:
    series = {k: v for k, v in options.items() if _is_by_row(v, k)}
    n, dtype, index = len(estimator.theta), estimator._dtype, common_index(X=X, y=y, **series)
    X, names = estimator._columns(X, "X")
    y = np.array(numeric(y, "y", dtype=dtype), dtype)
    X = [None] * y.size if X is None else np.array(numeric(X, "X", dtype=dtype), dtype)
    if not y.ndim or np.shape(X)[:1] != y.shape[:1]:
        raise ValueError(f"y has shape {y.shape}, but X has {np.shape(X)}. Give a y for each row.")
    if estimator._takes_signals or len(names or ()) == n:
        estimator._adopt(names)
    outputs = y.shape[1] if y.ndim > 1 else None
    record = new_record(len(y), n, outputs, history, dtype)
    by_row = {name: _by_row(value, name, len(y)) for name, value in options.items()}
    start, returned = np.array(estimator.theta), np.full(y.shape, np.nan, dtype)
    watch = estimator._watch
    for k, (x, output) in enumerate(zip(X, y.copy(), strict=True)):
        given = {name: values[k] for name, values in by_row.items() if values is not None}
        try:
            record.prediction[k] = estimator._forecast(x, **given)
            if len(record.error_variance):
                record.error_variance[k] = estimator._expected_variance(x, output, **given)
            if (error := estimator.update(x, output, **given)) is not None:
                returned[k] = error
        except Exception as error:
            error.add_note(f"This was at row {k} of run.")
            raise
        if len(record.theta):
            record.theta[k] = estimator.theta
            record.identified[k] = getattr(estimator, "identified", True)
        if len(record.gain) and not np.isnan(record.error_variance[k]).all():
            record.theta_variance[k] = (
                estimator.P.diagonal().real if record.identified[k] else np.inf
            )
    # An override may return some other error, such as a clipped one, which would flatter its score.
    errors = y - record.prediction.reshape(y.shape)
    same = np.abs(returned - errors) <= 1e-9 * (np.abs(y) + np.abs(errors))
    record.error[:] = np.where(same, returned, errors).reshape(record.error.shape)
    record_gains(record, start)
    if estimator._watch is watch:  # it has not called the update that it overrides
        estimator._watch_rows(X, y, record.error)
    return to_trace(record, outputs, history, estimator._labels(), index)


def _is_by_row(value: Any, name: str) -> bool:
    """A number or a matrix holds for all the rows, unless it is the instruments."""
    return np.ndim(value) not in (0, 2) or name == "instruments"


def _by_row(value: Any, name: str, rows: int) -> Any:
    """List an option of ``run`` row by row."""
    if value is None:
        return None
    if not _is_by_row(value, name):
        return [value] * rows
    array, names = labelled(value, None, name) if is_frame(value) else (numeric(value, name), None)
    if len(array) != rows:
        raise ValueError(f"{name} has {len(array)} rows, but y has {rows}.")
    return array if names is None else [dict(zip(names, row, strict=True)) for row in array]
