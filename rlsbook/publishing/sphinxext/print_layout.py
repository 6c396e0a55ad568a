"""Lay the book out for the PDF: its parts and preface, and figures and tables that fit."""

import math

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.texescape import escape

_LINE = 100  # characters across a table that fills the page
_PADDING = 3  # characters between two columns


def setup(app: Sphinx) -> None:
    """Register the hooks."""
    app.connect("doctree-resolved", _fit_to_page)
    app.connect("doctree-read", _mark_parts, priority=900)
    app.connect("doctree-read", _omit_folded_code, priority=900)


def _omit_folded_code(app: Sphinx, doctree: nodes.document) -> None:
    """Paper cannot fold the drawing code away, so only what it draws is printed."""
    if app.builder.format != "latex":
        return
    for code in list(doctree.findall(nodes.container)):
        if "cell_input" in code["classes"] and "tag_hide-input" in code.parent["classes"]:
            code.parent.remove(code)


def _mark_parts(app: Sphinx, doctree: nodes.document) -> None:
    if app.builder.format != "latex" or app.env.docname != app.config.root_doc:
        return
    front = next(doctree.findall(nodes.section))
    for section in [child for child in front if isinstance(child, nodes.section)]:
        heading, *body = section.children  # a section here would become a chapter
        front.replace(section, [nodes.rubric("", "", *heading.children, ids=section["ids"]), *body])
    front.insert(1, _latex(r"\chapter*{About this book}"))
    for toctree in list(doctree.findall(addnodes.toctree)):
        if toctree["caption"]:
            part = _latex(rf"\part{{{escape(toctree['caption'])}}}")
            toctree.parent.insert(toctree.parent.index(toctree), part)


def _fit_to_page(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format != "latex":
        return
    for figure in doctree.findall(nodes.figure):
        for image in figure.findall(nodes.image):
            image["width"] = "72%"  # so that its lettering is the size of the text
    for table in doctree.findall(nodes.table):
        _share_width(table)
    for quote in doctree.findall(nodes.block_quote):
        if "cell_output" in quote.parent.get("classes", ()):
            _keep_lines(quote)
    for block in list(doctree.findall(nodes.literal_block)):
        if "output" in block["classes"]:  # on white, to tell it from the code above it
            white = _latex(r"\begingroup\sphinxsetup{VerbatimColor=white}")
            block.parent.replace(block, [white, block.deepcopy(), _latex(r"\endgroup")])


def _keep_lines(card: nodes.block_quote) -> None:
    """Start each labelled fact of a claim on a new line, as the site does."""
    for paragraph in card.findall(nodes.paragraph):
        for index, child in enumerate(paragraph.children):
            if child.astext() == "\n":
                paragraph[index] = _latex("\\newline\n")


def _share_width(table: nodes.table) -> None:
    """Let a large table wrap between words, and run over pages. LaTeX's own way splits words."""
    rows = [[_printed(entry) for entry in row] for row in table.findall(nodes.row)]
    columns = list(zip(*rows, strict=False))
    whole = [_PADDING + max(map(len, column)) for column in columns]
    if sum(whole) <= 0.85 * _LINE and len(rows) <= 15:
        return
    least = [_PADDING + max(map(len, " ".join(column).split()), default=0) for column in columns]
    wish = [math.sqrt(a - b) for a, b in zip(whole, least, strict=True)]
    spare = max(_LINE - sum(least), 0) / (sum(wish) or 1)
    for spec, width, share in zip(table.findall(nodes.colspec), least, wish, strict=False):
        spec["colwidth"] = round(width + spare * share)
    table["classes"] += ["colwidths-given", "longtable"]


def _printed(entry: nodes.Node) -> str:
    """Return text about as wide as a table's entry will be in print."""
    if isinstance(entry, nodes.math):
        return "x" * (1 + len(entry.astext()) // 3)
    if isinstance(entry, nodes.literal):
        return " ".join("x" * math.ceil(1.3 * len(word)) for word in entry.astext().split())
    return str(entry) if isinstance(entry, nodes.Text) else "".join(map(_printed, entry.children))


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")
