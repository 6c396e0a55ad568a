"""Rows of regressors and their outputs, checked for the estimators that take them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rlsbook.core.arrays import Names, as_table, clean, is_named_row, numeric
from rlsbook.core.frames import common_index, is_frame

_FLOAT = np.dtype(np.float64)
#: Puts a table's columns in the parameters' order, and returns it with the names then in force.
Columns = Callable[[Any, str], tuple[Any, Names | None]]


class Rows(NamedTuple):
    """Input whose shapes and labels have been checked. Its values are checked block by block."""

    X: np.ndarray  # (rows, n), or (rows, outputs, n)
    y: np.ndarray  # (rows,), or (rows, outputs)
    outputs: int | None  # None for a scalar output
    names: Names | None
    labels: Any  # the index of a pandas input

    def missing(self, partial: bool = False) -> np.ndarray:
        """Mark the (rows, m) outputs left unused: all in a row with a gap, unless ``partial``."""
        gaps = (np.isnan(self.X).any(axis=-1) | np.isnan(self.y)).reshape(-1, self.outputs or 1)
        return gaps if partial else gaps | gaps.any(axis=1, keepdims=True)


class RowShape(NamedTuple):
    """What an estimator takes: rows of n numbers, which may be complex, or several at once."""

    n: int
    vector_outputs: bool = False
    dtype: np.dtype = _FLOAT

    def many(self, X: Any, y: Any, columns: Columns, **aligned: Any) -> Rows:
        """Check the arguments of ``run``. pandas inputs in ``aligned`` must share the index."""
        index = common_index(X=X, y=y, **aligned)
        X, names = columns(X, "X")
        X, y = numeric(X, "X", dtype=self.dtype), numeric(y, "y", dtype=self.dtype)
        if X.shape == y.shape == (0,):
            X = X.reshape(0, self.n)
        if X.ndim < 2:
            raise ValueError(
                f"X has shape {X.shape}, but must be (rows, {self.n}). To turn a signal into rows "
                "of its lags, use rb.lag_matrix; for a single column, X[:, None]; for one "
                "sample, update."
            )
        self._check_columns(X)
        if y.shape != X.shape[:-1]:
            raise ValueError(
                f"y has shape {y.shape}, but X has shape {X.shape}, so y must be {X.shape[:-1]}: "
                "one output for each row of X."
            )
        return Rows(X, y, X.shape[1] if X.ndim == 3 else None, names, index)

    def one(self, x: Any, y: Any, columns: Columns) -> Rows:
        """Check the arguments of ``update``, as a run of one row."""
        if is_named_row(x) or is_frame(x):
            several = is_frame(x) and np.ndim(y) > 0
            X, names = columns(as_table(x), "x")
            X = X[None] if several else X
        else:
            X, names = columns([x] if isinstance(x, list | tuple) else np.asanyarray(x)[None], "x")
            X = numeric(X, "x", dtype=self.dtype)
        X, y = X[:, None] if X.ndim == 1 else X, numeric(y, "y", dtype=self.dtype)[None]
        if X.shape[:-1] != y.shape or X.ndim > 2 + self.vector_outputs:
            raise ValueError(
                f"update takes one sample: x with {self.n} numbers, and a number y. Here x has "
                f"shape {X.shape[1:]} and y has shape {y.shape[1:]}. For many rows, use run."
            )
        self._check_columns(X)
        return Rows(X, y, X.shape[1] if X.ndim == 3 else None, names, None)

    def forecast(self, X: Any, theta: np.ndarray, columns: Columns) -> Any:
        """Check the argument of ``predict``, and return xᵀθ for its row or each of its rows."""
        one = is_named_row(X)
        rows, names = columns(as_table(X), "X")
        array = np.atleast_1d(numeric(rows, "X", dtype=self.dtype))
        one = one or array.ndim == 1
        if array.ndim == 1 and len(array) != self.n:
            raise ValueError(
                f"X has {len(array)} numbers, but one row has {self.n}. "
                f"Give many rows with the shape (rows, {self.n})."
            )
        array = np.atleast_2d(array)
        self._check_columns(array)
        forecast = clean(array, "X", names=names) @ theta
        return forecast[0].item() if one and forecast.size == 1 else forecast

    def _check_columns(self, X: np.ndarray) -> None:
        n, columns = self.n, X.shape[-1]
        if X.ndim > 2 + self.vector_outputs or 0 in X.shape[1:-1]:
            vectors = f" or (rows, outputs, {n})" if self.vector_outputs else ""
            raise ValueError(f"X has shape {X.shape}, but must be (rows, {n}){vectors}.")
        if columns != n:
            cure = "Give one column for each."
            if columns == n - 1:
                cure = "For a constant term, add a column of ones."
            elif X.ndim == 2 and len(X) == n > 1:
                cure = f"Its shape is {X.shape}, so it looks transposed: pass X.T."
            raise ValueError(
                f"X has {columns} columns, but this estimator has {n} parameters. {cure}"
            )
