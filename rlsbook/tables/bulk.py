"""Converts a piece of regular rows at once with Arrow, or declines it.

Whatever is declined goes to :mod:`rlsbook.tables.rows`, so this module only has to be right
about what it accepts. Arrow, unlike pandas, rounds every number correctly and refuses a short row.
"""

import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from rlsbook.tables.blocks import TOTAL
from rlsbook.tables.formats import Stored
from rlsbook.tables.options import SPACE
from rlsbook.tables.rows import Chunk, RowReader
from rlsbook.tables.text import Piece

_LINE_FEED, _BLANK = ord("\n"), ord(" ")


def read_piece(piece: Piece | Stored, reader: RowReader) -> Chunk | None:
    """The piece as ``reader`` would read it, or ``None`` if it needs a closer look."""
    if isinstance(piece, Stored):
        return _read_columns(piece.lines, piece.columns, reader)
    delimiter = reader.shape.delimiter
    marks = {notation.mark for notation in reader.notations} - {None}
    if len(marks) > 1 or _needs_care(piece, reader, delimiter):
        return None
    data = _single_spaced(piece.utf8) if delimiter == SPACE else piece.utf8
    mark = marks.pop() if marks else None
    table = None if reader.spells_gaps else _parse(data, reader, mark, [""])
    if table is None:  # looking for every spelling slows Arrow down, so it waits for a reason
        reader.spells_gaps, words = True, ("", *reader.shape.vocabulary.spellings)
        cases = {case for word in words for case in (word, word.lower(), word.upper())}
        table = _parse(data, reader, mark, sorted(cases | {" " + case for case in cases}))
    if table is None:
        return None

    lines = np.arange(piece.line, piece.line + piece.n_lines)
    blank = np.zeros(piece.n_lines, dtype=bool)
    if table.num_rows != piece.n_lines:
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == _LINE_FEED)
        blank = np.diff(ends, prepend=-1) == 1
        if table.num_rows + blank.sum() != piece.n_lines:  # a quoted cell spans lines
            return None
    chunk = _read_columns(lines[~blank], table, reader)
    if chunk is not None:
        empty = np.isnan(chunk.values[:, 0]).any() and np.isnan(chunk.values).all(axis=1).any()
        mark = re.escape(delimiter)
        blank_or_title = rf'\n[ \t"{mark}]*([^\d\n{mark}][^\n{mark}]*)?[ \t"{mark}]+\n'
        if empty and re.search(blank_or_title, "\n" + piece.text):
            return None
        reader.notes.leave_out("blank", lines[blank].tolist())
    return chunk


def _read_columns(lines: NDArray[np.int64], table: pa.Table, reader: RowReader) -> Chunk | None:
    """Arrow's columns, named by their numbers from 0, as a chunk."""
    skips = reader.cutter.options.skip_lines
    if not len(lines) or any(s[0] <= lines[-1] and lines[0] < s.stop for s in skips):
        return None
    empty = {str(column.index) for column in reader.watched} & set(table.column_names)
    if any(table.column(name).null_count < len(lines) for name in empty):
        return None
    values = np.empty((len(reader.chosen), len(lines)))
    for column, row in zip(reader.chosen, values, strict=True):
        if (found := table.column(str(column.index))).type == pa.string():
            return None
        row[:] = found.to_numpy()
    texts = [table.column(str(c.index)).cast(pa.string()).fill_null("") for c in reader.texts]
    texts = [compute.utf8_trim_whitespace(column.combine_chunks()) for column in texts]
    return None if np.isinf(values).any() else Chunk(lines, values.T, texts)


def _needs_care(piece: Piece, reader: RowReader, delimiter: str) -> bool:
    text = piece.text
    if piece.last or any(notation.unit == "%" for notation in reader.notations):
        return True
    marks = () if reader.shape.labelled else (mark for mark in "#%" if mark in text)
    if any(re.search(rf"\n *{mark}(?!N/A)", "\n" + text) for mark in marks):  # a comment
        return True
    if '"' in text:
        # Arrow honours no quotation mark after a space, nor one that the next piece closes.
        padded = delimiter != SPACE and f"{delimiter} " in text and ' "' in text
        if padded or text.count('"') % 2:
            return True
    if reader.cutter.found_inner_total or len(reader.chosen) == reader.shape.n_columns:
        return False
    has_word = any(word[0] in text and word in text for word in ("otal", "OTAL", "um", "UM"))
    mark = re.escape(delimiter)
    total = rf'(?i)\n[ \t"{mark}]*{TOTAL}\.?"? *[\t\n:({mark}]'
    return has_word and re.search(total, "\n" + text) is not None


def _parse(data: bytes, reader: RowReader, mark: str | None, gaps: list[str]) -> pa.Table | None:
    shape = reader.shape
    at = {place: j for j, place in enumerate(reader.cutter.places)}
    names = [str(at.get(place, place)) for place in range(shape.n_cells)]
    empty = [str(column.index) for column in reader.watched] + names[shape.n_columns :]
    types = {name: pa.null() for name in empty if name in names}
    types |= {str(column.index): pa.string() for column in reader.texts}
    # A column that has shown no decimal mark may pass only while its numbers stay whole.
    for column, notation in zip(reader.chosen, reader.notations, strict=True):
        types[str(column.index)] = pa.int64() if notation.mark is None else pa.float64()
    if not types.keys() <= set(names) or not shape.delimiter.isascii():
        return None
    quoted = b'"' in data
    try:
        return csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(
                delimiter=shape.delimiter,
                quote_char=quoted and '"',
                newlines_in_values=quoted,
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=gaps,
                decimal_point=mark or ".",
                check_utf8=False,  # we encoded it
            ),
        )
    except pa.ArrowInvalid:
        return None


def _single_spaced(data: bytes) -> bytes:
    """Put one space between cells, and none at either end of a line."""
    codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    space = codes == _BLANK
    spare = space[:-1] & (space[1:] | (codes[1:] == _LINE_FEED))
    data = codes[:-1][~spare].tobytes() + b"\n" if spare.any() else codes.tobytes()
    return data.replace(b"\n ", b"\n").removeprefix(b" ")
