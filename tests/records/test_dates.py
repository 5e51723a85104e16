"""Times as dates and durations, and logs that open and close on dates. The expected times are worked by hand."""

import datetime

import numpy as np
import pandas as pd
import pytest

import randstop_core as rs

ZONE = "Europe/Amsterdam"  # its clocks went forward on 29 March 2026


def stamps(*texts, zone=None):
    return pd.Series([pd.Timestamp(text, tz=zone) if zone else pd.Timestamp(text) for text in texts])


@pytest.mark.parametrize(
    ("time", "options", "expected"),
    [
        (pd.to_timedelta(["36h", "2D"]), {"unit": "day"}, [1.5, 2]),
        ([datetime.timedelta(hours=36)], {"unit": "Hours", "horizon": pd.Timedelta("3D")}, [36]),
        (np.array([7, 14], "timedelta64[D]"), {"unit": pd.Timedelta("2W")}, [0.5, 1]),
        ([datetime.date(2026, 3, 28)], {"starts": "2026-03-28"}, [0.5]),
        (stamps("2026-03-28", "2026-03-30"), {"ends": datetime.date(2026, 3, 30)}, [57.5, 59.5]),
        (stamps("2026-03-30 18:00"), {"ends": "2026-03-30"}, [59.75]),
        (stamps("2026-03-30 06:00"), {"ends": "2026-03-30 18:00"}, [59.5]),
        (stamps("2026-03-28"), {"starts": "2026-03-28 12:00"}, [0.25]),  # the middle of what is left of that day
        (stamps("2026-03-28", "2026-03-29 06:00"), {"starts": "2026-03-28"}, [0.5, 1.25]),
        (stamps("2026-03-30", zone=ZONE), {"starts": pd.Timestamp("2026-03-28", tz=ZONE)}, [2.5]),
        (stamps("2026-03-30 06:00", zone=ZONE), {"starts": pd.Timestamp("2026-03-28 06:00", tz=ZONE)}, [2]),
        (stamps("2026-03-30 06:00", zone=ZONE), {"starts": "2026-03-28 06:00", "unit": "hour"}, [47]),
        (stamps("2026-03-29 23:00", zone=ZONE), {"ends": pd.Timestamp("2026-03-29", tz=ZONE), "unit": "hour"}, [59]),
        (stamps("2026-03-28 12:00Z"), {"starts": pd.Timestamp("2026-03-28 07:00", tz=ZONE)}, [0.25]),
        (stamps("2026-03-28 07:00+01:00", "2026-03-29 08:00+02:00"), {"starts": "2026-03-28 00:00Z"}, [0.25, 1.25]),
        (stamps("2026-03-02"), {"starts": "2026-03-02", "rounding": "down", "resolution": pd.Timedelta("7D")}, [0]),
    ],
)
def test_dates_and_durations_become_times(time, options, expected):
    assert rs.Records(time, **{"unit": "day", "horizon": 60} | options).time == pytest.approx(expected)


def test_each_start_is_a_period_unless_they_have_names():
    came, starts = stamps("2026-01-03", "2026-01-03", "2026-01-05"), stamps("2026-01-02", "2026-01-01", "2026-01-02")
    records = rs.Records(came, starts=starts, unit="day", horizon=10)
    assert records.time.tolist() == [2.5, 1.5, 3.5] and records.periods.day.tolist() == [1, 2]
    named = rs.Records(came, period=list("abc"), starts=starts, unit="day", horizon=10, closed={"b": came[2]})
    assert named.closed.tolist() == [10, 5, 10]


def test_one_log_across_many_periods():
    nights = pd.date_range("2026-01-10", periods=3, freq="10D")
    options = {"ends": nights[[0, 1]], "periods": nights, "unit": "day", "horizon": 10}
    records = rs.Records(stamps("2026-01-05", "2026-01-14"), **options, opened="2026-01-03", closed="2026-01-14")
    assert records.opened.tolist() == [2, 0, 0] and records.closed.tolist() == [10, 4, 0]


def test_a_log_that_closes_on_the_date_of_its_last_sale_closes_with_that_sale():
    came = stamps("2026-01-02", "2026-01-04", "2026-01-03")
    options = {"period": list("aab"), "starts": "2026-01-01", "unit": "day", "horizon": 10}
    assert rs.Records(came, **options, closed={"a": came[1], "b": came[2]}).closed.tolist() == [3.5, 2.5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": None}, "unit=None does not say"),
        ({"unit": "fortnight"}, "pass one of 'second'"),
        ({"starts": None}, "pass starts or ends"),
        ({"ends": "2026-02-01"}, "both given"),
        ({"starts": "01/02/2026"}, "starts='01/02/2026' is no date"),
        ({"starts": "2026-01-03"}, "time has Timestamp.* in row 0: that is time -1 of"),
        ({"horizon": 3}, "in row 1: that is time 3 of"),
        ({"time": [1, 2]}, "time has no dates"),
        ({"time": [datetime.date(2026, 1, 2), "2026-01-04"]}, "time has '2026-01-04' in row 1: pass dates"),
        ({"time": stamps("2026-01-02", None)}, "in row 1: fill in"),
        ({"time": stamps("2026-01-02", "2026-01-04 12:00Z")}, "give all rows a time zone"),
        ({"period": ["a", "a"], "starts": stamps("2026-01-01", "2026-01-02")}, "starts has .* the same date"),
        ({"closed": "2026-01-03"}, "in row 1: that is after its log closed"),
    ],
)
def test_a_fault_in_the_dates_is_named(changes, message):
    good = {"time": stamps("2026-01-02", "2026-01-04"), "starts": "2026-01-01", "unit": "day", "horizon": 10}
    with pytest.raises(ValueError, match=message):
        rs.Records(**good | changes)
