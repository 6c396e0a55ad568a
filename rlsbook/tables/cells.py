"""What one cell holds: nothing, a gap, a number in some spelling, or a name."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

#: Text without its surrounding spaces, or a number that a spreadsheet stores as one.
Cell = str | float


class Row(NamedTuple):
    """The cells of one record, and the line on which it starts."""

    line: int
    cells: list[Cell]
    text: str = ""  # its last line, as a text file has it

    def cell(self, index: int) -> Cell:
        """The cell in this place, which is blank if the row is too short."""
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def opening(self) -> str:
        """The first cell that is not empty."""
        return spelled(next((cell for cell in self.cells if cell != ""), ""))

    @property
    def is_blank(self) -> bool:
        """Whether every cell is empty."""
        return self.cells.count("") == len(self.cells)

    @property
    def is_comment(self) -> bool:
        """Whether it begins with ``#`` or ``%``, and a space."""
        return f"{self.cell(0)} ".startswith(("# ", "% "))

    @property
    def is_rule(self) -> bool:
        """Whether it is a line drawn across the table."""
        return bool(re.fullmatch(r"[-=_*+~|: ]*[-=_*~]{4}[-=_*+~|: ]*", self.text.rstrip(",;\t")))

    @property
    def is_worded(self) -> bool:
        """Whether its first cell begins with a letter, and is no gap."""
        first = spelled(self.cell(0))
        return first[:1].isalpha() and first.casefold() not in _FOLDED_GAPS

    @property
    def has_word(self) -> bool:
        """Whether a cell that is no gap has two letters together, or begins with one."""
        texts = (cell for cell in self.cells if isinstance(cell, str) and _WORD.search(cell))
        return any(text.casefold() not in _FOLDED_GAPS for text in texts)


class Numeral(NamedTuple):
    """A number's value under each decimal mark; ``None`` where that mark cannot be meant."""

    point: float | None
    comma: float | None
    unit: str = ""  # a percent or currency sign
    grouped: bool = False  # it has thousands separators, whichever mark is meant
    flag: str = ""  # a footnote's mark, as on an estimate

    @property
    def value(self) -> float | None:
        """The value under a point, if that can be meant."""
        return self.comma if self.point is None else self.point


GAPS = (
    *("NA", "N/A", "N.A.", "NaN", "-NaN", "<NA>", "NaT", "Null", "(null)", "None", "Nil", r"\N"),
    *("Missing", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", "?"),
    *("#N/A", "#NA", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"),
)

_FOLDED_GAPS = {word.casefold() for word in GAPS}
_WORD = re.compile(r"(^|[^\W\d_])[^\W\d_]")
_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060\ufeff\u00ad")
_LONGEST_NUMBER = 400  # characters; the largest float, written out, has 309 digits
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u2009\u202f\u2019", "--   '")
_TYPOGRAPHY |= {code + 0xFEE0: code for code in b"0123456789+-.,%"}  # their full-width forms
_PLAIN = re.compile(r"[+-]?[0-9]+(?:([.,])(?![0-9]{3}$)[0-9]+)?")  # with only one reading
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_DRESSED = re.compile(
    r"(?P<before>[-+($€£¥ ]*)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)"
    r"(?P<exponent>[eE][+-]?[0-9]+|[dD][+-][0-9]+)?"
    r"(?P<after>[-)%$€£¥ ]*)"
    r"(?P<flag>[*#†‡]{0,3})"
)
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("(", ")"): "-", ("", "-"): "-"}
_UNITS = "%$€£¥"
_UNDRESS = str.maketrans("", "", _UNITS + " ")
_UNGROUP = str.maketrans("", "", ".,' ")
_THOUSANDS = r"[1-9][0-9]{{0,2}}(?P<by>[{}' ])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
_LAKHS = r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
_WITH_POINT = re.compile(
    rf"(?P<whole>[0-9]*|{_THOUSANDS.format(',')}|{_LAKHS})(?:\.(?P<part>[0-9]*))?"
)
_WITH_COMMA = re.compile(rf"(?P<whole>[0-9]*|{_THOUSANDS.format('.')})(?:,(?P<part>[0-9]+))?")


@lru_cache(maxsize=2**14)  # the head is gone over several times
def numeral(cell: Cell) -> Numeral | None:
    """Read a cell as a number, or return ``None`` if it is not one under either decimal mark."""
    if not isinstance(cell, str):
        return Numeral(cell, cell)
    if len(cell) > _LONGEST_NUMBER:
        return None
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return Numeral(None if plain[1] == "," else value, None if plain[1] == "." else value)
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    parts = _DRESSED.fullmatch(text)
    if parts is None:
        return Numeral(math.inf, math.inf) if _INFINITY.fullmatch(text) else None
    before, digits, exponent, after, flag = parts.groups("")
    sign, unit = "", ""
    if before or after:
        signs = before.translate(_UNDRESS), after.translate(_UNDRESS)
        unit = "".join(symbol for symbol in before + after if symbol in _UNITS)
        if signs not in _SIGNS or len(unit) > 1:
            return None
        sign = _SIGNS[signs]
    power = int(exponent[1:] or 0) - (2 if unit == "%" else 0)
    values: list[float | None] = []
    grouped = True
    for form in (_WITH_POINT, _WITH_COMMA):
        found = form.fullmatch(digits)
        # Nobody writes thousands separators before an exponent.
        if found is None or not (found["whole"] or found["part"]) or (exponent and found["by"]):
            values.append(None)
            continue
        whole = found["whole"].translate(_UNGROUP)
        grouped &= whole != found["whole"]
        values.append(float(f"{sign}{whole}.{found['part'] or 0}e{power}"))
    return None if values == [None, None] else Numeral(values[0], values[1], unit, grouped, flag)


class Vocabulary:
    """Tells gaps from numbers and text, given the user's own spellings of a gap."""

    def __init__(self, missing: Iterable[str] = ()) -> None:
        own = [word.strip() for word in missing]
        self.spellings = (*GAPS, *own)
        self._gaps = {word.casefold() for word in self.spellings}
        #: Numbers that stand for a gap, such as -999, however they are written.
        self.codes = [n.value for n in map(numeral, own) if n and n.value is not None]

    def is_gap(self, cell: Cell) -> bool:
        """Whether the cell is blank or spells a gap."""
        return isinstance(cell, str) and (not cell or cell.casefold() in self._gaps)

    def has_number(self, row: Row) -> bool:
        """Whether any cell is a number."""
        return "number" in map(self.kind, row.cells)

    def kind(self, cell: Cell) -> Literal["blank", "gap", "number", "text"]:
        """Classify one cell."""
        if self.is_gap(cell):
            return "gap" if cell else "blank"
        return "text" if numeral(cell) is None else "number"


def spelled(cell: Cell) -> str:
    """A cell as text, with a spreadsheet's whole numbers written as it shows them."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def whole_numbers(cells: Iterable[Cell]) -> list[int]:
    """The values of those cells that are only digits."""
    return [int(cell) for cell in map(spelled, cells) if cell.isdecimal() and numeral(cell)]


def clean(name: Cell) -> str:
    """A name without stray spaces, line breaks and invisible marks."""
    return " ".join(unicodedata.normalize("NFC", spelled(name)).translate(_INVISIBLE).split())


@lru_cache(maxsize=2**10)
def fold(name: Cell) -> str:
    """The form in which two names are the same but for case and spacing."""
    return unicodedata.normalize("NFKC", clean(name)).casefold()


def count_matches(cells: Iterable[Cell], wanted: Iterable[str]) -> int:
    """How many of the wanted names stand among the cells. Column numbers do not count."""
    names = {fold(name) for name in wanted if numeral(name) is None} - {""}
    return len(names & set(map(fold, cells))) if names else 0


def quoted(*cells: Cell) -> str:
    """Cells for a message: in quotes, shortened, and with control characters escaped."""
    text = " ".join(spelled(cell) for cell in cells if cell != "")
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Iterable[str]) -> str:
    """The first dozen names, for a message."""
    names = list(names)
    return ", ".join(map(quoted, names[:12])) + ", …" * (len(names) > 12)


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def trimmed(cells: list[Cell]) -> list[Cell]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return cells[:end]
