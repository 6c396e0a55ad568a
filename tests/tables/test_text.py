"""Text files as people save them: each gives the clean file's numbers, or says what is wrong."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rlsbook._errors import UserError
from rlsbook.tables.options import MAX_COLUMNS, MAX_LINE_LENGTH

NAN = np.nan
CLEAN = "x,Größe\n1.5,10\n-2.25,20.5\n3,1030.25\n"
VALUES = [[1.5, 10], [-2.25, 20.5], [3, 1030.25]]
BODY = CLEAN.partition("\n")[2]

SAME = {
    "clean": CLEAN,
    "no final newline": CLEAN.strip(),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "aligned with tabs": "x\t\tGröße\n1.5\t\t10\n-2.25\t20.5\n3\t\t\t1030.25\n",
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'x,Größe\n"1,5",10\n"-2,25","20,5"\n3,"1030,25"\n',
    "thousands": CLEAN.replace("1030.25", '"1,030.25"'),
    "german thousands": "x;Größe\n1,5;10\n-2,25;20,5\n3;1.030,25\n",
    "a mark for each column": "x;Größe\n1.5;10\n-2.25;20,5\n3;1030,25\n",
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows only": "x,Größe\n" + BODY.replace("\n", ",\n"),
    "one trailing delimiter": CLEAN.replace("20.5", "20.5,"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "title": "Run 7 of 2024\n\n" + CLEAN,
    "padded title": "Results,\n,\n" + CLEAN,
    "title as wide as the table": "Results, second run\n" + CLEAN,
    "settings above": "Rate,100\nOperator,Kim\n\n" + CLEAN,
    "more comments than rows": "".join(f"# note {k}\n" for k in range(300)) + CLEAN,
    "units": "x,Größe\n[s],[m]\n" + BODY,
    "numpy header": "# " + CLEAN.replace(",", " "),
    "comments": "# made by a logger\n" + CLEAN.replace("\n3,", "\n# 1 pause, 2 s\n3,"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "joined files": CLEAN.replace("\n3,", "\n\ufeffx,Größe\n3,"),
    "footer": CLEAN + "\nSource: survey of 2024\nEnd,\n",
    "total in a numeric column": CLEAN + "Total,1060.75\n",
    "total in a text column": "id,x,Größe\na,1.5,10\nb,-2.25,20.5\nc,3,1030.25\nTotal,2.25,1060\n",
    "stray spaces in names": ' x\u00a0, "Größe "\n' + BODY,
    "pandas index": ",x,Größe\n0,1.5,10\n1,-2.25,20.5\n5,3,1030.25\n",
    "R row names": '"x" "Größe"\n"1" 1.5 10\n"2" -2.25 20.5\n"3" 3 1030.25\n',
    "dates and notes": (
        "day,x,note,Größe,stamp\n"
        '01.02.2024,1.5,"a, b",10,20240201\n'
        '02.02.2024,-2.25,"two\nlines",20.5,20240202\n'
        '03.02.2024,3,5" pipe,1030.25,20240203\n'
    ),
    "dates as serial numbers": "Date,x,Größe\n45323,1.5,10\n45324,-2.25,20.5\n45325,3,1030.25\n",
    "full-width digits": CLEAN.replace("20.5", "２０．５"),
    "words padded with zero bytes": CLEAN.replace("Größe", "Größe\0\0"),
    "a seldom filled last column": "x,Größe,note\n1.5,10\n-2.25,20.5,odd\n3,1030.25\n",
}


@pytest.mark.parametrize("wanted", [(), (" X", "grösse")], ids=["all columns", "by name"])
@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_table(read, form, wanted):
    table = read(SAME[form], *wanted)
    assert table.names == ["x", "Größe"]
    assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "Windows-1252"),
        ("title", "line 1: text above the table ('Run 7 of 2024')"),
        ("units", "line 2: text under the names ('[s] [m]')"),
        ("comments", "line 5: a comment"),
        ("joined files", "line 4: the names again"),
        ("footer", "lines 6, 7: text below the table"),
        ("total in a text column", "line 5: a summary row ('Total')"),
        ("pandas index", "column '#1': row numbers"),
        ("dates and notes", "column 'stamp': dates"),
        ("dates and notes", "column 'note': text such as 'a, b'"),
    ],
)
def test_whatever_is_left_out_or_assumed_is_reported(read, form, note):
    assert note in read(SAME[form]).notes


@pytest.mark.parametrize(
    "text",
    [BODY, "My results\n" + BODY, "Results,\n" + BODY, BODY.replace(",", ";").replace(".", ",")],
)
def test_without_names_columns_go_by_number(read, text):
    table = read(text, "2", "1")
    assert table.names == ["2", "1"]
    assert_array_equal(table.values[:, ::-1], VALUES)


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("y\n1,5\n2,25\n", {}, [[1.5], [2.25]]),
        ("Flow rate\n 1.5\n\n 2.25\n", {}, [[1.5], [2.25]]),
        ("1,5\n2,25\n", {}, [[1, 5], [2, 25]]),
        ("x,y\n1,NA\n#N/A,2\n n/a ,\n3,4\n", {}, [[1, NAN], [NAN, 2], [NAN, NAN], [3, 4]]),
        ("NA,1\n2,3\n4,5\n", {}, [[NAN, 1], [2, 3], [4, 5]]),
        ("Na,K\n1,2\n3,4\n", {}, [[1, 2], [3, 4]]),
        ("x,y\n1,-999.0\n2,err\n3,4\n", {"missing": ("-999", "ERR")}, [[1, NAN], [2, NAN], [3, 4]]),
        ("x,y\n1,2\n3\n4,?!\n5,6\n", {"skip_bad_rows": True}, [[1, 2], *[[NAN] * 2] * 2, [5, 6]]),
        ("x,y\n1,2\n3\n5,6\n", {"skip_lines": (range(3, 4),)}, [[1, 2], [5, 6]]),
        ("x;y\n1,234;1\n2,345;2\n", {"decimal": ","}, [[1.234, 1], [2.345, 2]]),
        ("x;y\n1,234;1\n2,345;2\n", {"decimal": "."}, [[1234, 1], [2345, 2]]),
        ("x;y\n1.234;0,5\n987;2\n", {}, [[1234, 0.5], [987, 2]]),
        ('x,y\n"1,234",0.5\n987,2\n', {}, [[1234, 0.5], [987, 2]]),
        ("x;y\n1,234;1\n0,345;2\n", {}, [[1.234, 1], [0.345, 2]]),
        ("x\ty\n1.234\t1\n2.345\t2\n", {}, [[1.234, 1], [2.345, 2]]),
        ("x,y\n5%,$3\n0,$4.50\n", {}, [[0.05, 3], [0, 4.5]]),
        ("0,1\n0.5,1.5\n2.5,3.5\n", {"header": 1}, [[0.5, 1.5], [2.5, 3.5]]),
        ("0,1\n0.5,1.5\n", {"header": 0}, [[0, 1], [0.5, 1.5]]),
        ("grade,y\naverage,1\ngood,2\naverage,3\n", {}, [[1], [2], [3]]),
        ("x:y\n1:2\n3:4\n", {"delimiter": ":"}, [[1, 2], [3, 4]]),
    ],
)
def test_values(read, text, options, values):
    assert_array_equal(read(text, **options).values, values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1,234;1\n2,345;2\n", "Line 2.*'1,234'.*--decimal"),
        ("x;y\n1.234;1\n2.345;2\n", "Line 2.*'1.234'.*--decimal"),
        ("x\ty\n1.234\t1\n987\t2\n", "Line 2.*'1.234'.*--decimal"),
        ("x;y\n1,5;1\n2.345;2\n3,5;3\n", "Line 3.*'2.345'.*--decimal"),
        ("x;y\n1,5;1\n2.5;2\n3,5;3\n", "Line 3.*'2.5'.*mark is a comma"),
        ("x,y\n5%,1\n6%,2\n7,3\n", "Line 4.*other numbers are in %"),
        ("x,y\n1,2\n3,4o\n5,6\n", "Line 3: column 'y' has '4o'.*--skip-lines 3"),
        ("x,y\nl.5,2\n3,4\n5,6\n", "Line 2: column 'x' has 'l.5'"),
        ("l.5,2\n3,4\n5,6\n", "Line 1.*--header 1"),
        ("x,y\n1,2\n3,inf\n", "Line 3.*infinite"),
        ("x,y\n1,2\n3,1e999\n", "Line 3.*infinite"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "Line 3: it has 3 cells, but the table has 2 columns"),
        ("x,y,z\n1,2,3\n4,5,6\n7,8", "Line 4: it has 2 cells"),
        ("1,2\n3,4,5\n6,7,8\n", "Line 1: it has 2 cells"),
        ("x,y,note\n1,2,\n3,5,4,\n5,6,a\n", "Line 3: it has 4 cells"),
        ("x,y\n1,2\n3,4\nSecond table\nu,v\n5,6\n", "Table 2: 'Second table'"),
        ("1,2\n3,4\n5,6\nerror,error\n7,8\n", "Line 4.*'error'"),
        ('x,y,note\n1,2,"\n3,4,"\n5,6,\n', "quotation mark .* line 2"),
        ('x,y,note\n1,2,a\n3,4,"b\n5,6,c\n', "quotation mark .* line 3"),
        ("0,1\n0.5,1.5\n2.5,3.5\n", "names or data.*--header 1.*--no-header"),
        ("land,2010,2020\na,15,25\nb,25,37\n", "names or data"),
        ('"Title\nx,y\n1,2\n', "quotation mark .* line 1"),
        (",0,1\n0,5,7\n1,2,3\n", "names or data"),
        ("", "empty"),
        ("x,y\n", "no rows of numbers"),
        ('[{"x": 1, "y": 2}]', "JSON"),
        (b"x,y\n1,2\n\x00\x003,4\n", "Line 3 holds a zero byte"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        pytest.param("x\n" + "1" * (MAX_LINE_LENGTH + 1), "Line 2 is longer", id="long line"),
        pytest.param("1," * MAX_COLUMNS + "1\n", "2,001 columns.*limit", id="many columns"),
    ],
)
def test_doubt_is_an_error_that_names_the_cause(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "word", "message"),
    [
        ("x,x,y\n1,2,3\n", "X", "Columns 1 and 2 are each called 'X'"),
        ("speed,y\n1,2\n", "sped", "Did you mean 'speed'"),
        ("x,y\n1,2\n", "3", "number from 1 to 2"),
        ("1,5\n3,4\n", "y", "no line of names.*--header"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "y", "2 names for 4 columns"),
        ("day,y\nMon,12,5\nTue,13,5\n", "y", "2 names for 3 columns.*commas in them"),
        ("id,y\n1,1,234\n2,2,345\n", "y", "2 names for 3 columns"),
        ("Gas rate CO2\n1 2\n3 4\n", "rate", "3 names for 2 columns"),
        ("1,2\n3,4\nx,y\n5,6\n", "y", "2 tables.*--table"),
    ],
)
def test_a_column_is_never_guessed(read, text, word, message):
    with pytest.raises(UserError, match=message):
        read(text, word)


@pytest.mark.parametrize("title", ["Reeds with 2 inputs", "Reeds 2 inputs"])
def test_a_title_does_not_stand_in_for_names_that_run_together(read, title):
    table = read(f"{title}\nOUT(z)TOP(T) SHINE\n1 2 3\n4 5 6\n", "2")
    assert (table.names, table.values.tolist()) == (["2"], [[2], [5]])
    assert "Line 2 has 2 names for 3 columns" in table.notes


def test_the_names_asked_for_find_a_table_below_a_longer_list_of_settings(read):
    text = "".join(f"key {k},{k}\n" for k in range(50)) + "a,b,y\n1,2,3\n4,5,6\n"
    assert read(text, "y", "a").values.tolist() == [[3, 1], [6, 4]]
    assert read(text, header=51).values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_names_in_aligned_columns_may_hold_spaces(read):
    assert read("Gas rate   CO2 level\n1.5   2\n2.5   4\n").names == ["Gas rate", "CO2 level"]


def test_ways_to_choose_columns(read):
    text = "y,3,a,A,a\n1,2,3,4,5\n"
    assert read(text).names == ["y", "3", "a #3", "A", "a #5"]
    assert read(text, "y", "3", "#3", "A", "a #5").values.tolist() == [[1, 2, 3, 4, 5]]
    assert read(text, "y", "4-5").values.tolist() == [[1, 4, 5]]


def test_another_code_page_takes_the_flag(read):
    content = "вес,рост\n1,2\n3,4\n".encode("cp1251")
    assert read(content, encoding="cp1251").names == ["вес", "рост"]
    with pytest.raises(UserError, match="--encoding"):
        read(content, "вес")
    with pytest.raises(UserError, match="not a text encoding"):
        read(content, encoding="hex")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y\n1,2\n2,-999\n3,4\n", "-999 on line 3.*--missing -999"),
        ("x,y\n1,2\n2,5\n3,4\n4,4\n10,15\n", "Line 6 is the sum"),
        ("g,y\na,1\nSubtotal,1\nb,2\n", "Line 3 is labelled 'Subtotal'"),
        ("x,y\n<1,1\n<1,2\n3,3\n", "column 'x': mostly text"),
    ],
)
def test_numbers_that_may_not_be_data_draw_a_warning(read, text, warning):
    assert re.search(warning, read(text).warnings)
