"""Feeds one series to its estimator, piece by piece."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import rlsbook as rb
from rlsbook._errors import UserError
from rlsbook.core.trace import History as Detail
from rlsbook.core.trace import Trace
from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.fitting import models
from rlsbook.fitting.history import History
from rlsbook.fitting.models import CONSTANT
from rlsbook.fitting.novelty import MOST_FOLLOWED, Lags, Span
from rlsbook.fitting.request import Model
from rlsbook.fitting.rows import Rows
from rlsbook.fitting.score import Score
from rlsbook.fitting.selection import Selection
from rlsbook.kernels.common import LARGEST
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.tables.cells import quoted
from rlsbook.tables.notes import Notes

_MOST_WITH_VARIANCES = 64  # parameters; the variances cost O(n³) a row


class Series:
    """An estimator, and the account of the rows that it has been given."""

    def __init__(
        self,
        model: Model,
        resumed: Any,
        selection: Selection,
        first: Rows,
        notes: Notes,
        *,
        history: bool,
        path: bool,
    ) -> None:
        """The ``first`` rows only set the defaults. ``path`` asks for each row's estimate."""
        self._selection, self.notes = selection, notes
        self._refuse_extremes(first)
        self._empty = np.isnan(first.values).all(axis=0)
        try:
            X, y = self._regressors(first), first.values[:, -1]
            self.estimator: Any = resumed or models.build(model, X, y, selection.constant, notes)
        except UserError:
            raise
        except ValueError as error:
            raise UserError(models.in_flags(str(error))) from error
        estimator, n = self.estimator, len(self.estimator.theta)
        self._before = estimator.n_samples
        self.score, self.history = Score(), History() if history else None
        self._detail: Detail = history or path
        needs_noise = isinstance(estimator, rb.GWVRRLS)  # it keeps no residuals of its own
        if (history or needs_noise) and n <= _MOST_WITH_VARIANCES:
            self._detail = "full"

        self._lags, self._span = None, None
        if isinstance(estimator, DynamicModel):
            self._lags = Lags(
                estimator, selection.names.index(CONSTANT) if selection.constant else None
            )
        self._was_identified = self._before >= n and getattr(estimator, "identified", True)
        if n <= MOST_FOLLOWED and not self._was_identified and not 0 < self._before < n:
            self._span = Span(len(self._lags.terms) if self._lags else n)
        # Failing that, and for the noise terms: no method predicts with fewer rows than unknowns.
        self._unscored = max(n - self._before, 0) if self._lags or not self._span else 0

    @property
    def rows_used(self) -> int:
        """How many of this file's rows corrected the estimate."""
        return self.estimator.n_samples - self._before

    @property
    def names(self) -> list[str]:
        """The estimator's labels, as they would be if the constant were not one of its inputs."""
        labels, selection = [str(label) for label in self.estimator._labels()], self._selection
        if not self._lags or not selection.constant:
            return labels
        labels[labels.index(f"b1[{CONSTANT}]" if selection.inputs else "b1")] = CONSTANT
        return [name.partition("[")[0] for name in labels] if len(selection.inputs) == 1 else labels

    @property
    def std_errors(self) -> Vector:
        """NaN where the method gives none."""
        if hasattr(type(self.estimator), "std_errors"):
            return self.estimator.std_errors
        if isinstance(self.estimator, rb.GWVRRLS):
            return self.score.residuals.value * np.sqrt(np.diag(self.estimator.P))
        return np.full(len(self.estimator.theta), np.nan)

    def add(self, rows: Rows) -> tuple[Rows, Trace]:
        """Fit more rows. Return those that the file has, and their trace."""
        X, y = self._regressors(rows), rows.values[:, -1]
        trace = self._run(rows, X, y)
        scored = self._predictable(X, y, trace)
        if not (real := rows.lines > 0).all():
            fields: dict[str, Any] = {
                name: v[real] for name, v in vars(trace).items() if isinstance(v, np.ndarray)
            }
            rows, scored = rows.take(real), scored[real]
            trace = dataclasses.replace(trace, index=None, **fields)
        self.score.add(rows.lines, trace, scored)
        if self.history is not None and len(trace):
            self.history.add(rows.lines, rows.times, trace, scored)
        return rows, trace

    def _regressors(self, rows: Rows) -> Matrix:
        inputs = rows.values[:, :-1]
        if not self._selection.constant:
            return inputs
        at = self._selection.names.index(CONSTANT)
        X = np.empty((len(inputs), len(self._selection.names)))
        X[:, :at], X[:, at], X[:, at + 1 :] = inputs[:, :at], 1.0, inputs[:, at:]
        return X

    def _run(self, rows: Rows, X: Any, y: Vector) -> Trace:
        names = self._selection.names
        if self.estimator._names is None:  # once is enough for it to learn, and save, the names
            X = pd.DataFrame(X, columns=names)
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always", rb.DataWarning)
            warnings.simplefilter("error", rb.DivergenceWarning)
            try:
                trace = self.estimator.run(X if names else None, y, history=self._detail)
            except rb.DivergenceWarning as warning:
                advice = models.in_flags(str(warning).partition(". ")[2])
                raise UserError(f"The estimate diverges {_place(rows)}. {advice}") from None
            except ValueError as error:
                self._refuse_extremes(rows)
                raise UserError(
                    f"The fit fails {_place(rows)}. {models.in_flags(str(error))}"
                ) from error
        for told in given:
            if issubclass(told.category, rb.DataWarning):
                self.notes.warn(models.in_flags(str(told.message)))
        return dataclasses.replace(trace, names=tuple(self.names))

    def _predictable(self, X: Matrix, y: Vector, trace: Trace) -> NDArray[np.bool_]:
        """Mark the rows that were predicted, and that earlier rows said enough about."""
        scored = ~np.isnan(trace.error)
        if self._unscored or (self._span and self._span.dependent):
            used = np.flatnonzero(scored)
            scored[used[: self._unscored]] = False
            self._unscored = max(self._unscored - len(used), 0)
            if self._span:
                X = self._lags.regressors(X, y) if self._lags else X
                scored[used[self._span.add(X[used])]] = False
        identified = trace.identified
        if identified is not None and self.estimator._settings.get("window"):
            # A window may lose a direction that earlier rows had shown.
            scored &= np.append(self._was_identified, identified[:-1]) | ~identified
            self._was_identified = identified[-1]
        return scored

    def _refuse_extremes(self, rows: Rows) -> None:
        """Name a column whose squares would overflow or vanish."""
        for column, values in zip(self._selection.columns, rows.values.T, strict=True):
            row = np.nan_to_num(np.abs(values)).argmax()
            if abs(values[row]) > LARGEST or 0 < abs(values[row]) < 1 / LARGEST:
                raise UserError(
                    f"Line {rows.lines[row]}: column {quoted(column.name)} has {values[row]:g}, "
                    "too extreme to square. Change its units, or name it with --missing if it is "
                    "a gap."
                )

    def finish(self) -> None:
        """Refuse a fit of no rows, and warn if other coefficients would fit as well."""
        if not self.rows_used:
            for j in np.flatnonzero(self._empty):
                name = quoted(self._selection.columns[j].name)
                raise UserError(f"Column {name} has no numbers. Choose another.")
            if self._lags:
                raise UserError(
                    "No row has all the lags that the model needs. Lower --na, --nb or --nk, or "
                    "give --keep-order if no samples were lost between the times."
                )
            raise UserError("Every row has a gap. Leave out the emptiest columns with --inputs.")
        for doubt in self.estimator._doubts() if self._lags else ():
            self.notes.say(models.in_flags(doubt))
        dependent = self._span.dependent if self._span else []
        if getattr(self.estimator, "identified", True) and not (self._lags and dependent):
            return
        n_rows, n = self.estimator.n_samples, len(self.estimator.theta)
        cause = "Some inputs are combinations of others. Choose fewer with --inputs."
        if n_rows < n:
            cause = f"{n_rows} rows cannot determine {n} coefficients. Use fewer --inputs."
        elif dependent:
            column, lag = self._lags.terms[dependent[0]] if self._lags else (dependent[0], 0)
            name = [*self._selection.names, self._selection.target.name][column]
            cause = f"Column {quoted(name)} adds nothing to those before it. "
            cause += "Leave it out with --inputs."
            if self._lags and (column < 0 or (column, lag - 1) in self._lags.terms):
                cause = (
                    f"The value of {quoted(name)} at lag {lag} adds nothing to the other terms. "
                    f"Lower {'--na' if column < 0 else '--nb'}."
                )
        self.notes.warn(
            f"These are only the smallest of many coefficients that fit equally well. {cause}"
        )


def _place(rows: Rows) -> str:
    lines = rows.lines[rows.lines > 0]
    return f"between lines {lines[0]} and {lines[-1]}" if len(lines) else "in a gap"
