"""Hands each binary format to its library. None of them unpickles, or runs a formula."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rlsbook._errors import UserError
from rlsbook.tables.cells import Cell, Row, count_matches, numeral, quoted, trimmed
from rlsbook.tables.notes import Notes
from rlsbook.tables.options import HEAD_LINES, MAX_COLUMNS
from rlsbook.tables.source import START_BYTES, Source, check_unpacked, choose, readable

UNCOMPUTED = "a formula with no stored value"
_BATCH_ROWS = 2**14
_COMPRESSED = 15  # MATLAB's type for a packed variable


class Stored(NamedTuple):
    """Rows of a file that stores whole columns. The columns are named by their numbers from 0."""

    lines: NDArray[np.int64]
    columns: pa.Table

    def rows(self) -> Iterator[Row]:
        """The rows as cells. An empty one is a lost sample, unlike a blank line."""
        for line, *row in zip(self.lines.tolist(), *self.columns.to_pydict().values(), strict=True):
            yield Row(line, _cells(row) or ["NA"] * len(row))


def parts(source: Source, wanted: Sequence[str], notes: Notes) -> Iterator[list[Row] | Stored]:
    """Yield the head as a list of rows, with any stored names on line 0, and then the rest."""
    with readable(source.form):
        found = (_sheet if source.form.startswith("xls") else _stored)(source, wanted, notes)
        while True:
            with warnings.catch_warnings(action="ignore"):  # about styles and other unread parts
                part = next(found, None)
            if part is None:
                return
            yield part


def _cells(row: Iterable[Any]) -> list[Cell]:
    def cell(value: Any) -> Cell:
        if value is None or value != value:
            return ""
        return float(value) if type(value) in (int, float) else str(value).strip()

    return trimmed(list(map(cell, row)))


def _sheet(source: Source, wanted: Sequence[str], notes: Notes) -> Iterator[list[Row] | Stored]:
    def merit(name: str) -> int:
        head = list(map(_cells, islice(read(name), HEAD_LINES)))
        has_numbers = any(any(map(numeral, cells)) for cells in head)
        return max(count_matches(cells, wanted) for cells in head) if has_numbers else -1

    names, read = (_xlsx if source.form == "xlsx" else _xls)(source.file.read())
    rows = enumerate(read(choose(names, source.sheet, "sheet", notes, merit)), 1)
    while batch := [Row(line, _cells(row)) for line, row in islice(rows, HEAD_LINES)]:
        yield batch


def _xlsx(content: bytes) -> tuple[list[str], Any]:
    import openpyxl

    @cache
    def book(computed: bool) -> openpyxl.Workbook:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)

    def stored(name: str, computed: bool) -> Iterator[tuple[int, Any]]:
        sheet = book(computed)[name]
        sheet.reset_dimensions()  # some programs record too small a size, which would hide rows
        yield from enumerate(sheet.iter_rows())

    def rows(name: str) -> Iterator[list[object]]:
        # Only the view with formulas tells an empty cell from one that was never computed.
        results = stored(name, computed=True)
        for index, row in stored(name, computed=False):
            if formulas := [j for j, cell in enumerate(row) if cell.data_type == "f"]:
                row = next(found for at, found in results if at == index)
            lost = {j for j in formulas if row[j].value is None and row[j].data_type == "n"}
            yield [UNCOMPUTED if j in lost else cell.value for j, cell in enumerate(row)]

    return [sheet.title for sheet in book(False).worksheets], rows


def _xls(content: bytes) -> tuple[list[str], Any]:
    import pandas as pd

    book = pd.ExcelFile(io.BytesIO(content), "xlrd", engine_kwargs={"logfile": io.StringIO()})
    plain = {"header": None, "dtype": object, "na_filter": False}
    return book.sheet_names, lambda name: book.parse(name, **plain).to_numpy()


def _stored(source: Source, wanted: Sequence[str], notes: Notes) -> Iterator[list[Row] | Stored]:
    form, file, sheet = source
    if form == "Parquet":
        from pyarrow.parquet import ParquetFile

        facts = (parquet := ParquetFile(file)).metadata
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        check_unpacked(max(size, facts.num_rows * facts.num_columns), file.seek(0, io.SEEK_END))
        batches = parquet.iter_batches(_BATCH_ROWS)
    elif form == "Stata":
        import pandas as pd

        frame = pd.read_stata(file, convert_categoricals=False)  # a labelled value is its number
        batches = pa.Table.from_pandas(frame, preserve_index=False).to_batches(_BATCH_ROWS)
    else:
        tables = _tables(_arrays(form, file, notes), notes)
        merits = {name: count_matches(found.column_names, wanted) for name, found in tables.items()}
        name = choose(list(tables), sheet, "array", notes, merits.__getitem__)
        batches = tables[name].to_batches(_BATCH_ROWS)
    end = 1
    for batch in filter(len, batches):
        columns = pa.table({str(j): _plain(column) for j, column in enumerate(batch.columns)})
        lines, end = np.arange(end, end + len(batch)), end + len(batch)
        if lines[0] == 1:
            n = min(HEAD_LINES, 2**17 // batch.num_columns + 1)
            yield [Row(0, batch.schema.names), *Stored(lines[:n], columns[:n]).rows()]
            lines, columns = lines[n:], columns[n:]
        yield Stored(lines, columns)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.repeat(str(column.type), len(column))


def _arrays(form: str, file: IO[bytes], notes: Notes) -> dict[str, Any]:
    if form == "NumPy":
        try:
            found = np.load(file, allow_pickle=False)
            return {"": found} if isinstance(found, np.ndarray) else dict(found)
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise UserError(
                "The array holds pickled objects, which could run code. Save it as numbers."
            ) from None
    import scipy.io

    if form == "WAV":
        rate, samples = scipy.io.wavfile.read(file)
        notes.say(f"Read the samples as stored, without scaling: {samples.dtype}, at {rate:,} Hz.")
        return {"": samples}
    if form == "MATLAB 4":
        return dict(_fields(scipy.io.loadmat(file, simplify_cells=True)))
    _check_variables(file)
    arrays: dict[str, Any] = {}
    for name, variable in scipy.io.matlab.varmats_from_mat(file):
        try:
            arrays.update(_fields(scipy.io.loadmat(variable, simplify_cells=True)))
        except Exception as error:  # SciPy may fail on an object in any way
            notes.say(f"Left out {quoted(name)}, which cannot be read ({quoted(str(error))}).")
    short = {name.rpartition(".")[2]: value for name, value in arrays.items()}
    return short if len(short) == len(arrays) else arrays


def _check_variables(file: IO[bytes]) -> None:
    """Hold a MATLAB file to the limit, since SciPy would unpack a variable of any size."""
    end, _ = file.seek(0, io.SEEK_END), file.seek(0)
    order, total, place = "<" if file.read(128).endswith(b"IM") else ">", 0, 128
    while tag := file.read(8):
        kind, size = struct.unpack(order + "2I", tag)
        packed, unpacker = file.read(size * (kind == _COMPRESSED)), zlib.decompressobj()
        while packed and not unpacker.eof:
            total += len(unpacker.decompress(packed, 16 * START_BYTES))
            packed = unpacker.unconsumed_tail
            check_unpacked(total, end)
        if (place := file.seek(place + 8 + size)) > end + 7:  # the padding may be absent
            raise EOFError("a variable ends after the file")
    file.seek(0)


def _fields(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _tables(arrays: dict[str, Any], notes: Notes) -> dict[str, pa.Table]:
    """Arrays of one length make a table. Where several are matrices, each makes one too."""
    lengths: dict[int, dict[str, np.ndarray]] = {}
    for name, array in arrays.items():
        if not isinstance(array, np.ndarray) or array.dtype.hasobject or array.ndim not in (1, 2):
            notes.say(f"Left out {name or 'the array'!r}, which is no vector or matrix of numbers.")
            continue
        if array.ndim == 2 and array.shape[1] > max(len(array), 20):
            notes.say(f"Took the columns of {name or 'the array'!r} as the samples.")
            array = array.T
        fields = {k: array[k].squeeze() for k in array.dtype.names or ()} or {name: array}
        lengths.setdefault(len(array), {}).update(fields)
    groups = []
    for group in lengths.values():
        matrices = [{name: array} for name, array in group.items() if array.ndim == 2]
        groups += [*matrices * (len(matrices) > 1), group]
    return {",".join(group): _table(group) for group in groups}


def _table(arrays: dict[str, np.ndarray]) -> pa.Table:
    """A matrix's columns go by number, after its name if it is not alone."""
    columns = []
    for name, array in arrays.items():
        for j, column in enumerate(np.atleast_2d(array.T)[: MAX_COLUMNS + 1], 1):
            heading = name if array.ndim == 1 else f"{name}{j}" * (len(arrays) > 1)
            columns.append((heading, column.astype(float if array.dtype.kind in "iuf" else str)))
    return pa.table([column for _, column in columns], names=[name for name, _ in columns])
