"""The result of a rolling regression."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlsbook.core.arrays import Names

_STATISTICS = ("r_squared", "n_rows", "residual", "error", "residual_sd")


@dataclass(frozen=True, eq=False, kw_only=True)
class RollingResult:
    """A regression for each row, in the order of the input. See :ref:`rolling-regressions`.

    The shapes given are for one target. With several, each has an axis of targets after that of
    the rows. With ``statistics=False``, all the arrays but ``theta`` are ``None``.

    Attributes
    ----------
    theta : ndarray (rows, parameters)
        The least-squares fit of the window that ends at each row. NaN where the window has too few
        rows or does not determine the parameters, as are the statistics that follow from it.
    std_errors : ndarray (rows, parameters)
        The usual ones, for independent errors whose variances are equal, or inverse to the weights.
        NaN if no residual is left over. With forgetting they are those of :class:`RLS`.
    r_squared : ndarray (rows,)
        Centred if the window's columns span a constant, and else uncentred. NaN if the target
        leaves nothing to explain.
    n_rows : ndarray (rows,) of integers
        How many of the window's rows have no gap.
    residual : ndarray (rows,)
        The target less the fit of the window that includes the row.
    error : ndarray (rows,)
        The target less the forecast from the window of the group's previous row.
    residual_sd : ndarray (rows,)
        The standard deviation of the noise that the window's residuals show, for a row of weight 1.
    names, targets : tuple
        The names of the parameters and of the targets. ``targets`` is ``None`` for a y of one axis.
    index : pandas.Index or None
        The index of a pandas input.
    """

    theta: np.ndarray
    std_errors: np.ndarray | None = None
    r_squared: np.ndarray | None = None
    n_rows: np.ndarray | None = None
    residual: np.ndarray | None = None
    error: np.ndarray | None = None
    residual_sd: np.ndarray | None = None
    names: Names = ()
    targets: Names | None = None
    index: Any = None
    _polars: bool = False

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        fields = ("theta", "std_errors", *_STATISTICS)
        kept = ", ".join(name for name in fields if getattr(self, name) is not None)
        return f"<RollingResult of {len(self)} rows: {kept}>"

    def to_frame(self) -> Any:
        """Return a column for each parameter, then ``std_errors[name]`` and the other statistics.

        Polars input gives a Polars frame, and any other a pandas frame with the input's index.
        With several targets, pandas' columns are (target, column) and Polars' "target.column".
        A column whose name is taken gets a trailing underscore.
        """
        columns: dict[Any, np.ndarray] = {}
        for t, target in enumerate(self.targets or [None]):
            for name, values in self._columns(t if self.targets else ...):
                while (label := self._label(target, name)) in columns:
                    name = f"{name}_"
                columns[label] = values
        if self._polars:
            import polars as pl

            return pl.DataFrame(columns)
        import pandas as pd

        frame = pd.DataFrame(dict(enumerate(columns.values())), index=self.index)
        return frame.set_axis(pd.Index(list(columns), tupleize_cols=bool(self.targets)), axis=1)

    def _label(self, target: Hashable, name: Hashable) -> Hashable:
        if self._polars:
            return f"{target}.{name}" if self.targets else str(name)
        return (target, name) if self.targets else name

    def _columns(self, target: Any) -> list[tuple[Hashable, np.ndarray]]:
        found = list(zip(self.names, self.theta[:, target].T, strict=True))
        if self.std_errors is not None:
            labels = [f"std_errors[{name}]" for name in self.names]
            found += zip(labels, self.std_errors[:, target].T, strict=True)
        kept = [name for name in _STATISTICS if getattr(self, name) is not None]
        return found + [(name, getattr(self, name)[:, target]) for name in kept]
