"""Every flag that a refusal offers gives the right numbers."""

import ast
import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rlsbook
from rlsbook.cli import main
from rlsbook.tables.notes import RefusalError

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
]


def places_that_offer_cures():
    for path in Path(rlsbook.__file__).parent.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "RefusalError":
                yield path.name, node.lineno


def test_every_refusal_offers_only_true_cures(tmp_path, capsys, monkeypatch):
    offered, places = [], set()

    def recorded(self, cause, *cures, init=RefusalError.__init__):
        caller = inspect.currentframe().f_back
        places.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
        offered[:] = cures
        init(self, cause, *cures)

    monkeypatch.setattr(RefusalError, "__init__", recorded)
    for file, flags, right in REFUSALS:
        (path := tmp_path / "t").write_text(file if isinstance(file, str) else file.read_text())
        words = ["fit", str(path), *flags.split(), "--json"]
        assert main(words) == 1
        message = capsys.readouterr().err
        assert [" ".join(cure.words) for cure in offered] == list(right), message
        for cure, n_rows in zip(offered[:], right.values(), strict=True):
            assert str(cure) in message and main([*words, *cure.words]) == 0, message
            result = json.loads(capsys.readouterr().out)
            for fit in result.get("groups", {"": result}).values():
                (slope,) = (value for name, value in fit["theta"].items() if name != "const")
                assert (fit["rows_used"], slope) == (n_rows, pytest.approx(2, abs=0.05)), cure.words
    assert places == set(places_that_offer_cures())
