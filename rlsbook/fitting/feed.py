"""Gives each row its time and its series, and puts the rows in the order that the model needs.

Whether 01/02 is in January, and whether the rows are in order, show only in the whole column. So
rows with a time wait in a temporary file, and are held in memory only if they must be sorted.
"""

from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rlsbook._errors import UserError
from rlsbook.fitting import hints
from rlsbook.fitting.models import needs_order
from rlsbook.fitting.rows import Axis, Rows, by_series, joined
from rlsbook.fitting.selection import Selection
from rlsbook.fitting.spacing import IF_SERIES, elapsed
from rlsbook.tables.cells import clean, fold, quoted
from rlsbook.tables.notes import KEEP_ORDER, Cure, RefusalError, Tally
from rlsbook.tables.options import HEAD_LINES
from rlsbook.tables.times import DAY, Clock

MAX_GROUPS = 10_000
_SORTED_ROWS = 2**15  # at a time


class Feed:
    """A table's rows, series by series. Both axes hold from the first rows on."""

    def __init__(self, selection: Selection, *, shown: bool) -> None:
        """Say whether an output shows the rows' times."""
        table, options, saved = selection.table, selection.request.reading, selection.saved
        self._table, self._selection, self._options = table, selection, options
        ordered = saved.needs_order if saved else needs_order(selection.request.model)
        self._ordered, self._shown = ordered and not options.keep_order, shown
        self._spaced = selection.is_dynamic and self._ordered
        self._time = selection.time if self._ordered or shown else []
        labels = self._ordered and not selection.group and hints.series_column(selection)
        #: The flag that would fit on its own each series that the table seems to have.
        self.group_cure = Cure("To fit each on its own", "--group", labels.name) if labels else None
        self._name = " ".join(column.name for column in self._time)
        self._clock = None if selection.time_is_number else Clock()
        self.labels: list[str] = []  # the series' names, in the order of their numbers
        self.axis: Axis | None = None  # what the rows' times mean, if that is sure
        self.ordered_by: Axis | None = None  # if the rows come in time order
        self._in_doubt = False  # the order is sure, but not the dates

    def __iter__(self) -> Iterator[Rows]:
        if self.group_cure:
            self._table.notes.warn(f"The rows seem to be of several series. {self.group_cure}")
        if self._ordered and not self._time:
            hints.of_unused_time(self._table, self._spaced)
        if not self._time:
            for rows in self._read():
                yield from by_series(rows)
            return
        # Without a buffer, NumPy reads and writes an array in one step.
        with TemporaryFile(buffering=0) as keys, TemporaryFile(buffering=0) as numbers:
            for lines, values, stamps, groups in self._read():
                np.save(keys, np.vstack([lines, groups, stamps.T]))
                np.save(numbers, values.T)
            order = self._date_order()
            must_sort = order is not None and self._survey(self._replay(keys, None, order))
            parts = self._replay(keys, numbers, order)
            for rows in by_series(joined(parts)) if must_sort else parts:
                yield from self._sorted(rows) if must_sort else by_series(rows)

    def _read(self) -> Iterator[Rows]:
        chosen, group = self._selection.columns, self._selection.group
        numbers, known = [] if self._clock else self._time, dict[str, int]()
        columns = [column for column in numbers if column not in chosen] + chosen
        texts = [*(self._time if self._clock else ()), *filter(None, [group])]
        for lines, values, cells in self._table.chunks(columns, texts):
            stamps, groups = np.broadcast_to(np.nan, len(lines)), np.zeros(len(lines), np.int32)
            if numbers:
                stamps = values[:, columns.index(numbers[0])]
            elif self._clock and self._time:
                stamps = self._clock.read(cells[: len(self._time)])
            if group:
                found = cells[-1].dictionary_encode()
                codes = [known.setdefault(clean(k), len(known)) for k in found.dictionary.tolist()]
                self.labels, groups = list(known), np.array(codes, np.int32)[found.indices]
                if len(self.labels) > MAX_GROUPS:
                    raise UserError(
                        f"Column {quoted(group.name)} has more than {MAX_GROUPS:,} different "
                        "values, the limit for --group. Give the column that names the series."
                    )
            yield Rows(lines, values[:, -len(chosen) :], stamps, groups)
        spellings: dict[str, str] = {}
        for label in known:
            if (other := spellings.setdefault(fold(label).rstrip("."), label)) != label:
                self._table.notes.warn(
                    f"Took {quoted(other)} and {quoted(label)} as two series. If they are one, "
                    "spell them alike."
                )

    def _date_order(self) -> str | None:
        """How to read the dates. ``None`` if that is in doubt, and the fit can do without."""
        if self._clock is None or self._options.dates or not (example := self._clock.example()):
            return self._options.dates or "year-first"
        readings, notes = self._clock.readings(), self._table.notes
        if len(readings) == 1:
            (order,) = readings
            notes.say(f"Read dates such as {quoted(example)} as {order}, as the column shows.")
            return order
        doubt = f"Dates such as {quoted(example)} could be day-first or month-first"
        if not readings:
            doubt = f"Some dates in {quoted(self._name)} are day-first and some month-first"
        cures = [Cure(f"If they are {order}", "--dates", order) for order in readings]
        advice = " ".join(map(str, cures)) or "Write them alike."
        if not self._ordered:
            notes.warn(f"{doubt}, so the outputs have no times. {advice}")
            return None
        if readings and self._clock.sorts_alike() and (all(readings.values()) or not self._spaced):
            tell = notes.warn if self._shown else notes.say
            tell(f"{doubt}. The fit is the same either way, but not the outputs' times. {advice}")
            self._in_doubt = True
            return "day-first"
        raise RefusalError(f"{doubt}.{' Write them alike.' * (not cures)}", *cures)

    def _replay(
        self, keys: IO[bytes], values: IO[bytes] | None, order: str | None
    ) -> Iterator[Rows]:
        end, last = keys.seek(0, 2), np.empty(0)
        for file in filter(None, (keys, values)):
            file.seek(0)
        while keys.tell() < end:
            found = np.load(keys)
            lines, groups, times = found[0].astype(np.int64), found[1].astype(np.int32), found[2]
            if order is None:
                times = np.full(len(lines), np.nan)
            elif self._clock:
                times = self._clock.resolve(found[2:].T, order)
                if not self._clock.has_dates:  # a step back by over 12 hours passes midnight
                    known = ~np.isnan(times)
                    run = np.unwrap(np.append(last, times[known]), period=DAY)
                    times[known], last = run[len(last) :].round(), run[-1:]
            yield Rows(lines, np.load(values).T if values else times, times, groups)

    def _survey(self, parts: Iterator[Rows]) -> bool:
        """Set the axes, say what was done about the order, and tell whether to sort."""
        notes, name = self._table.notes, quoted(self._name)
        units, last = {"D": DAY, "s": 1e6, "ms": 1e3}, dict[int, np.ndarray]()
        undated, back, ties, rises, n_dated = Tally(), Tally(), 0, 0, 0
        for part in parts:
            if (unknown := np.isnan(part.times)).any():
                undated.add(part.lines[unknown].tolist())
                part = part.take(~unknown)
            n_dated += len(part.lines)
            times = part.times
            units = {u: n for u, n in units.items() if (np.rint(times / n) * n == times).all()}
            for rows in by_series(part):
                times = np.append(last.get(rows.groups[0], ()), rows.times)
                steps, last[rows.groups[0]] = self._steps(times), times[-1:]
                back.add(rows.lines[len(rows.lines) - len(steps) :][steps < 0].tolist())
                ties, rises = ties + int((steps == 0).sum()), rises + int((steps > 0).sum())
        falls = back.count
        if undated.count > n_dated:
            doubt = f"Column {name} has no date or time that can be read on {undated}."
            if self._ordered or self._options.time:
                raise RefusalError(f"{doubt} Check --time and --dates.", KEEP_ORDER)
            notes.warn(doubt)
            return False
        if not (falls or rises) and not self._options.time:  # one date throughout is a label
            return False
        unit = "number" if self._clock is None else next(iter(units), "us")
        if self._clock and not self._clock.has_dates:
            unit = "clock"
        axis = Axis(self._name, unit, bool(self._clock and self._clock.is_utc))
        self.axis = None if self._in_doubt else axis
        notes.say(f"Took the time from {name}{', in UTC' * axis.is_utc}.")
        if self._ordered and unit == "clock" and falls and rises:
            # A dynamic model stops where sorting has brought two days' rows together.
            how = "as those of one day" if self._spaced else "as they stand"
            notes.warn(
                f"The times in {name} go back and forth and have no dates, so the rows were taken "
                f"{how}. Name the dates too with --time. {KEEP_ORDER}"
            )
            if not self._spaced:
                return False
        self.ordered_by = axis if self._ordered else None
        if self._ordered and undated.count:
            notes.say(f"Found no time on {undated}; such a row stays beside the one before it.")
        if self._ordered and not self._spaced and ties:
            notes.say(f"Rows that have the time of the row before, and were used: {ties:,}.")
        if self._ordered and falls:
            how = f"The time steps back on {back}" if rises else "The newest row came first"
            notes.say(f"{how}, so the rows were taken in time order; --keep-order would not.")
        return bool(self._ordered and falls)

    def _steps(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        is_local = self._clock is not None and self._clock.has_dates and not self._clock.is_utc
        return elapsed(times) if is_local else np.diff(times)

    def _sorted(self, rows: Rows) -> Iterator[Rows]:
        known = np.flatnonzero(~np.isnan(rows.times))
        order = np.arange(len(rows.lines))
        steps = self._steps(rows.times[known])
        if (steps < 0).sum() > (steps > 0).sum():
            order = order[::-1]
        if (steps < 0).any() and (steps > 0).any():
            keys = rows.times[known[np.maximum(np.searchsorted(known, order, "right") - 1, 0)]]
            order = order[np.argsort(keys, kind="stable")]
            shared = np.mean(np.diff(rows.times[order]) == 0) > 0.3  # as in stacked series
            if shared and not (self._spaced or self.group_cure):
                self._table.notes.warn(f"Many rows share a time. {IF_SERIES}")
        for part in np.split(order, range(HEAD_LINES, len(order), _SORTED_ROWS)):
            yield rows.take(part)
