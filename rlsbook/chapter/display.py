"""A notebook's headline numbers: shown rounded, and recorded whole."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from IPython.display import display

from rlsbook._format import magnitude, noise, significant
from rlsbook.chapter.tables import markdown_text, table

_HEADLINE = "rlsbook_headline"
_EXPLANATION = (
    "These numbers sum up this run of the notebook. When it is rerun with other parameters, "
    "rlsbook run prints them, and rlsbook sweep gathers them in a table."
)


def headline(**numbers: float) -> None:
    """Record the numbers that ``rlsbook sweep`` gathers, and show them rounded.

    The full values go in the output's metadata, which nbval does not compare.
    """
    values = {name: _scalar(name, value) for name, value in numbers.items()}
    shown = table({"Headline number": list(values), "Value": list(values.values())}, _rounded)
    forms = shown._repr_mimebundle_()
    forms["text/html"] = f'<div class="headline"><p>{_EXPLANATION}</p>{forms["text/html"]}</div>'
    forms["text/markdown"] = f"{markdown_text(_EXPLANATION)}\n\n{forms['text/markdown']}"
    stored = {name: v if math.isfinite(v) else str(v) for name, v in values.items()}  # strict JSON
    # Pairs, because a notebook is saved with its keys sorted.
    display(forms, metadata={_HEADLINE: list(stored.items())}, raw=True)


def read_headline(notebook: Mapping[str, Any]) -> dict[str, float]:
    """Return the headline numbers of an executed notebook, in the order that they were given."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    return {
        name: float(value) if isinstance(value, str) else value
        for output in outputs
        for name, value in output.get("metadata", {}).get(_HEADLINE, ())
    }


def _scalar(name: str, value: object) -> float:
    array = np.asarray(value)
    if array.ndim or array.dtype.kind not in "biuf":
        raise TypeError(f"The headline {name} must be one real number, not {value!r}.")
    return float(array) if array.dtype.kind == "f" else int(array)


def _rounded(value: float) -> str:
    if abs(value) < 1e-9:
        return noise(value, 1e-9)
    return magnitude(value) if abs(value) > 1e6 else significant(value, 3)
