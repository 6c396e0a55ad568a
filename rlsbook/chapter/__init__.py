"""What a notebook shows its results with: claims, tables, headline numbers and figures.

Everything is shown rounded, so that a rerun on another processor gives the same text.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from rlsbook._format import fixed, magnitude, noise, percent, significant
from rlsbook.chapter import claim
from rlsbook.chapter.display import headline
from rlsbook.chapter.sliders import slider
from rlsbook.chapter.tables import table

if TYPE_CHECKING:
    from rlsbook.chapter import style

__all__ = [
    "claim",
    "headline",
    "slider",
    "style",
    "table",
    "fixed",
    "magnitude",
    "noise",
    "percent",
    "significant",
]


def __getattr__(name: str) -> ModuleType:
    """Load Matplotlib only for ``style``, which the commands that read notebooks do not need."""
    if name != "style":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.style")
