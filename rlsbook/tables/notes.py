"""A record, of bounded size, of what the reader left out or assumed, and its refusals."""

from dataclasses import dataclass, field

from rlsbook._errors import UserError
from rlsbook._shell import quote
from rlsbook.tables.cells import printable

_LISTED = 5


class Cure:
    """Words to add to the command, and the case in which they give the right result."""

    def __init__(self, case: str, *words: str) -> None:
        self.case, self.words = case, words

    def __str__(self) -> str:
        return f"{self.case}, give {' '.join(quote(printable(word)) for word in self.words)}."


KEEP_ORDER = Cure("If the rows are oldest first and none is lost", "--keep-order")


class RefusalError(UserError):
    """An error whose cause and cures are data, so that each cure can be tried."""

    def __init__(self, cause: str, *cures: Cure) -> None:
        super().__init__(" ".join([cause, *map(str, cures)]))
        self.cause, self.cures = cause, cures


def as_list(names: list[str]) -> str:
    """Names as the value of ``--inputs``."""
    return ",".join('"{}"'.format(n.replace('"', '""')) if "," in n else n for n in names)


@dataclass
class Tally:
    """How many lines are of some kind, and the first few of them."""

    count: int = 0
    first: list[int] = field(default_factory=list)
    kept: int = _LISTED

    def add(self, lines: list[int]) -> None:
        """Count these lines."""
        self.count += len(lines)
        self.first += lines[: self.kept - len(self.first)]

    def as_skips(self, case: str) -> list[Cure]:
        """The cure that leaves these lines out, if they are few enough to list."""
        cure = Cure(case, "--skip-lines", ",".join(map(str, self.first)))
        return [cure] * (self.count == len(self.first))

    def __str__(self) -> str:
        listed = ", ".join(map(str, self.first[:_LISTED]))
        more = f" and {self.count - _LISTED:,} more" if self.count > _LISTED else ""
        return f"line{'s' * (self.count != 1)} {listed}{more}"


class Notes:
    """Sentences for the user, each said once."""

    def __init__(self, whole: "Notes | None" = None) -> None:
        """The notes on one table include those on the ``whole`` file."""
        self._whole, self._remarks = whole, dict[str, None]()
        self._left_out: dict[str, Tally] = {}
        #: How the layout was decided, for a user who asks.
        self.reasons: list[str] = list(whole.reasons) if whole else []
        #: Signs that the result may not be what the user meant.
        self.warnings: list[str] = []
        self.totals: set[int] = set()  # the lines that have been doubted as such

    def explain(self, reason: str) -> None:
        """Record a decision that needs no attention, and its ground."""
        self.reasons.append(reason)

    def say(self, remark: str) -> None:
        """Record a choice that the reader made."""
        self._remarks[remark] = None

    def warn(self, warning: str) -> None:
        """Record a doubt that the user should look into."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def doubt_total(self, lines: list[int], sign: str) -> None:
        """Warn that rows in the fit may be totals. The first has this sign of one."""
        if set(lines) - self.totals:
            cure = Cure("If it is a total", "--skip-lines", ",".join(map(str, lines)))
            self.warn(f"Line {lines[0]} {sign}, and is in the fit with any like it. {cure}")
        self.totals.update(lines)

    def leave_out(self, reason: str, lines: list[int]) -> None:
        """Record lines that do not enter the fit."""
        if lines:
            self._left_out.setdefault(reason, Tally()).add(lines)

    @property
    def remarks(self) -> list[str]:
        """The choices made, then the lines left out."""
        lines = [f"Left out {tally}: {reason}." for reason, tally in self._left_out.items()]
        return [*(self._whole.remarks if self._whole else ()), *self._remarks, *lines]
