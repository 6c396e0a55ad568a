"""The warnings of forgetting: an estimate has wandered, or a guard or a cure has gone too far."""

from rlsbook.core.arrays import Names
from rlsbook.core.warnings import Message, warn
from rlsbook.kernels.compile import Scalars, Vector
from rlsbook.kernels.wander import TOLD, WANDERED


def warn_of_wandering(watch: Vector, names: Names, cure: str) -> None:
    """Give a ``DataWarning`` if the watch has found a parameter, unless one has been given."""
    if 0 < watch[WANDERED] <= len(names) and not watch[TOLD]:
        watch[TOLD] = 1.0
        cause = (
            f"The estimate of {names[int(watch[WANDERED]) - 1]} has wandered: the recent rows "
            f"excite it so faintly that forgetting has left it to the noise (windup)."
        )
        warn(Message(cause, cure, kind="windup"))


def warn_of_overruling(head: Scalars, names: Names) -> None:
    """Give a ``DataWarning``, once, if the guard against windup ignores rows that do vary."""
    if (name := _news(head, "overruled", names)) is not None:
        warn(
            f"The column {name} varies, but by under 1e-10 of its size once the earlier columns "
            "are taken out, so the guard against windup holds its parameter and ignores that. "
            "Centre the column: subtract its level, or the column that it nearly repeats."
        )


def warn_of_long_memory(head: Scalars, names: Names) -> None:
    """Give a ``DataWarning``, once, if directional forgetting has all but stopped tracking."""
    if (name := _news(head, "overlong", names)) is not None:
        cause = (
            f"Directional forgetting remembers {name} far longer than the forgetting factor asks "
            "for, as it does beside a constant column, so it will be slow to follow a change."
        )
        warn(Message(cause, "Use P_max in its place, which keeps tracking.", kind="long memory"))


def _news(head: Scalars, field: str, names: Names) -> str | None:
    """The parameter that a kernel has named in a field, whose sign then marks it as told."""
    if not 0 < head[field] <= len(names):
        return None
    head[field] *= -1
    return str(names[int(-head[field]) - 1])
