"""Converts a table's rows to numbers one cell at a time. This defines what a cell means."""

import math
import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rlsbook._errors import UserError
from rlsbook.tables.blocks import Cutter
from rlsbook.tables.cells import Numeral, Row, numeral, quoted, spelled
from rlsbook.tables.formats import UNCOMPUTED
from rlsbook.tables.layout import Column
from rlsbook.tables.notation import Notation, UnreadableError
from rlsbook.tables.notes import Cure, RefusalError, Tally
from rlsbook.tables.text import unclosed_quote

Columns = Sequence[Column]
_MOST_SPELLINGS = 3
_RARE = 0.02  # of the rows: so few may be given up even if they seem to hold readings


class Chunk(NamedTuple):
    """Consecutive rows: the chosen columns, in which a gap is NaN, and the columns of text."""

    lines: NDArray[np.int64]
    values: NDArray[np.float64]
    texts: Sequence[pa.Array]


class RowReader:
    """Reads the chosen columns of successive batches of rows."""

    def __init__(
        self, cutter: Cutter, chosen: Columns, texts: Columns = (), watched: Columns = ()
    ) -> None:
        """The ``watched`` columns were left out for being empty, and so must stay empty."""
        self.cutter, self.chosen, self.texts, self.watched = cutter, chosen, texts, watched
        self.shape, self.notes, self.faults = cutter.layout.shape, cutter.notes, Tally()
        self._fault, self._spellings, self._n_readings = "", set[str](), 0
        self.spells_gaps = False  # Arrow has met a word for a gap
        shape, notes, mark = self.shape, self.notes, cutter.options.decimal
        self.notations = [Notation(c.name, mark, shape.delimiter, notes) for c in chosen]
        self._marks: set[str] = set()
        for j in set(shape.numeric) - {column.index for column in chosen}:
            other = Notation("", None, shape.delimiter, notes)
            other.observe(filter(None, (numeral(row.cell(j)) for row in shape.rows)), self._marks)

    def read(self, rows: Sequence[Row]) -> Chunk:
        """Convert a batch. A row that cannot be read is a gap, and is recorded."""
        numbers = [[numeral(row.cell(column.index)) for column in self.chosen] for row in rows]
        for j, notation in enumerate(self.notations):
            notation.observe(filter(None, (found[j] for found in numbers)), self._marks)
        values = np.full((len(rows), len(self.chosen)), np.nan)
        for k, (row, found) in enumerate(zip(rows, numbers, strict=True)):
            self._refuse_stray_quote(row)
            try:
                values[k] = self._values(row, found)
            except UnreadableError as fault:
                self.faults.add([row.line])
                self._fault = self._fault or f"Line {row.line}: {fault.why}."
                self._n_readings += bool(re.search(r"\d", fault.cell or row.text))
                if len(self._spellings) <= _MOST_SPELLINGS:
                    self._spellings.add(fault.cell)
        texts = [pa.array(column.cells(rows), pa.string()) for column in self.texts]
        return Chunk(np.array([row.line for row in rows], dtype=np.int64), values, texts)

    def refusal(self, n_rows: int) -> RefusalError:
        """The error for the faults in so many rows, with only the flags that would cure all."""
        faults, cells, cures = self.faults, sorted(self._spellings), []
        if not self.cutter.layout.header and faults.first == [self.cutter.layout.line]:
            cures.append(Cure("If it holds the names", "--header", str(self.cutter.layout.line)))
        elif all(cells) and len(cells) <= _MOST_SPELLINGS and not self._n_readings:
            flags = ([f"--missing={c}"] if c[0] == "-" else ["--missing", c] for c in cells)
            cures.append(Cure("If that means a gap", *chain(*flags)))
        if self._n_readings <= max(_RARE * n_rows, 2):
            cures += faults.as_skips("To leave such rows out")
            cures.append(Cure("To take them as gaps", "--skip-bad-rows"))
        others = f" Unreadable are {faults}, of {n_rows:,} rows." * (faults.count > 1)
        advice = " They hold readings, so correct them or choose other columns." * (not cures)
        return RefusalError(self._fault + others + advice, *cures)

    def _refuse_stray_quote(self, row: Row) -> None:
        """A stray quotation mark makes one cell of several rows."""
        shape = self.shape
        for cell in map(spelled, row.cells) if '"' in row.text else ():
            parts = cell.replace("\n", shape.delimiter).split(shape.delimiter)
            count = sum(numeral(part.strip()) is not None for part in parts)
            is_long = len(parts) >= shape.width and count >= max(len(shape.numeric) - 1, 1)
            if "\n" in cell and is_long:
                raise unclosed_quote(row.line)

    def _values(self, row: Row, numbers: list[Numeral | None]) -> list[float]:
        shape, n, width = self.shape, len(row.cells), self.shape.n_columns
        if not shape.fits(row):
            columns = f"{width} column{'s' * (width != 1)}"
            raise UnreadableError(f"it has {n} cell{'s' * (n != 1)}, but the table has {columns}")
        if any(cell != "" for cell in row.cells[width:]):
            self.notes.say(f"Left out the notes beside the rows, to the right of column {width}.")
        values = []
        for column, notation, number in zip(self.chosen, self.notations, numbers, strict=True):
            cell = row.cell(column.index)
            if shape.vocabulary.is_gap(cell):
                values.append(math.nan)
            elif cell == UNCOMPUTED:
                raise UserError(
                    f"Row {row.line}: column {quoted(column.name)} has {UNCOMPUTED}. Open the "
                    "workbook in a spreadsheet program and save it again."
                )
            else:
                values.append(notation.value(row.line, cell, number, self._marks))
        for column in self.watched:
            if numeral(row.cell(column.index)):
                raise UserError(
                    f"Column {quoted(column.name)} is empty at first, but has a number on line "
                    f"{row.line}. Say which columns to use with --inputs."
                )
        return values
