"""Following a policy over recorded buyers."""

import numpy as np
import pandas as pd
import pytest
import simulated

import randstop_core as rs
from randstop_core.companion.data import HOTEL_FILE, hotel_bookings


@pytest.mark.parametrize(
    "options",
    [{}, {"rights": 3, "discount": 0.1, "income": -0.05, "otherwise": 0.2}, {"opportunities": 4, "otherwise": 0.6}],
)
def test_replaying_simulated_records_gives_the_lower_bound_on_those_paths(options):
    problem = simulated.problem(simulated.KINDS["clusters"][1]).replace(**options)
    records = simulated.records(problem.arrivals, 1, every=1)
    busy = rs.Rule(lambda time, prices, reward, intensities: reward > intensities[:, 0] / 4)
    for policy in (busy, rs.fit_pooled(problem, paths=2_000, seed=1)):
        replayed = rs.outcomes(problem, policy, on=records).earned.mean()
        assert replayed == pytest.approx(rs.lower_bound(problem, policy, paths=100, seed=1).value, rel=1e-5)


def test_ties_and_the_two_ends_by_hand():
    records = rs.Records([10, 0, 10, 10], [5, 1, 3, 9], ["a"] * 4, ["nobody", "a"], horizon=10)
    problem = simulated.problem(rs.Poisson(1)).replace(rights=3, otherwise=0.5)
    table = rs.outcomes(problem, rs.Threshold(1), on=records)
    assert table.loc["a"].tolist() == [9, 3, 10, 17] and table.loc["nobody"].fillna(-1).tolist() == [1.5, 0, -1, 1.5]
    assert rs.compare(problem, {"any": rs.Threshold(1)}, on=records).stderr["any"] == pytest.approx((9 - 1.5) / 2)


@pytest.mark.parametrize(
    "changes",
    [{"assets": rs.GBM(1, 0, 0.1)}, {"horizon": 5}, {"stop_at_start": True}, {"reward": lambda time, prices: time}],
)
def test_what_cannot_be_replayed(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        rs.outcomes(
            simulated.problem(rs.Poisson(1)).replace(**changes), rs.Threshold(0), on=simulated.records(rs.Poisson(1), 1)
        )


def year(number):
    table = hotel_bookings().query(f"check_in.dt.year == {number}")
    time, dates = 59.5 - (table.check_in - table.booked).dt.days, pd.date_range(f"{number}-04-01", f"{number}-06-30")
    return rs.Records(time, table.price, table.check_in, dates, horizon=60)


def test_the_file_gives_the_records_that_are_counted_by_hand():
    by_hand = year(2016)
    nights = by_hand.periods.union(year(2017).periods)
    columns = {"came": "booked", "offer": "price", "ends": "check_in"}
    read = rs.read_records(HOTEL_FILE, **columns, horizon=60, unit="day", periods=nights).select(by_hand.periods)
    for name in ("time", "offer", "place", "earliest", "latest"):
        assert np.array_equal(getattr(read, name), getattr(by_hand, name))


def test_the_hotel():
    """The figures are from a separate program."""
    buyers, offers = rs.fit_arrivals(year(2016), rs.Poisson), rs.fit_offers(year(2016))
    assert buyers.model.rate == pytest.approx(0.2370, abs=5e-5) and "counts" in buyers.doubt and "31%" in offers.doubt
    doubt = rs.fit_arrivals(year(2016), rs.Hawkes).doubt
    assert "changes with the time" in doubt and "where the records have 14.2" in doubt  # the rush of the last days
    rooms = rs.Problem(None, buyers.model, offers.model, 60, rights=3)
    grid = rs.exact.solve_grid(rooms)
    assert grid.value == pytest.approx(397.0, abs=0.05)
    best = rs.Rule(
        lambda t, x, reward, rights_left: reward >= np.interp(t, grid.times, grid.boundaries[rights_left[0] - 1])
    )
    for number, (first, earned, hindsight) in {2016: (319.70, 353, 382.36), 2017: (397.54, 421, 479.44)}.items():
        values = rs.compare(rooms, {"first": rs.Threshold(0), "best": best}, on=year(number)).value
        assert np.all(np.abs(values - [first, earned, hindsight]) <= [0.005, 0.5, 0.005])


@pytest.mark.parametrize(("rights", "best"), [(1, 20), (2, 30), (3, 30)])
def test_hindsight_chooses_among_the_opportunities_alone(rights, best):
    offers = rs.Offers(lambda time, prices, random: random.uniform())
    problem = rs.Problem(None, rs.Poisson(1), offers, 5, opportunities=2, rights=rights)
    records = rs.Records([1, 2, 3], [10, 20, 30], horizon=5)
    assert rs.outcomes(problem, rs.Threshold(0), on=records).hindsight.item() == best


@pytest.mark.parametrize(("offers", "earned"), [([30, 60, 90], 60), ([90, 60, 30], 90), ([60, 90, 60], 60)])
def test_ties_keep_their_order_and_a_warning_says_what_it_changes(offers, earned, caplog):
    problem, records = simulated.problem(rs.Poisson(1)), rs.Records([4, 4, 4], offers, horizon=10)
    assert rs.outcomes(problem, rs.Threshold(80), on=records).earned.item() == 90 and not caplog.text
    assert rs.outcomes(problem, rs.Threshold(50), on=records).earned.item() == earned
    assert f"is {earned}. It would be 60 with the lowest offers first, and 90 with the highest" in caplog.text


def test_a_replay_says_which_logs_were_too_short(caplog):
    problem = simulated.problem(rs.Poisson(1))
    table = {"time": [1, 2, 6], "offer": [9, 1, 9], "period": list("abc"), "horizon": 10}
    records = rs.Records(**table, opened={"c": 5}, closed={"a": 1, "b": 2})
    assert rs.outcomes(problem, rs.Threshold(5), on=records).earned.tolist() == [9, 0, 9]
    assert "1 opened late and 1 closed while a policy had a unit left" in caplog.text
    with pytest.raises(ValueError, match="a log opened later"):
        rs.outcomes(problem.replace(opportunities=2), rs.Threshold(5), on=records)
