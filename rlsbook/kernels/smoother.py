"""Passes that go backwards over the rows: the Kalman smoother, and the likelihood's gradient.

The smoother joins two filters (Fraser and Potter). One goes back from the last row, and gathers
what the later rows say of θ. The other is the ordinary filter, which takes that as more
measurements. Nothing is inverted and no variance is subtracted, so the covariances and the
transition may be singular, and the prior as vague as one likes.

The later rows' sum of squares is a quadratic form in (−1, θ), whose matrix is held as F and d, as
``kalman`` holds P. Going backwards, the filter's steps change places: a measurement adds an outer
product to it, and drift acts on it as a measurement does on P.
"""

import math

import numpy as np

from rlsbook.kernels.compile import Matrix, Stack, Vector, inlined, kernel
from rlsbook.kernels.kalman import add_drift, add_outer, apply_transition, kalman_gain, variance_of


@kernel
def look_back(rows: Stack, drifts: Stack, transitions: Stack, later: Stack) -> None:
    """Write in ``later[k]`` n measurements that say all that the rows after k say of its θ.

    A measurement, here and in ``rows[k]``, is (y, x) with noise of variance 1, or else all zeros.
    """
    total, m, size = rows.shape
    n, F, d, a, K = size - 1, np.zeros((size, size)), np.zeros(size), np.empty(size), np.zeros(size)
    back, terms = np.zeros((size, size)), np.empty((1, size + 1, size))
    for j in range(size):
        F[j, j] = back[j, j] = 1.0
    for k in range(total - 1, -1, -1):
        for j in range(n):
            root = math.sqrt(d[j + 1])
            for i in range(size):
                later[k, j, i] = root * F[j + 1, i]
        for r in range(m):
            for i in range(size):
                a[i] = rows[k, r, i]
            add_outer(F, d, a, 1.0, size)
        own = k if len(drifts) > 1 else 0
        for j in range(n):
            a[0], root = 0.0, math.sqrt(drifts[own, n, j])
            for i in range(n):
                a[i + 1] = root * drifts[own, j, i]
            if root > 0.0:
                kalman_gain(F, d, K, a, 1.0, size)
        if len(transitions):
            for j in range(n):
                for i in range(n):
                    back[j + 1, i + 1] = transitions[k if len(transitions) > 1 else 0, i, j]
            apply_transition(F, d, K, a, terms, back)


@kernel
def join(
    F: Matrix,
    d: Vector,
    theta: Vector,
    rows: Stack,
    drifts: Stack,
    transitions: Stack,
    later: Stack,
    path: Matrix,
    variances: Matrix,
) -> None:
    """Filter the rows from F, d and θ. At each, let a copy of the filter take ``later`` too."""
    n = len(theta)
    x, K, terms = np.empty(n), np.empty(n), np.empty((1, n + 1, n))
    F_all, d_all, theta_all = np.empty((n, n)), np.empty(n), np.empty(n)
    for k in range(len(rows)):
        if len(transitions):
            apply_transition(F, d, theta, x, terms, transitions[k if len(transitions) > 1 else 0])
        add_drift(F, d, drifts, k if len(drifts) > 1 else 0, x, n)
        _measure(F, d, theta, rows, k, x, K)
        for j in range(n):
            theta_all[j], d_all[j] = theta[j], d[j]
            for i in range(j + 1):
                F_all[j, i] = F[j, i]
        _measure(F_all, d_all, theta_all, later, k, x, K)
        for i in range(n):
            path[k, i], variances[k, i] = theta_all[i], variance_of(F_all, d_all, i)


@inlined
def _measure(
    F: Matrix, d: Vector, theta: Vector, rows: Stack, k: int, x: Vector, K: Vector
) -> None:
    """Correct θ and P by each measurement in ``rows[k]``."""
    n = len(theta)
    for r in range(rows.shape[1]):
        error = rows[k, r, 0]
        for i in range(n):
            x[i] = rows[k, r, i + 1]
            error -= x[i] * theta[i]
        kalman_gain(F, d, K, x, 1.0, n)
        for i in range(n):
            theta[i] += K[i] * error


@kernel
def likelihood_gradient(
    X: Matrix, error: Vector, variance: Vector, gain: Matrix, in_Q: Matrix
) -> float:
    """Add the log-likelihood's gradient in Q to ``in_Q``, and return that in the noise variance.

    It takes the record of a filter with one output and no transition. r is the gradient of the
    later rows' log-likelihood in the predicted θ, and N its covariance (Koopman and Shephard).
    """
    n = X.shape[1]
    r, N, NK, in_noise = np.zeros(n), np.zeros((n, n)), np.empty(n), 0.0
    for k in range(len(X) - 1, -1, -1):
        if error[k] == error[k]:  # not a gap
            u, D = error[k] / variance[k], 1.0 / variance[k]
            for j in range(n):
                NK[j] = 0.0
                for i in range(n):
                    NK[j] += N[j, i] * gain[k, i]
                u -= gain[k, j] * r[j]
                D += gain[k, j] * NK[j]
            for j in range(n):
                r[j] += X[k, j] * u
                for i in range(n):
                    N[j, i] += X[k, j] * (D * X[k, i] - NK[i]) - NK[j] * X[k, i]
            in_noise += 0.5 * (u * u - D)
        for j in range(n):
            for i in range(n):
                in_Q[j, i] += 0.5 * (r[j] * r[i] - N[j, i])
    return in_noise
