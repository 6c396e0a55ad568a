import pickle
import warnings

import numpy as np
import padasip
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rlsbook as rb
from rlsbook.datasets import load_speech
from rlsbook.datasets.locate import available

NORMALIZATIONS = [None, "norm", "power", "implicit"]


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 3))
    return X, X @ [1.0, -2.0, 0.5] + 0.1 * rng.standard_normal(300)


@pytest.mark.parametrize(
    ("normalize", "peer", "options"),
    [(None, padasip.filters.FilterLMS, {}), ("power", padasip.filters.FilterNLMS, {"eps": 0.0})],
)
def test_agrees_with_padasip(rows, normalize, peer, options):
    X, y = rows
    prediction, error, before = peer(3, mu=0.05, w="zeros", **options).run(y, X)
    trace = rb.LMS(3, gain=0.05, normalize=normalize).run(X, y)
    assert_allclose(trace.theta[:-1], before[1:], atol=1e-13)
    assert_allclose(trace.prediction, prediction, atol=1e-13)
    assert_allclose(trace.error, error, atol=1e-13)


def test_norm_divides_by_the_norm_and_not_its_square():
    trace = rb.LMS(2, gain=0.2, normalize="norm").run([[3, 4]], [10], history="full")
    assert_allclose(trace.gain[0], [0.3, 0.4])
    assert_allclose(trace.theta[0], [3, 4])


def test_implicit_minimizes_the_penalized_cost():
    start, x, y, gain = np.array([1.0, -1.0]), np.array([3.0, 4.0]), 7.0, 50.0
    est = rb.LMS(2, gain=gain, normalize="implicit", theta0=start)
    est.update(x, y)
    assert_allclose(
        est.theta, np.linalg.solve(np.eye(2) + gain * np.outer(x, x), start + gain * x * y)
    )


@pytest.mark.parametrize("scale", [1e-200, 1e-8, 1e140])
def test_power_is_blind_to_units(rows, scale):
    X, y = rows
    expected = rb.LMS(3, gain=0.5, normalize="power").run(X, y).theta
    scaled = rb.LMS(3, gain=0.5, normalize="power").run(scale * X, scale * y).theta
    assert_allclose(scaled, expected, atol=1e-12)


@pytest.mark.parametrize("normalize", NORMALIZATIONS)
def test_a_zero_row_changes_nothing(normalize):
    est = rb.LMS(2, gain=0.5, normalize=normalize, theta0=[1, 2])
    assert est.update([0.0, 0.0], 5.0) == 5.0
    assert_array_equal(est.theta, [1, 2])


@pytest.mark.parametrize("gain", [rb.DecayingGain(1.0), lambda k: 1 / k])
def test_a_gain_of_one_over_k_is_the_running_mean_despite_gaps(gain):
    est = rb.LMS(1, gain=gain, theta0=99)
    trace = est.run(np.ones((3, 1)), [2.0, np.nan, 4.0], history="full")
    assert_allclose(trace.gain[:, 0], [1, 0, 1 / 2])
    est.update([1.0], None)
    est.update([1.0], 9.0)
    assert_allclose(est.theta, [5.0])
    assert_allclose(est.P, [[1 / 4]])


def test_a_decaying_gain_equals_the_same_function_over_several_blocks():
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((1500, 100)), rng.standard_normal(1500)
    X[::97, 3] = np.nan
    built_in = rb.LMS(100, gain=rb.DecayingGain(0.05, offset=10, power=0.6)).run(X, y)
    own = rb.LMS(100, gain=lambda k: 0.05 / (k + 10) ** 0.6).run(X, y)
    assert_allclose(built_in.theta, own.theta, atol=1e-13)


def test_a_decaying_gain_resumes_from_a_file_and_a_function_is_refused(rows, tmp_path):
    X, y = rows
    est = rb.LMS(3, gain=rb.DecayingGain(1, offset=10))
    est.run(X[:100], y[:100])
    est.save(tmp_path / "lms")
    with pytest.raises(ValueError, match="function of your own"):
        rb.LMS(3, gain=lambda k: 1 / k).save(tmp_path / "lms")
    copies = [rb.load(tmp_path / "lms"), pickle.loads(pickle.dumps(est))]
    expected = est.run(X[100:], y[100:]).theta
    for resumed in copies:
        assert_array_equal(resumed.run(X[100:], y[100:]).theta, expected)


@pytest.mark.parametrize("bad", [-1.0, np.nan, "fast"])
def test_a_bad_value_from_a_gain_function_loses_nothing(rows, bad):
    est = rb.LMS(3, gain=lambda k: 0.1 if k < 5 else bad)
    with pytest.raises((ValueError, TypeError), match=r"gain\(5\)"):
        est.run(*rows)
    assert est.n_samples == 0
    assert not est.theta.any()


@pytest.mark.parametrize(
    "make",
    [
        lambda: rb.LMS(2, gain=0),
        lambda: rb.LMS(2, gain=np.inf),
        lambda: rb.LMS(2, gain=0.1, normalize=True),
        lambda: rb.LMS(2, gain=0.1, normalize=["power"]),
        lambda: rb.LMS(2, gain=0.1, theta0=[1, 2, 3]),
        lambda: rb.LMS(10**10, gain=0.1),
        lambda: rb.LMS(2, gain=0.1, epsilon="auto"),
        lambda: rb.LMS(2, gain=0.1, normalize="power", epsilon="small"),
        lambda: rb.LMS(2, gain=0.1, normalize="power", epsilon=-1),
        lambda: rb.LMS(2, gain=0.1, leakage=-1),
        lambda: rb.LMS(2, gain=0.5, leakage=3),
        lambda: rb.DecayingGain(0),
        lambda: rb.DecayingGain(1, offset=-1),
        lambda: rb.DecayingGain(1, power=0),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(ValueError):
        make()


def test_the_gain_bound_uses_second_moments_and_skips_gaps():
    root = np.sqrt(2) * np.linalg.cholesky([[7.0, 3.0], [3.0, 2.0]]).T
    assert rb.gain_bound([*root, [np.nan, 1e6]]) == pytest.approx(0.237950, abs=1e-6)
    assert rb.gain_bound(np.zeros((3, 2))) == np.inf
    with pytest.raises(ValueError, match="lag_matrix"):
        rb.gain_bound([1.0, 2.0])
    with pytest.raises(ValueError, match="no row"):
        rb.gain_bound([[np.nan]])


class TestDivergence:
    """With x = y = 1 and a gain of 3 the errors are 1, -2, 4, ..., and row 7 passes 100."""

    def test_a_run_warns_once_at_the_caller_with_the_row_and_the_bound(self):
        with pytest.warns(rb.DivergenceWarning, match=r"row 7\. .*gain bound.* is 2\.") as caught:
            rb.LMS(1, gain=3).run(np.ones((200_000, 1)), np.ones(200_000))
        assert [each.filename for each in caught] == [__file__]

    def test_a_later_run_gives_both_row_numbers(self):
        est = rb.LMS(1, gain=3)
        est.run(np.ones((5, 1)), np.ones(5))
        with pytest.warns(rb.DivergenceWarning, match=r"row 2 of this call \(row 7 in all\)"):
            est.run(np.ones((5, 1)), np.ones(5))

    def test_a_loop_warns_at_the_onset_and_at_every_overflowed_sample(self):
        est = rb.LMS(1, gain=3)
        with pytest.warns(rb.DivergenceWarning) as caught:
            errors = [est.update([1.0], 1.0) for _ in range(1100)]
        messages = [str(each.message) for each in caught]
        assert "row 7." in messages[0]
        assert len(set(messages)) == 2
        assert len(messages) > np.sum(~np.isfinite(errors)) > 0

    def test_overflow_in_one_step_is_reported(self):
        with pytest.warns(rb.DivergenceWarning, match="row 0"):
            rb.LMS(1, gain=1e40).update([1e140], 1e140)

    def test_as_an_error_it_undoes_the_call(self):
        est = rb.LMS(1, gain=3)
        with warnings.catch_warnings(action="error"), pytest.raises(rb.DivergenceWarning):
            est.run(np.ones((50, 1)), np.ones(50))
        assert (est.n_samples, est.theta[0]) == (0, 0)

    def test_the_normalized_bound_is_two(self, rows):
        with pytest.warns(rb.DivergenceWarning, match='"power" is 2'):
            rb.LMS(3, gain=3, normalize="power").run(*rows)

    def test_a_far_start_an_outlier_or_silent_outputs_raise_no_alarm(self, rows):
        X, y = rows
        with warnings.catch_warnings(action="error"):
            assert rb.LMS(3, gain=0.2, theta0=[1e9] * 3).run(X, 0 * y).error[-1] == pytest.approx(
                0, abs=1
            )
            y[50] = 1e9
            assert np.isfinite(rb.LMS(3, gain=0.2).run(X, y).theta).all()


def warnings_of(est, X, y):
    with warnings.catch_warnings(record=True, action="always") as caught:
        est.run(X, y)
    return [each.category for each in caught]


class TestASomewhatLargeGain:
    """For 7 unit normal columns the mean converges below a gain of 2, the square below 2/9."""

    @staticmethod
    def runs(gain, noise, unit=1.0, count=100):
        rng = np.random.default_rng(0)
        for _ in range(count):
            X, est = rng.normal(size=(200, 7)), rb.LMS(7, gain=gain / unit**2)
            said = warnings_of(est, unit * X, X.sum(axis=1) + noise * rng.normal(size=200))
            yield np.linalg.norm(unit * est.theta - 1), said

    @pytest.mark.parametrize(("noise", "unit"), [(0, 1), (0.1, 1e-6), (1, 1e6)])
    def test_every_run_that_ends_far_away_warns_once(self, noise, unit):
        far = [said for distance, said in self.runs(0.26, noise, unit) if distance > 10]
        assert len(far) > 20
        assert all(said == [rb.DivergenceWarning] for said in far)

    @pytest.mark.parametrize("gain", [0.01, 0.1, 0.15])
    @pytest.mark.parametrize("noise", [0, 1, 30])
    def test_healthy_runs_do_not(self, gain, noise):
        assert not any(said for _, said in self.runs(gain, noise, count=50))

    def test_a_loop_warns_by_the_time_it_is_far_away(self):
        X, est = np.random.default_rng(0).normal(size=(2000, 7)), rb.LMS(7, gain=0.26)
        with pytest.warns(rb.DivergenceWarning, match="overshoot"):
            for x in X:
                est.update(x, x.sum())
                if np.linalg.norm(est.theta - 1) > 10:
                    break
        assert est.n_samples < 2000


def echo(signal, taps, noise, seed=0):
    """Rows, outputs and the path. ``noise`` gives the noise's size from the echo's."""
    rng = np.random.default_rng(seed)
    path, X = 0.7 ** np.arange(taps) * rng.normal(size=taps), rb.lag_matrix(signal, taps, fill=0)
    return X, X @ path + noise(np.std(X @ path)) * rng.normal(size=len(X)), path


def decibels(ratio):
    return 10 * np.log10(ratio)


class TestQuietRows:
    @staticmethod
    def bursts(pause=1000):
        level = np.tile(np.repeat([1.0, 1e-4], [1000, pause]), 5)
        return echo(level * np.random.default_rng(1).normal(size=len(level)), 4, lambda _: 0.01)

    @pytest.mark.parametrize("pause", [1000, 10_000])
    @pytest.mark.parametrize("units", [(1, 1), (1e-200, 1e-200), (32768, 1e-3)], ids=str)
    def test_auto_holds_the_weights_in_any_units(self, pause, units):
        X, y, path = self.bursts(pause)
        est = rb.LMS(4, gain=0.5, normalize="power", epsilon="auto")
        with warnings.catch_warnings(action="error"):
            trace = est.run(units[0] * X, units[1] * y)
        assert np.abs(trace.theta[500:] * units[0] / units[1] - path).max() < 0.05
        if pause == 1000:
            assert decibels(np.mean((trace.error / units[1]) ** 2) / np.mean(y**2)) < -25

    @pytest.mark.parametrize("looped", [False, True])
    def test_without_it_one_warning_names_it(self, looped):
        (X, y, _), est = self.bursts(), rb.LMS(4, gain=0.5, normalize="power")
        with pytest.warns(rb.DataWarning, match='epsilon="auto"') as caught:
            for rows in np.arange(1100) if looped else np.split(np.arange(10_000), 2):
                (est.update if looped else est.run)(X[rows], y[rows])
        assert len(caught) == 1

    @pytest.mark.parametrize("gain", [0.1, 1.0, 1.9])
    def test_a_steady_input_or_no_noise_gives_no_warning(self, rows, gain):
        X, _, path = self.bursts()
        assert not warnings_of(rb.LMS(4, gain=gain, normalize="power"), X, X @ path)
        assert not warnings_of(rb.LMS(3, gain=gain, normalize="power"), *rows)

    @pytest.mark.parametrize("unit", [1.0, 32768.0])
    def test_it_cancels_the_echo_of_a_recorded_sentence(self, unit):
        if not available("speech"):
            pytest.skip("needs the recorded sentence: run `rlsbook data`")
        errors, misses = [], []
        for seed in range(9):
            X, y, path = echo(unit * load_speech(), 8, lambda size: size / 10, seed)
            trace = rb.LMS(8, gain=0.5, normalize="power", epsilon="auto").run(X, y)
            errors.append(np.mean(trace.error**2) / np.mean(y**2))
            misses.append(np.mean(np.sum((trace.theta[8000:] - path) ** 2, 1)) / (path @ path))
        assert decibels(max(errors)) < -16 and decibels(np.mean(misses)) < -15

    def test_a_number_is_padasips_eps(self, rows):
        X, y = rows
        theirs = padasip.filters.FilterNLMS(3, mu=0.5, eps=2.0, w="zeros").run(y, X)[2]
        ours = rb.LMS(3, gain=0.5, normalize="power", epsilon=2.0).run(X, y).theta
        assert_allclose(ours[:-1], theirs[1:], atol=1e-13)


def test_leakage_gives_the_ridge_solution_and_fades_what_is_not_excited(rows):
    X, y = np.tile(rows[0] * [1, 1, 0], (40, 1)), np.tile(rows[1], 40)
    trace = rb.LMS(3, gain=0.002, leakage=0.5, theta0=[0, 0, 9]).run(X, y)
    ridge = np.linalg.solve(X.T @ X / len(X) + 0.5 * np.eye(3), X.T @ y / len(X))
    assert_allclose(trace.theta[-300:].mean(axis=0), ridge, atol=0.005)


def test_an_assigned_gain_acts_from_the_next_row_and_is_saved(rows, tmp_path):
    (X, y), est = rows, rb.LMS(3, gain=0.1)
    est.run(X[:5], y[:5])
    est.gain = 0.01
    est.save(tmp_path / "lms")
    expected = rb.LMS(3, gain=0.01, theta0=est.theta).run(X[5:], y[5:]).theta
    assert_array_equal(rb.load(tmp_path / "lms").run(X[5:], y[5:]).theta, expected)
    est.update(X[5], y[5])
    assert_array_equal(est.theta, expected[0])


@pytest.mark.parametrize("gain", [0.3, 1.0])
def test_a_record_that_opens_with_a_pause(gain):
    """The noise throws the weights only if it is louder than the echo of the pause's input."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        signal = rng.normal(size=1500) * np.repeat([1e-4, 1.0, 1.0], 500)
        for noise, said in [(1e-2, [rb.DataWarning]), (1e-5, [])]:
            X, y, _ = echo(signal, 16, lambda size, noise=noise: noise, seed)
            est = rb.LMS(16, gain=gain, normalize="power", epsilon="auto")
            assert warnings_of(est, X, y) == said
            assert warnings_of(rb.LMS(16, gain=gain, normalize="power", epsilon=1.6), X, y) == []
