"""Turns bytes into pieces of whole lines, and lines into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlsbook._errors import UserError
from rlsbook.tables.cells import Row
from rlsbook.tables.notes import Notes
from rlsbook.tables.options import HEAD_LINES, MAX_LINE_LENGTH, SPACE

PIECE_LENGTH = 1 << 20
_TAIL_LINES = 50
_PADDED_WORD = re.compile(r"(?<=[^\W\d])\0+(?!\w)")
# What a power cut leaves: a line that may be cut short, and then zero bytes.
_POWER_CUT = re.compile(r"(?m)^[^\n\0]*(\0{8,}|\0+\Z)")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_FALLBACK = "rlsbook-windows-1252"
codecs.register_error(
    _FALLBACK,
    lambda error: (error.object[error.start : error.end].decode("cp1252", "replace"), error.end),  # type: ignore[union-attr]
)


class Piece(NamedTuple):
    """Whole lines, each ending in a line feed."""

    line: int  # the number of the first
    text: str
    utf8: bytes
    n_lines: int
    last: bool


def pieces(stream: io.BufferedReader, encoding: str | None, notes: Notes) -> Iterator[Piece]:
    """Yield the head, on which the layout is judged, long pieces, and a short tail for footers."""
    line, file = 1, io.TextIOWrapper(stream, *_encoding(stream.peek(), encoding, notes))

    def read(length: int) -> str:
        try:
            text = more = file.read(length)
            while more and (more := file.readline(MAX_LINE_LENGTH + 1)):
                text += more if more.strip("\0") else more[:8]
                if "\0" not in (more[0], more[-1]) or more[-1] == "\n":
                    break
        except UnicodeError:
            raise UserError(
                f"The file is not valid {encoding or 'Unicode'} text, or it is cut short. "
                "Name its encoding with --encoding."
            ) from None
        return text.replace("\ufeff", "")  # files that were joined have this mark at each seam

    def piece(text: str, last: bool = False) -> Piece:
        nonlocal line
        text = _checked(text, line, notes)
        data = text.encode(errors="replace")
        count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))  # str.count is slower
        line += count
        return Piece(line - count, text, data, count, last)

    with file:
        text = read(PIECE_LENGTH)
        rest = "".join(text.split("\n", HEAD_LINES)[HEAD_LINES:])
        yield piece(text.removesuffix(rest))
        text = rest
        while more := read(4 * PIECE_LENGTH):
            if len(more) >= PIECE_LENGTH:
                yield piece(text)
                text = ""
            text += more
        parts = text.rstrip(",;\t \n\0").rsplit("\n", _TAIL_LINES)
        cut = len(parts[0]) + 1 if len(parts) > _TAIL_LINES else 0
        yield piece(text[:cut])
        yield piece(text[cut:], last=True)


def shorter(piece: Piece) -> Iterator[Piece]:
    """The piece in short ones, so that an odd row need not slow down all the others."""
    lines = piece.text.split("\n")[:-1]
    for start in range(0, len(lines), HEAD_LINES):
        text = "\n".join(part := lines[start : start + HEAD_LINES]) + "\n"
        yield Piece(piece.line + start, text, text.encode(errors="replace"), len(part), piece.last)


def _checked(text: str, line: int, notes: Notes) -> str:
    """Whole lines without padding. Binary data and overlong lines are refused."""

    def place(position: int) -> int:
        return line + text.count("\n", 0, position)

    if "\0" in text:
        text = _PADDED_WORD.sub("", text)
        for cut in _POWER_CUT.finditer(text):
            lost = ", and the part of that line before them" * (cut[0][0] != "\0")
            notes.say(f"Left out zero bytes on line {place(cut.start())}{lost}.")
        text = _POWER_CUT.sub("", text)
    if "\0" in text:
        raise UserError(
            f"Line {place(text.index(chr(0)))} holds a zero byte, so this is not plain text. Save "
            "the table as CSV or xlsx, or name its encoding with --encoding."
        )
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        if (end := text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)) < 0:
            raise UserError(
                f"Line {place(start)} is longer than the limit of {MAX_LINE_LENGTH:,} characters. "
                "Put each sample on a line of its own."
            )
        start = end + 1
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    return text + "\n" if text and not text.endswith("\n") else text


def _encoding(start: bytes, given: str | None, notes: Notes) -> tuple[str, str]:
    """The encoding, and the handler of its errors."""
    found = next((name for name in _MARKED if start.startswith("\ufeff".encode(name))), None)
    if given is not None:
        try:
            "".encode(given)
        except (LookupError, UnicodeError):
            raise UserError(
                f"{given!r} is not a text encoding. Give --encoding a name such as utf-8, "
                "utf-16, cp1252, cp1251 or shift_jis."
            ) from None
        given = codecs.lookup(given).name
        if found is not None and not found.startswith(given.removesuffix("-sig")):
            raise UserError(f"The file's byte-order mark says {found}. Leave out --encoding.")
        if found or given != "utf-16":
            return given, "strict"
    sample = start[:4096].rstrip(b"\0")  # digits in UTF-16 have a zero in every other byte
    for name, high in (("utf-16-le", 1), ("utf-16-be", 0)):
        if sample[high::2].count(0) > len(sample) / 4 > 5 * sample[1 - high :: 2].count(0):
            found = found or name
    found = found or ("utf-16-le" if given else "utf-8")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start if found == "utf-8" else b"")
    except UnicodeDecodeError:
        notes.say("Read the text as Windows-1252; if names look wrong, give --encoding.")
    return found, _FALLBACK if found == "utf-8" else "strict"


def split(piece: Piece, following: Iterator[Piece], delimiter: str) -> Iterator[Row]:
    """Yield a piece's rows. A quoted cell that runs past its end draws in the next piece."""
    inside_row, text = False, ""

    def lines() -> Iterator[str]:
        nonlocal inside_row, text
        current: Piece | None = piece
        while current is not None:
            for text in current.text.split("\n")[:-1]:
                inside_row = True
                yield (text.replace("\t", " ").strip() if delimiter == SPACE else text) + "\n"
            if not inside_row:
                return
            current = next(following, None)
        raise unclosed_quote(line)

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = piece.line
    try:
        for cells in reader:
            inside_row = False
            # A line break is kept as evidence, in case it comes from a stray quotation mark.
            yield Row(line, [cell if "\n" in cell else cell.strip() for cell in cells], text)
            line = piece.line + reader.line_num
    except csv.Error:
        raise unclosed_quote(line) from None


def unclosed_quote(line: int) -> UserError:
    """The error for a quotation mark that swallows the rows below it."""
    return UserError(
        f'A quotation mark (") on line {line} is not closed, and would hide the rows below it. '
        "Close it or remove it."
    )
