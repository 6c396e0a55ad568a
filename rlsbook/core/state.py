"""An estimator's state."""

import math
from collections.abc import Sequence
from typing import Any

from rlsbook.kernels.compile import Vector


def views(state: Vector, shapes: Sequence[tuple[int, ...]]) -> list[Any]:
    """View an array as consecutive parts of these shapes."""
    parts, start = [], 0
    for shape in shapes:
        parts.append(state[start : (start := start + math.prod(shape))].reshape(shape))
    return parts
