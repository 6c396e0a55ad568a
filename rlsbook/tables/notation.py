"""Decides what the points and commas in a column's numbers mean, and holds it to that."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rlsbook.tables.cells import Cell, Numeral, quoted, spelled
from rlsbook.tables.notes import Cure, Notes, RefusalError

_WORD = {".": "point", ",": "comma"}


@dataclass
class UnreadableError(Exception):
    """A row that cannot be data as it stands."""

    why: str
    cell: str = ""  # the one at fault, if one is


class Notation:
    """The way in which one column writes its numbers.

    ``1,5``, ``0.123`` and ``1.234,5`` each show the decimal mark; ``1,234`` does not, and is read
    by what the column shows elsewhere, or failing that the other columns.
    """

    def __init__(self, name: str, given: str | None, delimiter: str, notes: Notes) -> None:
        self.mark = given
        self.unit: str | None = None
        self._quoted, self._given = quoted(name), given is not None
        self._delimiter, self._notes = delimiter, notes
        self._groups = self._fractions = self._hundreds = False

    def observe(self, numbers: Iterable[Numeral], shown: set[str]) -> None:
        """Learn from a batch before it is converted. A mark that it proves goes in ``shown``."""
        marks: Counter[str] = Counter()
        units: Counter[str] = Counter()
        for number in numbers:
            if number.point != 0:
                units[number.unit] += 1
            if number.point is None or number.comma is None:
                marks["," if number.point is None else "."] += 1
                self._groups |= number.grouped
                self._fractions |= not number.grouped
            elif number.point == number.comma:
                self._hundreds |= 100 <= abs(number.point) < 1000
        if marks and self.mark is None:
            self.mark = marks.most_common(1)[0][0]
            shown.add(self.mark)
        if units and self.unit is None:
            self.unit = units.most_common(1)[0][0]

    def value(self, line: int, cell: Cell, number: Numeral | None, elsewhere: set[str]) -> float:
        """The cell's value, given the decimal marks that the other columns show."""
        if number is None:
            raise self._unreadable(cell, "which is not a number")
        value = number.point
        if number.point != number.comma:
            if number.point is not None and number.comma is not None and not self._given:
                self._resolve(line, cell, elsewhere)
            value = number.comma if self.mark == "," else number.point
        if value is None:
            raise self._unreadable(cell, f"but its decimal mark is a {_WORD[self.mark or '.']}")
        if math.isinf(value):
            raise self._unreadable(cell, "which is infinite")
        units = {number.unit, self.unit or ""}
        if value and len(units) > 1 and ("%" in units or "" not in units):
            usual = f"in {self.unit}" if self.unit else "plain"
            raise self._unreadable(cell, f"but its other numbers are {usual}")
        if number.unit == "%":
            self._notes.say(f"Read the percentages in {self._quoted} as fractions of 1.")
        if number.flag:
            self._notes.say(f"Used the numbers in {self._quoted} that are marked {number.flag}.")
        return value

    def _resolve(self, line: int, cell: Cell, elsewhere: set[str]) -> None:
        """Settle the mark for a number such as ``1,234``, or refuse to guess."""
        used = "," if "," in str(cell) else "."
        if self.mark is None and len(elsewhere) == 1:
            (self.mark,) = elsewhere
        elif self.mark is None and used == "." and self._delimiter == ",":
            self.mark = "."
        elif self.mark is None and used == "." and self._delimiter != ";" and not self._hundreds:
            self.mark = "."
            cure = Cure("If they mark thousands", "--decimal", "comma")
            self._notes.say(f"Read points as decimal marks. {cure}")
        if self.mark == used:
            return
        if self.mark is None or (self._fractions and not self._groups):
            cases = {m: f"If it marks {'decimals' if m == used else 'thousands'}" for m in _WORD}
            raise RefusalError(
                f"Line {line}: column {self._quoted} has {quoted(cell)}, whose {_WORD[used]} could "
                "mark decimals or thousands.",
                *(Cure(cases[mark], "--decimal", _WORD[mark]) for mark in self.mark or _WORD),
            )
        self._notes.say(f"Read the {_WORD[used]}s in {self._quoted} as marking thousands.")

    def _unreadable(self, cell: Cell, why: str) -> UnreadableError:
        return UnreadableError(f"column {self._quoted} has {quoted(cell)}, {why}", spelled(cell))
