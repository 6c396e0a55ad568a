"""A one-file page, opened in headless Chromium with every request blocked, and in Firefox."""

import base64
import io
import shutil

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image
from playwright.sync_api import sync_playwright

from rlsbook.chapter.sliders import SLIDER_KEY
from rlsbook.chapter.tables import table
from rlsbook.reruns.page.document import as_page
from rlsbook.reruns.parameters import Parameter

#: A reader's column name, which holds each kind of markup.
NAME = r"</pre><b id=mine>$x$ \(y\) *z* &amp; {ref}`top`"

PROSE = r"""(top)=
# A *title*

Here $\boldsymbol\theta_k < b$. See [the exercise](#exercise-1),
[a heading](#a-title) and [another page](../part/other.ipynb#there).

$$
\begin{bmatrix} 1 & 2 \end{bmatrix}
$$

```{prf:lemma} short
:label: lemma-short
So.
```

```{prf:proof}
Plainly.
```

```{admonition} Answer
:class: dropdown answer
It doubles.
```

:::{note}
Noted.
:::

````{exercise} On $n$
:label: exercise-1
:enumerator: 3.2

Show it.
````
"""


def png(width):
    file = io.BytesIO()
    Image.new("RGB", (width, 10)).save(file, format="png")
    return base64.b64encode(file.getvalue()).decode()


def notebook():
    frames = {"label": NAME, "start": 0, "values": ["1", "2"], "frames": [png(20), png(30)]}
    outputs = [
        new_output("display_data", {"image/png": png(20)}, metadata={SLIDER_KEY: frames}),
        new_output("stream", name="stdout", text=NAME),
        new_output("display_data", table({NAME: [1.0]})._repr_mimebundle_()),
    ]
    options = {"figure": {"caption": "**See** $a$."}, "image": {"alt": 'A "line".'}}
    return new_notebook(
        cells=[
            new_markdown_cell(PROSE),
            new_markdown_cell("```{solution-start} exercise-1\n:class: dropdown\n```"),
            new_code_cell("answer = 42"),
            new_markdown_cell("```{solution-end}\n```"),
            new_code_cell("removed = 1", metadata={"tags": ["remove-cell"]}),
            new_code_cell(f"word = {NAME!r}", outputs=outputs, metadata={"mystnb": options}),
        ]
    )


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if (program := program or shutil.which("google-chrome")) is None:
        pytest.skip("there is no Chromium on PATH")
    file = tmp_path_factory.mktemp("page") / "page.html"
    parameters = {"word": Parameter("word", "", "any text")}
    file.write_bytes(as_page(notebook(), parameters, {"word": NAME}))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(offline=True, viewport={"width": 360, "height": 740})
        page.set_default_timeout(120_000)
        page.requests, page.faults = [], []
        page.on("request", lambda request: page.requests.append(request.url))
        page.on("pageerror", lambda error: page.faults.append(error))
        page.on("console", lambda message: page.faults.append(message.text))
        page.goto(file.as_uri())
        page.evaluate("MathJax.startup.promise.then(() => null)")
        yield page


def test_it_asks_for_nothing_and_fits_a_phone(tab):
    assert (tab.requests, tab.faults) == ([tab.url], [])
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_every_formula_is_typeset_and_nothing_else_is(tab):
    assert tab.locator(".math mjx-container > svg").count() == 4
    assert tab.locator("mjx-container").count() == 4
    assert tab.locator("[data-mjx-error], mtext[mathcolor=red]").count() == 0


def test_exercises_notes_and_captions_are_rendered(tab):
    assert tab.title() == "A title"
    assert tab.locator("#exercise-1 .title").inner_text().startswith("Exercise 3.2 (On ")
    assert tab.locator(".note").inner_text().split() == ["Note", "Noted."]
    assert tab.locator("figcaption strong").all_inner_texts() == ["See"]
    assert tab.locator("img").get_attribute("alt").startswith('A "line".')
    assert "removed" not in tab.locator("main").text_content()


def test_a_theorem_is_shown_and_an_answer_is_folded(tab):
    assert tab.locator("#lemma-short").inner_text().split() == ["Lemma", "(short)", "So."]
    assert tab.locator(".proof").inner_text() == "Proof. Plainly."
    assert tab.locator(".answer").inner_text() == "Answer"
    tab.get_by_text("Answer", exact=True).click()
    assert "It doubles." in tab.locator(".answer").inner_text()


def test_a_solution_folds_its_own_cells_only(tab):
    assert "answer = 42" not in tab.locator("main").inner_text()
    assert tab.locator("figure").is_visible()
    tab.get_by_text("Solution").click()
    assert "answer = 42" in tab.locator("main").inner_text()


def test_only_links_that_lead_somewhere_are_kept(tab):
    assert tab.locator("main a").all_inner_texts() == ["the exercise", "a heading"]
    assert "another page" in tab.locator("main").inner_text()


def test_the_slider_moves(tab):
    tab.locator(".slider input").fill("1")
    assert tab.locator("img").get_attribute("src").endswith(png(30))


@pytest.mark.parametrize("place", [".settings", "pre.stdout", "th", ".slider"])
def test_a_readers_text_stays_text(tab, place):
    assert NAME in "".join(tab.locator(place).all_text_contents())
    assert tab.locator("#mine").count() == 0


def test_it_works_in_firefox(firefox, tmp_path):
    file = tmp_path / "page.html"
    file.write_bytes(as_page(notebook(), {}, {}))
    firefox.open(file.as_uri())
    firefox.evaluate("MathJax.startup.promise.then(() => null)")
    assert firefox.evaluate("document.querySelectorAll('.math mjx-container > svg').length") == 4
    assert firefox.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert firefox.slides()
    assert firefox.errors == []
