"""``fit_kalman``, against statsmodels, closed forms and the likelihood itself."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import rlsbook as rb
from rlsbook.linear import likelihood


def drifting(rows=400, seed=0):
    rng = np.random.default_rng(seed)
    X = np.c_[np.ones(rows), rng.standard_normal((rows, 2))]
    theta = 1 + np.cumsum([0.1, 0.05, 0] * rng.standard_normal((rows, 3)), axis=0)
    return X, np.sum(X * theta, axis=1) + 0.5 * rng.standard_normal(rows)


def variances(est):
    return np.append(np.diag(est.Q), est.noise_var)


@pytest.mark.parametrize("gaps", [[], [3, 40, 41, 42, 99]])
def test_the_nile_agrees_with_statsmodels(gaps):
    flow = sm.datasets.nile.load_pandas().data["volume"].to_numpy(float, copy=True)
    flow[gaps] = np.nan
    peer = sm.tsa.UnobservedComponents(flow, "local level", use_exact_diffuse=True)
    theirs = peer.fit(method="nm", xtol=1e-8, ftol=1e-14, maxiter=900, disp=False).params
    est = rb.fit_kalman(np.ones((100, 1)), flow)
    assert_allclose(variances(est), theirs[::-1], rtol=1e-3)
    assert est.n_samples == est.log_likelihood == 0


@pytest.mark.parametrize("given", [{}, {"noise_var": 0.4}, {"Q": 0.02}, {"P0": 0.01}])
def test_what_is_given_is_kept_and_no_change_to_the_rest_is_more_likely(given):
    X, y = drifting()
    X[[7, 200], 1] = y[50:60] = np.nan
    est = rb.fit_kalman(X, y, **given)
    assert {name: getattr(est, name) for name in given} == given
    top, Q, trials = est.log_likelihood(X, y), est.Q * np.eye(3), []
    for factor in (0.97, 1.03):
        trials += [{"noise_var": factor * est.noise_var}] * ("noise_var" not in given)
        for j in range(0 if "Q" in given else 3):
            trials.append({"Q": Q + np.diag(np.eye(3)[j]) * ((factor - 1) * Q[j, j] or 1e-7)})
    assert max(est.log_likelihood(X, y, **trial) for trial in trials) < top


def test_the_units_and_an_offset_do_not_matter():
    X, y = drifting()
    plain, units = variances(rb.fit_kalman(X, y)), np.array([1e-9, 1e12, 1.0])
    scaled = variances(rb.fit_kalman(X * units, y * 1e5))
    assert_allclose(scaled * np.append(units**2, 1) / 1e10, plain, rtol=1e-5)
    assert_allclose(variances(rb.fit_kalman(X, y + 1e9)), plain, rtol=1e-3, atol=1e-9)


def test_no_drift_is_an_answer_and_gives_least_squares():
    X = np.c_[np.ones(200), 1.7e9 + np.arange(200), np.zeros(200)]  # a clock, and a dead sensor
    y = 0.1 * np.arange(200) + (-1.0) ** np.arange(200)
    est, batch = rb.fit_kalman(X, y), rb.least_squares(X[:, :2], y)
    assert not est.Q.any()
    assert est.noise_var == pytest.approx(batch.residuals @ batch.residuals / 198, rel=1e-4)
    assert_allclose(est.run(X, y).theta[-1, :2], batch.theta, rtol=1e-5)


def test_a_walk_seen_with_no_noise_has_the_variance_of_its_steps():
    steps = np.convolve(np.random.default_rng(0).standard_normal(300), [1, 0.5])
    est = rb.fit_kalman(np.ones((301, 1)), np.cumsum(steps))
    assert est.Q[0, 0] == pytest.approx(np.mean(steps[1:] ** 2), rel=1e-4)
    assert 0 < est.noise_var < 1e-9


def test_the_filter_knows_the_columns_by_name():
    X, y = drifting()
    frame, Q = pd.DataFrame(X, columns=list("abc")), np.diag([0.01, 0.002, 0.0])
    est = rb.fit_kalman(frame, y, Q=pd.DataFrame(Q[::-1, ::-1], list("cba"), list("cba")))
    plain = rb.fit_kalman(X, y, Q=Q)
    assert_allclose(est.run(frame[list("bca")], y).theta, plain.run(X, y).theta)


@pytest.mark.parametrize(
    ("X", "y", "given", "words"),
    [
        (drifting(22)[0], drifting(22)[1], {}, "22 rows with no gap, and this fit needs 23"),
        (drifting()[0], np.full(400, np.nan), {"Q": 1, "noise_var": 1}, "0 rows"),
        (drifting()[0], drifting()[0] @ [1, 2, 3], {}, "exactly.*noise_var"),
        (drifting()[0], np.zeros(400), {}, "exactly"),
        (np.ones(30), np.ones(30), {}, r"must be \(rows, parameters\)"),
        (np.ones((30, 2, 1)), np.ones((30, 2)), {}, "one output"),
        (np.ones((30, 1)), np.full(30, np.inf), {}, "inf in row 0"),
        (np.ones((30, 1)), np.arange(30), {"noise_var": np.eye(2)}, "noise_var must be a real"),
        (np.ones((30, 1)), np.arange(30), {"Q": -1}, "Q must be"),
    ],
)
def test_a_refusal_names_its_cause(X, y, given, words):
    with pytest.raises((ValueError, TypeError), match=words):
        rb.fit_kalman(X, y, **given)


def test_a_search_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_STEPS", 1)
    with pytest.raises(ValueError, match="did not converge"):
        rb.fit_kalman(*drifting())
