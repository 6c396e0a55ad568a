"""Stamps as loggers, markets and weather services write them."""

import re

import numpy as np
import pandas as pd
import pytest

from rlsbook.fitting import report
from rlsbook.tables import text

ARX = "t.csv --target w --inputs u --method arx --na 1 --nb 1"
PLANT = pytest.approx({"a1": -0.5, "b1": 2, "const": 0}, abs=1e-5)
HOURS = pd.date_range("2024-01-30 07:00", periods=90, freq="h")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work in a folder of our own, with blocks so short that a file has several."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(text, "HEAD_LINES", 40)
    monkeypatch.setattr(text, "PIECE_LENGTH", 500)


def plant(times):
    u, w = np.random.default_rng(0).normal(size=len(times)), np.zeros(len(times))
    for k in range(1, len(times)):
        w[k] = 0.5 * w[k - 1] + 2 * u[k - 1]
    return pd.DataFrame({"time": times, "u": u, "w": w})


def write(frame):
    frame.to_csv("t.csv", index=False, na_rep="NA")


def told(result):
    return " ".join(result["notes"] + result["warnings"])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S,000",
        "%y-%m-%d %H:%M",
        "%d-%b-%Y %H:%M",
        "%a, %d %B %Y %H:%M:%S +0000",
        "%b %d, %Y %I:%M %p",
        "%Y%m%d %H:%M",
        "%Y%m%dT%H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%a %b %d %H:%M:%S %Y",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%d/%m/%Y|%H.%M.%S",
        "%m/%d/%Y|%H:%M",
        "%H:%M:%S|%Y-%m-%d",
        "%d%b%Y:%H:%M:%S",
        "%H:%M %d/%m/%Y",
        "%d/%m/%Y %Hh%M",
        "%Y年%m月%d日 %H:%M",
        "[%Y-%m-%d %H:%M:%S]",
        "%Y-%m-%dT%H:%M:%SZ[UTC]",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
    ],
)
def test_each_spelling_is_put_in_order_and_reaches_the_path(fit, form):
    frame = plant(HOURS).drop(columns="time")
    for name, part in zip("ab", form.split("|"), strict=False):
        frame[name] = HOURS.strftime(part)
    write(frame.drop(index=[20, 61, 62])[::-1])
    result = fit(f"{ARX} --path path.csv")
    assert (result["theta"], result["warnings"]) == (PLANT, [])
    assert "3 lost samples" in told(result)
    path = pd.read_csv("path.csv")
    assert list(path) == ["line", "a1", "b1", "const", "prediction", "error", "time"]
    assert list(pd.to_datetime(path.time).dt.tz_localize(None)) == list(HOURS.delete([20, 61, 62]))
    assert list(path.line) == list(range(88, 1, -1))


def test_minutes_and_seconds_are_read_within_each_hour(fit):
    times = pd.date_range("2024-01-13 22:58:01", periods=90, freq="67s")
    write(plant(times.strftime("%d/%m/%Y %H:%M:%S")))
    fit(f"{ARX} --path path.csv")
    assert list(pd.to_datetime(pd.read_csv("path.csv").time)) == list(times)


def local(start, step, zone, periods=90):
    return pd.date_range(start, periods=periods, freq=step, tz=zone)


NO_GAPS = {
    "trading days": pd.bdate_range("2023-12-01", periods=94).delete([16, 21, 31, 56]),
    "trading days in Tokyo": local("2024-01-04", "B", "Asia/Tokyo"),
    "trading days in New York": local("2024-01-04", "B", "America/New_York"),
    "trading from Sunday": pd.bdate_range("2024", periods=90, freq="C", weekmask="1111001"),
    "trading on Saturdays": pd.bdate_range("2024", periods=90, freq="C", weekmask="1111110"),
    "half-hour offsets": local("2024-10-04", "h", "Australia/Lord_Howe").map(
        lambda time: f"{time:%d/%m/%Y %H:%M} {time.isoformat()[-6:]}"
    ),
    "a.m. and p.m.": HOURS.strftime("%d/%m/%Y %I:%M %p").str.lower().str.replace("m", ".m."),
    "short years in the sixties": pd.date_range("1965", periods=90, freq="ME").strftime("%m/%d/%y"),
    "the same by name": pd.date_range("1965", periods=90, freq="MS").strftime("%b-%y"),
    "weeks": pd.date_range("2020-01-06", periods=90, freq="7D").strftime("%G-W%V"),
    "quarters first": pd.period_range("1990Q1", periods=90, freq="Q").strftime("Q%q %Y"),
    "spring": local("2024-03-29", "h", "Europe/Berlin").tz_localize(None),
    "autumn": local("2024-11-01", "h", "America/New_York").tz_localize(None),
    "autumn by quarters": local("2024-10-26 12:00", "15min", "Europe/London").tz_localize(None),
    "autumn with offsets": local("2024-10-26 12:00", "15min", "Europe/Berlin"),
    "jitter": HOURS + pd.to_timedelta(np.random.default_rng(1).integers(-400, 400, 90), "s"),
    "months": pd.date_range("2001-01", periods=90, freq="MS").strftime("%Y-%m"),
    "months, day first": pd.date_range("2001-01", periods=90, freq="MS").strftime("%d/%m/%Y"),
    "months by name": pd.date_range("1998-01", periods=90, freq="MS").strftime("%b-%y"),
    "quarters": pd.period_range("1990Q1", periods=90, freq="Q"),
    "a clock past midnight": local("2024-01-01 23:00", "min", None).strftime("%H:%M:%S"),
}


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("kind", NO_GAPS)
def test_these_are_no_gaps(fit, kind, direction):
    write(plant(NO_GAPS[kind])[::direction])
    result = fit(ARX)
    assert (result["theta"], result["rows_used"], result["warnings"]) == (PLANT, 89, [])


@pytest.mark.parametrize(
    ("times", "lost"),
    [
        (pd.date_range("2024-01-01", periods=90), [5, 6, 40]),  # a logger has weekends
        (pd.bdate_range("2024-01-01", periods=90), range(30, 45)),
        (HOURS, np.flatnonzero(np.random.default_rng(2).random(88) < 0.25) + 1),
    ],
)
def test_a_lost_sample_is_a_row_of_gaps(fit, times, lost):
    frame = plant(times)
    frame["w"] += np.random.default_rng(3).normal(size=90)
    write(frame.drop(index=lost))
    result = fit(f"{ARX} --forgetting 0.95")
    frame.loc[lost, ["u", "w"]] = np.nan
    write(frame.drop(columns="time"))
    assert result["theta"] == pytest.approx(fit(f"{ARX} --forgetting 0.95")["theta"])
    assert f"{len(lost)} lost samples" in told(result)


def test_irregular_stamps_get_a_warning(fit):
    write(
        plant(
            HOURS[0] + pd.to_timedelta(np.random.default_rng(0).integers(5, 99, 90).cumsum(), "s")
        )
    )
    result = fit(ARX)
    assert result["theta"] == PLANT and "irregular" in result["warnings"][0]


@pytest.mark.parametrize(
    "flags", ["--window 9", "--forgetting .9", "--method lms", "--method kalman"]
)
def test_a_method_with_a_memory_takes_rows_in_time_order(fit, flags):
    write(frame := plant(HOURS))
    expected = fit(f"t.csv --target w {flags} --keep-order")["theta"]
    write(frame.sample(frac=1, random_state=0))
    assert fit(f"t.csv --target w {flags}")["theta"] == pytest.approx(expected)
    assert fit(f"t.csv --target w {flags} --keep-order")["theta"] != pytest.approx(expected)


def test_a_plain_fit_uses_every_row_as_it_stands_and_draws_it_at_its_time(fit, monkeypatch):
    figures = []
    monkeypatch.setattr(report, "_embedded", figures.append)
    write(plant(HOURS.repeat(2))[::-1])
    assert fit("t.csv --target w --path path.csv --report r.html")["rows_used"] == 180
    assert list(pd.read_csv("path.csv").line) == list(range(2, 182))
    for ax in (figures[0].axes[-1], figures[1].axes[0]):
        assert ax.get_xlabel() == "time" and ax.lines[0].get_xdata().max() > HOURS[-3]


def test_day_or_month_is_asked_only_where_it_matters(fit, refusal):
    days = [f"{day}/{month}/2024" for month in (1, 2, 3) for day in range(1, 13)]
    write(plant(days)[::-1])
    assert "--dates day-first" in refusal("t.csv --target w --window 9")
    assert fit("t.csv --target w")["warnings"] == []
    assert "--dates" in fit("t.csv --target w --path path.csv")["warnings"][0]
    assert fit(f"{ARX} --dates day-first")["theta"] == PLANT
    write(plant([*days, "13/3/2024"])[::-1])
    assert fit(ARX)["theta"] == PLANT
    write(plant([*days, "13/3/2024", "3/14/2024"]))
    assert "some month-first" in refusal(ARX)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(90) / 8,
        pd.date_range("2024-01-20", periods=90).strftime("%Y%m%d"),
        pd.date_range("1926-07", periods=90, freq="MS").strftime("%Y%m"),
    ],
)
def test_numbers_are_time_only_by_a_flag(fit, times):
    write(plant(times).drop(index=30)[::-1])
    assert fit(ARX)["theta"] != PLANT
    assert "runs backwards. If it is the time, give --time time" in fit(ARX)["warnings"][0]
    result = fit("t.csv --target w --method arx --na 1 --nb 1 --time time")
    assert (result["theta"], result["rows_used"]) == (PLANT, 87)


def test_numbers_that_look_like_a_faulty_time_get_a_warning(fit):
    write(frame := plant(1_700_000_000 + 60 * np.arange(90)))
    assert fit(ARX)["warnings"] == []
    write(frame.drop(index=4))
    assert "steps unevenly" in fit(ARX)["warnings"][0]
    write(frame.rename(columns={"time": "timestamp"}).sample(frac=1, random_state=0))
    assert "out of order. If it is the time, give --time timestamp" in fit(ARX)["warnings"][0]


@pytest.mark.parametrize(("step", "n"), [("D", 3), ("h", 4), ("5min", 5), ("7s", 6)])
def test_a_date_may_be_in_several_columns(fit, step, n):
    times = pd.date_range("2024-01-20", periods=90, freq=step)
    parts = ["year", "month", "day", "hour", "minute", "second"][:n]
    write(plant(times).assign(**{p: getattr(times, p) for p in parts}).drop(columns="time")[::-1])
    cure = f"--time {','.join(parts)}"
    assert fit(ARX)["warnings"][0].endswith(f"give {cure}.")
    result = fit(f"{ARX} {cure}")
    assert (result["theta"], result["rows_used"]) == (PLANT, 89)


def test_times_of_day_that_overlap_count_once(fit):
    frame = plant(local("2024", "min", None).strftime("%H:%M:%S"))
    write(pd.concat([frame[:50], frame[44:]]))
    result = fit(ARX)
    assert (result["theta"], result["rows_used"]) == (PLANT, 89)


def test_the_hour_may_stand_apart(fit, refusal):
    write(plant(HOURS.date).assign(clock=HOURS.time)[::-1])
    assert fit(ARX)["theta"] == PLANT
    write(plant(HOURS.date).assign(hour=HOURS.hour)[::-1])
    assert "--time DATE,HOUR" in refusal(ARX)
    assert fit(f"{ARX} --time time,hour")["theta"] == PLANT


def test_dates_that_cannot_be_read_are_not_passed_over_in_silence(fit):
    write(plant([f"{day}. Okt 2024" for day in range(31, 0, -1)]))
    assert "Okt 2024' in 'time' as a time" in fit(ARX)["warnings"][0]
    write(plant(HOURS.strftime("%j %Y %H:%M")).rename(columns={"time": "when"}))
    assert "in 'when' as a time" in fit(ARX)["warnings"][0]


@pytest.mark.parametrize(
    ("name", "labels", "warned"),
    [
        ("where", np.resize(["north", "south"], 90), True),
        ("sensor_id", np.resize([7, 7, 8], 90), True),
        ("weekday", np.resize(["Mon", "Tue", "Wed", "Thu", "Fri"], 90), False),
        ("mode", np.repeat(["idle", "run", "idle"], 30), False),
        ("sky", np.random.default_rng(0).choice(["clear", "rain", "fog"], 90), False),
    ],
)
def test_series_that_share_no_stamp_are_not_mixed_in_silence(fit, name, labels, warned):
    write(plant(HOURS).assign(**{name: labels}))
    assert (f"give --group {name}." in " ".join(fit(ARX)["warnings"])) == warned


def test_a_window_over_stacked_series_gets_a_warning(fit):
    write(pd.concat([plant(HOURS[:9]).round({"u": 1, "w": 1}).assign(id=name) for name in "ab"]))
    assert "--group id" in fit("t.csv --target w --window 5")["warnings"][0]
    write(pd.concat([plant(HOURS).assign(id=name) for name in "ab"]))  # b is past the head
    (warning,) = fit("t.csv --target w --window 5")["warnings"]
    assert "--group" in warning


def test_the_column_that_is_in_order_is_the_time(fit):
    frame = plant(HOURS)
    frame.insert(0, "born", np.random.default_rng(0).permutation(HOURS))
    write(frame)
    assert fit(ARX)["theta"] == PLANT


def test_a_row_without_its_own_time_stops_a_dynamic_model(fit, refusal):
    frame = plant(HOURS.astype(str))
    frame.loc[70, "time"] = frame.time[69]
    write(frame)
    assert "Lines 71 and 72 have one time" in refusal(ARX)
    frame.loc[70, "time"] = "lunch"
    write(frame)
    assert "--skip-lines 72" in refusal(ARX)
    assert fit(f"{ARX} --skip-lines 72")["theta"] == PLANT
    assert fit("t.csv --target w --window 9")["rows_used"] == 90


def test_a_resumed_fit_sees_the_gap_or_the_overlap_between_files(fit):
    frame = plant(HOURS)
    write(frame[:40])
    fit(f"{ARX} --save state")
    write(frame[43:][::-1])
    result = fit("t.csv --target w --resume state")
    assert result["theta"] == PLANT and "3 lost samples" in told(result)
    write(frame[30:])
    assert "had reached 2024-01-31 22:00" in fit("t.csv --target w --resume state")["warnings"][0]


@pytest.mark.parametrize("order", ["time", "id"])
def test_each_series_is_fitted_as_if_alone(fit, refusal, order):
    north, south = (
        plant(HOURS).assign(id="=n"),
        plant(HOURS)[::-1].assign(id="007", u=np.sin(np.arange(90))),
    )
    write(pd.concat([north, south, north[:1].assign(id="short")]).sort_values(order, kind="stable"))
    result = fit(f"{ARX} --group id --path path.csv")
    assert "Series 'short' has no fit" in result["warnings"][0]
    path = pd.read_csv("path.csv")
    assert list(path)[-2:] == ["group", "time"] and set(path.group) == {"'=n", "007", "short"}
    assert "--group makes many" in refusal(f"{ARX} --group id --save state")
    write(south)
    assert result["groups"]["007"]["theta"] == pytest.approx(fit(ARX)["theta"])
    assert result["groups"]["=n"]["theta"] == PLANT


def test_a_report_dates_and_marks_a_crossing_and_frames_no_start_up(fit, monkeypatch):
    figures = []
    monkeypatch.setattr(report, "_embedded", figures.append)
    frame = plant(HOURS)
    frame["w"] = 1000 + frame.u + np.random.default_rng(1).normal(size=90) + 9 * (frame.index < 40)
    write(frame[::-1])
    finding = fit("t.csv --target w --report r.html")["tests"]["CUSUM"]
    line, time = re.search(r"line (\d+), at (.*): ", finding).groups()
    assert (
        HOURS[::-1][int(line) - 2]
        == pd.Timestamp(time)
        == figures[1].axes[0].lines[-1].get_xdata()[0]
    )
    assert figures[0].axes[2].get_ylim()[1] < 20


def test_a_plain_fit_leaves_out_the_times_that_are_in_doubt(fit):
    write(plant([f"{day}/{month}/2024" for month in (1, 2, 3) for day in (3, 4, 9)]))
    (warning,) = fit("t.csv --target w --path path.csv")["warnings"]
    assert "so the outputs have no times" in warning
    assert "time" not in pd.read_csv("path.csv")


@pytest.mark.parametrize(
    ("times", "flags", "written"),
    [
        (np.arange(20) / 4, "--time time", [0.0, 0.25]),
        (HOURS[:12].strftime("%H:%M"), "", ["07:00:00.000000", "08:00:00.000000"]),
    ],
)
def test_times_without_dates_reach_the_path_and_the_report(fit, times, flags, written):
    write(plant(times))
    fit(f"t.csv --target w {flags} --path path.csv --report r.html")
    assert list(pd.read_csv("path.csv").time[:2]) == written


def test_series_whose_names_differ_in_spelling_get_a_warning(fit):
    write(plant(HOURS).assign(site=np.repeat(["North", "north."], 45)))
    (warning,) = fit("t.csv --target w --group site")["warnings"]
    assert "'North' and 'north.' as two series" in warning
