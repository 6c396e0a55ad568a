"""Facts known only at build time: the ledger's tally, the repository, versions and checksums."""

import json
import platform
from collections import Counter
from importlib.metadata import version
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.docutils import SphinxDirective

from rlsbook.chapter.records import VERDICTS
from rlsbook.datasets.locate import find
from rlsbook.datasets.registry import files_of
from rlsbook.publishing.provenance import origin

_PACKAGES = "rlsbook numpy scipy numba statsmodels pandas matplotlib papermill jupyter-book sphinx"


def setup(app: Sphinx) -> None:
    """Register the hooks and the directive."""
    app.connect("config-inited", _substitute_tally, priority=100)
    app.add_directive("build-information", BuildInformation)


def _substitute_tally(app: Sphinx, config: Config) -> None:
    """Define ``{{ claims }}``, and a count for each verdict such as ``{{ reproduced }}``."""
    path = Path(app.srcdir, "data", "ledger.json")
    if path.is_file():
        counts = Counter(claim["verdict"] for claim in json.loads(path.read_bytes()))
        tally = {verdict: counts[verdict] for verdict in VERDICTS}
        config.myst_substitutions = {**config.myst_substitutions, **tally, "claims": counts.total()}


class BuildInformation(SphinxDirective):
    """One part of the build-information page: ``commit``, ``versions`` or ``data``."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        part = {"commit": _commit, "versions": _versions, "data": _data}[self.arguments[0]]
        return self.parse_text_to_nodes(part())


def _commit() -> str:
    source = origin()
    if not source.commit:
        return f"Built from version {version('rlsbook')} of the package, which records no commit."
    where = f" of <{source.address}>" if source.address else ""
    changes = ", with changes that were not committed" if source.modified else ""
    return f"Built from commit `{source.commit}`{where}{changes}."


def _versions() -> str:
    python = f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    rows = [f"| {name} | {version(name)} |" for name in _PACKAGES.split()]
    return "\n".join(["| Program | Version |", "|---|---|", f"| Python | {python} |", *rows])


def _data() -> str:
    return "\n\n".join(
        f"`{file.name}`, {'present and verified' if find(file) else 'absent from this build'}\n"
        f": `{file.sha256}`"
        for file in files_of()
    )
