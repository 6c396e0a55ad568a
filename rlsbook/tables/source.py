"""Opens a file or standard input, unpacks it, and tells its format from its first bytes."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from rlsbook._errors import UserError
from rlsbook.tables.cells import fold, listed, quoted
from rlsbook.tables.notes import Notes

STANDARD_INPUT = "-"
START_BYTES = 1 << 20
#: A file may unpack to this many times its size, but always to the least and never past the most.
UNPACKED_RATIO, UNPACKED_LEAST, UNPACKED_MOST = 100, 100 * 10**6, 4 * 10**9

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1\x15",
    "NumPy": rb"\x93NUMPY",
    "MATLAB": rb".{124}(\x00\x01IM|\x01\x00MI)",
    "MATLAB 4": rb"[\0-\x33]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0",
    "WAV": rb"(RIFF|RIFX|RF64)....WAVE",
}
_EXPORT = "Save the table as CSV or xlsx."
_FOREIGN = {
    rb"MATLAB 7\.3": "is in MATLAB's HDF5 form. Save it again with save('data.mat', '-v7').",
    rb"\x89HDF": f"is in HDF5 format. {_EXPORT}",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|.{257}ustar[\x00 ]": "is a zstd, 7z or tar archive. Unpack it.",
    rb"\x80[\x02-\x05]": f"is a Python pickle, which could run code. {_EXPORT}",
    rb"ARROW1": "is in Arrow's Feather format. Save the table as Parquet or CSV.",
    rb"%PDF-": f"is a PDF document. {_EXPORT}",
    rb"(?i)<(\?xml|html|!doctype|table)": f"is HTML or XML. {_EXPORT}",
    rb'{["\n]|\[[{\[\n]': f"is JSON. {_EXPORT}",
}
_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_NO_TABLE = re.compile(r"(?i)(.*/)?(\.|read_?me|licen[cs]e).*|.*(/|\.(md|pdf|html?|png|jpg))")


class Source(NamedTuple):
    """An unpacked file, and the table in it that the user asked for."""

    form: str
    file: Any
    sheet: str | None


@contextmanager
def opened(path: str | os.PathLike[str], sheet: str | None, notes: Notes) -> Iterator[Source]:
    """Open ``path``, where ``-`` is standard input. ``sheet`` may choose an archive's member."""
    if path == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise UserError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    if path != STANDARD_INPUT and os.path.isdir(path):
        raise UserError(f"{path} is a folder. Name the file that holds the table.")
    if path != STANDARD_INPUT and not os.path.exists(path):
        raise UserError(f"There is no file {path}. Check its name and its folder.")
    with ExitStack() as stack:
        raw: Any = sys.stdin.buffer if path == STANDARD_INPUT else open(path, "rb")  # noqa: SIM115
        size = 0
        for _ in range(3):  # such as a workbook in a zip file in a gzip file
            stream: Any = stack.enter_context(io.BufferedReader(raw, START_BYTES))
            form = _format(stream.peek())
            if form == "text":
                break
            if not stream.seekable():
                pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, stream)
            size = size or stream.seek(0, os.SEEK_END)
            with readable(form):
                if form == "zip":
                    form = _zip_format(archive := zipfile.ZipFile(stream), size)
                stream.seek(0)
                if form == "zip":
                    members = [n for n in archive.namelist() if not _NO_TABLE.fullmatch(n)]
                    packed, sheet = archive.open(choose(members, sheet, "file", notes)), None
                elif form in _UNPACKERS:
                    packed = _UNPACKERS[form](stream)
                else:
                    break
                raw = stack.enter_context(tempfile.TemporaryFile())
                while piece := packed.read(START_BYTES):
                    raw.write(piece)
                    check_unpacked(raw.tell(), size)
                raw.seek(0)
                notes.explain(f"Unpacked it from {form}.")
        else:
            raise UserError("The file is packed three times over. Unpack it.")
        notes.explain(f"Format: {form}, by the first bytes.")
        yield Source(form, stream, sheet)


def _format(start: bytes) -> str:
    for signature, complaint in _FOREIGN.items():
        if re.match(signature, start, re.DOTALL):
            raise UserError(f"The file {complaint}")
    found = (form for form, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL))
    return next(found, "text")


def _zip_format(archive: zipfile.ZipFile, size: int) -> str:
    check_unpacked(sum(member.file_size for member in archive.infolist()), size)
    names = archive.namelist()
    if "mimetype" in names:
        raise UserError(f"The file is an OpenDocument file. {_EXPORT}")
    if "[Content_Types].xml" in names:
        has_sheets = any(re.fullmatch(r"xl/.*\.xml", name) for name in names)
        if not has_sheets or "xl/workbook.bin" in names:
            raise UserError(f"The file is an Office file, but no xlsx workbook. {_EXPORT}")
        return "xlsx"
    return "NumPy" if names and all(name.endswith(".npy") for name in names) else "zip"


def check_unpacked(unpacked: int, size: int) -> None:
    """Refuse a file that unpacks past the limit for its ``size``."""
    limit = min(max(UNPACKED_RATIO * size, UNPACKED_LEAST), UNPACKED_MOST)
    if unpacked > limit:
        raise UserError(
            f"The file unpacks to more than {limit / 1e6:,.0f} MB, the limit for one of its size. "
            "If that is right, unpack it yourself, or give the table as plain text."
        )


@contextmanager
def readable(form: str) -> Iterator[None]:
    """Name the cause when a library fails on a file, which it may do with any exception."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        kind = {"xls": "xls workbook", "xlsx": "xlsx workbook", "zip": "zip file or xlsx workbook"}
        cause = "It may be cut short, locked with a password, or of a kind that cannot be read."
        if isinstance(error, EOFError | zlib.error | lzma.LZMAError | zipfile.BadZipFile):
            cause = "It is cut short or damaged. Fetch or save it again."
        name = kind.get(form, f"{form} file")
        raise UserError(f"This is not a readable {name} ({quoted(str(error))}). {cause}") from error


def choose(
    names: Sequence[str],
    given: str | None,
    kind: str,
    notes: Notes,
    merit: Callable[[str], int] = lambda name: 0,
) -> str:
    """The table that ``--sheet`` names or numbers, or else the only one with the most merit."""
    if not names:
        raise UserError(f"The file holds no table of numbers. {_EXPORT}")
    if given is None:
        merits = [merit(name) if len(names) > 1 else 0 for name in names]
        found = [name for name, own in zip(names, merits, strict=True) if own == max(merits)]
    else:
        found = [name for name in names if fold(given) in (fold(name), fold(name.split("/")[-1]))]
        found = found or [name for k, name in enumerate(names, 1) if given == str(k)]
    if not found:
        raise UserError(f"There is no {kind} {given!r}. Give --sheet one of {listed(names)}.")
    if len(found) > 1:
        raise UserError(f"The file holds several tables: {listed(found)}. Choose one with --sheet.")
    if len(names) > 1:
        notes.say(f"Read {kind} {quoted(found[0])}, one of {len(names)}; --sheet picks another.")
    return found[0]
