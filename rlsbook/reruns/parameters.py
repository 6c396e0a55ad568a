"""What a notebook's ``parameters`` cell declares, and the checking of a reader's values.

Each line of the cell is a name, a literal default and a comment, which ends with the valid range::

    gain = 0.05  # the LMS gain a (0, 0.3]
    method = "pem"  # how the noise model is estimated {pem, plr}

The default's type is the parameter's type. A list's range holds for each of its entries. A reader's
own cell may lack the comments, and hold other code too.
"""

import ast
import difflib
import json
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

from rlsbook._errors import UserError

Scalar = bool | int | float | str
Value = Scalar | list[Scalar]

NONE_DECLARED = (
    "This notebook has none: put lines such as 'gain = 0.1' in a cell tagged 'parameters'."
)

_END = r"\s*([-+]?(?:inf|[\d_.]+(?:e[-+]?\d+)?))\s*"
_INTERVAL = re.compile(rf"([\[(]){_END},{_END}([\])])$")
_CHOICES = re.compile(r"\{([^{}]+)\}$")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Interval:
    """The numbers between two ends, each of which is included or not."""

    low: float
    high: float
    low_included: bool
    high_included: bool

    def __contains__(self, number: float) -> bool:
        above = number >= self.low if self.low_included else number > self.low
        below = number <= self.high if self.high_included else number < self.high
        return above and below

    def cure(self, number: float, whole: bool) -> str:
        """Name the valid value that is nearest to a number outside."""
        too_low = number <= self.low
        end = self.low if too_low else self.high
        if whole:
            nearest = math.ceil(end) if too_low else math.floor(end)
            if nearest not in self:
                nearest += 1 if too_low else -1
            return f"The nearest valid value is {nearest}."
        if end in self:
            return f"The nearest valid value is {end:.15g}."
        return f"Choose a value {'above' if too_low else 'below'} {end:.15g}."


@dataclass(frozen=True)
class Parameter:
    """One setting of a notebook. ``explanation`` is the whole comment, with the range."""

    name: str
    default: Value
    explanation: str
    interval: Interval | None = None
    choices: tuple[str, ...] = ()

    @property
    def kind(self) -> type:
        """The type of the value, or of each entry if it is a list."""
        return type(self.default[0] if isinstance(self.default, list) else self.default)

    def read(self, text: str) -> Value:
        """Turn what a reader typed into a valid value, or say which valid one is nearest."""
        if not isinstance(self.default, list):
            return self._read_one(text)
        entries = text.strip().removeprefix("[").removesuffix("]")
        if not entries.strip():
            raise UserError(f"{self.name} needs at least one entry, as in {spell(self.default)}.")
        return [self._read_one(entry.strip(" '\"")) for entry in entries.split(",")]

    def _read_one(self, text: str) -> Scalar:
        if self.kind is str:
            if self.choices and text not in self.choices:
                raise self._refusal(text, f"one of {', '.join(self.choices)}", self.choices)
            return text
        if self.kind is bool:
            if text.strip().lower() not in _TRUTHS:
                raise self._refusal(text, _KINDS[bool], ["true", "false"])
            return _TRUTHS[text.strip().lower()]
        return self._read_number(text)

    def _read_number(self, text: str) -> float:
        try:
            exact = Decimal(text)  # so that 1e3 is a whole number, and a long seed keeps its digits
        except InvalidOperation:
            exact = Decimal("nan")
        if not exact.is_finite() or not math.isfinite(exact):
            raise self._refusal(text, _KINDS[self.kind].replace("a number", "a finite number"))
        whole = self.kind is int
        number = round(exact) if whole else float(exact)
        start = f"{self.name} cannot be {text.strip()}: it must be {_KINDS[self.kind]}"
        if self.choices and number not in map(float, self.choices):
            nearest = min(self.choices, key=lambda choice: abs(float(choice) - number))
            raise UserError(f"{start} among {', '.join(self.choices)}. The nearest is {nearest}.")
        if self.interval and number not in self.interval:
            valid = self.explanation[max(map(self.explanation.rfind, "[(")) :]
            raise UserError(f"{start} in {valid}. {self.interval.cure(number, whole)}")
        if whole and number != exact:
            raise UserError(f"{start}. The nearest valid value is {number}.")
        return number

    def _refusal(self, text: str, rule: str, known: Iterable[str] = ()) -> UserError:
        cure = _did_you_mean(text, known) or f"The default is {spell(self.default)}."
        return UserError(f"{self.name} cannot be {text!r}: it must be {rule}. {cure}")


def declared(path: Path, *, strict: bool = False) -> dict[str, Parameter]:
    """Return the parameters of the notebook at ``path``, by name and in the cell's order.

    With ``strict``, the cell must keep the book's rules, as a test requires of each chapter.
    """
    sources = _tagged(path, "parameters")
    if len(sources) > 1 or (strict and not sources):
        raise UserError(f"{path.stem} has {len(sources)} cells tagged 'parameters'. Tag just one.")
    parameters = {}
    for line in _statements("".join(sources)):
        try:
            parameter = _parse(line)
            parameter.read(spell(parameter.default))
            if strict:
                _require_the_books_form(line, parameter)
        except (SyntaxError, ValueError) as error:
            if strict or isinstance(error, UserError):
                raise UserError(f"{path.stem} has a faulty parameter: {line}\n{error}") from None
        else:
            parameters[parameter.name] = parameter
    return parameters


def injected(path: Path) -> dict[str, Value]:
    """Return the values that a notebook was last run with, which stay unless they are set again."""
    values, known = {}, declared(path)
    for line in _statements("\n".join(_tagged(path, "injected-parameters"))):
        with suppress(SyntaxError, ValueError):
            if (earlier := _parse(line)).name in known:
                values[earlier.name] = earlier.default
    return values


def _tagged(path: Path, tag: str) -> list[str]:
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if tag in cell["metadata"].get("tags", ())]


def _statements(source: str) -> list[str]:
    """Cut code into its statements, each with the comment that ends it."""
    lines = ["" if line.startswith(("%", "!")) else line for line in source.split("\n")]
    try:
        found = ast.parse("\n".join(lines)).body
    except SyntaxError as error:
        raise UserError(f"The notebook has a faulty parameter: {error.text}{error.msg}") from None
    return ["\n".join(lines[each.lineno - 1 : each.end_lineno]).strip() for each in found]


def named(parameters: Mapping[str, Parameter], name: str) -> Parameter:
    """Return the parameter called ``name``, or say which name is nearest."""
    if name in parameters:
        return parameters[name]
    known = f"The parameters are: {', '.join(parameters)}." if parameters else NONE_DECLARED
    cure = f"{_did_you_mean(name, parameters)} {known}"
    raise UserError(f"There is no parameter {name!r}. {cure.strip()}")


def read_all(
    parameters: Mapping[str, Parameter], pairs: Iterable[tuple[str, str]]
) -> dict[str, Value]:
    """Check each (name, text) that a reader gave, and return the values."""
    values = {}
    for name, text in pairs:
        if name in values:
            raise UserError(f"{name} is given twice. Give it once; 'rlsbook sweep' tries several.")
        values[name] = named(parameters, name).read(text)
    return values


def spell(value: Value) -> str:
    """Write a value as a reader would type it."""
    if isinstance(value, list):
        return f"[{','.join(map(spell, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _parse(line: str) -> Parameter:
    match ast.parse(line).body:
        case [
            (
                ast.Assign(targets=[ast.Name(id=name)], value=literal)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as literal)
            ) as statement
        ]:
            default = ast.literal_eval(literal)
            last = line.rpartition("\n")[2]
            comment = last.encode()[statement.end_col_offset :].decode().lstrip(" #")
        case _:
            raise ValueError("Write it as: name = default  # explanation and range")
    entries = default if isinstance(default, list) else [default]
    if len(kinds := set(map(type, entries))) != 1 or not kinds <= set(_KINDS):
        raise ValueError("The default must be a number, text, True, False or a list of one kind.")
    interval = None
    choices: tuple[str, ...] = ()
    if found := _CHOICES.search(comment):
        choices = tuple(choice.strip(" '\"") for choice in found[1].split(","))
    elif kinds <= {int, float} and (found := _INTERVAL.search(comment)):
        interval = Interval(float(found[2]), float(found[3]), found[1] == "[", found[4] == "]")
    return Parameter(name, default, comment, interval, choices)


def _require_the_books_form(line: str, parameter: Parameter) -> None:
    if line.count("=") > 1 or "\n" in line:
        raise ValueError("papermill cannot read a second '=' or a second line. Remove it.")
    if not parameter.explanation:
        raise ValueError("Explain it in a comment on the same line.")
    if parameter.kind in (int, float) and not (parameter.interval or parameter.choices):
        raise ValueError("End its comment with the valid range, such as (0, 1].")


def _did_you_mean(word: str, known: Iterable[str]) -> str:
    spellings = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), spellings, n=1, cutoff=0.5)
    return f"Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
