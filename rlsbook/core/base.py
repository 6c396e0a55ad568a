"""The base of every estimator, a reader's own included."""

import copy
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rlsbook.core import checks, labels
from rlsbook.core.arrays import Names, clean, labelled
from rlsbook.core.overrides import through_update
from rlsbook.core.rewind import checkpoint, undone_on_failure
from rlsbook.core.rows import Rows, RowShape
from rlsbook.core.runaway import RECORDS, Watch, last_sound_row
from rlsbook.core.trace import History, Trace, new_record, part_of, record_gains, to_trace
from rlsbook.core.warnings import DivergenceWarning, warn
from rlsbook.kernels.common import Record

if TYPE_CHECKING:
    import pandas as pd

#: How many rows ``run`` checks and copies at once.
_BLOCK = 2**10


class Estimator:
    """The base of every estimator. Subclass it and write ``step`` to have a recursion of your own.

    The subclass inherits ``update``, ``run``, ``predict``, names, gaps, warnings, copying and
    pickling, and every tool takes it. It may also have ``P``, an (n, n) matrix that gives
    ``history="full"`` its variances, and ``reset_covariance``, which the detector calls.
    See :ref:`own-estimator`.

    Parameters
    ----------
    n : int
        The number of parameters.
    theta0 : array_like (n,), optional
        The first value of ``theta``; zero by default. A dict or a Series also names the columns.
    dtype : float or complex
        The type of ``theta``, x and y. The model is y = xᵀθ, with no conjugate.

    Examples
    --------
    >>> class SignLMS(rb.Estimator):
    ...     def __init__(self, n, gain):
    ...         super().__init__(n)
    ...         self.gain = gain
    ...
    ...     def step(self, x, y):
    ...         self.theta += self.gain * np.sign(y - x @ self.theta) * x
    >>> SignLMS(1, gain=0.5).run([[1], [1], [1]], [2, None, 2]).theta
    array([[0.5],
           [0.5],
           [1. ]])
    """

    # A reader's subclass shares these names, so they are few. Its own bookkeeping is mangled.
    #: Whether it takes raw signals, and builds its regressors itself.
    _takes_signals = False
    #: Whether a run with the history ``SCORED`` gives what variances the estimator has.
    _scores = True
    _dtype: np.dtype = np.dtype(np.float64)
    #: The columns' names, once rows have come with some.
    _names: Names | None = None
    _watch = Watch()
    theta: Any

    def __init__(
        self, n: int, *, theta0: ArrayLike | None = None, dtype: DTypeLike = float
    ) -> None:
        self.n = n = checks.count(n, "The number of parameters")
        if np.dtype(dtype) not in (np.float64, np.complex128):
            raise ValueError(f"dtype must be float or complex, not {dtype!r}.")
        self._dtype = np.dtype(dtype)
        self.__shape = RowShape(n, False, self._dtype)
        theta0, self._names = labels.split(theta0, "theta0", self._dtype)
        self.theta = checks.vector(theta0, n, "theta0", self._dtype)
        self.__start, self.__given, self.__used = 0.0, 0, 0

    def step(self, x: np.ndarray, y: Any) -> None:
        """Correct ``self.theta``, in place or by assigning it, for one row. A subclass writes this.

        ``x`` is an array of n numbers that is the step's to keep, and ``y`` a number. Both have
        been checked, and a row with a gap never comes here. ``n_samples`` does not count it yet.
        """
        raise NotImplementedError(f"{type(self).__name__} has no step(self, x, y) of its own.")

    def update(self, x: ArrayLike, y: Any) -> Any:
        """Take one sample, and return y less what ``predict(x)`` gave just before."""
        row = self.__checks().one(x, y, self._columns)
        record = new_record(1, len(self.theta), None, False, self._dtype)
        if self._watch.records != RECORDS - 1:  # no warning is near, so spare a copy of it all
            return self.__feed(row, record).error.item()
        with undone_on_failure(self._checkpoint()):
            return self.__feed(row, record).error.item()

    @through_update
    def run(self, X: ArrayLike, y: ArrayLike, *, history: History = True) -> Trace:
        """Take many rows, carrying on from the present state. If this fails, nothing has changed.

        Parameters
        ----------
        X : array_like (rows, n)
        y : array_like (rows,)
        history : bool or "full"
            ``False`` keeps no estimates. ``"full"`` adds each step of ``theta`` divided by its
            error as the gain and, from ``P``, the diagonal and the error's variance 1 + xᵀPx.
        """
        rows = self.__checks().many(X, y, self._columns)
        record = new_record(len(rows.y), len(self.theta), None, history, self._dtype)
        start = np.array(self.theta)
        with undone_on_failure(self._checkpoint()):
            record_gains(self.__feed(rows, record), start)
        return to_trace(record, None, history, self._labels(), rows.labels)

    def predict(self, X: ArrayLike) -> Any:
        """Forecast the next output for one row (a number) or for each of many (an array).

        It changes nothing. A row with a gap gives NaN.
        """
        return self.__checks().forecast(X, self.theta, self._columns)

    @property
    def n_samples(self) -> int:
        """How many rows have corrected the estimate. Rows with a gap do not count."""
        return self._row_counts()[0]

    @property
    def params(self) -> "pd.Series":
        """The estimate as a pandas Series, labelled by the columns of the input."""
        import pandas as pd

        return pd.Series(np.array(self.theta), index=pd.Index(self._labels(), tupleize_cols=False))

    def summary(self) -> str:
        """Return the settings, the rows used and the estimate as a table of text."""
        columns = {"estimate": self.theta}
        if (std_errors := getattr(self, "std_errors", None)) is not None:
            columns["std. error"] = std_errors
        names, cell = [str(label) for label in self._labels()], 14 * self._dtype.itemsize // 8
        width = max(map(len, names))
        lines = [
            self._call(),
            "{} of {} rows used".format(*self._row_counts()),
            " " * width + "".join(title.rjust(cell) for title in columns),
        ]
        for label, *values in zip(names, *columns.values(), strict=True):
            lines.append(label.ljust(width) + "".join(f"{x:.6g}".rjust(cell) for x in values))
        if not getattr(self, "identified", True):
            lines.append("Not identified: other estimates fit the rows so far equally well.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        theta = np.array2string(np.array(self.theta), precision=4, threshold=8, max_line_width=200)
        return f"<{self._call()} after {self.n_samples} samples: theta = {theta}>"

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __checks(self) -> RowShape:
        try:
            return self.__shape
        except AttributeError:
            kind = type(self).__name__
            raise TypeError(f"{kind}.__init__ must call super().__init__(n) first.") from None

    def __feed(self, rows: Rows, record: Record) -> Record:
        self.__check_theta("__init__ or an assignment")
        for first in range(0, len(rows.y), _BLOCK):
            block = slice(first, first + _BLOCK)
            X = np.array(clean(rows.X[block], "X", first, rows.names), self._dtype)
            y = np.array(clean(rows.y[block], "y", first), self._dtype)
            self._adopt(rows.names)
            with np.errstate(over="ignore", invalid="ignore"):  # the watch reports these
                self.__take(X, y, part_of(record, block), first)
        self._watch_rows(rows.X, rows.y, record.error)
        return record

    def __take(self, X: np.ndarray, y: np.ndarray, record: Record, first: int) -> None:
        """Call ``step`` for each clean row that has no gap."""
        if not self.__given:
            self.__start = float(np.linalg.norm(self.theta))
        self.theta = np.array(self.theta, self._dtype)  # what a caller has read stays as it is
        own = type(self).predict is not Estimator.predict
        predictions, path, step = record.prediction[:, 0], record.theta, self.step
        kept, scored, full = len(path), len(record.error_variance), len(record.gain)
        whole = ~(np.isnan(X).any(axis=1) | np.isnan(y))
        for k, (x, output, used) in enumerate(zip(X, y, whole.tolist(), strict=True)):
            predictions[k] = self.predict(x) if own else x.dot(self.theta)
            if scored:
                record.error_variance[k] = self._expected_variance(x, output)
            if used:
                try:
                    step(x, output)
                except Exception as error:
                    error.add_note(f"This was at row {first + k} of the call.")
                    raise
                if not self.__used:
                    self.__check_theta("step")
                self.__used += 1
            if kept:
                path[k] = self.theta
            if full and (P := self.__covariance()) is not None:
                record.theta_variance[k] = P.diagonal().real
        record.error[:, 0] = np.where(whole, y - predictions, np.nan)
        self.__given += len(y)

    def __covariance(self) -> np.ndarray | None:
        P = np.asarray(getattr(self, "P", None))
        return P if P.shape == (self.__shape.n,) * 2 else None

    def __check_theta(self, source: str) -> None:
        theta, kind = np.asarray(self.theta), type(self).__name__
        if theta.shape != (self.__shape.n,):
            raise ValueError(
                f"{kind}'s {source} has left theta with the shape {theta.shape}, "
                f"but it must be ({self.__shape.n},)."
            )
        if not np.can_cast(theta.dtype, self._dtype):
            raise TypeError(
                f"{kind}'s {source} has left theta of type {theta.dtype}. For complex numbers, "
                "call super().__init__(n, dtype=complex)."
            )

    # What the tools ask of every estimator. The package's compiled ones have their own answers.

    def _row_counts(self) -> tuple[int, int]:
        """The number of rows used, and of rows given."""
        return self.__used, self.__given

    def _labels(self) -> Names:
        """The parameters' names."""
        return self._names or labels.default_labels(len(self.theta))

    def _known_labels(self) -> Names | None:
        """The labels by which a matrix is matched, or ``None`` if the parameters have no names."""
        return self._names

    def _columns(self, X: Any, name: str) -> tuple[Any, Names | None]:
        """Put labelled rows in the estimator's order; return them, and the names then in force."""
        return labelled(X, self._names, name, self._dtype)

    def _adopt(self, names: Names | None) -> None:
        """Take the columns' names, before their rows."""
        self._names = names

    def _call(self) -> str:
        """The call that makes this estimator, as far as its attributes show that."""
        names = [name for name in inspect.signature(type(self)).parameters if name != "n"]
        shown = {k: v for k in names if isinstance(v := vars(self).get(k), int | float | str)}
        arguments = [str(len(self.theta)), *(f"{k}={v!r}" for k, v in shown.items())]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _checkpoint(self) -> Callable[[], None]:
        """Return a function that puts the estimator back as it is now, once."""
        return checkpoint(self)

    def _forecast(self, x: Any, **options: Any) -> Any:
        """What an ``update`` with these options would predict."""
        return self.predict(x)

    def _expected_variance(self, x: Any, y: Any, **options: Any) -> Any:
        """The variance that it expects of this sample's error, or NaN if it keeps none."""
        P = self.__covariance()
        return np.nan if P is None else 1.0 + (x @ P @ x.conj()).real

    def _start_length(self) -> float:
        """The length of the first estimate."""
        return self.__start

    def _runaway_cure(self, X: Any) -> str:
        """What to do about a runaway that shows on these rows."""
        return "Excite the system more, forget more slowly, or lower any gain."

    def _overshoots(self) -> bool:
        """Say, once, that its own steps show a runaway which the errors have yet to show."""
        return False

    def _watch_sample(self, x: Any, y: Any, error: float) -> float:
        """Watch the sample that a short way of ``update`` has just taken, and return its error.

        That may skip this if ``abs(error) <= self._watch.peak >= abs(y)``.
        """
        watch = self._watch
        if abs(error) <= (peak := max(watch.peak, abs(float(y)))):
            self._watch = Watch(peak, *watch[1:])
        else:
            self._watch_rows(np.array([x], float), np.array([y], float), np.array([error]))
        return error

    def _watch_rows(self, X: Any, y: np.ndarray, error: np.ndarray) -> None:
        """Give a ``DivergenceWarning`` if the rows just taken show that the estimate runs away."""
        name, start = type(self).__name__, self._start_length()
        before, known = max(self._row_counts()[1] - len(y), 0), self._watch.records >= RECORDS

        def explained(k: int) -> float:
            if before + k < 3 * len(self.theta):  # so few rows leave the fit loose
                return np.inf
            return start * float(np.linalg.norm(X[k])) if start and X[k] is not None else 0.0

        self._watch, began = self._watch.after(y, error, before, explained)
        overshoots, overflowed = self._overshoots(), not np.isfinite(self.theta).all()
        if overflowed and len(y) and not self._watch.overflowed:
            self._watch = self._watch._replace(overflowed=True)
            if began is None and not known:
                began = before + last_sound_row(error)
        if began is not None:
            row = began - before
            where = f"{row} of this call (row {began} in all)" if before and row >= 0 else began
            near = X[max(row - _BLOCK, 0) : max(row, 0) + _BLOCK]
            message = f"{name} diverges in row {where}. {self._runaway_cure(near)}"
        elif overflowed and len(y):  # the same words each time, which Python then shows only once
            message = f"{name}'s estimate has overflowed, or is NaN. Start again."
        elif overshoots and not known:
            row = before + len(y) - 1
            self._watch = self._watch._replace(records=RECORDS, first=row, last=row)
            message = (
                f"{name} diverges by row {row} in all: its steps overshoot, and have carried it "
                f"further than the outputs explain. {self._runaway_cure(X[-_BLOCK:])}"
            )
        else:
            return
        warn(message, DivergenceWarning)
