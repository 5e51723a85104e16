"""Records that are few, rounded or cut short. Their truth is known, since they are made here."""

import logging

import numpy as np
import pandas as pd
import pytest
import simulated
from scipy import stats

import randstop_core as rs


def assert_rate(fit, rate):
    assert isinstance(fit.model, rs.Poisson) and fit.doubt is None
    assert abs(fit.model.rate - rate) < 3 * fit.parameters.stderr["rate"]


def test_five_buyers_in_a_year_come_at_a_constant_rate():
    records = rs.Records([20.5, 95.2, 170.8, 240.1, 333.3], [90, 120, 100, 80, 110], horizon=365)
    buyers = rs.fit_arrivals(records)
    assert buyers.model == rs.Poisson(5 / 365) and buyers.doubt is None
    # On day 340 every offer is worth taking, so the asking price is their mean times the chance of one.
    last_days = rs.Problem(None, buyers.model, rs.fit_offers(records).model, horizon=25)
    price = rs.lower_bound(last_days, rs.Threshold(0), paths=20_000, seed=1)
    assert abs(price.value - 100 * (1 - np.exp(-25 * 5 / 365))) < 4 * price.stderr


@pytest.mark.parametrize(("rows", "step"), [(5, 0), (8, 0), (8, 7), (20, 0), (35, 1)])
def test_chance_clumps_are_no_steps(rows, step):
    # At one in twenty, over 4 of 20 happens once in 400. benchmarks/records.py takes 200 sets of each size.
    fits = [rs.fit_arrivals(simulated.few(rows, seed, step), rs.VaryingPoisson) for seed in range(20)]
    assert sum(len(fit.parameters) > 1 for fit in fits) <= 4


def test_no_step_has_the_rate_0():
    days = np.tile([0, 1, 2, 3, 4, 7, 8, 9], 30)
    rates = rs.fit_arrivals(rs.Records(days, horizon=10)).parameters.value
    assert rates.to_dict() == pytest.approx({"rate from 0 to 5": 30, "rate from 5 to 7": 0.25, "rate from 7 to 10": 30})


@pytest.mark.parametrize(
    "moved", [[0.37], [0.5], [-0.01, 0.25], np.linspace(0.02, 0.98, 200), np.arange(312) % 24 / 24], ids=len
)
def test_a_few_times_of_day_among_whole_days(moved):
    days = np.random.default_rng(1).integers(30, size=600).astype(float)
    clean = rs.fit_arrivals(rs.Records(days, horizon=30))
    days[: len(moved)] += moved
    fit = rs.fit_arrivals(rs.Records(days, horizon=30))
    assert fit.model == clean.model == rs.Poisson(20) and fit.records.rounding == clean.records.rounding


@pytest.mark.parametrize("busy", [np.zeros(2_000), np.arange(0, 70, 7).repeat(12)], ids=["one day", "each Saturday"])
def test_busy_days_do_not_coarsen_the_grid(busy):
    assert rs.Records(np.append(busy, np.arange(70).repeat(3)), horizon=70).rounding.step == 1


def test_times_that_heap_on_no_grid_are_doubted_and_give_no_comb():
    firsts_of_months = pd.date_range("2025-01-01", periods=12, freq="MS").repeat(20)
    options = {"starts": "2025-01-01", "unit": "day", "horizon": 365}
    fit = rs.fit_arrivals(rs.Records(firsts_of_months, **options), rs.VaryingPoisson)
    assert "pass rounding and resolution" in fit.doubt and fit.parameters.value.min() > 0.3
    assert_rate(rs.fit_arrivals(rs.Records(firsts_of_months, **options, rounding="down", resolution=31)), 240 / 365)


def test_whole_days_that_do_not_show_their_rounding():
    days = np.arange(1, 7).repeat(50)
    guessed = rs.fit_arrivals(rs.Records(days, horizon=7))
    assert "rounded down to steps of 1: t stands for t to t + 1" in repr(guessed) and "pass rounding" in guessed.doubt
    assert_rate(rs.fit_arrivals(rs.Records(days, horizon=7, rounding="up", closed=6)), 50)
    assert_rate(rs.fit_arrivals(rs.Records(days, horizon=7, rounding="down", opened=1)), 50)
    assert "t stands for t - 1 to t." in repr(rs.Records(days, horizon=7, rounding="up"))
    assert not rs.Records(days, horizon=7, rounding="none").rounding.step


@pytest.mark.parametrize("rounding", [None, np.floor, np.ceil])
def test_logs_that_end_at_the_third_sale(rounding):
    # So many periods show a bias of 5%. Closing evenly at random within the last day would give more than that.
    assert_rate(rs.fit_arrivals(simulated.until_sold_out(1, 2_000, rounding), rs.Poisson), 2)
    resampled = rs.fit_arrivals(simulated.until_sold_out(1, 200, rounding).resample(1), rs.Poisson)
    assert abs(resampled.model.rate - 2) < 3 * np.sqrt(2) * resampled.parameters.stderr["rate"]  # sampled twice
    assert isinstance(rs.fit_arrivals(simulated.until_sold_out(1, 200, rounding)).model, rs.Poisson)
    assert "pass closed" in rs.fit_arrivals(simulated.until_sold_out(1, 200, rounding, say_when=False)).doubt


def test_a_log_that_began_late_or_ended_early():
    time = np.random.default_rng(1).uniform(100, 365, 100)
    assert rs.fit_arrivals(rs.Records(time, horizon=365, opened=100)).model.rate == pytest.approx(100 / 265)
    assert "pass opened" in rs.fit_arrivals(rs.Records(time, horizon=365)).doubt
    assert "pass closed" in rs.fit_arrivals(rs.Records(365 - time, horizon=365)).doubt


@pytest.mark.parametrize("name", simulated.KINDS)
def test_each_kind_is_found_in_logs_that_open_and_close_anywhere(name):
    kind, model, truth = simulated.KINDS[name]
    fit = rs.fit_arrivals(simulated.cut_short(simulated.records(model, 1, periods=200), seed=1))
    assert isinstance(fit.model, kind) and fit.doubt is None
    assert np.all(np.abs(fit.parameters.value - truth) < 4 * fit.parameters.stderr)
    assert fit.waits.mean() == pytest.approx(1, abs=0.01)  # the likelihood makes the buyers expected those seen


def test_steps_say_where_no_log_was_open():
    time = np.append(np.linspace(2, 6, 50), np.linspace(6, 10, 400))
    assert "No log was open from 0 to 2" in rs.fit_arrivals(rs.Records(time, horizon=10, opened=2)).doubt


def test_steps_warn_beyond_their_horizon(caplog):
    steps = rs.fit_arrivals(rs.Records(np.linspace(0, 30, 40), horizon=30), rs.VaryingPoisson).model
    with caplog.at_level(logging.WARNING, "randstop"):
        simulated.problem(steps).replace(horizon=30)
        assert not caplog.text
        simulated.problem(steps).replace(horizon=60)
    assert "horizon=60 is longer than the 30" in caplog.text


@pytest.mark.parametrize("in_seconds", [False, True])
def test_the_last_minute_of_an_auction(in_seconds):
    random, week = np.random.default_rng(1), 7 * 24 * 60
    minutes = np.concatenate([random.uniform(0, week, 5_000), week - random.exponential(3.5, 1_000)])
    minutes = np.floor(minutes * 60) / 60 if in_seconds else minutes
    model = rs.fit_arrivals(rs.Records(minutes, horizon=week), rs.VaryingPoisson).model
    seen = np.sum(minutes >= week - 1)
    assert abs(model.mean_count(week) - model.mean_count(week - 1) - seen) < 3 * np.sqrt(seen)


def test_the_grid_does_not_step_over_a_short_rush():
    time = np.append(np.linspace(0, 10, 20), np.linspace(5.013, 5.0131, 200))
    steps = rs.fit_arrivals(rs.Records(time, period=np.arange(220) % 100, horizon=10), rs.VaryingPoisson).model
    exact = 2.2 / (2.2 + 2)  # with b buyers to come and uniform offers, b / (b + 2) solves dv/db = (1 - v)^2 / 2
    assert rs.exact.solve_grid(simulated.problem(steps), resolution=0.25).value == pytest.approx(exact, rel=1e-3)


# The error of the fit


@pytest.mark.parametrize("rows", [8, 30])
def test_the_interval_of_an_asking_price_holds(rows):
    results = [simulated.interval_holds(stats.norm(100, 15), rows, seed) for seed in range(20)]
    holds, widths = np.transpose(results, (1, 2, 0))
    assert holds.sum(axis=1).min() >= 15  # at 95%, fewer happens once in 3,000
    assert np.median(widths[1]) < 1  # an interval that is always wide would hold too


def test_the_quick_asking_price_of_that_check_is_the_solver_s():
    records = rs.Records([20.5, 95.2, 170.8, 240.1, 333.3], [90, 120, 100, 80, 110], horizon=365)
    arrivals, offers = rs.fit_arrivals(records).draw(1), rs.fit_offers(records).draw(1)
    solution = rs.solve(rs.Problem(None, arrivals, offers, 365), tolerance=0.02, seed=1, workers=1)
    price = solution.asking_price(100, paths=4_000, workers=1)
    assert abs(price.value - simulated.asking_price(offers.function.quantile, 265 * arrivals.rate)) < 4 * price.stderr


@pytest.mark.parametrize("name", simulated.KINDS)
def test_draws_spread_as_the_standard_errors_say(name):
    kind, model, _ = simulated.KINDS[name]
    fit = rs.fit_arrivals(simulated.records(model, 1, periods=20), kind)
    read = {"constant": lambda m: m.rate, "steps": lambda m: m.rate.rates[2], "clusters": lambda m: m.excitation}[name]
    value, error = fit.parameters.iloc[0 if name == "constant" else 2]
    drawn = [read(fit.draw(seed)) for seed in range(16)]
    assert read(fit.draw(0)) == drawn[0] and abs(np.mean(drawn) - value) < error
    assert 0.45 < np.std(drawn, ddof=1) / error < 1.65  # the range of 16 normal draws, but for once in 700


def test_draws_spread_further_if_the_periods_differ():
    random = np.random.default_rng(1)
    counts = random.poisson(random.exponential(20, 40))
    period = np.arange(40).repeat(counts)
    records = rs.Records(random.uniform(size=len(period)), period=period, periods=range(40), horizon=1)
    fit = rs.fit_arrivals(records, rs.Poisson)
    assert np.std([fit.draw(seed).rate for seed in range(100)]) == pytest.approx(stats.sem(counts), rel=0.25)
