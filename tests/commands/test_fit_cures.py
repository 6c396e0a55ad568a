"""Every flag that a message offers gives the right numbers."""

import ast
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rlsbook
from rlsbook.cli import main
from rlsbook.tables.notes import Cure, RefusalError

TABLES = Path(__file__).with_name("tables")
X = np.random.default_rng(0).integers(1001, 4000, 36) / 1000
HOURS = pd.date_range("2024-01-30", periods=36, freq="h").astype(str)
DAYS = [f"{day}/{month}/2024" for month in (1, 2, 3) for day in range(1, 13)]
ARX = "--target y --inputs x --method arx --na 0 --nb 1 --nk 0"


def rows(form, times=HOURS, **changes):
    """36 rows of y = 1 + 2x, of which ``r5`` replaces the fifth."""
    lines = [form.format(t=t, x=x, y=1 + 2 * x) for t, x in zip(times, X, strict=True)]
    return "".join(changes.get(f"r{k}", line) + "\n" for k, line in enumerate(lines, 1))


def table(form, *times, names="x,y", **changes):
    return f"{names}\n{rows(form, *times, **changes)}"


XY, TXY = "{x},{y}", "{t},{x},{y}"
#: A file, its flags, and for each flag that must be offered the rows used. The slope is always 2.
REFUSALS = [
    (TABLES / "stepped-runs.txt", "--target i", {"--table 1": 10, "--table all": 30}),
    (TABLES / "monthly-then-annual.csv", "--target Fund", {"--table 1": 36}),
    ("a,b,c\n1,2,3\n4,5,6\n\n" + table(XY), "--target 2", {"--table 2": 36}),
    (
        table(XY, r5="1,ERR", r9="-x,2"),
        "--target y",
        {"--missing=-x --missing ERR": 34, "--skip-lines 6,10": 34, "--skip-bad-rows": 34},
    ),
    (
        table(XY, **{f"r{k}": "2,off" for k in range(20, 30)}),
        "--target y",
        {"--missing off": 26, "--skip-bad-rows": 26},
    ),
    (table(XY, r7="1,3,4"), "--target y", {"--skip-lines 8": 35, "--skip-bad-rows": 35}),
    (table(XY, r3="1,3E", r5="2,5E", r8="3,7E"), "--target y", {}),  # these hold readings
    (
        table(XY, names="x,2019"),
        "--target 2",
        {"--header 1": 36, "--skip-lines 1": 36, "--skip-bad-rows": 36},
    ),
    (table(XY, names="0,1"), "--target #2", {"--header 1": 36, "--no-header": 37}),
    (
        table("{x:.3f};{y:.3f}", names="x;y").replace(".", ","),
        "--target y",
        {"--decimal point": 36, "--decimal comma": 36},
    ),
    (
        table(TXY, DAYS, names="t,x,y"),
        "--target y --window 9",
        {"--dates day-first": 36, "--dates month-first": 36},
    ),
    (table(TXY, ["never"] * 36, names="t,x,y"), f"{ARX} --time t", {"--keep-order": 36}),
    (
        table(TXY, names="t,x,y", r9="lunch,1,3"),
        ARX,
        {"--skip-lines 10": 35, "--keep-order": 36},
    ),
    (
        table(TXY, names="t,x,y", r9=f"{HOURS[7]},1,3"),
        ARX,
        {"--skip-lines 10": 35, "--keep-order": 36},
    ),
    (table("a," + TXY, names="id,t,x,y") + rows("b," + TXY, HOURS[::-1]), ARX, {"--group id": 36}),
    (table(XY) + "\nEvents\nk,code,n\n" + rows("{x},1,2") * 2, "--target y", {"--table 1": 36}),
    (table(XY) + "2,ERR\n" * 3000 + rows("{x},{y}E") * 3, "--target y", {}),
    (table("1," + XY, names="const,x,y"), "--target y", {"--no-constant": 36}),
    (
        table(XY) + rows(XY) * 99,
        "--target y --method lms --gain 9",
        {"--gain 0.1 --normalize power": 3600},
    ),
    (
        table(TXY, names="t,x,y", r9="lunch,1,3", r20="tea,1,3"),
        ARX,
        {"--skip-lines 10,21": 34, "--keep-order": 36},
    ),
    (
        "t,x,y\n" + "".join(f"{k + k // 3 * 9},{X[k]},{1 + 2 * X[k - 3]}\n" for k in range(36)),
        f"{ARX} --time t --nk 3",
        {"--keep-order": 33},
    ),
]
U, NOISE = np.random.default_rng(0).normal(size=(2, 4000))


def signals(x, noise):
    return pd.DataFrame({"x": x, "y": 2 * x + noise * NOISE}).to_csv(index=False)


#: The same for fits that end with a warning or a note.
DOUBTS = [
    (table(XY, r5="2,-999"), "--target y", {"--missing -999": 35}),
    (table(XY) + f"{X.sum()},{36 + 2 * X.sum()}\n", "--target y", {"--skip-lines 38": 36}),
    (table(TXY, range(36), names="RECORD,x,y"), "--target y", {"--inputs x": 36}),
    (table(TXY, range(36, 0, -1), names="t,x,y"), ARX, {"--time t": 36}),
    (table(TXY, [f"2024 day {k}" for k in range(36)], names="t,x,y"), ARX, {"--keep-order": 36}),
    (table(TXY, X.cumsum(), names="t,x,y"), f"{ARX} --time t", {"--keep-order": 36}),
    (
        table(TXY, [f"{k * 7 % 10 + 5}:{k + 10}" for k in range(36)], names="t,x,y"),
        "--target y --window 9",
        {"--keep-order": 36},
    ),
    (table("{x:.3f} {y:.3f}", names="x y"), "--target y", {"--decimal comma": 36}),
    (
        signals(U * np.resize(np.repeat([1, 1e-4], 1000), 4000), 0.01),
        "--target y --no-constant --method lms",
        {"--epsilon auto": 4000},
    ),
    (
        signals(1 + U * np.where(np.arange(4000) < 500, 1, 1e-4), 0.1),
        "--target y --forgetting 0.98",
        {"--directional": 4000},
    ),
]


def source_nodes():
    for folder in ("tables", "fitting"):
        for path in (Path(rlsbook.__file__).parent / folder).glob("*.py"):
            yield from ((path.name, node) for node in ast.walk(ast.parse(path.read_text("utf-8"))))


def calls(name):
    found = ((file, node) for file, node in source_nodes() if isinstance(node, ast.Call))
    return [(file, node) for file, node in found if getattr(node.func, "id", "") == name]


def test_every_message_offers_only_true_cures(tmp_path, capsys, monkeypatch):
    offered, places, tried = {}, set(), set()

    def raised(self, *arguments, init=RefusalError.__init__):
        caller = inspect.currentframe().f_back
        places.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
        init(self, *arguments)

    def worded(self, word=Cure.__str__):
        offered[word(self)] = self
        return word(self)

    monkeypatch.setattr(RefusalError, "__init__", raised)
    monkeypatch.setattr(Cure, "__str__", worded)
    for case in REFUSALS + DOUBTS:
        file, flags, right = case
        (path := tmp_path / "t").write_text(file if isinstance(file, str) else file.read_text())
        words = ["fit", str(path), *flags.split(), "--json"]
        offered.clear()
        assert main(words) == (case in REFUSALS), flags
        message = "".join(capsys.readouterr())
        cures = [cure for text, cure in offered.items() if text in message]
        assert [" ".join(cure.words) for cure in cures] == list(right), message
        for cure, n_rows in zip(cures, right.values(), strict=True):
            assert main([*words, *cure.words]) == 0, message
            result = json.loads(capsys.readouterr().out)
            for fit in result.get("groups", {"": result}).values():
                (slope,) = (value for name, value in fit["theta"].items() if name != "const")
                assert (fit["rows_used"], slope) == (n_rows, pytest.approx(2, abs=0.05)), cure.words
            tried.add(cure.case)
    assert places == {(file, node.lineno) for file, node in calls("RefusalError")}
    cases = [node.args[0] for _, node in calls("Cure")]
    assert {case.value for case in cases if isinstance(case, ast.Constant)} <= tried


def test_a_flag_that_takes_no_value_is_offered_only_as_a_cure():
    offer = re.compile(r"(?i)give --(keep-order|skip-bad-rows|no-header|no-constant|directional)")
    texts = [str(node.value) for _, node in source_nodes() if isinstance(node, ast.Constant)]
    assert texts and not list(filter(offer.search, texts))
