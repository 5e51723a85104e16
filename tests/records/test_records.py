"""Records as people keep them."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import randstop_core as rs

GOOD = {"time": [3, 0, 3, 10], "offer": [1, 2, 3, 4], "period": list("abab"), "periods": list("abc"), "horizon": 10}
DAYS, LABELS = pd.date_range("2024-01-01", periods=3), [7, 5, 9, 2]
PAIRS = pd.MultiIndex.from_product([["hotel"], DAYS])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"offer": [Decimal(each) for each in GOOD["offer"]], "periods": set("cab")},
        {"period": PAIRS[[0, 1, 0, 1]], "periods": PAIRS, "closed": pd.Series(10, PAIRS)},
        {"period": list(PAIRS[[0, 1, 0, 1]]), "periods": set(PAIRS), "closed": {PAIRS[0]: 3}},
        {"period": pd.Series(list(PAIRS[[0, 1, 0, 1]])), "periods": PAIRS},
        {"time": pd.Series(GOOD["time"], [0, 0, 1, 1], "Int64"), "offer": pd.array(GOOD["offer"], "Float32")},
        {"time": pd.Series(GOOD["time"], LABELS), "offer": pd.Series(GOOD["offer"], LABELS).sort_index()},
        {"period": pd.Categorical(GOOD["period"]), "offer": np.array(GOOD["offer"], object)},
        {"period": DAYS[[0, 1, 0, 1]].date, "periods": DAYS},
        {"period": DAYS[[0, 1, 0, 1]].to_numpy("datetime64[D]"), "periods": list(DAYS.date)},
        {"period": DAYS[[0, 1, 0, 1]], "periods": DAYS.strftime("%Y-%m-%d")},
        {"period": DAYS[[0, 1, 0, 1]].strftime("%Y-%m-%d"), "periods": DAYS, "closed": {"2024-01-01": 3}},
    ],
)
def test_each_form_gives_the_same_records(changes):
    records = rs.Records(**GOOD | changes)
    assert [*zip(records.place, records.time, records.offer, strict=True)] == [
        (0, 3, 1),
        (0, 3, 3),
        (1, 0, 2),
        (1, 10, 4),
    ]
    assert len(records.periods) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"offer": ["1", "2", "1.234,50", "4"]}, "offer has '1.234,50' in row 2: pass numbers"),
        ({"offer": pd.Series([1, None, 3, 4], LABELS, "Int64")}, "offer has <NA> in row 5: fill in"),
        ({"offer": [1, 2, np.inf, 4]}, "offer has inf in row 2"),
        ({"offer": [True] * 4}, "offer has True in row 0"),
        ({"offer": [1, 2]}, "offer has shape"),
        ({"time": pd.to_timedelta([1, 2, 3, 4], "D")}, "time has dates or durations, and unit=None"),
        ({"opened": 1}, "time has 0 in row 1: that is before its log opened"),
        ({"closed": {"a": 2}}, "time has 3 in row 0: that is after its log closed"),
        ({"closed": {"z": 2}}, "closed has the label 'z'"),
        ({"closed": 11}, "closed has 11 in row a: pass a time from 0"),
        ({"opened": {"c": 5}, "closed": {"c": 4}}, "closed has 4.0 in row c: a log cannot close before"),
        ({"rounding": "floor"}, "rounding='floor' is not known"),
        ({"rounding": "down"}, "time has 10 in row 3: with rounding='down' that lies outside"),
        ({"rounding": "down", "time": [1, 1, 1, 1]}, "pass resolution"),
        ({"offer": [Decimal(1), Decimal("Infinity"), 3, 4]}, "offer has Decimal.* in row 1: pass finite"),
        ({"time": [1, datetime.date(2024, 1, 1), 3, 4]}, "time has datetime.date.* in row 1"),
        ({"time": [1, 2, 10.5, -1]}, "time has 10.5 in row 2: count from the start"),
        ({"time": pd.Series([1, 2, 3, 4]), "offer": pd.Series([1, 2, 3, 4], LABELS)}, "offer has other row labels"),
        ({"period": ["a", "b", "z", "a"]}, "period has 'z' in row 2: add it to periods"),
        ({"period": ["a", None, "a", "a"]}, "period has .* in row 1: fill in"),
        ({"period": ["01/02/2024"] * 4, "periods": DAYS}, "period has '01/02/2024' in row 0"),
        ({"periods": list("aba")}, "periods has 'a' in row 2"),
        ({"period": None}, "periods is given without period"),
        ({}, "time has 4 rows, too few"),
        ({"time": [], "offer": [], "period": []}, "time has 0 rows, too few"),
    ],
)
def test_a_fault_is_named_with_its_column_and_row(changes, message):
    with pytest.raises(ValueError, match=message):
        rs.fit_arrivals(rs.Records(**GOOD | changes))


@pytest.mark.parametrize("kind", [None, rs.Poisson, rs.VaryingPoisson, rs.Hawkes])
@pytest.mark.parametrize("time", [[0] * 5, [10] * 5, [0, 0, 5, 10, 10], [1, 2.3, 2.31, 7.7, 9]])
def test_a_few_odd_rows_still_give_numbers(kind, time):
    assert np.isfinite(rs.fit_arrivals(rs.Records(time, horizon=10), kind).parameters.to_numpy()).all()


def test_selected_and_resampled_periods_keep_their_logs():
    records = rs.Records(**GOOD, opened={"a": 1}, closed={"a": 5, "c": 7})
    chosen = records.select(["c", "a"])
    assert chosen.offer.tolist() == [1, 3] and chosen.place.tolist() == [1, 1]
    assert chosen.opened.tolist() == [0, 1] and chosen.closed.tolist() == [7, 5]
    for drawn in map(records.resample, range(5)):
        assert np.array_equal(drawn.closed[drawn.place] == 5, drawn.offer % 2 == 1)
    with pytest.raises(ValueError, match="periods has 'z'"):
        records.select(["z"])


def test_single_precision_does_not_move_a_buyer_out_of_the_log():
    records = rs.Records(np.float32([0.3, 0.6, 1.1]), period=list("aab"), closed={"a": 0.6}, horizon=1.1)
    assert records.closed_by_sale.tolist() == [True, False] and records.time.max() == 1.1
