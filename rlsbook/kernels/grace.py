"""Spare a small script the wait for the compiler.

While a process has made at most one estimator, its first small calls run as plain Python. A control
loop that warms up has two, the spare and its own. So making a second estimator ends the grace, and
compiles all that the calls so far would have compiled.
"""

import copy
import time
from collections.abc import Callable
from typing import Any

import numpy as np

#: The grace lasts so many seconds of Python at most, and covers arrays of up to so many numbers.
SECONDS, SMALL = 0.2, 4000

_estimators, _spent = 0, 0.0
#: A call for each kernel and kind of arguments that has been put off.
_owed: dict[Any, tuple[Callable[..., Any], tuple[Any, ...]]] = {}


def count_estimator() -> None:
    """Say that an estimator is being made."""
    global _estimators
    _estimators += 1
    while _estimators > 1 and _owed:
        kernel, arguments = _owed.popitem()[1]
        kernel(*arguments)


def covers(arguments: tuple[Any, ...]) -> bool:
    """Say whether a call is to go uncompiled."""
    largest = max((a.size for a in arguments if isinstance(a, np.ndarray)), default=0)
    return _estimators <= 1 and _spent < SECONDS and largest <= SMALL


def put_off(kernel: Callable[..., Any], plain: Callable[..., Any], arguments: Any) -> Any:
    """Call ``plain`` in place of ``kernel``, and keep a copy of the arguments to compile it by."""
    global _spent
    start = time.perf_counter()
    if (key := (kernel, *map(type, arguments))) not in _owed:
        _owed[key] = kernel, copy.deepcopy(arguments)
    result = plain(*arguments)
    _spent += time.perf_counter() - start
    return result
