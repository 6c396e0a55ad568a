import numpy as np
import pytest
from scipy.stats import binomtest

from rlsbook.chapter import claim
from rlsbook.chapter.cards import card_anchor, verdict_line
from rlsbook.chapter.records import read_claims
from rlsbook.publishing import ledger, overview


@pytest.fixture
def make(monkeypatch):
    """Apply a rule, and return the claim as the ledger would read it from the cell's output."""
    outputs = []
    monkeypatch.setattr(
        claim,
        "display",
        lambda data, metadata, raw: outputs.append({"data": data, "metadata": metadata}),
    )

    def make(rule, item="table-3.1", text="A claim", **arguments):
        rule(item, text, **arguments)
        make.shown = outputs[-1]["data"]
        return read_claims({"cells": [{"metadata": {}, "outputs": outputs[-1:]}]}, "page.html")[0]

    return make


def runs(count):
    return np.arange(100) < count


@pytest.mark.parametrize(
    ("published", "computed", "verdict"),
    [
        ("0.106", 0.106545, "reproduced"),
        ("0.106", 0.107, "reproduced"),
        ("0.106", 0.10701, "differs"),
        ("0.103", 0.101061, "differs"),
        ("0.54", 0.545, "reproduced"),
        ("0.540", 0.545, "differs"),
        ("6e-8", 6.9e-8, "reproduced"),
        ("6e-8", 8e-8, "differs"),
        (["1.0", "-2.0"], [1.0, 2.0], "differs"),
        (["1.0", "2.0"], [1.0, np.nan], "differs"),
    ],
)
def test_a_printed_number_may_be_off_by_one_unit_of_its_last_digit(
    make, published, computed, verdict
):
    assert make(claim.printed, published=published, computed=computed).verdict == verdict


@pytest.mark.parametrize(
    ("count", "can", "verdict"),
    [
        (75, False, "reproduced"),
        (74, False, "weak"),
        (25, False, "weak"),
        (24, False, "contradicted"),
        (75, True, "reproduced"),
        (1, True, "weak"),
        (0, True, "contradicted"),
    ],
)
def test_a_behaviour_is_judged_by_its_share_of_runs(make, count, can, verdict):
    made = make(claim.behaviour, shows=runs(count), can=can)
    assert (made.verdict, made.share) == (verdict, count / 100)
    assert made.interval[0] <= made.share <= made.interval[1]


def test_the_interval_is_the_exact_one(make):
    end = 0.025 ** (1 / 100)  # the share at which 100 of 100 has a chance of 2.5%
    assert make(claim.behaviour, shows=runs(100)).interval == pytest.approx([end, 1], abs=1e-6)
    assert make(claim.behaviour, shows=runs(0)).interval == pytest.approx([0, 1 - end], abs=1e-6)
    theirs = tuple(binomtest(83, 100).proportion_ci())
    assert make(claim.behaviour, shows=runs(83)).interval == pytest.approx(theirs, abs=1e-6)


def test_one_run_of_many_is_not_rounded_away(make):
    assert "(0.02%;" in make(claim.behaviour, shows=np.arange(5000) < 1).computed
    assert "(99.8%;" in make(claim.behaviour, shows=np.arange(500) > 0).computed


@pytest.mark.parametrize(
    ("first", "second", "as_misprint", "as_ambiguity"),
    [
        (10, True, "misprint", "ambiguous"),
        (90, False, "reproduced", "ambiguous"),
        (75, True, "reproduced", "reproduced"),
        (74, False, "contradicted", "contradicted"),
    ],
)
def test_readings_decide_the_verdict(make, first, second, as_misprint, as_ambiguity):
    one, two = ("one", runs(first)), ("two", second)
    assert make(claim.misprint, as_printed=one, corrected=two).verdict == as_misprint
    made = make(claim.ambiguous, readings=dict([one, two]))
    assert (made.verdict, made.share) == (as_ambiguity, first / 100)
    assert [r["result"] == "holds" for r in made.readings] == [first >= 75, second]


def test_away_from_the_sources_setting_there_is_a_share_and_no_verdict(make):
    made = make(claim.behaviour, shows=runs(3), judge=False)
    assert (made.verdict, made.share) == (None, 0.03)
    for text in make.shown.values():
        assert "3 of 100" in text and "contradicted" not in text.lower()


@pytest.mark.parametrize("count", [1, 12, 13])
def test_too_few_runs_pass_no_verdict(make, count):
    never, always = np.zeros(count, bool), np.ones(count, bool)
    decisive = binomtest(0, count).proportion_ci().high < 0.25
    for rule, arguments, verdict in [
        (claim.behaviour, {"shows": never, "can": True}, "contradicted"),
        (claim.behaviour, {"shows": always}, "reproduced"),
        (claim.misprint, {"as_printed": ("so", False), "corrected": ("thus", always)}, "misprint"),
        (claim.ambiguous, {"readings": {"so": never, "thus": runs(99)}}, "ambiguous"),
    ]:
        made = make(rule, **arguments)
        assert made.verdict == (verdict if decisive else None)
        for text in (make.shown["text/html"], verdict_line(made)):
            assert (f"needs 13 runs, and this has {count}" in text) != decisive


def test_a_printed_verdict_says_which_claim_it_is(make):
    made = make(claim.behaviour, "figure-4", "It is faster", shows=runs(50))
    assert verdict_line(made) == "figure-4: weak (share 50.0%). It is faster."


@pytest.mark.parametrize("show", [overview.listing, overview.gallery])
def test_the_ledger_links_each_claim_to_its_own_card(make, monkeypatch, show):
    claims, shown = [], []
    for text in ("One", "Another"):
        claims.append(make(claim.identity, text=text, gap=0))
        assert f'id="{card_anchor(claims[-1])}"' in make.shown["text/html"]
    monkeypatch.setattr(overview, "display", lambda data, raw: shown.append(data["text/html"]))
    show(claims)
    links = {f'href="../../page.html#{card_anchor(made)}"' for made in claims}
    assert len(links) == 2 and all(link in shown[0] for link in links)
    assert " id=" not in shown[0]


def test_an_answer_that_fails_its_check_is_not_solved(make):
    assert make(claim.solved, computed="1", check=True).verdict == "solved"
    assert make(claim.solved, computed="1", check=np.False_).verdict == "differs"
    verdicts = [make(claim.identity, gap=[0, gap]).verdict for gap in (1e-12, -1e-6, np.nan)]
    assert verdicts == ["solved", "differs", "differs"]


@pytest.mark.parametrize(
    ("rule", "arguments", "message"),
    [
        (claim.printed, {"published": [0.54], "computed": [0.54]}, "as text"),
        (claim.printed, {"published": "0.5", "computed": [1, 2]}, "1 numbers are published but 2"),
        (claim.behaviour, {"shows": [0.9]}, "truth value"),
        (claim.behaviour, {"shows": np.array([], bool)}, "truth value"),
        (claim.solved, {"computed": "1", "check": 0.3}, "truth value"),
        (claim.ambiguous, {"readings": {"only": True}}, "two readings"),
        (claim.identity, {"item": "Figure 4", "gap": 0}, "cannot name an item"),
    ],
)
def test_a_rule_refuses_what_it_could_not_judge(make, rule, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(rule, **arguments)


def test_the_link_is_to_the_items_anchor_unless_another_is_given(make):
    assert make(claim.identity, gap=0).page == "page.html#table-3-1"
    assert make(claim.identity, gap=0, anchor="test").page == "page.html#test"


def test_a_claims_words_stay_text(make):
    make(claim.solved, text="<b>$x$</b>", computed="*a*", check=True)
    assert "&lt;b&gt;" in make.shown["text/html"] and "<b>" not in make.shown["text/html"]
    assert r"\*a\*" in make.shown["text/markdown"]


def test_claims_come_back_from_json_as_they_were(make, tmp_path, monkeypatch):
    claims = [
        make(claim.printed, published=["0.540", "0.101"], computed=[0.540227, 0.100643]),
        make(claim.printed, published="1.0", computed=np.inf),
        make(claim.behaviour, published="λ matters", shows=[True, False]),
        make(claim.misprint, as_printed=("so", False), corrected=("thus", runs(99))),
    ]
    ledger.write(claims, tmp_path / "ledger.json")
    monkeypatch.setenv("RLSBOOK_LEDGER", str(tmp_path / "ledger.json"))
    assert ledger.latest() == claims
    assert (claims[0].published_text, claims[0].computed_text) == ("0.540, 0.101", "0.5402, 0.1006")
