"""Opens a user's table, finds the columns meant, and hands out their rows in chunks."""

import difflib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, pairwise
from typing import Any

from rlsbook._errors import UserError
from rlsbook.tables import formats, text
from rlsbook.tables.blocks import Cutter
from rlsbook.tables.bulk import read_piece
from rlsbook.tables.cells import clean, fold, listed, numeral, quoted, whole_numbers
from rlsbook.tables.layout import Column
from rlsbook.tables.notes import Cure, Notes, RefusalError, as_list
from rlsbook.tables.options import ALL, MAX_COLUMNS, ReadOptions
from rlsbook.tables.rows import Chunk, RowReader
from rlsbook.tables.screening import Screen
from rlsbook.tables.shape import find_delimiter
from rlsbook.tables.source import Source, opened

_COUNTER = re.compile(r"#|(rec(ord)?|row|line|scan|sample|seq(uence)?|obs|id|no|nr|index)\b.{0,7}")
_LISTED = 20
_MOST_TABLES = 200  # that a refusal counts


@contextmanager
def open_table(
    path: str | os.PathLike[str], options: ReadOptions | None = None, wanted: Sequence[str] = ()
) -> Iterator["Table"]:
    """Open a file or standard input (``-``).

    The names in ``wanted`` help to tell the header from a title, and one sheet from another.
    """
    options, notes = options or ReadOptions(), Notes()
    with opened(path, options.sheet, notes) as source:
        yield Table(source, options, wanted, notes)


class Table:
    """A table whose head has been examined, and whose rows can be read once."""

    def __init__(
        self, source: Source, options: ReadOptions, wanted: Sequence[str], notes: Notes
    ) -> None:
        self._options, self._watched, delimiter = options, list[Column](), ""
        if source.sheet is not None and source.form in ("text", "Parquet", "Stata", "WAV"):
            raise UserError(f"The file is {source.form}, and has no sheets. Leave out --sheet.")
        if source.form == "text":
            rest: Iterator[Any] = text.pieces(source.file, options.encoding, notes)
            delimiter = find_delimiter(piece := next(rest), wanted, options, notes)
            head = list(text.split(piece, rest, delimiter))
        else:
            rest = formats.parts(source, wanted, notes)
            head = next(rest, [])  # type: ignore[arg-type]
        if (width := max((len(row.cells) for row in head), default=0)) > MAX_COLUMNS:
            raise UserError(
                f"The table has at least {width:,} columns, and the limit is {MAX_COLUMNS:,}. "
                "Keep the columns that you need, with one sample to a row."
            )
        for row in () if delimiter else head:
            row.cells.extend([""] * (width - len(row.cells)))
        self._cutter = cutter = Cutter(head, rest, delimiter, wanted, options, notes)
        number = options.table if isinstance(options.table, int) else 0
        while len(cutter.blocks) < number or cutter.layout.line < cutter.named:
            if not self._pass_over():
                raise self._listing(f"There is no table {options.table}. ")
        self.layout, self.notes, self._head = cutter.layout, cutter.notes, cutter.cut()
        if cutter.seam and not number:
            raise self._listing()
        #: The first rows of data.
        self.sample = self._head or self.layout.shape.rows
        self.columns = self.layout.columns(self.sample)
        for column in self.columns:
            self.notes.explain(f"Column {quoted(column.name)}: {column}.")

    def _pass_over(self) -> bool:
        """Go on to the next table, if there is one."""
        cutter, shape = self._cutter, self._cutter.layout.shape
        reader = RowReader(cutter, [Column(j, "", "", "numbers", "") for j in shape.numeric])
        for column, notation in zip(reader.chosen, reader.notations, strict=True):
            notation.observe(filter(None, map(numeral, column.cells(shape.rows))), set())
        for _ in cutter.batches(partial(read_piece, reader=reader)):
            pass
        return cutter.advance()

    def _listing(self, cause: str = "") -> RefusalError:
        """The error that lists the file's tables, for which it reads on."""
        blocks = self._cutter.blocks
        while self._pass_over() and len(blocks) <= _MOST_TABLES:
            pass
        count = f"over {_MOST_TABLES}" if len(blocks) > _MOST_TABLES else len(blocks)
        can_pool = count != 1 and all(block.is_part for block in blocks)
        most = max(range(len(blocks)), key=lambda k: (blocks[k].matches, blocks[k].size))
        shown = (f"Table {k + 1}: {b}." for k, b in enumerate(blocks) if k < _LISTED or k == most)
        return RefusalError(
            f"{cause}The file holds {count} table{'s' * (count != 1)}. {' '.join(shown)}",
            Cure("To fit one of them", "--table", str(most + 1)),
            *[Cure("If they are parts of one", "--table", ALL)] * can_pool,
        )

    def find(self, word: str) -> list[Column]:
        """The columns meant by a name, a number or a range such as ``2-7``. A name comes first."""
        columns, place = self.columns, word.strip()
        same = [c for c in columns if clean(word) in (c.name, c.heading or None)]
        same = same or [c for c in columns if c.heading and fold(word) == fold(c.heading)]
        if len(same) > 1:
            numbers = " and ".join(str(column.index + 1) for column in same[:_LISTED])
            raise UserError(
                f"Columns {numbers} are each called {quoted(word)}. Choose one by its number."
            )
        if same and place.isdecimal() and place == same[0].heading != str(same[0].index + 1):
            self.notes.say(f"Took {place} as a name; for the column in that place, write #{place}.")
        if not same and (span := re.fullmatch(r"#?([0-9]{1,9})(?:-([0-9]{1,9}))?", place)):
            first, last = int(span[1]), int(span[2] or span[1])
            named = {column.heading: column.index + 1 for column in columns}
            if place[0] != "#" and span[1] in named and span[2] in named:  # numbered channels
                first, last = named[span[1]], named[span[2]]
                self.notes.say(f"Took {place} as names; for those places, write #{place}.")
            same = columns[first - 1 : last] if first >= 1 and last <= len(columns) else []
        if same:
            return same
        headings = {fold(column.heading): column.heading for column in columns if column.heading}
        advice = f"Give a number from 1 to {len(columns)}"
        if self.layout.misfit:
            advice = f"{self.layout.misfit} {advice}, or another --delimiter or --header."
        elif not headings:
            advice = f"Found no line of names. {advice}, or the line of names with --header."
        else:
            advice += f" or one of {listed(headings.values())}."
        if not word.isascii() and not "".join(headings).isascii():
            advice += " If those look garbled, give --encoding."
        for close in difflib.get_close_matches(fold(word), headings, n=1):
            advice = f"Did you mean {quoted(headings[close])}? {advice}"
        raise UserError(f"There is no column {quoted(word)}. {advice}")

    def other_numeric_columns(self, taken: Sequence[Column | None]) -> list[Column]:
        """Every column of numbers but those ``taken``. The rest are named in the notes."""
        others = [column for column in self.columns if column not in taken]
        self._watched = [column for column in others if column.holds == "nothing"]
        defaults = [column for column in others if column.holds == "numbers"]
        unused = [c for c in others if c.holds != "numbers" and (c.heading or c.holds != "nothing")]
        for column in unused[:_LISTED]:
            remark = f"Left out column {quoted(column.name)}: {column}."
            (self.notes.warn if column.holds == "mostly text" else self.notes.say)(remark)
        if len(unused) > _LISTED:
            self.notes.say(f"Left out {len(unused) - _LISTED} more columns without numbers.")
        for column in defaults:
            numbers = whole_numbers(column.cells(self.sample))
            counts = sum(b == a + 1 for a, b in pairwise(numbers)) > len(self.sample) / 2
            if counts and _COUNTER.fullmatch(fold(column.heading)):
                kept = as_list([own.name for own in defaults if own != column])
                cure = Cure("To leave it out", "--inputs", kept)
                self.notes.warn(f"Input {quoted(column.name)} only counts the rows. {cure}")
        return defaults

    def chunks(self, chosen: Sequence[Column], texts: Sequence[Column] = ()) -> Iterator[Chunk]:
        """Yield the rows of these distinct columns. The notes are complete after the last."""
        options, notes, cutter = self._options, self.notes, self._cutter
        reader = RowReader(cutter, chosen, texts, self._watched)
        screen = Screen([c.name for c in chosen], self.layout.shape.vocabulary.codes, notes)
        faults, n_rows = reader.faults, 0
        for batch in chain([self._head], cutter.batches(partial(read_piece, reader=reader))):
            chunk = batch if isinstance(batch, Chunk) else reader.read(batch)
            n_rows += len(chunk.lines)
            # After a fault it reads on, since a cure must suit every faulty row.
            if len(chunk.lines) and (options.skip_bad_rows or not faults.count):
                screen.apply(chunk)
                yield chunk
        if cutter.seam and not isinstance(options.table, int):
            raise self._listing()
        if faults.count and not options.skip_bad_rows:
            raise reader.refusal(n_rows)
        if faults.count:
            notes.say(f"Left out {faults}: unreadable, and taken as a gap.")
        if isinstance(options.table, int) or cutter.named:
            notes.say(f"Read table {len(cutter.blocks)}: {cutter.blocks[-1]}.")
        elif len(cutter.blocks) > 1:
            notes.say(f"Pooled {len(cutter.blocks):,} tables; --table picks one.")
        screen.finish(n_rows)
