"""Frames and their columns, of pandas, Polars, Arrow or any other library that Narwhals knows."""

import sys
from typing import Any

import numpy as np

_COMMON = frozenset({np.ndarray, np.float64, float, int, list, tuple, dict, str, type(None)})


def is_pandas(value: Any, *kinds: str) -> bool:
    """Say whether ``value`` is a pandas ``"Series"`` or ``"DataFrame"``: one that has an index."""
    pandas = None if type(value) in _COMMON else sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, k) for k in kinds))


def is_frame(value: Any) -> bool:
    """Say whether ``value`` is a table with named columns."""
    return hasattr(wrapped(value, "The frame"), "columns")


def wrapped(value: Any, name: str) -> Any:
    """Return Narwhals' view of a frame or of one column, and ``None`` for anything else."""
    if type(value) in _COMMON or type(value).__module__.startswith(("numpy", "builtins")):
        return None
    try:
        import narwhals as nw
    except ImportError:
        if hasattr(value, "columns"):
            raise
        return None
    if is_pandas(value, "DataFrame") and value.columns.has_duplicates:
        twice = value.columns[value.columns.duplicated()][0]
        raise ValueError(f"{name} has two columns named {twice!r}. Rename one.")
    found = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError(f"{name} is a lazy {type(value).__name__}. Collect it into a frame first.")
    if isinstance(found, nw.DataFrame | nw.Series):
        return found
    batch = hasattr(value, "__arrow_c_stream__") and hasattr(value, "column_names")
    return nw.from_arrow(value, backend="pyarrow") if batch else None


def values_of(table: Any) -> np.ndarray:
    """Return the cells of what ``wrapped`` gave: floats with NaN for a gap, or else objects."""
    import narwhals as nw

    if isinstance(table, nw.Series):
        if table.dtype.is_numeric() or table.dtype == nw.Boolean:
            floats = table if table.dtype == nw.Float64 else table.cast(nw.Float64)
            return np.asarray(floats.to_numpy(), dtype=np.float64)
        cells = table.to_list()
        return np.fromiter(cells, dtype=object, count=len(cells))
    if all(kind == nw.Float64 for kind in table.schema.values()):  # no copy, where it can be spared
        return np.asarray(table.to_numpy(), dtype=np.float64).reshape(table.shape)
    return np.column_stack([values_of(column) for column in table.iter_columns()])


def common_index(**inputs: Any) -> Any:
    """Return the index that the pandas inputs share, or ``None`` if there are none."""
    indexed = {k: v.index for k, v in inputs.items() if is_pandas(v, "DataFrame", "Series")}
    first = next(iter(indexed), None)
    for name, index in indexed.items():
        if first is not None and not index.equals(indexed[first]):
            raise ValueError(
                f"{first} and {name} have different indexes, so their rows may not belong "
                "together. Align them, or pass arrays."
            )
    return None if first is None else indexed[first]
