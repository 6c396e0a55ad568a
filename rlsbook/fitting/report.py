"""A fit, its plots and its tests, as one HTML file that needs nothing else."""

import base64
import io
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

import rlsbook as rb
from rlsbook.fitting import summary
from rlsbook.fitting.history import History, positions
from rlsbook.fitting.rows import Axis
from rlsbook.fitting.run import Run
from rlsbook.fitting.series import Series
from rlsbook.plots import style
from rlsbook.plots.trace import label_axis

_MOST_PANELS, _MOST_POINTS = 24, 3000
_MEANINGS = {"CUSUM": "lean to one side", "CUSUM of squares": "change in size"}


def as_html(run: Run) -> str:
    """The report on the fits that kept their history."""
    template = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string(files("rlsbook.fitting").joinpath("report.html").read_text("utf-8"))
    sections = [_section(run, fit) for fit in run.fits if fit.history is not None]
    return template.render(run=run, sections=sections, summary=summary, version=rb.__version__)


def _section(run: Run, fit: Series) -> dict[str, object]:
    assert fit.history is not None
    # Matplotlib draws a box for a letter that no font has. The table has the names, in this order.
    names = tuple(n if _fonts(n) else f"Coefficient {j}" for j, n in enumerate(fit.names, 1))
    if (axis := run.feed.axis) and not _fonts(axis.name):
        axis = axis._replace(name="Time")
    found, shown = Diagnosis(fit.history, axis), min(len(names), _MOST_PANELS)
    fit.findings, trace = found.findings, fit.history.trace(axis, names)
    fonts = dict.fromkeys(f for text in (*names, axis.name if axis else "") for f in _fonts(text))
    with mpl.rc_context({"font.family": list(fonts)}):
        images = [_embedded(rb.plot_trace(trace, parameters=range(shown))), _embedded(found.plot())]
    return {"fit": fit, "found": found, "shown": shown, "images": images}


class Diagnosis:
    """Three tests at the 5% level, on the residuals of a fit's last rows."""

    def __init__(self, history: History, axis: Axis | None) -> None:
        lines, times, residuals = history.recent
        self.places, self._tests = positions(lines, times, axis), dict[str, Any]()
        tests: dict[str, Any] = {"CUSUM": rb.cusum, "CUSUM of squares": rb.cusum_squares}
        tests["Ljung-Box"] = rb.whiteness
        why = "the errors are too few, or all zero"
        if history.is_exact:
            why = "the fit is exact, and its errors are only rounding"
        #: Each test's result in words.
        self.findings = dict.fromkeys(tests, f"Not tested: {why}.")
        for name, test in tests.items() if not history.is_exact else ():
            with suppress(ValueError):
                self._tests[name] = test(residuals)
        for name, test in self._tests.items():
            if name not in _MEANINGS:
                p = "P < 0.001" if test.p_value < 0.001 else f"P = {test.p_value:.3f}"
                verdict = "The errors are correlated" if test.rejected else "No correlation shows"
                self.findings[name] = f"{verdict} ({p})."
            elif (k := test.first_crossing) is None:
                self.findings[name] = "Stays inside its band."
            else:
                time = f", at {axis.text(times[k])}" if axis and np.isfinite(times[k]) else ""
                where = f"on line {lines[k]}{time}"
                self.findings[name] = f"Leaves its band {where}: the errors {_MEANINGS[name]}."

    def plot(self) -> Figure:
        """Draw the two running sums against the rows' places, and the autocorrelation."""
        (fig, axes), x = style.figure(3, height=5.6), self.places.to_numpy()
        for ax, name in zip(axes, self.findings, strict=True):
            style.title(ax, name if name in _MEANINGS else "Autocorrelation of the residuals")
            if (test := self._tests.get(name)) is None:
                ax.text(0.5, 0.5, "Not tested", ha="center", color=style.GREY)
                ax.set_axis_off()
            elif name in _MEANINGS:
                rows = np.flatnonzero(~np.isnan(test.statistic))
                rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).astype(int))]
                ax.plot(x[rows], test.statistic[rows], label="Statistic", **style.line(0))
                ax.plot(x[rows], test.upper[rows], label="5% limits", **style.REFERENCE)
                ax.plot(x[rows], test.lower[rows], **style.REFERENCE)
                if (k := test.first_crossing) is not None:
                    ax.axvline(x[k], color=style.RED, linewidth=0.9, label="First crossing")
                label_axis(ax, x, str(self.places.name))
            else:
                lags = np.arange(1, len(test.autocorrelation) + 1)
                ax.bar(lags, test.autocorrelation, width=0.5, color=style.BLUE)
                for edge in (test.band, -test.band):
                    ax.axhline(edge, **style.REFERENCE)
                ax.set_xlabel("Lag, in rows")
                ax.locator_params(axis="x", integer=True)
        if "CUSUM" in self._tests:
            style.legend(fig)
        return fig


@cache
def _fonts(text: str) -> list[str]:
    """The usual font, and one for the letters that it lacks. Empty if no font has them."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking = {ord(c) for c in text if c.isprintable() and not usual.get_char_index(ord(c))}
    for font in font_manager.fontManager.ttflist if lacking else ():
        is_real = "Last Resort" not in font.name and Path(font.fname).exists()  # it has only boxes
        if is_real and all(map(font_manager.get_font(font.fname).get_char_index, lacking)):
            return [usual.family_name, font.name]
    return [] if lacking else [usual.family_name]


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160, facecolor="white", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
