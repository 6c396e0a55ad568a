"""A table whose HTML, Markdown and plain forms are the same on every run."""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from rlsbook._format import fixed
from rlsbook.chapter.latex import latex_text

Format = int | Callable[[Any], str]

_NUMERIC = re.compile(r"[-+<>~ ]*(\d[\d.,]*(e[-+]?\d+)?%?|inf|nan)|")
_PUNCTUATION = re.compile(r"([!-/:-@\[-`{-~])")


@dataclass(frozen=True, repr=False)
class Table:
    """Cells of text. The site shows the HTML and the PDF the Markdown; nbval compares all three."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        pads = [str.rjust if side == "right" else str.ljust for side in self._sides()]
        lines = [self.header, ["-" * width for width in widths], *self.rows]
        return "\n".join(
            "  ".join(
                pad(text, n) for pad, text, n in zip(pads, line, widths, strict=True)
            ).rstrip()
            for line in lines
        )

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {
            "text/html": self._html(),
            "text/markdown": self._markdown(),
            "text/plain": repr(self),
        }

    def to_latex(self) -> str:
        """Return a ``tabular`` that needs no package, with all its text escaped."""

        def line(texts: Sequence[str]) -> str:
            signed = (t.replace("-", "−") if _NUMERIC.fullmatch(t) else t for t in texts)
            return " & ".join(map(latex_text, signed)) + r" \\"

        start = rf"\begin{{tabular}}{{{''.join(side[0] for side in self._sides())}}}"
        body = [r"\hline", line(self.header), r"\hline", *map(line, self.rows), r"\hline"]
        return "\n".join([start, *body, r"\end{tabular}", ""])

    def _sides(self) -> list[str]:
        return [
            "right" if all(_NUMERIC.fullmatch(row[column]) for row in self.rows) else "left"
            for column in range(len(self.header))
        ]

    def _html(self) -> str:
        sides = self._sides()

        def line(tag: str, texts: Sequence[str]) -> str:
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
                for text, side in zip(texts, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line("td", row) for row in self.rows)
        return (
            '<div class="rlsbook-table tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
            f'<table class="table">\n<thead>{line("th", self.header)}</thead>\n'
            f"<tbody>\n{body}\n</tbody></table></div>"
        )

    def _markdown(self) -> str:
        def line(texts: Sequence[str]) -> str:
            return f"| {' | '.join(map(markdown_text, texts))} |"

        rule = "|".join("--:" if side == "right" else ":--" for side in self._sides())
        return "\n".join([line(self.header), f"|{rule}|", *map(line, self.rows)])


def markdown_text(text: str) -> str:
    """Make text safe as one line of Markdown."""
    escaped = text if _NUMERIC.fullmatch(text) else _PUNCTUATION.sub(r"\\\1", text)
    return escaped.replace("\n", " ")


def table(
    data: Any,
    decimals: Format = 3,
    *,
    index: Sequence[Any] | None = None,
    corner: str | None = None,
    formats: Mapping[Any, Format] | None = None,
) -> Table:
    """Show a frame, a dictionary of columns or a list of dictionaries as a table.

    Reals are rounded to ``decimals`` places, or passed to it if it is a function; ``formats`` sets
    that for single columns. Whole numbers and text are shown as they are, and ``None`` as a blank.
    ``index`` labels the rows and ``corner`` heads those labels. A default index is left out.

    The result shows itself in a notebook, and its ``to_latex()`` gives the source for a paper.
    """
    import pandas as pd  # the commands that only read notebooks never wait for it

    frame = pd.DataFrame(data, dtype=object)
    if index is not None:
        frame.index = pd.Index(list(index))
    formats = formats or {}
    if unknown := [name for name in formats if name not in frame.columns]:
        raise ValueError(f"'formats' names {unknown}, but the columns are {list(frame.columns)}.")
    header = [_label(name) for name in frame.columns]
    styles = [formats.get(name, decimals) for name in frame.columns]
    rows = [list(map(_cell, row, styles)) for row in frame.to_numpy(dtype=object)]
    if index is not None or not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        names = ", ".join(_label(name) for name in frame.index.names if name is not None)
        header.insert(0, names if corner is None else corner)
        rows = [[_label(label), *row] for label, row in zip(frame.index, rows, strict=True)]
    return Table(header, rows)


def _label(label: Any) -> str:
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return " ".join(text.split())


def _cell(value: Any, style: Format) -> str:
    import pandas as pd

    if value is None or value is pd.NA:
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return _label(value)
    return style(value) if callable(style) else fixed(float(value), style)
