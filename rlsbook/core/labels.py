"""Settings that label their parameters: a Series or a dict for a vector, a frame for a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from rlsbook.core.arrays import Names, numeric
from rlsbook.core.frames import is_frame, is_pandas, wrapped
from rlsbook.core.warnings import warn

_FLOAT = np.dtype(np.float64)


class Weight:
    """The base of a schedule: a dataclass whose matrix ``r`` may have come with labels."""

    r: Any
    _labels: Names | None = None


@lru_cache(4)
def default_labels(n: int) -> Names:
    """The names of parameters that nobody has named."""
    return tuple(f"theta_{i}" for i in range(n))


def split(value: Any, name: str, dtype: np.dtype = _FLOAT) -> tuple[Any, Names | None]:
    """Return a setting's numbers and their labels, or ``None`` if it has none that say anything.

    A frame's rows are put in the order of its columns.
    """
    if isinstance(value, Weight) and value._labels:
        return _with_matrix(value, value.r), value._labels
    if isinstance(value, Mapping):
        value, labels = list(value.values()), tuple(value)
    elif is_pandas(value, "Series"):
        labels = tuple(value.index)
    elif is_frame(value) and value.shape[0] == value.shape[1]:
        labels = tuple(wrapped(value, name).columns)
        rows = tuple(value.index) if is_pandas(value, "DataFrame") else labels
        if rows != labels and set(rows) == set(labels) and len(set(rows)) == len(rows):
            value = value.iloc[[rows.index(label) for label in labels]]
        elif _are_positions(labels):
            labels = rows
        elif rows != labels and set(rows) & set(labels):
            raise ValueError(f"{name} must have the same labels on its rows and its columns.")
    else:
        return value, None
    if _are_positions(labels):
        return numeric(value, name, dtype=dtype), None
    if len(set(labels)) < len(labels):
        raise ValueError(f"{name} has a label twice. Rename one, or pass an array.")
    return numeric(value, name, dtype=dtype), labels


def reordered(array: Any, labels: Names | None, order: Names | None, name: str) -> Any:
    """Put a vector or a matrix with these labels in another order of the same labels."""
    if labels is None or order is None or not same_labels(labels, order, name):
        return array
    if isinstance(array, Weight):
        return _with_matrix(array, reordered(array.r, labels, order, name))
    places = [labels.index(label) for label in order]
    return array[np.ix_(*[places] * array.ndim)]


def same_labels(labels: Names, order: Names, name: str) -> bool:
    """Say whether a setting can be matched by name. If it shares no label, positions count."""
    if set(labels) == set(order):
        return True
    if set(labels) & set(order):
        raise ValueError(
            f"{name} has the labels {list(labels)}, but the parameters are {list(order)}. "
            "Make them the same, or pass an array."
        )
    warn(
        f"{name} has the labels {list(labels)}, but the parameters are {list(order)}, so it is "
        "taken by position. Make them the same, or pass an array."
    )
    return False


def _with_matrix(schedule: Any, r: Any) -> Any:
    return replace(schedule, r=r)


def _are_positions(labels: Names) -> bool:
    places = tuple(range(len(labels)))
    return labels in (places, default_labels(len(labels)), tuple(f"column_{i}" for i in places))
