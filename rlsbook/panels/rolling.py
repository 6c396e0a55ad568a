"""Rolling regressions."""

import datetime
import numbers
import os
from collections.abc import Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsbook.core import checks
from rlsbook.core.arrays import clean
from rlsbook.core.frames import common_index, wrapped
from rlsbook.core.labels import default_labels
from rlsbook.core.warnings import warn
from rlsbook.kernels import rolling as kernels
from rlsbook.kernels.common import LARGEST, largest_size
from rlsbook.kernels.compile import thread_count
from rlsbook.kernels.givens import NAMED_ROWS
from rlsbook.kernels.rolling import Indices
from rlsbook.kernels.sliding import window_shape
from rlsbook.panels.panel import Panel, arrange, table_of
from rlsbook.panels.rolling_result import RollingResult

#: How many numbers the kernel gets at once. This bounds any copy, and lets Ctrl-C through.
_BLOCK = 2**16
#: From this many rows on, the work is worth threads, and a kernel compiled for its size...
_MANY_ROWS = 50_000
#: ... if it has at most so many parameters.
_FEW_PARAMETERS = 8


def rolling(
    X: ArrayLike,
    y: ArrayLike,
    window: int | str | datetime.timedelta | np.timedelta64 | None,
    *,
    groups: ArrayLike | None = None,
    times: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    forgetting: float = 1.0,
    min_rows: int | None = None,
    statistics: bool = True,
) -> RollingResult:
    """Fit y on X by least squares at every row, over the window that ends at that row.

    Each fit equals a fresh one of its window's rows, also after an outlier has left, and uses no
    later row. A row with a gap (NaN or null) takes its place in the window, and is not counted. The
    input may be NumPy, pandas or Polars. See :ref:`rolling-regressions`.

    Parameters
    ----------
    X : array_like (rows, parameters)
        The regressors. For an intercept, include a column of ones.
    y : array_like (rows,), or (rows, targets)
        Several targets share the work on X. A gap in one does not touch the others.
    window : int, None, or a span such as "90D"
        A number of rows; ``None`` for all rows so far; or a span of time. As in pandas, a span
        leaves out a row that is exactly that old. One too short to fill gives a
        :class:`DataWarning`.
    groups : array_like (rows,), or (rows, labels), optional
        A label for each row, or several that together name its group. Each group has its own
        windows, and groups may interleave. They run on as many threads as there are processors, or
        as ``NUMBA_NUM_THREADS`` says.
    times : array_like (rows,), optional
        Each row's time, in order within its group. A span otherwise takes it from the index.
    weights : array_like (rows,), optional
        As in weighted least squares: the inverse of each row's noise variance, up to a common
        factor. A row whose weight is zero or missing counts as a gap.
    forgetting : float
        λ, by which each row of a group multiplies the weights of the earlier ones.
    min_rows : int, optional
        The fewest rows with no gap that give a result. By default a window of rows must have
        filled once, and a span or an expanding window need only determine the parameters.
    statistics : bool
        ``False`` computes ``theta`` alone, in O(n²) a row. The standard errors take O(n³).

    Examples
    --------
    >>> X, y = [[1, 0], [1, 1], [1, 2], [1, 3]], [1, 3, 5, 4]
    >>> rb.rolling(X, y, 3).theta.round(3)
    array([[nan, nan],
           [nan, nan],
           [1. , 2. ],
           [3. , 0.5]])
    >>> rb.rolling(X, y, None, groups=list("abab")).theta[2:].round(3)
    array([[1. , 2. ],
           [2.5, 0.5]])
    """
    statistics = checks.flag(statistics, "statistics")
    index = common_index(X=X, y=y, groups=groups, times=times, weights=weights)
    tables = filter(lambda table: table is not None, (wrapped(X, "X"), wrapped(y, "y")))
    polars = index is None and any(table.implementation.is_polars() for table in tables)
    (regressors, names), (outputs, targets) = table_of(X, "X"), table_of(y, "y")
    several = outputs.ndim == 2
    regressors, outputs = _as_columns(regressors, "X"), _as_columns(outputs, "y")
    (rows, n), m = regressors.shape, outputs.shape[1]
    if len(outputs) != rows:
        raise ValueError(f"X has {rows} rows, but y has {len(outputs)}.")
    weighting = _Weighting.of(weights, forgetting, rows)
    panel = arrange(rows, window, groups, times, index)
    least = _least(window, min_rows, n)
    checks.state_fits(3 * n * (n + m), f"A rolling regression on {n} columns")
    _warn_of_a_short_span(panel, window, least[1])

    full = rows if statistics else 0
    if rows * m * n + full * m * (n + 5) > _memory() / 8:
        raise ValueError(
            f"The results for {rows} rows, {m} targets and {n} parameters are larger than this "
            "machine's memory. Fit fewer at once, or pass statistics=False."
        )
    out = _Results(
        np.empty((rows, m, n)),
        np.empty((full, m, n)),
        np.empty((len(kernels.STATISTICS), full, m)),
        np.empty((full, m), np.int64),
    )
    try:
        _fit(regressors, outputs, weighting, panel, least, out)
    except OverflowError:  # find the first such value, and name its place in the input
        for values, name, columns in ((regressors, "X", names), (outputs, "y", targets)):
            for block in _blocks(0, rows, values.shape[1]):
                clean(values[block], name, block.start, columns)
        raise ValueError("The weighted rows are too large to square. Rescale weights.") from None

    one: Any = slice(None) if several else 0
    fields = {"std_errors": out.std_errors, "n_rows": out.n_rows}
    fields |= zip(kernels.STATISTICS, out.statistics, strict=True)
    return RollingResult(
        theta=out.theta[:, one],
        **{name: values[:, one] for name, values in fields.items() if statistics},
        names=names or default_labels(n),
        targets=(targets or tuple(f"y_{t}" for t in range(m))) if several else None,
        index=index,
        _polars=polars,
    )


class _Weighting(NamedTuple):
    """Each is ``None`` where it would do nothing, so that the kernel is compiled without it."""

    weights: np.ndarray | None
    forgetting: float | None

    @classmethod
    def of(cls, weights: Any, forgetting: Any, rows: int) -> "_Weighting":
        rate = checks.forgetting_factor(forgetting)
        if weights is not None:
            weights = table_of(weights, "weights")[0]
            if weights.shape != (rows,):
                raise ValueError(
                    f"weights has shape {weights.shape}, but must have one number for each of "
                    f"the {rows} rows. For weights that fall with a row's age, give forgetting."
                )
            weights = clean(weights, "weights")
            if (weights < 0).any():
                raise ValueError(f"weights is negative in row {np.argmax(weights < 0)}.")
        return cls(weights, None if rate == 1 else rate)


class _Results(NamedTuple):
    """The kernel's last arguments."""

    theta: np.ndarray
    std_errors: np.ndarray
    statistics: np.ndarray
    n_rows: np.ndarray


def _as_columns(values: np.ndarray, name: str) -> np.ndarray:
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise ValueError(
            f"{name} has shape {values.shape}, but must be (rows,) or (rows, columns)."
        )
    return values[:, None] if values.ndim == 1 else values


def _least(window: Any, min_rows: int | None, n: int) -> tuple[int, int]:
    """Return the least length of a window that gives a result, and its least rows with no gap."""
    counted = isinstance(window, numbers.Integral) and not isinstance(window, np.timedelta64)
    least = n if min_rows is None else checks.count(min_rows, "min_rows", minimum=0)
    if counted and window < n:
        raise ValueError(
            f"A window of {window} rows can never determine {n} parameters. Make it longer."
        )
    if counted and window < least:
        raise ValueError(f"min_rows is {least}, but the window never has more than {window} rows.")
    length = int(window) if counted and min_rows is None else 0
    return min(length, 2**62), min(max(least, n), 2**62)


def _warn_of_a_short_span(panel: Panel, window: Any, least: int) -> None:
    """Warn if no span holds enough rows for a result, or more than one, though a group has them."""
    needed = max(least, 2)
    if panel.span is not None and panel.length < needed <= np.diff(panel.bounds).max(initial=0):
        warn(
            f"The window {window!r} is a span of {panel.span / 1e9:,g} seconds, which never holds "
            f"more than {panel.length} of these rows, and a regression needs {needed}. Lengthen "
            "it, or lower min_rows. The units m and MS are minutes and milliseconds: give months "
            "as days, such as '90D'."
        )


def _memory() -> float:
    """The machine's memory in bytes, where that can be asked."""
    if not hasattr(os, "sysconf"):
        return np.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _blocks(first: int, end: int, columns: int) -> Iterator[slice]:
    size = max(_BLOCK // columns, 1)
    return (slice(start, min(start + size, end)) for start in range(first, end, size))


def _with_the_same_gaps(Y: np.ndarray) -> list[Indices]:
    """Sort the targets into sets with their gaps in the same rows, which can share a factor."""
    kinds = np.zeros(Y.shape[1], np.int64)
    for block in _blocks(0, len(Y) if Y.shape[1] > 1 else 0, Y.shape[1]):
        if (gaps := np.isnan(Y[block])).any():
            seen: dict[tuple[int, bytes], int] = {}
            keys = zip(kinds.tolist(), map(bytes, np.packbits(gaps.T, axis=1)), strict=True)
            kinds[:] = [seen.setdefault(key, len(seen)) for key in keys]
    return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]


def _fit(
    X: np.ndarray,
    Y: np.ndarray,
    weighting: _Weighting,
    panel: Panel,
    least: tuple[int, int],
    out: _Results,
) -> None:
    """Share out the groups, and the sets of targets, among threads."""
    threads = thread_count() if Y.size >= _MANY_ROWS else 1
    shares = np.linspace(0, len(X), 8 * threads - 6).astype(np.int64)
    cuts = np.unique(np.searchsorted(panel.bounds, shares)).tolist()
    tasks = list(product(_with_the_same_gaps(Y), pairwise(cuts)))

    def perform(task: tuple[Indices, tuple[int, int]]) -> None:
        _fit_groups(X, Y, weighting, panel, least, out, task[0], *task[1])

    alone = len(tasks) if threads == 1 else 1  # the first task compiles the kernel
    for task in tasks[:alone]:
        perform(task)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(perform, tasks[alone:]))


def _fit_groups(
    X: np.ndarray,
    Y: np.ndarray,
    weighting: _Weighting,
    panel: Panel,
    least: tuple[int, int],
    out: _Results,
    targets: Indices,
    first: int,
    end: int,
) -> None:
    """Fit targets that have the same gaps, in the groups from ``first`` up to ``end``."""
    n, fitted = X.shape[1], len(targets) + bool(len(out.std_errors))
    sizes: tuple[Sized, Sized] = (np.empty(n), np.empty(fitted))
    if len(X) >= _MANY_ROWS and n <= _FEW_PARAMETERS and len(targets) == 1:
        sizes = ((0,) * n, (0,) * fitted)
    bounds = panel.bounds[first : end + 1]
    leaving = len(panel.lengths) or np.diff(bounds).max() > panel.length
    capacity = panel.length + 1 if leaving else 1
    counters = np.array([bounds[0], first, 0, 0, 0], np.int64)
    factor, window = np.zeros((n + NAMED_ROWS, n + fitted)), window_shape(n, n + fitted, capacity)
    carried = counters, np.zeros(2), factor, np.zeros(window)
    state: Any = (weighting.forgetting, targets, *panel[:4], *least, capacity, *carried, *out)
    for block in _blocks(bounds[0], bounds[-1], n + fitted):
        rows: Any = panel.order[block] if len(panel.order) else block
        some = len(targets) < Y.shape[1]
        chosen = (rows[:, None] if some and len(panel.order) else rows, targets)
        parts, weights = (_ready(X[rows]), _ready(Y[chosen] if some else Y[rows])), None
        if weighting.weights is not None:
            weights = _ready(weighting.weights[rows])
            _ready(np.sqrt(weights)[:, None] * np.hstack(parts))
        kernels.roll(*sizes, *parts, weights, *state)


def _ready(block: np.ndarray) -> np.ndarray:
    block = np.require(block, np.float64, ["C", "W", "A"])
    if largest_size(block) > LARGEST:
        raise OverflowError
    return block
