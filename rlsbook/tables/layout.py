"""Finds the names in the text above a block, and says what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile, zip_longest

from rlsbook._errors import UserError
from rlsbook.tables.cells import Row, count_matches, fold, quoted, spelled, trimmed, whole_numbers
from rlsbook.tables.names import DATE_NAME, by_place, names_on, words_of
from rlsbook.tables.notes import Cure, Notes, RefusalError
from rlsbook.tables.options import SPACE
from rlsbook.tables.shape import Shape

COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
# A spreadsheet's days since 1900, or seconds or milliseconds since 1970.
_SERIAL_DATE = re.compile(r"([2-6]\d{4}|1\d{9}|1\d{12})([.,]\d+)?")
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%/].*|-+|[kmµu]?(s|m|g|V|W|Hz|Pa)|[mµu]A|dB\w*"
    r"|(?i:units?|volts?|amp(ere)?s?|sec(ond)?s?|deg ?[CF])"
)


@dataclass(frozen=True)
class Column:
    """One column of the table."""

    index: int  # from 0; users count from 1
    name: str  # unique in its table
    heading: str  # as the file has it; may be empty or repeated
    holds: str  # numbers, text, mostly text, dates, row numbers, settings or nothing
    example: str  # of its text

    def __str__(self) -> str:
        return self.holds + f" such as {quoted(self.example)}" * bool(self.example)

    def cells(self, rows: Sequence[Row]) -> list[str]:
        """Its part of these rows, as text."""
        return [spelled(row.cell(self.index)) for row in rows]


class Layout:
    """A block's shape, and the titles, settings, names and units above it."""

    def __init__(
        self, head: list[Row], shape: Shape, line: int | None, wanted: Sequence[str], notes: Notes
    ) -> None:
        """``line`` is that of the names, if it is known: 0 if they are stored, or are absent."""
        self.shape, self.names, self.misfit = shape, list[str](), ""
        first = next((row for row in shape.rows if shape.is_typical(row)), shape.rows[0])
        #: The last blank line above the rows.
        self._break = max((r.line for r in head if r.line < first.line and r.is_blank), default=0)
        head = [row for row in head if row.line == 0 or not row.is_blank]
        header, why = next((row for row in head if row.line == line), None), "as declared"
        if line and header is None:
            raise UserError(f"Line {line} holds no names. Give --header the line that does.")
        if line is None:
            header, why = self._find_header(head, first, wanted)
        self.header = header
        titles = head[: head.index(header)] if header else list(takewhile(self._is_title, head))
        rest = head[len(titles) + bool(header) :]
        under = list(takewhile(self._is_subtitle, rest[:-1])) if header else []
        self.above, self.line = head[: len(head) - len(rest) + len(under)], rest[len(under)].line
        for place, rows in (("above the table", titles), ("under the names", under)):
            if rows:
                notes.leave_out(f"text {place} ({quoted(*rows[0].cells)})", [r.line for r in rows])
        if header:
            notes.explain(f"Names: {f'line {header.line}' if header.line else 'stored'}, {why}.")
            self._take_names(header, titles, under, wanted, notes)
        elif line is None:
            self._refuse_numeric_names(rest[0])
            notes.say("Found no line of names, so the columns go by number.")
        notes.explain(f"Data: from line {self.line}; most rows have {shape.n_cells} cells.")
        shape.n_columns = max(shape.width, len(self.names))

    def is_full(self, row: Row) -> bool:
        """Whether the row has enough cells to be the names or the units, and not a title."""
        filled = len(row.cells) - row.cells.count("")
        in_use = sum(count["blank"] < len(self.shape.rows) for count in self.shape.counts)
        return filled > in_use / 2 or (row.cells[0] == "" and filled == in_use - 1)

    def _is_title(self, row: Row) -> bool:
        """Whether a row at the top of a table without names is clearly not part of it."""
        shape = self.shape
        if row in shape.rows or row.is_comment or (row.line < self._break and not shape.fits(row)):
            return row not in shape.rows
        if len(row.cells) == shape.n_cells and not shape.count(row, "text"):
            return len(trimmed(row.cells)) == 1 and not shape.vocabulary.is_gap(row.cells[0])
        return "text" in map(shape.vocabulary.kind, row.cells) and not shape.is_data(row)

    def _is_subtitle(self, row: Row) -> bool:
        is_remark = row.is_comment and not self.shape.labelled
        is_remark |= row.is_worded and not self.shape.worded and len(trimmed(row.cells)) == 1
        return self.shape.is_label(row) or self.shape.is_sentence(row) or row.is_rule or is_remark

    def _is_units(self, row: Row) -> bool:
        found = [bool(_UNIT.fullmatch(spelled(cell))) for cell in row.cells[: self.shape.width]]
        return all(found) or sum(found) >= max(len(found) / 2, 2)

    def _find_header(
        self, head: list[Row], first: Row, wanted: Sequence[str]
    ) -> tuple[Row | None, str]:
        """The line above the ``first`` row that best fits the columns, and the reason."""
        shape, merits = self.shape, {}
        above = list(takewhile(lambda row: row.line < first.line, head))
        for k, row in enumerate(above):
            matches = count_matches(words_of(shape, row), wanted)
            is_text = shape.count(row, "text") > len(shape.numeric) / 2 or shape.is_label(row)
            if matches or (is_text and self.is_full(row) and not row.is_rule):
                names = names_on(shape, row)
                merits[k] = (
                    matches * (names is not None and self.is_full(row)),
                    matches,
                    -shape.count(row, "number"),
                    names is not None,
                    not self._is_units(row),
                    row is above[-1] and any(by_place(shape, row)),
                    len(set((names or [])[: shape.width]) - {""}),
                    k,
                )
        best = max(merits, key=merits.__getitem__, default=None)
        found = None if best is None else above[best]
        if best is not None and merits[best][1]:
            return found, "which has the names that you gave"
        for row, below in pairwise(head[: 2 if best is None else best + 1]):
            numbers = whole_numbers(row.cells)
            names = (numbers and shape.is_label(below) and names_on(shape, row)) or []
            if found in (None, below) and len(set(names[: shape.width])) == shape.width:
                # Under units that are not known, it takes a run of numbers that the user gave.
                asked = _count_up(numbers) and bool(wanted) and set(wanted) <= set(names)
                if asked or self._is_units(below):
                    return row, "which numbers the channels above their units"
        return found, "the text above the numbers that best fits their columns"

    def _take_names(
        self, header: Row, titles: list[Row], under: list[Row], wanted: Sequence[str], notes: Notes
    ) -> None:
        shape, line = self.shape, header.line
        if (names := names_on(shape, header)) is None:
            self.misfit = (
                f"Line {line} has {len(trimmed(words_of(shape, header)))} names for {shape.width} "
                "columns, so the columns go by number."
            )
            if shape.delimiter == "," and len(header.cells) < shape.n_cells:
                self.misfit += " If numbers have commas in them, save the file with semicolons."
            (notes.say if shape.delimiter == SPACE else notes.warn)(self.misfit)
            return
        if titles and titles[-1].line == line - 1 and not titles[-1].is_rule:
            upper = by_place(shape, titles[-1])
            whole = [" ".join(pair).strip() for pair in zip_longest(upper, names, fillvalue="")]
            gain = count_matches(whole, wanted) - count_matches(names, wanted)
            is_ruled = under and under[0].is_rule and len(under[0].cells) == 1
            if gain > 0 or (gain == 0 and is_ruled and any(upper[1:])):
                names = whole
                notes.say(f"Read the names from lines {line - 1} and {line} together.")
        if names and header.cells[0] != "" == names[0]:
            notes.say(f"Line {line} is one name short; took it to be the first column's.")
        elif len(names) > shape.n_cells:
            notes.say(f"The first rows have no cells under {quoted(*names[shape.n_cells :])}.")
        self.names = names

    def _refuse_numeric_names(self, row: Row) -> None:
        """Ask about a first row such as 0, 1, 2 or 2019, 2020, 2021 above other numbers."""
        numeric = self.shape.numeric

        def are_years(values: list[int]) -> bool:
            return len({value for value in values if 1900 <= value <= 2100}) == len(values) > 1

        corner = self.shape.vocabulary.kind(row.cells[0]) in ("blank", "text") and numeric[0] == 0
        values, n = whole_numbers(map(row.cell, numeric)), len(numeric) - corner
        if len(values) != n:
            return
        others = [whole_numbers(map(r.cell, numeric)) for r in self.shape.rows if r.line > row.line]
        counts_up = _count_up(values) and (values[0] == 0 or n > 2 or corner)
        unlike = corner or row.cells[0] == "" or all(len(other) < n for other in others)
        if (counts_up and unlike) or (are_years(values) and not any(map(are_years, others))):
            raise RefusalError(
                f"Line {row.line} ({quoted(*row.cells)}) could be names or data.",
                Cure("If it is names", "--header", str(row.line)),
                *[Cure("If it is data", "--no-header")] * (not self.shape.count(row, "text")),
            )

    def columns(self, sample: Sequence[Row]) -> list[Column]:
        """Give each column a name of its own, and say what it holds in these rows."""
        headings = self.names + [""] * (self.shape.n_columns - len(self.names))
        repeats, named, columns = Counter(headings), any(headings), []
        for j, heading in enumerate(headings):
            name = heading
            if not heading or repeats[heading] > 1:
                name = f"{heading} #{j + 1}".strip() if named else str(j + 1)
                while name in repeats:
                    name += "'"
            cells: dict[str, list[str]] = {"number": [], "text": [], "gap": [], "blank": []}
            for row in sample:
                cells[self.shape.vocabulary.kind(row.cell(j))].append(spelled(row.cell(j)))
            numbers, holds, example = cells["number"], "numbers", ""
            is_index = named and j == 0 and fold(heading) in ("", "unnamed: 0", "index")
            forms = [COMPACT_DATE, *[_SERIAL_DATE] * bool(DATE_NAME.search(fold(heading)))]
            if j in self.shape.settings:
                holds = "settings"
            elif len(cells["text"]) > len(numbers):
                holds, example = "mostly " * bool(numbers) + "text", cells["text"][0]
            elif not numbers:
                holds = "nothing"
            elif (is_index or heading == "__index_level_0__") and all(map(str.isdecimal, numbers)):
                holds = "row numbers" if len(set(numbers)) == len(numbers) else holds
            elif any(all(map(form.fullmatch, numbers)) for form in forms):
                holds = "dates"
            columns.append(Column(j, name, heading, holds, example))
        return columns


def _count_up(numbers: list[int]) -> bool:
    return len(numbers) > 1 and all(b == a + 1 for a, b in pairwise(numbers))
