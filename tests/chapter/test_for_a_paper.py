"""Tables as LaTeX, and figures for one column."""

import shutil
import subprocess

import numpy as np
import pytest

import rlsbook as rb
from rlsbook.chapter import percent, style, table


def test_a_tables_latex_compiles_and_keeps_its_text(tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    names = ["[α = xₖ₋₁]", r"*\input{x} & #1_$^~", "Kulhavý ±5 °C ≤ θ̂ λ² µ ½ 中"]
    shown = table({"share %": [0.5, -0.25, 1.0]}, percent, index=names, corner="Median ε")
    with pytest.warns(UserWarning, match="U.4E2D"):
        body = shown.to_latex()
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="ascii")
    subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, check=True, input=b"")
    text = subprocess.check_output(["pdftotext", "-layout", "t.pdf", "-"], cwd=tmp_path).decode()
    assert all(part in text for part in ("share %", "50%", "−25%", "input{x} & #1", "[α = x"))


def test_a_figure_for_one_column_is_whole_and_has_no_type_3_font(tmp_path):
    fig, axes = style.figure(1, 2, height=3.5)
    for index in range(6):
        axes[0].plot([0, 1], [index, 1], label=rf"a long label with $\lambda$ = {index}")
    for ax in axes:
        style.title(ax, "500 runs: median, 10–90%")
    style.legend(fig)
    trace = rb.LMS(2, gain=0.1).run(np.ones((9, 2)), np.ones(9), history="full")
    for wide in (fig, rb.plot_trace(trace, truth=[0.5, 0.5])):
        narrow = style.one_column(wide)
        narrow.savefig(tmp_path / "figure.pdf")
        box = narrow.get_tightbbox()
        assert (narrow.get_figwidth(), wide.get_figwidth()) == (3.5, 5.4)
        assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= 3.5 and box.y1 <= narrow.get_figheight()
        assert len(narrow.legends[0].texts) == len(wide.legends[0].texts)
        written = (tmp_path / "figure.pdf").read_bytes()
        assert b"/Type3" not in written and b"/FontFile2" in written
