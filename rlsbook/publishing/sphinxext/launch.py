"""The buttons that lead from a page to the repository: its source, Binder and Colab."""

from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from rlsbook.publishing.handouts import colab_address, is_on_github
from rlsbook.publishing.provenance import origin


def setup(app: Sphinx) -> None:
    """Register the hooks, and the setting by which a build names its edition."""
    app.add_config_value("with_solutions", True, "env")
    app.connect("config-inited", _link_repository, priority=100)


def _link_repository(app: Sphinx, config: Config) -> None:
    source = origin()
    if not source.address:
        return
    options = config.html_theme_options
    options.update(repository_url=source.address, repository_branch=source.commit or "HEAD")
    if config.with_solutions:  # these lead to the source notebooks, which hold them
        options.update(use_repository_button=True, use_source_button=True)
        options["launch_buttons"].update(
            binderhub_url="https://mybinder.org", notebook_interface="jupyterlab"
        )
    if not is_on_github(source):
        return
    options["launch_buttons"].update(colab_url="https://colab.research.google.com")

    def open_the_copy(app: Sphinx, page: str, _: str, context: dict[str, Any], __: object) -> None:
        """The theme's button opens the source notebook, which cannot install the package."""
        for group in context.get("header_buttons", ()):
            for button in group.get("buttons", ()):
                if button.get("text") == "Colab":
                    button["url"] = colab_address(source, page, config.with_solutions)

    app.connect("html-page-context", open_the_copy, priority=600)
