"""The files that a fit writes. They replace no input, and take their places all or none."""

import csv
import io
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
from pyarrow import csv as arrow_csv

from rlsbook._errors import UserError
from rlsbook._files import replacing
from rlsbook._format import spreadsheet_text
from rlsbook.core.trace import Trace
from rlsbook.fitting.flags import Request
from rlsbook.fitting.rows import Axis, Rows
from rlsbook.tables.source import STANDARD_INPUT


@contextmanager
def drafting(request: Request, outputs: Mapping[str, str]) -> Iterator[dict[str, Path]]:
    """Yield a draft for each flag's file. The first takes its place last, and in one step."""
    _refuse_clashes(request, outputs)
    with ExitStack() as undo:
        with ExitStack() as stack:
            drafts = {flag: stack.enter_context(replacing(path)) for flag, path in outputs.items()}
            yield drafts
            for flag in list(outputs)[1:]:
                if (target := Path(outputs[flag]).resolve()).exists():
                    shutil.copymode(target, drafts[flag])
                    undo.callback(os.replace, target.replace(f"{drafts[flag]}.old"), target)
                undo.callback(target.unlink, missing_ok=True)
        undo.pop_all()
    for draft in drafts.values():
        Path(f"{draft}.old").unlink(missing_ok=True)


def _refuse_clashes(request: Request, outputs: Mapping[str, str]) -> None:
    """Check the files that these flags name. Only ``--save`` may replace the resumed file."""
    taken = {_identity(request.path): "the table"}
    if request.resume is not None:
        taken[_identity(request.resume)] = "the resumed estimator"
    for flag, path in outputs.items():
        if path in ("", STANDARD_INPUT):
            raise UserError(f"{flag} needs the name of a file.")
        owner = taken.get(_identity(path))
        if owner and (flag, owner) != ("--save", "the resumed estimator"):
            raise UserError(f"{flag} {path} would overwrite {owner}. Give it another name.")
        taken[_identity(path)] = f"the file of {flag}"


def _identity(path: str | os.PathLike[str]) -> object:
    """The same for any two names of one file, links and a redirected standard input included."""
    try:
        status = os.fstat(sys.stdin.fileno()) if path == STANDARD_INPUT else os.stat(path)
    except (OSError, AttributeError):
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def write_path(
    file: BinaryIO, names: list[str], rows: Rows, trace: Trace, group: str | None, axis: Axis | None
) -> None:
    """Add each row's line, estimate, prediction, error, series and time. A gap is left empty."""
    assert trace.theta is not None
    columns = [rows.lines, *trace.theta.T, trace.prediction, trace.error]
    arrays = [pa.array(column, from_pandas=True) for column in columns]
    last = {} if group is None else {"group": pa.repeat(spreadsheet_text(group), len(trace))}
    last |= {} if axis is None else {"time": axis.as_arrow(rows.times)}
    arrays += last.values()
    if not file.tell():
        file.write(_header(names, ["prediction", "error", *last]))
    table = pa.table(arrays, names=[str(j) for j in range(len(arrays))])
    arrow_csv.write_csv(table, file, arrow_csv.WriteOptions(include_header=False))


def _header(names: list[str], others: list[str]) -> bytes:
    texts = [spreadsheet_text(name) for name in names]

    def unique(name: str) -> str:
        return unique(name + "_") if name in texts else name

    text = io.StringIO()
    # A spreadsheet that splits on semicolons would find a formula after one that is not quoted.
    quoting: Any = csv.QUOTE_ALL if any(";" in name for name in texts) else csv.QUOTE_MINIMAL
    row = [unique("line"), *texts, *map(unique, others)]
    csv.writer(text, lineterminator="\n", quoting=quoting).writerow(row)
    # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
