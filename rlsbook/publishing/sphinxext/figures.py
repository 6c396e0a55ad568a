"""Figures from notebook outputs: captions on the image alone, sliders, and reuse on other pages."""

import base64
import copy
import hashlib
import html
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

from rlsbook.chapter.signposts import add_signposts
from rlsbook.chapter.sliders import SLIDER_KEY
from rlsbook.reruns.captions import attach_captions

Json = dict[str, Any]

_RERUNNING = "book/manual/rerun"


def setup(app: Sphinx) -> None:
    """Register the hooks and the directive."""
    app.connect("config-inited", _no_numbers, priority=900)
    app.connect("source-read", _prepare_notebook)
    app.connect("doctree-read", _add_sliders)
    app.add_directive("book-figure", BookFigure)


def _no_numbers(app: Sphinx, config: Config) -> None:
    """Figures and tables go by their sources' numbers, with which Sphinx's would clash."""
    config.numfig = False


def _prepare_notebook(app: Sphinx, docname: str, source: list[str]) -> None:
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        return
    notebook = json.loads(source[0])
    manual = f"/{_RERUNNING}.md" if _RERUNNING in app.env.found_docs else ""
    cells = add_signposts(attach_captions(notebook["cells"]), manual)
    notebook["cells"] = [part for cell in cells for part in _split(cell)]
    sliders = app.env.temp_data["sliders"] = []
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            metadata = output.get("metadata", {})
            metadata.get("image/png", {}).pop("height", None)  # it follows the width
            if SLIDER_KEY in metadata:
                sliders.append(metadata.pop(SLIDER_KEY))
                figure = cell["metadata"].setdefault("mystnb", {}).setdefault("figure", {})
                figure["classes"] = "with-slider"
    source[0] = json.dumps(notebook)


def _split(cell: Json) -> Iterator[Json]:
    """Give each output of a captioned cell a cell of its own, or each would get the caption."""
    if "figure" not in cell["metadata"].get("mystnb", {}) or len(cell.get("outputs", [])) < 2:
        yield cell
        return
    for position, output in enumerate(cell["outputs"]):
        part = {**cell, "outputs": [output], "metadata": copy.deepcopy(cell["metadata"])}
        if "image/png" not in output.get("data", {}):
            del part["metadata"]["mystnb"]["figure"]
        if position:
            part["id"] = f"{cell.get('id', 'cell')}-{position}"
            tags = [tag for tag in part["metadata"].get("tags", []) if tag != "hide-input"]
            part["metadata"]["tags"] = [*tags, "remove-input"]
        yield part


def _add_sliders(app: Sphinx, doctree: nodes.document) -> None:
    """Write each slider's frames, and leave their addresses where ``slider.js`` looks."""
    if app.builder.format != "html":
        return
    figures = [node for node in doctree.findall(nodes.figure) if "with-slider" in node["classes"]]
    root = "../" * app.env.docname.count("/")
    for figure, slider in zip(figures, app.env.temp_data.get("sliders", []), strict=True):
        names = [write_png(Path(app.outdir, "_images"), frame).name for frame in slider["frames"]]
        settings = json.dumps({**slider, "frames": [f"{root}_images/{name}" for name in names]})
        markup = f'<div class="slider" data-slider="{html.escape(settings)}"></div>'
        figure.insert(1, nodes.raw("", markup, format="html"))


def write_png(folder: Path, encoded: str) -> Path:
    """Write an image under a name that its contents give."""
    content = base64.b64decode(encoded)
    path = folder / f"{hashlib.sha256(content).hexdigest()}.png"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


class BookFigure(SphinxDirective):
    """Show again the notebook figure with the given name. The directive's body is the caption."""

    required_arguments = 1
    has_content = True

    def run(self) -> list[nodes.Node]:
        if not (found := named_figure(Path(self.env.srcdir), self.arguments[0])):
            raise self.error(f"No notebook has a figure named {self.arguments[0]!r}.")
        encoded, alt = found
        path = write_png(Path(self.env.doctreedir, "figures"), encoded)
        uri = "/" + Path(os.path.relpath(path, self.env.srcdir)).as_posix()
        figure = nodes.figure("", nodes.image(uri=uri, alt=alt), classes=["borrowed"])
        if self.content:
            caption, _ = self.state.inline_text("\n".join(self.content), self.lineno)
            figure += nodes.caption("", "", *caption)
        return [figure]


def named_figure(source: Path, name: str) -> tuple[str, str] | None:
    """Find a figure in the notebooks of a book: its PNG in base 64, and its alt text."""
    for path in sorted(source.glob("book/*/*.ipynb")):
        for cell in json.loads(path.read_bytes())["cells"]:
            options = cell["metadata"].get("mystnb", {})
            if options.get("figure", {}).get("name") != name:
                continue
            for output in cell["outputs"]:
                if "image/png" in output.get("data", {}):
                    return "".join(output["data"]["image/png"]), options["image"]["alt"]
    return None
