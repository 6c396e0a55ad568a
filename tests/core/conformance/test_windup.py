"""With forgetting and no excitation, an estimator stays finite and holds its estimate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

THETA = np.array([1.0, 2.0, -1.0])


@pytest.fixture(params=[[1, 1, 1], [1e-6, 1, 1e6]], ids=["same units", "mixed units"])
def units(request, forgetful):
    if forgetful.name in ("RLS", "RLS-directional", "RecursiveIV"):
        return np.array(request.param)
    return np.maximum(request.param, 1)  # a prior or a bound has units, and would rule small ones


def test_a_long_silence(forgetful, rows, units):
    X = rows(200)[0]
    est = forgetful.after(X * units, X @ THETA, 0.9)
    trace = forgetful.run(est, np.zeros((20_000, 3)), np.zeros(20_000))
    assert np.abs(trace.theta * units - THETA).max() < 1e-3
    assert np.isfinite(est.P).all()
    forgetful.run(est, X * units, X @ [3, -1, 0])
    assert_allclose(est.theta * units, [3, -1, 0], atol=0.05)


@pytest.mark.parametrize("pause", [0, 5000], ids=["at once", "after a silence"])
@pytest.mark.parametrize("varying", [False, True], ids=["constant", "varying"])
def test_one_direction_only(forgetful, rows, units, pause, varying):
    rng, X = np.random.default_rng(1), rows(200)[0]
    est = forgetful.after(X * units, X @ THETA, 0.9)
    forgetful.run(est, np.zeros((pause, 3)), np.zeros(pause))
    X = np.outer(rng.uniform(0.5, 2, 20_000) if varying else np.ones(20_000), [1, 0.7, -0.3])
    trace = forgetful.run(est, X * units, X @ THETA + 0.01 * rng.normal(size=20_000))
    assert np.abs(trace.theta * units - THETA).max() < 0.1
    assert np.isfinite(est.P).all()
