"""Fits each series of a table, as its rows go by."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from rlsbook._errors import UserError
from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.fitting import hints, models, saving
from rlsbook.fitting.feed import Feed
from rlsbook.fitting.path_csv import PathWriter
from rlsbook.fitting.request import Request
from rlsbook.fitting.result import Fit, Fits
from rlsbook.fitting.rows import Rows, joined
from rlsbook.fitting.selection import select, wanted_names
from rlsbook.fitting.series import Series
from rlsbook.fitting.spacing import Spacing
from rlsbook.tables.cells import quoted
from rlsbook.tables.notes import Notes
from rlsbook.tables.options import HEAD_LINES
from rlsbook.tables.source import STANDARD_INPUT
from rlsbook.tables.table import Table, open_table

_MOST_NUMBERS_A_RUN = 2**18  # bounds a trace, since a model may have far more lags than inputs
_MOST_DRAWN = 12  # series


def fit_table(
    request: Request,
    *,
    keep_history: bool = False,
    path_writer: PathWriter | None = None,
    progress: Callable[[int], object] = lambda rows: None,
    explain: Callable[[str], object] = lambda reason: None,
) -> Fits:
    """Fit the request's model to its table. ``keep_history`` allows plots and tests afterwards."""
    models.check_settings(request.model, resuming=request.resume is not None)
    saved = None if request.resume is None else saving.load(request.resume)
    request, remark = (request, "") if saved is None else saved.applied(request)
    try:
        with open_table(request.path, request.reading, wanted_names(request)) as table:
            for reason in table.notes.reasons:
                explain(reason)
            if remark:
                table.notes.say(remark)
            run = _Run(table, request, saved, keep_history, path_writer)
            for rows in _gathered(run.feed) if request.group or run.is_dynamic else run.feed:
                run.add(rows)
                progress(len(rows.lines))
            return run.finish()
    except UserError as error:
        raise UserError(f"{error} {remark}".strip()) from error


def _gathered(feed: Feed) -> Iterator[Rows]:
    """Hold back each series' rows until there are enough to set its defaults and its step by."""
    waiting: dict[int, list[Rows]] = {}
    for rows in feed:
        parts = waiting.setdefault(rows.groups[0], [])
        parts.append(rows)
        if sum(len(part.lines) for part in parts) >= HEAD_LINES:
            yield joined(waiting.pop(rows.groups[0]))
    yield from map(joined, waiting.values())


class _Run:
    def __init__(
        self,
        table: Table,
        request: Request,
        saved: saving.Saved | None,
        keep_history: bool,
        writer: PathWriter | None,
    ) -> None:
        self._table, self._request, self._saved = table, request, saved
        self._keep_history, self._writer = keep_history, writer
        self._resumed: Any = saved and saved.estimator
        known = (saved.inputs, saved.target) if saved else (None, None)
        self._selection = select(table, request, *known)
        self.is_dynamic = request.model.method in models.DYNAMIC_METHODS
        ordered = models.needs_order(request.model)
        if saved is not None:
            self.is_dynamic = isinstance(self._resumed, DynamicModel)
            ordered = saved.needs_order
        shown = keep_history or writer is not None
        self.feed = Feed(
            table,
            self._selection,
            request.reading,
            ordered=ordered,
            spaced=self.is_dynamic,
            shown=shown,
        )
        self._series: dict[int, Series] = {}
        self._spacings: dict[int, Spacing] = {}
        self._failures: dict[int, str] = {}
        self._last_time = np.nan

    def add(self, rows: Rows) -> None:
        code = rows.groups[0]
        try:
            if code not in self._series and code not in self._failures:
                self._begin(code, rows)
            if code in self._failures:
                return
            series, spacing = self._series[code], self._spacings.get(code)
            size = max(1, _MOST_NUMBERS_A_RUN // len(series.estimator.theta))
            for part in spacing.fill(rows) if spacing else [rows]:
                for start in range(0, len(part.lines), size):
                    real, trace = series.add(part.take(slice(start, start + size)))
                    if self._writer is not None:
                        axis = None if self.feed.in_doubt else self.feed.axis
                        self._writer.add(real, trace, self._label(code), axis)
        except UserError as error:
            if self._selection.group is None:
                raise
            raise UserError(f"In series {quoted(str(self._label(code)))}: {error}") from error
        if self.feed.in_time:
            self._last_time = np.fmax.reduce(rows.times, initial=self._last_time)

    def _begin(self, code: int, rows: Rows) -> None:
        grouped, axis = self._selection.group is not None, self.feed.axis
        notes = Notes() if grouped else self._table.notes
        history = self._keep_history and code < _MOST_DRAWN
        try:
            self._series[code] = Series(
                self._request.model,
                self._resumed,
                self._selection,
                rows,
                notes,
                history=history,
                path=self._writer is not None,
            )
        except models.TooFewRowsError as error:
            if not grouped:
                raise
            self._failures[code] = str(error)
        if not self.feed.in_time or axis is None:
            return
        after = self._saved.last_time if self._saved and self._has_dates else None
        if after is not None and rows.times[0] <= after:
            notes.warn(
                f"These rows begin at {axis.text(rows.times[0])}, but the resumed fit had reached "
                f"{axis.text(after)}. Leave out any that it has seen with --skip-lines."
            )
            after = None
        if self.is_dynamic:
            advice = partial(hints.of_series, self._table, self._selection)
            self._spacings[code] = Spacing(axis, advice, after)

    @property
    def _has_dates(self) -> bool:
        """Whether the times mean the same in another file."""
        axis = self.feed.axis
        return axis is not None and axis.has_dates and not self.feed.in_doubt

    def _label(self, code: int) -> str | None:
        return self.feed.labels[code] if self._selection.group else None

    def finish(self) -> Fits:
        if not self._series and not self._failures:
            raise UserError("No rows of data are left to fit. Check --skip-lines and --header.")
        selection, notes, path = self._selection, self._table.notes, self._request.path
        fits = []
        for code, series in sorted(self._series.items()):
            if code in self._spacings:
                self._spacings[code].finish(series.notes)
            try:
                series.finish()
            except UserError as error:
                self._failures[code] = str(error)
                continue
            own = series.notes if selection.group else Notes()
            fits.append(
                Fit(
                    group=self._label(code),
                    estimator=series.estimator,
                    names=series.names,
                    std_errors=series.std_errors,
                    rows_used=series.rows_used,
                    score=series.score,
                    notes=own.remarks,
                    warnings=own.warnings,
                    history=series.history,
                )
            )
        for code, failure in sorted(self._failures.items()):
            if not fits:
                raise UserError(failure)
            notes.warn(f"Series {quoted(str(self._label(code)))} has no fit. {failure}")
        dated = self._has_dates and np.isfinite(self._last_time)
        return Fits(
            source="standard input" if path == STANDARD_INPUT else os.path.basename(path),
            selection=selection,
            reading=self._request.reading,
            fits=fits,
            axis=None if self.feed.in_doubt else self.feed.axis,
            last_time=float(self._last_time) if dated else None,
            notes=notes.remarks,
            warnings=notes.warnings,
        )
