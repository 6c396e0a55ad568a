"""Visit every page of the site in headless Chromium, as a reader would.

With ``--site DIR`` that site is visited. Otherwise one is rendered from the stored outputs, which
nbval checks, after rerunning only the notebooks that have a slider, as far as their last one.
"""

import inspect
import json
import pydoc
import re
import shutil
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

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
        self.page.goto("about:blank")  # so that the last page adds no late fault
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
          spoiled.innerHTML = String.raw`<span class="math">\(\frac{1}\) \(\nosuchmacro\)</span>
            <div class="math">\[x \hspace{200em} y\]</div>`;
          await MathJax.typesetPromise([spoiled]);
          spoiled.insertAdjacentHTML("beforeend", String.raw`<p>$\theta_k$ {glue:text}</p>
            <span class="math">\(x\)</span> <div class="output stderr">oops</div>
            <div style="width: 3000px">wide</div> <img src="missing.png">
            <div class="cell_output"><pre style="white-space: pre">${"0".repeat(400)}</pre></div>`);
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
        "output cut off",
        "formula cut off",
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


def search(reader, query):
    """The links that a search lists, in order."""
    page = reader.open(f"search.html?q={quote(query)}")
    expect(page.locator(".search-summary")).not_to_be_empty(timeout=120_000)
    assert reader.faults == []
    return page.locator("ul.search > li > a")


@pytest.mark.parametrize(
    ("query", "stem", "anchor", "title"),
    [
        ("Exercise 3.12", "tracking", "exercise-3-12", "Exercise 3.12"),
        ("Figure 7", "noisy-data", "figure-7", "Figure 7"),
        ("fig. 1", "noiseless-data", "figure-1", "Figure 1"),
        ("Table 3.2", "oboe-reeds", "table-3-2", "Table 3.2"),
        ("3.9", "rls", "exercise-3-9", "Exercise 3.9"),
        ("g.3", "convergence", "exercise-g-3", "Exercise G.3"),
    ],
)
def test_search_by_number_leads_to_that_item(reader, query, stem, anchor, title):
    first = search(reader, query).first
    expect(first).to_contain_text(title)
    first.click()
    reader.page.wait_for_url(f"**/{page_of(stem)}#{anchor}")
    expect(reader.page.locator(f"#{anchor}")).to_be_in_viewport(timeout=120_000)


def test_every_numbered_item_comes_first_in_its_search(reader, site):
    places = {
        f"{match[1]} {match[2].replace('-', '.')}": f"{page_of(stem)}#{match[0]}"
        for stem in NOTEBOOKS
        for anchor in anchors(site / page_of(stem))
        if (match := re.fullmatch(r"(exercise|example|figure|table|result)-(\w-\d+|\d+)", anchor))
    }
    assert len(places) > 70
    search(reader, "exercise")
    found = reader.page.evaluate(
        """(queries) => queries.map((query) => {
          Search.output.replaceChildren();
          Search.query(query);
          return Search.output.querySelector("a")?.getAttribute("href");
        })""",
        list(places),
    )
    assert dict(zip(places, found, strict=True)) == places


@pytest.mark.parametrize(
    ("query", "place"),
    [
        ("forgetting factor", "identification/forgetting.html"),
        ("P_max", "identification/forgetting.html"),
        ("windup", "identification/forgetting.html"),
        ("kalman filter", "linear-models/tracking.html"),
        ("equation (3.14)", "linear-models/rls.html#"),
        ("(G.10)", "variable-regularization/convergence.html#"),
        ("Cramer-Rao", "linear-models/least-squares.html#"),
        ("Åström", "linear-models/adaptive-control.html#"),
        ("rb.lag_matrix", "manual/api.html#rlsbook.lag_matrix"),
    ],
)
def test_search_puts_first_the_page_that_explains(reader, site, query, place):
    links = [link.get_attribute("href") for link in search(reader, query).all()]
    assert place in links[0]
    assert [link for link in links if not leads_somewhere(site, "", link)] == []
    shown = reader.page.locator("#search-results").text_content()
    assert not re.search(r"\\[a-zA-Z(]|[\ue000-\uf8ff]|The setting P_max|Eq G", shown)


def test_search_quotes_the_words_and_sets_the_formulas(reader):
    search(reader, "forgetting factor")
    expect(reader.page.locator(".context .highlighted").first).to_contain_text("forget")
    expect(reader.page.locator(".context math", has_text="λ").first).to_be_visible()


@pytest.mark.parametrize("query", ["Exercise 3.99", "zzzz (*", "[?"])
def test_search_for_what_is_not_there_lists_nothing(reader, query):
    assert search(reader, query).count() == 0


@pytest.mark.parametrize("keys", [["Escape"], ["Tab", "Escape"]], ids="+".join)
def test_escape_closes_the_search_box(reader, keys):
    page = reader.open("book/index.html")
    page.keyboard.press("Control+k")
    expect(page.locator(".search-button__overlay")).to_be_visible()
    for key in keys:
        page.keyboard.press(key)
    expect(page.locator(".search-button__overlay")).to_be_hidden()


def test_the_front_page_links_to_the_first_table(reader):
    page = reader.open("book/index.html")
    page.get_by_role("link", name="Tables 3.1–3.3").click()
    expect(page.locator("#table-3-1")).to_be_in_viewport(timeout=120_000)


def test_on_a_phone_the_contents_close_on_the_chosen_section(reader):
    page = reader.open(page_of("rls"))
    page.set_viewport_size(PHONE)
    page.emulate_media(reduced_motion="reduce")  # or the page scrolls for a while
    button, drawer = page.locator(".secondary-toggle"), page.locator(".bd-sidebar-secondary")
    button.click()
    link = drawer.locator(".toc-h2 > a").nth(2)
    link.click()
    expect(drawer).not_to_be_in_viewport()
    heading = page.locator(link.get_attribute("href"))
    assert 0 <= (top := heading.bounding_box()["y"]) < 120

    page.mouse.click(*(button.bounding_box()[axis] + 5 for axis in "xy"))
    expect(drawer.locator("a").first).to_be_focused()
    page.mouse.click(5, 400)  # beside the drawer
    expect(button).to_be_focused()
    page.locator(".tooltip").last.wait_for(state="attached")
    expect(page.locator(".tooltip:visible")).to_have_count(0, timeout=1)
    assert heading.bounding_box()["y"] == pytest.approx(top, abs=1)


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


def test_slider_and_figure_agree_after_going_back(reader):
    page = reader.open(page_of("lms"))
    figure = page.locator("figure.with-slider").first
    figure.get_by_role("slider").press("End")
    figure.get_by_role("slider").press("Home")
    with page.expect_navigation():
        page.locator("a.right-next").click()
    page.go_back()
    frames = json.loads(figure.locator(".slider").get_attribute("data-slider"))["frames"]
    thumb = int(figure.get_by_role("slider").input_value())
    assert figure.locator("img").get_attribute("src") == frames[thumb]


def test_api_reference_covers_every_public_name(site):
    wrappers = import_module("rlsbook.sklearn")
    public = {f"rlsbook.{name}" for name in rlsbook.__all__}
    for module in (rlsbook.schedules, rlsbook.variants, wrappers):
        public -= {module.__name__}
        public |= {f"{module.__name__}.{name}" for name in module.__all__}
    for module in (chapter, chapter.claim, chapter.style, datasets):
        members = {name: getattr(module, name) for name in module.__all__}
        public |= {f"{module.__name__}.{name}" for name in members if callable(members[name])}
    assert public - anchors(site / "book/manual/api.html") == set()


def test_api_reference_and_chapters_link_both_ways(site):
    entry = parsed(site / "book/manual/api.html").find(id="rlsbook.LMS").parent
    assert entry.select("a[href*='linear-models/lms.html']")
    assert parsed(site / page_of("lms")).select("article a[href$='api.html#rlsbook.LMS']")


def api_entries(site):
    """Each class, function and method of the reference: its name, signature and description."""
    for entry in parsed(site / "book/manual/api.html").select(
        "dl.py:is(.class, .function, .method)"
    ):
        yield entry.dt["id"], entry.dt, entry.dd


def test_each_entry_of_the_api_reference_shows_its_true_parameters(site):
    listing = 0
    for name, signature, description in api_entries(site):
        try:
            true = list(inspect.signature(pydoc.locate(name)).parameters)
        except ValueError:  # a warning's constructor is written in C
            continue
        true = [parameter for parameter in true if parameter != "self" and parameter[0] != "_"]
        assert [shown.text for shown in signature.select(".sig-param > .n")] == true, name
        for heading in description.select(":scope > dl.field-list > dt"):
            if heading.text.startswith("Parameters"):
                items = heading.find_next_sibling("dd").select("p > strong:first-child")
                assert {item.text.lstrip("*") for item in items} == set(true), name
                listing += 1
    assert listing > 30


def test_the_api_reference_has_no_entry_that_only_names_a_setting(site):
    text = parsed(site / "book/manual/api.html").article.text
    assert "P_max" in text
    assert not re.findall(r"The setting \w+\.", text)


def test_each_example_of_the_api_reference_runs_as_copied(reader, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = reader.open("book/manual/api.html")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    examples = page.locator("article div.highlight:has(.gp)").all()
    assert len(examples) > 20
    failures = []
    for example in examples:
        example.locator(".copybtn").press("Enter")
        code = page.evaluate("navigator.clipboard.readText()")
        typed = re.findall(r"^(?:>>>|\.\.\.) (.+)", example.locator("pre").text_content(), re.M)
        assert [line for line in code.splitlines() if line.strip()] == typed
        try:
            exec(f"import numpy as np, rlsbook as rb\n{code}", {})
        except Exception as error:
            failures.append(f"{error!r} in {typed[0]}")
    assert not failures, "\n".join(failures)


def test_in_firefox_the_site_works_from_a_disk(firefox, site):
    firefox.open((site / "search.html").as_uri() + "?q=Exercise+3.12")
    assert firefox.evaluate("document.querySelector('ul.search .context').textContent")
    assert firefox.evaluate("document.querySelector('ul.search a').hash") == "#exercise-3-12"
    for stem in ("reactor", "lms"):
        firefox.open((site / page_of(stem)).as_uri())
        firefox.evaluate("MathJax.startup.promise.then(() => null)")
        assert firefox.evaluate(f"({FAULTS}\n)()") == []
        firefox.evaluate("document.fonts.ready.then(() => null)")  # leaving would abort a download
    assert firefox.slides()
    assert not firefox.errors, "\n".join(firefox.errors)
