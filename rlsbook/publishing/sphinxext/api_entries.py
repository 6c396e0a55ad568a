"""Have each entry of the API reference show its true parameters, and each of them once."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

_LISTS = ("Parameters", "Attributes")
_ITEM = re.compile(r"[*\w]+(, [*\w]+)*( : .*)?")


def setup(app: Sphinx) -> None:
    """Register the hooks."""
    app.connect("autodoc-process-docstring", _end_lists, priority=400)  # before Napoleon reads it
    app.connect("autodoc-process-signature", _mend_signature)
    app.connect("autodoc-skip-member", _skip_settings)


def _end_lists(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """End a list of parameters at a paragraph, each line of which Napoleon would take for one."""
    mended: list[str] = []
    in_list = False
    for line in lines:
        if set(line) == {"-"} and mended:
            in_list = mended[-1] in _LISTS
        elif in_list and not mended[-1] and line[:1].strip() and not _ITEM.fullmatch(line):
            mended.append("")  # two empty lines end a section
            in_list = False
        mended.append(line)
    lines[:] = mended


def _mend_signature(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, signature: str | None, returns: str
) -> tuple[str | None, str]:
    if signature == "(*args, **kwargs)" and what == "class" and "__init__" in vars(obj):
        own = inspect.signature(obj.__init__)  # autodoc has read the __new__ of a mocked base
        own = own.replace(parameters=list(own.parameters.values())[1:])
        signature = stringify_signature(own, show_annotation=False)
    if signature:
        # A default such as <built-in method> is no Python, and Sphinx could not parse the rest.
        signature = re.sub(r"=<.*?>(?=[,)])", "=...", signature)
        signature = re.sub(r"(, \*)?(, _\w+(=\w+)?)+\)", ")", signature)  # private
    return signature, returns


def _skip_settings(
    app: Sphinx, what: str, name: str, obj: Any, skip: bool, options: Any
) -> bool | None:
    """Leave out an attribute that only gives back an argument, which the parameters explain."""
    return True if inspect.getdoc(obj) == f"The setting ``{name}``." else None
