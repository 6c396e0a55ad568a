"""Suggests ``--time`` and ``--group`` where the head of a table seems to call for them."""

import re

import numpy as np

from rlsbook.fitting.selection import Selection
from rlsbook.tables.cells import fold, numeral, quoted
from rlsbook.tables.layout import COMPACT_DATE, Column
from rlsbook.tables.notes import KEEP_ORDER, Cure, as_list
from rlsbook.tables.table import Table

_TIME_NAME = re.compile(r"(t|\w*time|\w*stamp|date|datum|year|epoch|\w*zeit|x_value)(\b|_)")
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_STAMP = re.compile(r"\b(19|20)\d\d\D+\d|\d\D+(19|20)\d\d\b|\d:\d\d")
_SERIES_NAME = re.compile(
    r"(.*[ _])?id|(sensor|ticker|symbol|station|site|device|channel|series|tag|country)"
    r"[ _]?(id|name|code)?"
)
#: Labels that come round in turn within one series.
_SEASON = re.compile(r"(?i)(mon|tue|wed|thu|fri|sat|sun|jan|q\d|am\b|day|night|spring|\d).*")


def of_unused_time(table: Table, spaced: bool) -> None:
    """Speak up if a fit that needs the rows' order passes over a column that may be their time."""
    sample, named = table.sample, {fold(c.heading): c for c in table.columns}
    calendar = [named[name] for name in _CALENDAR if name in named]
    found = [calendar] * (len(calendar) > 1 and "year" in named)
    for column in table.columns:
        cells, has_the_name = column.cells(sample), _TIME_NAME.match(fold(column.heading))
        has_the_form = _STAMP.search(cells[-1]) and len(set(cells)) > len(cells) / 2
        if column.holds != "text":
            is_new = not any(column in own for own in found)
            found += [[column]] * bool(is_new and (has_the_name or column.holds == "dates"))
        elif has_the_form or (has_the_name and len(set(cells)) > 1 and re.search(r"\d", cells[-1])):
            table.notes.warn(
                f"Cannot read {quoted(cells[-1])} in {quoted(column.name)} as a time, so the rows "
                f"were taken as they stand. Write it like 2025-03-28 14:30. {KEEP_ORDER}"
            )
    for columns in found:
        words, steps = as_list([column.name for column in columns]), np.zeros(len(sample) - 1)
        name, cure = quoted(words), Cure("If it is the time", "--time", words)
        for column in columns:  # the first that moves decides
            values = [n and n.value for n in map(numeral, column.cells(sample))]
            steps = np.where(steps != 0, steps, np.diff(np.array(values, dtype=float)))
        falls, rises = (steps < 0).sum(), (steps > 0).sum()
        mostly_rises = rises > 9 * (steps <= 0).sum()
        if falls > 9 * rises:
            table.notes.warn(f"Column {name} runs backwards. {cure}")
        elif falls and (mostly_rises or columns[0].holds == "dates"):
            table.notes.warn(f"Column {name} is out of order. {cure}")
        elif mostly_rises and spaced:
            is_plain = len(columns) == 1 and not COMPACT_DATE.match(columns[0].cells(sample)[0])
            if is_plain and np.nanmax(np.abs(steps / np.nanmedian(steps) - 1)) > 0.5:
                table.notes.warn(f"Column {name} steps unevenly, as if samples were lost. {cure}")
            else:
                table.notes.say(f"Did not check {name} for lost samples. {cure}")


def series_column(selection: Selection) -> Column | None:
    """A column that tells apart the rows of one stamp, takes turns, or is named like ``id``."""
    sample, merits = selection.table.sample, {}
    stamps = list(zip(*(column.cells(sample) for column in selection.time), strict=True))
    n_stamps, n_rows = len(set(stamps)), len({tuple(row.cells) for row in sample})
    for column in set(selection.table.columns) - {*selection.time, selection.target}:
        labels, is_text = column.cells(sample), column.holds == "text"
        n, n_pairs = len(set(labels) - {""}), len(set(zip(stamps, labels, strict=False)))
        separates = 1 < n_stamps < n_rows <= n_pairs and n <= n_rows / 2
        separates &= is_text or n * n_stamps <= 1.25 * n_pairs
        few = 2 <= n <= len(labels) / 4 and column not in selection.inputs
        in_turn = few and is_text and len(set(labels[:n])) == n
        in_turn = in_turn and float(np.mean(np.equal(labels[n:], labels[:-n]))) > 0.8
        in_turn = in_turn and not any(map(_SEASON.match, labels))
        if separates or in_turn or (few and _SERIES_NAME.fullmatch(fold(column.heading))):
            merits[column] = (not separates, not is_text, n, column.index)
    return min(merits, key=merits.__getitem__, default=None)
