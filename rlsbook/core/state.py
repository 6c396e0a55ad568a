"""An estimator's state: named fields, which lie side by side in one array of floats."""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from rlsbook.kernels.compile import Vector

#: Each field's shape or, for a record of named numbers, its type (see ``kernels.common.scalars``).
Layout = Mapping[str, tuple[int, ...] | np.dtype]
#: The name and shape of each field, with a record's numbers listed singly as "record.number".
Index = tuple[tuple[str, tuple[int, ...]], ...]


def size_of(layout: Layout) -> int:
    """How many numbers a state holds."""
    return sum(map(_size, layout.values()))


def fields_of(state: Vector, layout: Layout) -> Any:
    """View a state as its fields, which are the attributes of the result."""
    if state.shape != (size_of(layout),):
        raise ValueError("its state does not fit its settings")
    fields, start = {}, 0
    for name, kind in layout.items():
        part = state[start : (start := start + _size(kind))]
        fields[name] = part.view(kind)[0] if isinstance(kind, np.dtype) else part.reshape(kind)
    return SimpleNamespace(**fields)


def index_of(layout: Layout) -> Index:
    """Describe a layout as a saved file does."""
    return _index(tuple(layout.items()))


def by_name(state: Vector, index: Index) -> dict[str, np.ndarray]:
    """View a state as the entries of its index."""
    return vars(fields_of(state, {name: tuple(shape) for name, shape in index}))


def aligned_zeros(size: int) -> Vector:
    """Zeros that start on a cache line, so that no vector load of a kernel straddles two."""
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size]


@lru_cache(64)
def _index(layout: tuple[tuple[str, Any], ...]) -> Index:
    entries: list[tuple[str, tuple[int, ...]]] = []
    for name, kind in layout:
        if isinstance(kind, np.dtype):
            entries += [(f"{name}.{number}", ()) for number in kind.names or ()]
        else:
            entries.append((name, tuple(map(int, kind))))
    return tuple(entries)


def _size(kind: tuple[int, ...] | np.dtype) -> int:
    return kind.itemsize // 8 if isinstance(kind, np.dtype) else math.prod(kind)
