"""The stored ledger is whole, and is what the stored notebooks say. nbval reruns those."""

import re

import nbformat
import pytest

from rlsbook._files import ROOT
from rlsbook.publishing import ledger
from rlsbook.reruns import catalogue

ITEMS = {
    *(f"table-3.{number}" for number in range(1, 4)),
    *("p-value", "convergence"),
    *(f"example-3.{number}" for number in range(1, 5)),
    *(f"exercise-3.{number}" for number in range(1, 19)),
    *(f"example-{number}" for number in range(50, 55)),
    *(f"figure-{number}" for number in range(1, 14)),
}


@pytest.fixture(scope="module")
def claims():
    return ledger.read(ledger.STORED)


def test_it_is_gathered_from_the_stored_notebooks(claims):
    paths = catalogue.notebooks().values()
    assert ledger.gather((path, nbformat.read(path, as_version=4)) for path in paths) == claims


def test_every_item_has_a_verdict(claims):
    assert {claim.item for claim in claims} >= ITEMS
    assert not [claim for claim in claims if claim.verdict in ("skipped", None)]


def test_only_these_do_not_come_out_as_printed(claims):
    assert {(c.item, c.verdict) for c in claims if c.verdict not in ("reproduced", "solved")} == {
        ("p-value", "differs"),
        ("example-52", "misprint"),
        ("example-53", "contradicted"),
        ("figure-7", "ambiguous"),
        ("figure-9", "misprint"),
        ("figure-10", "weak"),
        ("figure-11", "weak"),
    }


def test_the_list_of_exercises_links_where_the_ledger_does(claims):
    listing = (ROOT / "book/linear-models/exercises.md").read_text(encoding="utf-8")
    links = re.findall(r"\(([\w-]+)\.ipynb#((?:exercise|example)-3-\d+)\)", listing)
    expected = {c.page for c in claims if c.item.startswith(("exercise-3.", "example-3."))}
    assert {f"book/linear-models/{page}.html#{anchor}" for page, anchor in links} == expected
