import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.fitting import history


def test_a_long_run_is_kept_small_without_losing_an_outlier(monkeypatch):
    monkeypatch.setattr(history, "DRAWN_ROWS", 100)
    monkeypatch.setattr(history, "TESTED_ROWS", 500)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(10_000, 2))
    y = X @ [1, 2] + rng.normal(size=10_000)
    y[4321] += 30
    y[7000:7400] = np.nan
    lines = np.arange(10_000) + 2

    kept, estimator = history.History(), rb.RLS(2)
    for rows in np.array_split(np.arange(10_000), 37):
        trace = estimator.run(X[rows], y[rows], history="full")
        kept.add(lines[rows], np.full(len(rows), np.nan), trace, rows >= 2)
    whole, thin = rb.RLS(2).run(X, y, history="full"), kept.trace()
    residuals = rb.recursive_residuals(whole)

    assert 50 <= len(thin) <= 100 and 4321 + 2 in thin.index
    assert_array_equal(thin.theta, whole.theta[thin.index - 2])
    assert_array_equal(kept.recent[0], lines[-500:])
    assert_allclose(kept.recent[2], residuals[-500:])
    # The band that a plot draws from the thinned rows is that of all the rows.
    drawn = np.nanmean(rb.recursive_residuals(thin) ** 2) * thin.theta_variance[-1]
    true = np.nanmean(residuals**2) * whole.theta_variance[thin.index[-1] - 2]
    assert drawn == pytest.approx(true)
