"""Under forgetting, hold the parameters of a filtered model whose measured signal is at rest.

The guard of the Givens kernel holds a direction that the regressors leave alone. A filtered
gradient never quite does: it dies away more slowly than the information, and each move of the
estimate stirs its filters again. So rest is judged on the measured signals. An input answers for
its B and F, and the output for A, C and D.

A constant input still shows the static gain. So the constant term or, without one, the first input
that rests away from zero keeps its b₁ free. The recursion is then the usual one, for the free
parameters alone. A model with D is an exception, since a root of D near 1 hides the gain. There
only an input whose b₁ is its one parameter stays free.
"""

from rlsbook.dynamic.model_state import ModelState
from rlsbook.kernels import givens
from rlsbook.kernels.compile import Matrix, uncompiled
from rlsbook.kernels.givens import ENERGY, LEAST, PIVOT, ROW
from rlsbook.kernels.predictor import (
    DISTURBANCE,
    INPUT,
    IS_CONSTANT,
    ORDER,
    OUTPUT,
    RESTING,
    START,
    VALUES,
    Plan,
)

#: A signal rests once it has not changed for so many memory horizons, plus n samples.
REST_HORIZONS = 3.0


def hold_resting(state: ModelState, plan: Plan) -> None:
    """Take the parameters of the resting signals out of ψ and, if they are still in it, of P."""
    free, resting, carrier = state.free, state.gauges[RESTING], None
    levels = state.rings[VALUES, :, int(state.head["steps"]) % state.rings.shape[2]]
    for signal, (start, order) in enumerate(plan[:, [START, ORDER]]):
        measured = OUTPUT if signal < INPUT else signal - (signal - INPUT) % 2
        free[start : start + order] = not resting[measured]
        if OUTPUT != signal == measured and resting[signal] and levels[signal]:
            shows = order + plan[signal + 1, ORDER] == 1 or not plan[DISTURBANCE, ORDER]
            if plan[signal, IS_CONSTANT] or (carrier is None and shows):
                carrier = start
    if carrier is not None:
        free[carrier] = 1.0
    factor = state.factor
    tied = [j for j in range(len(free)) if not free[j] and 0 < factor[PIVOT, j] != factor[LEAST, j]]
    for j, variance in [(j, uncompiled(givens.variance)(factor, j)) for j in tied]:
        _isolate(factor, j, variance)


def _isolate(factor: Matrix, j: int, variance: float) -> None:
    """Cut parameter j's ties to the others, whose information becomes that for a known θ[j].

    While ψ[j] is zero, so is K[j], and the floor keeps forgetting from raising its variance.
    """
    factor[ROW] = factor[:j, j] = 0.0
    factor[ROW, j + 1 :] = factor[j, j + 1 :]
    factor[j, j + 1 :] = 0.0
    uncompiled(givens.rotate)(factor, factor[PIVOT, j], givens.UNGUARDED)
    factor[[PIVOT, ENERGY, LEAST], j] = 1.0 / variance
