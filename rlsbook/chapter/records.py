"""A claim as it is recorded in a cell's output and in ``ledger.json``."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from rlsbook._format import fixed

#: Where an output's metadata holds its claim. nbval does not compare metadata.
CLAIM_KEY = "rlsbook_claim"
#: The tag of a cell that was not run for lack of data, and shows its stored outputs.
STORED_TAG = "stored-outputs"
VERDICTS = (
    *("reproduced", "weak", "contradicted", "differs", "solved", "skipped"),
    *("misprint", "ambiguous"),
)
#: The fewest runs that pass a verdict. With fewer, even runs that all agree leave the share's 95%
#: interval across the 25% or the 75% that divide the verdicts: 0.75 ** 12 is above 2.5%.
LEAST_RUNS = 13

Value = str | float | list[float] | None


@dataclass(frozen=True)
class Claim:
    """One line of the ledger."""

    item: str
    claim: str
    published: Value
    computed: Value
    verdict: str | None  # None where a rerun has left the source's setting, or has too few runs
    page: str  # in a cell's output, only the #anchor
    share: float | None = None
    interval: list[float] | None = None
    readings: list[dict[str, Any]] | None = None
    too_few: int | None = None  # the number of runs, where it is why there is no verdict

    @property
    def published_text(self) -> str:
        """What the source says."""
        return _text(self.published, self._decimals)

    @property
    def computed_text(self) -> str:
        """What the book finds. Numbers get one more digit than the source prints."""
        return _text(self.computed, self._decimals + 1)

    @property
    def _decimals(self) -> int:
        if self.published is None or isinstance(self.published, str):
            return 0
        return max(places(str(value)) for value in np.ravel(self.published))

    def record(self) -> dict[str, Any]:
        """Return the claim as an object of ``ledger.json``."""
        optional = ("share", "interval", "readings", "too_few")
        return {k: v for k, v in asdict(self).items() if v is not None or k not in optional}


def read_claims(notebook: Mapping[str, Any], page: str = "") -> list[Claim]:
    """Return the claims of an executed notebook, whose address in the site is ``page``."""
    found = []
    for cell in notebook["cells"]:
        for output in cell.get("outputs", ()):
            if record := output.get("metadata", {}).get(CLAIM_KEY):
                claim = Claim(**record)
                if STORED_TAG in cell["metadata"].get("tags", ()):
                    source = claim.item, claim.claim, claim.published
                    claim = Claim(*source, None, "skipped", claim.page)
                found.append(replace(claim, page=page + claim.page))
    return found


def places(number: str) -> int:
    """Count the decimal places of a printed number."""
    return -int(Decimal(number).as_tuple().exponent)


def _text(value: Value, decimals: int) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else fixed(value, decimals)
