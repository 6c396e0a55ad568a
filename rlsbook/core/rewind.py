"""Taking an object back to how it was, after a call that fails or rows that were only tried."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


def copies(owner: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Copy an object's attributes. What cannot be copied, such as an open file, is shared."""
    copied, memo = dict(attributes), {id(owner): owner}
    for name, value in attributes.items():
        with suppress(TypeError, copy.Error):
            copied[name] = copy.deepcopy(value, memo)
    return copied


def checkpoint(owner: Any) -> Callable[[], None]:
    """Return a function that puts any object's attributes back as they are now, once."""
    attributes = copies(owner, vars(owner))
    return lambda: setattr(owner, "__dict__", attributes)


@contextmanager
def undone_on_failure(rewind: Callable[[], None]) -> Iterator[None]:
    """Call ``rewind`` if the block fails or is interrupted."""
    try:
        yield
    except BaseException:
        rewind()
        raise
