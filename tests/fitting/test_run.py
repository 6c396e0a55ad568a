import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rlsbook.fitting import history
from rlsbook.fitting.flags import Request
from rlsbook.fitting.run import fit_table
from rlsbook.tables import source, text


@pytest.mark.parametrize("method", ["rls", "arx"])
def test_memory_does_not_grow_with_a_file_that_is_in_order(tmp_path, monkeypatch, method):
    monkeypatch.setattr(text, "PIECE_LENGTH", 2**15)
    monkeypatch.setattr(source, "START_BYTES", 2**15)
    monkeypatch.setattr(text, "HEAD_LINES", 20)
    monkeypatch.setattr(history, "TESTED_ROWS", 2000)
    monkeypatch.setattr(history, "DRAWN_ROWS", 100)
    x, y = np.random.default_rng(0).normal(size=(2, 100_000)).round(4)
    y[4999::5000] = np.nan
    frame = pd.DataFrame({"x": x, "y": y}, pd.date_range("2024-01-01", periods=len(x), freq="s"))
    lines = frame.to_csv(index_label="time", na_rep="NA").splitlines(keepends=True)
    model = {"method": method, "na": 0, "nb": (1,), "nk": (0,)} if method == "arx" else {}
    peaks = []
    for rows in (3000, 10_000, 100_000):  # the first run pays for imports and compilation
        (tmp_path / "t.csv").write_text("".join(lines[: rows + 1]))
        if peaks:
            tracemalloc.start()
        result = fit_table(Request(tmp_path / "t.csv", "y", model=model), keep_history=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
    (fit,) = result.fits
    assert (fit.rows_used, fit.gaps.count) == (99_980, 20)
    found = dict(zip(fit.names, fit.estimator.theta, strict=True))
    assert_allclose(
        [found.get("x", found.get("b1")), found["const"]],
        np.polyfit(*frame.dropna().to_numpy().T, 1),
        atol=1e-8,
    )
