"""The Sphinx extension that ``_config.yml`` loads: what the book needs beyond Jupyter Book."""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from rlsbook import __version__
from rlsbook.publishing.sphinxext import (
    anchors,
    api_entries,
    api_links,
    exercises,
    facts,
    figures,
    launch,
    listings,
    passages,
    print_layout,
    theorems,
    verdicts,
)
from rlsbook.reruns import page


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension's parts."""
    for part in (
        anchors,
        api_entries,
        api_links,
        exercises,
        facts,
        figures,
        launch,
        listings,
        passages,
        print_layout,
        theorems,
        verdicts,
    ):
        part.setup(app)
    app.connect("config-inited", _add_static_files)
    app.add_css_file("book.css", priority=900)
    for script in ("slider.js", "theme.js"):
        app.add_js_file(script, loading_method="defer")
    return {"version": __version__}


def _add_static_files(app: Sphinx, config: Config) -> None:
    for owner in (__file__, page.__file__):  # a rerun's page has the same slider
        config.html_static_path.append(str(Path(owner).with_name("static")))
