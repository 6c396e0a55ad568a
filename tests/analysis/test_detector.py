import copy
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rlsbook as rb


def faulty(rows=600, noise=0.1, seed=0):
    """A slope that changes at each third of the rows."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(rows), rng.normal(size=rows)])
    slope = np.repeat([1.0, 2.0, -1.0], rows // 3)
    return X, 0.5 + slope * X[:, 1] + noise * rng.normal(size=rows)


def test_after_an_alarm_the_estimate_is_the_batch_fit_of_the_later_rows():
    X, y = faulty()
    detector = rb.ChangeDetector(rb.RLS(2))
    result = detector.run(X, y)
    assert len(result.alarms) == 2
    assert 200 <= result.alarms[0] < 206 and 400 <= result.alarms[1] < 406
    later = slice(result.alarms[-1] + 1, None)
    np.testing.assert_allclose(detector.estimator.theta, np.linalg.lstsq(X[later], y[later])[0])
    np.testing.assert_array_equal(np.flatnonzero(result.statistic > 10), result.alarms)


def test_without_resets_the_estimator_is_left_alone():
    X, y = faulty()
    result = rb.ChangeDetector(rb.RLS(2), reset=False).run(X, y)
    assert 200 <= result.alarms[0] < 206
    np.testing.assert_array_equal(result.trace.theta, rb.RLS(2).run(X, y).theta)


@pytest.mark.parametrize(
    "make, options",
    [
        (lambda: rb.RLS(2), {}),
        (lambda: rb.RLS(2, forgetting=0.99), {"P0": 5.0, "threshold": 3.0}),
        (lambda: rb.RLS(2, window=50), {}),
        (lambda: rb.Kalman(2, Q=1e-8, noise_var=0.01, P0=10.0), {}),
        (lambda: rb.LMS(2, gain=0.1), {"reset": False}),
    ],
)
def test_run_equals_a_loop_of_update_with_gaps(make, options):
    X, y = faulty(450)
    y[[3, 100, 151]] = np.nan
    whole, single = rb.ChangeDetector(make(), **options), rb.ChangeDetector(make(), **options)
    result = whole.run(X, y)
    alarms, path = [], []
    for x, output in zip(X, y, strict=True):
        alarms.append(single.update(x, output))
        path.append(single.estimator.theta)
    assert result.alarms.size
    np.testing.assert_array_equal(np.flatnonzero(alarms), result.alarms)
    np.testing.assert_array_equal(path, result.trace.theta)
    assert single.statistic == whole.statistic


@pytest.mark.parametrize("inputs", [0, 1])
def test_watches_a_dynamic_model(inputs):
    u, v = np.random.default_rng(1).normal(size=(2, 600))
    drive = inputs * lfilter([0, 1], [1], u) + 0.1 * v
    y = np.concatenate([lfilter([1], [1, -0.9], drive[:300]), lfilter([1], [1, 0.8], drive[300:])])
    whole, single = (rb.ChangeDetector(rb.RecursiveARX(1, inputs)) for _ in range(2))
    alarms = whole.run(u if inputs else None, y).alarms
    assert 300 <= alarms[0] < 330
    assert whole.estimator.theta[0] == pytest.approx(0.8, abs=0.1)
    looped = [single.update(u[k] if inputs else None, y[k]) for k in range(600)]
    np.testing.assert_array_equal(np.flatnonzero(looped), alarms)


@pytest.mark.parametrize("threshold", [4.0, 6.0])
def test_false_alarms_are_rarer_than_the_bound(threshold):
    y = np.random.default_rng(2).normal(size=200_000)
    detector = rb.ChangeDetector(rb.RLS(1), threshold=threshold, reset=False)
    interval = len(y) / len(detector.run(np.ones((len(y), 1)), y).alarms)
    assert np.exp(threshold) / 3 < interval < 5 * np.exp(threshold)


def test_a_vague_prior_on_many_parameters_does_not_set_off_alarms():
    rng = np.random.default_rng(3)
    detector = rb.ChangeDetector(rb.RLS(12, P0=1e8))
    assert detector.run(rng.normal(size=(300, 12)), rng.normal(size=300)).alarms.size == 0


def test_rounding_error_is_not_a_change_but_a_noiseless_fault_is():
    alarms = rb.ChangeDetector(rb.RLS(2)).run(*faulty(6000, noise=0.0)).alarms
    assert alarms.tolist() == [2000, 4000]


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    X, y = faulty()
    plain, scaled = (rb.ChangeDetector(rb.RLS(2)).run(X, y * each) for each in (1.0, unit))
    np.testing.assert_allclose(scaled.statistic, plain.statistic, atol=1e-8)


def test_labels_are_kept_and_a_pickled_detector_resumes():
    X, y = faulty()
    index = pd.date_range("2020-01-01", periods=600)
    frame, series = pd.DataFrame(X, index, ["const", "x"]), pd.Series(y, index)
    first = rb.ChangeDetector(rb.RLS(2))
    first.run(frame[:300], series[:300])
    resumed = pickle.loads(pickle.dumps(first))
    resumed.update(frame.iloc[300][["x", "const"]], y[300])
    result = resumed.run(frame[301:], series[301:])
    whole = rb.ChangeDetector(rb.RLS(2)).run(X, y)
    np.testing.assert_array_equal(result.statistic, whole.statistic[301:])
    assert result.trace.names == ("const", "x") and result.trace.index.equals(index[301:])


def test_a_bad_row_is_named_and_changes_nothing():
    X, y = faulty()
    detector = rb.ChangeDetector(rb.RLS(2))
    detector.run(X[:50], y[:50])
    before = pickle.dumps(detector)
    X[500, 1] = np.inf
    with pytest.raises(ValueError, match="row 500"):
        detector.run(X, y)
    with pytest.raises(ValueError, match="one output"):
        detector.run(np.ones((5, 2, 2)), np.ones((5, 2)))
    with pytest.raises(ValueError, match="use run"):
        detector.update(X[:5], y[:5])
    assert pickle.dumps(detector) == before
    assert detector.run(np.empty((0, 2)), []).alarms.size == 0


def test_impossible_settings_fail_at_construction():
    with pytest.raises(ValueError, match="reset=False"):
        rb.ChangeDetector(rb.LMS(2, gain=0.1))
    with pytest.raises(ValueError, match="P0 must be positive"):
        rb.ChangeDetector(rb.RLS(2), P0=-1.0)
    with pytest.raises(ValueError, match="threshold"):
        rb.ChangeDetector(rb.RLS(2), threshold=0)
    with pytest.raises(TypeError, match="estimator"):
        rb.ChangeDetector(2)


def stepping(columns, seed):
    """A level of 5, and 6 from row 600, beside some more columns."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(700), rng.normal(size=(700, columns - 1))])
    return X, X[:, 1:].sum(axis=1) + 5 + (np.arange(700) >= 600) + 0.1 * rng.normal(size=700)


WATCHED = {
    "level": (1, lambda: rb.ChangeDetector(rb.RLS(1))),
    "regression": (3, lambda: rb.ChangeDetector(rb.RLS(3))),
    "forgetting": (2, lambda: rb.ChangeDetector(rb.RLS(2, forgetting=0.99, P0=100))),
    "kalman": (2, lambda: rb.ChangeDetector(rb.Kalman(2, Q=1e-8, noise_var=0.01, P0=100))),
}


@pytest.mark.parametrize("reading", [9999.0, -1e30, 20.0])
@pytest.mark.parametrize(
    "rows", [[100, 103], [4], [0], [1, 2], [100, 101], range(90, 95), [570, 573]], ids=str
)
@pytest.mark.parametrize(("columns", "make"), WATCHED.values(), ids=WATCHED)
def test_wild_readings_do_not_hide_a_later_change(columns, make, rows, reading):
    X, y = stepping(columns, seed=0)
    y[list(rows)] = reading
    detector = make()
    alarms = detector.run(X, y).alarms
    assert 600 <= alarms[alarms >= 600].min(initial=700) <= 605
    assert detector.estimator.theta[0] == pytest.approx(6, abs=0.05)


def test_a_wild_reading_is_kept_from_the_estimator_even_with_no_reset():
    X, y = stepping(1, seed=0)
    y[[100, 103]] = 9999
    result = rb.ChangeDetector(rb.RLS(1), reset=False).run(X, y)
    assert result.alarms[:3].tolist() == [100, 103, 600]
    assert result.trace.error[100] == pytest.approx(9994, abs=0.1)
    assert result.trace.theta[599, 0] == pytest.approx(np.delete(y[:600], [100, 103]).mean())


@pytest.mark.filterwarnings("error")
def test_a_row_that_is_kept_from_the_estimator_makes_it_give_no_warning():
    X, y = stepping(2, seed=0)
    X[100, 1] = 9999
    detector = rb.ChangeDetector(rb.LMS(2, gain=0.05, theta0=[5, 1]), reset=False)
    assert detector.run(X, y).alarms[:2].tolist() == [100, 600]


def test_the_estimators_warning_comes_once_though_rows_are_run_twice():
    rng = np.random.default_rng(0)
    u = np.append(rng.normal(size=600), 1 + 1e-4 * rng.normal(size=400))
    y = 2 * u + (np.arange(1000) >= 300) + 0.1 * rng.normal(size=1000)
    with pytest.warns(rb.DataWarning, match="wandered") as caught:
        rb.ChangeDetector(rb.RLS(2, forgetting=0.95)).run(np.column_stack([np.ones(1000), u]), y)
    assert [each.filename for each in caught] == [__file__]


def test_a_result_can_be_pickled_even_if_its_estimator_cannot():
    result = rb.ChangeDetector(rb.LMS(2, gain=lambda k: 0.1), reset=False).run(*faulty())
    trace = pickle.loads(pickle.dumps(result)).trace
    assert type(trace) is rb.Trace
    np.testing.assert_array_equal(trace.gain, 0.1 * faulty()[0])


def test_a_wild_reading_stays_out_of_a_dynamic_models_lags():
    u, v = np.random.default_rng(1).normal(size=(2, 700))
    y = lfilter([0, 1], [1, -0.8], u * np.where(np.arange(700) < 600, 1, 2) + 0.1 * v)
    y[[100, 110]] = 9999
    result = rb.ChangeDetector(rb.RecursiveARX(1, 1)).run(u, y)
    np.testing.assert_allclose(result.trace.theta[599], [-0.8, 1], atol=0.02)
    assert 600 <= result.alarms[-1] <= 605


@pytest.mark.parametrize("step", [1.0, 0.1])
@pytest.mark.parametrize(("level", "noise"), [(20, 0.25), (20, 0.15), (20.3, 0.1), (0, 0.2)])
def test_coarse_readings_are_no_change_but_a_step_in_them_is(level, noise, step):
    rng = np.random.default_rng(0)
    y = step * np.round(level + (np.arange(20_100) >= 20_000) + noise * rng.normal(size=20_100))
    alarms = rb.ChangeDetector(rb.RLS(1)).run(np.ones((len(y), 1)), y).alarms
    assert (alarms < 20_000).sum() <= 2  # the threshold promises fewer than 2.7
    assert 20_000 <= alarms[-1] < 20_020


def test_two_values_that_the_input_explains_are_not_coarse_readings():
    x = np.random.default_rng(0).choice([1.0, 2.0], 400)
    y = x * np.where(np.arange(400) < 300, 1.0, 1.001)
    assert rb.ChangeDetector(rb.RLS(1)).run(x[:, None], y).alarms.tolist() == [300]


def test_the_full_history_is_that_of_a_loop_with_the_same_resets():
    X, y = faulty()
    y[100] = 9999
    result, est = rb.ChangeDetector(rb.RLS(2), P0=5.0).run(X, y), rb.RLS(2)
    X_before, y[100] = X.copy(), np.nan
    X[:] = 0  # the trace must not depend on the caller's arrays
    parts = []
    for rows in np.split(np.arange(600), result.alarms + 1):
        parts.append(est.run(X_before[rows], y[rows], history="full"))
        est.reset_covariance(5.0)
    for trace in (pickle.loads(pickle.dumps(result.trace)), dataclasses.replace(result.trace)):
        for name in ("theta", "gain", "theta_variance", "error_variance", "identified"):
            expected = np.concatenate([getattr(part, name) for part in parts])
            np.testing.assert_allclose(getattr(trace, name), expected, rtol=1e-9)


@pytest.mark.parametrize("cut", [0, 3, 101, 205])
def test_a_saved_or_copied_detector_resumes_exactly(tmp_path, cut):
    X, y = faulty()
    y[100] = 9999
    P0 = pd.DataFrame(np.diag([2.0, 1.0]), ["x", "const"], ["x", "const"])
    first = rb.ChangeDetector(rb.RLS(2), threshold=3.0, P0=P0)
    first.threshold = 8.0
    frame = pd.DataFrame(X, columns=["const", "x"])
    first.run(frame[:cut], y[:cut])
    first.save(tmp_path / "detector")
    whole = rb.ChangeDetector(rb.RLS(2), threshold=8.0, P0=np.diag([1.0, 2.0])).run(X, y)
    for resumed in (rb.load(tmp_path / "detector"), copy.copy(first), first):
        result = resumed.run(frame[cut:], y[cut:])
        np.testing.assert_array_equal(result.statistic, whole.statistic[cut:])
        np.testing.assert_array_equal(result.trace.theta, whole.trace.theta[cut:])


def test_a_bad_row_in_a_later_block_has_its_own_number():
    X, y = faulty(30_000)
    y[29_000] = np.inf
    detector = rb.ChangeDetector(rb.RLS(2))
    with pytest.raises(ValueError, match="row 29000"):
        detector.run(X, y)
    assert detector.estimator.n_samples == 0


@pytest.mark.parametrize(
    "path",
    sorted(Path(__file__).with_name("saved").glob("ChangeDetector.*")),
    ids=lambda path: path.name,
)
def test_a_stored_detector_still_resumes(path):
    """These stand for what users have stored, after 40 rows. Never write them again."""
    k = np.arange(80.0)
    X, y = np.ones((80, 1)), 5 + 0.1 * np.sin(k * k) + 0.15 * (k >= 37)
    stored = pickle.loads(path.read_bytes()) if "pickle" in path.suffix else rb.load(path)
    whole = rb.ChangeDetector(rb.RLS(1), threshold=8.0, P0=4.0).run(X, y)
    result = stored.run(X[40:], y[40:])
    assert result.alarms.size
    np.testing.assert_allclose(result.statistic, whole.statistic[40:], atol=1e-9)
    np.testing.assert_allclose(result.trace.theta, whole.trace.theta[40:])
