"""Link a verdict to its erratum, and unfold a verdict when a link leads to it."""

import re

from docutils import nodes
from sphinx.application import Sphinx

_SLOT = re.compile(r'<span data-erratum="([\w-]+)"></span>')


def setup(app: Sphinx) -> None:
    """Register the hook, and the style and script of a chapter's boxes."""
    app.connect("doctree-resolved", _link_errata)
    app.add_css_file("chapter.css", priority=910)
    app.add_js_file("unfold.js", loading_method="defer")


def _link_errata(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Fill each card's slot with a link to the label ``erratum-ITEM``, if a page has it."""
    if app.builder.format != "html":
        return
    labels = app.env.domaindata["std"]["anonlabels"]

    def link(slot: re.Match[str]) -> str:
        if not (found := labels.get(f"erratum-{slot[1]}")):
            return ""
        page = app.builder.get_relative_uri(docname, found[0])
        return f' <a class="erratum" href="{page}#{found[1]}">See the erratum.</a>'

    for raw in doctree.findall(nodes.raw):
        if _SLOT.search(raw.astext()):
            raw[0] = nodes.Text(_SLOT.sub(link, raw.astext()))
