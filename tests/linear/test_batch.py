import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import rlsbook as rb


@pytest.mark.parametrize("weighted", [False, True])
def test_it_equals_statsmodels(weighted):
    rng = np.random.default_rng(0)
    X, y, noise = rng.normal(size=(40, 4)), rng.normal(size=40), rng.uniform(0.1, 5, 40)
    y[3] = X[9, 2] = np.nan
    ours = rb.least_squares(X, y, noise_var=noise if weighted else None)
    theirs = sm.WLS(y, X, 1 / noise if weighted else 1.0, missing="drop").fit()
    assert ours.n_samples == theirs.nobs
    assert_allclose(ours.theta, theirs.params)
    assert_allclose(ours.std_errors, theirs.bse)
    assert_allclose(ours.P, theirs.normalized_cov_params)
    assert_allclose(np.delete(ours.residuals, [3, 9]), theirs.resid)


@pytest.mark.parametrize("X", [np.ones((5, 2)), np.zeros((5, 1)), np.eye(5, 6), np.ones((0, 2))])
def test_dependent_columns_are_refused(X):
    with pytest.raises(ValueError, match="not independent"):
        rb.least_squares(X, np.ones(len(X)))


def test_units_do_not_look_like_dependence():
    X = np.array([[1e-20, 1e20], [2e-20, 1e20], [3e-20, 1e20]])
    assert_allclose(rb.least_squares(X, [3, 5, 7]).theta, [2e20, 1e-20])
