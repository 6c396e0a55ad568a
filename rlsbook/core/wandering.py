"""The warning that faint excitation has let an estimate wander."""

from rlsbook.core.arrays import Names
from rlsbook.core.warnings import warn
from rlsbook.kernels.compile import Vector
from rlsbook.kernels.wander import TOLD, WANDERED


def warn_of_wandering(watch: Vector, names: Names, cure: str) -> None:
    """Give a ``DataWarning`` if the watch has found a parameter, unless one has been given."""
    if 0 < watch[WANDERED] <= len(names) and not watch[TOLD]:
        watch[TOLD] = 1.0
        warn(
            f"The estimate of {names[int(watch[WANDERED]) - 1]} has wandered: the recent rows "
            f"excite it so faintly that forgetting has left it to the noise (windup). {cure}"
        )
