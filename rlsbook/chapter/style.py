"""The look of the book's figures, for use with plain Matplotlib.

``BLUE``, ``RED``, ``GREEN``, ``PURPLE``, ``ORANGE``, ``SKY`` and ``BLACK`` are the
colour-blind-safe ``COLOURS`` that a panel takes in turn, with ``DASHES``; ``MARKERS`` match them.
Draw a true value, a limit or a bound in ``GREY``, as in ``ax.axhline(1.0, **style.REFERENCE)``.
"""

from rlsbook.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PURPLE,
    RED,
    REFERENCE,
    SKY,
    figure,
    legend,
    line,
    literal,
    median_band,
    one_column,
    title,
)

__all__ = [
    "figure",
    "legend",
    "line",
    "literal",
    "median_band",
    "one_column",
    "title",
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "COLOURS",
    "DASHES",
    "MARKERS",
    "REFERENCE",
]
