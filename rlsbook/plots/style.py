"""The look of the book's figures. Nothing here touches pyplot or Matplotlib's global settings."""

import copy
import io
import math
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from numpy.typing import ArrayLike
from PIL import Image

#: Okabe and Ito's colour-blind-safe colours, without the yellow that fades on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222")
BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS
GREY = "#6B6B6B"
DASHES = (
    "solid",
    (0, (4, 1.5)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (1, 1)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
    (0, (2, 2)),
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
#: For a true value, a limit or a bound: ``ax.axhline(1.0, **REFERENCE)``.
REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": (0, (2, 2)), "linewidth": 1.1}

#: In inches. Narrow, so that 10-point text is still legible when a phone shrinks the figure.
WIDTH = 5.4
_DPI = 150
#: The width of a journal's column.
_COLUMN = 3.5


class BookFigure(Figure):
    """A figure that a notebook shows once, as a small opaque PNG, when it ends a cell."""

    def png(self, dpi: int = _DPI) -> bytes:
        """Return the figure as a PNG with a palette, a third of the size of a full-colour one."""
        canvas, packed, own_dpi = FigureCanvasAgg(self), io.BytesIO(), self.dpi
        self.set_dpi(dpi)
        try:
            canvas.draw()  # once, where savefig would draw twice and encode
        finally:
            self.set_dpi(own_dpi)
        drawn = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image = drawn.quantize(256, Image.Quantize.MAXCOVERAGE)
        image.save(packed, format="png")
        return packed.getvalue()

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save it as Matplotlib does, but with TrueType fonts, since publishers refuse Type 3."""
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return {"image/png": self.png(), "text/plain": "<Figure>"}


def figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **subplots: Any
) -> tuple[BookFigure, Any]:
    """Return a figure and its axes, as ``plt.subplots`` does. ``height`` is in inches."""
    size = (WIDTH, height or 1.6 + 1.6 * rows)
    layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06)
    fig = BookFigure(figsize=size, facecolor="white", layout=layout)
    FigureCanvasAgg(fig)
    axes = fig.subplots(rows, columns, **subplots)
    for ax in fig.axes:
        ax.set_prop_cycle(cycler(color=COLOURS, linestyle=DASHES))
        ax.set_axisbelow(True)
        ax.grid(color="#E4E4E4", linewidth=0.6)
        ax.spines[["top", "right"]].set_visible(False)
    return fig, axes


def one_column(fig: Figure) -> Figure:
    """Return a copy of a figure that is 3.5 inches wide, for one column of a paper.

    Its text shrinks to 8 points, or as much further as it takes for nothing to be clipped.
    """
    shrunk = _COLUMN / fig.get_figwidth()
    for factor in np.linspace(max(0.8, shrunk), 0.9 * shrunk, 5):
        narrow = copy.deepcopy(fig)
        FigureCanvasAgg(narrow)
        narrow.set_size_inches(_COLUMN, fig.get_figheight() * factor)
        for text in set(narrow.findobj(Text)):
            text.set_fontsize(factor * float(text.get_fontsize()))
        for ax in narrow.axes:
            ax.tick_params(which="both", labelsize=10 * factor)
        for box in list(narrow.legends):
            narrow.legends.remove(box)  # its own remove would look in the original's list
            entries = dict(zip(map(Text.get_text, box.texts), box.legend_handles, strict=True))
            _fitted(narrow, entries, box.get_title().get_text(), 10 * factor)
        narrow.draw_without_rendering()
        drawn = narrow.get_tightbbox()
        if drawn.x0 >= 0 and drawn.x1 <= _COLUMN and not _titles_overflow(narrow):
            break
    return narrow


def _titles_overflow(fig: Figure) -> bool:
    """Say whether one panel's title runs into another's, which the layout does not prevent."""
    texts = (text for ax in fig.axes for text in ax.get_children() if type(text) is Text)
    boxes = [t.get_window_extent() for t in texts if t.get_text() and t.get_position()[1] == 1]
    return any(box.count_overlaps(boxes) > 1 for box in boxes)


def line(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the ``index``-th series: ``ax.plot(x, y, **line(2))``."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def title(ax: Axes, text: str) -> None:
    """Name a panel."""
    ax.set_title(text, loc="left", fontsize=10)


def literal(text: object) -> str:
    """Make a user's text safe as a label: no mathematics, and not hidden by a leading ``_``."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def median_band(
    ax: Axes,
    x: ArrayLike,
    runs: ArrayLike,
    *,
    index: int = 0,
    label: str | None = None,
    band: tuple[float, float] = (0.1, 0.9),
) -> None:
    """Draw the median of ``runs`` (runs, points), and shade between the quantiles ``band``.

    A run that has diverged to NaN counts as infinitely large; it is not dropped.
    """
    values = np.asarray(runs, dtype=float)
    values = np.where(np.isnan(values), np.inf, values)
    low, median, high = np.quantile(values, [band[0], 0.5, band[1]], axis=0, method="nearest")
    ax.fill_between(np.asarray(x), low, high, color=line(index)["color"], alpha=0.16, linewidth=0)
    ax.plot(x, median, label=label, **line(index))


def legend(owner: Figure | Axes, *, title: str | None = None) -> Legend:
    """Add a legend where it cannot cover data, in as many columns as fit.

    For a figure it goes below all the panels and lists each label once. For one panel it goes
    above that panel, so pass the panel's name as ``title``.
    """
    panels = owner.axes if isinstance(owner, Figure) else [owner]
    entries: dict[str, Any] = {}
    for ax in panels:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return _fitted(owner, entries, title)


def _fitted(
    owner: Figure | Axes, entries: dict[str, Any], title: str | None, size: float | None = None
) -> Legend:
    place: dict[str, Any] = {"loc": "outside lower center"}
    if isinstance(owner, Axes):
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    count = max(len(entries), 1)
    for columns in dict.fromkeys(math.ceil(count / rows) for rows in range(1, count + 1)):
        box = owner.legend(
            list(entries.values()),
            list(entries),
            title=title,
            ncols=columns,
            fontsize=size,
            title_fontsize=size,
            frameon=False,
            alignment="left",
            handlelength=2.6,
            handletextpad=0.5,
            columnspacing=1.2,
            **place,
        )
        if columns == 1 or box.get_window_extent().width <= 0.97 * owner.bbox.width:
            break
        box.remove()
    return box
