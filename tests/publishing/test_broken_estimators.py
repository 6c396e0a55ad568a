"""A check that cannot fail proves nothing: break each estimator, and see the verdicts change."""

import ast
import contextlib
import inspect
import io
import re
import warnings

import nbformat
import numpy as np
import pytest

import rlsbook as rb
from rlsbook.chapter import claim
from rlsbook.chapter.records import CLAIM_KEY, read_claims
from rlsbook.publishing import ledger
from rlsbook.reruns import catalogue

pytestmark = pytest.mark.slow

ESTIMATORS = [name for name in rb.__all__ if re.match("RLS|LMS|Kalman|GWVR|Recursive", name)]
ESTIMATORS += ["least_squares", "Controller"]
PAGES = {stem: path for stem, path in catalogue.notebooks().items() if ledger.makes_claims(path)}


def broken(name):
    """The estimator, but that it reads each output 30% too low, and a little shifted."""
    sound = getattr(rb, name)

    def misread(y):
        return 0.7 * np.asarray(y, dtype=float)[()] + 0.01

    if name == "least_squares":
        return lambda X, y, *more, **options: sound(X, misread(y), *more, **options)
    if name == "Controller":  # which gives 10% too much

        def control(self, *given, **options):
            return 1.1 * sound.control(self, *given, **options)

        return type(name, (sound,), {"control": control})

    def misreading(method):
        def call(self, x, y, *more, **options):
            if getattr(self, "_inside", False):  # one method may be built on the other
                return method(self, x, y, *more, **options)
            self._inside = True
            try:
                return method(self, x, misread(y), *more, **options)
            finally:
                self._inside = False

        return call

    # Unwrapped, run stays compiled, and does not go through the new update row by row.
    methods = {m: inspect.unwrap(getattr(sound, m)) for m in ("run", "update")}
    if name == "Kalman":  # whose smoother refuses a subclass that has its own update

        def smooth(self, X, y):
            plain = sound(**self._settings)
            plain._state[:] = self._state
            return plain.smooth(X, y)

        methods["smooth"] = smooth
    return type(name, (sound,), {m: misreading(method) for m, method in methods.items()})


def visible_cells(stem):
    cells = nbformat.read(PAGES[stem], as_version=4).cells
    return [
        c for c in cells if c.cell_type == "code" and "hide-input" not in c.metadata.get("tags", ())
    ]


def estimators_behind(stem):
    """Map each cell that makes claims to the estimators from which its values come."""
    origin, behind = {}, {}
    for position, cell in enumerate(visible_cells(stem)):
        for statement in ast.parse(cell.source).body:
            nodes = list(ast.walk(statement))
            names = [node for node in nodes if isinstance(node, ast.Name)]
            bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
            local = bound | {node.arg for node in nodes if isinstance(node, ast.arg)}
            used = {node.attr for node in nodes if isinstance(node, ast.Attribute)} & {*ESTIMATORS}
            used = used.union(*(origin.get(n.id, ()) for n in names if n.id not in local))
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                bound = {statement.name}
            origin.update(dict.fromkeys(bound, used))
            for name in filled(statement, nodes) - bound:
                origin[name] = used | origin.get(name, set())
            if "claim" in {node.id for node in names}:
                behind[position] = behind.get(position, set()) | used
    return behind


def filled(statement, nodes):
    """The names of the containers that a statement puts values into."""
    if isinstance(statement, ast.FunctionDef):
        return set()
    targets = [n for n in nodes if isinstance(n, ast.Subscript) and isinstance(n.ctx, ast.Store)]
    targets += [n for n in nodes if isinstance(n, ast.Attribute) and n.attr == "append"]
    names = {ast.unparse(target).partition("[")[0].partition(".")[0] for target in targets}
    return names - {"np"}  # np.append fills nothing


def claims_with_broken(name, stem, last, monkeypatch):
    """Run the visible cells up to ``last``; give each claim's record by its item and words."""
    found, scope = {}, {"display": lambda *shown, **options: None}

    def keep(data, metadata, raw):
        record = metadata[CLAIM_KEY]
        found[record["item"], record["claim"]] = record

    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        patch.setattr(rb, name, broken(name))
        patch.setattr(claim, "display", keep)
        with contextlib.redirect_stdout(io.StringIO()):
            for cell in visible_cells(stem)[: last + 1]:
                exec(cell.source, scope)
    return found


@pytest.mark.parametrize("stem", PAGES)
def test_each_answer_fails_when_an_estimator_behind_it_is_broken(stem, monkeypatch):
    if missing := catalogue.missing_data(PAGES[stem]):
        pytest.skip(f"needs third-party data ({', '.join(missing)}): run 'rlsbook data'")
    cells, behind = visible_cells(stem), estimators_behind(stem)
    assert behind, "the page makes no claim in a visible cell"
    unmoved = {
        (made.item, made.claim): made
        for position, names in behind.items()
        for made in read_claims({"cells": [cells[position]]})
        if names and (made.verdict == "solved" or not isinstance(made.published, str | None))
    }
    for name in sorted(set().union(*behind.values())):
        last = max(position for position, names in behind.items() if name in names)
        changed = set()
        found = claims_with_broken(name, stem, last, monkeypatch)
        for made in read_claims({"cells": cells[: last + 1]}):
            key = made.item, made.claim
            if (found[key]["verdict"], found[key].get("share")) != (made.verdict, made.share):
                changed.add(key)
        assert changed, f"no claim notices that {name} is broken"
        unmoved = {key: made for key, made in unmoved.items() if key not in changed}
    assert not [key for key, made in unmoved.items() if made.verdict != "differs"]
