"""Users' data as arrays of numbers."""

import numbers
import sys
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from rlsbook.core.frames import is_pandas, values_of, wrapped
from rlsbook.kernels.common import LARGEST, largest_size

Names = tuple[Hashable, ...]
_FLOAT, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


def is_named_row(value: Any) -> bool:
    """Say whether ``value`` is one row that names its columns: a Series or a dict."""
    return isinstance(value, Mapping) or is_pandas(value, "Series")


def as_table(value: Any) -> Any:
    """Turn a named row into a table of one row, for ``labelled``. Return all else as it is."""
    if is_pandas(value, "Series"):
        return value.to_frame().T
    return [value] if isinstance(value, Mapping) else value


def place(position: Sequence[int], names: Names | None = None) -> str:
    """Describe a position in an array of rows, counting from 0."""
    if not position:
        return ""
    if len(position) == 1:
        return f" in row {position[0]}"
    column = repr(names[position[-1]]) if names else position[-1]
    return f" in row {position[0]}, column {column}"


def numeric(
    value: Any, name: str, names: Names | None = None, dtype: np.dtype = _FLOAT
) -> np.ndarray:
    """Return an array of numbers, of any type and layout, with NaN for each gap.

    An array that is one already is not copied. Text and dates are refused, and so are complex
    numbers unless ``dtype`` is complex.
    """
    kinds = "fiub" + dtype.kind
    if type(value) is np.ndarray and value.dtype.kind in kinds:
        return value
    if (table := wrapped(value, name)) is not None:
        value, names = values_of(table), tuple(getattr(table, "columns", ())) or names
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.array(None), value.data)
    try:
        array = np.asarray(value)
    except ValueError:
        lengths = [np.size(np.array(row, dtype=object)) for row in value]
        row = next((k for k, length in enumerate(lengths) if length != lengths[0]), 0)
        raise ValueError(f"The rows of {name} differ in length or shape, from row {row}.") from None
    if array.dtype.kind in kinds:
        return array
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} holds dates or durations in every row. Convert them to numbers.")
    return _from_objects(np.array(value, dtype=object), name, names, dtype)


def _from_objects(array: np.ndarray, name: str, names: Names | None, dtype: np.dtype) -> np.ndarray:
    missing = getattr(sys.modules.get("pandas"), "NA", None)
    result = np.empty(array.shape, dtype)
    faults: list[tuple[tuple[int, ...], Any]] = []
    for position, item in np.ndenumerate(array):
        if item is None or item is missing:
            result[position] = np.nan
        elif isinstance(item, numbers.Real | Decimal | np.bool_):
            result[position] = float(str(item)) if isinstance(item, Decimal) else _float(item)
        elif dtype.kind == "c" and isinstance(item, numbers.Complex):
            result[position] = item
        elif _may_be_promoted(item):
            faults = faults or [(position, item)]
        else:
            faults = [(position, item)]
            break
    for position, item in faults:
        number = "number" if dtype.kind == "c" else "real number"
        raise TypeError(
            f"{name} holds {item!r:.60}{place(position, names)}, which is not a {number}. "
            "Convert it, or mark it as a gap with NaN."
        )
    return result


def _float(item: Any) -> float:
    try:
        return float(item)
    except OverflowError:
        return np.inf


def _may_be_promoted(item: Any) -> bool:
    """One complex or text entry turns a whole array into that type: look past the others."""
    try:
        return complex(item).imag == 0
    except (TypeError, ValueError):
        return False


def clean(
    block: np.ndarray, name: str, first_row: int = 0, names: Names | None = None
) -> np.ndarray:
    """Return rows as kernels take them, copied only if need be. Infinities are refused."""
    dtype = _COMPLEX if block.dtype.kind == "c" else _FLOAT
    if block.dtype != dtype or not block.flags.carray:
        block = np.array(block, dtype=dtype, order="C")
    if largest_size(block.reshape(-1).view(_FLOAT)) > LARGEST:
        row, *rest = np.argwhere(np.abs(block) > LARGEST)[0].tolist()
        found = block[(row, *rest)]
        rule = (
            "Mark a missing value with NaN."
            if np.isinf(found)
            else f"Rescale it: values beyond {LARGEST:g} cannot be squared and summed."
        )
        raise ValueError(f"{name} holds {found:g}{place([first_row + row, *rest], names)}. {rule}")
    return block


def labelled(
    value: Any, names: Names | None, name: str, dtype: np.dtype = _FLOAT
) -> tuple[Any, Names | None]:
    """Put a table's columns in the order of ``names``; return it, and the names now in force.

    A table with names is a frame, or a list of dicts. It comes back as an array.
    """
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        names = names or tuple(value[0])
        for k, row in enumerate(value):
            if not isinstance(row, Mapping):
                raise TypeError(f"{name} starts with a dict, but row {k} is not one.")
            _require_columns(tuple(row), names, f"Row {k} of {name}" if k else name)
        return numeric(
            [[row[column] for column in names] for row in value], name, names, dtype
        ), names
    if not hasattr(table := wrapped(value, name), "columns"):
        return value, names
    columns = tuple(table.columns)
    if names is None or columns == names:
        return numeric(values_of(table), name, columns, dtype), columns
    _require_columns(columns, names, name)
    places = [columns.index(column) for column in names]
    return numeric(values_of(table)[:, places], name, names, dtype), names


def _require_columns(columns: Names, names: Names, name: str) -> None:
    if missing := [column for column in names if column not in columns]:
        raise ValueError(f"{name} lacks the columns {missing}, which this estimator has used.")
    if extra := [column for column in columns if column not in names]:
        raise ValueError(f"{name} has the columns {extra}, new to this estimator. Drop them.")
