"""Watches the numbers go by for those that were read correctly but are probably not data."""

import re
from collections.abc import Sequence

import numpy as np

from rlsbook.tables.cells import quoted
from rlsbook.tables.notes import Cure, Notes
from rlsbook.tables.rows import Chunk

_KEPT = 8  # distinct values at each end of a column
_FEWEST_SUMMED, _TOLERANCE = 3, 1e-4
_MOST_LISTED = 50
_NINES = re.compile(r"-?99+(\.\d+)?")


class Screen:
    """Turns the user's codes for a gap into gaps, and warns of other codes and of totals."""

    def __init__(self, names: Sequence[str], codes: Sequence[float], notes: Notes) -> None:
        self._names, self._notes = names, notes
        with np.errstate(over="ignore"):  # a binary file may hold a code in single precision
            self._codes = [*codes, *np.array(codes, np.float32).tolist()]
        #: For each column's outermost values: the first line, and how often they came.
        self._ends: list[dict[float, list[int]]] = [{} for _ in names]
        self._inner = np.tile([np.inf, -np.inf], (len(names), 1))  # values between these are not
        self._sums, self._totals = np.zeros(len(names)), list[int]()
        self._n_summed = 0

    def apply(self, chunk: Chunk) -> None:
        """Screen a chunk that has rows, in place."""
        lines, values, _ = chunk
        for code in self._codes:
            values[values == code] = np.nan
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        for j in np.flatnonzero((low <= self._inner[:, 0]) | (high >= self._inner[:, 1])):
            column, ends = values[:, j], self._ends[j]
            rows = np.flatnonzero((column <= self._inner[j, 0]) | (column >= self._inner[j, 1]))
            found, first, counts = np.unique(column[rows], return_index=True, return_counts=True)
            for k in np.delete(np.arange(len(found)), np.s_[_KEPT:-_KEPT]):
                ends.setdefault(float(found[k]), [lines[rows[first[k]]], 0])[1] += int(counts[k])
            if len(order := sorted(ends)) >= 2 * _KEPT:
                self._ends[j] = {value: ends[value] for value in order[:_KEPT] + order[-_KEPT:]}
                self._inner[j] = order[_KEPT - 1], order[-_KEPT]
        with np.errstate(over="ignore", invalid="ignore"):
            self._find_totals(lines, np.nan_to_num(values) if np.isnan(values).any() else values)

    def _find_totals(self, lines: np.ndarray, values: np.ndarray) -> None:
        """Record the rows that are the sum of all those since the last such row."""
        while len(values) and len(self._totals) < _MOST_LISTED:
            last = values[:, -1]
            running = self._sums[-1] + last.cumsum()
            for k in np.flatnonzero(np.abs(running - 2 * last) < _TOLERANCE * np.abs(last)):
                sums = self._sums + values[:k].sum(axis=0)
                # A few rows, or one column, may add up to the next by chance.
                is_sure = len(sums) > 1 or k == len(last) - 1
                is_sure &= self._n_summed + np.count_nonzero(last[:k]) >= _FEWEST_SUMMED
                if is_sure and np.allclose(sums, values[k], rtol=_TOLERANCE, atol=0):
                    break
            else:
                self._sums += values.sum(axis=0)
                self._n_summed += int(np.count_nonzero(last))
                return
            self._totals.append(lines[k])
            self._sums[:], self._n_summed, lines, values = 0, 0, lines[k + 1 :], values[k + 1 :]

    def finish(self, n_rows: int) -> None:
        """Warn of each column's codes, and of a row that is the sum of others."""
        self._notes.doubt_total(self._totals, "is the sum of rows above it")
        for name, ends in zip(self._names, self._ends, strict=True):
            for code in _codes({value: count for value, (_, count) in ends.items()}, n_rows):
                (line, count), text = ends[code], repr(code).removesuffix(".0")
                if count == 1 and line in self._notes.totals:
                    continue
                self._notes.warn(
                    f"Column {quoted(name)} has {text} on line {line}"
                    f"{f' and {count - 1:,.0f} more' * (count > 1)}, far from its other values, "
                    f"and it is in the fit. {Cure('If it means no reading', '--missing', text)}"
                )


def _codes(counts: dict[float, int], n_rows: int) -> list[float]:
    """Those of a column's outermost values, up to three at each end, that stand apart."""
    found = []
    for values in (sorted(counts), sorted(counts, reverse=True)):
        for depth in range(min(3, len(values) - 2), 0, -1):
            code, rest = values[depth - 1], values[depth:]
            spread = abs(rest[-4 if len(rest) > _KEPT else -1] - rest[0])  # codes may end it too
            count, has_levels, nines = counts[code], len(rest) < _KEPT, _NINES.fullmatch(repr(code))
            # Honest values come once in a long tail, or stand apart as a few levels do.
            factor = (20.0 if count == 1 else 1.0) * (50 if has_levels else 1)
            is_held = code >= 0 and count > max(n_rows / (20 if has_levels or not code else 5), 1)
            if is_held and not (nines and code >= 999):  # a setpoint, or a plant that is off
                factor *= 1000
            elif depth == 1 and (nines or code < 0 <= rest[0]):  # as codes usually are
                factor = max(factor / 20, 0.5)
                if count > 1 and not has_levels:
                    spread = min(spread, 6 * abs(rest[5] - rest[0]))
            if abs(rest[0] - code) > factor * spread:
                found += values[:depth]
                break
    return found
