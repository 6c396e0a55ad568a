"""Where one table ends and another begins, near the top of a file and far down."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from rlsbook._errors import UserError

VALUES = np.random.default_rng(0).uniform(10, 20, (3000, 2)).round(2)
TIMES = pd.date_range("2024-01-01", periods=3000, freq="h")


def filled(parts, n, restart):
    """The text in which each part with braces is ``n`` rows. ``restart`` resets their count."""
    text, k = "", 0
    for part in parts:
        for j in range(n * ("{" in part)):
            at = j if restart else k
            text, k = text + part.format(*VALUES[k], k=at, t=TIMES[at]) + "\n", k + 1
        text += f"{part}\n" * ("{" not in part)
    return text


CSV, DATED, ALIGNED = "{k},{},{}", "{t},{},{}", "{k:4} {:6} {:6}"
#: What stands above the first rows, the rows, and what stands above the second.
SEAMS = {
    "titles": ("Monthly\n,x,y", CSV, "\nAnnual\n,x,y"),
    "padded titles": ("Men,,\nt,x,y", DATED, "Women,,\nt,x,y"),
    "titles with one first word": ("Average A B\n          x      y", ALIGNED, "Average C D\n x y"),
    "a setting": ("Station,North\nt,x,y", DATED, "Station,South\nt,x,y"),
    "labels under one line of names": ("k x y\nStep 1 of 2", ALIGNED, "Step 2 of 2"),
    "labels as long as a row": ("k x y\nRun no. 1", ALIGNED, "Run no. 2"),
    "padded labels": ("k,x,y\nRun 1,,", CSV, "Run 2,,"),
    "padded labels above dates": ("t,x,y\nRun 1,,", DATED, "Run 2,,"),
    "a setting's number": ("Run,1\nk,x,y", CSV, "Run,2\nk,x,y"),
    "years": ("2023\nk,x,y", CSV, "\n2024\nk,x,y"),
    "a comment": ("k,x,y", CSV, "# another run"),
    "comments above the names": ("# North\nt,x,y", DATED, "# South\nt,x,y"),
    "gnuplot's curves": ("# Curve 0 of 2\n# k x y", ALIGNED, "\n\n# Curve 1 of 2\n# k x y"),
    "MATLAB's comments": ("k x y\n% run 1", ALIGNED, "% run 2"),
    "a logger's message": ("t,x,y", DATED, "Logger restarted"),
}


@pytest.mark.parametrize("n", [20, 1200])
@pytest.mark.parametrize("kind", SEAMS)
def test_another_title_starts_a_table_unless_the_first_column_carries_on(read, kind, n):
    top, rows, seam = SEAMS[kind]
    text = filled([top, rows, seam, rows], n, restart=True)
    with pytest.raises(UserError, match=f"2 tables.*{n:,} rows.*{n:,} rows.*--table 1"):
        read(text, "x", "y")
    assert_array_equal(read(text, "2", "3", table=2).values, VALUES[n : 2 * n])
    assert_array_equal(read(text, "x", "y", table="all").values, VALUES[: 2 * n])
    text = filled([top, rows, seam, rows], n, restart=False)
    assert_array_equal(read(text, "x", "y").values, VALUES[: 2 * n])


@pytest.mark.parametrize(
    "parts",
    [
        ["Export\nt,x,y", DATED] * 2,
        ["Export\nt,x,y", DATED, "t,x,y", DATED],
        ["Saved,2024-01-01\nt,x,y", DATED, "Saved,2024-02-01\nt,x,y", DATED],
        ["# Saved 2024-01-01\nk,x,y", CSV, "# Saved 2024-02-01\nk,x,y", CSV],
        ["Samples,20\nk,x,y", CSV, "Samples,21\nk,x,y", CSV],
        ["# Tank\nx,y", "{},{}", "# probe cleaned", "{},{}"],
        ["k,x,y", CSV, CSV + ",check this"],
        ["k,x,y", CSV + ",probe 2", CSV],
        ["k x y", ALIGNED, ALIGNED + "  Provisional", "Site closed"],
        ["k,x,y", CSV, CSV, "\nStatistics\nSlope,2,3\nR2,0.9,1\nN,3,4"],
        ["Gains\n1.5 2.5\n3.5 4.5\n5.5 6.5\n\nk x y", ALIGNED, ALIGNED],
        ["Data:   k   x   y", ALIGNED, ALIGNED],
    ],
)
def test_these_are_one_table(read, parts):
    assert_array_equal(read(filled(parts, 20, restart=True), "x", "y").values, VALUES[:40])


@pytest.mark.parametrize("second", [["k,x,y,z", CSV + ",5"], [CSV + ",5"], ["k,u,v", CSV]])
def test_other_columns_are_never_pooled(read, second):
    text = filled(["k,x,y", CSV, *second], 20, restart=False)
    for table in (None, "all"):
        with pytest.raises(UserError, match=r"2 tables.*give --table 1\.$"):
            read(text, "2", "3", table=table)
    assert_array_equal(read(text, "2", "3", table=2).values, VALUES[20:40])
    with pytest.raises(UserError, match="no table 3"):
        read(text, table=3)


def test_like_comments_are_titles_where_no_column_shows_an_order(read):
    text = filled(["x,y\n# Run 1", "{},{}", "# Run 2", "{},{}"], 20, restart=True)
    with pytest.raises(UserError, match="2 tables.*Run 1.*Run 2"):
        read(text, "x", "y")
    assert_array_equal(read(text, "x", "y", table=2).values, VALUES[20:40])


@pytest.mark.parametrize("n", [20, 1200])
def test_a_row_that_is_commented_out_is_left_out(read, n):
    text = filled(["k,x,y", CSV, "#7,1.5,99.5", CSV], n, restart=False)
    assert_array_equal(read(text, "x", "y").values, VALUES[: 2 * n])


@pytest.mark.parametrize("n", [20, 1200])
@pytest.mark.parametrize("rows", [CSV, DATED])
def test_a_padded_word_is_a_row_of_gaps_unless_the_first_column_goes_back(read, rows, n):
    parts = ["k,x,y", rows, "Second run,,", rows]
    with pytest.raises(UserError, match="2 tables.*Second run"):
        read(filled(parts, n, restart=True), "x", "y")
    assert_array_equal(read(filled(parts, n, True), "x", "y", table=2).values, VALUES[n : 2 * n])
    with_gap = np.insert(VALUES[: 2 * n], n, np.nan, axis=0)
    assert_array_equal(read(filled(parts, n, restart=False), "x", "y").values, with_gap)


def test_a_total_inside_one_table_does_not_put_the_next_ones_total_in_the_fit(read):
    rows, total = "day {k},{},{}", "Total,500,900"
    text = filled(["k,x,y", rows, total, rows, "\nk,u,v", rows, total], 20, restart=False)
    assert_array_equal(read(text, "u", "v", table=2).values, VALUES[40:60])


def test_a_cell_of_thousands_of_digits_is_a_bad_row(read):
    text = filled(["k,x,y", CSV, "9" * 5000 + ",1,2", CSV], 20, restart=False)
    with pytest.raises(UserError, match="Line 22.*not a number"):
        read(text)
