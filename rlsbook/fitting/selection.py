"""Chooses the target, the inputs, the time and the series among a table's columns."""

import csv
import re

from rlsbook._errors import UserError
from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.fitting.flags import Request
from rlsbook.fitting.models import CONSTANT, DYNAMIC_METHODS
from rlsbook.fitting.saving import Saved
from rlsbook.tables.cells import fold, listed, quoted
from rlsbook.tables.layout import COMPACT_DATE, Column
from rlsbook.tables.notes import Cure, RefusalError
from rlsbook.tables.table import Table
from rlsbook.tables.times import find_time

_COMPACT_STAMP = re.compile(rf"{COMPACT_DATE.pattern}(\d\d){{0,3}}|(19|20)\d\d(0[1-9]|1[0-2])")


def wanted_names(request: Request) -> list[str]:
    """Every column that the request mentions."""
    names = [*filter(None, [request.target, request.group])]
    return names + _words(request.inputs or "") + _words(request.reading.time or "")


class Selection:
    """A request, the columns of the table that it means, and the estimator that it resumes."""

    def __init__(self, table: Table, request: Request, saved: Saved | None) -> None:
        self.table, self.request, self.saved = table, request, saved
        self.is_dynamic = request.model.get("method") in DYNAMIC_METHODS
        self.is_dynamic |= saved is not None and isinstance(saved.estimator, DynamicModel)
        self.target = target = _one(table, "--target", request.target)
        self.group = None if request.group is None else _one(table, "--group", request.group)
        #: The columns that together give a row's time.
        self.time = _inputs(table, request.reading.time or "")
        if request.reading.time is None:
            others = [column for column in table.columns if column not in (self.group, target)]
            self.time = find_time(others, table.sample)
        self.time_is_number, self.constant = _is_number(table, self.time), request.constant
        if saved is not None:
            self._resume(saved)
        else:
            self.inputs = _inputs(table, request.inputs or "")
            if request.inputs is None:
                self.inputs = table.other_numeric_columns([target, self.group, *self.time])
            #: Of the inputs and the constant, in the estimator's order.
            self.names = [column.name for column in self.inputs]
            if self.constant:
                self.names.insert(len(self.names) if self.is_dynamic else 0, CONSTANT)
        self.columns = [*self.inputs, target]
        self._check()

    def _resume(self, saved: Saved) -> None:
        """Take the inputs that the estimator knows."""
        table, request, target = self.table, self.request, quoted(self.target.name)
        if saved.target is None:
            table.notes.say(f"The resumed file names no target; took it to be {target}.")
        elif fold(saved.target) != fold(self.target.name):
            raise UserError(
                f"The resumed estimator predicts {quoted(saved.target)}, not {target}. "
                "Give that --target, name the column as it was, or leave out --resume."
            )
        self.names = list(saved.estimator._names or ())
        has_column = any(column.name == CONSTANT for column in table.columns)
        self.constant = CONSTANT in self.names and not has_column
        if self.constant and not request.constant:
            raise UserError("The resumed estimator has a constant. Leave out --no-constant.")
        self.inputs = [_saved_input(table, n) for n in self.names if n != CONSTANT or has_column]
        if request.inputs is not None and set(_inputs(table, request.inputs)) != set(self.inputs):
            known = listed(column.name for column in self.inputs)
            raise UserError(f"The resumed estimator's inputs are {known}. Leave out --inputs.")

    def _check(self) -> None:
        for column in self.columns:
            name = quoted(column.name)
            if column.holds == "text" and not self.request.reading.skip_bad_rows:
                raise UserError(f"Column {name} holds {column}, not numbers. Choose another.")
            if column == self.target and column in self.inputs:
                raise UserError(
                    f"{name} is both the target and an input. To use its past values, "
                    "give --method arx; otherwise choose other columns."
                )
            if self.inputs.count(column) > 1:
                raise UserError(f"--inputs has {name} twice. Give each column once.")
            if column in self.time and not self.time_is_number:
                raise UserError(f"Column {name} has the dates of --time. Choose another.")
        if self.group in (*self.columns, *self.time):
            raise UserError("The column of --group has another part in the fit. Choose another.")
        if not (self.names or self.is_dynamic):
            raise UserError("There is nothing to fit. Name --inputs, or leave out --no-constant.")
        if self.names.count(CONSTANT) > 1:
            raise RefusalError(
                f"A column is called {CONSTANT!r}, as the constant term is. Rename it.",
                Cure("If it is that term's column of ones", "--no-constant"),
            )


def _is_number(table: Table, time: list[Column]) -> bool:
    """Whether the time is one column of plain numbers, and not of dates such as 20250328."""
    if len(time) != 1 or time[0].index not in table.layout.shape.numeric:
        return False
    cells = list(filter(str.isdecimal, time[0].cells(table.sample)))
    return not (cells and all(map(_COMPACT_STAMP.fullmatch, cells)))


def _words(inputs: str) -> list[str]:
    parts = next(csv.reader([inputs.replace("\n", " ").replace("\r", " ")], skipinitialspace=True))
    return [part for part in parts if part.strip()]


def _one(table: Table, flag: str, word: str) -> Column:
    if flag == "--target" and not word:
        numeric = [column for column in table.columns if column.holds == "numbers"]
        if not numeric:
            raise UserError("No column holds measurements. Name the target.")
        table.notes.say(f"Took the last column of numbers, {quoted(numeric[-1].name)}, as target.")
        return numeric[-1]
    column, *others = table.find(word)
    if others:
        raise UserError(f"{flag} {word} is several columns. Give one.")
    return column


def _inputs(table: Table, inputs: str) -> list[Column]:
    is_one_name = any(fold(inputs) == fold(c.heading) for c in table.columns if c.heading)
    words = [inputs] if is_one_name else _words(inputs)
    return [column for word in words for column in table.find(word)]


def _saved_input(table: Table, name: str) -> Column:
    # Unlike a user's word, a saved name must never fall back on a column's number.
    exact = [column for column in table.columns if column.name == name]
    found = exact or [column for column in table.columns if fold(column.name) == fold(name)]
    if len(found) != 1:
        raise UserError(
            f"The resumed estimator needs one column called {quoted(name)}, and this table has "
            f"{listed(c.name for c in table.columns)}. Name the columns as they were."
        )
    return found[0]
