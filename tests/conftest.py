"""A small book with the real configuration, which is quicker than the whole one, and Firefox."""

import json
import shutil
import subprocess
from pathlib import Path

import nbformat
import pytest
import websocket
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from rlsbook._files import ROOT


class SmallBook:
    """Each page is a list of cells, where text stands for code."""

    def __init__(self, root):
        self.root, self.stems = root, []
        (root / "book" / "part").mkdir(parents=True)
        (root / "data").mkdir()
        (root / "data" / "ledger.json").write_text("[]")
        (root / "book" / "index.md").write_text("# Front\n\n{{ reproduced }} of {{ claims }}.\n")
        shutil.copyfile(ROOT / "_config.yml", root / "_config.yml")

    def add(self, stem, *cells, data=()):
        cells = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        notebook = new_notebook(cells=[new_markdown_cell(f"({stem})=\n# {stem}"), *cells])
        notebook.metadata["kernelspec"] = {"name": "unregistered", "display_name": "Python"}
        notebook.metadata["language_info"] = {"name": "python"}
        notebook.metadata["rlsbook"] = {"data": list(data)}
        path = self.root / "book" / "part" / f"{stem}.ipynb"
        nbformat.write(notebook, path)
        self.stems.append(stem)
        chapters = [{"file": f"book/part/{stem}"} for stem in dict.fromkeys(self.stems)]
        parts = [{"caption": "The only part", "chapters": chapters}]
        toc = {"format": "jb-book", "root": "book/index", "parts": parts}
        (self.root / "_toc.yml").write_text(json.dumps(toc))
        return path


@pytest.fixture
def small_book(tmp_path):
    return SmallBook(tmp_path / "a {small} book")


class Firefox:
    """A tab of a phone's width, driven by WebDriver BiDi. Playwright needs a build of its own."""

    def __init__(self, address):
        self.errors = []
        self.socket = websocket.create_connection(
            f"{address}/session", timeout=120, suppress_origin=True, http_no_proxy=["*"]
        )
        self.send("session.new", capabilities={})
        self.send("session.subscribe", events=["log.entryAdded"])
        self.tab = self.send("browsingContext.create", type="tab")["context"]
        size = {"width": 390, "height": 740}
        self.send("browsingContext.setViewport", context=self.tab, viewport=size)

    def send(self, method, **parameters):
        self.socket.send(json.dumps({"id": 0, "method": method, "params": parameters}))
        while (answer := json.loads(self.socket.recv()))["type"] == "event":
            if answer["params"]["level"] == "error":
                self.errors.append(answer["params"]["text"])
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, address):
        self.send("browsingContext.navigate", context=self.tab, url=address, wait="complete")

    def evaluate(self, expression):
        answer = self.send(
            "script.evaluate",
            expression=f"(async () => JSON.stringify(await ({expression}) ?? null))()",
            target={"context": self.tab},
            awaitPromise=True,
        )
        assert answer["type"] == "success", answer["exceptionDetails"]["text"]
        return json.loads(answer["result"]["value"])

    def slides(self):
        """Say whether an arrow key on the first slider brings another picture."""
        image = "document.querySelector('figure:has(.slider) img')"
        before = self.evaluate(f"{image}.src")
        self.evaluate("document.querySelector('.slider input').focus()")
        right = [{"type": move, "value": "\ue014"} for move in ("keyDown", "keyUp")]
        keyboard = {"type": "key", "id": "keyboard", "actions": right}
        self.send("input.performActions", context=self.tab, actions=[keyboard])
        return self.evaluate(f"{image}.decode().then(() => {image}.src)") != before


@pytest.fixture
def firefox(tmp_path_factory):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    # Ubuntu's command only starts a snap, which cannot read the tests' files.
    if program is None or not Path(program).resolve().with_name("application.ini").exists():
        pytest.skip("there is no Firefox on PATH, other than a snap")
    profile = tmp_path_factory.mktemp("firefox")
    (profile / "user.js").write_text(
        'user_pref("network.dns.disabled", true);\n'  # it reaches no other host
        'user_pref("network.proxy.type", 0);\n'
        'user_pref("security.fileuri.strict_origin_policy", true);\n'  # as for a reader
    )
    options = ["--headless", "--no-remote", "--remote-debugging-port=0", "--profile", profile]
    with subprocess.Popen([program, *options], stderr=subprocess.PIPE, text=True) as process:
        try:
            said = next(line for line in process.stderr if "BiDi listening on" in line)
            tab = Firefox(said.split()[-1])
            yield tab
            tab.socket.close()
        finally:
            process.terminate()
            process.communicate()
