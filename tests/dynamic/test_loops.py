"""What a loop of updates must never wait for: the compiler or, if it asks, a batch fit."""

import numba
import numpy as np
import pytest

import rlsbook as rb
from rlsbook.dynamic import record_fit
from rlsbook.kernels import dynamic, innovations
from tests.dynamic.plants import Plant

PLANTS = {
    "armax": Plant(a=(-1.5, 0.7), b=(1.0, 0.5), c=(0.5,), noise_sd=0.3),
    "oe": Plant(b=(1.0, 0.5), f=(-1.5, 0.7), noise_sd=0.3),
    "bj": Plant(b=(1.0, 0.5), c=(0.5,), d=(-0.8,), f=(-1.5, 0.7), noise_sd=0.3),
}
each_plant = pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)


@each_plant
@pytest.mark.parametrize("constant", [False, True])
def test_without_reviews_no_update_goes_over_the_log(plant, constant, monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    u, y = plant.simulate(2100, rng)
    u, y = u + 5 * constant, np.where(rng.random(2100) < 0.1, np.nan, y + 3)
    estimator, replay, rows = (
        plant.estimator(constant=constant, review=False),
        innovations.replay,
        [],
    )
    estimator.save(tmp_path / "model")
    estimator = rb.load(tmp_path / "model")
    with monkeypatch.context() as patch:
        patch.setattr(innovations, "replay", lambda *a: rows.append(len(a[5])) or replay(*a))
        patch.delattr(record_fit.Linearized, "__init__")
        patch.delattr(np.linalg, "lstsq")
        for sample in zip(u, y, strict=True):
            estimator.update(*sample)
    assert 0 < max(rows) <= 8
    assert "review=False" in repr(estimator) and ("offset" in estimator.summary()) != constant


@each_plant
def test_without_reviews_every_move_is_gain_times_error(plant):
    u, y = plant.simulate(4100, np.random.default_rng(0))

    def gap(review):
        trace = plant.estimator(constant=True, review=review).run(u + 5, y - 9, history="full")
        np.testing.assert_allclose(trace.theta[-1, :-1], plant.theta, atol=0.06)
        return np.abs(np.diff(trace.theta, axis=0) - (trace.gain.T * trace.error).T[1:])[5:, :-1]

    assert gap(False).max() < 1e-10 and gap(True).max() > 1e-4


def test_review_is_a_flag():
    with pytest.raises(TypeError, match="review must be True or False"):
        rb.RecursiveOE(1, 1, review="no")


@pytest.mark.parametrize(
    "adaptation",
    [None, rb.Forgetting(0.999, P_max=1.0), rb.RandomWalk(0.0), rb.NormalizedGradient(0.05)],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::rlsbook.DataWarning")
def test_after_one_sample_on_a_spare_nothing_is_compiled(adaptation, monkeypatch):
    """A review, a gap and the search for an offset ask for no other kernel or types."""
    calls = set()

    def spy(module, name):
        kernel = getattr(module, name)

        def call(*arguments):
            calls.add((name, *map(numba.typeof, arguments)))
            return kernel(*arguments)

        monkeypatch.setattr(module, name, call)

    spy(innovations, "replay")
    spy(dynamic, "run")
    plant = PLANTS["bj"]
    plant.estimator(adaptation=adaptation).update(0.0, 0.0)
    warm, (u, y) = set(calls), plant.simulate(1100, np.random.default_rng(0))
    y[500], estimator = np.nan, plant.estimator(adaptation=adaptation)
    for part in np.split(np.arange(1100), [16, 64, 600]):
        estimator.run(u[part], y[part] + 5)
    assert calls == warm
