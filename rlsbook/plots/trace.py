"""One figure of everything that a run recorded."""

import textwrap
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rlsbook.analysis.residuals import recursive_residuals
from rlsbook.core import checks
from rlsbook.core.labels import default_labels
from rlsbook.core.trace import Trace
from rlsbook.plots import style

_DEFAULT_PANELS = 8
_MOST_PANELS = 40
#: A longer series is drawn as the least and greatest value in each of half as many stretches.
_MOST_POINTS = 2000
#: Matplotlib cannot place ticks on larger values, which only a diverging run has.
_LARGEST = 1e100
_Z_95 = 1.96


def plot_trace(
    trace: Trace,
    *,
    parameters: Sequence[Any] | None = None,
    truth: ArrayLike | None = None,
    marks: Sequence[int] = (),
) -> Figure:
    """Plot a run's estimates with their bands, its prediction errors and its gain.

    The bands and the gain need ``run(..., history="full")``. A band is 1.96 standard errors to
    each side, with the noise variance taken from the whole run's recursive residuals. It shows
    noise: not the lag behind parameters that move, nor the doubt in a direction that an exact
    start has yet to measure. Brief excursions, as in the first rows, may run off a panel. The
    horizontal axis is the index of a pandas input if that holds rising numbers or dates. A complex
    estimate is drawn as its two parts. See :ref:`monitoring`.

    Parameters
    ----------
    trace : Trace
    parameters : list, optional
        The names or positions of up to 40 parameters to show. By default, the first eight.
    truth : array_like (n,) or (rows, n), optional
        The true parameters, as in a simulation.
    marks : list of int
        Rows, counted from 0, to mark with a vertical line: a detector's alarms, for example.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself as the last line of a notebook cell; elsewhere, call its ``savefig``.
    """
    if not isinstance(trace, Trace):
        raise TypeError(f"Give the Trace that run returns, not a {type(trace).__name__}.")
    if not len(trace):
        raise ValueError("This trace has no rows, so there is nothing to plot.")
    n = len(trace.names) if trace.theta is None else trace.theta.shape[1]
    names = trace.names or default_labels(n)
    shown = _positions(parameters, names, trace)
    true = (
        None if truth is None else _truth(truth, len(trace), n, np.result_type(trace.error, float))
    )
    marked = _marked_rows(marks, len(trace))
    x, x_name = _horizontal(trace)
    gain, noise = _gain_size(trace), _noise_variance(trace)

    panels = len(shown) + 1 + (gain is not None)
    fig, grid = style.figure(panels, height=0.9 + 1.05 * panels, sharex=True, squeeze=False)
    axes = list(grid[:, 0])
    for ax, i in zip(axes, shown, strict=False):
        _draw_estimate(ax, x, trace, i, noise, None if true is None else true[:, i])
        ax.set_title(_short(names[i]), loc="left", fontsize=10, parse_math=False)
    _draw_errors(axes[len(shown)], x, trace.error, start_up=min(2 * n + 5, len(trace) // 5))
    if gain is not None:
        _draw_line(axes[-1], x, gain, color=style.GREEN)
        axes[-1].set_yscale("log")
        style.title(axes[-1], r"Size of the gain, $\Vert K_k \Vert$")
    for ax in axes if marked.size else ():
        across = ax.get_xaxis_transform()
        ax.vlines(x[marked], 0, 1, transform=across, color=style.RED, linewidth=0.9, zorder=1)
    label_axis(axes[-1], x, x_name)
    if parameters is None and 0 < len(shown) < n:
        fig.suptitle(f"The first {len(shown)} of {n} parameters", fontsize=10)
    if shown and (noise is not None or true is not None or np.iscomplexobj(trace.error)):
        style.legend(fig)
    return fig


def label_axis(ax: Axes, x: np.ndarray, name: str) -> None:
    """Name the horizontal axis, with the name kept as text, and write any dates concisely."""
    ax.set_xlabel(_short(name), parse_math=False)
    if x.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _positions(parameters: Any, names: tuple[Any, ...], trace: Trace) -> list[int]:
    if parameters is None:
        return [] if trace.theta is None else list(range(min(len(names), _DEFAULT_PANELS)))
    wanted = [parameters] if isinstance(parameters, str | Integral) else list(parameters)
    if wanted and trace.theta is None:
        raise ValueError("This trace holds no estimates. Call run with history=True.")
    if len(wanted) > _MOST_PANELS:
        raise ValueError(f"One figure shows at most {_MOST_PANELS} parameters. Plot them in parts.")
    positions = []
    for each in wanted:
        if each in names:
            positions.append(names.index(each))
        elif isinstance(each, Integral) and 0 <= int(each) < len(names):
            positions.append(int(each))
        else:
            known = textwrap.shorten(", ".join(map(repr, names)), 200, placeholder=" ...")
            raise ValueError(
                f"There is no parameter {each!r}. Give a position from 0 to {len(names) - 1}, "
                f"or a name: {known}."
            )
    return positions


def _truth(truth: ArrayLike, rows: int, n: int, dtype: np.dtype) -> np.ndarray:
    values = np.atleast_1d(checks.finite(truth, "truth", dtype))
    if values.shape not in ((n,), (rows, n)):
        raise ValueError(f"truth has shape {values.shape}, but must be ({n},) or ({rows}, {n}).")
    return np.broadcast_to(values, (rows, n))


def _marked_rows(marks: Sequence[int], rows: int) -> np.ndarray:
    marked = np.ravel(marks)
    if marked.size and (marked.dtype.kind not in "iu" or marked.min() < 0 or marked.max() >= rows):
        raise ValueError(f"marks must be rows of the trace: whole numbers from 0 to {rows - 1}.")
    return marked


def _horizontal(trace: Trace) -> tuple[np.ndarray, str]:
    """The position of each row along the axis, and the axis' name."""
    index = trace.index
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if getattr(index, "tz", None) is not None:
        index = index.tz_localize(None)
    if index is not None and index.dtype.kind in "iufM" and index.is_monotonic_increasing:
        dates = index.dtype.kind == "M"
        x = index.to_numpy() if dates else index.to_numpy(dtype=float)
        if np.isfinite(x).all() and x[0] < x[-1]:
            return x, ("Date" if dates else "Row") if index.name is None else str(index.name)
    return np.arange(len(trace)), "Row"


def _short(name: Any) -> str:
    text = "".join(c if c.isprintable() else " " for c in str(name))
    return text if len(text) <= 40 else f"{text[:25]}…{text[-14:]}"


def _drawable(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _gain_size(trace: Trace) -> np.ndarray | None:
    if trace.gain is None:
        return None
    size = _drawable(np.hypot.reduce(np.abs(trace.gain).reshape(len(trace), -1), axis=1))
    return np.where(size > 0, size, np.nan) if (size > 0).any() else None


def _noise_variance(trace: Trace) -> float | None:
    """The factor that turns P into a covariance, or ``None`` if there are to be no bands."""
    needed = trace.theta_variance, trace.error_variance
    if any(values is None or not np.isfinite(values).any() for values in needed):
        return None
    residuals = _drawable(recursive_residuals(trace))
    return float(np.nanmean(np.abs(residuals) ** 2)) if np.isfinite(residuals).any() else None


def _envelope(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """Thin two series to the least of one and the greatest of the other in each stretch."""
    if len(x) <= _MOST_POINTS:
        return x, low, high
    starts = np.linspace(0, len(x), _MOST_POINTS // 2, endpoint=False).astype(int)
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _draw_line(ax: Axes, x: np.ndarray, values: np.ndarray, **look: Any) -> None:
    if len(x) > _MOST_POINTS:
        x, low, high = _envelope(x, values, values)
        x, values = np.repeat(x, 2), np.column_stack([low, high]).ravel()
    look = {"linestyle": "solid", "linewidth": 1.0, **look}
    ax.plot(x, values, **look)
    present = np.pad(np.isfinite(values), 1)
    if (alone := present[1:-1] & ~present[:-2] & ~present[2:]).any():
        ax.plot(x[alone], values[alone], ".", color=look["color"], markersize=2, linestyle="")


def _draw_estimate(
    ax: Axes, x: np.ndarray, trace: Any, i: int, noise: float | None, truth: np.ndarray | None
) -> None:
    parts: list[tuple[Any, str, str]] = [(np.real, style.BLUE, "Estimate")]
    if np.iscomplexobj(trace.theta):
        parts = [(np.real, style.BLUE, "Real part"), (np.imag, style.ORANGE, "Imaginary part")]
    extent: list[float] = []
    for part, colour, label in parts:
        theta = _drawable(part(trace.theta[:, i]))
        dashes = "solid" if part is np.real else "dashdot"
        _draw_line(ax, x, theta, color=colour, label=label, linestyle=dashes)
        extent += _quantiles(theta, 0.01, 0.99) + _quantiles(theta[-1:], 0.5)
        if noise is not None:
            spread = np.sqrt(_drawable(np.abs(trace.theta_variance[:, i])))
            half = _Z_95 * np.sqrt(noise / len(parts)) * spread
            at, low, high = _envelope(x, theta - half, theta + half)
            ax.fill_between(at, low, high, color=colour, alpha=0.2, linewidth=0, label="95% band")
            measured = np.isfinite(trace.error).reshape(len(x), -1).all(axis=1)  # gaps wind P up
            extent += _quantiles((theta - half)[measured], 0.15)
            extent += _quantiles((theta + half)[measured], 0.85)
        if truth is not None:
            _draw_line(
                ax, x, part(truth), **style.REFERENCE | {"color": style.BLACK}, label="Truth"
            )
            extent += [part(truth).min(), part(truth).max()]
    _frame(ax, extent, margin=0.2)


def _draw_errors(ax: Axes, x: np.ndarray, errors: np.ndarray, start_up: int) -> None:
    size = np.iscomplexobj(errors)
    errors = _drawable(np.abs(errors) if size else errors).reshape(len(x), -1)
    for output, error in enumerate(errors.T):
        colour = style.COLOURS[output % len(style.COLOURS)] if errors.shape[1] > 1 else style.GREY
        _draw_line(ax, x, error, color=colour, linewidth=0.6)
    _frame(ax, _quantiles(errors[start_up:], 0, 1), margin=0.08)
    style.title(ax, "Prediction error, " + ("$|e_k|$" if size else "$e_k$"))


def _quantiles(values: np.ndarray, *levels: float) -> list[float]:
    present = values[np.isfinite(values)]
    return np.quantile(present, levels).tolist() if present.size else []


def _frame(ax: Axes, extent: list[float], margin: float) -> None:
    """Set the vertical limits around the given values, without magnifying rounding error."""
    if extent:
        low, high = min(extent), max(extent)
        room = max(margin * (high - low), 1e-6 * abs(high), 1e-6 * abs(low)) or 1.0
        ax.set_ylim(low - room, high + room)
