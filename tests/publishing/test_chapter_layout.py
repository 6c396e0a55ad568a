"""A chapter's theorems, answers, signposts and verdicts, in the site and in the PDF."""

import re
import shutil
import subprocess

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell
from playwright.sync_api import sync_playwright

from rlsbook._errors import UserError
from rlsbook._files import ROOT
from rlsbook.chapter.cards import card_anchor
from rlsbook.publishing import ledger
from rlsbook.publishing.build import build
from rlsbook.publishing.pdf import require_latex
from rlsbook.reruns import catalogue

THEORY = r"""
```{prf:theorem} Result 1
:label: first
(eq-sum)=
$$
1 + 1 = 2 \qquad \text{(C.1)}
$$
```

```{prf:proof}
Count in [(C.1)](#eq-sum).
```

(second)=
```{prf:lemma}
:label: lemma-second
Again.
```

```{prf:proof}
By {prf:ref}`Result 1 <first>`, and not by [the lemma](#second).
```

```{admonition} Answer
:class: dropdown answer
It doubles.
```
"""
SLIP = """from rlsbook.chapter import claim, headline
claim.misprint("figure-9", "It tends", as_printed=("so", False), corrected=("thus", True))"""


def test_a_chapter_in_the_site_and_the_pdf(small_book, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    try:
        require_latex()
    except UserError as error:
        pytest.skip(str(error))
    if not (chromium and shutil.which("pdftotext")):
        pytest.skip("there is no Chromium or no pdftotext on PATH")
    small_book.add("errata", new_markdown_cell("(erratum-figure-9)=\n## The slip"))
    small_book.add(
        "page",
        new_code_cell("seed = 0  # seed [0, inf)", metadata={"tags": ["parameters"]}),
        new_markdown_cell(THEORY),
        new_markdown_cell("```{exercise} Sum\n:label: exercise-3-9\n:enumerator: 3.9\nAdd.\n```"),
        new_markdown_cell("```{solution-start} exercise-3-9\n:class: dropdown\n```"),
        SLIP,
        new_markdown_cell("```{solution-end}\n```"),
        "headline(total=2)",
    )
    contents = small_book.root / "_toc.yml"
    toc = yaml.safe_load(contents.read_text())
    chapters = toc["parts"][0]["chapters"]
    toc["parts"] = [{"caption": c["file"], "numbered": 1, "chapters": [c]} for c in chapters]
    contents.write_text(yaml.safe_dump(toc))
    out = tmp_path / "out"
    build(out, pdf=True, root=small_book.root)

    file = out / "html" / "book" / "part" / "page.html"
    page = BeautifulSoup(file.read_text("utf-8"), "html.parser").article
    assert page.h1.text.startswith("2. page")  # the numbers run on from part to part
    titles = [title.text for title in page.select(".statement > .admonition-title")]
    assert titles == ["Theorem (Result 1)", "Lemma"]
    ids = [element["id"] for element in page.select("[id]")]
    assert len(ids) == len(set(ids))
    links = [link["href"] for link in page.select(".argument a")]
    assert len(links) == 3 and all(link[1:] in ids for link in links)
    assert page.select_one(".tag_parameters").find_previous("p").text.startswith("Parameters.")
    assert page.select_one(".tag_hide-input .headline")
    assert page.select_one(".claim .erratum")["href"] == "errata.html#erratum-figure-9"

    text = subprocess.check_output(["pdftotext", out / "rlsbook.pdf", "-"], encoding="utf-8")
    for expected in ("Theorem (Result 1)", "Proof. Count in (C.1)", "It doubles", "Exercise 3.9"):
        assert expected in text
    assert "\nFails: so.\nHolds: thus." in text

    (slip,) = ledger.read(out / "html" / "ledger.json")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        tab.set_default_timeout(120_000)
        tab.goto(f"{file.as_uri()}#{card_anchor(slip)}")
        tab.wait_for_selector(".solution.toggle:not(.toggle-hidden)")
        assert tab.locator(".answer.toggle-hidden").count() == 1


def test_every_misprint_has_an_erratum_to_link_to():
    errata = "".join(page.read_text("utf-8") for page in ROOT.glob("book/reference/errata-*.md"))
    slips = [c.item for c in ledger.read(ledger.STORED) if c.verdict in ("misprint", "ambiguous")]
    assert slips and not [item for item in slips if f"(erratum-{item})=" not in errata]


@pytest.mark.parametrize("stem", catalogue.notebooks())
def test_every_prompt_has_a_folded_answer(stem):
    cells = nbformat.read(catalogue.find(stem), as_version=4).cells
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    answer = r"[`:]{3,}\{admonition\} Answer\n:class: dropdown answer\n"
    unanswered = rf"\*\*Predict, then try.\*\*(?!(?:.+\n)+\n*{answer}).*"
    assert not re.findall(unanswered, prose)
