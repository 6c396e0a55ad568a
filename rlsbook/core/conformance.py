"""The checks that an estimator keeps the protocol."""

import copy
import io
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rlsbook.core import checks
from rlsbook.core.base import Estimator
from rlsbook.core.trace import Trace
from rlsbook.core.warnings import held

_ROWS = 60


def check_estimator(make: Callable[[int], Any], *, n: int = 3) -> None:
    """Check that an estimator keeps the protocol on which the tools rely. See :ref:`own-estimator`.

    - ``update`` returns y less what ``predict`` gave, and ``predict`` changes nothing.
    - ``run`` equals a loop of ``update``, bit for bit, however the rows are split.
    - A gap is not counted, and the inputs are left alone.
    - Two instances share nothing, and nor do an estimator and its copy.
    - A pickle resumes exactly, and a ``run`` that fails changes nothing.

    It does not judge accuracy or windup.

    Parameters
    ----------
    make : callable
        ``make(n)`` returns a new :class:`Estimator` that takes n columns. A class often serves.
    n : int
        The number of columns to try.

    Raises
    ------
    AssertionError
        With the rule that failed.

    Examples
    --------
    >>> rb.check_estimator(lambda n: rb.LMS(n, gain=0.1))
    """
    if not callable(make):
        raise TypeError(f"Give a function that makes the estimator from n, not {make!r:.60}.")
    n = checks.count(n, "n")
    with _rule("make(n) returns an rb.Estimator that can take rows"):
        first = make(n)
        _require(isinstance(first, Estimator), f"it returned {first!r:.60}")
        hidden = [k for k in vars(first) if callable(getattr(Estimator, k, None)) and k != "step"]
        _require(not hidden, f"its attributes {hidden} hide methods of rb.Estimator")
        X, y = _rows(n, first._dtype)
        _require(make(n) is not first, "it returned the same one twice")
        path = first.run(X.copy(), y.copy())
    for rule, check in _RULES.items():
        with _rule(rule):
            check(lambda: make(n), X.copy(), y.copy(), path)


def _share_nothing(make: Any, X: Any, y: Any, path: Trace) -> None:
    _same(make().run(X, y), path, "a second instance; if step draws random numbers, seed them")
    one, other = make(), make()
    one.run(X[:20], y[:20])
    other.run(X[::-1], -y)
    _same(one.run(X[20:], y[20:]), path, "an instance that was fed in turn with another", 20)


def _leave_inputs(make: Any, X: Any, y: Any, path: Trace) -> None:
    given, outputs, estimator = X.copy(), y.copy(), make()
    estimator.run(given[:20], outputs[:20])
    estimator.update(given[20], outputs[20])
    estimator.predict(given[21])
    _require(_equal(given, X) and _equal(outputs, y), "X or y has changed")
    given[:21], outputs[:21] = 7.0, 7.0
    _same(estimator.run(X[21:], y[21:]), path, "one whose earlier inputs were written over", 21)


def _update_as_run(make: Any, X: Any, y: Any, path: Any) -> None:
    estimator = make()
    for k in range(_ROWS):
        estimator.update(X[k], y[k])
        _require(_equal(estimator.theta, path.theta[k]), f"theta differs after row {k}")
    for cuts in ([1], [0, 7, 7, 31], [_ROWS - 1]):
        estimator = make()
        for start, stop in zip([0, *cuts], [*cuts, _ROWS], strict=True):
            _same(estimator.run(X[start:stop], y[start:stop]), path, f"a run cut at {cuts}", start)


def _return_the_error(make: Any, X: Any, y: Any, path: Trace) -> None:
    estimator = make()
    for k in range(_ROWS):
        forecast, error = estimator.predict(X[k]), estimator.update(X[k], y[k])
        _require(error is not None, "update returns nothing")
        expected = y[k] - forecast
        rounding = 1e-6 * (abs(expected) + abs(forecast))
        close = abs(error - expected) <= rounding or not np.isfinite([error, expected]).any()
        _require(close, f"in row {k} update returned {error}, and not {expected}")
        _require(_equal(error, path.error[k]), f"after predict, row {k} has not the error of run")


def _skip_gaps(make: Any, X: Any, y: Any, path: Trace) -> None:
    estimator, gaps = make(), np.isnan(y) | np.isnan(X).any(axis=1)
    errors = estimator.run(X, y).error
    _require(np.isnan(errors[np.isnan(y)]).all(), "a missing y has an error")
    used, most = estimator.n_samples, _ROWS - gaps.sum()
    _require(0 < used <= most, f"n_samples is {used}, after {most} whole rows")


def _resumes(twin: Callable[[Any], Any], name: str) -> Callable[..., None]:
    def check(make: Any, X: Any, y: Any, path: Trace) -> None:
        original = make()
        original.run(X[:20], y[:20])
        resumed = twin(original)
        _same(resumed.run(X[20:], y[20:]), path, name, 20)
        _same(original.run(X[20:], y[20:]), path, f"the original of {name}", 20)

    return check


def _through_pickle(estimator: Any) -> Any:
    """The class is passed by, since pickle cannot find one that was defined inside a function."""
    kind = type(estimator)

    class Writer(pickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            return "class" if value is kind else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, name: Any) -> Any:
            return kind

    Writer(file := io.BytesIO()).dump(estimator)
    return Reader(io.BytesIO(file.getvalue())).load()


def _fail_whole(make: Any, X: Any, y: Any, path: Trace) -> None:
    estimator = make()
    estimator.run(X[:20], y[:20])
    try:
        estimator.run(X, np.r_[y[:-1], np.inf])
    except ValueError:
        _same(estimator.run(X[20:], y[20:]), path, "one whose last run failed", 20)
    else:
        _require(False, "an infinite y was accepted")


_RULES = {
    "two instances share nothing": _share_nothing,
    "the inputs are left alone, and are not kept": _leave_inputs,
    "run equals a loop of update, however the rows are split": _update_as_run,
    "update returns y less predict(x), and predict changes nothing": _return_the_error,
    "n_samples counts the rows without a gap": _skip_gaps,
    "a copy shares nothing with its original": _resumes(copy.deepcopy, "a copy"),
    "a pickle resumes exactly": _resumes(_through_pickle, "a pickle"),
    "a run that fails changes nothing": _fail_whole,
}


def _rows(n: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Rows with two gaps and an outlier, which takes a robust rule down its other branch."""
    real, imaginary = np.random.default_rng(0).normal(size=(2, _ROWS, n + 1))
    draws = real + 1j * imaginary if dtype.kind == "c" else real
    X = draws[:, :n] / np.sqrt(n)
    y = X @ np.cos(np.arange(n)) + 0.1 * draws[:, n]
    y[25] += 5.0
    y[33] = X[45, -1] = np.nan
    return X, y


def _equal(one: Any, other: Any) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _same(part: Any, path: Any, what: str, start: int = 0) -> None:
    for k in range(len(part)):
        alike = _equal(part.theta[k], path.theta[start + k])
        _require(alike, f"from row {start + k} on, theta is not the same in {what}")


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


@contextmanager
def _rule(rule: str) -> Iterator[None]:
    """Name the rule in any failure. Warnings about the estimate are not this check's business."""
    try:
        with held():
            yield
    except Exception as error:
        cause = error if type(error) is AssertionError else f"{type(error).__name__}: {error}"
        raise AssertionError(f'The rule "{rule}" fails: {cause}') from error
