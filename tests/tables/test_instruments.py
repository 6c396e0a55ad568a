"""Headers in the manner of instruments, loggers and R, around the same invented rows."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rlsbook._errors import UserError

VALUES = [[k * 7 % 31 + 0.5, k * 11 % 29 + 0.25] for k in range(40)]


def rows(form, first=0, last=40):
    return "".join(
        form.format(k=k, x=x, y=y) + "\n" for k, (x, y) in list(enumerate(VALUES))[first:last]
    )


SEGMENT = (
    "Channels\t2\t\t\nSamples\t20\t20\t\nDate\t2024/02/01\t2024/02/01\t\nTime\t{0}\t{0}\t\n"
    "Y_Unit_Label\tVolts\tVolts\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.001\t0.001\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tx\ty\tComment\n"
)
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    "***End_of_Header***\t\n\t\n" + SEGMENT.format("10:15:02.25")
)
#: Each file, and the numbers of its two columns.
FILES = {
    "LabVIEW": (LABVIEW + rows("{k}\t{x}\t{y}"), 2),
    "LabVIEW without times": ((LABVIEW + rows("\t{x}\t{y}")).replace(".", ","), 2),
    "LabVIEW with a comment": (
        LABVIEW + rows("{k}\t{x}\t{y}\tstart", 0, 1) + rows("{k}\t{x}\t{y}", 1),
        2,
    ),
    "LabVIEW in segments": (
        LABVIEW
        + rows("\t{x}\t{y}", 0, 20)
        + "\n"
        + SEGMENT.format("10:16:00.5")
        + rows("\t{x}\t{y}", 20),
        2,
    ),
    "settings beside the names": (
        "N,x,y,Start,Increment,\nSequence,Volt,Volt,-6e-2,2e-5\n" + rows("{k},{x},{y},"),
        2,
    ),
    "the same from a spreadsheet": (
        "N,x,y,Start,Increment\nSequence,Volt,Volt,-6e-2,2e-5\n" + rows("{k},{x},{y},,"),
        2,
    ),
    "settings above": (
        "Model,Scope\nRecord Length,40\nProbe,10,10\nUnits,V,V\n\nTIME,x,y\n"
        + rows("{k}e-3,{x},{y}"),
        2,
    ),
    "a logger with two rows of units": (
        '"TOA5","site","model","1234","os","prog","77","table"\n"STAMP","RECORD","x","y"\n'
        '"TS","RN","degC","mV"\n"","","Avg","Smp"\n'
        + rows('"2024-02-01 10:{k:02}:00",{k},{x},{y}'),
        3,
    ),
    "R's numbered rows": ('"x","y"\n' + rows('"{k}7",{x},{y}'), 2),
    "R with a factor": ('"x" "y" "kind"\n' + rows('"r{k}" {x} {y} "a b"'), 2),
    "R without quotes": ("x,y\n" + rows("car {k},{x},{y}"), 2),
    "R's rows of a subset": ("x\ty\n" + rows("{k}7\t{x}\t{y}"), 2),
    "R with a factor, without quotes": ("kind\tx\ty\n" + rows("r{k}\ta\t{x}\t{y}"), 3),
    "joined in another order, with units": (
        "x,y\nV,mA\n" + rows("{x},{y}", 0, 9) + "y,x\nmA,V\n" + rows("{y},{x}", 9),
        1,
    ),
    "R with semicolons": ('"x";"y"\n' + rows('"{k}";{x};{y}').replace(".", ","), 2),
    "joined in another order": (
        "t,x,y\ns,V,V\n"
        + rows("{k},{x},{y}", 0, 9)
        + "y,t,x\n"
        + rows("{y},{k},{x}", 9, 20)
        + "t,x,y\ns,V,V\n"
        + rows("{k},{x},{y}", 20),
        2,
    ),
    "a power cut within a line": (
        "x,y\n" + rows("{x},{y}", 0, 20) + "5.5,1" + "\0" * 99 + rows("{x},{y}", 20) + "1.5,2\0\0",
        1,
    ),
}


@pytest.mark.parametrize("by", ["name", "number"])
@pytest.mark.parametrize("form", FILES)
def test_each_header_gives_the_rows(read, form, by):
    content, first = FILES[form]
    table = read(content, *("xy" if by == "name" else (str(first), str(first + 1))))
    assert_array_equal(table.values, VALUES)
    assert table.names == ["x", "y"] and not table.warnings


@pytest.mark.parametrize(
    "header",
    [
        "x-axis,3,4\nsecond,Volt,Volt\n",
        "Model,7\nTime,3,4\n(s),(V),(A)\n",
        "0,3,4\n\ns,V,V\n",
        "Time,3,4\ns,bar,rpm\n",
        "Scan,3,4\n,C,C\n",
    ],
)
def test_channels_may_be_numbered(read, header):
    assert_array_equal(read(header + rows("{k},{x},{y}"), "3", "4").values, VALUES)


def test_a_range_of_numbered_channels_goes_by_their_names(read):
    assert_array_equal(read("t,1,2\ns,V,V\n" + rows("{k},{x},{y}"), "1-2").values, VALUES)


def test_a_last_column_without_a_name_is_not_taken_for_row_names(read):
    with pytest.raises(UserError, match="2 names for 3 columns"):
        read("time;x\n" + rows("2024-02-01 10:{k:02};{x};{y}"), "x")


def test_numbered_channels_without_units_are_asked_about(read):
    with pytest.raises(UserError, match="names or data.*--header 1"):
        read("x-axis,1,2\n" + rows("{k},{x},{y}"), "3", "2")


def test_settings_may_stand_beside_the_rows(read):
    beside = ["Record Length,40", "Sample Interval,1e-3", "Source,CH1", "Vertical Units,V"]
    lines = rows(",{x},{y},").splitlines()
    content = "".join(f"{(beside[k:] or [','])[0]},{line}\n" for k, line in enumerate(lines))
    assert_array_equal(read(content, "4", "5").values, VALUES)


def test_another_order_is_followed_through_a_long_file(read):
    content = "x,y\n" + rows("{x},{y}") * 30 + "y,x\n" + rows("{y},{x}") * 6000
    assert_array_equal(read(content).values, VALUES * 6030)


@pytest.mark.parametrize("second", ["z,x\n" + rows("{y},{x}"), "y,z,x\n" + rows("{y},1,{x}")])
def test_a_second_table_with_other_columns_is_never_skipped_into(read, second):
    with pytest.raises(UserError, match="Table 1: lines 2-41.*Table 2: lines 43-82"):
        read("x,y\n" + rows("{x},{y}") + second, "x", "y", skip_bad_rows=True)


def codes(read, values):
    return re.findall(r"--missing (\S+)\.", read("x\n" + "\n".join(map(str, values))).warnings)


@pytest.mark.parametrize(
    ("low", "high", "found"),
    [
        (10, 30, ["-200"]),
        (2, 1500, ["-200"]),
        (-5, 5, ["-9.9e+37", "9.9e+37"]),
        (15, 25, ["-127", "85"]),
        (0, 360, ["999"]),
        (900, 1100, ["-888", "-777"]),
        (-40, 40, ["6553.5"]),
        (0, 100, ["255"]),
        (0, 5000, ["-999"]),
        (900, 1100, ["0"]),
    ],
)
def test_a_code_is_found_by_how_it_stands_apart(read, low, high, found):
    values = np.random.default_rng(0).uniform(low, high, 1500).round(2)
    values[1200:1206] = np.resize(found, 6)
    assert sorted(codes(read, values)) == sorted(found)


def test_a_code_may_come_once_or_among_levels(read):
    assert codes(read, [*np.linspace(400, 900, 50), -200]) == ["-200"]
    assert codes(read, [0, 1] * 50 + [255] * 3) == ["255"]
    assert codes(read, [1, 2, 3, 4, 5] * 20 + [-200] * 3) == ["-200"]


def test_honest_extremes_are_no_codes(read):
    rng = np.random.default_rng(0)
    for values in (
        rng.normal(size=500),
        rng.lognormal(0, 1.5, 500),
        rng.standard_t(3, 500),
        rng.choice([0, 100], 500),
        rng.choice([-1, 0, 1, 50], 500),
        rng.normal(230, 1, 500) * rng.integers(0, 2, 500),
        rng.normal(size=500).clip(-1, 1),
        rng.poisson(3, 500) - 1,
        rng.choice([0, 50, 99], 500),
        np.where(rng.random(500) < 0.3, 100, rng.uniform(0, 20, 500)),  # a valve that opens fully
        np.r_[np.full(200, 20), np.linspace(60, 70, 300)],  # a setpoint, then a ramp
    ):
        assert codes(read, values.round(4)) == []


def test_a_subtotal_is_found_by_its_values(read):
    x, y = np.sum(VALUES[:15], axis=0)
    content = (
        "site,x,y\n" + rows("a,{x},{y}", 0, 15) + f"Zwischensumme,{x},{y}\n" + rows("b,{x},{y}", 15)
    )
    assert read(content).warnings.startswith("Line 17 is the sum")


def test_every_subtotal_is_listed(read):
    parts = (
        rows("a,{x},{y}", k, k + 3) + "Q,{},{}\n".format(*np.sum(VALUES[k : k + 3], axis=0))
        for k in range(0, 12, 3)
    )
    assert "--skip-lines 5,9,13,17" in read("site,x,y\n" + "".join(parts)).warnings
