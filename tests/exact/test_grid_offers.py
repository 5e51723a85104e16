"""The grid with `Offers`, and with rates and offers that change abruptly."""

import math

import asking
import numpy as np
import problems
import pytest
from cases import black_scholes_call, option
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import randstop_core as rs
from randstop_core.exact import solve_grid
from randstop_core.models.numpy_arrivals import SteppedPoisson


def uniform(low, high):
    return rs.Offers(asking.Uniform(low, high))


def karlin(buyers):
    """The value of offers uniform on (0, 1), by the mean number of buyers (Karlin, 1962)."""
    return buyers / (buyers + 2)


def assert_within_its_error(grid, exact, at_most=1e-3):
    assert abs(grid.value - exact) <= grid.error <= at_most * abs(exact)


@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(st.floats(1, 360), st.floats(0.02, 1), st.floats(1, 20), st.sampled_from(["box", "bell", "steps"]))
def test_no_rush_is_stepped_over(start, length, rate, shape):
    if shape == "steps":
        arrivals = SteppedPoisson.of(np.array([0, start, start + length, 365]), np.array([0.005, rate + 0.005, 0.005]))
    elif shape == "box":
        arrivals = rs.VaryingPoisson(lambda t: 0.005 + rate * (t > start) * (t < start + length), 21)
    else:
        arrivals = rs.VaryingPoisson(lambda t: 0.005 + rate * np.exp(-np.pi * ((t - start - 1) / length) ** 2), 21)
    grid = solve_grid(rs.Problem(None, arrivals, uniform(0, 1), 365), resolution=0.25)
    assert_within_its_error(grid, karlin(365 * 0.005 + rate * length))


def test_a_short_rush_beside_a_price_is_a_date():
    rush = rs.VaryingPoisson(lambda t: 3_000.0 * (abs(t - 0.5) < 0.002), 3_000)
    european = math.exp(-0.05 * 0.502) * black_scholes_call(100, 100, 0.05, 0.2, 0.502)  # it pays to wait for its end
    assert solve_grid(option(arrivals=rush), resolution=0.25).value == pytest.approx(european, rel=2e-3)


def test_offers_that_come_on_one_day():
    offers = rs.Offers(lambda t, x, random: random.uniform() * (t > 101.2) * (t < 101.3))
    assert_within_its_error(solve_grid(rs.Problem(None, rs.Poisson(0.5), offers, 365), resolution=0.25), karlin(0.05))


def test_offers_that_peak_smoothly_within_a_step():
    def height(time):
        return np.exp(-(((time - 101.2) / 0.1) ** 2))

    def slope(time, value):
        return -0.5 * max(height(time) - value[0], 0) ** 2 / (2 * height(time))

    exact = integrate.solve_ivp(slope, (102, 100.4), [0], max_step=0.002, rtol=1e-9, atol=1e-12).y[0, -1]
    offers = rs.Offers(lambda t, x, random: random.uniform() * height(t))
    assert_within_its_error(solve_grid(rs.Problem(None, rs.Poisson(0.5), offers, 365), resolution=0.5), exact, 1e-2)


def test_a_rare_prize():
    offers = rs.Offers(lambda t, x, random: 1_000.0 * (random.uniform() < 0.001))
    grid = solve_grid(rs.Problem(None, rs.Poisson(3), offers, 1), resolution=0.5)
    assert_within_its_error(grid, -1_000 * math.expm1(-0.003), at_most=0.02)


def test_an_aircraft():
    """With exponential offers, the value is the log of the sum of buyers^k / k! up to the number of seats."""
    seats = np.arange(301)
    exact = np.logaddexp.accumulate(seats * math.log(900) - [math.lgamma(k + 1) for k in seats])
    grid = solve_grid(
        rs.Problem(None, rs.Poisson(900), rs.Offers(problems.exponential), 1, rights=300), resolution=0.25
    )
    assert_within_its_error(grid, exact[-1])
    np.testing.assert_allclose(grid.values, exact[1:], rtol=2e-3)


def test_late_asking_prices_after_a_heavy_discount():
    """The value is from tests/reference/README.md. Only the time left matters, however far the horizon is."""
    for horizon in (20, 100):
        problem = rs.Problem(None, rs.Poisson(2), uniform(20, 120), horizon, discount=1)
        grid = solve_grid(problem, resolution=0.25)
        assert np.interp(horizon - 1, grid.times, grid.boundary) == pytest.approx(45.81, rel=5e-4)


def test_two_opportunities_without_a_horizon():
    problem = rs.Problem(None, rs.Poisson(2), uniform(0, 100), math.inf, opportunities=2, discount=0.3, income=-3)
    assert solve_grid(problem).value == pytest.approx(49.907, abs=5e-4)  # tests/reference/README.md


def test_offers_that_follow_a_price():
    grid = solve_grid(problems.sale_of_a_flat(), resolution=0.25)
    assert grid.value == pytest.approx(300_385, abs=5 + grid.error)  # all from tests/reference/README.md
    in_month_3 = [np.interp(3, grid.times, column) for column in grid.asking_prices((1, 0)).T]
    assert np.interp([225_000, 400_000], grid.prices, in_month_3) == pytest.approx([224_511, 400_700], rel=1e-4)
    assert np.isnan(grid.boundary).all()


def test_an_offer_at_the_start():
    problem = rs.Problem(None, rs.Bermudan([1]), uniform(0, 1), 1, stop_at_start=True)
    assert solve_grid(problem, resolution=0.25).value == pytest.approx(5 / 8, rel=1e-6)  # Moser: (1 + v^2) / 2


def test_a_reward_without_assets_or_draws():
    grid = solve_grid(rs.Problem(None, rs.Poisson(1), lambda time, prices: np.exp(-time), 3), resolution=0.25)
    assert_within_its_error(grid, (1 - math.exp(-6)) / 2)


@pytest.mark.parametrize(("intensity", "exact"), [(8, 96.71), (10, 100.13), (20, 108.79)])
def test_the_benchmarks_own_solver_for_hawkes_arrivals(intensity, exact):
    problem = rs.Problem(None, rs.Hawkes(1, 2, 1, 2), uniform(20, 120), 2)
    truth = asking.truth(problem, asking.State(0.1, None, intensity, rights_left=1, deviations=0))
    assert truth.asking_price == pytest.approx(exact, rel=5e-4)  # tests/reference/README.md


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reward": rs.Offers(lambda t, x, random: random.uniform(17).sum(axis=1))}, "over 16"),
        ({"assets": rs.GBM(100, 0, 0)}, "no volatility"),
        ({"arrivals": rs.VaryingPoisson(lambda t: 1.0 + (abs(t - 9) < 0.1), 2), "horizon": math.inf}, "clock"),
    ],
)
def test_it_refuses_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        solve_grid(rs.Problem(None, rs.Poisson(1), uniform(0, 1), 1, discount=0.5).replace(**changes))
