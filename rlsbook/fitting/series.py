"""Feeds one series to its estimator, piece by piece."""

import dataclasses
import warnings
from typing import Any

import numpy as np

import rlsbook as rb
from rlsbook._errors import UserError
from rlsbook.core.trace import SCORED, Trace
from rlsbook.core.trace import History as Detail
from rlsbook.core.warnings import Message
from rlsbook.dynamic.uncertainty import uncertainty
from rlsbook.fitting import models
from rlsbook.fitting.drift import kalman_filter
from rlsbook.fitting.history import History
from rlsbook.fitting.models import CONSTANT
from rlsbook.fitting.rows import Rows
from rlsbook.fitting.score import MOST_FOLLOWED, UNKNOWN, Leverage, RootMeanSquare
from rlsbook.fitting.selection import Selection
from rlsbook.kernels.common import LARGEST
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.tables.cells import quoted
from rlsbook.tables.notes import KEEP_ORDER, Cure, Notes, RefusalError, Tally

#: No model scores these first rows, so that all are compared on the same ones.
_START_UP_ROWS = 20
_MOST_WITH_VARIANCES = 64  # parameters; the variances cost O(n³) a row
#: The command's cure for each kind of the library's warnings.
_CURES = {
    "windup": "Move --forgetting nearer to 1.",
    "long memory": "Use --p-max in place of --directional.",
    "quiet rows": Cure("To follow the input's level", "--epsilon", "auto"),
    "offset": "Leave out --no-constant.",
}


class Series:
    """An estimator, and the account of the rows that it has been given."""

    def __init__(self, selection: Selection, group: str | None, first: Rows, notes: Notes) -> None:
        """The ``first`` rows only set the defaults. ``group`` names one of several series."""
        self._selection, self.group, self.notes = selection, group, notes
        self._refuse_extremes(first)
        self._empty = np.isnan(first.values).all(axis=0)
        X, y, constant = self._regressors(first), first.values[:, -1], selection.constant
        saved, model, names = selection.saved, selection.request.model, selection.names
        try:
            if model.get("method") == "kalman":
                made = kalman_filter(model, X, y, names, notes)
            else:
                made = saved.estimator if saved else models.build(model, len(names), constant)
        except ValueError as error:
            raise UserError(str(error)) from None
        self.estimator, self._before, n = made, made.n_samples, len(made.theta)
        if not saved and names:  # it must save them, but is given plain arrays
            made._adopt(tuple(names))
        #: The estimator and its settings, as the Python call that makes it.
        self.model: str = made._call()
        self.names = _labels(made, selection)
        #: The rows that had a gap, those that are not scored, and the others' errors.
        self.gaps, self.unscored, self.errors = Tally(), Tally(kept=10_000), RootMeanSquare()
        self._start_up = min(max(_START_UP_ROWS - self._before, 0), len(y) // 4)
        self.std_errors, self._residual = np.full(n, np.nan), RootMeanSquare()
        self.findings: dict[str, str] | None = None  # of a report's tests
        self._leverage, self._has_window = None, isinstance(made, rb.RLS) and made._window
        is_known = self._before >= n and getattr(made, "identified", True)
        if n <= MOST_FOLLOWED and not is_known and not 0 < self._before < n:
            self._leverage = Leverage(made, len(names), names.index(CONSTANT) if constant else None)

    def keep(self, history: bool, path: bool) -> None:
        """Say whether a report needs the history, and a file each row's estimate."""
        self.history = History() if history else None
        needs_noise = isinstance(self.estimator, rb.GWVRRLS)  # it keeps no residuals of its own
        is_small = len(self.estimator.theta) <= _MOST_WITH_VARIANCES
        least = SCORED if self._has_window else history or path
        self._detail: Detail = "full" if (history or needs_noise) and is_small else least

    @property
    def rows_used(self) -> int:
        """How many of this file's rows corrected the estimate."""
        return self.estimator.n_samples - self._before

    def add(self, rows: Rows) -> tuple[Rows, Trace]:
        """Fit more rows. Return those that the file has, and their trace."""
        X, y = self._regressors(rows), rows.values[:, -1]
        trace = self._run(rows, X, y)
        doubt = self._doubt(X, y, trace)
        if not (real := rows.lines > 0).all():
            fields: dict[str, Any] = {
                name: v[real] for name, v in vars(trace).items() if isinstance(v, np.ndarray)
            }
            rows, doubt = rows.take(real), doubt[real]
            trace = dataclasses.replace(trace, **fields)
        gap, scored = np.isnan(trace.error), doubt == 0
        scored[: self._start_up], self._start_up = False, max(self._start_up - len(trace), 0)
        self.gaps.add(rows.lines[gap].tolist())
        self.unscored.add(rows.lines[~gap & ~scored].tolist())
        self.errors.add(trace.error[scored])
        if isinstance(self.estimator, rb.GWVRRLS) and trace.error_variance is not None:
            self._residual.add((trace.error / np.sqrt(trace.error_variance))[doubt < UNKNOWN])
        if self.history is not None and len(trace):
            self.history.add(rows.lines, rows.times, trace, doubt == 0)
        return rows, trace

    def _regressors(self, rows: Rows) -> Matrix:
        inputs = rows.values[:, :-1]
        if not self._selection.constant:
            return inputs
        at = self._selection.names.index(CONSTANT)
        X = np.empty((len(inputs), len(self._selection.names)))
        X[:, :at], X[:, at], X[:, at + 1 :] = inputs[:, :at], 1.0, inputs[:, at:]
        return X

    def _run(self, rows: Rows, X: Matrix, y: Vector) -> Trace:
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always", rb.DataWarning)
            warnings.simplefilter("error", rb.DivergenceWarning)
            try:
                trace = self.estimator.run(X, y, history=self._detail)
            except rb.DivergenceWarning:
                raise self._divergence(rows) from None
            except ValueError as error:
                self._refuse_extremes(rows)
                raise UserError(f"The fit fails {_place(rows)}. {error}") from error
        for told in given:
            if isinstance(told.message, rb.DataWarning):
                self.notes.warn(self._with_flags(told.message.args[0]))
        return trace

    def _with_flags(self, message: str) -> str:
        """The library's warning, with the command's cure in place of its own."""
        if not isinstance(message, Message):
            return message
        cure = _CURES[message.kind]
        is_plain = not (isinstance(self.estimator, rb.GWVRRLS) or self._has_window)
        if message.kind == "windup" and is_plain:
            cure = f"{Cure('To stop that', '--directional')} Or use --p-max. {cure}"
        return f"{message.cause} {cure}"

    def _divergence(self, rows: Rows) -> UserError:
        cause = f"The estimate diverges {_place(rows)}."
        if not isinstance(self.estimator, rb.LMS):
            return UserError(f"{cause} Move --forgetting nearer to 1, or check the model's orders.")
        bound = rb.gain_bound(np.nan_to_num(self._regressors(rows)))
        return RefusalError(
            f"{cause} Unless the gain is normalized, the gain bound for these rows is {bound:.4g}.",
            Cure("For a gain that suits any units", "--gain", "0.1", "--normalize", "power"),
        )

    def _doubt(self, X: Matrix, y: Vector, trace: Trace) -> Vector:
        """Zero where the earlier rows determine a row's prediction; otherwise its leverage."""
        doubt = np.where(np.isnan(trace.error), np.inf, 0.0)
        used = np.flatnonzero(doubt == 0)
        if self._leverage and not self._leverage.is_settled:
            doubt[used] = self._leverage.add(X, y, used)
        earlier = self.estimator.n_samples - len(used)
        doubt[used[: max(len(self.estimator.theta) - earlier, 0)]] = np.inf  # fewer than unknowns
        if self._has_window:  # it may have lost a direction that earlier rows had shown
            doubt[trace.error_variance == np.inf] = np.inf
        return doubt

    def _refuse_extremes(self, rows: Rows) -> None:
        """Name a column whose squares would overflow or vanish."""
        for column, values in zip(self._selection.columns, rows.values.T, strict=True):
            row = np.nan_to_num(np.abs(values)).argmax()
            if abs(values[row]) > LARGEST or 0 < abs(values[row]) < 1 / LARGEST:
                raise UserError(
                    f"Line {rows.lines[row]}: column {quoted(column.name)} has {values[row]:g}, "
                    "too extreme to square. Change its units, or name a gap with --missing."
                )

    def finish(self, lost_samples: bool) -> None:
        """Set the standard errors. Refuse a fit of no rows, and warn if others fit as well."""
        is_dynamic = self._selection.is_dynamic
        if not self.rows_used:
            for j in np.flatnonzero(self._empty):
                name = quoted(self._selection.columns[j].name)
                raise UserError(f"Column {name} has no numbers. Choose another.")
            if is_dynamic:
                cause = "No row has all the lags that the model needs. Lower --na, --nb or --nk."
                raise RefusalError(cause, *[KEEP_ORDER] * lost_samples)
            raise UserError("Every row has a gap. Leave out the emptiest columns with --inputs.")
        if is_dynamic:
            found = uncertainty(self.estimator._recursion)  # once, for the errors and the doubts
            self.std_errors = found.std_errors
            for doubt in found.doubts:
                self.notes.say(doubt.replace(f"b1[{CONSTANT}]", CONSTANT))
        elif isinstance(self.estimator, rb.GWVRRLS):
            self.std_errors = self._residual.value * np.sqrt(np.diag(self.estimator.P))
        else:
            self.std_errors = getattr(self.estimator, "std_errors", self.std_errors)
        dependent = self._leverage.dependent if self._leverage else []
        if getattr(self.estimator, "identified", True) and not (is_dynamic and dependent):
            return
        n_rows, n = self.estimator.n_samples, len(self.estimator.theta)
        cause = "Some inputs are combinations of others. Choose fewer with --inputs."
        if is_dynamic:  # its doubts, among the notes, have the cause
            cause = "The rows do not determine a model of these orders; see the notes."
        if n_rows < n:
            cause = f"{n_rows} rows cannot determine {n} coefficients. Use fewer --inputs."
        elif self._leverage and dependent:
            column, lag = dependent[0]
            name = quoted([*self._selection.names, self._selection.target.name][column])
            cause = f"Column {name} adds nothing to those before it. Leave it out with --inputs."
            if column < 0 or (column, lag - 1) in self._leverage.terms:
                order = "--na" if column < 0 else "--nb"
                cause = f"Lag {lag} of {name} adds nothing to the other terms. Lower {order}."
        self.notes.warn(
            f"These are only the smallest of many coefficients that fit equally well. {cause}"
        )


def _labels(estimator: Any, selection: Selection) -> list[str]:
    """The estimator's labels, as they would be if the constant were not one of its inputs."""
    labels = list(estimator._labels())
    if not (selection.is_dynamic and selection.constant):
        return labels
    labels[labels.index(f"b1[{CONSTANT}]" if selection.inputs else "b1")] = CONSTANT
    return [name.partition("[")[0] for name in labels] if len(selection.inputs) == 1 else labels


def _place(rows: Rows) -> str:
    lines = rows.lines[rows.lines > 0]
    return f"between lines {lines[0]} and {lines[-1]}" if len(lines) else "in a gap"
