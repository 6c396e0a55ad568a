"""The chapters on linear models, against closed forms and values from independent plain loops.

These read the stored notebooks, whose outputs nbval holds to what the code gives.
"""

import re
from functools import cache

import nbformat
import numpy as np
import pytest
from numpy.testing import assert_allclose

from rlsbook.chapter.records import read_claims
from rlsbook.reruns import catalogue


@cache
def stored(stem):
    return nbformat.read(catalogue.notebooks()[stem], as_version=4)


def answers(stem, item):
    return [claim.computed for claim in read_claims(stored(stem)) if claim.item == item]


def numbers(text):
    return np.array(re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?|\binf\b", text), float)


def shown(stem, start, *, after=""):
    """The numbers on the first line of output that begins with ``start``, past ``after``."""
    outputs = (output for cell in stored(stem).cells for output in cell.get("outputs", ()))
    text = "\n".join(each.get("text") or each.data["text/plain"] for each in outputs)
    lines = (line.strip() for line in text[text.index(after) :].splitlines())
    return numbers(next(line for line in lines if line.startswith(start)).removeprefix(start))


REEDS = {
    "table-3.1": [
        [-0.156246, 0.102087, 0.055032, 0.175002, 0.044352, 0.055559, 0.579315],
        [-0.079093, 0.100643, 0.045762, 0.170720, 0.042969, 0.055697, 0.540227],
    ],
    "table-3.2": [
        [0.583880, 0.101419, 0.078309, 0.033930],
        [0.557161, 0.106545, 0.086112, 0.036270],
    ],
    "table-3.3": [
        [0.242117, 0.242221, 0.235529, 0.235074],
        [0.242584, 0.250005, 0.227112, 0.224193],
    ],
    "p-value": [0.101061],
}


@pytest.mark.parametrize("item", REEDS)
def test_the_reed_tables(item):
    assert_allclose(answers("oboe-reeds", item), REEDS[item], atol=1e-6, rtol=0)


def test_only_the_claims_that_need_the_reeds_are_tagged():
    free = [c for c in stored("oboe-reeds").cells if "needs-data" not in c.metadata.get("tags", ())]
    items = {claim.item for claim in read_claims({"cells": free})}
    assert items == {"table-3.1", "table-3.2", "exercise-3.15"}


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("a = 0.005 ", [0.139166, 0.218156, 0.174060, 0.137792]),
        ("a = 0.05 ", [0.232707, 0.103500, 0.094363, 0.058039]),
        ("a = 0.1 ", [18.268795, 22.445700, 10.813075, -12.443846]),
        ("norm, a = 0.005 ", [0.138613, 0.218757, 0.173684, 0.138242]),
        ("norm, a = 0.05 ", [0.233428, 0.124554, 0.125025, 0.065833]),
        ("norm, a = 0.1 ", [0.264878, 0.084201, 0.046291, 0.050111]),
    ],
)
def test_exercises_3_16_and_3_17(row, expected):
    assert_allclose(shown("oboe-reeds", row)[:4], expected, atol=5.1e-5, rtol=0)


def test_noise_is_what_harms_lms_on_the_reeds_except_at_the_last_one_in_the_file():
    rows = [shown("oboe-reeds", removed) for removed in ("Nothing ", "The slow error", "The noise")]
    shuffled, late_in_file, at_its_end = np.transpose(rows)
    assert_allclose(shuffled, [0.284, 0.284, 0.235], atol=0.01)
    assert late_in_file.argmin() == 2 and at_its_end.argmin() == 1
    assert shown("oboe-reeds", "test error just before the last reed:") == 0.275
    assert shown("oboe-reeds", "late reeds after which").tolist() == [160]


def test_lms_on_the_reeds_runs_away_only_with_the_reeds_that_overshoot():
    assert shown("oboe-reeds", "Those that overshoot")[0] < 0.5
    assert shown("oboe-reeds", "As many at random")[0] > 1
    assert shown("oboe-reeds", "mean-square limit:") < 0.1 < shown("oboe-reeds", "informal bound:")


@pytest.mark.parametrize("gain", ["a = 0.005 ", "a = 0.05 "])
def test_the_slow_error_fades_by_its_formula_on_average_over_orders(gain):
    assert_allclose(*shown("oboe-reeds", gain, after="Slow error left"), atol=1)


def test_only_the_squared_norm_makes_the_largest_gain_beat_a_guess_in_most_orders():
    after = "with the norm squared"
    norm, square = (
        shown("oboe-reeds", f"{f}, a = 0.1 ", after=after) for f in ("norm", "implicit")
    )
    assert square[-1] < 50 < norm[-1]


def test_exercise_3_18():
    (answer,) = answers("oboe-reeds", "exercise-3.18")
    assert_allclose(numbers(answer), [1.442513, 0.076555], rtol=1e-3)


def test_sample_criteria_average_to_the_mean_squared_one():
    assert_allclose(shown("least-squares", "mean of 4,000 criteria, over L:"), 1, atol=0.05)


def test_least_squares_scatters_less_than_another_linear_unbiased_estimate():
    assert shown("least-squares", "rival's covariance less the two terms: <") == 1e-10
    ours, rival = shown("least-squares", "speed (m/s)", after="Standard error, by formula")
    assert ours < rival


def test_weighted_and_whitened_fits_scatter_as_they_should():
    speed = shown("least-squares", "speed (m/s)", after="Standard deviation of")
    assert_allclose(speed[::2], speed[1::2], rtol=0.1)
    plain, plain_reported, whitened, reported = shown("least-squares", "slope")
    assert whitened == pytest.approx(reported, rel=0.15)
    assert plain > 1.5 * max(plain_reported, whitened)


def test_the_error_of_lms_follows_its_formula_and_the_informal_bound_misleads():
    for gain in ("0.01 ", "0.1 "):
        formula, mean, _, warned = shown("lms", gain, after="Warned, of 100")
        assert (mean, warned) == (pytest.approx(formula, rel=0.15), 0)
    assert shown("lms", "informal bound")[0] > 0.6
    assert shown("lms", "0.6 ", after="Warned, of 100")[-1] == 100


def test_the_fourth_moments_of_gaussian_rows_follow_their_formula():
    drawn, formula = shown("lms", "mean of x x' C x x':"), shown("lms", "2 S C S + S tr(S C):")
    assert_allclose(drawn, formula, atol=0.03)


@pytest.mark.parametrize("gain", ["0.01 ", "0.05 ", "0.1 "])
def test_the_misadjustment_follows_its_formula(gain):
    measured, formula, _ = shown("lms", gain, after="Misadjustment at")
    assert measured == pytest.approx(formula, rel=0.1)


def test_every_run_of_lms_that_ends_far_off_has_warned():
    far, warned, _ = shown("lms", "0.26 ")
    assert far == warned > 0


def test_the_gap_to_the_batch_estimate_is_log_k_over_k_only_with_a_matching_gain():
    assert shown("lms", "S = diag(1, 3):") == pytest.approx([-0.5], abs=0.07)
    assert shown("lms", "S = I:") < -0.8
    assert_allclose(*shown("lms", "√k × gap:"), rtol=0.2)


def test_only_a_decaying_gain_reaches_the_batch_estimate():
    assert_allclose(*shown("lms", "a = 0.02 ")[-2:])
    early, late = shown("lms", "a = 2/(k + 40)")[-2:]
    assert early / late == pytest.approx(10, rel=0.2)


def test_exercise_3_2_has_a_bias_and_rare_diverging_runs():
    (answer,) = answers("lms", "exercise-3.2")
    *_, percent_far, _, others = numbers(answer)
    assert 0.2 < percent_far < 0.8
    assert others == pytest.approx(-0.94, abs=0.005)
    assert shown("lms", "median estimate at rows")[-1] == pytest.approx(-0.935, abs=0.004)
    assert shown("lms", "among those that end far off:") == 100
    assert shown("lms", "far off, with no overshoot:") == 0
    assert np.divide(*shown("lms", "other sets that hold the truth:")) < 0.1
    assert_allclose(*shown("lms", "0.00002 ")[:2], rtol=0.25)
    assert abs(shown("lms", "at 0.005, with another run's noise:")) < 0.005


def test_exercise_3_3():
    (answer,) = answers("lms", "exercise-3.3")
    assert_allclose(numbers(answer), [0.237950, 0.102], atol=1e-4)


@pytest.mark.parametrize(("gain", "expected"), [("0.05 ", (0.908, 0.545)), ("0.1 ", (0.9, 0.537))])
def test_exercise_3_4_matches_the_reference_means(gain, expected):
    _, low, high = shown("adaptive-control", gain, after="Mean β")[1:].reshape(2, 3).T
    assert (low < expected).all() and (expected < high).all()


def test_about_a_tenth_of_closed_loops_diverge_at_a_gain_of_one_half():
    assert 1 <= shown("adaptive-control", "0.5 ", after="Mean β")[0] <= 10


def test_a_frozen_model_does_not_recover_from_a_change():
    assert shown("adaptive-control", "Open, then closed")[-1] == pytest.approx(0.25, rel=0.15)
    assert shown("adaptive-control", "Open, then frozen")[-1] > 1.4 * 0.25


def test_direct_control_runs_away_just_when_it_has_the_wrong_sign():
    found = [shown("adaptive-control", f"Direct, told γ {side} 0") for side in "><"]
    assert_allclose(found, [[0.25, np.inf], [np.inf, 0.25]], rtol=0.15)


def test_the_invented_output_makes_lms_take_the_direct_step():
    by_formula, by_update = (
        shown("adaptive-control", f"by {w}:") for w in ("the formula", "update")
    )
    assert_allclose([by_formula, by_update], [[1.024, -0.991]] * 2)


def test_a_zero_outside_the_unit_circle_shows_in_the_input_alone():
    inside, outside = (shown("adaptive-control", z, after="Zero  ") for z in ("-0.5 ", "-1.5 "))
    assert inside[0] == outside[0]
    assert inside[1] < 10 < 1e4 < outside[1]


def test_the_gap_of_rls_is_the_pull_of_the_prior_and_a_summand_has_the_mean_two():
    assert shown("rls", "gap less its formula: <") == 1e-9
    mean, half_width = shown("rls", "mean term with two outputs:")
    assert abs(mean - 2) < 2 * half_width


@pytest.mark.parametrize(
    "scene", ["drift", "jumps", "one moves", "collinear", "turning, all told Φ"]
)
def test_the_kalman_filter_has_the_error_that_it_promises_and_is_not_beaten(scene):
    error, promised, *rivals = shown("tracking", scene, after="Its tr P")
    assert error == pytest.approx(promised, rel=0.1)
    assert min(rivals[::2]) > 1
    gain, rate, factor = shown("tracking", scene.partition(",")[0], after="Best setting")
    assert 0.002 < gain < 0.45 and 0.002 < rate < 0.7 and 0.5 < factor < 2


def test_the_lead_of_the_kalman_filter_under_a_rotation_is_its_model():
    assert shown("tracking", "turning, only Kalman told")[2::2].min() > 5
    assert shown("tracking", "turning, all told Φ")[2::2].max() < 1.1


def test_the_nile_fit_is_that_of_statsmodels():
    assert shown("tracking", "gap to its levels and log-likelihood: <") == 1e-6
    assert_allclose(shown("tracking", "Q ="), shown("tracking", "its fit:"))


def test_the_gain_on_the_nile_settles_where_the_riccati_equation_says():
    assert shown("tracking", "last gain less the steady-state gain: <") == 1e-9
