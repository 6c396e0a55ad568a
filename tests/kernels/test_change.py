import numpy as np
import pytest
from scipy.stats import norm, t

import rlsbook as rb
from rlsbook.kernels import change


@pytest.mark.parametrize("freedom", [5.0, 20.0, 500.0])
@pytest.mark.parametrize("value", [-4.0, -0.5, 1.0, 2.5])
def test_normal_score_has_the_rank_of_students_t(value, freedom):
    exact = norm.ppf(t.cdf(value, freedom))
    assert change.normal_score(value, freedom) == pytest.approx(exact, abs=0.02)


def test_statistic_is_the_best_log_likelihood_ratio_over_all_starts():
    w = np.random.default_rng(0).normal(size=60) * np.repeat([1, 1, 3], 20) + (np.arange(60) > 20)
    statistic = np.empty(60)
    series = w, np.zeros(60), w, np.ones(60)
    state = rb.ChangeDetector(rb.RLS(1))._state
    state.view(change.STATE)["seen"] = 0  # pass over no residual
    assert change.scan(state, *series, 1e9, 0, statistic) == (60, 0)
    z = np.array([norm.ppf(t.cdf(w[k] / np.sqrt(np.mean(w[:k] ** 2)), k)) for k in range(5, 60)])
    ratios = [norm.logpdf(z, *other) - norm.logpdf(z) for other in ((1, 1), (-1, 1), (0, 2))]
    best = [max(s[j:k].sum() for s in ratios for j in range(k + 1)) for k in range(1, 56)]
    np.testing.assert_allclose(statistic[5:], best, atol=0.05)
