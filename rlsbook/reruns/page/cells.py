"""A notebook's cells as HTML: prose, code, printed text, tables, figures and sliders."""

import json
from html import escape

from nbformat import NotebookNode

from rlsbook.chapter.signposts import add_signposts
from rlsbook.chapter.sliders import SLIDER_KEY
from rlsbook.reruns.captions import attach_captions
from rlsbook.reruns.page.prose import Prose, listing
from rlsbook.reruns.rerun import without_colour


def render_cells(notebook: NotebookNode) -> str:
    """Render an executed notebook, hiding and folding what its cells' tags say."""
    prose = Prose()
    parts = []
    for cell in add_signposts(attach_captions(notebook.cells)):
        if "remove-cell" in cell.metadata.get("tags", ()):
            continue
        if cell.cell_type == "markdown":
            parts.append(prose.block(cell.source))
        elif cell.cell_type == "code":
            parts.append(_code(cell, prose))
    return "\n".join(parts)


def _code(cell: NotebookNode, prose: Prose) -> str:
    tags = cell.metadata.get("tags", ())
    source = "" if "remove-input" in tags else listing(cell.source)
    if "hide-input" in tags:
        source = f'<details class="code"><summary>Show the code</summary>{source}</details>'
    outputs = [] if "remove-output" in tags else cell.outputs
    shown = "".join(_output(output, cell, prose) for output in outputs)
    kind = "cell changed" if "injected-parameters" in tags else "cell"
    return f'<div class="{kind}">{source}{shown}</div>'


def _output(output: NotebookNode, cell: NotebookNode, prose: Prose) -> str:
    if output.output_type == "stream":
        return _printed(output.text, output.name)
    data = output.get("data", {})
    if "image/png" in data:
        return _figure(output, cell.metadata.get("mystnb", {}), prose)
    if "text/html" in data:
        return data["text/html"]
    if "text/markdown" in data:
        return prose.block(data["text/markdown"])
    if "text/latex" in data:
        return prose.block(data["text/latex"])
    return _printed(data["text/plain"], "stdout") if "text/plain" in data else ""


def _printed(text: str, stream: str) -> str:
    return f'<pre class="{stream}">{escape(without_colour(text))}</pre>'


def _figure(output: NotebookNode, options: NotebookNode, prose: Prose) -> str:
    figure, alt = options.get("figure", {}), options.get("image", {}).get("alt", "")
    anchor = f' id="{escape(figure["name"])}"' if "name" in figure else ""
    parts = [f'<img src="{_address(output.data["image/png"])}" alt="{escape(alt)}">']
    if slider := output.metadata.get(SLIDER_KEY):
        settings = json.dumps({**slider, "frames": list(map(_address, slider["frames"]))})
        parts.append(f'<div class="slider" data-slider="{escape(settings)}"></div>')
    if "caption" in figure:
        parts.append(f"<figcaption>{prose.inline(figure['caption'])}</figcaption>")
    return f"<figure{anchor}>{''.join(parts)}</figure>"


def _address(png: str) -> str:
    return f"data:image/png;base64,{''.join(png.split())}"
