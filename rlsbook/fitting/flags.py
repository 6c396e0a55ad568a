"""The flags that describe a fit, and the request that they make."""

import argparse
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rlsbook.fitting.models import CENTRES, METHODS, SCHEDULES, Model, flag
from rlsbook.tables.options import ALL, DATE_ORDERS, DECIMAL_MARKS, DELIMITERS, ReadOptions

_Parser = Callable[[str], Any]


@dataclass(frozen=True)
class Request:
    """A table, the columns to use, and the model to fit to them."""

    path: str | os.PathLike[str]
    target: str
    inputs: str | None = None  # separated by commas; None: all other columns of numbers
    constant: bool = True
    model: Model = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=ReadOptions)
    resume: str | None = None
    group: str | None = None


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add every flag but the file, its columns and the outputs."""
    add = parser.add_argument_group("model").add_argument
    add("--no-constant", action="store_true", help="fit no constant term")
    add("--method", type=str.lower, choices=METHODS, help="default: rls, exact least squares")
    add("--forgetting", type=_FRACTION, metavar="LAMBDA", help="forgetting factor (default: 1)")
    add("--window", type=_whole(1), metavar="ROWS", help="rls, gwvrrls: use only the last rows")
    add("--p0", "--P0", type=_POSITIVE, help="start from zero with covariance P0 times I")
    add("--p-max", type=_POSITIVE, metavar="P", help="against windup: a bound on the covariance")
    add("--directional", action="store_const", const=True, help="forget only what rows renew")
    add("--gain", type=_POSITIVE, help="lms: the gain (default: 0.1, normalized by power)")
    add("--normalize", choices=("norm", "power", "implicit"), help="lms: normalize the gain")
    add("--epsilon", type=_EPSILON, help="lms: added to the power, or auto to follow the input")
    add("--leakage", type=_NOT_NEGATIVE, help="lms: pull the weights towards zero (default: 0)")
    add("--drift", type=_NOT_NEGATIVE, metavar="Q", help="kalman: variance of a coefficient's step")
    add("--noise-var", type=_POSITIVE, metavar="VARIANCE", help="kalman: variance of the noise")
    add("--regularization", type=_POSITIVE, metavar="R", help="gwvrrls: its size (default: 1)")
    add("--schedule", choices=SCHEDULES, help="gwvrrls: how the regularization varies")
    add("--rate", type=_FRACTION, help="fading: the share that each row leaves (default: 0.9)")
    add("--cutoff", type=_whole(0), metavar="ROWS", help="fading: drop it after so many rows")
    add("--centre", choices=CENTRES, help="gwvrrls: what the regularization pulls towards")
    add("--na", type=_whole(0), metavar="N", help="arx, armax: past outputs (default: 2)")
    add("--nb", type=_each(_whole(1)), metavar="N", help="dynamic: lags an input (default: 2)")
    add("--nk", type=_each(_whole(0)), metavar="N", help="dynamic: input delay (default: 1)")
    add("--nc", type=_whole(0), metavar="N", help="armax, bj: past noise terms (default: 1)")
    add("--nd", type=_whole(0), metavar="N", help="bj: poles of the noise (default: 1)")
    add("--nf", type=_each(_whole(0)), metavar="N", help="oe, bj: poles an input (default: 2)")
    add("--resume", metavar="FILE", help="carry on from an estimator that --save wrote")
    _add_reading_flags(parser)


def _add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("time").add_argument
    add("--time", metavar="COLUMN", help="the column of time, or DATE,TIME (default: any stamps)")
    add("--dates", choices=DATE_ORDERS, help="how to read 01/02/03 (default: by the whole column)")
    add("--keep-order", action="store_true", help="take the rows as they stand, whatever the times")

    group = parser.add_argument_group("reading (needed only where a file leaves doubt)")
    add = group.add_argument
    add("--encoding", metavar="NAME", help="such as cp1251 (default: Unicode, else Windows-1252)")
    add("--delimiter", type=_DELIMITER, help=f"one character, or {', '.join(DELIMITERS)}")
    add("--decimal", type=_DECIMAL, metavar="{point,comma}", help="the decimal mark")
    header = group.add_mutually_exclusive_group().add_argument
    header("--header", type=_whole(1), metavar="LINE", help="the line that holds the names")
    header("--no-header", dest="header", action="store_const", const=0, help="there are no names")
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--table", type=_TABLE, metavar="N", help="one of a file's tables, or all to pool them")
    add("--missing", action="append", metavar="TEXT", help="a spelling of a gap; may be repeated")
    add("--skip-lines", type=_lines, action="extend", metavar="LINES", help="such as 2,40-45,900-")
    add("--skip-bad-rows", action="store_true", help="take unreadable rows as gaps, and list them")


def _reading(args: argparse.Namespace) -> ReadOptions:
    given: dict[str, Any] = {k: v for k in vars(ReadOptions()) if (v := vars(args)[k]) is not None}
    return ReadOptions(**given | {k: tuple(v) for k, v in given.items() if isinstance(v, list)})  # type: ignore[arg-type]


def request_from(args: argparse.Namespace) -> Request:
    """The request made by parsed flags, with ``file``, ``target``, ``inputs`` and ``group``."""
    settings = {"method"}.union(*METHODS.values())
    model = {name: v for name, v in vars(args).items() if name in settings and v is not None}
    constant, reading = not args.no_constant, _reading(args)
    return Request(
        args.file, args.target, args.inputs, constant, model, reading, args.resume, args.group
    )


def reading_words(reading: ReadOptions) -> list[str]:
    """The flags that give these options."""
    words = []
    for name, value in vars(reading).items():
        if value is True or (name, value) == ("header", 0):
            words.append(flag(name) if value else "--no-header")
        elif value:
            for each in value if isinstance(value, tuple) else [value]:
                text = f"{each[0]}-{each[-1]}" if isinstance(each, range) else each
                words.append(f"{flag(name)}={text}")
    return words


def reading_from(words: list[str]) -> ReadOptions:
    """The options that ``reading_words`` wrote."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    _add_reading_flags(parser)
    return _reading(parser.parse_known_args(words)[0])


def _checked(convert: Callable[[str], Any], rule: str, obeys: Callable[[Any], bool]) -> _Parser:
    def parse(text: str) -> Any:
        with suppress(ValueError):
            if obeys(value := convert(text)):
                return value
        raise argparse.ArgumentTypeError(f"give {rule}, not {text!r}")

    return parse


def _whole(least: int) -> _Parser:
    return _checked(int, f"a whole number from {least} up", lambda value: value >= least)


def _each(parse: _Parser) -> _Parser:
    return lambda text: tuple(map(parse, text.split(",")))


def _or(word: str, parse: _Parser) -> _Parser:
    return lambda text: word if text.lower() == word else parse(text)


_FRACTION = _checked(float, "a number above 0 and at most 1", lambda value: 0 < value <= 1)
_POSITIVE = _checked(float, "a number above 0", lambda value: 0 < value < math.inf)
_NOT_NEGATIVE = _checked(float, "a number from 0 up", lambda value: 0 <= value < math.inf)
_EPSILON, _TABLE = _or("auto", _NOT_NEGATIVE), _or(ALL, _whole(1))
_DECIMAL = _checked(
    lambda text: DECIMAL_MARKS.get(text.lower(), text), "point or comma", lambda m: m in (".", ",")
)
_DELIMITER = _checked(
    lambda text: DELIMITERS.get(text.lower(), text.replace(r"\t", "\t")),
    f"{', '.join(DELIMITERS)} or one punctuation mark",
    lambda mark: len(mark) == 1 and not mark.isalnum() and mark not in '"\r\n\0.+-',
)


def _lines(text: str) -> list[range]:
    spans = []
    for part in text.split(","):
        found = re.fullmatch(r"([1-9][0-9]*)(-([0-9]*))?", part.strip())
        last = found and int(found[3] or 2**62 if found[2] else found[1])
        if not found or not last or last < int(found[1]):
            raise argparse.ArgumentTypeError(f"give lines such as 2,40-45,900-, not {text!r}")
        spans.append(range(int(found[1]), last + 1))
    return spans
