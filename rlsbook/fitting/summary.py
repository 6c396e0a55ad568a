"""A fit as text, as equations and as JSON."""

import json
import math
import textwrap
from typing import Any

import numpy as np

import rlsbook as rb
from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.fitting.flags import reading_words
from rlsbook.fitting.models import CONSTANT
from rlsbook.fitting.run import Run
from rlsbook.fitting.selection import Selection
from rlsbook.fitting.series import Series
from rlsbook.tables.cells import printable, quoted

_WIDTH = 79


def coefficients(fit: Series) -> list[tuple[str, str, str]]:
    """Each coefficient's name, estimate and standard error."""
    return [
        (printable(name), f"{value:.6g}", _rounded(error, 3))
        for name, value, error in zip(fit.names, fit.estimator.theta, fit.std_errors, strict=True)
    ]


def _rounded(value: float, digits: int) -> str:
    return "n/a" if math.isnan(value) else f"{value:.{digits}g}"


def series_table(run: Run) -> list[list[str]]:
    """A row of headings, and a row for each series."""
    assert run.selection.group is not None
    names = [text for name, _, _ in coefficients(run.fits[0]) for text in (name, "std. error")]
    rows = [[printable(run.selection.group.name), "rows", "skipped", "rms error", *names]]
    for fit in run.fits:
        counts = [str(fit.rows_used), str(fit.gaps.count), _rounded(fit.errors.value, 4)]
        numbers = [text for _, *texts in coefficients(fit) for text in texts]
        rows.append([printable(fit.group or "(blank)"), *counts, *numbers])
    return rows


def account(fit: Series) -> list[str]:
    """Sentences on the rows used and skipped, and on how well they were predicted."""
    earlier, gaps = fit.estimator.n_samples - fit.rows_used, fit.gaps
    rows = f"Rows used: {fit.rows_used:,}{f', after {earlier:,} earlier' * bool(earlier)}."
    why = "a missing value or lag" if hasattr(fit.estimator, "polynomials") else "a missing value"
    rows += f" Skipped for {why}: {gaps.count:,}{f' ({gaps})' * bool(gaps.count)}."
    error = "One-step prediction error: too few rows to measure it."
    if count := fit.errors.count:
        over = f"{count:,} row{'s' * (count > 1)}"
        error = f"One-step prediction error: {fit.errors.value:.4g} (root mean square over {over})."
        if (unscored := fit.unscored).count:
            error += f" Not scored: {unscored}, which had too little to go by."
    if not isinstance(fit.estimator, rb.LMS):
        return [rows, error]
    return [rows, error, "LMS keeps no covariance, and so gives no standard errors."]


def as_text(run: Run) -> str:
    """The fit as the command prints it. Its warnings are not included."""
    selection, fit = run.selection, run.fits[0]
    lines = [f"Fit of {quoted(selection.target.name)} in {printable(run.source)}"]
    lines += [fit.model] * all(other.model == fit.model for other in run.fits)
    lines += [*equations(fit, selection, values=False), ""]
    if selection.group is None:
        rows = [("", "estimate", "std. error"), *coefficients(fit)]
        width = max(len(name) for name, _, _ in rows)
        lines += [f"{name:<{width}}  {value:>13}  {error:>10}" for name, value, error in rows]
        fitted = equations(fit, selection, values=True)
        lines += [*[""] * bool(fitted), *fitted]
        remarks = account(fit) + run.notes.remarks
    else:
        table = series_table(run)
        first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
        lines += [
            "  ".join([name.ljust(first), *map(str.rjust, row, widths)]) for name, *row in table
        ]
        own = [
            f"{quoted(str(fit.group))}: {note}" for fit in run.fits for note in fit.notes.remarks
        ]
        remarks = run.notes.remarks + own
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join([*lines, "", *map(wrapper.fill, remarks)]).rstrip()


def as_json(run: Run) -> str:
    """The fit as strict JSON: a number that does not exist is ``null``."""
    selection = run.selection
    columns = {"target": selection.target.name, "inputs": [c.name for c in selection.inputs]}

    def number(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    def record(fit: Series) -> dict[str, Any]:
        return {
            "theta": dict(zip(fit.names, map(number, fit.estimator.theta), strict=True)),
            "n_samples": fit.estimator.n_samples,
            "std_errors": dict(zip(fit.names, map(number, fit.std_errors), strict=True)),
            "rows_used": fit.rows_used,
            "rows_skipped": fit.gaps.count,
            "rms_error": number(fit.errors.value),
            "rows_scored": fit.errors.count,
            "lines_unscored": fit.unscored.first,
            **columns,
            "model": fit.model,
            **_variances(fit),
            "equations": equations(fit, selection, values=True),
            "tests": fit.findings,
            "notes": fit.notes.remarks,
            "warnings": fit.notes.warnings,
        }

    if selection.group is None:
        whole = record(run.fits[0])
    else:
        groups = {fit.group: record(fit) for fit in run.fits}
        whole = {"group": selection.group.name, "groups": groups, **columns}
    whole |= {
        "reading": reading_words(selection.request.reading),
        "notes": run.notes.remarks,
        "warnings": run.warnings,
    }
    return json.dumps(whole, indent=2, allow_nan=False)


def _variances(fit: Series) -> dict[str, Any]:
    """The Kalman filter's settings, which it may have estimated."""
    if not isinstance(est := fit.estimator, rb.Kalman):
        return {}
    drift = np.diagonal(est._settings["Q"] * np.eye(len(fit.names))).tolist()
    return {"drift": dict(zip(fit.names, drift, strict=True)), "noise_var": est._noise_var}


def equations(fit: Series, selection: Selection, *, values: bool) -> list[str]:
    """One equation for the output, and one for each filtered input or noise."""
    if not isinstance(fit.estimator, DynamicModel):
        return []
    A, B, C, D, F = fit.estimator.polynomials
    delays = fit.estimator._structure.nk
    y, names = _symbol(selection.target.name), selection.names

    def unused(letter: str) -> str:
        return unused(letter + "'") if letter in (y, *names) else letter

    def factor(name: str, value: float) -> str:
        return f"{value:.6g}" if values else name

    def terms(letter: str, tag: str, coefficients: np.ndarray, signal: str, lag: int) -> list[str]:
        """The letter has a minus before it if the terms change sides."""
        return [
            factor(f"{letter}{j + 1}{tag}", value) + f" {signal}[k{-(lag + j) or ''}]"
            for j, value in enumerate(-coefficients if letter[0] == "-" else coefficients)
        ]

    e, v = unused("e"), unused("v")
    main, constant, others = terms("-a", "", A[1:], y, 1), [], {}
    for i, name in enumerate(names):
        tag = f"[{name}]" * (len(selection.inputs) > 1)
        driven = terms("b", tag, B[i][delays[i] :], _symbol(name), delays[i])
        if name == CONSTANT and selection.constant:
            constant = [factor(CONSTANT, B[i][delays[i]])]
        elif len(F[i]) > 1:
            x = unused(f"x{i + 1}" if tag else "x")
            others[x] = terms("-f", tag, F[i][1:], x, 1) + driven
            main.append(f"{x}[k]")
        else:
            main += driven
    if fit.estimator._settings.get("constant") is True:  # an estimator that was made in Python
        constant = [factor(fit.names[-1], fit.estimator.theta[-1])]
    noise = [f"{e}[k]", *terms("c", "", C[1:], e, 1)]
    if len(D) > 1:
        others[v], noise = terms("-d", "", D[1:], v, 1) + noise, [f"{v}[k]"]
    sides = {y: main + constant + noise, **others}
    return [printable(f"{left}[k] = {_sum(*right)}") for left, right in sides.items()]


def _symbol(name: str) -> str:
    return name if name.isidentifier() else repr(name)


def _sum(first: str, *others: str) -> str:
    return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in others)
