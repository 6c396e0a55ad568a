"""What the measured signals of a dynamic model leave undetermined. See ``kernels.excitation``."""

import numpy as np

from rlsbook.kernels.compile import Matrix
from rlsbook.kernels.excitation import AGE, COLUMN, EXCITED, PARAMETER, STALE
from rlsbook.kernels.predictor import Plan


def unexcited_by(rows: Matrix, lags: Plan) -> list[int]:
    """The parameters that some rows of a log do not excite; none if the rows are too few to say."""
    ends = np.arange(lags[:, AGE].max(initial=0), len(rows))
    table = rows[ends[:, None] - lags[:, AGE], lags[:, COLUMN]]
    if len(table := table[np.isfinite(table).all(axis=1)]) < len(lags) + STALE or not len(lags):
        return []
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    faint = 1e-3 * np.sqrt(EXCITED) * np.eye(len(lags))  # so that no pivot takes another's row
    pivots = np.diagonal(np.linalg.qr(np.vstack([faint, table]), mode="r")) ** 2
    return lags[pivots < EXCITED, PARAMETER].tolist()
