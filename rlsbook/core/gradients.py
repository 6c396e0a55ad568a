"""What the sums of ``kernels/overshoot.py`` have to say, for LMS and the gradient mechanisms."""

from typing import Any

from rlsbook.core.warnings import Message, warn
from rlsbook.kernels.overshoot import DUE, REPORTED


def has_strayed(sums: Any) -> bool:
    """Say, once, that overshooting steps have carried the estimate away."""
    if strayed := _is_news(sums, "strayed"):
        sums["far"] = 0.0
    return strayed


def warn_of_quiet_rows(sums: Any, name: str, epsilon: Any) -> None:
    """Give a ``DataWarning``, once, if normalized steps have let the noise throw the estimate."""
    if _is_news(sums, "scattered") and epsilon != "auto":
        cause = (
            f"{name} divides its steps by ‖x‖², and on quiet rows that has let the noise throw "
            "the weights by about their own size or more."
        )
        warn(Message(cause, 'Pass epsilon="auto".', kind="quiet rows"))
    if _is_news(sums, "woke_thrown"):
        warn(
            f"The record opens with a pause, in which the noise has thrown the weights of {name}: "
            "no louder input had shown it to be one. Give epsilon a number, about a tenth of the "
            "‖x‖² of the loud rows, or start after the pause."
        )


def _is_news(sums: Any, flag: str) -> bool:
    if due := bool(sums[flag] == DUE):
        sums[flag] = REPORTED
    return due
