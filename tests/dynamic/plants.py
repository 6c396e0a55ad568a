"""Simulated plants ``A y = (B / F) u + (C / D) v``, and how well a model of them predicts."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import freqz, lfilter

import rlsbook as rb
from rlsbook.kernels.compile import Vector

MODELS = ("ARX", "ARMAX, PEM", "ARMAX, PLR", "OE", "BJ")
EXPERIMENTS = ("noise", "steps", "feedback, dither", "feedback alone", "one sine")
#: A model has recovered a plant if its mean squared error on new data is within this of the best.
TOLERANCE = 0.02


@dataclass(frozen=True)
class Plant:
    """The coefficients, without the leading 1 of A, C, D and F, and B's delay."""

    a: Any = ()
    b: Any = ()
    c: Any = ()
    d: Any = ()
    f: Any = ()
    nk: int = 1
    noise_sd: float = field(default=1.0, kw_only=True)

    @property
    def theta(self) -> Vector:
        """The true parameters, in the estimators' order."""
        return np.concatenate([self.a, self.b, self.c, self.d, self.f], dtype=float)

    def with_theta(self, theta: Vector) -> "Plant":
        """Return the plant of the same orders with other parameters."""
        a, b, c, d, f = np.split(theta, np.cumsum([*map(len, (self.a, self.b, self.c, self.d))]))
        return Plant(a, b, c, d, f, self.nk, noise_sd=self.noise_sd)

    def output(self, u: Vector, v: Vector) -> Vector:
        """Return the response, from rest, to an input and to white noise."""
        disturbance = lfilter(_monic(self.c), _monic(self.d), v)
        return lfilter([1.0], _monic(self.a), self._response(u) + disturbance)

    def transfer_function(self) -> tuple[Vector, Vector]:
        """Return B and A F, at one length."""
        B, poles = np.append(np.zeros(self.nk), self.b), np.convolve(_monic(self.a), _monic(self.f))
        return np.pad(B, (0, len(poles))), np.pad(poles, (0, len(B)))

    def closed_loop(self, gain: float, r: Vector, disturbance: Vector) -> tuple[Vector, Vector]:
        """Return u = r − gain y, and y, to which the disturbance is added."""
        B, poles = self.transfer_function()
        y = lfilter(B, poles + gain * B, r) + lfilter(poles, poles + gain * B, disturbance)
        return r - gain * y, y

    def simulate(self, rows: int, rng: np.random.Generator) -> tuple[Vector, Vector]:
        """Return a white input of variance 1, and the output."""
        u, v = rng.standard_normal((2, rows))
        return u, self.output(u, self.noise_sd * v)

    def errors(self, u: Vector, y: Vector) -> Vector:
        """Return the one-step prediction errors ``(D / C) (A y − (B / F) u)``, from rest."""
        disturbance = lfilter(_monic(self.a), [1.0], y) - self._response(u)
        return lfilter(_monic(self.d), _monic(self.c), disturbance)

    def batch_fit(self, u: Vector, y: Vector) -> Vector:
        """Minimize the sum of squared prediction errors over all rows, starting from the truth."""
        return least_squares(lambda theta: self.with_theta(theta).errors(u, y), self.theta).x

    def estimator(self, **options: Any) -> Any:
        """Return the simplest of the four estimators that has this plant's orders."""
        na, nb, nc, nd, nf = map(len, (self.a, self.b, self.c, self.d, self.f))
        if nd or (nf and nc):
            return rb.RecursiveBJ(nb, nc, nd, nf, self.nk, **options)
        if nf:
            return rb.RecursiveOE(nb, nf, self.nk, **options)
        if nc:
            return rb.RecursiveARMAX(na, nb, nc, self.nk, **options)
        return rb.RecursiveARX(na, nb, self.nk, **options)

    def _response(self, u: Vector) -> Vector:
        return lfilter(np.concatenate([np.zeros(self.nk), self.b, [0.0]]), _monic(self.f), u)


def _monic(coefficients: Any) -> Vector:
    return np.append(1.0, coefficients)


def random_polynomial(order: int, largest: float, rng: np.random.Generator) -> Vector:
    """Draw the coefficients after the 1, with real or paired roots of sizes 0.3 to ``largest``."""
    roots: list[complex] = []
    while len(roots) < order:
        size = rng.uniform(0.3, largest)
        if order - len(roots) > 1 and rng.random() < 0.7:
            root = size * np.exp(1j * rng.uniform(0.15, 2.0))
            roots += [root, root.conjugate()]
        else:
            roots.append(size * rng.choice([1, 1, -1]))
    return np.atleast_1d(np.poly(roots)).real[1:]


def random_plant(model: str, rng: np.random.Generator) -> Plant:
    """Draw a plant of order 1 to 3, with a delay of 1 to 3 and noise filters of order 1 or 2."""
    order, delay, noise_order = (int(rng.integers(1, top + 1)) for top in (3, 3, 2))
    poles = random_polynomial(order, 0.92, rng)
    b = rng.choice([-1, 1]) * _monic(random_polynomial(int(rng.integers(order)), 0.92, rng))
    c, d = random_polynomial(noise_order, 0.85, rng), random_polynomial(noise_order, 0.92, rng)
    if model == "OE":
        return Plant(b=b, f=poles, nk=delay)
    if model == "BJ":
        return Plant(b=b, c=c, d=d, f=poles, nk=delay)
    return Plant(poles, b, () if model == "ARX" else c, nk=delay)


@cache
def recovery(
    model: str, plants: int, rows: int, seed: int, P0: float | None = None, unit: float = 1.0
) -> Vector:
    """Identify random plants; return each model's excess mean squared error on a new record.

    A third of the inputs are low-pass, and the rest white. The ratio of the standard deviations of
    the input's and the noise's parts of y is 2, 5 or 30. The estimator sees the signals times
    ``unit``.
    """
    options: dict[str, Any] = {"method": "plr"} if model == "ARMAX, PLR" else {}
    excess, silence = np.empty(plants), np.zeros(2 * rows)
    for i in range(plants):
        rng = np.random.default_rng([seed, i])
        plant = random_plant(model, rng)
        u, v = rng.standard_normal((2, 2 * rows))
        u = lfilter([1.0], [1.0, -0.7 if i % 3 == 0 else 0.0], u)
        signal, noise = plant.output(u, silence), plant.output(silence, v)
        size = signal.std() / noise.std() / rng.choice([2, 5, 30])
        y = signal + size * noise
        estimator = plant.estimator(P0=P0, **options)
        estimator.run(unit * u[:rows], unit * y[:rows], history=False)
        errors = plant.with_theta(estimator.theta).errors(u, y)
        excess[i] = np.mean(errors[rows:] ** 2) / np.mean((size * v[rows:]) ** 2) - 1
    return excess


def gradient_gap(plant: Plant, u: Vector, y: Vector, settled: int = 200) -> float:
    """The largest gap between the estimator's ψ and central differences of the predictions.

    A gradient mechanism with a negligible gain a holds θ still and has K = a ψ. The first rows are
    left out, as the two predictors start differently.
    """
    gain, step, theta = 1e-30, 1e-6, plant.theta
    estimator = plant.estimator(adaptation=rb.Gradient(gain), theta0=theta)
    psi = estimator.run(u if len(plant.b) else None, y, history="full").gain / gain
    differences = [
        plant.with_theta(theta - shift).errors(u, y) - plant.with_theta(theta + shift).errors(u, y)
        for shift in step * np.eye(len(theta))
    ]
    return float(np.abs(psi - np.transpose(differences) / (2 * step))[settled:].max())


def logged_record(model, rows, slow, rng, experiment="noise"):
    """Draw a plant and a record as a works might log it; return them, and ``constant=``.

    A ``slow`` plant has a pole with a time constant of 20 to 500 samples. A third of the inputs are
    low-pass. The plant was running before the record began. Half of the records have offsets of up
    to 10,000 times the signals' swings. ``experiment`` is one of ``EXPERIMENTS``.
    """
    plant = random_plant(model, rng)
    if slow:
        order = len(plant.a) + len(plant.f)
        lag = [1.0, -np.exp(-1 / (20 * 25 ** rng.random()))]
        poles = np.convolve(lag, _monic(random_polynomial(order - 1, 0.92, rng)))[1:]
        plant = replace(plant, **{"a" if len(plant.a) else "f": poles})
    u, v = rng.standard_normal((2, 2000 + rows))
    u = lfilter([1.0], [1.0, rng.choice([-0.7, 0.0, 0.0])], u)
    if experiment == "steps":
        u = u[np.arange(len(u)) // 300 * 300]
    elif experiment == "one sine":
        u = np.sin(rng.uniform(0.05, 1.0) * np.arange(len(u)))
    signal, noise = plant.output(u, 0 * v), plant.output(0 * u, v)
    noise = noise * signal[-rows:].std() / noise[-rows:].std() / rng.choice([2, 5, 30])
    y = signal + noise
    if experiment.startswith("feedback"):
        gain = 0.5 / np.abs(freqz(*plant.transfer_function())[1]).max()  # so the loop is stable
        u, y = plant.closed_loop(gain, u * (experiment == "feedback, dither"), noise)
    u, y = u[-rows:], y[-rows:]
    if rng.random() < 0.5:
        return plant, u, y, False
    levels = 10 ** rng.uniform(0, 4, 2) * rng.choice([-1, 1], 2)
    return plant, u + levels[0] * u.std(), y + levels[1] * y.std(), True


class Outcome(NamedTuple):
    """What a model made of a record."""

    scores: Vector  # the errors of the dynamics over their standard errors
    warned: bool
    identified: bool


def outcomes(model, plants, rows, seed, experiment="noise"):
    """Fit some logged records, in parts that end where a loop of updates would look for warnings.

    Every second plant is slow.
    """
    results, ends = [], 2 ** np.arange(4, rows.bit_length())
    for i in range(plants):
        rng = np.random.default_rng([seed, i])
        plant, u, y, constant = logged_record(model, rows, i % 2, rng, experiment)
        estimator, n = plant.estimator(constant=constant), len(plant.theta)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for part in zip(np.split(u, ends), np.split(y, ends), strict=True):
                estimator.run(*part, history=False)
        scores = (estimator.theta[:n] - plant.theta) / estimator.std_errors[:n]
        results.append(Outcome(scores, bool(caught), estimator.identified))
    return results
