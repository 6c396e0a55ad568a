"""Makes a dynamic model's samples equally spaced: a lost one is a gap, and a repeat counts once."""

import datetime
from collections.abc import Iterator
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from rlsbook.fitting.rows import Axis, Rows, joined
from rlsbook.tables.notes import KEEP_ORDER, Cure, Notes, RefusalError, Tally
from rlsbook.tables.options import HEAD_LINES
from rlsbook.tables.times import DAY, HOUR

LONGEST_GAP = 1_000  # samples; a longer one is taken as this long
IF_SERIES = "If they are different series, name their column with --group."
_JITTER = 0.3  # of a step
_LONGEST_CLOSURE = 11 * DAY  # of a market, over a week of holidays
_ROWS_AT_ONCE = 2**16
#: One place for each common rule of summer time.
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Santiago"),
    *("America/Sao_Paulo", "Asia/Jerusalem", "Australia/Sydney", "Pacific/Auckland"),
)


def elapsed(times: NDArray[np.float64], step: float | None = None) -> NDArray[np.float64]:
    """The time between local stamps, less the hour by which summer time moved the clock."""
    steps = np.diff(times)
    if step is None:
        step = float(np.median(moves[:500])) if len(moves := steps[steps != 0]) else 0.0
    odd = np.abs(np.abs(steps - step) - HOUR) < min(abs(step), HOUR) / 2
    for k in np.flatnonzero(odd).tolist():
        early, late = times[k : k + 2][:: 1 if step > 0 else -1]
        for zone in _zones_that_change(early // DAY):
            change = _offset(zone, late, fold=1) - _offset(zone, early, fold=0)
            if change and abs(late - early - change - abs(step)) < HOUR / 2:
                steps[k] -= change * np.sign(step)
                break
    return steps


def _offset(zone: str, time: float, fold: int) -> float:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(microseconds=time)
    offset = ZoneInfo(zone).utcoffset(moment.replace(fold=fold))
    return 0.0 if offset is None else offset / datetime.timedelta(microseconds=1)


@lru_cache(maxsize=1024)
def _zones_that_change(day: float) -> list[str]:
    if not 0 < day < 50_000:
        return []
    return [z for z in _ZONES if _offset(z, (day - 1) * DAY, 0) != _offset(z, (day + 2) * DAY, 0)]


class Spacing:
    """Follows one series in time order. Its step is judged on the first rows that it is given."""

    def __init__(
        self, axis: Axis, group_cure: Cure | None, after: float | None, notes: Notes
    ) -> None:
        """``after`` is the time of the last row of an earlier fit, if these rows come later."""
        self._axis, self._group_cure, self._after = axis, group_cure, after
        self._is_local = axis.has_dates and not axis.is_utc
        self._last: Rows | None = None
        self.step: float | None = None
        self._is_regular, self._is_crowded = True, False
        self._open_days = np.ones(7, bool)  # from Monday; a market has a weekend
        self._repeats, self._gaps, self._odd, self._undated = (Tally() for _ in range(4))
        self._n_rows, self.n_lost, self._notes = 0, 0, notes

    def fill(self, rows: Rows) -> Iterator[Rows]:
        """The rows without repeats, and with a row of NaN on line 0 for each lost sample."""
        if (undated := np.isnan(rows.times)).any():
            self._undated.add(rows.lines[undated & ~np.isnan(rows.values).all(axis=1)].tolist())
            rows = rows.take(~undated)
        if not len(rows.lines):
            return
        if self.step is None:
            self._judge(rows.times[:HEAD_LINES])
        is_first = self._last is None
        both = joined([self._last or rows.take(slice(1)), rows])
        if is_first and self.step:
            both.times[0] = rows.times[0] - self.step if self._after is None else self._after
        steps = np.diff(both.times)
        if self.step and self._is_local:
            plain, steps = steps, elapsed(both.times, self.step)
            if (plain != steps).any():
                self._notes.say("Took an hour's jump as a change to or from summer time.")
        self._last, repeats = rows.take(slice(-1, None)), steps == 0
        repeats[0] &= not is_first
        if repeats.any():
            self._check_repeats(both, np.flatnonzero(repeats))
            rows, steps = rows.take(~repeats), steps[~repeats]
        self._n_rows += len(steps)
        lost = self._lost(rows.lines, rows.times, steps)
        if not lost.any():
            yield from [rows] * bool(len(steps))
            return
        places = np.cumsum(lost + 1) - 1
        for start in range(0, places[-1] + 1, _ROWS_AT_ONCE):
            wanted = np.arange(start, min(start + _ROWS_AT_ONCE, places[-1] + 1))
            part = rows.take(following := np.searchsorted(places, wanted))
            absent = places[following] != wanted
            part.lines[absent], part.values[absent] = 0, np.nan
            yield part

    def _judge(self, times: NDArray[np.float64]) -> None:
        steps = np.diff(times)
        if not len(steps := steps[steps > 0]):
            return
        # The median of the short steps holds even where most samples are lost.
        self.step = step = float(
            np.median(steps[steps < 1.6 * np.quantile(steps, 0.2, method="lower")])
        )
        if self._axis.has_dates and abs(step - DAY) <= HOUR:
            weekdays = np.bincount((times // DAY + 3).astype(int) % 7, minlength=7)  # Monday is 0
            closed = weekdays <= 0.03 * len(times)
            # Friday and Saturday are the weekend in the Middle East, and in Tokyo by UTC.
            is_weekend = closed[5] and (closed[4] or closed[6]) and steps.max() > 2.5 * DAY
            if is_weekend or (closed[4:].any() and np.ptp(times) > 30 * DAY):
                self._open_days[4:] = ~closed[4:]
                self._notes.say("Took the rows as trading days: weekends and holidays are no gaps.")
        self._is_regular = bool(np.mean(_is_odd(steps / step)) < 0.15)

    def _check_repeats(self, both: Rows, rows: NDArray[np.intp]) -> None:
        earlier, later = both.values[rows], both.values[rows + 1]
        same = ((earlier == later) | (np.isnan(earlier) & np.isnan(later))).all(axis=1)
        for k in rows[~same][:1]:
            cause = (
                f"Lines {both.lines[k]} and {both.lines[k + 1]} have one time, "
                f"{self._axis.text(both.times[k])}, and different values."
            )
            if self._group_cure:
                raise RefusalError(f"{cause} They seem to be of several series.", self._group_cure)
            if self._axis.unit == "D":
                cause += " If the hour is in another column, give --time DATE,HOUR."
            elif self._is_local and _zones_that_change(both.times[k] // DAY):
                cause += " If the clocks went back then, write the times with their offsets."
            skip = Cure("If the later has a wrong time", "--skip-lines", str(both.lines[k + 1]))
            cures = [skip, KEEP_ORDER] * int(len(rows) == 1)
            raise RefusalError(f"{cause} {IF_SERIES}", *cures)
        self._repeats.add(both.lines[rows + 1].tolist())

    def _lost(
        self, lines: NDArray[np.int64], times: NDArray[np.float64], steps: NDArray[np.float64]
    ) -> NDArray[np.int64]:
        """How many samples are missing before each row."""
        counts = steps / self.step if self.step else np.ones(len(steps))
        lost = np.maximum(np.rint(counts) - 1, 0) * self._is_regular
        if not self._open_days.all():
            closed = steps <= _LONGEST_CLOSURE + HOUR
            days = (np.array([times - steps, times]) // DAY).astype(int).astype("datetime64[D]")
            lost = np.where(
                closed, 0, np.busday_count(days[0], days[1], self._open_days.tolist()) - 1
            )
        self._odd.add(lines[_is_odd(counts)].tolist())
        self._is_crowded |= bool((counts < 0.5).any())
        self._gaps.add(lines[lost > 0].tolist())
        self.n_lost += int(lost.sum())
        return np.minimum(lost, LONGEST_GAP).astype(np.int64)

    def finish(self) -> None:
        """Say what was done to the rows."""
        if (undated := self._undated).count:
            cause = f"No time can be read on {undated}, and a row needs one to find its lags."
            raise RefusalError(cause, *undated.as_skips("To leave such rows out"), KEEP_ORDER)
        notes, step = self._notes, f"{self.step or 0:.4g}"
        if self._repeats.count:
            notes.say(f"Left out {self._repeats}: a repeat of a row, which counts once.")
        if self._axis.unit != "number":
            step = str(datetime.timedelta(microseconds=self.step or 0)).removesuffix(", 0:00:00")
        if self.n_lost:
            what = "s as gaps" if self.n_lost > 1 else " as a gap"
            notes.say(
                f"Took {self.n_lost:,} lost sample{what}, before {self._gaps}; the step is {step}."
            )
        is_odd = (
            not self._is_regular or self._is_crowded or self._odd.count > max(self._n_rows / 20, 1)
        )
        if is_odd or self._gaps.count > self._n_rows / 4:
            notes.warn(
                f"The times are irregular: the steps before {self._odd if is_odd else self._gaps} "
                f"are not the usual {step}. A dynamic model takes the rows as equally spaced, so "
                f"resample them. {KEEP_ORDER}"
            )


def _is_odd(counts: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(counts - np.maximum(np.rint(counts), 1)) > _JITTER
