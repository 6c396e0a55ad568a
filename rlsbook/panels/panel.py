"""The rows of a rolling regression: their labels, their groups and the lengths of their windows.

pandas sorts labels and reads dates where it is installed. NumPy's own types need NumPy alone.
"""

import datetime
import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from rlsbook.core import checks
from rlsbook.core.arrays import Names, labelled, numeric
from rlsbook.core.frames import is_frame, is_pandas, wrapped
from rlsbook.kernels.rolling import Indices, span_lengths

_NONE = np.empty(0, np.int64)
_NANOSECOND = np.timedelta64(1, "ns")


class Panel(NamedTuple):
    """How the kernel walks the rows: group after group, each in the order of the input."""

    order: Indices  # where each row stands in the input; empty if they stand so already
    bounds: Indices  # the first row of each group, and then the number of rows
    lengths: Indices  # of each row's window if it is a span, and else empty
    length: int  # of the longest window
    span: int | None  # in nanoseconds


def table_of(value: Any, name: str) -> tuple[np.ndarray, Names | None]:
    """Return the numbers of an array, a frame or a series, and the names of its columns."""
    title = getattr(wrapped(value, name), "name", None)
    value, names = labelled(value, None, name)
    names = names if title in (None, "") else (title,)
    return numeric(value, name), names


def arrange(rows: int, window: Any, groups: Any, times: Any, index: Any) -> Panel:
    """Check ``window``, ``groups`` and ``times``. ``index`` is that of any pandas input."""
    span = None
    if isinstance(window, numbers.Number) and not isinstance(window, np.timedelta64):
        window = checks.count(window, "A window of rows")
    elif window is not None:
        span, times = _span(window), _time_index(index) if times is None else times

    labels = [] if groups is None else [_one_a_row(c, rows, "groups") for c in _columns(groups)]
    order, bounds = _grouped(labels, rows)
    longest = int(np.diff(bounds).max(initial=1))
    if times is not None:
        ticks, tick = _ticks(_one_a_row(times, rows, "times"), span is not None)
        _check_order(ticks, order, bounds, labels)
    if span is None:
        return Panel(order, bounds, _NONE, min(window or longest, longest), None)
    lengths = np.empty(rows, np.int64)
    span_lengths(ticks.view(np.uint64), np.uint64(-(-span // tick)), order, bounds, lengths)
    return Panel(order, bounds, lengths, int(lengths.max(initial=1)), span)


def _pandas() -> Any:
    """The module, or ``None`` if it is not installed."""
    try:
        import pandas as pd
    except ImportError:
        return None
    return pd


def _columns(groups: Any) -> list[Any]:
    """Return the columns whose values together label a group."""
    if is_frame(groups):
        return [column.to_native() for column in wrapped(groups, "groups").iter_columns()]
    return list(groups.T) if isinstance(groups, np.ndarray) and groups.ndim == 2 else [groups]


def _one_a_row(values: Any, rows: int, name: str) -> Any:
    """Return a pandas index of the values or, without pandas, an array."""
    if not is_pandas(values, "Series") and hasattr(column := wrapped(values, name), "name"):
        values = column.to_numpy()
    listed = hasattr(values, "__len__") and not isinstance(values, str | bytes)
    if not listed or getattr(values, "ndim", 1) != 1:
        raise TypeError(
            f"{name} must be one column, with a value for each row, not {values!r:.60}."
        )
    if len(values) != rows:
        raise ValueError(f"{name} has {len(values)} values, but X has {rows} rows.")
    if pd := _pandas():
        found = pd.Index(values, copy=False, tupleize_cols=False)
        missing = found.isna()
    else:
        found = np.asarray(values)
        missing = (found != found) | (
            found.dtype == object and np.array([v is None for v in found])
        )
    if missing.any():
        row = np.argmax(missing)
        raise ValueError(f"{name} has no value in row {row}. Give it one, or drop the row.")
    return found


def _numbered(labels: Any) -> Indices:
    """Give equal labels the same number, from 0 up."""
    if pd := _pandas():
        return pd.factorize(labels)[0]
    _, _, codes = np.unique(labels, True, True, axis=0 if labels.ndim > 1 else None)
    return codes.reshape(-1)


def _grouped(labels: list[Any], rows: int) -> tuple[Indices, Indices]:
    """Return a panel's ``order`` and ``bounds``."""
    if not labels:
        return _NONE, np.array([0, rows], np.int64)
    codes = _numbered(labels[0])
    for column in labels[1:]:
        codes = _numbered(codes * rows + _numbered(column))
    bounds = np.concatenate([[0], np.bincount(codes).cumsum()], dtype=np.int64)
    if (codes[1:] >= codes[:-1]).all():
        return _NONE, bounds
    codes = codes.astype(np.min_scalar_type(len(bounds)))  # NumPy sorts short integers by radix
    return np.argsort(codes, kind="stable").astype(np.int64, copy=False), bounds


def _span(window: Any) -> int:
    """Return a span of time in nanoseconds."""
    problem = (
        "window must be a number of rows, None, or a positive span of fixed length such as "
        f"'90D' or '12h', not {window!r}. Months, years and business days have no fixed length."
    )
    if (pd := _pandas()) is None:
        if not isinstance(window, datetime.timedelta | np.timedelta64):
            raise TypeError(f"Without pandas, a span must be a timedelta, not {window!r}.")
        if (span := int(np.timedelta64(window) // _NANOSECOND)) <= 0:
            raise ValueError(problem)
        return span
    if isinstance(window, str):  # a bare number has no unit; a bare unit means one
        text = re.sub(r"(?<![A-Za-z])[dw](?![A-Za-z])", lambda unit: unit[0].upper(), window)
        window = "1" + text if text.isalpha() else text if re.search("[A-Za-z:]", text) else ""
    elif not isinstance(window, datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        raise TypeError(problem)
    try:
        span = int(
            window.nanos
            if isinstance(window, pd.offsets.BaseOffset)
            else pd.Timedelta(window).value
        )
    except (ValueError, OverflowError):
        raise ValueError(problem) from None
    if span <= 0:
        raise ValueError(problem)
    return span


def _time_index(index: Any) -> Any:
    """Return the one level of an index that holds times."""
    levels = [] if index is None else map(index.get_level_values, range(index.nlevels))
    kinds = ("datetime64", "datetime", "date", "timedelta64", "period")
    found = [level for level in levels if level.inferred_type in kinds]
    if len(found) != 1:
        raise ValueError(
            "A window that is a span needs each row's time. Give times, or X with a time index."
        )
    return found[0]


def _ticks(times: Any, spanned: bool) -> tuple[np.ndarray, int]:
    """Return times as numbers, and how many nanoseconds one of their units is."""
    if times.dtype.kind in "fiub":
        if spanned:
            raise TypeError(
                "times holds plain numbers, which have no unit. For a span, convert them, as "
                "with pandas.to_datetime(times, unit='s')."
            )
        return np.asarray(times), 1
    if (pd := _pandas()) is None:
        times = times if times.dtype.kind == "m" else times.astype("M8")
        times = times.astype("M8[D]") if np.datetime_data(times.dtype)[0] in "YM" else times
        tick = np.ones(1, times.dtype.str.replace("M8", "m8"))[0]
        return np.array(times.view(np.int64)), int(tick // _NANOSECOND)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        try:
            times = pd.to_datetime(times.astype(object), format="ISO8601", utc=True)
        except (ValueError, TypeError) as error:
            raise TypeError(
                "times must hold dates, times or durations. Convert it with pandas.to_datetime."
            ) from error
    ticks = np.array(times.array.view(np.int64))
    return ticks, pd.Timedelta(1, times.unit).value


def _check_order(ticks: np.ndarray, order: Indices, bounds: Indices, labels: list[Any]) -> None:
    walked = ticks[order] if len(order) else ticks
    early = walked[1:] < walked[:-1]
    early[bounds[1:-1] - 1] = False
    if early.any():
        k = int(np.argmax(early))
        before, row = order[k : k + 2] if len(order) else (k, k + 1)
        where, cure = "", "Sort the rows by time, or give groups if they are several series."
        if labels:
            label = tuple(column[row : row + 1].tolist()[0] for column in labels)
            label = label if len(label) > 1 else label[0]
            where, cure = f" in group {label!r}", "Sort the rows by time."
        raise ValueError(
            f"The times are out of order{where}: row {row} is earlier than row {before}. {cure}"
        )
