"""Fits each series of a table, as its rows go by."""

import os
import sys
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from tqdm import tqdm

from rlsbook._errors import UserError
from rlsbook.fitting import models, saving
from rlsbook.fitting.drift import DRIFT_ROWS
from rlsbook.fitting.feed import Feed
from rlsbook.fitting.flags import Request
from rlsbook.fitting.outputs import write_path
from rlsbook.fitting.rows import Rows, joined
from rlsbook.fitting.selection import Selection, wanted_names
from rlsbook.fitting.series import Series
from rlsbook.fitting.spacing import Spacing
from rlsbook.tables.cells import quoted
from rlsbook.tables.notes import Notes
from rlsbook.tables.options import HEAD_LINES
from rlsbook.tables.source import STANDARD_INPUT
from rlsbook.tables.table import open_table

_MOST_NUMBERS_A_RUN = 2**18  # bounds a trace, since a model may have far more lags than inputs
_MOST_DRAWN = 12  # series


def fit_table(
    request: Request,
    *,
    keep_history: bool = False,
    path_csv: BinaryIO | None = None,
    explain: bool = False,
) -> "Run":
    """Fit the request's model to its table. ``keep_history`` allows plots and tests afterwards."""
    models.check_settings(request.model, resuming=request.resume is not None)
    saved = None if request.resume is None else saving.load(request.resume)
    request, remark = (request, "") if saved is None else saved.applied(request)
    try:
        with open_table(request.path, request.reading, wanted_names(request)) as table:
            for reason in table.notes.reasons if explain else ():
                print(reason, file=sys.stderr)
            if remark:
                table.notes.say(remark)
            run = Run(Selection(table, request, saved), keep_history, path_csv)
            enough = DRIFT_ROWS if request.model.get("method") == "kalman" else HEAD_LINES
            gathers = request.group or run.selection.is_dynamic or enough > HEAD_LINES
            with tqdm(unit=" rows", unit_scale=True, delay=2, leave=False, disable=None) as bar:
                for rows in _gathered(run.feed, enough) if gathers else run.feed:
                    run.add(rows)
                    bar.update(len(rows.lines))
            run.finish()
            return run
    except UserError as error:
        error.args = (f"{error} {remark}".strip(),)
        raise


def _gathered(feed: Feed, enough: int) -> Iterator[Rows]:
    """Hold back each series' rows until there are enough to set its defaults and its step by."""
    waiting: dict[int, list[Rows]] = {}
    for rows in feed:
        parts = waiting.setdefault(rows.groups[0], [])
        parts.append(rows)
        if sum(len(part.lines) for part in parts) >= enough:
            yield joined(waiting.pop(rows.groups[0]))
    yield from map(joined, waiting.values())


class Run:
    """The fit of a table. After ``finish``, ``fits`` has each series: one, without ``--group``."""

    def __init__(self, selection: Selection, keep_history: bool, path_csv: BinaryIO | None) -> None:
        self.selection, self.notes, path = selection, selection.table.notes, selection.request.path
        self.source = "standard input" if path == STANDARD_INPUT else os.path.basename(path)
        self._keep_history, self._path_csv = keep_history, path_csv
        self.feed = Feed(selection, shown=keep_history or path_csv is not None)
        self.fits: list[Series] = []
        self._series: dict[int, Series] = {}
        self._spacings: dict[int, Spacing] = {}
        self._failures: dict[int, str] = {}
        self._last_time = np.nan

    @property
    def warnings(self) -> list[str]:
        """The table's warnings, then those of each series."""
        fits = [fit for fit in self.fits if fit.group is not None]
        own = [f"Series {quoted(str(f.group))}: {text}" for f in fits for text in f.notes.warnings]
        return self.notes.warnings + own

    def add(self, rows: Rows) -> None:
        """Fit more rows of one series."""
        code = rows.groups[0]
        label = self.feed.labels[code] if self.selection.group else None
        try:
            if code not in self._series and code not in self._failures:
                self._begin(code, label, rows)
            if code in self._failures:
                return
            series, spacing = self._series[code], self._spacings.get(code)
            size = max(1, _MOST_NUMBERS_A_RUN // len(series.estimator.theta))
            for part in spacing.fill(rows) if spacing else [rows]:
                for start in range(0, len(part.lines), size):
                    real, trace = series.add(part.take(slice(start, start + size)))
                    if self._path_csv is not None:
                        write_path(self._path_csv, series.names, real, trace, label, self.feed.axis)
        except UserError as error:
            if label is not None:
                error.args = (f"In series {quoted(label)}: {error}",)
            raise
        if self.feed.ordered_by:
            self._last_time = np.fmax.reduce(rows.times, initial=self._last_time)

    def _begin(self, code: int, label: str | None, rows: Rows) -> None:
        notes, saved = self.notes if label is None else Notes(), self.selection.saved
        try:
            series = self._series[code] = Series(self.selection, label, rows, notes)
        except UserError as error:  # the other series may have enough rows to set the defaults
            if label is None:
                raise
            self._failures[code] = str(error)
            return
        series.keep(self._keep_history and code < _MOST_DRAWN, self._path_csv is not None)
        if (axis := self.feed.ordered_by) is None:
            return
        after = saved.last_time if saved and self.feed.axis and axis.has_dates else None
        if after is not None and rows.times[0] <= after:
            notes.warn(
                f"These rows begin at {axis.text(rows.times[0])}, but the resumed fit had reached "
                f"{axis.text(after)}. Leave out any that it has seen with --skip-lines."
            )
            after = None
        if self.selection.is_dynamic:
            self._spacings[code] = Spacing(axis, self.feed.group_cure, after, notes)

    def finish(self) -> None:
        """Gather the series that have a fit, and refuse a table that has none."""
        for code, series in sorted(self._series.items()):
            if spacing := self._spacings.get(code):
                spacing.finish()
            try:
                series.finish(lost_samples=bool(spacing and spacing.n_lost))
                self.fits.append(series)
            except UserError as error:
                self._failures[code] = str(error)
        if not self.fits:
            nothing = "No rows of data are left to fit. Check --skip-lines and --header."
            raise UserError(next(iter(self._failures.values()), nothing))
        for code, failure in sorted(self._failures.items()):
            self.notes.warn(f"Series {quoted(self.feed.labels[code])} has no fit. {failure}")

    def save(self, path: os.PathLike[str]) -> None:
        """Write the file of ``--save``. Only dates mean the same in the next table."""
        dated = self.feed.axis and self.feed.axis.has_dates and np.isfinite(self._last_time)
        time, target = float(self._last_time) if dated else None, self.selection.target.name
        reading = self.selection.request.reading
        saving.Saved(self.fits[0].estimator, target, reading, time).write(path)
