"""sphinx-proof's theorems and proofs, as valid HTML and as LaTeX that can break across pages.

They get no automatic numbers, which would look like those of the sources' equations and exercises.
"""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx_proof.nodes import proof_node


def setup(app: Sphinx) -> None:
    """Register the extension and the hook."""
    app.setup_extension("sphinx_proof")
    app.connect("doctree-read", _restructure, priority=100)  # before the labels are collected


def _restructure(app: Sphinx, doctree: nodes.document) -> None:
    for proof in list(doctree.findall(proof_node)):
        (box,) = proof.children  # it has no title, and every such box has the same id
        proof.replace_self(nodes.container("", *box.children, classes=["argument"]))
    for statement in list(doctree.findall(_is_statement)):
        kind, (title, section) = statement["realtype"], statement.children
        app.env.proof_list[statement["label"]]["nonumber"] = True  # type: ignore[attr-defined]
        heading = nodes.title("", kind.capitalize(), *title.children)
        box = nodes.admonition("", heading, *section.children)
        statement["classes"] = ["statement", kind]
        statement["ids"].remove(statement["label"])
        statement.replace_self(box)
        box.insert(1, nodes.target("", "", ids=[statement["label"]]))  # LaTeX labels no box
        doctree.ids.update(dict.fromkeys(box["ids"], box))


def _is_statement(node: nodes.Node) -> bool:
    return isinstance(node, nodes.Element) and "realtype" in node
