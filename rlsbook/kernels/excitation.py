"""Which parameters of a model with filters its measured signals can determine.

The gradient cannot say: the start-up, the filters' first transient and each move of the estimate
all stir it. So each parameter of A, B and F, and the constant, has a lag of a measured signal to
answer for it. It is excited once that lag has shown something that the earlier ones lack.
"""

import numpy as np

from rlsbook.kernels.compile import Matrix, Scalars, Vector, helper
from rlsbook.kernels.givens import PIVOT, ROUNDING, ROW, absorb
from rlsbook.kernels.predictor import PEAK, Plan

#: A table of lags has a row for each: its parameter, its signal, that signal's column in the log,
#: and its age.
PARAMETER, SIGNAL, COLUMN, AGE = range(4)
#: What is new in a lag must add up to this share of its signal's peak, both squared. That is what
#: an ARX model asks, and more than the rounding of a log in single precision gives.
EXCITED = 1e-7
#: After so many rows in which no lag shows anything new, the others are taken to be unexcited.
STALE = 8


@helper
def is_news(
    head: Scalars,
    excitation: tuple[Plan, Matrix, Vector, Vector],
    gauges: Matrix,
    log: Matrix,
    entry: int,
) -> bool:
    """Add the lags of a row of the log. Say if they have gone stale, or excite what is held."""
    lags, factor, unexcited, held = excitation
    for i in range(len(lags)):
        factor[ROW, i] = value = log[(entry - lags[i, AGE]) % len(log), lags[i, COLUMN]]
        if not abs(value) < np.inf or lags[i, AGE] > head["logged"] - head["restarted"]:
            return False
    absorb(factor, 1.0, ROUNDING)
    head["stale"] += 1.0
    news = False
    for i in range(len(lags)):
        j, peak = lags[i, PARAMETER], gauges[PEAK, lags[i, SIGNAL]]
        if unexcited[j] and factor[PIVOT, i] > EXCITED * peak * peak:
            unexcited[j], head["stale"] = 0.0, 0.0
            head["unexcited"] -= 1.0
            news |= held[j] > 0.0
    return news or (head["stale"] == STALE and head["lacking"] > 0.0)
