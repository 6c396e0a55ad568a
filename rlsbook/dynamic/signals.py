"""Users' inputs and outputs, checked for a dynamic model."""

from typing import Any, NamedTuple

import numpy as np

from rlsbook.core.arrays import Names, as_table, clean, is_named_row, labelled, numeric
from rlsbook.core.frames import common_index, is_frame
from rlsbook.dynamic.structure import Structure
from rlsbook.kernels.compile import Matrix, Vector


class Signals(NamedTuple):
    """Input whose shapes and labels have been checked."""

    u: np.ndarray  # (rows, inputs)
    y: np.ndarray  # (rows,)
    names: Names | None
    labels: Any  # the index of a pandas input
    ends_in_ones: bool

    def cleaned(self, first: int = 0, rows: int | None = None) -> tuple[Matrix, Vector]:
        """Check the values of some rows, and return them as the kernels take them."""
        block = slice(first, None if rows is None else first + rows)
        u = clean(self.u[block], "u", first, self.names)
        if self.ends_in_ones and (other := np.flatnonzero(np.abs(u[:, -1] - 1) > 0)).size:
            raise ValueError(
                f"The last input is this model's constant, so it must be 1, but it holds "
                f"{u[other[0], -1]:g} in row {first + other[0]}."
            )
        return u, clean(self.y[block], "y", first)


def as_row(u: Any, inputs: int) -> Any:
    """Turn the inputs of one sample into a table of one row. ``None`` may be a gap."""
    if is_named_row(u) or is_frame(u):
        return as_table(u)
    if u is None:
        return [[None]] if inputs == 1 else None
    return numeric([u], "u").reshape(1, -1)


def check_signals(u: Any, y: Any, structure: Structure, names: Names | None) -> Signals:
    """Check the shapes and labels of many samples, for a model whose inputs have ``names``."""
    inputs, index = structure.inputs, common_index(u=u, y=y)
    u, names = labelled(u, names, "u")
    y = numeric(y, "y")
    if y.ndim != 1:
        raise ValueError(f"y has shape {y.shape}, but must be (rows,): one output a sample.")
    if u is None and inputs:
        raise ValueError("u is None, but this model has an input. For a time series, use nb=0.")
    u = np.empty((len(y), 0)) if u is None else numeric(u, "u")
    shape = u.shape
    if u.ndim == 1 and (inputs == 1 or len(u) == 0):
        u = u.reshape(len(u), inputs)
    if u.shape == (len(y), inputs):
        return Signals(u, y, names, index, structure.constant == "input")
    cure = "Give one row of u for each y."
    if inputs == 0:
        cure = "With nb=0 the model has no input: pass u=None, or raise nb."
    elif u.shape == (inputs, len(y)):
        cure = "It looks transposed: pass u.T."
    elif u.shape[1:] != (inputs,):
        cure = "For several inputs, give nb as a list with one order for each column."
    raise ValueError(
        f"u has shape {shape}, but y has {len(y)} rows and this model has {inputs} input(s). {cure}"
    )
