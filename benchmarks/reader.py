"""``rlsbook fit`` on long text files: its time against pandas' reading alone, and its memory."""

import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute
from timing import Comparison, best_seconds

from rlsbook.fitting.flags import Request
from rlsbook.fitting.models import Model
from rlsbook.fitting.run import Run, fit_table
from rlsbook.tables.cells import numeral

ROWS = 1_000_000
_DISTINCT = 50_000  # rows, which are repeated to fill a file
_HEAD = 1000  # rows, on which the layout is judged: a cost of starting, the same for any length
_NAMES = [*(f"x{j}" for j in range(1, 8)), "y"]
#: For each form: how pandas writes it, and what pandas must be told to read it.
_FORMS = {
    "CSV, 4 decimals": ({"float_format": "%.4f"}, {}),
    "CSV, 17 digits": ({}, {}),
    "semicolons, decimal commas": (
        {"float_format": "%.4f", "sep": ";", "decimal": ","},
        {"sep": ";", "decimal": ","},
    ),
    "spaces": ({"float_format": "%.4f", "sep": " "}, {"sep": r"\s+"}),
}
#: A fit that forgets must read and check every stamp. pandas leaves them as text.
_STAMPS = {"ISO time stamps": "%Y-%m-%d %H:%M:%S", "day-first time stamps": "%d/%m/%Y %H:%M:%S"}
_FORGETTING = 0.9999
# A child inherits its parent's peak memory, so a small process stands between.
_PEAK = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _write(path: Path, frame: pd.DataFrame, rows: int, form: dict[str, str]) -> None:
    header, newline, body = frame.to_csv(index=False, **form).partition("\n")
    with path.open("w") as file:
        file.write(header + newline)
        file.writelines([body] * (rows // len(frame)))


def _write_stamped(path: Path, frame: pd.DataFrame, rows: int, form: str) -> None:
    """Write the rows one second apart."""
    header, *body = frame.to_csv(index=False, float_format="%.4f").splitlines(keepends=True)
    with path.open("w") as file:
        file.write("time," + header)
        for start in range(0, rows, len(body)):
            seconds = pa.array(np.datetime64("2024-01-01T00:00:00") + start + np.arange(len(body)))
            stamps = compute.strftime(seconds, form + ",").to_pylist()
            file.writelines(map(str.__add__, stamps, body))


def _fit(path: Path, model: Model) -> Run:
    numeral.cache_clear()  # as in a fresh process
    return fit_table(Request(path, "y", model=model))


def _peak_megabytes(path: Path, *flags: str) -> float:
    command = [sys.executable, "-m", "rlsbook", "fit", str(path), "--target", "y", *flags]
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK, *command]))
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _process_seconds(*words: str) -> float:
    """The least processor time of a fresh interpreter, start-up included."""
    times = []
    for _ in range(3):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def _timed(
    name: str, path: Path, short_path: Path, hints: dict[str, str], forgetting: float = 1.0
) -> list[Comparison]:
    """One form without start-up, which has a target, and as a whole command, which has none."""
    model = {"forgetting": forgetting}
    fit, read = partial(_fit, path, model), partial(pd.read_csv, path, **hints)
    rows = read()[_NAMES].to_numpy()
    rows = np.c_[np.ones(ROWS), rows] * forgetting ** (np.arange(ROWS)[::-1, None] / 2)
    batch = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    np.testing.assert_allclose(fit().fits[0].estimator.theta, batch, atol=1e-9)
    starts = (
        partial(fit_table, Request(short_path, "y", model=model)),
        partial(pd.read_csv, short_path, **hints),
    )
    whole, start_up = np.reshape(best_seconds(fit, read, *starts), (2, 2))
    ours, theirs = whole - start_up
    return [
        Comparison(
            work=f"Read and fit a million rows: {name}",
            peer="pandas.read_csv alone",
            ours=ours / ROWS,
            theirs=theirs / ROWS,
            required=0.5,
        ),
        Comparison(
            work=f"The whole command, with start-up: {name}",
            peer="Python with pandas.read_csv",
            ours=_process_seconds(
                "-m", "rlsbook", "fit", str(path), "--target=y", f"--forgetting={forgetting}"
            ),
            theirs=_process_seconds(
                "-c", f"import pandas; pandas.read_csv({str(path)!r}, **{hints})"
            ),
            required=0.0,
        ),
    ]


def comparisons() -> list[Comparison]:
    """Time each form at a million rows of eight columns; compare memory at ten times the rows."""
    values = np.random.default_rng(0).normal(size=(_DISTINCT, 8))
    values[:, -1] += values[:, :-1].sum(axis=1)
    frame = pd.DataFrame(values, columns=_NAMES)
    found = []
    with tempfile.TemporaryDirectory() as folder:
        path, short_path = Path(folder, "table.txt"), Path(folder, "short.txt")
        for name, (form, hints) in _FORMS.items():
            _write(path, frame, ROWS, form)
            _write(short_path, frame[:_HEAD], _HEAD, form)
            found += _timed(name, path, short_path, hints)
        for name, spelling in _STAMPS.items():
            _write_stamped(path, frame, ROWS, spelling)
            _write_stamped(short_path, frame[:_HEAD], _HEAD, spelling)
            if name.startswith("ISO"):  # a plain fit passes over the stamps, whatever their form
                found += _timed(name, path, short_path, {})
            found += _timed(f"{name}, with forgetting", path, short_path, {}, _FORGETTING)

        runs = {"fit": (), "fit --report": ("--report", str(Path(folder, "report.html")))}
        peaks = {}
        for n_rows in (ROWS, 10 * ROWS):
            _write(path, frame, n_rows, _FORMS["CSV, 4 decimals"][0])
            peaks[n_rows] = [_peak_megabytes(path, *flags) for flags in runs.values()]
    return found + [
        Comparison(
            work=f"Peak memory of {name}, ten million rows",
            peer="the same on a million",
            ours=long,
            theirs=short,
            required=0.95,
            unit="MB",
        )
        for name, short, long in zip(runs, *peaks.values(), strict=True)
    ]
