"""Cut the pages into passages, which ``search.js`` ranks and quotes.

Sphinx's own index knows only which words a page has. It drops numbers, and its snippets are raw
TeX that a browser refuses to fetch from a disk.
"""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes
from sphinx.application import Sphinx

#: The anchor of something that readers know by its number: ``figure-7``, ``exercise-g-3``.
#: An equation's, such as ``eq-g-3``, starts no passage.
_NUMBERED = re.compile(r"(?!eq-)([a-z]+)-((?:[a-z]-)?[1-9]\d{0,2}(?:-\d+)*)")
#: An equation's number: ``\tag{17}``, ``\text{(G.3)}`` or ``\qquad (17)``.
_EQUATION = re.compile(r"(?:\\tag\{|\\text\{\(|quad *\()((?:[A-Z]\.)?[\d.-]*\d[a-z]?)[)}]")
_NOT_PROSE = (nodes.raw, nodes.comment, addnodes.desc_signature)
#: A page's n-th formula stands in its text as the n-th character for private use.
_FIRST_FORMULA = 0xE000


@dataclass
class Passage:
    """The prose from one heading, numbered item or entry of the API reference to the next."""

    anchor: str
    title: str
    item: str = ""  # such as "Exercise 3.12"
    text: str = ""
    code: str = ""  # each word once
    equations: list[str] = field(default_factory=list)  # their numbers


def setup(app: Sphinx) -> None:
    """Register the hooks."""
    app.connect("doctree-resolved", _note_page)
    app.connect("html-page-context", _give_to_search_page)


def _note_of(app: Sphinx, docname: str) -> Path:
    """Where a page's passages are kept, since a later build may not write that page again."""
    return Path(app.doctreedir, "passages", f"{docname}.json")


def _note_page(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format != "html":
        return
    cutter = _Cutter()
    cutter.read(doctree)
    page = {
        "name": docname,
        "chapter": str(app.env.doc2path(docname)).endswith(".ipynb"),
        "passages": [asdict(part) for part in cutter.parts],
        "formulas": [_mathml(tex) for tex in cutter.formulas],
    }
    path = _note_of(app, docname)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(page, ensure_ascii=False), encoding="utf-8")


def _give_to_search_page(app: Sphinx, pagename: str, *_: Any) -> None:
    if pagename != "search":  # which is written after all the others
        return
    names = (name for name in app.config.external_site_map if name in app.env.found_docs)
    pages = (_note_of(app, name).read_text("utf-8") for name in names)
    path = Path(app.outdir, "_static", "passages.js")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"const BOOK_PAGES = [{','.join(pages)}];\n", encoding="utf-8")
    for script in ("passages.js", "search.js"):
        app.add_js_file(script, loading_method="defer")


class _Cutter:
    def __init__(self) -> None:
        self.parts: list[Passage] = []
        self.formulas: dict[str, str] = {}  # from TeX to the character that stands for it

    def read(self, node: nodes.Node) -> None:
        """Add a node's prose to the last passage, or to a new one if the node starts one."""
        children = node.children
        if isinstance(node, nodes.Element) and (passage := self._started_by(node)):
            self.parts.append(passage)
            children = [child for child in children if not isinstance(child, nodes.title)]
        if not isinstance(node, nodes.TextElement):
            for child in children:
                self.read(child)
        elif self.parts:
            self._add(node, self.parts[-1])

    def _add(self, node: nodes.TextElement, passage: Passage) -> None:
        if isinstance(node, nodes.literal_block | nodes.doctest_block):
            words = re.findall(r"\b[^\W\d]\w+", f"{passage.code} {node.astext()}")
            passage.code = " ".join(dict.fromkeys(words))
        elif isinstance(node, nodes.math_block):
            passage.equations += _EQUATION.findall(node.astext())
            passage.text += " …"
        else:
            passage.text = " ".join([passage.text, *self._prose(node).split()]).strip()

    def _started_by(self, node: nodes.Element) -> Passage | None:
        titles = (child for child in node.children if isinstance(child, nodes.title))
        title = " ".join(map(self._prose, titles)).strip()
        labelled = [node]
        if isinstance(node, nodes.admonition):  # a theorem's label stands inside its box
            labelled += (child for child in node.children if isinstance(child, nodes.target))
        for anchor in (anchor for element in labelled for anchor in element["ids"]):
            if (match := _NUMBERED.fullmatch(anchor)) and not self._is_open(anchor):
                item = f"{match[1].capitalize()} {match[2].replace('-', '.').upper()}"
                named = title if item in title else f"{item}: {title}".removesuffix(": ")
                return Passage(anchor, named, item)
        if isinstance(node, nodes.section):
            return Passage(node["ids"][0] if self.parts else "", title)
        if isinstance(node, addnodes.desc_signature) and node["ids"]:
            return Passage(node["ids"][0], node["ids"][0])
        return None

    def _is_open(self, anchor: str) -> bool:
        return bool(self.parts) and self.parts[-1].anchor == anchor

    def _prose(self, node: nodes.Node) -> str:
        if isinstance(node, nodes.Text):
            return node.astext()
        if isinstance(node, nodes.math):
            new = chr(_FIRST_FORMULA + len(self.formulas))
            return self.formulas.setdefault(node.astext(), new)
        if isinstance(node, _NOT_PROSE):
            return ""
        return "".join(map(self._prose, node.children))


def _mathml(tex: str) -> str:
    try:
        return re.sub(r'\n *| xmlns="[^"]*"', "", tex2mathml(tex))
    except MathError:  # a macro that MathJax knows, and Docutils does not
        return "…"
