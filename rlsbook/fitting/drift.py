"""Sets up the Kalman filter of ``--method kalman`` from the first rows of a series."""

from typing import Any

import numpy as np

import rlsbook as rb
from rlsbook._errors import UserError
from rlsbook.fitting.models import Model
from rlsbook.kernels.compile import Matrix, Vector
from rlsbook.linear.likelihood import Sizes
from rlsbook.tables.cells import quoted
from rlsbook.tables.notes import Notes

#: The Kalman filter's variances are estimated from so many rows, which wait in memory.
DRIFT_ROWS = 10_000
#: Failing an estimate, each coefficient's step adds this share of the noise's variance to y.
_SLOW_DRIFT = 1e-4


def kalman_filter(model: Model, X: Matrix, y: Vector, names: list[str], notes: Notes) -> Any:
    """Estimate the settings that the model leaves out, and say what was found."""
    X, y = X[:DRIFT_ROWS], y[:DRIFT_ROWS]
    Q, noise_var, P0 = model.get("drift"), model.get("noise_var"), model.get("p0")
    if Q is not None and noise_var is not None and P0 is not None:
        return rb.Kalman(len(names), Q=Q, noise_var=noise_var, P0=P0)
    try:
        found: Any = rb.fit_kalman(X, y, Q=Q, noise_var=noise_var, P0=P0)
        how = f"Estimated from the first {len(y):,} rows, by maximum likelihood"
    except ValueError as error:
        found, how = _guessed(X, y, Q, noise_var, P0), "Guessed"
        notes.warn(
            f"{getattr(error.args[0], 'cause', error)} So the variances were guessed, and the "
            "standard errors may be far off. Give --drift and --noise-var."
        )
    results = [f"noise variance {found.noise_var:.4g}"] * (noise_var is None)
    if Q is None:
        drifts = dict(zip(map(quoted, names), found.Q.diagonal(), strict=True))
        results.append("drift variance " + ", ".join(f"{q:.4g} for {k}" for k, q in drifts.items()))
    if results:
        notes.say(f"{how}: {'; '.join(results)}.")
    if Q is None and not found.Q.diagonal().all():
        notes.say("Where those rows show no drift, the coefficient is held constant throughout.")
    return found


def _guessed(X: Matrix, y: Vector, Q: Any, noise_var: Any, P0: Any) -> Any:
    """Slow drift about the least-squares fit, in the data's own units."""
    n = X.shape[1]
    if np.sum(~np.isnan(X).any(axis=1) & ~np.isnan(y)) <= n:
        raise UserError(
            f"Of the first {len(y):,} rows, too few have no gap to set up the Kalman filter. "
            "Give --noise-var, --drift and --p0."
        )
    sizes = Sizes.of(X, y)
    noise_var = noise_var or max(sizes.residual, 1e-16 * sizes.output)
    Q = np.diag(_SLOW_DRIFT * noise_var / sizes.columns) if Q is None else Q
    return rb.Kalman(n, Q=Q, noise_var=noise_var, P0=P0 or sizes.vague_prior())
