"""The chapters on variable regularization, against values from the closed form (2)."""

import contextlib
import io
import re

import nbformat
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rlsbook as rb
from rlsbook.chapter import claim
from rlsbook.chapter.display import read_headline
from rlsbook.chapter.records import CLAIM_KEY, LEAST_RUNS, read_claims
from rlsbook.reruns import catalogue

YES, NO = "reproduced", "contradicted"


def stored(stem):
    return nbformat.read(catalogue.notebooks()[stem], as_version=4)


def run(stem, edit=str, **parameters):
    """Run the visible cells; return their variables, with each item's verdicts."""
    verdicts, scope = {}, {}

    def keep(data, metadata, raw):
        record = metadata[CLAIM_KEY]
        verdicts.setdefault(record["item"], []).append(record["verdict"])

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()):
        patch.setattr(claim, "display", keep)
        for cell in stored(stem).cells:
            tags = cell.metadata.get("tags", ())
            if cell.cell_type == "code" and "hide-input" not in tags:
                exec(edit(cell.source), scope)
                scope.update(parameters if "parameters" in tags else {})
    return scope | {"verdicts": verdicts}


def column(stem, code, heading):
    """Read a column of the stored table of the first cell that holds ``code``."""
    cell = next(c for c in stored(stem).cells if c.cell_type == "code" and code in c.source)
    lines = cell.outputs[-1].data["text/plain"].splitlines()
    header, _, *rows = (re.split(r"\s{2,}", line.strip()) for line in lines)
    texts = [row[header.index(heading)] for row in rows]
    return [0.0 if text.startswith("<") else float(text.rstrip("%")) for text in texts]


@pytest.fixture(scope="module")
def noisy():
    return run("noisy-data", runs=LEAST_RUNS, snr=100)


@pytest.mark.parametrize(
    ("stem", "code", "heading", "expected", "rtol"),
    [
        ("noiseless-data", "figure_1 =", "k = 30", [0.045, 0.0048, 0.00048], 0.05),
        ("noiseless-data", "figure_2 =", "k = 8", [0], 0),
        ("noiseless-data", "figure_4 =", "k = 20", [0.080, 6e-8], [0.1, 0.7]),
        ("noiseless-data", "figure_5 =", "k = 300", [1.13, 0.85, 8e-5], 0.12),
        ("noisy-data", "figure_6 =", "k = 2000", [0.0008, 0.013, 0.042, 0.20], 0.05),
        ("noisy-data", "figure_7 =", "k = 1000", [0.063, 0.041, 0.004, 1e-4], 0.05),
        ("noisy-data", "figure_7 =", "Limit, by formula", [0.0615, 0.0404, 0, 0], 0.02),
        ("noisy-data", "claim.ambiguous", "50", [0, 94, 100], 0.05),
        ("noisy-data", "claim.ambiguous", "200", [0, 30, 100], 0.25),
        ("noisy-data", "figure_10 =", "Mean", [0.282, 0.277, 0.281], 0.02),
        ("noisy-data", "figure_11 =", "Mean", [0.282, 0.276, 0.275], 0.02),
        ("noisy-data", "figure_12 =", "k = 500", [0.049, 0.12, 0.17], 0.05),
        ("noisy-data", "figure_13 =", "k = 550", [1.50, 0.22, 0.17], 0.05),
    ],
)
def test_stored_tables(stem, code, heading, expected, rtol):
    found = column(stem, code, heading)
    assert np.isclose(found, expected, rtol=np.array(rtol), atol=0).all(), found


def test_verdicts_and_shares():
    verdicts, shares = {}, {}
    for made in read_claims(stored("noiseless-data")) + read_claims(stored("noisy-data")):
        figure = int(made.item.removeprefix("figure-"))
        verdicts.setdefault(figure, []).append(made.verdict)
        shares.setdefault(figure, made.share)
    assert verdicts == {
        **{figure: [YES] for figure in (1, 2, 3, 4, 6, 12)},
        **{figure: [YES, YES] for figure in (5, 8, 13)},
        **{7: [YES, "ambiguous"], 9: [YES, "misprint"], 10: ["weak"], 11: ["weak"]},
    }
    expected = {8: 0.84, 9: 0.80, 10: 0.5, 11: 0.6}
    assert {figure: shares[figure] for figure in expected} == pytest.approx(expected, abs=0.05)


def test_a_filter_that_ignores_its_settings_is_contradicted(monkeypatch):
    monkeypatch.setattr(rb, "GWVRRLS", lambda n, **settings: rb.RLS(n, P0=1))
    verdicts = run("noiseless-data", runs=LEAST_RUNS)["verdicts"]
    assert verdicts == {f"figure-{number}": [NO] * (1 + (number == 5)) for number in range(1, 6)}


def test_only_the_claims_that_follow_a_changed_snr_lose_their_verdicts(noisy):
    judged = {item: [v is not None for v in found] for item, found in noisy["verdicts"].items()}
    assert list(judged.values()) == [
        *([True], [True, True], [False, True], [False, True]),
        *([False], [False], [False], [False, False]),
    ]


def test_the_noisy_data(noisy):
    draw, z1, z2 = noisy["draw"], noisy["z1"], noisy["z2"]
    psi, beta, _ = draw(4, switch=2)(np.random.default_rng(0))
    assert_allclose(beta, [*psi[:2] @ z1, *psi[2:] @ z2])
    exact, measured = (draw(9000, snr)(np.random.default_rng(0))[:2] for snr in (np.inf, 4))
    for signal, seen in zip(exact, measured, strict=True):
        assert signal.std() / (seen - signal).std() == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize(
    ("stem", "dictionary", "figures"),
    [("noiseless-data", r"estimators = \{(?=\s+\"α)", [4]), ("noisy-data", r"yours = \{", [9, 13])],
)
def test_one_more_entry_adds_a_curve_and_leaves_the_verdicts(stem, dictionary, figures):
    def add(source):
        return re.sub(dictionary, r'\g<0>"mine": rb.LMS(7, gain=0.01), ', source)

    plain, page = (run(stem, edit, runs=LEAST_RUNS) for edit in (str, add))
    assert all("mine" in page[f"figure_{number}"] for number in figures)
    assert page["verdicts"] == plain["verdicts"]


def test_the_measures_cover_the_steps_that_the_claims_name(noisy):
    k = np.arange(2001.0)[None]
    assert noisy["asymptote"](k, 2000) == np.mean(k[0, 1501:])
    assert noisy["asymptote"](k, 500) == np.mean(k[0, 376:501])
    assert (noisy["peak"](-k), noisy["peak"](k), noisy["transient"](k)) == (-5, 30, 17.5)
    assert noisy["rising"]([[1, 1, 1], [2, 1, 2], [3, 3, 0]]).tolist() == [True, False, False]


def test_the_derivation_agrees_with_the_closed_form_and_shows_where_it_fails():
    page = run("derivation", seed=3)
    assert page["indefinite"].any()
    assert max(page["recursion_gap"], page["package_gap"]) < 1e-9
    assert page["printed"][1] > 0.1 and page["printed"][6] < 1e-11
    assert page["package"].max() < 1e-13
    psi, beta = np.random.default_rng(0).standard_normal((2, 60, page["n"]))
    for lam, alpha in [(1, None), (0.9, None), (1, page["previous"]), (0.9, page["previous"])]:
        est = rb.GWVRRLS(page["n"], R=0.5, alpha=alpha, forgetting=lam)
        formulas = page["section_3"](psi, beta[:, 0], 0.5, lam, alpha is not None)
        assert_allclose(est.run(psi, beta[:, 0]).theta, formulas, atol=1e-11)


def test_every_result_on_convergence_is_solved():
    made = read_claims(stored("convergence"))
    assert {(c.item, c.verdict) for c in made} == {("convergence", "solved")}
    anchors = {f"#result-{number}" for number in (*range(1, 9), 10, 11)}
    assert anchors | {"#sliding-window", "#fading-weight"} <= {c.page for c in made}


def test_the_predicted_levels_of_figure_12():
    assert column("convergence", "xi =", "Predicted")[::2] == pytest.approx([0.12, 0.17], abs=0.005)


@pytest.mark.parametrize("lam", [0.7, 1])
def test_the_mean_square_error_of_result_10_is_exact(lam):
    """The page samples the noise. The error is linear in it, so each row's part can be added up."""
    cell = next(c for c in stored("convergence").cells if "def mean_square" in c.source)
    truth = np.array([2.0, 1.0])
    page = {**vars(np.linalg), "np": np, "lfilter": lfilter, "truth": truth}
    exec(cell.source.split("\n\n\n")[0], page)
    psi = np.random.default_rng(0).standard_normal((20, 2))

    def squares(beta, goal):
        path = rb.GWVRRLS(2, R=1, forgetting=lam).run(psi, beta).theta
        return ((path - goal) ** 2).sum(axis=1)

    expected = squares(psi @ truth, truth) + 0.3 * sum(squares(v, 0) for v in np.eye(20))
    assert_allclose(page["mean_square"](psi, lam, u=0.3), expected, rtol=1e-9)


def test_figure_7_leads_with_its_failure():
    (made,) = (c for c in read_claims(stored("noisy-data")) if c.verdict == "ambiguous")
    assert made.claim.startswith("Fails as stated") and made.readings[0]["result"] == "fails"
    gallery = next(c for c in stored("ledger").cells if 'gallery(of("figure-"))' in c.source)
    assert "Figure 7: ambiguous, reproduced" in gallery.outputs[0].data["text/plain"]


@pytest.mark.parametrize("follows", [False, True])
@pytest.mark.parametrize(("lam", "window"), [(1, None), (0.8, None), (1, 4)])
def test_the_lemma_bounds_every_step_with_a_dense_weight(lam, window, follows):
    """The page checks Results 6 and 9, and the lemma's lower bound, for one parameter only."""
    rng = np.random.default_rng(0)
    root, psi = rng.standard_normal((5, 3)), rng.standard_normal((25, 3))
    R, start = root.T @ root, np.ones(3)
    alpha = rb.schedules.previous() if follows else None
    est = rb.GWVRRLS(3, R=R, alpha=alpha, theta0=start, forgetting=lam, window=window)
    path = np.vstack([start, est.run(psi, np.zeros(25)).theta])  # the truth is zero
    size = np.linalg.norm(path @ root.T, axis=1)
    for k in range(1, np.count_nonzero(size > 1e-7)):
        rows = (psi[:k] * lam ** (np.arange(k)[::-1, None] / 2))[-(window or k) :]
        g, *_, h = np.linalg.eigvalsh(rows.T @ rows)
        low, *_, high = lam**k * np.linalg.eigvalsh(R)
        factor = size[k] / size[k - 1 if follows else 0]
        assert low / (low + h) <= factor <= high / (high + g)
    assert k >= 8


def test_the_rule_is_near_the_best_weight_and_cuts_the_tail():
    best, rule = (
        column("when-to-use", "by_rule =", name) for name in ("Its median", "Rule's median")
    )
    assert_allclose(rule, best, rtol=0.05)
    assert 0.056 < read_headline(stored("when-to-use"))["best_weight"] < 5.6
    removed, _, matched, _ = column("when-to-use", "candidates =", "Above 1")
    assert removed == pytest.approx(23, abs=3) and matched < 0.5
