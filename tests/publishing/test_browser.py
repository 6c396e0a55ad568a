"""Visit every page of the site in headless Chromium, as a reader would.

With ``--site DIR`` that site is visited. Otherwise one is rendered from the stored outputs, which
nbval checks, after rerunning only the notebooks that have a slider, as far as their last one.
"""

import json
import shutil
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright
from sphinx_external_toc.parsing import parse_toc_yaml

import rlsbook
from rlsbook import chapter, datasets
from rlsbook._files import ROOT
from rlsbook.publishing.render import copy_book, render
from rlsbook.reruns import catalogue
from rlsbook.reruns.execute import execute

PAGES = list(parse_toc_yaml(ROOT / "_toc.yml"))
NOTEBOOKS = catalogue.notebooks()
WITH_SLIDER = [stem for stem, path in NOTEBOOKS.items() if "slider(" in path.read_text("utf-8")]
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
# Blocking each request by a route would turn the cache off, and add a second to each page.
NO_OTHER_HOST = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
FAULTS = Path(__file__).with_name("faults.js").read_text("utf-8")


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=NO_OTHER_HOST)


@pytest.fixture(scope="module")
def site(request, tmp_path_factory):
    if given := request.config.getoption("--site"):
        return given.resolve()
    work = tmp_path_factory.mktemp("site")
    copy_book(ROOT, work / "source")
    for stem in WITH_SLIDER:
        path = catalogue.find(stem, work / "source")
        cells = nbformat.read(path, as_version=4).cells
        code = [i for i, cell in enumerate(cells) if cell.cell_type == "code"]
        last = max(i for i in code if "slider(" in cells[i].source)
        notebook = execute(path, skip=[i for i in code if i > last])
        notebook.cells[last + 1 :] = cells[last + 1 :]  # not marked as lacking data
        nbformat.write(notebook, path)
    folder = render(work / "source", work)
    shutil.copyfile(ROOT / "data" / "ledger.json", folder / "ledger.json")
    return folder


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def end_headers(self):
        self.send_header("Cache-Control", "max-age=3600")
        super().end_headers()

    def do_GET(self):
        if self.path == "/favicon.ico":  # the browser's own request, which no page makes
            self.send_response(204)
            self.end_headers()
        else:
            super().do_GET()


class Reader:
    """A browser tab that notes each error, and each request to another host."""

    def __init__(self, page, address):
        self.page, self.address, self.faults = page, address, []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: self.faults.append(f"script error: {error}"))
        page.on("console", self._note)
        page.on("request", self._note_host)

    def _note(self, message):
        if message.type == "error":
            self.faults.append(f"console error: {message.text} {message.location['url']}")

    def _note_host(self, request):
        if not request.url.startswith((self.address, "data:", "blob:")):
            self.faults.append(f"request to another host: {request.url}")

    def open(self, path):
        self.faults.clear()
        self.page.set_viewport_size(DESKTOP)
        self.page.goto(self.address + path)
        self.page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return self.page


@pytest.fixture(scope="module")
def reader(browser, site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Reader(browser.new_page(), f"http://127.0.0.1:{server.server_port}/")
        server.shutdown()


@cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@cache
def anchors(path):
    return {element["id"] for element in parsed(path).select("[id]")}


def leads_somewhere(site, page, link):
    target = urlsplit(urljoin(f"/{page}", link))
    if target.scheme or target.netloc:
        return True
    path = site / unquote(target.path).lstrip("/")
    return path.is_file() and (not target.fragment or unquote(target.fragment) in anchors(path))


def page_of(stem):
    return NOTEBOOKS[stem].relative_to(ROOT).with_suffix(".html").as_posix()


def test_the_table_of_contents_lists_every_page():
    files = [*ROOT.glob("book/*.md"), *ROOT.glob("book/*/*.md"), *NOTEBOOKS.values()]
    assert {path.relative_to(ROOT).with_suffix("").as_posix() for path in files} == set(PAGES)


@pytest.mark.parametrize("name", PAGES)
def test_page_has_no_fault_at_desktop_or_phone_width(reader, name):
    page = reader.open(f"{name}.html")
    faults = page.evaluate(FAULTS)
    page.set_viewport_size(PHONE)
    faults += page.evaluate(FAULTS)
    faults += reader.faults
    assert not faults, "\n".join(dict.fromkeys(faults))


def test_each_kind_of_fault_would_be_found(reader):
    page = reader.open(page_of("oboe-reeds"))
    page.evaluate(
        r"""async () => {
          const spoiled = document.createElement("div");
          document.querySelector("article").append(spoiled);
          spoiled.innerHTML = String.raw`<span class="math">\(\frac{1}\) \(\nosuchmacro\)</span>`;
          await MathJax.typesetPromise([spoiled]);
          spoiled.insertAdjacentHTML("beforeend", String.raw`<p>$\theta_k$ {glue:text}</p>
            <span class="math">\(x\)</span> <div class="output stderr">oops</div>
            <div style="width: 3000px">wide</div> <img src="missing.png">`);
          await spoiled.querySelector("img").decode().catch(() => {});
          // The same server, by a name that makes it another host.
          await fetch(`http://localhost:${location.port}/`).catch(() => {});
        }"""
    )
    assert {fault.split(":")[0] for fault in page.evaluate(FAULTS) + reader.faults} == {
        "formula with an error",
        "unknown macro",
        "formula not typeset",
        "raw markup",
        "error output",
        "page wider than the window",
        "broken image",
        "no alt text",
        "console error",
        "request to another host",
    }


@pytest.mark.parametrize("name", PAGES)
def test_links_and_anchors_lead_somewhere(site, name):
    links = {link["href"] for link in parsed(site / f"{name}.html").select("a[href]")}
    assert len(links) > len(PAGES) / 2
    assert [link for link in links if not leads_somewhere(site, f"{name}.html", link)] == []


def test_each_claim_of_the_ledger_links_to_its_place(site):
    links = {claim["page"] for claim in json.loads((site / "ledger.json").read_bytes())}
    assert links
    assert [link for link in links if not leads_somewhere(site, "", link)] == []
    assert not leads_somewhere(site, "", page_of("lms") + "#no-such-anchor")


@pytest.mark.parametrize("stem", NOTEBOOKS)
def test_notebook_can_be_downloaded(site, stem):
    link = parsed(site / page_of(stem)).select_one("a.btn-download-source-button")["href"]
    downloaded = nbformat.read((site / page_of(stem)).parent / link, as_version=4)
    stored = nbformat.read(NOTEBOOKS[stem], as_version=4)
    downloaded.cells = [cell for cell in downloaded.cells if cell.id != "install"]
    assert [cell.source for cell in downloaded.cells if cell.cell_type == "code"] == [
        cell.source for cell in stored.cells if cell.cell_type == "code"
    ]


def test_the_root_leads_to_the_front_page_with_one_search_box(reader):
    reader.page.set_viewport_size(DESKTOP)
    reader.page.goto(reader.address + "index.html", wait_until="commit")
    reader.page.wait_for_url("**/book/index.html")
    expect(reader.page.locator(".search-button__button:visible")).to_have_count(1)


def test_search_finds_windup(reader):
    page = reader.open("search.html?q=windup")
    page.locator("#search-results a[href*='identification/forgetting.html']").first.wait_for()
    assert reader.faults == []


@pytest.mark.parametrize(
    ("anchor", "printed"),
    [("table-3-1", "0.540"), ("table-3-2", "0.584"), ("table-3-3", "0.242")],
)
def test_oboe_page_shows_typeset_mathematics_and_the_table(reader, anchor, printed):
    page = reader.open(page_of("oboe-reeds"))
    expect(page.locator("article mjx-container").first).to_be_visible()
    table = page.locator(f"xpath=//*[@id='{anchor}']/following::table[1]")
    expect(table).to_be_visible()
    expect(table).to_contain_text(printed)


def test_exercise_has_its_number_and_a_solution_that_unfolds(reader, site):
    claims = json.loads((site / "ledger.json").read_bytes())
    page = reader.open(next(claim["page"] for claim in claims if claim["item"] == "exercise-3.2"))
    expect(page.locator("#exercise-3-2 > .admonition-title")).to_contain_text("Exercise 3.2")
    solution = page.locator("#exercise-3-2 + .solution")
    code = solution.locator(".cell_input").first
    assert solution.bounding_box()["height"] < 100
    solution.locator(".admonition-title").first.click()
    code.scroll_into_view_if_needed()
    expect(code).to_be_in_viewport()


def test_the_gallery_shows_each_figure_and_table_with_its_verdict(site):
    tiles = parsed(site / page_of("ledger")).select(".gallery .tile")
    assert [tile.select_one("a img, a table").name for tile in tiles] == 13 * ["img"] + 3 * [
        "table"
    ]
    assert all(tile.select(".verdict") for tile in tiles)


def test_the_list_of_exercises_has_every_one(site):
    listed = parsed(site / "book/linear-models/exercises.html").select("article table a")
    labels = [
        box["id"]
        for stem in NOTEBOOKS
        for box in parsed(site / page_of(stem)).select("div.exercise")
    ]
    assert len(labels) > 18
    assert set(labels) <= {urlsplit(link["href"]).fragment for link in listed}


def test_there_are_sliders_in_four_places():
    assert len(WITH_SLIDER) >= 4


@pytest.mark.parametrize("stem", WITH_SLIDER)
def test_slider_changes_its_figure_from_the_keyboard(reader, stem):
    figure = reader.open(page_of(stem)).locator("figure.with-slider").first
    control, image = figure.get_by_role("slider"), figure.locator("img")
    control.press("Home")
    seen = []
    for _ in range(int(control.get_attribute("max")) + 1):
        image.evaluate("image => image.decode()")
        seen.append((figure.locator("output").inner_text(), image.get_attribute("src")))
        control.press("ArrowRight")
    values, frames = zip(*seen, strict=True)
    assert len(set(values)) == len(set(frames)) == len(seen) > 2
    assert reader.faults == []


def test_api_reference_covers_every_public_name(site):
    wrappers = import_module("rlsbook.sklearn")
    public = {f"rlsbook.{name}" for name in rlsbook.__all__} - {"rlsbook.schedules"}
    public |= {f"rlsbook.schedules.{name}" for name in rlsbook.schedules.__all__}
    public |= {f"rlsbook.sklearn.{name}" for name in wrappers.__all__}
    for module in (chapter, chapter.claim, chapter.style, datasets):
        members = {name: getattr(module, name) for name in module.__all__}
        public |= {f"{module.__name__}.{name}" for name in members if callable(members[name])}
    assert public - anchors(site / "book/manual/api.html") == set()


def test_api_reference_and_chapters_link_both_ways(site):
    entry = parsed(site / "book/manual/api.html").find(id="rlsbook.LMS").parent
    assert entry.select("a[href*='linear-models/lms.html']")
    assert parsed(site / page_of("lms")).select("article a[href$='api.html#rlsbook.LMS']")
