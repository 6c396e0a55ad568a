"""Many claims at once, as the ledger's page shows them."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

from IPython.display import display

from rlsbook.chapter.cards import card, card_anchor, erratum_slot, item_name, mark, verdict_name
from rlsbook.chapter.records import Claim


def listing(claims: Sequence[Claim]) -> None:
    """Show each claim in full, with a link to its verdict on the page that makes it."""
    cards = [card(claim, _link(claim)) for claim in _failures_first(claims)]
    if not cards:
        return print("There are none.")
    display({kind: "\n\n".join(each[kind] for each in cards) for kind in cards[0]}, raw=True)


def gallery(claims: Sequence[Claim]) -> None:
    """Show a tile for each item, with its verdicts. The site adds the item's figure or table."""
    tiles, lines = [], []
    for item, group in groupby(claims, lambda claim: claim.item):
        own = _failures_first(group)
        marks = "".join(
            f'<div class="claim-{claim.verdict}">{mark(claim.verdict)} '
            f'<a href="{escape(_link(claim))}">{escape(claim.claim.removesuffix("."))}</a>.'
            f"{erratum_slot(claim)}</div>"
            for claim in own
        )
        tiles.append(
            f'<div class="tile"><a href="{escape(_link(own[0]))}">'
            f"<strong>{item_name(item)}</strong></a>{marks}"
            f'<a href="../../{escape(own[0].page)}"><span data-thumbnail="{item}"></span></a>'
            "</div>\n"
        )
        lines.append(f"- {item_name(item)}: {', '.join(verdict_name(c.verdict) for c in own)}")
    markup = f'<div class="gallery tex2jax_ignore mathjax_ignore">\n{"".join(tiles)}</div>'
    text = "\n".join(lines)
    display({"text/html": markup, "text/markdown": text, "text/plain": text}, raw=True)


def _failures_first(claims: Iterable[Claim]) -> list[Claim]:
    """Let each item open with what does not come out as printed."""
    return [
        claim
        for _, own in groupby(claims, lambda claim: claim.item)
        for claim in sorted(own, key=lambda claim: claim.verdict in ("reproduced", "solved"))
    ]


def _link(claim: Claim) -> str:
    return f"../../{claim.page.partition('#')[0]}#{card_anchor(claim)}"
