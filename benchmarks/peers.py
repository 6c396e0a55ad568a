"""RLS, LMS and Kalman beside other packages. Each peer must agree with us before it is timed."""

from collections.abc import Callable
from functools import partial

import numpy as np
import padasip
import polars as pl
import polars_ols  # noqa: F401 (adds the least_squares methods to polars)
import pyroomacoustics
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose
from river.linear_model import BayesianLinearRegression
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as StateSpace
from timing import Comparison, best_seconds

import rlsbook as rb

FORGETTING = 0.999


def problem(rows: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Random rows of a linear model."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, n))
    return X, X @ rng.normal(size=n) + 0.1 * rng.normal(size=rows)


def polars_rls(X: np.ndarray, y: np.ndarray) -> Callable[[], pl.DataFrame]:
    """The fastest peer's RLS, giving the whole path. Its frame is built beforehand."""
    frame = pl.DataFrame({"y": y, **{f"x{i}": column for i, column in enumerate(X.T)}})
    half_life = float(np.log(0.5) / np.log(FORGETTING))
    path = pl.col("y").least_squares.rls(
        *map(pl.col, frame.columns[1:]), half_life=half_life, mode="coefficients"
    )
    return partial(frame.select, path)


def rls_run(n: int, rows: int, required: float, aim: float) -> Comparison:
    """The whole path of estimates."""
    X, y = problem(rows, n)

    def ours() -> rb.Trace:
        return rb.RLS(n, forgetting=FORGETTING).run(X, y)

    theirs = polars_rls(X, y)
    assert_allclose(ours().theta[-1], list(theirs().item(-1, 0).values()), atol=1e-6)
    times = np.array(best_seconds(ours, theirs)) / rows
    return Comparison(f"`RLS.run`, {n} parameters", "polars-ols", *times, required, aim)


def rls_update(rows: int = 5000) -> list[Comparison]:
    """One call a sample. The rows are lags of a signal, as pyroomacoustics requires."""
    signal = np.random.default_rng(0).normal(size=rows)
    X = rb.lag_matrix(signal, 7, fill=0.0)
    y = X @ np.arange(1.0, 8.0) + 0.01 * np.random.default_rng(1).normal(size=rows)
    samples = list(zip(X, y.tolist(), strict=True))
    mappings = [(dict(enumerate(x.tolist())), output) for x, output in samples]

    def ours() -> np.ndarray:
        est = rb.RLS(7, forgetting=FORGETTING)
        for x, output in samples:
            est.update(x, output)
        return est.theta

    def with_padasip() -> np.ndarray:
        peer = padasip.filters.FilterRLS(7, mu=FORGETTING, w="zeros")
        for x, output in samples:
            peer.adapt(output, x)
        return peer.w

    def with_river() -> np.ndarray:
        peer = BayesianLinearRegression(alpha=1e-6)
        for x, output in mappings:
            peer.learn_one(x, output)
        return np.array([peer.predict_one({j: float(i == j) for j in range(7)}) for i in range(7)])

    def with_filterpy() -> np.ndarray:
        peer = KalmanFilter(dim_x=7, dim_z=1)
        peer.P *= 1e6
        for x, output in samples:
            peer.update(output, H=x[None])
        return peer.x[:, 0]

    def with_pyroomacoustics() -> np.ndarray:
        peer = pyroomacoustics.adaptive.RLS(7, lmbd=FORGETTING)
        for x, output in samples:
            peer.update(x[0], output)
        return peer.w

    peers: dict[str, Callable[[], np.ndarray]] = {
        "padasip": with_padasip,
        "River": with_river,
        "FilterPy": with_filterpy,
        "pyroomacoustics": with_pyroomacoustics,
    }
    for name, peer in peers.items():  # loosely: River and FilterPy run without forgetting
        assert_allclose(peer(), ours(), atol=2e-3, err_msg=name)
    mine, *theirs = np.array(best_seconds(ours, *peers.values())) / rows
    return [
        Comparison("`RLS.update`, 7 parameters", name, mine, time, required=6, aim=15)
        for name, time in zip(peers, theirs, strict=True)
    ]


def lms_run(rows: int = 100_000) -> Comparison:
    """The whole path of estimates. padasip stores each one before its update."""
    X, y = problem(rows, 7)

    def ours() -> np.ndarray:
        return rb.LMS(7, gain=0.01).run(X, y).theta

    def theirs() -> np.ndarray:
        return padasip.filters.FilterLMS(7, mu=0.01, w="zeros").run(y, X)[2]

    assert_allclose(ours()[:-1], theirs()[1:], atol=1e-10)
    times = np.array(best_seconds(ours, theirs)) / rows
    return Comparison("`LMS.run`, 7 parameters", "padasip", *times, required=150, aim=300)


def kalman_run(rows: int = 50_000) -> Comparison:
    """A random walk. The peer's model is built beforehand, with P0 + Q as its first prediction."""
    X, y = problem(rows, 4)
    eye = np.eye(4)
    model = StateSpace(k_endog=1, k_states=4, transition=eye, selection=eye, state_cov=1e-4 * eye)
    model.bind(y)
    model["design"], model["obs_cov"] = X.T[None], [[0.01]]
    model.initialize_known(np.zeros(4), (10 + 1e-4) * eye)

    def ours() -> np.ndarray:
        return rb.Kalman(4, Q=1e-4, noise_var=0.01, P0=10).run(X, y).theta

    assert_allclose(ours(), model.filter().filtered_state.T, atol=1e-8)
    times = np.array(best_seconds(ours, model.filter)) / rows
    return Comparison("`Kalman.run`, 4 parameters", "statsmodels", *times, required=10, aim=25)


def comparisons() -> list[Comparison]:
    """Time each with its default settings, input checks and history."""
    runs = [(4, 100_000, 15, 30), (7, 100_000, 10, 20), (32, 50_000, 6, 15), (128, 10_000, 10, 20)]
    return [*(rls_run(*run) for run in runs), *rls_update(), lms_run(), kalman_run()]
