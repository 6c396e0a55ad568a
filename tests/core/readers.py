"""Estimators as a reader writes them. They live in a module so that they can be pickled."""

import numpy as np

import rlsbook as rb


class SignLMS(rb.Estimator):
    def __init__(self, n, gain=0.05, **options):
        super().__init__(n, **options)
        self.gain = gain

    def step(self, x, y):
        self.theta += self.gain * np.sign(y - x @ self.theta) * x


class Textbook(rb.Estimator):
    """RLS in covariance form, for real or complex numbers."""

    def __init__(self, n, dtype=float, forgetting=1.0):
        super().__init__(n, dtype=dtype)
        self.forgetting = forgetting
        self.reset_covariance()

    def step(self, x, y):
        along = self.P @ x.conj()
        K = along / (self.forgetting + x @ along)
        self.theta = self.theta + K * (y - x @ self.theta)
        self.P = (self.P - np.outer(K, x @ self.P)) / self.forgetting

    def reset_covariance(self):
        self.P = 100 * np.eye(len(self.theta))


class Duck:
    """Plain LMS that knows nothing of the package."""

    def __init__(self, n, gain):
        self.theta, self.gain = np.zeros(n), gain

    def predict(self, X):
        return np.asarray(X) @ self.theta

    def update(self, x, y):
        self.theta += self.gain * (y - self.predict(x)) * x


class Huber(rb.RLS):
    def __init__(self, n):
        super().__init__(n, P0=100)
        self.weights = []

    def update(self, x, y):
        error = abs(y - self.predict(x))
        self.weights.append(
            min(1.0, 0.3 / error) if 0 < error < np.inf and self.n_samples > 5 else 1.0
        )
        return super().update(x, y, noise_var=1 / self.weights[-1])


def rows(count, seed=0, dtype=float):
    rng = np.random.default_rng(seed)
    real, imaginary = rng.normal(size=(2, count, 4))
    draws = real + 1j * imaginary if dtype is complex else real
    truth = np.array([1, -2j, 0.5 + 1j]) if dtype is complex else np.array([1, -2, 0.5])
    return draws[:, :3], draws[:, :3] @ truth + 0.1 * draws[:, 3], truth
