"""The base of the compiled estimators that take rows of regressors."""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import labels
from rlsbook.core.arrays import Names, clean, labelled
from rlsbook.core.compiled import Compiled
from rlsbook.core.rows import Rows, RowShape
from rlsbook.core.runaway import RECORDS
from rlsbook.core.trace import SCORED, History, Trace, new_record, part_of, to_trace
from rlsbook.kernels.common import Record
from rlsbook.kernels.compile import Matrix, Stack, Vector

#: How many numbers of X a kernel gets at once. A block stays in the processor's cache between
#: its check and its use, bounds any copy, and lets Ctrl-C through.
_BLOCK = 2**16
#: How many blocks it gets at once if they need neither a check nor a copy.
_SPRINT = 32
#: A run is long, and repays a kernel of its own, if its X holds so many numbers.
LONG_RUN = 200_000
#: The detector cuts a long run into blocks of at most so many rows.
SCORED_BLOCK = 2**13
_FLOAT = np.dtype(np.float64)


class Sample(NamedTuple):
    """Room for one row and its results, which lets ``update`` use the kernel of ``run``."""

    X: Matrix
    y: Vector
    prediction: Matrix
    error: Matrix
    path: Matrix

    @classmethod
    def of(cls, n: int) -> "Sample":
        """Make room for a row of n numbers, and for no estimate."""
        return cls._make(map(np.zeros, [(1, n), (1,), (1, 1), (1, 1), (0, n)]))


class Regression(Compiled):
    """An estimator of θ in y = xᵀθ + v.

    A subclass gives ``_advance``, and writes ``update`` and ``run`` with its own keywords.
    """

    _takes_vector_outputs: ClassVar[bool] = False

    def predict(self, X: ArrayLike) -> Any:
        """Forecast the next output for one row (a number) or for each of many (an array).

        It changes nothing. A row with a gap gives NaN.
        """
        if type(X) is np.ndarray and X.ndim == 2 and X.shape[1] == self._n and X.dtype is _FLOAT:
            return clean(X, "X", names=self._names) @ self._next_theta()
        return self._shape.forecast(X, self._next_theta(), partial(self._columns, learning=False))

    @abstractmethod
    def _advance(self, X: Stack, y: Matrix, record: Record, first_row: int, **extras: Any) -> None:
        """Run the kernel on a clean block: X is (rows, m, n) and y is (rows, m), also if m = 1.

        ``first_row`` is the block's place in the call, for messages. If this raises, the
        estimator is put back as it was before the call.
        """

    def _sprint(self, rows: Rows, record: Record, span: slice, **extras: Any) -> int:
        """Take the first rows of ``span`` that a kernel can check by itself; return how many.

        They are contiguous floats. ``_advance`` gets at least one row next, so it can warn of
        them, or refuse their result.
        """
        return 0

    def _next_theta(self) -> Vector:
        """The parameters that forecast the next output."""
        return self.theta

    def _plain(self, x: Any, y: Any) -> Vector | None:
        """Return x ready for a one-sample kernel, or ``None`` if the sample needs ``_one_row``.

        This is the short way for ``update``. The kernel must still look at the values.
        """
        if not isinstance(y, float) and not (type(y) is int and abs(y) < 2**63):
            return None
        if self._watch.records == RECORDS - 1:  # a warning may have to undo this sample
            return None
        if type(x) is dict and self._names and len(x) == self._n:
            x = [x.get(name, "") for name in self._names]
        if type(x) is list or type(x) is tuple:
            try:
                x = np.array(x)
            except ValueError:
                return None
        if type(x) is not np.ndarray or x.ndim != 1 or len(x) != self._n:
            return None
        if x.dtype is _FLOAT and x.flags.carray:
            return x
        return x.astype(np.float64) if x.dtype.kind in "fiub" else None

    @property
    def _shape(self) -> RowShape:
        return RowShape(self._n, self._takes_vector_outputs)

    def _one_row(self, x: Any, y: Any) -> Rows:
        """Check the arguments of ``update``, as a run of one row."""
        return self._shape.one(x, y, self._columns)

    def _rows(self, X: Any, y: Any, **aligned: Any) -> Rows:
        """Check the arguments of ``run``. pandas inputs in ``aligned`` must share the index."""
        return self._shape.many(X, y, self._columns, **aligned)

    def _columns(self, X: Any, name: str, learning: bool = True) -> tuple[Any, Names | None]:
        """Put labelled rows in the parameters' order; return them, and the names then in force.

        The first such rows set that order, unless it is too late to move labelled settings.
        """
        rows, names = labelled(X, self._names, name)
        if names and not self._names and (order := self._order()):
            movable = learning and self._is_fresh()
            setting = " or ".join(self._setting_labels or ())
            if not movable and labels.same_labels(order, names, setting):
                return labelled(X, order, name)
        return rows, names

    def _run(self, rows: Rows, history: History, **extras: np.ndarray) -> Trace:
        """Feed checked rows to ``_advance``, all or nothing.

        Each of ``extras`` has one entry for each row, which is cut into the same blocks, or a
        single entry for all, which is passed on whole. In a long run ``long`` joins them.
        """
        total, m = len(rows.X), rows.outputs or 1
        record = new_record(total, self._n, rows.outputs, history)
        if rows.X.size >= LONG_RUN or (history is SCORED and total >= SCORED_BLOCK):
            extras["long"] = np.ones(1)
        size = max(1, _BLOCK // (m * self._n))
        ready = total > size and all(a.dtype == _FLOAT and a.flags.carray for a in rows[:2])
        with self._all_or_nothing():
            self._adopt(rows.names)
            first = 0
            while first < total:
                if ready and total - first > size:
                    span = slice(first, min(first + _SPRINT * size, total - 1))
                    first += self._sprint(rows, record, span, **extras)
                block = slice(first, first + size)
                X = clean(rows.X[block], "X", first, rows.names).reshape(-1, m, self._n)
                y = clean(rows.y[block], "y", first).reshape(-1, m)
                parts = {k: v if len(v) == 1 else v[block] for k, v in extras.items()}
                self._advance(X, y, part_of(record, block), first, **parts)
                first += size
            self._watch_rows(rows.X, rows.y, record.error)
        return to_trace(record, rows.outputs, history, self._labels(), rows.labels)

    def _update(self, row: Rows, **extras: np.ndarray) -> Any:
        """Feed the result of ``_one_row``; return its error, a number or a vector."""
        error = self._run(row, False, **extras).error[0]
        return error if row.outputs else float(error)
