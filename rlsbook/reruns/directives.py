"""Find the MyST directives of a text, and put other text in their place."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from markdown_it import MarkdownIt
from mdit_py_plugins.colon_fence import colon_fence_plugin

_PARSER = MarkdownIt("commonmark").use(colon_fence_plugin).disable("inline")
_HEAD = re.compile(r"\{(?P<name>[\w:-]+)\}\s*(?P<argument>.*)")
_OPTIONS = re.compile(r"(?:[ \t]*:[\w-]+:.*\n)*")

#: A line that gives a label to what follows it.
TARGET = re.compile(r"^\((\S+)\)=[ \t]*$\n?", re.MULTILINE)


@dataclass(frozen=True)
class Directive:
    """One fenced block, such as an exercise or a note."""

    name: str
    argument: str
    options: dict[str, str]
    body: str

    @property
    def classes(self) -> list[str]:
        """The CSS classes that it asks for."""
        return (self.argument if self.name == "div" else self.options.get("class", "")).split()


def rewrite(text: str, change: Callable[[Directive], str | None]) -> str:
    """Replace each directive by what ``change`` returns, inner ones first. None keeps it."""
    lines = text.split("\n")
    for token in reversed(_PARSER.parse(text)):
        head = token.type.endswith("fence") and _HEAD.fullmatch(token.info.strip())
        if not (head and token.map):
            continue
        start, end = token.map
        settings = next(_OPTIONS.finditer(token.content))[0]
        options = dict(re.findall(r":([\w-]+):[ \t]*(.*?)[ \t]*\n", settings))
        body = rewrite(token.content[len(settings) :], change)
        new = change(Directive(head["name"], head["argument"], options, body))
        if new is None and settings + body == token.content:
            continue
        if new is None:
            new = f"{token.markup}{token.info}\n{settings}{body}{token.markup}"
        lead = lines[start].partition(token.markup)[0]  # in a list or a quotation
        first, *others = new.split("\n")
        indent = re.sub(r"[^>\t]", " ", lead)
        lines[start:end] = [lead + first, *(indent + line for line in others)]
    return "\n".join(lines)
