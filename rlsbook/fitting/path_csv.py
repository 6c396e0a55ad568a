"""Writes the path of the estimates as CSV, chunk by chunk."""

import csv
import io
from collections.abc import Iterable
from typing import BinaryIO

import pyarrow as pa
from pyarrow import csv as arrow_csv

from rlsbook._format import spreadsheet_text
from rlsbook.core.trace import Trace
from rlsbook.fitting.rows import Axis, Rows


class PathWriter:
    """A row for each row of data: its line, estimate, prediction, error, series and time."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._started = False

    def add(self, rows: Rows, trace: Trace, group: str | None, axis: Axis | None) -> None:
        """Write the next rows. A gap leaves its prediction or error empty."""
        assert trace.theta is not None
        columns = [rows.lines, *trace.theta.T, trace.prediction, trace.error]
        arrays = [pa.array(column, from_pandas=True) for column in columns]
        last = {} if group is None else {"group": pa.repeat(spreadsheet_text(group), len(trace))}
        last |= {} if axis is None else {"time": axis.as_arrow(rows.times)}
        arrays += last.values()
        if not self._started:
            self._file.write(_header(map(str, trace.names), ["prediction", "error", *last]))
            self._started = True
        table = pa.table(arrays, names=[str(j) for j in range(len(arrays))])
        arrow_csv.write_csv(table, self._file, arrow_csv.WriteOptions(include_header=False))


def _header(names: Iterable[str], others: list[str]) -> bytes:
    texts = [spreadsheet_text(name) for name in names]

    def unique(name: str) -> str:
        return unique(name + "_") if name in texts else name

    text = io.StringIO()
    # A spreadsheet that splits on semicolons would find a formula after one that is not quoted.
    quote_all = any(";" in name for name in texts)
    csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    ).writerow([unique("line"), *texts, *map(unique, others)])
    # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
