"""Words of a command line: quoted for the user's shell, and read from a line of flags."""

import re
import shlex
import sys

from rlsbook._errors import UserError


def quote(word: str) -> str:
    """Write ``word`` so that this machine's shell, which on Windows is cmd, passes it on whole."""
    return _for_cmd(word) if sys.platform == "win32" else shlex.quote(word)


def split(line: str) -> list[str]:
    """Split a line at its spaces, but for those in quotes. A backslash is a character like any."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise UserError(f"A quotation mark is not closed in: {line}") from None


def _for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word, re.ASCII):
        return word
    # cmd expands %NAME% even between quotes, but knows no name that has quotes in it.
    pieces = word.split("%") if word.count("%") > 1 else [word]
    # A program takes backslashes before a quotation mark in pairs.
    paired = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", piece) for piece in pieces)
    return "%".join('"' + piece.replace('"', '""') + '"' for piece in paired)
