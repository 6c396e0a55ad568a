"""What travels to a worker and back. A scheduler imports this, so it imports nothing slow."""

from collections.abc import Mapping
from dataclasses import dataclass

from rlsbook.reruns.parameters import Value


@dataclass(frozen=True)
class Task:
    """A run. Two tasks with one ``key`` give one result."""

    key: str
    stem: str
    #: The notebook, without its stored outputs.
    source: str
    #: What the reader set, and then that with every other default.
    values: Mapping[str, Value]
    settings: Mapping[str, Value]
    #: Digests of the package, and of the reader's table if there is one.
    package: str
    table: str
    #: The notebook's own folder. It runs there, on any machine that has it.
    folder: str = ""


@dataclass(frozen=True)
class Outcome:
    """The executed notebook's file, or else why there is none."""

    notebook: bytes = b""
    error: str = ""
    details: str = ""
