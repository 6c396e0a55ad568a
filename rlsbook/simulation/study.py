"""Run estimators on the same random draws."""

import copy
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from rlsbook.analysis.foreign import as_estimator
from rlsbook.core import checks
from rlsbook.core.base import Estimator
from rlsbook.core.runaway import RECORDS
from rlsbook.core.warnings import DivergenceWarning, held, warn
from rlsbook.simulation.result import MonteCarlo

Draw = Callable[[np.random.Generator], tuple[Any, Any, Any]]
#: A label's errors in some runs, and for each of those that warned, the first warning.
_Part = tuple[np.ndarray, list[tuple[str, type[Warning]]]]
#: The runs are cut into so many tasks at most: enough for a pool's balance, and for the bar.
_TASKS = 32


def monte_carlo(
    estimators: Mapping[Any, Any], draw: Draw, *, runs: int, seed: int = 0, executor: Any = None
) -> MonteCarlo:
    """Run a fresh copy of each estimator on each of many random records. See :ref:`monte-carlo`.

    All see the same records, so comparisons are paired. Each run has a generator of its own, so
    the result depends neither on ``executor`` nor on the other estimators. Long work shows a
    progress bar on a terminal.

    Parameters
    ----------
    estimators : dict
        Estimators by label. They are not changed.
    draw : callable
        ``draw(rng)`` returns ``(X, y, truth)``: the arguments of ``run``, and the true parameters
        as (n,) or (rows, n). Every draw must have the same number of rows.
    runs : int
    seed : int
        Run k, counted from 0, draws from ``np.random.default_rng([seed, k])``.
    executor : optional
        Anything with the ``submit`` of ``concurrent.futures``: a pool of threads or processes,
        or a Dask client. A pool of processes must be able to pickle ``draw`` and the estimators.

    Examples
    --------
    >>> def draw(rng):
    ...     X = rng.normal(size=(50, 2))
    ...     return X, X @ [1, 2] + 0.1 * rng.normal(size=50), [1, 2]
    >>> result = rb.monte_carlo({"RLS": rb.RLS(2), "LMS": rb.LMS(2, gain=0.05)}, draw, runs=20)
    >>> result.errors["RLS"].shape, result.summary()["score"].idxmin()
    ((20, 50), 'RLS')
    """
    if not isinstance(estimators, Mapping) or not estimators:
        raise TypeError('Give the estimators as a dict by label, such as {"RLS": rb.RLS(3)}.')
    if not callable(draw):
        raise TypeError("draw must be a function of a generator that returns (X, y, truth).")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor is {executor!r:.60}, which has no submit. Give a pool or None.")
    given = {k: as_estimator(v, f"The estimator {k!r}") for k, v in estimators.items()}
    runs, seed = checks.count(runs, "runs"), checks.count(seed, "seed", minimum=0)
    size = -(-runs // _TASKS)
    tasks = [range(first, min(first + size, runs)) for first in range(0, runs, size)]
    errors: dict[Any, np.ndarray] = {}
    warned: Counter[Any] = Counter()
    first_warning: dict[Any, tuple[str, type[Warning]]] = {}
    with (
        _results(given, draw, seed, tasks, executor) as results,
        tqdm(total=runs, unit="run", delay=2, leave=False, disable=None) as bar,
    ):
        for task, parts in zip(tasks, results, strict=True):
            for label, (part, warnings) in zip(given, parts, strict=True):
                if label not in errors:
                    checks.history_fits(len(given) * runs * part.shape[1])
                    errors[label] = np.empty((runs, part.shape[1]))
                _require_rows(part.shape[1], errors[label].shape[1], task.start)
                errors[label][task.start : task.stop] = part
                warned[label] += len(warnings)
                if warnings:
                    first_warning.setdefault(label, warnings[0])
            bar.update(len(task))
    for label, (message, category) in first_warning.items():
        warn(f"{label!r} gave a warning in {warned[label]} of {runs} runs: {message}", category)
    return MonteCarlo(errors)


@contextmanager
def _results(
    estimators: dict[Any, Estimator], draw: Draw, seed: int, tasks: list[range], executor: Any
) -> Iterator[Iterator[list[_Part]]]:
    """Yield the tasks' results in order, keeping none. On a failure, cancel those that wait."""
    if executor is None:
        yield map(partial(_perform, _Starts(estimators), draw, seed), tasks)
        return
    work = partial(_perform_apart, estimators, draw, seed)
    futures = deque(executor.submit(work, task) for task in tasks)
    try:
        yield (futures.popleft().result() for _ in tasks)
    finally:
        for future in futures:
            future.cancel()


class _Starts:
    """A private copy of each estimator. Winding it back for each run is quicker than copying."""

    def __init__(self, estimators: dict[Any, Estimator]) -> None:
        self.given, self._copies = estimators, copy.deepcopy(list(estimators.values()))

    def __iter__(self) -> Iterator[tuple[Any, Estimator]]:
        for label, estimator in zip(self.given, self._copies, strict=True):
            settings = getattr(estimator, "_settings", {}).values()
            if any(callable(s) and not type(s).__module__.startswith("rlsbook.") for s in settings):
                yield label, copy.deepcopy(estimator)  # a user's schedule may have a memory
            else:
                rewind = estimator._checkpoint()
                yield label, estimator
                rewind()


def _perform_apart(estimators: dict[Any, Estimator], draw: Draw, seed: int, runs: range) -> Any:
    return _perform(_Starts(estimators), draw, seed, runs)


def _perform(starts: _Starts, draw: Draw, seed: int, runs: range) -> list[_Part]:
    parts: list[tuple[list[np.ndarray], list[Any]]] = [([], []) for _ in starts.given]
    for run in runs:
        label = next(iter(starts.given))
        try:
            X, y, truth = _drawn(draw, np.random.default_rng([seed, run]))
        except Exception as error:
            raise _located(error, f"The draw for {label!r} failed in run {run}") from error
        for (label, estimator), (errors, warnings) in zip(starts, parts, strict=True):
            try:
                with held() as given:
                    errors.append(_errors(estimator, X, y, truth))
            except Exception as error:
                raise _located(error, f"{label!r} failed in run {run}") from error
            _require_rows(len(errors[-1]), len(errors[0]), run)
            counted = np.isinf(errors[-1][-1])
            warnings += [w for w in given if not (counted and w[1] is DivergenceWarning)][:1]
    return [(np.array(errors), warnings) for errors, warnings in parts]


def _drawn(draw: Draw, rng: np.random.Generator) -> tuple[Any, Any, np.ndarray]:
    drawn = draw(rng)
    if not isinstance(drawn, tuple | list) or len(drawn) != 3:
        raise ValueError("It must return (X, y, truth).")
    truth = np.atleast_1d(drawn[2])
    if not np.isfinite(truth).all():
        raise ValueError("Its truth holds NaN or infinity.")
    return drawn[0], drawn[1], truth


def _errors(estimator: Estimator, X: Any, y: Any, truth: np.ndarray) -> np.ndarray:
    """The distance from the truth after each row; infinite from where the estimate ran away."""
    before, path = estimator._row_counts()[1], np.asarray(estimator.run(X, y).theta)
    if truth.shape not in (path.shape, path.shape[1:]) or not len(path):
        raise ValueError(
            f"The truth has shape {truth.shape}, but must be {path.shape[1:]} or {path.shape}, "
            "with at least one row."
        )
    gap = path - truth
    errors = np.sqrt(np.einsum("ij,ij->i", gap.conj() if gap.dtype.kind == "c" else gap, gap).real)
    if not errors.sum() < np.inf:
        errors[np.argmin(np.isfinite(errors)) :] = np.inf
    if estimator._watch.records >= RECORDS:
        errors[max(estimator._watch.first - before, 0) :] = np.inf
    return errors


def _require_rows(rows: int, usual: int, run: int) -> None:
    if rows != usual:
        raise ValueError(f"The draw of run {run} has {rows} rows, but an earlier one has {usual}.")


def _located(error: Exception, place: str) -> Exception:
    kind = next((k for k in (TypeError, ValueError) if isinstance(error, k)), RuntimeError)
    return kind(f"{place}. {'' if type(error) is kind else f'{type(error).__name__}: '}{error}")
