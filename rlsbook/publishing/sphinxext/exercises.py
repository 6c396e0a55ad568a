"""Exercises that carry their source's number, and solutions that can run over pages of the PDF."""

import json

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx_exercise.directive import ExerciseDirective
from sphinx_exercise.nodes import exercise_node, solution_node

from rlsbook.reruns.students import WORK_TAG


def setup(app: Sphinx) -> None:
    """Register the directive, the transform and the hook."""
    app.setup_extension("sphinx_exercise")
    app.add_directive("exercise", NumberedExercise, override=True)
    app.add_post_transform(Restructure)
    app.connect("source-read", _show_empty_cells)


def _show_empty_cells(app: Sphinx, docname: str, source: list[str]) -> None:
    """MyST-NB leaves an empty cell out, and what follows would then look like the solution."""
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        if WORK_TAG in cell["metadata"].get("tags", ()):
            cell["source"] = "# In the notebook, this cell is left empty for you."
    source[0] = json.dumps(notebook)


class NumberedExercise(ExerciseDirective):
    """An exercise with the ``enumerator`` option, which JupyterLab's MyST also understands."""

    option_spec = {**ExerciseDirective.option_spec, "enumerator": directives.unchanged_required}

    def run(self) -> list[nodes.Node]:
        if "enumerator" not in self.options:
            return super().run()
        self.options["nonumber"] = None
        result = super().run()
        for node in result:
            node["title"] = f"Exercise {self.options['enumerator']}"
            node[0][0] = nodes.Text(node["title"])
        return result


class Restructure(SphinxPostTransform):
    """Give valid HTML, and LaTeX that can break a solution across pages."""

    default_priority = 30  # after sphinx-exercise has made the titles

    def run(self, **kwargs: object) -> None:
        boxes = self.document.findall(lambda node: isinstance(node, exercise_node | solution_node))
        for box in list(boxes):
            title, section = box.children
            # Every such section has the same id, and LaTeX would take it for a heading.
            body = nodes.container("", *section.children)
            box[1] = body
            if self.app.builder.format != "latex":
                continue
            anchor = nodes.target("", "", ids=box["ids"])
            if isinstance(box, exercise_node):
                parts = [nodes.admonition("", title, *body.children)]
            else:
                parts = [nodes.rubric("", "", *title.children), *body.children]
            box.parent.replace(box, [anchor, *parts])
