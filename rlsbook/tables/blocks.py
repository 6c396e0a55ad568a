"""Cuts a file into blocks of rows that have one shape, each with the text above it.

The text between two rows is a *seam*. It joins them if it only repeats what stood above, or if the
first column carries on across it. Otherwise a new table begins. No choice of columns has a part
in this, so the tables keep their numbers from one command to the next.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from rlsbook._errors import UserError
from rlsbook.tables import text
from rlsbook.tables.cells import Row, Vocabulary, count_matches, fold, quoted, spelled, trimmed
from rlsbook.tables.formats import Stored
from rlsbook.tables.layout import Layout
from rlsbook.tables.notes import Notes
from rlsbook.tables.options import ALL, HEAD_LINES, MAX_COLUMNS, SPACE, ReadOptions
from rlsbook.tables.shape import Shape, first_shape, runs
from rlsbook.tables.times import carries_on

TOTAL = r"((grand |sub-?)?totals?|totale|totaal|sum|summe)"
_SUMMARY = re.compile(
    rf"(?i)({TOTAL}|gesamt|mean|average|avg|median|mittelwert|moyenne|std|stdev|sd|min|max"
    r"|minimum|maximum|count)( ?[:(].*|\.)?"
)
#: When an export was made, and its size, say nothing of what it holds.
_INCIDENTAL = re.compile(r"\d+([-/.])\d+\1\d+|\d+:\d[\d:.,]*|(samples|points|rows|length)[:=\d ]+")
_MOST_HELD = 200  # rows; a footer or a seam is shorter
_TREND_ROWS = 30  # which show where the first column is going
#: Rows of another length are damaged ones, until so many follow a title, or follow each other.
_FEWEST_TITLED, _FEWEST_UNTITLED = 3, 10

Role = Enum("Role", "DATA NAMES TEXT COMMENT SUMMARY ODD")


@dataclass
class Block:
    """One table of a file."""

    title: str
    matches: int  # how many of the names asked for it has
    is_part: bool = True  # it seems to be one more run of the table before it
    first: int = 0
    last: int = 0
    size: int = 0

    def add(self, lines: Any) -> None:
        """Count rows on these lines."""
        if len(lines):
            self.first, self.last = self.first or lines[0], lines[-1]
            self.size += len(lines)

    def __str__(self) -> str:
        title = f"{quoted(self.title)}, " * bool(self.title)
        return f"{title}lines {self.first}-{self.last}, {self.size:,} row{'s' * (self.size != 1)}"


class Cutter:
    """Hands out the rows of one table after another, and accounts for the lines between them."""

    def __init__(
        self,
        head: list[Row],
        parts: Iterator[Any],
        delimiter: str,
        wanted: Sequence[str],
        options: ReadOptions,
        notes: Notes,
    ) -> None:
        """The ``parts`` after the head are text or, with no ``delimiter``, rows or columns."""
        self.options, self._wanted, self._parts = options, wanted, parts
        self._delimiter, self._file_notes = delimiter, notes
        self._vocabulary, self._ahead = Vocabulary(options.missing), deque[text.Piece]()
        self._waiting, self.blocks, self._blank = deque(head), list[Block](), -1
        line = 0 if head and head[0].line == 0 else options.header
        head = [row for row in head if not options.skips(row.line)]
        below = [row for row in head if row.line > (line or 0) and not row.is_blank]
        if not (shape := first_shape(below, delimiter, self._vocabulary)):
            raise UserError(
                f"Found no rows of numbers between lines {(line or 0) + 1} and {HEAD_LINES:,}. If "
                "the table is not empty, give --delimiter, --header or --encoding."
            )
        self._begin(head, shape, line)
        #: A later line that has more of the names asked for, above rows of another shape.
        self.named, known = 0, self.blocks[0].matches
        last = next(row.line for row in below[::-1] if self._vocabulary.has_number(row))
        for row in below if line is None and options.table is None else ():
            is_other = self.layout.line < row.line < last and not shape.is_data(row)
            is_other &= shape.worded or len(row.cells) != shape.n_cells
            if is_other and (matches := count_matches(row.cells, wanted)) > known:
                self.named, known = row.line, matches

    def _begin(self, head: list[Row], shape: Shape, line: int | None, is_part: bool = True) -> None:
        """Start a table. It has notes of its own, since it may be passed over."""
        self.notes, self._shape = Notes(self._file_notes), shape
        self.layout = layout = Layout(head, shape, line, self._wanted, self.notes)
        while self._waiting[0].line < layout.line:
            if self.options.skips(skipped := self._waiting.popleft().line):
                self.notes.leave_out("as asked", [skipped])
        self._names = list(map(fold, trimmed(layout.header.cells))) if layout.header else []
        others = [row for row in layout.above if row is not layout.header]
        self._known = set(map(self._key, others))
        self._openings = {row.opening.split()[0] for row in others if row.is_worded}
        self._wordings, self._forms = set(map(_wording, others)), set(map(_form, others))
        self._comments = deque[Row](maxlen=_MOST_HELD)  # since the last row of data
        self.places: list[int] = []  # of the columns, if a later line of names has moved them
        self._held: list[tuple[Role, Row]] = []  # their part shows only in the rows below them
        self._trend = deque[Row](maxlen=_TREND_ROWS)
        self.found_inner_total, self._categories = False, set[str]()
        self._start = next((row.cell(0) for row in head if row.line == layout.line), "")
        #: Once another table is met: the text above it, any known line of names, and ``is_part``.
        self.seam: tuple[list[Row], int | None, bool] | None = None
        self.blocks.append(
            Block(self._title(others), count_matches(layout.names, self._wanted), is_part)
        )

    def advance(self) -> bool:
        """Begin the table that has been met, if one has."""
        if self.seam is None:
            return False
        while len(self._waiting) < HEAD_LINES and (part := self._part()) is not None:
            self._split(part)
        below = [row for row in self._waiting if not self.options.skips(row.line)]
        shape = Shape(next(runs(below, self._vocabulary)), self._delimiter, self._vocabulary)
        self._begin(self.seam[0] + below, shape, *self.seam[1:])
        return True

    def batches(self, in_bulk: Callable[[Any], Any]) -> Iterator[Any]:
        """The rest of this table. ``in_bulk`` converts a part that has only regular rows."""
        while self.seam is None:
            if self._waiting:
                yield self.cut()
            elif (part := self._part()) is None:
                yield self._finish()
                return
            elif self._held or self._comments or isinstance(part, list):
                self._split(part)
            elif chunk := in_bulk(part):
                self.blocks[-1].add(chunk.lines)
                if isinstance(part, text.Piece):
                    end = part.text[-100 * _TREND_ROWS :].partition("\n")[2].replace('"', "")
                    self._trend += text.split(part._replace(text=end), iter(()), self._delimiter)
                yield chunk
            else:
                self._split(part)

    def _part(self) -> Any:
        return self._ahead.popleft() if self._ahead else next(self._parts, None)

    def _split(self, part: Any) -> None:
        if not isinstance(part, text.Piece):
            self._waiting += part.rows() if isinstance(part, Stored) else part
        elif part.n_lines > HEAD_LINES:
            self._ahead += text.shorter(part)
        else:
            self._waiting += text.split(part, iter(self._part, None), self._delimiter)

    def cut(self) -> list[Row]:
        """This table's share of the rows that have been split into cells."""
        rows = list[Row]()
        while self._waiting and self.seam is None:
            row = self._waiting.popleft()
            if not self._delimiter:
                row.cells.extend([""] * (self._shape.n_cells - len(row.cells)))
            if self.options.skips(row.line):
                self.notes.leave_out("as asked", [row.line])
                if not (row.is_blank or self.options.skips(row.line + 1)):
                    self._is_names(row)  # the rows below still stand in this line's order
            elif row.is_blank:
                self.notes.leave_out("blank", [row.line])
                self._blank = row.line
            elif row.line == self.named > self.layout.line:
                self.seam = [*(own for _, own in self._held), row], None, False
            elif role := self._role(row):
                self._held.append((role, row))
                if role is Role.DATA and self._comments:
                    self._judge_comments()
                if role is Role.DATA or self._has_other_shape():
                    rows += self._close(other_shape=role is not Role.DATA)
                elif len(self._held) > _MOST_HELD:
                    rows += self._release(len(self._held))
        return rows

    def _role(self, raw: Row) -> Role | None:
        """What the row seems to be. A comment is nothing."""
        shape, row, kind = self._shape, self._in_order(raw), self._vocabulary.kind
        first, fits = row.opening, shape.fits(row)
        is_row = fits and any(kind(row.cell(j)) == "number" for j in shape.numeric)
        if is_row and kind(first) != "text":
            return Role.DATA
        if self._is_names(raw):
            return Role.NAMES
        is_labelled = is_row and shape.labelled and not shape.count(row, "text")
        if re.match("#($|#*[^#])|%( |$)", first) and kind(first) == "text" and not is_labelled:
            self.notes.leave_out("a comment", [row.line])
            self._comments.append(row)
            return None
        is_summary = _SUMMARY.fullmatch(first) and fold(first) not in self._categories
        if is_summary and (self._delimiter != SPACE or self._vocabulary.has_number(row)):
            return Role.SUMMARY
        if row.is_worded and not (shape.worded and is_labelled):
            is_titled = self._is_titled() and not shape.worded
            if is_titled or first.split()[0] in self._openings or shape.is_sentence(row):
                return Role.TEXT
        if is_row or (fits and not (row.has_word or self._held or shape.count(row, "text"))):
            return Role.DATA  # if only of gaps
        if self._vocabulary.has_number(row):
            is_title = len(trimmed(row.cells)) == 1 and _form(row) in self._forms  # as a year is
            return Role.TEXT if is_title or self._key(row) in self._known else Role.ODD
        # As long as the rows, "ERR,ERR" may be a damaged one, and "Site B,," one of gaps.
        is_apart = not fits or (row.line == self._blank + 1 and row.cells.count("") > 0)
        is_names = self._could_be_names(row) and len(set(row.cells)) > 1
        is_names &= (row.is_worded and not shape.worded) or self._shares_a_name(row)
        is_text = (row.has_word or row.is_rule) and (is_apart or is_names)
        return Role.TEXT if is_text or self._key(row) in self._known else Role.ODD

    def _judge_comments(self) -> None:
        """Comments are remarks, unless they head a run, or one stands as the table's title does."""
        has_names = bool(self._forms) and any(role is Role.NAMES for role, _ in self._held)
        is_title = len(self._comments) == 1 and (
            has_names or _form(self._comments[0]) in self._forms
        )
        if is_title or self._starts_again():
            self._held += [(Role.COMMENT, row) for row in self._comments]
            self._held.sort(key=lambda held: held[1].line)
        self._comments.clear()

    def _firsts(self) -> list[str]:
        """The first column of the latest rows, and of the last row held."""
        return [spelled(row.cell(0)) for row in (*self._trend, self._in_order(self._held[-1][1]))]

    def _breaks_off(self) -> bool:
        """Whether the first column ran one way, and does not carry on in the last row held."""
        firsts = self._firsts()
        return carries_on(firsts[:-1]) and not carries_on(firsts)

    def _starts_again(self) -> bool:
        return self._in_order(self._held[-1][1]).cell(0) == self._start and self._breaks_off()

    def _is_titled(self) -> bool:
        return any(role in (Role.TEXT, Role.NAMES, Role.COMMENT) for role, _ in self._held)

    def _has_other_shape(self) -> bool:
        """Whether the rows held end in a block whose numbers are not in this table's columns."""
        last = self._held[-(n := _FEWEST_TITLED if self._is_titled() else _FEWEST_UNTITLED) :]
        rows = [row for role, row in last if role is Role.ODD and self._vocabulary.has_number(row)]
        alike = len(rows) == n and len({len(row.cells) for row in rows}) == 1
        return alike and (self._is_titled() or not self._shape.fits(rows[0]))

    def _close(self, other_shape: bool) -> list[Row]:
        """Judge the seam among the rows held, now that data follows it."""
        held, options = self._held, self.options
        at = [k for k, (role, row) in enumerate(held[:-1]) if self._is_in_seam(role, row)]
        # "Run 2,," may be a row of gaps, but not if the first column breaks off there.
        if not (other_shape or self._is_titled() or (at and self._breaks_off())):
            return self._release(len(held))
        rows = self._release(at[0] if at else len(held) - _FEWEST_UNTITLED)
        seam = held[: at[-1] + 1 - at[0]] if at else []
        new = [row for role, row in seam if role not in (Role.NAMES, Role.SUMMARY)]
        again = self._starts_again()
        new = [row for row in new if not row.is_rule and self._is_new(row, again)]
        names = [row for role, row in seam if role is Role.NAMES]
        same = not other_shape and bool(names or not any(map(self._could_be_names, new)))
        as_gaps = options.skip_bad_rows and options.table is None
        as_gaps &= not (names or any(map(self._shares_a_name, new)))
        if self.blocks[-1].size and not (same and (not new or carries_on(self._firsts()))):
            if not (as_gaps or (same and options.table == ALL)):
                header = [] if names or not same else list(filter(None, [self.layout.header]))
                line = [0, *(row.line for row in header + names)][-1] if same else None
                titles = {re.sub(r"\d+", "", t) for t in (self.blocks[-1].title, self._title(new))}
                above = header + [row for role, row in seam if role is not Role.SUMMARY]
                self.seam = above, line, same and (not names or len(titles) == 1)
                self._waiting.extendleft(row for _, row in held[len(seam) :][::-1])
                return rows
            self.blocks += [Block(self._title(new), self.blocks[-1].matches)] * same
            self._trend.clear()
        self._leave_out([h for h in seam if not (as_gaps and h[1] in new)], "text between the rows")
        return rows + self._release(len(held))

    def _is_new(self, row: Row, again: bool) -> bool:
        """Where the first column starts ``again``, even ``Run,2`` below ``Run,1`` is new."""
        return self._key(row) not in self._known or (again and _wording(row) not in self._wordings)

    def _is_in_seam(self, role: Role, row: Row) -> bool:
        is_title = row.is_worded and len(row.cells) - row.cells.count("") == 1
        return role is not Role.ODD or is_title

    def _finish(self) -> list[Row]:
        """Leave out the footer, and give up the rows that were held above it."""
        for k, (role, row) in enumerate(self._held):
            is_gap = self._shape.fits(row) and not self._shape.count(row, "text")
            if role is not Role.ODD or not (is_gap or self._vocabulary.has_number(row)):
                self._leave_out(self._held[k:], "text below the table")
                break
        return self._release(len(self._held))

    def _leave_out(self, held: list[tuple[Role, Row]], place: str) -> None:
        for role, row in held:
            reason = "a line from above the table again" if self._key(row) in self._known else place
            if role is Role.SUMMARY:
                reason = f"a summary row ({quoted(row.opening)})"
            elif role is Role.NAMES:
                reason = "the names again"
                reason += ", in another order, which was followed" * bool(self.places)
            self.notes.leave_out(reason, [row.line] * (role is not Role.COMMENT))  # it is noted
            self._held.remove((role, row))

    def _release(self, n: int) -> list[Row]:
        """Take the first rows held as part of the table."""
        for role, row in self._held[:n]:
            if role is Role.SUMMARY and len(self._categories) < _MOST_HELD:
                self._categories.add(label := fold(row.opening))  # "average" may be a grade
                if re.match(TOTAL, label) and not self.found_inner_total:
                    self.found_inner_total = True
                    self.notes.doubt_total([row.line], f"is labelled {quoted(row.opening)}")
        rows = [self._in_order(row) for _, row in self._held[:n]]
        del self._held[:n]
        self.blocks[-1].add([row.line for row in rows])
        self._trend += rows
        return rows

    def _title(self, rows: list[Row]) -> str:
        """The last of these lines that is no row of units, and has words if any has."""
        width = MAX_COLUMNS if self._delimiter == SPACE else max(self._shape.width, 2)
        titles = [row for row in rows if not row.is_rule and len(trimmed(row.cells)) < width]
        titles = [row for row in titles if row.has_word] or titles
        return " ".join(map(spelled, titles[-1].cells)).strip() if titles else ""

    def _key(self, row: Row) -> frozenset[str]:
        """What two lines share if they are one title. A setting's time or size may differ."""
        if row.is_comment:
            return _wording(row)
        words = list(map(fold, row.cells))
        if row.is_worded and (self._delimiter != SPACE or words[0].endswith(":")):
            words[1:] = [word for word in words[1:] if not re.search(r"\d", word)]
        return frozenset(words) - {""}

    def _shares_a_name(self, row: Row) -> bool:
        return self._could_be_names(row) and bool(set(map(fold, row.cells)) & {*self._names} - {""})

    def _could_be_names(self, row: Row) -> bool:
        n, is_label = len(row.cells) - row.cells.count(""), self._shape.is_label(row)
        if self._delimiter == SPACE:
            return is_label and n == self._shape.width and row.cells[0] not in self._openings
        return is_label and n > 1 and self.layout.is_full(row)

    def _is_names(self, row: Row) -> bool:
        """Whether the row is the names again, where files were joined. If so, follow its order."""
        if fold(row.cell(0)) not in self._names:
            return False
        names = list(map(fold, trimmed(row.cells)))
        if names != self._names and not sorted(set(names)) == sorted(names) == sorted(self._names):
            return False
        unnamed = max(self._shape.n_columns - len(names), 0)
        moved = (unnamed + names.index(name) for name in self._names)
        self.places = [] if names == self._names else [*range(unnamed), *moved]
        return True

    def _in_order(self, row: Row) -> Row:
        if not self.places or len(row.cells) < len(self.places) - 1:
            return row
        cells = [row.cells[j] if j < len(row.cells) else "(no cell)" for j in self.places]
        return row._replace(cells=cells + row.cells[len(self.places) :])


def _wording(row: Row) -> frozenset[str]:
    return frozenset(_INCIDENTAL.sub("", " ".join(map(fold, row.cells))).split())


def _form(row: Row) -> frozenset[str]:
    """What ``Run 1`` and ``Run 2`` share."""
    return frozenset(re.sub(r"\d+", "0", word) for word in _wording(row))
