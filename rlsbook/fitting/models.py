"""Builds the estimator that a request describes."""

from typing import Any

import rlsbook as rb
from rlsbook._errors import UserError

#: The method and the settings that were given, each named as its flag is.
Model = dict[str, Any]

_DYNAMIC = ("forgetting", "p0", "p_max", "directional", "nb", "nk")
#: The settings that each method takes.
METHODS = {
    "rls": ("forgetting", "window", "p0", "p_max", "directional"),
    "lms": ("gain", "normalize", "epsilon", "leakage"),
    "kalman": ("drift", "noise_var", "p0"),
    "gwvrrls": ("regularization", "schedule", "rate", "cutoff", "centre", "forgetting", "window"),
    "arx": (*_DYNAMIC, "na"),
    "armax": (*_DYNAMIC, "na", "nc"),
    "oe": (*_DYNAMIC, "nf"),
    "bj": (*_DYNAMIC, "nc", "nd", "nf"),
}
CONSTANT = "const"
DYNAMIC_METHODS = ("arx", "armax", "oe", "bj")
SCHEDULES = ("constant", "until-full-rank", "null-space", "fading")
CENTRES = ("zero", "previous")

_FADING_RATE = 0.9


def flag(setting: str) -> str:
    """The flag that gives a setting."""
    return "--" + setting.replace("_", "-")


def needs_order(model: Model) -> bool:
    """Whether the estimate depends on the order of the rows."""
    varies = model.get("schedule", "constant") != "constant" or model.get("centre") == "previous"
    forgets = "window" in model or model.get("forgetting", 1) != 1
    return varies or forgets or model.get("method", "rls") not in ("rls", "gwvrrls")


def check_settings(model: Model, resuming: bool) -> None:
    """Refuse a setting that would have no effect."""
    method = model.get("method", "rls")
    for setting in model:
        if resuming:
            raise UserError(
                f"A resumed estimator keeps its method and settings. Leave out {flag(setting)}."
            )
        if setting != "method" and setting not in METHODS[method]:
            owners = " or ".join(name for name, own in METHODS.items() if setting in own)
            raise UserError(
                f"{flag(setting)} has no effect on {method}. "
                f"Leave it out, or give --method {owners}."
            )
    if model.get("schedule") != "fading" and {"rate", "cutoff"} & set(model):
        raise UserError("--rate and --cutoff have no effect without --schedule fading.")


def build(model: Model, n: int, constant: bool) -> Any:
    """A fresh estimator of any method but ``kalman``. ``n`` counts the inputs and the constant."""
    method = model.get("method", "rls")
    memory = {"forgetting": model.get("forgetting", 1.0), "window": model.get("window")}
    windup: Model = {"directional": "directional" in model, "P_max": model.get("p_max")}
    if method in DYNAMIC_METHODS:
        adaptation = rb.Forgetting(memory["forgetting"], **windup)
        return _dynamic(model, n - constant, constant, adaptation=adaptation, P0=model.get("p0"))
    if method == "lms":
        defaults: Model = {} if "gain" in model else {"gain": 0.1, "normalize": "power"}
        return rb.LMS(n, **defaults | {k: v for k, v in model.items() if k != "method"})
    if method == "gwvrrls":
        R, schedule = model.get("regularization", 1.0), model.get("schedule", "constant")
        if schedule == "fading":
            R = rb.schedules.fading(R, model.get("rate", _FADING_RATE), model.get("cutoff"))
        elif schedule != "constant":
            R = getattr(rb.schedules, schedule.replace("-", "_"))(R)
        alpha = rb.schedules.previous() if model.get("centre") == "previous" else None
        return rb.GWVRRLS(n, R=R, alpha=alpha, **memory)
    return rb.RLS(n, P0=model.get("p0"), **memory, **windup)


def _dynamic(model: Model, n_inputs: int, constant: bool, **settings: Any) -> Any:
    """The constant is a last input of ones, so that a saved model's inputs name all its terms."""
    method = model["method"]
    if "nf" in METHODS[method] and not n_inputs:
        raise UserError(f"--method {method} needs --inputs. For a time series, give armax.")
    orders = {"na": 2, "nb": (2,), "nc": 1, "nd": 1, "nf": (2,), "nk": (1,)}
    orders = {name: model.get(name, orders[name]) for name in orders if name in METHODS[method]}
    for name, given in orders.items():
        if isinstance(given, tuple):
            if len(given) not in (1, n_inputs):
                raise UserError(
                    f"--{name} has {len(given)} values for {n_inputs} "
                    "inputs. Give one for each input, or one for all."
                )
            orders[name] = [*(given * n_inputs)[:n_inputs], *[int(name == "nb")] * constant]
    make = getattr(rb, f"Recursive{method.upper()}")
    return make(**orders, **settings, constant="input" if constant else False)
