"""Make a claim in the cell that computes it.

Each rule works out the verdict, shows it, and records it in the cell's output, from which the
ledger is gathered. All take these arguments.

``item``
    What the claim is about, such as ``"figure-4"`` or ``"exercise-3.2"``. It may have several.
``text``
    The claim, in plain words.
``anchor``
    The place on the page that the ledger links to. By default the item, with ``-`` for ``.``.
``judge``
    False where a parameter has left the source's setting, as in ``judge=snr == 5``. The numbers
    are then shown with no verdict.

A rule that counts runs passes no verdict on fewer than 13 of them.
"""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from IPython.display import display
from numpy.typing import ArrayLike

from rlsbook._format import fixed, noise, percent
from rlsbook.chapter.cards import card
from rlsbook.chapter.records import CLAIM_KEY, LEAST_RUNS, Claim, Value, places

__all__ = ["ambiguous", "behaviour", "identity", "misprint", "printed", "solved"]

_HOLDS_FROM, _WEAK_FROM = 0.75, 0.25


def printed(
    item: str,
    text: str,
    *,
    published: str | Sequence[str],
    computed: ArrayLike,
    anchor: str = "",
    judge: bool = True,
) -> None:
    """Judge printed numbers: ``reproduced`` if each is within one unit of its last digit.

    ``published`` is text, because the trailing zero of ``"0.540"`` sets that unit.
    """
    one = isinstance(published, str)
    texts = [published] if isinstance(published, str) else list(published)
    if not texts or not all(isinstance(number, str) for number in texts):
        raise TypeError(f"{item}: give the published numbers as text, as they are printed.")
    values = np.ravel(computed).astype(float).tolist()
    if len(values) != len(texts):
        raise ValueError(f"{item}: {len(texts)} numbers are published but {len(values)} computed.")
    source: Value = float(texts[0]) if one else [float(number) for number in texts]
    if not np.isfinite(values).all():  # JSON has no NaN
        return _show(item, text, source, fixed(values), "differs", anchor, judge)
    close = all(
        abs(Decimal(repr(value)) - Decimal(number)) <= Decimal(10) ** -places(number)
        for value, number in zip(values, texts, strict=True)
    )
    found = [round(value, max(*map(places, texts), 0) + 3) for value in values]
    verdict = "reproduced" if close else "differs"
    _show(item, text, source, found[0] if one else found, verdict, anchor, judge)


def behaviour(
    item: str,
    text: str,
    *,
    shows: ArrayLike,
    published: str | None = None,
    computed: str = "",
    can: bool = False,
    anchor: str = "",
    judge: bool = True,
) -> None:
    """Judge a stated behaviour by the share of runs that show it, one truth value a run.

    It is ``reproduced`` from 75%, ``weak`` from 25%, and ``contradicted`` below. ``can`` is for a
    source that says only that such runs occur: one run then makes the verdict at worst ``weak``.
    ``published`` is what the source says, and ``computed`` what was tested, with numbers rounded.
    """
    count, share = _count(item, shows)
    occurs = share["share"] >= _WEAK_FROM or (can and share["share"] > 0)
    verdict = (
        "reproduced" if share["share"] >= _HOLDS_FROM else "weak" if occurs else "contradicted"
    )
    found = f"{computed}; {count}" if computed else count
    too_few = _too_few(np.ravel(shows))
    _show(item, text, published, found, verdict, anchor, judge, too_few=too_few, **share)


def misprint(
    item: str,
    text: str,
    *,
    as_printed: tuple[str, ArrayLike],
    corrected: tuple[str, ArrayLike],
    published: str | None = None,
    computed: str = "",
    anchor: str = "",
    judge: bool = True,
) -> None:
    """Judge a statement as it is printed and after a small, evident correction.

    Each reading is a description and its outcome, as in :func:`ambiguous`. The verdict is
    ``misprint`` if only the corrected one holds.
    """
    holds, details = _readings(item, [as_printed, corrected])
    verdict = "reproduced" if holds[0] else "misprint" if holds[1] else "contradicted"
    _show(item, text, published, computed or _summary(holds), verdict, anchor, judge, **details)


def ambiguous(
    item: str,
    text: str,
    *,
    readings: Mapping[str, ArrayLike],
    published: str | None = None,
    computed: str = "",
    anchor: str = "",
    judge: bool = True,
) -> None:
    """Judge a statement under each reading of it. It is ``ambiguous`` if they disagree.

    A reading's outcome is a truth value, or one for each run, of which 75% must hold. Put the most
    literal reading first: its share is the claim's.
    """
    if len(readings) < 2:
        raise ValueError(f"{item}: give at least two readings.")
    holds, details = _readings(item, list(readings.items()))
    verdict = "reproduced" if all(holds) else "ambiguous" if any(holds) else "contradicted"
    _show(item, text, published, computed or _summary(holds), verdict, anchor, judge, **details)


def solved(
    item: str,
    text: str,
    *,
    computed: str,
    check: bool | np.bool_,
    anchor: str = "",
    judge: bool = True,
) -> None:
    """Record an answer that has no published value. It ``differs`` if its check fails.

    ``check`` compares the answer with something found another way, such as a closed form, and must
    fail when the estimator is wrong.
    """
    if not isinstance(check, bool | np.bool_):
        raise TypeError(f"{item}: 'check' must be the truth value of a comparison.")
    _show(item, text, None, computed, "solved" if check else "differs", anchor, judge)


def identity(
    item: str,
    text: str,
    *,
    gap: ArrayLike,
    tolerance: float = 1e-9,
    anchor: str = "",
    judge: bool = True,
) -> None:
    """Record a derivation: ``gap``, one side of it less the other, must be below ``tolerance``."""
    found = f"largest gap between the two sides {noise(gap, tolerance)}"
    holds = np.max(np.abs(gap)) < tolerance
    solved(item, text, computed=found, check=holds, anchor=anchor, judge=judge)


def _count(item: str, shows: ArrayLike) -> tuple[str, dict[str, Any]]:
    """Count the runs in words, and give their share with its exact (Clopper–Pearson) interval."""
    from scipy.special import betaincinv  # scipy.stats would take a second to import

    runs = np.ravel(shows)
    if runs.dtype != bool or runs.size == 0:
        raise TypeError(f"{item}: give one truth value for each run, not {runs[:3].tolist()}.")
    hits, share = int(runs.sum()), float(runs.mean())
    least = [betaincinv(k, runs.size - k + 1, 0.025) if k else 0 for k in (hits, runs.size - hits)]
    interval = [round(float(end), 6) for end in (least[0], 1 - least[1])]
    if runs.size == 1:
        words = "shows in the one run" if hits else "does not show in the one run"
    else:
        low, high = map(_percent, interval)
        how_often = f"{_percent(share)}; 95% interval {low} to {high}"
        words = f"shows in {hits} of {runs.size} runs ({how_often})"
    return words, {"share": share, "interval": interval}


def _too_few(*outcomes: ArrayLike) -> int | None:
    """Return the least number of runs behind any outcome, if that cannot bear a verdict."""
    fewest = min((np.size(shows) for shows in outcomes if np.ndim(shows)), default=LEAST_RUNS)
    return fewest if fewest < LEAST_RUNS else None


def _percent(share: float) -> str:
    """Never round some to none, or most to all."""
    gap = min(share, 1 - share)
    return percent(share, 0 if not 0 < gap <= 0.005 else int(np.ceil(-np.log10(gap))) - 2)


def _readings(
    item: str, readings: Sequence[tuple[str, ArrayLike]]
) -> tuple[list[bool], dict[str, Any]]:
    """Say whether each reading holds, and give the fields that record them."""
    holds, records, shares = [], [], []
    for description, shows in readings:
        count, share = _count(item, shows)
        holds.append(share["share"] >= _HOLDS_FROM)
        shares.append(share)
        record = {"reading": description, "result": "holds" if holds[-1] else "fails"}
        records.append(record | ({"computed": count, **share} if np.ndim(shows) else {}))
    too_few = _too_few(*(shows for _, shows in readings))
    return holds, {"readings": records, "too_few": too_few, **shares[0]}


def _summary(holds: Sequence[bool]) -> str:
    return f"holds under {sum(holds)} of {len(holds)} readings"


def _show(
    item: str,
    text: str,
    published: Value,
    computed: Value,
    verdict: str,
    anchor: str,
    judge: bool,
    **details: Any,
) -> None:
    if not re.fullmatch(r"\w[\w.-]*", item):
        raise ValueError(f"{item!r} cannot name an item. Write it like 'figure-4'.")
    link = f"#{anchor or item.replace('.', '-')}"
    passed = verdict if judge and not details.get("too_few") else None
    claim = Claim(item, text, published, computed, passed, link, **details)
    display(card(claim), metadata={CLAIM_KEY: claim.record()}, raw=True)
