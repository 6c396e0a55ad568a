"""The warnings that estimators give."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_Held = list[tuple[str, type[Warning]]]
_held: ContextVar[_Held | None] = ContextVar("held", default=None)


class DivergenceWarning(RuntimeWarning):
    """An estimate is growing without bound, because the gain is too large for the regressors."""


class DataWarning(RuntimeWarning):
    """The data do not support the estimate under these settings. The message names the cure."""


class Message(str):
    """A cause and its cure, kept apart so that a command can name its cure for that ``kind``."""

    kind: str
    cause: str

    def __new__(cls, cause: str, cure: str = "", *, kind: str = "") -> "Message":
        """Join the cause and the library's cure."""
        message = super().__new__(cls, f"{cause} {cure}".rstrip())
        message.kind, message.cause = kind, cause
        return message


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the first caller outside the library."""
    if (kept := _held.get()) is not None:
        kept.append((message, category))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("rlsbook."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held() -> Iterator[_Held]:
    """Gather the arguments of ``warn``, in this thread only, for work that may be taken back."""
    kept: _Held = []
    token = _held.set(kept)
    try:
        yield kept
    finally:
        _held.reset(token)
