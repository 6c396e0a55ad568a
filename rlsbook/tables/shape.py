"""What the rows of one block have in common, and the delimiter under which they have most."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, takewhile

from rlsbook._errors import UserError
from rlsbook.tables.cells import Cell, Row, Vocabulary, count_matches, numeral, spelled, trimmed
from rlsbook.tables.notes import Notes
from rlsbook.tables.options import DELIMITERS, SPACE, ReadOptions
from rlsbook.tables.text import Piece, split

_ONE_COLUMN = "\x1f"  # a delimiter that no text holds
_FEWEST_ROWS = 20  # that make a table, if they could also be settings or damaged rows
_TRIAL_ROWS = 100  # at each end of the head


class Shape:
    """The commonest length of some rows with numbers, and the columns in which those stand."""

    def __init__(self, rows: Sequence[Row], delimiter: str, vocabulary: Vocabulary) -> None:
        self.delimiter, self.vocabulary = delimiter, vocabulary
        rows = [row for row in rows if not row.is_comment] or rows
        lengths = Counter(len(row.cells) for row in reversed(rows))  # a tie goes to the later
        #: Counting the empty cell after a trailing delimiter, which ``width`` does not.
        self.n_cells = lengths.most_common(1)[0][0]
        self.rows = [row for row in rows if len(row.cells) == self.n_cells]
        self.width = max(len(trimmed(row.cells)) for row in self.rows)
        self.n_columns = self.width  # the names may add some
        kinds = list(zip(*(map(vocabulary.kind, row.cells) for row in self.rows), strict=True))
        self.counts = list(map(Counter, kinds))
        self.settings = [j for j in range(1, self.width) if self._are_settings(j, kinds)]
        some = [j for j, n in enumerate(self.counts) if n["number"] and j not in self.settings]
        mostly = [j for j in some if self.counts[j]["number"] >= self.counts[j]["text"]]
        self.numeric = mostly or some or self.settings
        #: Whether the rows begin with a label or a stamp, and whether that begins with a letter.
        self.labelled = self.counts[0]["text"] > len(self.rows) / 2
        self.worded = self.labelled and 2 * sum(r.is_worded for r in self.rows) > len(self.rows)
        self._ends_filled = not self.counts[self.width - 1]["blank"]
        odd = (row for row in rows if len(row.cells) != self.n_cells and self.is_data(row))
        #: The other lengths of its rows, as where only some have a note.
        self.lengths = {len(r.cells) for r in odd if self.labelled or not r.is_worded}

    def _are_settings(self, j: int, kinds: list[tuple[str, ...]]) -> bool:
        """Whether a column holds only the values of a list of keys that ends before the rows do."""
        if (kinds[j - 1][0], kinds[j - 1][-1]) != ("text", "blank") or "number" not in kinds[j]:
            return False
        keys = [row.cells[j - 1] for row in self.rows if row.cells[j - 1] or row.cells[j] != ""]
        return len(set(keys) - {""}) == len(keys) < 0.75 * len(self.rows)

    def count(self, row: Row, kind: str) -> int:
        """How many of the row's cells in numeric columns are of this kind."""
        return sum(self.vocabulary.kind(row.cell(j)) == kind for j in self.numeric)

    def fits(self, row: Row) -> bool:
        """Whether the row's length leaves no doubt that its numbers are in their columns."""
        cells, kind = row.cells, self.vocabulary.kind
        if len(cells) == self.n_columns or not self.delimiter:  # a sheet's cells cannot slip
            return True
        if len(cells) < self.n_columns:
            is_whole = len(cells) > self.numeric[-1] and not self.count(row, "text")
            return is_whole or len(cells) == self.n_cells
        if not (beside := [cell for cell in cells[self.n_columns :] if cell != ""]):
            return len(cells) <= self.n_cells or self._ends_filled
        others = (j for j in range(self.width) if j not in self.numeric + self.settings)
        slipped = any(numeral(cells[j]) and not self.counts[j]["number"] for j in others)
        return kind(beside[0]) != "number" and self.is_data(row) and not slipped

    def is_data(self, row: Row) -> bool:
        """Whether the numeric columns have a number and no text."""
        return self.count(row, "number") > 0 == self.count(row, "text") and not row.is_comment

    def is_typical(self, row: Row) -> bool:
        """Whether the row is surely the block's, and no setting such as ``Samples 100 100``."""
        is_setting = not self.labelled and self.vocabulary.kind(row.cells[0]) == "text"
        return not is_setting and self.is_data(row) and self.fits(row)

    def is_label(self, row: Row) -> bool:
        """Whether the row has text over the numbers, and no numbers but settings beside them."""
        least = min(2, len(self.rows) - 1)
        shared = (j for j in self.numeric if self.counts[j]["number"] >= least)
        return self.count(row, "text") > 0 and not any(numeral(row.cell(j)) for j in shared)

    def is_sentence(self, row: Row) -> bool:
        """Whether the row begins with a word and has another length, or reads like ``Run 2``."""
        is_numbered = self.delimiter == SPACE and bool(re.fullmatch(r"\D+ \d\d?", row.text))
        return row.is_worded and not self.worded and (len(row.cells) != self.n_cells or is_numbered)


def first_shape(head: Sequence[Row], delimiter: str, vocabulary: Vocabulary) -> Shape | None:
    """The commonest shape, unless a block with another comes before it."""
    if not (rows := [row for row in head if vocabulary.has_number(row)]):
        return None
    whole = Shape(rows, delimiter, vocabulary)
    for run in runs(head, vocabulary):
        lead = list(takewhile(lambda row: not whole.is_typical(row), run))
        if rows := [row for row in lead if sum(map(bool, map(numeral, row.cells))) > 1]:
            own = Shape(rows, delimiter, vocabulary)
            is_bare = lead == run and sum(not row.has_word for row in own.rows) > 1
            if is_bare or (len(own.rows) >= _FEWEST_ROWS and own.n_cells != whole.n_cells):
                return own
        if lead != run:
            break
    return whole


def runs(rows: Sequence[Row], vocabulary: Vocabulary) -> Iterator[list[Row]]:
    """The rows with numbers, cut wherever a line of words stands between them."""
    kept = (row for row in rows if row.has_word or vocabulary.has_number(row))
    return (list(run) for has_number, run in groupby(kept, vocabulary.has_number) if has_number)


def find_delimiter(head: Piece, wanted: Sequence[str], options: ReadOptions, notes: Notes) -> str:
    """The delimiter under which the head looks most like a table of numbers."""
    declared = re.match(r'"?sep=(.)"?\n', head.text)
    delimiter, why = options.delimiter or (declared and declared[1]), "as declared"
    if not delimiter:
        marks = [mark for mark in DELIMITERS.values() if mark in head.text or mark == SPACE]
        if len(wanted) < 2 and not any(word.isdecimal() and word != "1" for word in wanted):
            marks.append(_ONE_COLUMN)
        merits = {mark: _merit(head, mark, wanted, options) for mark in marks}
        delimiter = max(marks, key=merits.__getitem__)  # a tie goes to the earlier
        why = f"which gives {merits[delimiter][-1]} like rows of numbers in a trial"
    words = {mark: word for word, mark in DELIMITERS.items()} | {_ONE_COLUMN: "none"}
    notes.explain(f"Delimiter: {words.get(delimiter, repr(delimiter))}, {why}.")
    return delimiter


def _merit(piece: Piece, mark: str, wanted: Sequence[str], options: ReadOptions) -> tuple[int, ...]:
    """Signs of the right delimiter, the most telling first."""
    head: list[Row] = []
    with suppress(UserError):  # the rows before a fault will do; reading the file reports it
        head.extend(split(piece, iter(()), mark))
    head = [r for r in head if any(r.cells) and not options.skips(r.line)]
    head = [r for r in head if r.line >= (options.header or 0)]
    rows = [r.cells for r in head if not r.is_comment] or [r.cells for r in head]
    del rows[_TRIAL_ROWS:-_TRIAL_ROWS]
    body = [cells for cells in rows if any(map(numeral, cells))]
    width, regular = (Counter(map(len, body)).most_common(1) or [(0, 0)])[0]
    if width < 1 + (mark != _ONE_COLUMN):
        return (0,)
    headers = [
        cells
        for cells in rows[: rows.index(body[-1])]
        if len(cells) == width or (len(cells) > width and mark != SPACE)
        if not any(map(numeral, cells)) and (width > 1 or "," not in str(cells[0]))
    ]
    return (
        sum(any(map(_is_several_numbers, cells[:30])) for cells in body) <= len(body) / 2,
        any(count_matches(cells, wanted) for cells in headers),
        regular >= len(rows) / 4,
        bool(headers),
        mark != SPACE and regular > len(body) / 2,
        regular,
    )


def _is_several_numbers(cell: Cell) -> bool:
    """Whether the cell looks like the ``5;2`` that a comma cuts out of ``1,5;2,5``."""
    parts = re.split(r"[\s;|]+", spelled(cell))
    return len(parts) > 1 and numeral(cell) is None and all(map(numeral, parts))
