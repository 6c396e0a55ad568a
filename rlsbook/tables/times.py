"""Finds the columns of dates and times, and reads them as microseconds since 1970."""

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from rlsbook.tables.cells import Row, numeral
from rlsbook.tables.layout import Column
from rlsbook.tables.options import DATE_ORDERS, HEAD_LINES

HOUR, DAY = 3.6e9, 8.64e10
_FEWEST_IN_A_TREND = 5  # fewer may run one way by chance
_DATE_AND_HOUR = re.compile(r"(.*?)[ T_,-]*(\d\d?)")
_MINUTES_OR_SECONDS = re.compile(
    r"(?i)([0-6]?\d)(?:[.,:](\d+))? ?([AP]M)? ?[A-Z]{0,5}(?: ?([+-])(\d\d?):?(\d\d)?)?"
)
_NUMBERS = re.compile(r"(?:[^\W\d]{2,9}[.,]? )?(\d{1,4})[-/. ] ?(\d\d?)[-/. ] ?(\d{1,4})\.?")
_TIME_OF_DAY = re.compile(r"\d\d?(:\d\d|\.\d\d\.\d\d$)")
#: Other ways to write the time. In turn, they make it a date followed by hours and minutes.
_RESPELLINGS = {
    r"^['\[]| ?(\[[\w/]+\]|\([\w /]+\)|\])$": "",  # brackets, or a zone's name
    r"(:\d\d) - .*:\d\d.*": r"\1",  # the start of an interval
    r"(?i)([ap])\. ?m\.$": r"\1M",
    r"(\d)h(\d\d)$": r"\1:\2",
    r"(:\d\d[^:]*[+-]\d\d):(\d\d)$": r"\1\2",
    r"^(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일]": r"\1-\2-\3",
    r"^(\d\d?:[\d:.]+(?: ?[AP]M)?),? (\d+[-/. ]\w+[-/. ]\d+)$": r"\2 \1",
    r"^(\d{4} \d+ \d+ \d\d?) (\d\d?)$": r"\1:\2",
    r"^(.{8,}?)[ _T](\d\d?)[. -](\d\d?)[. -](\d\d?)$": r"\1 \2:\3:\4",
    r"^(\d{8})[ _T]?(\d\d)(\d\d)(\d\d)(Z?)$": r"\1 \2:\3:\4\5",
    r"^(\d{8})[ _T]?(\d\d)(\d\d)(Z?)$": r"\1 \2:\3\4",
    r"^(\d{8}|\d+[-/. ]\d+[-/. ]\d+)[ _T](\d\d?)$|^(\d{8})(\d\d)$": r"\1\3 \2\4:00",
    r"^(\w+ \w+ +\d+) ([\d:]{8})(?: [A-Z]+)? (\d{4})$": r"\1 \3 \2",
    r"^(\d\d?[-/]?\w{2,3}[-/]?\d{2,4}):(\d\d:\d\d:)": r"\1 \2",
}
#: The same for a date, which becomes one that pandas reads rightly.
_DATE_RESPELLINGS: dict[str, Any] = {
    r"^(\d{4})M?(\d\d)$": r"\1-\2",
    r"^(Q\d)[-/ ]?(\d{4})$": r"\2\1",
    r"^(?=[A-Za-z]{3}-\d\d$)": "01-",
    r"^(\d\d?[- ]?[A-Za-z]{3}[- ]?)(\d\d)$": lambda found: f"{found[1]}{_year(found[2])}",
}
_LAST_SHORT_YEAR = 2045  # so that 46 is 1946, and a post-war series stays in order
_YEAR = r"(1[6-9]|2[01])\d\d"
_WORDS = re.compile(  # what pandas is trusted with
    rf"(?i){_YEAR}([-/ ]?Q[1-4]|[-/ ]\d\d?|\d{{4}})|\d\d?/{_YEAR}"
    r"|(?=.*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(?=.*(\d{4}|\d\D+\d\d)).{7,32}"
)


class Clock:
    """Reads one column's stamps. Which of day and month comes first is settled after the last."""

    def __init__(self) -> None:
        self.is_utc = False  # the stamps had a time zone, which was taken off
        self._codes = {"": 0}  # for each date's text, its row in _days
        self._days = [[0.0] * len(DATE_ORDERS)]
        self._shows_time = self._has_iso = False

    @property
    def has_dates(self) -> bool:
        """Whether the stamps so far are more than times of day."""
        return self._has_iso or bool(np.isfinite(self._days[1:]).any())

    def read(self, texts: Sequence[pa.Array]) -> NDArray[np.float64]:
        """For each row, a code for its date and the time after that: NaN if it is no stamp."""
        stamps = texts[0]
        if len(texts) > 1:  # a spreadsheet gives its dates a time of midnight
            date = compute.replace_substring(stamps, " 00:00:00", "")
            stamps = compute.binary_join_element_wise(date, *texts[1:], " ")
        first = stamps[len(stamps) // 2].as_py() or stamps[0].as_py()
        for zone in (None, "UTC") if re.match(r"\d{4}-\d\d-\d\d", first) else ():
            with suppress(pa.ArrowInvalid):
                micros = stamps.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy()
                self.is_utc, self._has_iso = self.is_utc or zone is not None, True
                return np.array([np.zeros(len(micros)), micros]).T
        if first.count(":") != 2 or (runs := _hours(stamps)) is None:
            return self._read_each(stamps, first)
        starts, seconds = runs
        # The stamps of one hour differ only in their last digits, so one of them is read in full.
        found = self._read_each(stamps.take(starts), first)
        lengths = np.diff(starts, append=len(stamps))
        self._shows_time |= bool(np.ptp(seconds))
        hours = np.repeat(found[:, 1] - 1e6 * seconds[starts], lengths)
        return np.array([np.repeat(found[:, 0], lengths), hours + 1e6 * seconds]).T

    def _read_each(self, stamps: pa.Array, first: str) -> NDArray[np.float64]:
        for form, plain in _RESPELLINGS.items():
            if re.search(form, first):
                stamps = compute.replace_substring_regex(stamps, form, plain)
                first = re.sub(form, plain, first)
        # Cut at the colons, the stamps have few distinct pieces, and each is read once.
        parts = compute.split_pattern(stamps, ":", max_splits=2)
        pieces, starts = parts.flatten().dictionary_encode(), parts.offsets.to_numpy()
        words, at = pieces.dictionary.to_pylist(), pieces.indices.to_numpy()
        counts = np.diff(starts)
        fronts, keys = np.empty((2, 2 * len(words))), 2 * at[starts[:-1]] + (counts > 1)
        for key in np.flatnonzero(np.bincount(keys)).tolist():
            date, hour = words[key // 2] or "?", "0"
            if key % 2:
                found = _DATE_AND_HOUR.fullmatch(date)
                date, hour = found.groups() if found else ("?", "0")
            fronts[:, key] = self._code(date), int(hour)
        ends = np.array([*map(_minutes_or_seconds, words), (0, 0, 0)]).T
        minutes = np.where(counts > 1, at.take(starts[:-1] + 1, mode="clip"), -1)
        last = np.where(counts > 1, at[starts[1:] - 1], -1)
        codes, hours = fronts[0, keys], fronts[1, keys]
        if ends[2].any():
            hours = np.where(ends[2, last], hours % 12 + 12 * (ends[2, last] - 1), hours)
        micros = hours * HOUR + 60 * ends[0, minutes] + (counts > 2) * ends[0, last] - ends[1, last]
        self.is_utc |= bool(ends[1].any())
        self._shows_time |= bool(np.fmax.reduce(micros) > np.fmin.reduce(micros))
        return np.array([codes, micros]).T

    def _code(self, date: str) -> int:
        if date not in self._codes and np.isfinite(days := _days(date)).any():
            self._codes[date] = len(self._days)
            self._days.append(days)
        return self._codes.get(date, -1)

    def resolve(self, stamps: NDArray[np.float64], order: str) -> NDArray[np.float64]:
        """What ``read`` gave, as microseconds under one of ``DATE_ORDERS``."""
        if not stamps[:, 0].any():
            return stamps[:, 1]
        codes, at = stamps[:, 0].astype(int), DATE_ORDERS.index(order)
        low, high = codes.min(), codes.max()
        days = [self._days[k][at] if k >= 0 else math.nan for k in range(low, high + 1)]
        return (np.array(days) * DAY)[codes - low] + stamps[:, 1]

    def readings(self) -> dict[str, bool]:
        """The orders that the dates leave open, and whether each makes them follow by one step."""
        days = np.array(self._days)[1:].T
        if (days == days[0]).all():
            return {"year-first": True}
        merit = {}
        for order, dates in zip(DATE_ORDERS, days, strict=True):
            steps = np.diff(np.unique(dates))
            even = (steps == 1).all()
            if len(steps) and not self._shows_time:
                even = np.ptp(steps) <= (3 if steps.min() >= 28 else 0)  # months differ in length
            if not np.isnan(dates).any():
                merit[order] = bool(even), len(set(np.sign(np.diff(dates))) - {0}) < 2
        if (days[0] == days[1]).all():
            del merit["month-first"]
        if max(merit, key=merit.__getitem__, default="") != "year-first":  # it loses a tie
            merit.pop("year-first", None)  # it is rare with a year of two digits
        return {order: True for order in merit if merit[order][0]} or dict.fromkeys(merit, False)

    def sorts_alike(self) -> bool:
        """Whether the dates come in one order, be they day-first or month-first."""
        day_first, month_first, _ = np.array(self._days)[1:].T
        return bool((day_first.argsort(kind="stable") == month_first.argsort(kind="stable")).all())

    def example(self) -> str:
        """A date that depends on the order, or nothing if none does."""
        found = (date for date, code in self._codes.items() if len(set(self._days[code])) > 1)
        return next(found, "")


def _hours(stamps: pa.Array) -> tuple[NDArray[np.intp], NDArray[np.int16]] | None:
    """For stamps of one length that end in ``:MM:SS``: where each hour starts, and the seconds."""
    offsets = np.frombuffer(stamps.buffers()[1], np.int32, len(stamps) + 1, 4 * stamps.offset)
    widths = np.diff(offsets)
    if (width := widths[0]) < 7 or (widths != width).any():
        return None
    grid = np.frombuffer(stamps.buffers()[2], np.uint8)[offsets[0] : offsets[-1]].reshape(-1, width)
    places = np.ascontiguousarray(grid.T)
    digits = places[[-5, -4, -2, -1]] - np.uint8(ord("0"))
    if (places[[-6, -3]] != ord(":")).any() or digits.max() > 9 or digits[::2].max() > 5:
        return None
    changes = (places[:-6, 1:] != places[:-6, :-1]).any(axis=0)
    seconds = (digits * np.array([[600], [60], [10], [1]], np.int16)).sum(axis=0, dtype=np.int16)
    return np.flatnonzero(np.append(True, changes)), seconds


@lru_cache(maxsize=2**16)
def _minutes_or_seconds(piece: str) -> tuple[float, float, int]:
    """A millionfold of its number, its zone's lead on UTC, and 1 for AM or 2 for PM."""
    if not (found := _MINUTES_OR_SECONDS.fullmatch(piece)):
        return math.nan, 0, 0
    whole, fraction, half, sign, hours, minutes = found.groups("0")
    east = float(f"{sign}1") * (int(hours) + int(minutes) / 60) * HOUR
    return round(1e6 * float(f"{whole}.{fraction}")), east, "0AP".index(half[0].upper())


def _year(text: str) -> int:
    return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - int(text)) % 100 if len(text) == 2 else int(text)


def _days(date: str) -> list[float]:
    """The days since 1970 under each of ``DATE_ORDERS``."""

    def count(year: str, b: str, c: str, make: Any = datetime.date) -> float:
        with suppress(ValueError):
            if len(year) in (2, 4):
                return make(_year(year), int(b), int(c)).toordinal() - 719163
        return math.nan

    if found := re.fullmatch(r"(\d{4})-?W(\d\d)", date):
        return [count(found[1], found[2], "1", datetime.date.fromisocalendar)] * 3
    if found := _NUMBERS.fullmatch(date):
        a, b, c = found.groups()
        if len(a) == 4:
            return [count(a, b, c)] * 3
        return [count(c, b, a), count(c, a, b), count(a, b, c)]
    for form, plain in _DATE_RESPELLINGS.items():
        date = re.sub(form, plain, date)
    if _WORDS.fullmatch(date):
        import pandas as pd

        with suppress(ValueError, OverflowError):
            return [pd.Period(date, "D").ordinal] * 3
    return [math.nan] * 3


def carries_on(cells: list[str]) -> bool:
    """Whether these numbers or stamps run one way, and the last is not far beyond the others."""
    cells = [cell for cell in cells[:-1] if cell] + cells[-1:]
    if len(cells) <= _FEWEST_IN_A_TREND:
        return False
    if all(numbers := list(map(numeral, cells))):
        readings = [np.array([n.value for n in numbers if n])]
    else:
        stamps = (clock := Clock()).read([pa.array(cells)])
        readings = [clock.resolve(stamps, order) for order in clock.readings()]
    for times in readings:
        steps = np.diff(times) * np.sign(span := times[-2] - times[0])
        if span and (steps >= 0).all() and (not all(numbers) or steps[-1] <= 100 * abs(span)):
            return True
    return False


def find_time(columns: Sequence[Column], sample: Sequence[Row]) -> list[Column]:
    """The column of stamps, or those of the date and of the time. One that is in order wins."""
    texts = {c: c.cells(sample) for c in columns if c.holds == "text"}
    middle = len(sample) // 2
    examples = {c: next(filter(None, cells[middle:]), cells[0]) for c, cells in texts.items()}
    clocks = [column for column in texts if _TIME_OF_DAY.match(examples[column])]
    found = []
    for date in [column for column in texts if re.search(r"\d\d", examples[column])][:50]:
        reach = 1 if len(set(texts[date])) > len(sample) / 2 else len(columns)  # if days repeat
        beside = [other for other in clocks if 0 < abs(other.index - date.index) <= reach]
        beside.sort(key=lambda other: abs(other.index - date.index - 0.1))
        for choice in [*([date, other] for other in beside[:2]), [date]]:
            clock = Clock()
            stamps = clock.read([pa.array(texts[column]) for column in choice])
            times = clock.resolve(stamps, next(iter(clock.readings()), "day-first"))
            read = np.isfinite(stamps[:, 1]) & (stamps[:, 0] >= 0)
            if read.sum() > 0.7 * (len(sample) - texts[date].count("")):
                steps = np.diff(times[np.isfinite(times)])
                in_order = min((steps > 0).sum(), (steps < 0).sum()) <= len(steps) / 100
                found.append(((steps.any(), clock.has_dates, in_order, len(choice)), choice))
                break
    merit, choice = max(found, key=lambda pair: pair[0], default=((False,), []))
    return choice if merit[0] or len(sample) > HEAD_LINES / 2 else []
