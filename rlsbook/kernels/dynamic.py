"""The recursion that all dynamic models share: predict, find a gain, correct, project, remember.

Without a prior from the user it has a start-up. Each parameter gets a weak prior in the units of
its own signal, when that signal first moves. A model with filters (C, D or F) also computes its
first gradients from poor estimates, and at λ = 1 would keep their errors in P for ever. So at first
it forgets, and begins as the nearest linear regression, which has no false minimum. Both aids die
away as ``fade`` falls from 1 to 0. A parameter that the signals do not excite is held meanwhile.

The latest rows are kept in a log. ``run`` stops where the estimator has work to do on them.
"""

import numpy as np
from numpy.typing import NDArray

from rlsbook.kernels.common import LARGEST, dot, scalars
from rlsbook.kernels.compile import Matrix, Scalars, Stack, Vector, helper, inlined, kernel
from rlsbook.kernels.excitation import is_news
from rlsbook.kernels.givens import (
    ENERGY,
    FLOOR,
    IDLE,
    LEAST,
    PIVOT,
    ROUNDING,
    UNEXCITED,
    absorb,
    clear_target,
    forget,
    set_row,
    solve,
)
from rlsbook.kernels.gradient import POWER, gain_factors, norm
from rlsbook.kernels.innovations import FREE_RUN, VAGUE, Copies, follow_estimate, step
from rlsbook.kernels.kalman import add_drift, add_outer, kalman_gain
from rlsbook.kernels.overshoot import FIELDS, add_scatter, add_step, conclude, input_level, observe
from rlsbook.kernels.predictor import (
    DISTURBANCE,
    DIVISOR,
    MISSING,
    ORDER,
    ORIGIN,
    OUTPUT,
    PEAK,
    START,
    VALUES,
    Plan,
    follow_output,
    gather,
    gradient,
    take_inputs,
)
from rlsbook.kernels.stability import is_stable
from rlsbook.kernels.wander import HOLDS, PERIOD, has_just_overruled, has_just_wandered
from rlsbook.kernels.windup import RECENT, bound_variances, forget_along, has_just_outgrown

HEAD = scalars(
    "samples",
    "steps",
    "projections",  # the steps that were shortened
    "fade",
    "pull",  # fade², as the last row used it
    "asleep",  # how many parameters await their prior
    "lacking",  # 0 once the rows determine θ; before that, at least how many more it will take
    "unexcited",  # how many parameters the measured signals have yet to excite
    "stale",  # the rows since they last excited one
    "squares",  # the discounted sum of e² over its variance
    "count",  # that of 1
    "count2",  # that of 1, discounted by λ²
    "logged",  # the rows given to the log
    "restarted",  # what that was when P was last reset
    "began",  # and when the start-up began, which is later if a signal was late
    "pause",  # ``run`` stops once it has logged so many
    "gaps",  # 1 once a gap has come
    "exact",  # 1 while the exact predictor is in use
    "reviewable",  # 1 if the estimate rests on the logged rows alone, so their fit may replace it
    "confirmed",  # 1 once two searches of a review have found the same minimum
    "overshoots",  # by how many the gradient steps that enlarge their error lead the others
    "warned",  # the sum of the flags of the warnings given
    "notice",  # 0, or why the estimator must look at the state: one of the following
    "overlong",  # see ``windup.has_just_outgrown``
    *HOLDS,
    *FIELDS,
)
#: Work or a warning is due; rest began or ended; the state is wild; the excitation has changed.
NEWS, TURNED, LOST, EXCITATION = 1.0, 2.0, 3.0, 4.0
_HEAD_SIZE = HEAD.itemsize // 8

TUNING = scalars(
    "method",
    "rate",  # λ, R2 or the gain
    "first_length",  # of ``theta0``
    "patience",  # the rows that make a rest
    *("directional", "P_max"),  # the options of forgetting
    *("normalize", "epsilon_root", "epsilon_share"),  # those of a gradient step, as LMS has them
)
#: The methods. LINEAR is for models with no filter.
LINEAR, PSEUDO_LINEAR, PREDICTION_ERROR = range(3)
#: What ``run`` does. HASTY learns too, but declines a row with an unchecked value. HOLD only
#: predicts, and SIMULATE also takes each prediction for its output.
HASTY, LEARN, HOLD, SIMULATE = range(4)

#: The rows of ``priors``: the signal in whose units a parameter's default prior is, its variance in
#: those, and by how many times the data must outweigh it to determine the parameter.
UNIT, VARIANCE, MARGIN = range(3)
#: The default prior variance of a parameter, over that at which its term matches the noise.
#: A linear model takes the weakest that rounding allows. The others are calmer with a firmer one.
LINEAR_PRIOR, FILTERED_PRIOR = 1e10, 1e2
#: The start-up's first λ is 1 less this. The shortfall then falls by a factor e in so many samples.
START_FORGETTING, START_SAMPLES = 0.05, 150.0
#: The start-up ends when ``fade`` is below the first. Below the second, gaps get exact treatment.
_FADED, SETTLING = 1e-6, 0.3
#: Above this, the errors are the start-up's own, so a detector gets an infinite variance for them.
_TRUSTED = 0.15
#: A signal that first moves within so many rows of the others belongs to the same start-up.
_SAME_START = 100.0
#: How often a step that would make the predictor unstable is halved, before it is dropped.
_HALVINGS = 10
#: This lead of overshoots is divergence, in a model whose projection keeps a wild estimate finite.
_OVERSHOOT_LEAD = 50.0


@helper
def _wake(head: Scalars, priors: Matrix, gauges: Matrix, moved: float, j: int) -> float:
    """Return the prior variance of parameter j, whose signal has just begun to move.

    For a model with filters this restarts the start-up.
    """
    size = gauges[PEAK, int(priors[UNIT, j])]
    size = moved if moved > size else size
    if priors[VARIANCE, j] == FILTERED_PRIOR:
        head["fade"], head["exact"] = 1.0, 0.0
        if head["logged"] > head["began"] + _SAME_START:
            head["began"] = head["pause"] = head["logged"]
    head["asleep"] -= 1.0
    return priors[VARIANCE, j] / size / size


@helper
def _gradient_gain(
    head: Scalars, tuning: Scalars, psi: Vector, y: float, error: float, spread: float
) -> tuple[float, float]:
    """Return ``gain`` and ``unit`` in K = gain (unit ψ) (toolbox 3-63, 3-64); watch the step."""
    size, start, n, rate = norm(psi), tuning["first_length"], len(psi), tuning["rate"]
    observe(head, y, size * size)
    floor = tuning["epsilon_root"] + tuning["epsilon_share"] * input_level(head, size)
    gain, unit = gain_factors(size, rate, int(tuning["normalize"]), floor)
    gain /= spread
    if tuning["method"] != LINEAR and head["overshoots"] < _OVERSHOOT_LEAD:
        lead = head["overshoots"] + (1.0 if gain * size * unit * size > 2.0 else -1.0)
        head["overshoots"] = lead if lead > 0.0 else 0.0
        head["far"] = 1.0 if lead == _OVERSHOOT_LEAD else head["far"]
    if gain * unit < np.inf:  # else too faint for the sums, which need squares
        if tuning["normalize"] == POWER and rate < 2.0:
            add_scatter(head, error, size * size, gain * unit, rate, start, n)
        add_step(head, error, size * size, gain * unit, start, n)
    return gain, unit


@inlined
def _project(
    plan: Plan, theta: Vector, K: Vector, error: float, trial: Vector, work: Vector
) -> int:
    """Halve K while θ + K e would make C or an F unstable; return how often."""
    for halvings in range(_HALVINGS + 1):
        stable = True
        for j in range(len(theta)):
            trial[j] = theta[j] + K[j] * error
        for signal in range(len(plan)):
            if plan[signal, DIVISOR]:
                stable &= is_stable(trial, plan[signal, START], plan[signal, ORDER], work)
        if stable:
            return halvings
        for j in range(len(theta)):
            K[j] = 0.5 * K[j] if halvings < _HALVINGS else 0.0
    return _HALVINGS + 1


@kernel
def run(
    state: Vector,
    settings: tuple[Vector, Plan, Matrix],
    estimate: tuple[Vector, Vector, Vector, Vector],
    signals: tuple[Stack, Matrix, Matrix],
    scratch: Matrix,
    factor: Matrix,
    watch: Vector | None,
    cures: tuple[Vector, Matrix] | None,
    walk: Stack | None,
    descent: bool | None,
    filters: tuple[Plan, Copies, Matrix, NDArray[np.complex128]] | None,
    excitation: tuple[Plan, Matrix, Vector, Vector] | None,
    u: Matrix,
    y: Vector,
    record: tuple[Matrix, Matrix, Matrix, NDArray[np.bool_], Stack, Stack, Matrix, Stack],
    first: int,
    mode: int,
) -> int:
    """Take the rows from ``first`` until the end or a pause; return the first row not taken.

    ``dynamic.model_state`` describes the fields. What a ``None`` would need is not compiled:

    - ``watch`` is for forgetting, with the ``factor`` of ``givens``, and ``cures`` for its options.
    - ``walk`` is the drift of a random walk, with the ``factor`` of ``kalman``.
    - ``descent`` is for a gradient mechanism.
    - ``filters`` is for a model with C, D or F, and ``excitation`` for one that also has a P.

    For the full history, ``factors`` gets each row's factor, and ``unknown`` is infinite where a
    parameter awaits its prior.
    """
    tunings, plan, priors = settings
    head, tuning = state[:_HEAD_SIZE].view(HEAD)[0], tunings.view(TUNING)[0]
    theta, waiting, needed, free = estimate
    rings, gauges, log = signals
    K, psi, trial, work = scratch[0], scratch[1], scratch[2], scratch[3]
    predictions, errors, path, identified, error_variances, gains, unknown, factors = record
    n, inputs, mask = len(theta), log.shape[1] - 1, rings.shape[2] - 1
    rate, directional = tuning["rate"], tuning["directional"] > 0.0
    entry = int(head["logged"]) % len(log)
    if cures is not None:
        bounds, energies = cures
    if walk is not None:
        F, d = factor[:n], factor[n]
    if filters is not None:
        links, copies, sensors, weights = filters
        pem = tuning["method"] == PREDICTION_ERROR
    if mode == HASTY:
        for i in range(u.shape[1] + 1):
            if not abs(u[first, i - 1] if i else y[first]) <= LARGEST:
                return first

    for row in range(first, len(y)):
        # Predict.
        k, origin = int(head["steps"]), gauges[ORIGIN, OUTPUT]
        gap = take_inputs(plan, rings, gauges, k, u, row, log, entry)
        whole, turned = gather(plan, rings, gauges, k, tuning["patience"], psi)
        if turned:
            head["notice"] = TURNED
            return row
        if excitation is not None and head["unexcited"]:
            learns = whole and y[row] == y[row] and mode <= LEARN
            if learns and is_news(head, excitation, gauges, log, entry):
                head["notice"] = EXCITATION
                return row
        log[entry, inputs] = output = FREE_RUN if mode == SIMULATE else y[row] - origin
        expected, spread, exact = dot(psi, theta), 1.0, head["exact"] > 0.0
        if filters is not None:
            pull = head["fade"] * head["fade"] if pem and not exact and mode <= LEARN else 0.0
            if exact:
                slope = psi if pem else work
                expected, spread = step(links, copies, sensors, weights, theta, log, entry, slope)
            elif pem:
                gradient(plan, rings, gauges, theta, k, pull, head["pull"], psi)
            head["pull"] = pull
            for j in range(n):
                psi[j] *= free[j]
        if excitation is not None and head["unexcited"]:
            held = excitation[3]
            for j in range(n):
                psi[j] = 0.0 if held[j] else psi[j]
        predictions[row, 0] = prediction = expected + origin if whole else np.nan
        errors[row, 0] = y[row] - prediction
        output = expected if mode == SIMULATE else output
        error, lost, peak = output - expected, not spread < VAGUE * VAGUE, gauges[PEAK, OUTPUT]
        usable = whole and output == output and mode <= LEARN and not lost
        gauges[PEAK, OUTPUT] = peak = abs(output) if abs(output) > peak else peak

        # Discount P (toolbox 3-62), and give priors.
        forgetting = 1.0 - START_FORGETTING * head["fade"] if usable else 1.0
        if watch is not None:
            forgetting = rate if rate < forgetting and not directional else forgetting
            if forgetting < 1.0:
                forget(factor, forgetting)
        if walk is not None:
            for j in range(n):
                d[j] /= forgetting
        if descent is not None:  # the sums only show the size of the recent errors
            forgetting = 0.995
        for j in range(n if usable and head["asleep"] else 0):
            if descent is None and waiting[j] and abs(psi[j]) > 1e-140:
                prior = _wake(head, priors, gauges, abs(psi[j]), j)
                waiting[j], needed[j] = 0.0, priors[MARGIN, j] / prior
                if watch is not None:
                    factor[PIVOT, j] = factor[ENERGY, j] = 1.0 / prior
                    factor[LEAST, j], factor[IDLE, j] = FLOOR / prior, 0.0
                if cures is not None:
                    bounds[j] = 0.0
                if walk is not None:
                    for i in range(n):
                        work[i] = i == j
                    add_outer(F, d, work, rate * prior, j + 1)
        if cures is not None and directional and usable and rate < 1.0:
            forget_along(factor, theta, psi, rate)
            forgetting *= rate
            for j in range(n):
                energies[RECENT, j] = rate * energies[RECENT, j] + psi[j] * psi[j] / spread
        if cures is not None and tuning["P_max"]:
            bound_variances(factor, theta, bounds, forgetting, tuning["P_max"], np.inf)
        head["squares"] *= forgetting
        head["count"] = forgetting * head["count"] + usable
        head["count2"] = forgetting * forgetting * head["count2"] + usable

        # Find the gain, and correct.
        variance = spread
        if usable:
            if watch is not None:
                clear_target(factor)
                set_row(factor, psi, 1.0)  # so the solution is the correction for an error of 1
                variance = 1.0 / absorb(factor, 1.0 / spread, UNEXCITED if rate < 1.0 else ROUNDING)
                solve(factor, K)
            if walk is not None:
                variance = kalman_gain(F, d, K, psi, rate * spread, n)
            if descent is not None:
                gain, unit = _gradient_gain(head, tuning, psi, output, error, spread)
                for j in range(n):
                    K[j] = gain * (unit * psi[j])
            if filters is not None:
                head["projections"] += _project(plan, theta, K, error, trial, work) > 0
                if exact:
                    follow_estimate(copies, K, error)
            for j in range(n):
                theta[j] += K[j] * error if K[j] else 0.0
            head["squares"] += error * error / variance
            head["samples"] += 1.0
            head["fade"] *= 1.0 - 1.0 / START_SAMPLES if head["fade"] > _FADED else 0.0

        if head["lacking"]:
            lacking = head["lacking"] - usable
            for j in range(n):
                needed[j] *= forgetting
                known = not (waiting[j] or head["unexcited"])
                if watch is not None:
                    known &= factor[PIVOT, j] > needed[j] and factor[IDLE, j] <= 0.0
                if walk is not None:
                    known &= d[j] * needed[j] < rate
                lacking = lacking if known or lacking else 1.0
            head["lacking"] = lacking
        looks = rate < 1.0 and k % PERIOD == 0 and head["fade"] < 0.01
        if watch is not None and looks:
            news = has_just_wandered(watch, factor, theta, head["squares"], head["count"])
            if has_just_overruled(head, factor, head["steps"], rate) or news:
                head["notice"] = NEWS
        if (
            cures is not None
            and directional
            and looks
            and has_just_outgrown(head, factor, energies)
        ):
            head["notice"] = NEWS
        if walk is not None:
            add_drift(F, d, walk, 0, work, n)

        # Remember. A prediction that stands in for y is bounded, lest an unstable A overflow.
        missing = output != output
        if missing:
            output = expected if abs(expected) <= peak else -peak if expected < 0.0 else peak
        rings[VALUES, OUTPUT, k & mask] = -output
        rings[MISSING, OUTPUT, k & mask] = rings[MISSING, DISTURBANCE, k & mask] = missing
        if filters is not None:
            follow_output(plan, rings, theta, k, pull, peak)
            if (gap or missing) and len(copies):
                head["gaps"] = 1.0
        head["steps"] = k + 1.0
        head["logged"] += 1.0
        entry = entry + 1 if entry + 1 < len(log) else 0

        # Record.
        if len(path):
            identified[row] = not head["lacking"]
            for j in range(n):
                path[row, j] = theta[j]
        if len(error_variances):
            error_variances[row, 0, 0] = variance if usable and descent is None else np.nan
            if head["fade"] > _TRUSTED and not len(gains):
                error_variances[row, 0, 0] = np.inf
        if len(gains):
            for j in range(n):
                gains[row, j, 0] = K[j] if usable else 0.0
                unknown[row, j] = np.inf if waiting[j] else 0.0
            for i in range(factor.shape[0]):
                for j in range(factor.shape[1]):
                    factors[row, i, j] = factor[i, j]

        calls = head["gaps"] > head["exact"] and head["fade"] < SETTLING and head["samples"] > 0.0
        if lost or calls or head["logged"] >= head["pause"]:
            head["notice"] = LOST if lost else NEWS
            return row + 1
        if k & (k + 1) == 0:  # the rows have doubled
            head["notice"] = NEWS
    if descent is not None:
        length = norm(theta)
        if conclude(head, length * length, tuning["first_length"], n):
            head["notice"] = NEWS
    return len(y)
