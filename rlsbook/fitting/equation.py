"""A dynamic model's equation, with the coefficients' names and with their values."""

import numpy as np

from rlsbook.dynamic.dynamic import DynamicModel
from rlsbook.fitting.models import CONSTANT
from rlsbook.fitting.result import Fit
from rlsbook.fitting.selection import Selection
from rlsbook.tables.cells import printable

_Term = tuple[str, float, str]  # the coefficient's name, its signed value, and the signal


def equations(fit: Fit, selection: Selection, *, values: bool) -> list[str]:
    """One equation for the output, and one for each filtered input or noise."""
    if not isinstance(fit.estimator, DynamicModel):
        return []
    A, B, C, D, F = fit.estimator.polynomials
    delays = np.broadcast_to(fit.estimator._settings["nk"], len(B)).tolist()
    y, names = _symbol(selection.target.name), selection.names

    def unused(letter: str) -> str:
        return unused(letter + "'") if letter in (y, *names) else letter

    def terms(
        letter: str, tag: str, coefficients: np.ndarray, signal: str, lag: int
    ) -> list[_Term]:
        """The letter has a minus before it if the terms change sides."""
        sign = -1 if letter[0] == "-" else 1
        return [
            (f"{letter}{j + 1}{tag}", sign * value, f"{signal}[k{f'-{lag + j}' * (lag + j > 0)}]")
            for j, value in enumerate(coefficients)
        ]

    e, v = unused("e"), unused("v")
    main, constant, others = terms("-a", "", A[1:], y, 1), [], {}
    for i, name in enumerate(names):
        tag = f"[{name}]" * (len(selection.inputs) > 1)
        driven = terms("b", tag, B[i][delays[i] :], _symbol(name), delays[i])
        if name == CONSTANT and selection.constant:
            constant = [(CONSTANT, driven[0][1], "")]
        elif len(F[i]) > 1:
            x = unused(f"x{i + 1}" if tag else "x")
            others[x] = terms("-f", tag, F[i][1:], x, 1) + driven
            main.append(("", 1.0, f"{x}[k]"))
        else:
            main += driven
    if fit.estimator._settings.get("constant") is True:  # an estimator that was made in Python
        constant = [(fit.names[-1], fit.estimator.theta[-1], "")]
    noise = [("", 1.0, f"{e}[k]"), *terms("c", "", C[1:], e, 1)]
    if len(D) > 1:
        others[v], noise = terms("-d", "", D[1:], v, 1) + noise, [("", 1.0, f"{v}[k]")]
    sides = {y: main + constant + noise, **others}
    return [printable(f"{left}[k] = {_sum(right, values)}") for left, right in sides.items()]


def _symbol(name: str) -> str:
    return name if name.isidentifier() else repr(name)


def _sum(terms: list[_Term], values: bool) -> str:
    text = ""
    for name, value, signal in terms:
        factor = f"{value:.6g}" if values and name else name
        sign = "-" if factor.startswith("-") else "+"
        text += f" {sign} " + " ".join(filter(None, (factor.removeprefix("-"), signal)))
    return text[3:] if text[1] == "+" else "-" + text[3:]
