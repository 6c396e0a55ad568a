"""Faults far below the head, where blocks are converted in bulk."""

import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rlsbook._errors import UserError
from rlsbook.tables import table, text
from rlsbook.tables.options import MAX_LINE_LENGTH


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "HEAD_LINES", 20)
    monkeypatch.setattr(text, "PIECE_LENGTH", 1024)


@pytest.fixture
def in_bulk(monkeypatch):
    """The number of rows in each block that was converted in bulk."""
    counts = []

    def counted(piece, reader, read_piece=table.read_piece):
        chunk = read_piece(piece, reader)
        counts.append(len(chunk.lines) if chunk else 0)
        return chunk

    monkeypatch.setattr(table, "read_piece", counted)
    return counts


def with_line_300(odd, usual="1.5,2.5", header="x,y"):
    return "\n".join([header, *[usual] * 298, odd, *[usual] * 300, ""])


@pytest.mark.parametrize(
    ("delimiter", "mark", "end"),
    [
        (",", ".", "\n"),
        (";", ",", "\r\n"),
        ("\t", ".", "\t\n"),
        ("   ", ".", " \n "),
        (", ", ".", "\n"),
    ],
)
def test_regular_rows_are_read_in_bulk_and_exactly(read, in_bulk, delimiter, mark, end):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 3)) * 10.0 ** rng.integers(-25, 9, size=(500, 3))
    values[200:400:7, 1] = np.nan
    rows = [delimiter.join(map(np.format_float_positional, row)) for row in values]
    found = read(end.join([delimiter.join("abc"), *rows, ""]).replace(".", mark))
    assert_array_equal(found.values, values)
    assert found.lines == list(range(2, 502))
    assert sum(in_bulk) > 400


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line_300("1.5,oops"), "Line 300.*'oops'"),
        (with_line_300("1.5,TRUE"), "Line 300.*'TRUE'"),
        (with_line_300("1.5,-Infinity"), "Line 300.*infinite"),
        (with_line_300("1.5"), "Line 300: it has 1 cell"),
        (with_line_300("1,5,2,5"), "Line 300: it has 4 cells"),
        (with_line_300("1.5;2.5"), "Line 300"),
        (with_line_300("1,2,3", usual="1,2,", header="x,y"), "Line 300: it has 3 cells"),
        (with_line_300("1.500;2", usual="1,5;2", header="x;y"), "Line 300.*--decimal"),
        (with_line_300("1.500;2", usual="1;2", header="x;y"), "Line 300.*--decimal"),
        (with_line_300("5,2", usual="5%,2"), "Line 300.*in %"),
        (with_line_300("1,2,3", "1,2,", "x,y,z"), "'z' is empty at first.*line 300"),
        (with_line_300('1,2,"a', "1,2,a", "x,y,z"), "quotation mark .* line 300"),
    ],
    ids=lambda value: value[:0] if "\n" in value else value,
)
def test_a_fault_far_down_is_found_on_its_line(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_a_decimal_mark_may_first_show_far_down(read):
    found = read(with_line_300("1,5;2", usual="1;2", header="x;y"))
    assert found.values[297:300].tolist() == [[1, 2], [1.5, 2], [1, 2]]


def test_a_legacy_byte_may_first_show_far_down(read):
    content = with_line_300("1\u00a0000.5,é", usual="1.5,a")
    assert read(content.encode("cp1252")).values[298] == 1000.5


def test_a_total_ends_a_long_file(read):
    found = read("g,y\n" + "a,1.5\n" * 900 + "Total,1350\n" + ",\n" * 60)
    assert found.values.shape == (900, 1)
    assert "line 902: a summary row" in found.notes


def test_quoted_line_breaks_may_cross_blocks(read):
    found = read("y,note\n" + "".join(f'{k}.5,"one\ntwo\nthree"\n' for k in range(400)))
    assert_array_equal(found.values[:, 0], np.arange(400) + 0.5)
    assert found.lines == list(range(2, 1202, 3))


def test_an_endless_line_is_refused_without_reading_on(monkeypatch):
    stream = io.BytesIO(b"1" * (50 * MAX_LINE_LENGTH))
    monkeypatch.setattr(stream, "close", lambda: None)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
    with pytest.raises(UserError, match="longer than the limit"), table.open_table("-"):
        pass
    assert stream.tell() < 15 * MAX_LINE_LENGTH


ODD_CELLS = [
    "",
    " ",
    "NA",
    " nan",
    "nAn",
    "nan(1)",
    "+nan",
    "7",
    " 7 ",
    '"7"',
    ' "7"',
    '""',
    "+7",
    "1e3",
    "7.",
    ".7",
]
ODD_CELLS += [
    "1,5",
    "1.500",
    "0x10",
    "1_0",
    "inf",
    "5%",
    "a",
    '"a',
    'a"',
    "#",
    "Total",
    "\u00a0",
    "1e",
    "-",
]


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    delimiter=st.sampled_from(",;\t "),
    usual=st.sampled_from([["a", "1.5", "2"], ["a", "3", "4"]]),
    changes=st.dictionaries(st.integers(0, 3), st.sampled_from(ODD_CELLS), min_size=1, max_size=3),
)
def test_bulk_and_cell_by_cell_reading_agree(read, monkeypatch, delimiter, usual, changes):
    odd = (dict(enumerate(usual)) | changes).values()
    lines = [delimiter.join(row) for row in ["gxy", *[usual] * 40, odd, *[usual] * 120]]

    def outcome():
        try:
            found = read("\n".join(lines))
        except UserError as error:
            return str(error)
        return found.values.tobytes(), found.lines, found.notes, found.warnings

    usual_outcome = outcome()
    with monkeypatch.context() as patch:
        patch.setattr(table, "read_piece", lambda piece, reader: None)
        assert outcome() == usual_outcome


def test_a_blank_line_far_down_keeps_the_lines_numbers_and_the_speed(read, in_bulk):
    found = read(with_line_300(""))
    assert found.lines == [*range(2, 300), *range(301, 601)]
    assert "line 300: blank" in found.notes and sum(in_bulk) > 500
