"""The Kalman filter's variances by maximum likelihood, and its smoother, beside statsmodels."""

import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, SMOOTHER_STATE_COV
from statsmodels.tsa.statespace.mlemodel import MLEModel
from timing import Comparison, best_seconds

import rlsbook as rb

STEPS, NOISE, P0 = np.array([0.01, 0.03, 0.003, 0.0]), 0.5, 100.0


class RandomWalk(MLEModel):
    """Our model, written as statsmodels' manual has it. The noise variance comes last."""

    def __init__(self, X: np.ndarray, y: np.ndarray) -> None:
        super().__init__(y, k_states=X.shape[1])
        self["design"] = X.T[None]
        self["transition"] = self["selection"] = np.eye(self.k_states)
        self.initialize_known(np.zeros(self.k_states), P0 * np.eye(self.k_states))

    @property
    def start_params(self) -> np.ndarray:
        """A slow drift, and noise of the right order."""
        return np.append(np.full(self.k_states, 1e-4), 1.0)

    def transform_params(self, unconstrained: np.ndarray) -> np.ndarray:
        """The search is over standard deviations."""
        return unconstrained**2

    def untransform_params(self, constrained: np.ndarray) -> np.ndarray:
        """Undo ``transform_params``."""
        return constrained**0.5

    def update(self, params: np.ndarray, **options: bool) -> None:
        """Set the variances."""
        params = super().update(params, **options)
        self["state_cov"], self["obs_cov", 0, 0] = np.diag(params[:-1]), params[-1]


def comparisons(rows: int = 10_000) -> list[Comparison]:
    """The peer's model is built beforehand, and it computes no more than we do."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, 4))
    theta = 1 + np.cumsum(STEPS * rng.normal(size=X.shape), axis=0)
    y = np.sum(X * theta, axis=1) + NOISE * rng.normal(size=rows)
    peer = RandomWalk(X, y)

    def fit() -> rb.Kalman:
        return rb.fit_kalman(X, y, P0=P0)

    def their_fit() -> np.ndarray:
        return peer.fit(disp=False, return_params=True, maxiter=500)

    ours, theirs = fit(), their_fit()
    variances = np.append(np.diag(ours.Q), ours.noise_var)
    assert abs(peer.loglike(variances) - peer.loglike(theirs)) < 0.01
    fitting = best_seconds(fit, their_fit)

    def their_smoother() -> np.ndarray:
        return peer.ssm.smooth(SMOOTHER_STATE | SMOOTHER_STATE_COV).smoothed_state.T

    peer.update(variances)
    assert_allclose(ours.smooth(X, y).theta, their_smoother(), atol=1e-6)
    smoothing = best_seconds(lambda: ours.smooth(X, y), their_smoother)
    return [
        Comparison("`fit_kalman`", "statsmodels", *fitting, required=5, aim=25),
        Comparison("`Kalman.smooth`", "statsmodels", *smoothing, required=3, aim=10),
    ]
