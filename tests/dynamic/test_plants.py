import numpy as np
import pytest

from tests.dynamic.plants import MODELS, TOLERANCE, Plant, random_plant, recovery


def test_impulse_responses_by_hand():
    plant, pulse, zero = Plant(b=(2.0,), c=(1.0,), d=(0.5,), f=(-0.5,), nk=2), np.eye(4)[0], [0] * 4
    assert plant.output(pulse, zero).tolist() == [0, 0, 2, 1]
    assert plant.output(zero, pulse).tolist() == [1, 0.5, -0.25, 0.125]


@pytest.mark.parametrize("model", MODELS)
def test_a_random_plant_predicts_all_but_its_noise(model):
    rng = np.random.default_rng(0)
    plants, (u, v) = [random_plant(model, rng) for _ in range(30)], rng.normal(size=(2, 500))
    for plant in plants:
        np.testing.assert_allclose(plant.errors(u, plant.output(u, v)), v, atol=1e-8)
        assert type(plant.estimator()).__name__ == "Recursive" + model.split(",")[0]
    assert {plant.nk for plant in plants} == {len(p.a) + len(p.f) for p in plants} == {1, 2, 3}


def test_a_fixed_prior_recovers_nothing_in_tiny_units():
    assert (recovery("ARX", 5, 1000, 0, P0=1e4, unit=1e-6) > TOLERANCE).all()
