from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wattloop import read_log
from wattloop.core.errors import FileError

STAMPS = pd.date_range("2024-01-31 23:58:00", periods=6, freq="60s")


def with_times(header, cells):
    return f"{header};ghi (W/m2)\n" + "".join(f"{cell};{100 + i}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("when", "%Y-%m-%dT%H:%M:%S"),
        ("when", "%d/%m/%Y %H:%M"),
        ("when", "%m/%d/%Y %I:%M:%S %p"),
        ("when", "%m/%d/%y %H:%M"),
        ("when", "%d.%m.%y %H:%M:%S,000"),
        ("when", "%d-%b-%y %H:%M:%S"),
        ("when", "%B %d, %Y %I:%M %p"),
        ("when", "%a %b %d %H:%M:%S %Y"),
        ("when", "%Y%m%dT%H%M%S"),
        ("when", "%Y%m%d:%H%M"),
        ("when", "%Y-%m-%d_%H-%M-%S"),
        ("when", "%H:%M:%S %d/%m/%Y"),
        ("when", "%Y年%m月%d日 %H:%M"),
        ("TIMESTAMP", "%Y%m%d%H%M"),
        ("Date;Time", "%d/%m/%Y;%H:%M:%S"),
        ("Time;Date", "%I:%M %p;%Y-%m-%d"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Time", "%Y-%m-%d;%H%M%S"),
        ("Date;Hour;Minute", "%Y-%m-%d;%H;%M"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("Year;DOY;MST", "%Y;%j;%H%M"),
    ],
)
def test_dates_in_any_usual_spelling_give_the_same_times(read, header, form):
    log = read(with_times(header, STAMPS.strftime(form)))
    assert list(log) == ["time_s", "irradiance_Wm2"]
    assert list(log["time_s"]) == [0, 60, 120, 180, 240, 300]
    assert log.attrs["start"].startswith("2024-01-31T23:58:00")


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("Time (min)", [5, 5.5, 7], [0, 30, 120]),
        ("t_h", [0, 0.5, 1], [0, 1800, 3600]),
        ("millis", [500, 1000, 2000], [0, 0.5, 1.5]),
        ("Total Time", ["23:59:59", "24:00:00", "100:00:00.5"], [0, 1, 273601.5]),
        ("TestTime", ["0d 23:59:0", "1d 00:00:5.5", "1d 00:01:00"], [0, 65.5, 120]),
        ("time", ["0 days 23:59:00", "1 days 00:00:00", "1.00:01:00"], [0, 60, 120]),
        ("time", ["59s", "1m 0s", "1h 2m 3.5s"], [0, 1, 3664.5]),
        ("time", ["23:59:58", "23:59:59", "00:00:00"], [0, 1, 2]),
        ("time", ["59:58.5", "59:59.5", "00:00.5"], [0, 1, 2]),
        ("time", ["11:59 AM", "12:00 PM", "1:00 PM"], [0, 60, 3660]),
        ("time", [1700000000, 1700000001.1, 1700000003], [0, 1.1, 3]),
        ("ts", [1700000000000, 1700000000500, 1700000002000], [0, 0.5, 2]),
        ("Date", [45322.5, 45322.50069444, 45322.75], [0, 60, 21600]),
        ("time", [45322.5, 45322.50069444, 45322.50138889], [0, 60, 120]),
        ("time", [45322.5, 45322.6, 45322.7], [0, 0.1, 0.2]),
        ("date", ["2024-01-31 23:00", "2024-01-31 24:00", "2024-02-01 01:00"], [0, 3600, 7200]),
        ("date", ["1/31/2024 23:00", "2/1/2024", "2/1/2024 1:00"], [0, 3600, 7200]),
        ("date", ["2023-10-29 02:30+02:00", "2023-10-29 02:00+0100", "2023-10-29T01:30:00Z"], [0, 1800, 3600]),
        ("date", ["2023-11-05 01:30 EDT", "2023-11-05 01:00 EST", "2023-11-05 01:30 EST"], [0, 1800, 3600]),
        ("time_s", [0, 1, 1, 50], [0, 1, 1, 50]),
        ("time_s", [0, 1, 2, 4, 3, 5, 6], [0, 1, 2, 3, 4, 5, 6]),
        ("date;time", ["2024-01-01;86340", "2024-01-02;0", "2024-01-02;60"], [0, 60, 120]),
        ("Day;Time", ["1;23:00", "2;12:00", "3;12:00"], [0, 46800, 133200]),
    ],
)
def test_timers_clocks_and_serial_numbers_become_seconds(read, header, cells, seconds):
    assert list(read(with_times(header, cells))["time_s"]) == pytest.approx(seconds, abs=1e-6)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2023-03-25"), ("Europe/Berlin", "2023-10-28"), ("America/Denver", "2023-11-04")],
)
def test_local_time_runs_evenly_through_a_clock_change(read, zone, day, step, given):
    stamps = pd.date_range(f"{day} 20:00", f"{day} 20:00", tz=zone)[0] + pd.timedelta_range(0, "12h", freq=step)
    log = read(with_times("date", stamps.strftime("%Y-%m-%d %H:%M")), timezone=zone if given else None)
    np.testing.assert_array_equal(log["time_s"], (stamps - stamps[0]).total_seconds())
    assert log.attrs["start"] == stamps[0].isoformat()[: None if given else 19]


def test_an_hour_missing_on_an_ordinary_day_stays_a_gap(read):
    cells = ["2023-06-04 01:58", "2023-06-04 01:59", "2023-06-04 03:00", "2023-06-04 03:01"]
    assert list(read(with_times("date", cells))["time_s"]) == [0, 60, 3720, 3780]


def test_newest_first_rows_are_reversed(read):
    log = read(with_times("date", STAMPS[::-1]))
    assert list(log["irradiance_Wm2"]) == [105, 104, 103, 102, 101, 100]
    assert log.attrs["start"] == "2024-01-31T23:58:00"


def test_daily_dates_that_could_be_monthly_are_asked_about(read):
    cells = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(FileError, match=r"'01/02/2024'.*--date-order"):
        read(with_times("date", cells))
    assert read(with_times("date", cells), date_order="dmy")["time_s"][1] == 29 * 86400
    assert read(with_times("date (MM/DD/YYYY)", cells))["time_s"][1] == 86400


def test_one_ambiguous_day_gives_steps_but_no_start(read):
    log = read(with_times("date", ["01/02/2024 10:00", "01/02/2024 10:01"]))
    assert (log["time_s"][1], log.attrs["start"]) == (60, None)


def test_two_tests_in_one_file_are_refused_by_line_unless_joined(read):
    text = with_times("time_s", [10, 20, 30, 40, 12, 22])
    with pytest.raises(FileError, match=r"log.csv, line 6: time goes back from 40.0 s to 12.0 s. Is this two tests"):
        read(text)
    assert list(read(text, time_jumps="join")["time_s"]) == [0, 10, 20, 30, 40, 50]
    assert list(read(text, time_jumps="sort")["irradiance_Wm2"]) == [100, 104, 101, 105, 102, 103]


def test_a_step_timer_gives_way_to_dates_and_is_joined_without_them(read):
    timer = ["1;0", "1;60", "1;120", "2;60", "2;120", "2;180"]
    for header, cells in [
        ("Step;Time (s)", timer),
        ("Step;Time (s);Date", [f"{cell};{stamp}" for cell, stamp in zip(timer, STAMPS, strict=True)]),
    ]:
        assert list(read(with_times(header, cells))["time_s"]) == [0, 60, 120, 180, 240, 300]


def test_a_timer_without_a_unit_takes_it_from_the_dates(read):
    log = read(with_times("Time;Date", [f"{i};{stamp}" for i, stamp in enumerate(STAMPS)]))
    assert log["time_s"].iloc[-1] == 300


def test_a_timer_whose_unit_the_dates_contradict_is_not_believed(read):
    log = read(with_times("Time (s);Date", [f"{i};{stamp}" for i, stamp in enumerate(STAMPS)]))
    assert log["time_s"].iloc[-1] == 300


def test_a_day_of_sun_in_24_unitless_steps_is_not_taken_for_seconds():
    hours = np.arange(24.0)
    day = pd.DataFrame({"time": hours, "ghi": np.maximum(900 * np.sin((hours - 6.2) * np.pi / 12), 0)})
    with pytest.raises(FileError, match="--unit time="):
        read_log(day)
    assert read_log(day, units={"time": "h"})["time_s"][1] == 3600


def test_a_two_part_clock_in_a_cell_log_is_asked_about(read):
    text = "time,current_A,voltage_V\n00:01,0,3.7\n00:02,0,3.7\n"
    with pytest.raises(FileError, match="hours:minutes or minutes:seconds"):
        read(text)
    assert [read(text, units={"time": unit})["time_s"][1] for unit in ("min", "h")] == [1, 60]


def test_time_can_be_named_as_a_date_plus_a_clock(read):
    text = with_times("a;b;time_s", [f"{stamp};7" for stamp in STAMPS.strftime("%Y-%m-%d;%H:%M")])
    assert read(text, columns={"time": "a+b"})["time_s"].iloc[-1] == 300


def test_a_typical_year_runs_evenly_although_its_months_are_from_different_years():
    import pvlib

    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    log = read_log(path)
    np.testing.assert_array_equal(log["time_s"], np.arange(8760) * 3600)
    np.testing.assert_array_equal(log["irradiance_Wm2"], pvlib.iotools.read_tmy3(path, map_variables=True)[0]["ghi"])


def test_rows_of_several_devices_are_not_read_as_one_series(read):
    log = read(with_times("date;sensor_id", [f"{stamp};{sensor}" for stamp in STAMPS for sensor in "ab"]))
    assert len(log) == len(STAMPS)
    assert {name[:2] for name in log.attrs["origins"].values()} == {"da", "a ", "b "}
