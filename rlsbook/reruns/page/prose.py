"""The book's MyST Markdown as HTML: maths, theorems, exercises, solutions and notes."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.myst_blocks import myst_block_plugin
from mdit_py_plugins.myst_role import myst_role_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer, TextLexer

#: The directives that a page knows. Any other is shown as a note under the directive's name.
DIRECTIVES = {
    *("admonition", "dropdown", "exercise", "math", "solution-start", "solution-end"),
    *("caution", "hint", "important", "note", "seealso", "tip", "warning"),
    *("prf:corollary", "prf:definition", "prf:lemma", "prf:proof", "prf:theorem"),
}

_DIRECTIVE = re.compile(r"\{([\w:-]+)\}\s*(.*)")
_OPTION = re.compile(r":([\w-]+):[ \t]*(.*)\n?")
_TITLED = re.compile(r"(.+?)\s*<(.+)>", re.DOTALL)


class Prose:
    """Renders a notebook's Markdown."""

    def __init__(self) -> None:
        self._parser = MarkdownIt("commonmark").enable("table")
        for plugin in (colon_fence_plugin, deflist_plugin, myst_block_plugin, myst_role_plugin):
            self._parser.use(plugin)
        self._parser.use(dollarmath_plugin, renderer=_maths)
        self._rule("fence", self._fence)
        self._rule("colon_fence", self._fence)
        self._rule("myst_role", self._role)
        self._rule("myst_target", lambda token: f'<span id="{escape(token.content)}"></span>')

    def block(self, text: str) -> str:
        """Render a cell. A solution's box is opened by one cell and closed by a later one."""
        return self._parser.render(text)

    def inline(self, text: str) -> str:
        """Render a title or a caption."""
        return self._parser.renderInline(text)

    def _rule(self, kind: str, render: Any) -> None:
        def rule(renderer: object, tokens: Sequence[Token], position: int, *_: object) -> str:
            return render(tokens[position])

        self._parser.add_render_rule(kind, rule)

    def _role(self, token: Token) -> str:
        name, text = token.meta["name"], token.content
        if name == "math":
            return f'<span class="math">{_maths(text, {"display_mode": False})}</span>'
        titled = _TITLED.fullmatch(text)
        text, target = titled.groups() if titled else (text, text)
        if name in ("ref", "doc", "prf:ref"):
            return f'<a href="#{escape(target)}">{escape(text)}</a>'
        return f"<code>{escape(text.lstrip('~'))}</code>"

    def _fence(self, token: Token) -> str:
        if not (directive := _DIRECTIVE.fullmatch(token.info.strip())):
            return listing(token.content, python=token.info.strip() == "python")
        name, argument = directive.groups()
        options, body = {}, token.content
        while option := _OPTION.match(body):
            options[option[1]], body = option[2].strip(), body[option.end() :]
        return self._directive(name, argument, options, body)

    def _directive(self, name: str, argument: str, options: Mapping[str, str], body: str) -> str:
        label = options.get("label") or options.get("name")
        anchor = f' id="{escape(label)}"' if label else ""
        if name == "solution-start":
            return f'<details class="box solution"{anchor}><summary>Solution</summary>'
        if name == "solution-end":
            return "</details>"
        if name == "math":
            return f'<div class="math block"{anchor}>{_maths(body, {"display_mode": True})}</div>'
        if name == "prf:proof":
            return f'<div class="proof">{self.block(f"Proof. {body.lstrip()}")}</div>'
        if name == "exercise" or name.startswith("prf:"):
            name = name.removeprefix("prf:")
            title = f"{name.capitalize()} {options.get('enumerator', '')}".strip()
            title += f" ({argument})" if argument else ""
        elif name in ("admonition", "dropdown"):
            title = argument
        else:
            title, body = name.replace("seealso", "see also").capitalize(), f"{argument}\n{body}"
        classes = ["box", name, *options.get("class", "").split()]
        start = f'class="{escape(" ".join(classes))}"{anchor}'
        title, body = self.inline(title), self.block(body)
        if "dropdown" in classes:
            return f"<details {start}><summary>{title}</summary>{body}</details>"
        return f'<aside {start}><p class="title">{title}</p>{body}</aside>'


def listing(source: str, python: bool = True) -> str:
    """Render code, with colours if it is Python."""
    return highlight(source, PythonLexer() if python else TextLexer(), HtmlFormatter())


def _maths(latex: str, options: Mapping[str, Any]) -> str:
    return rf"\[{escape(latex)}\]" if options["display_mode"] else rf"\({escape(latex)}\)"
