"""The record of a run."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from rlsbook.core.arrays import Names
from rlsbook.core.checks import history_fits
from rlsbook.core.labels import default_labels
from rlsbook.kernels.common import Record

if TYPE_CHECKING:
    import pandas as pd

History = bool | Literal["full"]
#: The history that the detector asks for: the default one, and the errors' variances.
SCORED: Any = object()


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """What happened at each row of a ``run``. See :ref:`estimators`.

    The shapes given are for one output. With m outputs, ``prediction`` and ``error`` are
    (rows, m), ``gain`` is (rows, n, m) and ``error_variance`` is (rows, m, m).

    Attributes
    ----------
    theta : ndarray (rows, n) or None
        The estimate after each row. ``None`` with ``history=False``.
    prediction : ndarray (rows,)
        The forecast of each output, made before its row was used.
    error : ndarray (rows,)
        The output less that forecast. NaN for a row with a gap.
    gain : ndarray (rows, n) or None
        The vector K of the correction K e. It and the two variances need ``history="full"``.
    theta_variance : ndarray (rows, n) or None
        The diagonal of P after each row.
    error_variance : ndarray (rows,) or None
        The variance that the estimator expected of each error. Both variances take the noise
        variance to be the one given to the estimator, which is 1 by default.
    identified : ndarray (rows,) of bool, or None
        Whether the rows so far, or a prior, determine ``theta`` there. It is kept with ``theta``.
        ``LMS`` and ``Kalman`` always have their start to go by, so for them it is true.
    names : tuple
        The parameters' names: the columns of a frame, or else ``theta_0``, ``theta_1``, ...
    index : pandas.Index or None
        The index of a pandas input.
    """

    theta: np.ndarray | None
    prediction: np.ndarray
    error: np.ndarray
    gain: np.ndarray | None = None
    theta_variance: np.ndarray | None = None
    error_variance: np.ndarray | None = None
    identified: np.ndarray | None = None
    names: Names = ()
    index: Any = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.error)

    def __repr__(self) -> str:
        kept = ", ".join(name for name in Record._fields if getattr(self, name, None) is not None)
        return f"<Trace of {len(self)} rows: {kept}>"

    def to_frame(self) -> "pd.DataFrame":
        """Return a frame with the input's index: a column for each parameter, then the rest.

        Where a parameter has the name of another column, that other gets a trailing underscore.
        """
        import pandas as pd

        columns: dict[Any, np.ndarray] = {}
        widths = (
            np.shape(a)[1] for a in (self.theta, self.gain, self.theta_variance) if a is not None
        )
        names = self.names or default_labels(next(widths, 0))
        if self.theta is not None:
            columns.update(zip(names, np.transpose(self.theta), strict=True))
        for name in ("prediction", "error", "error_variance", "gain", "theta_variance"):
            if (values := getattr(self, name)) is None:
                continue
            for position in np.ndindex(np.shape(values)[1:]):
                parts: list[Any] = list(position)
                if name in ("gain", "theta_variance"):
                    parts[0] = names[position[0]]
                label = f"{name}[{', '.join(map(str, parts))}]" if parts else name
                while label in columns:
                    label += "_"
                columns[label] = np.asarray(values)[(slice(None), *position)]
        return pd.DataFrame(columns, index=self.index)


def new_record(
    rows: int, n: int, outputs: int | None, history: History, dtype: DTypeLike = float
) -> Record:
    """Make room for a run. What a kernel leaves unwritten of the full history reads NaN."""
    if not isinstance(history, bool | np.bool_) and history not in ("full", SCORED):
        raise ValueError(f'history must be True, False or "full", not {history!r}.')
    m, kept, full = outputs or 1, rows if history else 0, rows if history == "full" else 0
    scored = rows if history is SCORED else full
    history_fits(2 * rows * m + kept * n + full * (n * m + n) + scored * m * m)
    record = Record(
        np.empty((rows, m), dtype),
        np.empty((rows, m), dtype),
        np.empty((kept, n), dtype),
        np.empty((full, n, m), dtype),
        np.empty((full, n)),
        np.empty((scored, m, m)),
        np.empty(kept, bool),
    )
    for values in (record.gain, record.theta_variance, record.error_variance):
        values.fill(np.nan)  # np.full is several times slower, which shows in a short run
    record.identified.fill(True)
    return record


def record_gains(record: Record, start: np.ndarray) -> None:
    """Fill in the gains K of one output's corrections K e, from the estimates and the errors."""
    if len(record.gain) and record.error.shape[1] == 1:
        steps = np.diff(record.theta, axis=0, prepend=start[None])
        with np.errstate(all="ignore"):
            record.gain[:, :, 0] = np.where(np.isnan(record.error), 0.0, steps / record.error)


def part_of(record: Record, rows: slice) -> Record:
    """View some rows of a record."""
    return Record._make(values[rows] for values in record)


def to_trace(
    record: Record, outputs: int | None, history: History, names: Names, index: Any
) -> Trace:
    """Present a record, without the axes of a scalar output."""
    one: Any = slice(None) if outputs else 0
    full = history == "full"
    return Trace(
        theta=record.theta if history else None,
        prediction=record.prediction[:, one],
        error=record.error[:, one],
        gain=record.gain[:, :, one] if full else None,
        theta_variance=record.theta_variance if full else None,
        error_variance=record.error_variance[:, one, one] if full or history is SCORED else None,
        identified=record.identified if history else None,
        names=names,
        index=index,
    )
