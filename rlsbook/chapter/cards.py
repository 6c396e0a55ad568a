"""A claim as a page shows it: a mark that is told at a glance without colour, then the facts."""

import zlib
from collections.abc import Iterator
from html import escape

from rlsbook.chapter.records import LEAST_RUNS, Claim
from rlsbook.chapter.tables import markdown_text

#: Each verdict's sign, and the line of its border. A verdict that needs no second look is solid.
_MARKS = {
    "reproduced": ("✓", "solid"),
    "solved": ("✓", "solid"),
    "weak": ("◐", "dashed"),
    "ambiguous": ("?", "dashed"),
    "misprint": ("✎", "dashed"),
    "differs": ("≠", "double"),
    "contradicted": ("✗", "double"),
    "skipped": ("…", "dotted"),
    None: ("–", "dotted"),
}


def item_name(item: str) -> str:
    """Write an item as prose does: ``Figure 4`` for ``figure-4``."""
    return "P-value" if item == "p-value" else item.replace("-", " ").capitalize()


def verdict_name(verdict: str | None) -> str:
    """Write a verdict, or its absence."""
    return verdict or "no verdict"


def verdict_line(claim: Claim) -> str:
    """Write a claim as one line of a terminal. An item may have many, so its words are there."""
    notes = [] if claim.share is None else [f"share {claim.share:.1%}"]
    notes += [] if claim.verdict else [_why_not_judged(claim)]
    aside = f" ({'; '.join(notes)})" if notes else ""
    return f"{claim.item}: {verdict_name(claim.verdict)}{aside}. {claim.claim.removesuffix('.')}."


def card_anchor(claim: Claim) -> str:
    """Name the place of a claim's card on the page that makes it."""
    return f"verdict-{zlib.crc32(f'{claim.item} {claim.claim}'.encode()):08x}"


def facts(claim: Claim) -> Iterator[tuple[str, str]]:
    """Give the labelled lines that stand under a claim."""
    if claim.published_text:
        yield "Published", claim.published_text
    if claim.computed_text:
        yield "Computed", claim.computed_text
    for reading in claim.readings or ():
        count = f": {reading['computed']}" if "computed" in reading else ""
        yield reading["result"].capitalize(), reading["reading"].removesuffix(".") + count
    if claim.verdict is None:
        yield "Not judged", _why_not_judged(claim)


def _why_not_judged(claim: Claim) -> str:
    if claim.too_few:
        return f"a verdict needs {LEAST_RUNS} runs, and this has {claim.too_few}"
    return "this run's setting is not the source's"


def mark(verdict: str | None) -> str:
    """Return a verdict's mark as HTML. Its style is inline, so that JupyterLab shows it too."""
    sign, line = _MARKS[verdict]
    border = f"{3 if line == 'double' else 2}px {line}"
    return (
        f'<span class="verdict verdict-{verdict or "none"}" '
        f'style="border:{border};border-radius:1em;font-weight:700;padding:0 0.6em;'
        'white-space:nowrap">'
        f'<span aria-hidden="true">{sign}</span> {verdict_name(verdict)}</span>'
    )


def erratum_slot(claim: Claim) -> str:
    """Return the place where the site links a claim that fails as stated to its erratum."""
    if claim.verdict not in ("misprint", "ambiguous", "differs", "contradicted"):
        return ""
    return f'<span data-erratum="{claim.item.replace(".", "-")}"></span>'


def card(claim: Claim, link: str = "") -> dict[str, str]:
    """Return a claim as HTML for the site, Markdown for the PDF, and plain text.

    A copy of the card, on another page, is given the ``link`` to the original.
    """
    name, verdict = item_name(claim.item), verdict_name(claim.verdict)
    words = claim.claim.removesuffix(".") + "."
    lines = [(label, text.removesuffix(".") + ".") for label, text in facts(claim)]
    _, line = _MARKS[claim.verdict]
    title = f'<a href="{escape(link)}">{escape(name)}</a>' if link else escape(name)
    anchor = "" if link else f' id="{card_anchor(claim)}"'
    return {
        "text/html": (
            f'<div{anchor} class="claim claim-{claim.verdict or "none"} '
            'tex2jax_ignore mathjax_ignore" '
            f'style="border-left:4px {line};margin:0.5em 0;padding:0.4em 0.8em">\n'
            f"<div>{mark(claim.verdict)} <strong>{title}.</strong> {escape(words)}"
            f"{erratum_slot(claim)}</div>\n"
            + "".join(f"<div><em>{label}:</em> {escape(text)}</div>\n" for label, text in lines)
            + "</div>"
        ),
        "text/markdown": (
            f"> **{markdown_text(name)}: {verdict.upper()}.** {markdown_text(words)}"
            + "".join(f"\n> *{label}:* {markdown_text(text)}" for label, text in lines)
        ),
        "text/plain": f"{name}: {verdict}. {words}"
        + "".join(f"\n  {label}: {text}" for label, text in lines),
    }
