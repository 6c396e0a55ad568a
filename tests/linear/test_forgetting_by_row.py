"""``forgetting=`` on ``update`` and ``run``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from tests.core.readers import rows

MAKERS = {
    "exact": lambda: rb.RLS(3),
    "exact, forgetting": lambda: rb.RLS(3, forgetting=0.9),
    "prior": lambda: rb.RLS(3, P0=0.1, theta0=[1, 1, 1]),
    "bounded": lambda: rb.RLS(3, P0=1, P_max=0.3),
    "directional": lambda: rb.RLS(3, directional=True),
    "constant R": lambda: rb.GWVRRLS(3, R=2, forgetting=0.95),
    "previous": lambda: rb.GWVRRLS(3, R=2, alpha=rb.schedules.previous()),
    "own R": lambda: rb.GWVRRLS(3, R=lambda k, information: 1 + np.trace(information)),
}
X, Y, _ = rows(40)
X[:6, 2], Y[17] = 0.0, np.nan  # a long start, and a gap
FACTORS = np.random.default_rng(1).choice([1.0, 0.9, 0.5], 40)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_it_acts_as_an_assignment_for_that_row(make):
    whole, looped, assigned = make(), make(), make()
    trace = whole.run(X, Y, forgetting=FACTORS)
    for k, lam in enumerate(FACTORS):
        assigned.forgetting = lam
        assigned.update(X[k], Y[k])
        assert_array_equal(looped.update(X[k], Y[k], forgetting=lam), trace.error[k])
        assert_allclose(assigned.theta, trace.theta[k], atol=1e-12)
    assert whole.forgetting == make().forgetting
    assert_allclose(getattr(whole, "std_errors", 0), getattr(assigned, "std_errors", 0))


def test_it_is_weighted_least_squares():
    est, roots = rb.RLS(3), np.sqrt(np.cumprod(FACTORS[::-1])[::-1] / FACTORS)
    est.run(X, Y, forgetting=FACTORS)
    used = np.isfinite(Y)
    assert_allclose(est.theta, np.linalg.lstsq((X.T * roots).T[used], (Y * roots)[used])[0])


@pytest.mark.parametrize("make", [lambda **k: rb.RLS(3, **k), lambda **k: rb.GWVRRLS(3, R=1, **k)])
def test_what_cannot_be_is_refused(make):
    est = make()
    for value, message in [(0.0, "in .0, 1."), ([0.5], "40 rows"), (FACTORS + 0.3, "in row")]:
        with pytest.raises(ValueError, match=message):
            est.run(X, Y, forgetting=value)
    with pytest.raises(ValueError, match="forgetting must be"):
        est.update(X[0], Y[0], forgetting=1.5)
    with pytest.raises(ValueError, match="window"):
        make(window=9).update(X[0], Y[0], forgetting=0.5)
    assert est.n_samples == 0
