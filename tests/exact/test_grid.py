import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import randstop_core as rs
from randstop_core.exact import closed_form, perpetual, solve_grid

CALL = rs.Problem(assets=rs.GBM(100, -0.05, 0.2), arrivals=rs.Poisson(1), reward=rs.MaxCall(100, 0.05), horizon=3)


def reference(name):
    with (Path(__file__).parents[1] / "reference" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def european_call(time, x0=100, volatility=0.2):
    """Black and Scholes, for the parameters of CALL."""
    forward, spread = x0 * math.exp(-0.05 * time), volatility * math.sqrt(time)
    d = math.log(forward / 100) / spread + spread / 2
    return math.exp(-0.05 * time) * (forward * stats.norm.cdf(d) - 100 * stats.norm.cdf(d - spread))


def american_call(steps=4_000):
    """A binomial tree for the parameters of CALL, averaged over an odd and an even number of steps."""

    def tree(n):
        up = math.exp(0.2 * math.sqrt(3 / n))
        chance, value = (math.exp(-0.05 * 3 / n) - 1 / up) / (up - 1 / up), np.zeros(n + 2)
        reward = 100 * up ** np.arange(-n, n + 1) - 100
        for i in range(n, -1, -1):
            waiting = math.exp(-0.05 * 3 / n) * (chance * value[1:] + (1 - chance) * value[:-1])
            value = np.maximum(waiting, reward[n - i : n + i + 1 : 2])
        return value[0]

    return (tree(steps) + tree(steps + 1)) / 2


@pytest.mark.parametrize("row", reference("one_asset_max_call.csv"), ids=lambda row: "-".join(list(row.values())[:3]))
def test_tables_10_and_12(row):
    jumps = rs.PoissonJumps(rate=1, size=0.06) if row["table"] == "12" else None
    assets = rs.GBM(float(row["x0"]), -0.05, 0.2, jumps=jumps)
    solution = solve_grid(CALL.replace(assets=assets, arrivals=rs.Poisson(float(row["rate"]))))
    assert solution.value == pytest.approx(float(row["optimal"]), abs=0.001)


@pytest.mark.parametrize(
    "row",
    [
        row
        for row in reference("real_options.csv")
        if row["arrivals"] in ("Poisson", "Bermudan") and row["table"] != "9"
    ],
    ids=lambda row: f"{row['table']}-{row['arrivals']}",
)
@pytest.mark.parametrize("column", ["optimal", "optimal_with_horizon"])
def test_tables_7_and_8(row, column):
    problem = CALL.replace(
        assets=rs.GBM(100, -0.05, 0.2, jumps=rs.LognormalJumpAtArrival(0.1) if row["table"] == "8" else None),
        arrivals=rs.Poisson(1) if row["arrivals"] == "Poisson" else rs.Bermudan([1, 2, 3]),
        stop_at_horizon=column == "optimal_with_horizon",
    )
    assert solve_grid(problem).value == pytest.approx(float(row[column]), abs=0.001)


@pytest.mark.parametrize(
    ("volatility", "printed"),  # Longstaff and Schwartz (2001), Table 1, finite differences, one year
    [(0.2, [4.478, 3.250, 2.314, 1.617, 1.110]), (0.4, [7.101, 6.148, 5.312, 4.582, 3.948])],
)
def test_longstaff_schwartz_puts(volatility, printed):
    dates = rs.Bermudan(np.linspace(0, 1, 51)[1:])
    problems = [rs.Problem(rs.GBM(x0, 0.06, volatility), dates, rs.Put(40, 0.06), 1) for x0 in (36, 38, 40, 42, 44)]
    assert [solve_grid(problem).value for problem in problems] == pytest.approx(printed, abs=0.001)


def test_a_high_rate_tends_to_the_american_value():
    american = american_call()
    short = {rate: american - solve_grid(CALL.replace(arrivals=rs.Poisson(rate))).value for rate in (20, 100, 200)}
    assert short[20] > short[100] > short[200] > 0
    assert 2 * short[200] - short[100] == pytest.approx(0, abs=0.001)  # the shortfall is of order 1 / rate


def test_a_long_horizon_tends_to_the_perpetual_call():
    exact = perpetual(CALL.replace(reward=rs.MaxCall(100), horizon=math.inf, discount=0.05))
    solutions = [solve_grid(CALL.replace(horizon=horizon)) for horizon in (3, 10, 60)]
    assert solutions[0].value < solutions[1].value < exact.value - 0.001
    assert solutions[2].value == pytest.approx(exact.value, abs=0.001)
    assert solutions[2].boundary[0] == pytest.approx(exact.boundary, abs=0.02)


@pytest.mark.parametrize(
    ("jump", "opportunities", "rate", "volatility"),
    [(-0.05, 1, 1, 0.2), (-0.05, 3, 1, 0.2), (-0.05, None, 2, 0.2), (0.3, 4, 1, 0), (1e-5, 2, 1, 0.2), (0, 2, 1, 1.5)],
)
def test_it_matches_the_closed_form(jump, opportunities, rate, volatility):
    assets = rs.GBM(1, 0.2, volatility, jumps=rs.FixedJumpAtArrival(jump))
    problem = rs.Problem(assets, rs.Poisson(rate), rs.Power(2, discount=0.01), 3, opportunities=opportunities)
    solution, formula = solve_grid(problem), closed_form(problem)
    assert solution.value == pytest.approx(formula.value, rel=1e-4)
    reward = np.exp(-0.01 * solution.times[:, None]) * solution.prices**2
    ratio = formula.continuation_ratio(3 - solution.times)[:, None]
    np.testing.assert_allclose(solution.continuation, ratio * reward, rtol=1e-3)
    np.testing.assert_allclose(solution.surface, np.maximum(ratio, 1) * reward, rtol=1e-3)


@pytest.mark.parametrize("rate", [0.01, 1, 200])
def test_one_opportunity_is_a_european_call_with_a_random_expiry(rate):
    expected, _ = integrate.quad(lambda t: rate * math.exp(-rate * t) * european_call(t), 0, 3, points=[0.01, 0.1])
    problem = CALL.replace(arrivals=rs.Poisson(rate), opportunities=1)
    assert solve_grid(problem).value == pytest.approx(expected, rel=3e-4)


def test_no_arrivals():
    idle = CALL.replace(arrivals=rs.Poisson(0), assets=rs.GBM(120, -0.05, 0.2))
    assert solve_grid(idle).value == 0
    assert solve_grid(idle.replace(stop_at_start=True)).value == pytest.approx(20)
    assert solve_grid(idle.replace(stop_at_horizon=True)).value == pytest.approx(european_call(3, x0=120), abs=1e-4)


def test_no_volatility_takes_the_first_arrival_while_the_price_falls():
    expected, _ = integrate.quad(lambda t: math.exp(-1.05 * t) * max(110 * math.exp(-0.05 * t) - 100, 0), 0, 3)
    assert solve_grid(CALL.replace(assets=rs.GBM(110, -0.05, 0))).value == pytest.approx(expected, abs=2e-4)


def test_rare_crashes_are_not_lost_off_the_grid():
    """Merton's series, with no diffusion and no early exercise."""
    assets = rs.GBM(100, 0.0, 0.0, jumps=rs.PoissonJumps(rate=0.01, size=-0.5))
    counts = np.arange(20)
    expected = stats.poisson.pmf(counts, 0.03) @ np.maximum(100 - 100 * math.exp(0.015) * 0.5**counts, 0)
    assert solve_grid(rs.Problem(assets, rs.Bermudan([3]), rs.Put(100, 0), 3)).value == pytest.approx(
        expected, abs=1e-5
    )


def test_only_the_first_dates_are_opportunities_but_all_move_the_price():
    assets = rs.GBM(100, -0.05, 0.2, jumps=rs.FixedJumpAtArrival(0.2))
    problem = CALL.replace(assets=assets, arrivals=rs.Bermudan([1, 2]), opportunities=1)
    assert solve_grid(problem).value == pytest.approx(european_call(1, x0=120), abs=2e-4)
    waits = solve_grid(problem.replace(stop_at_horizon=True))  # the second jump outweighs two years of dividends
    assert waits.value == pytest.approx(european_call(3, x0=144), abs=0.5)
    assert waits.value > european_call(3, x0=144)
    assert waits.times.tolist() == [0, 1, 2, 3]


def test_a_date_that_rounds_past_the_horizon_is_the_horizon():
    problem = CALL.replace(arrivals=rs.Bermudan([0.1 * 3]), horizon=0.3)
    assert solve_grid(problem).value == pytest.approx(european_call(0.3), abs=1e-4)


def test_arrivals_after_the_last_opportunity_still_move_the_price():
    assets = rs.GBM(1, 0.0, 0.2, jumps=rs.FixedJumpAtArrival(0.1))
    problem = rs.Problem(assets, rs.Poisson(2), rs.Power(1), 3, opportunities=1, stop_at_horizon=True)
    assert solve_grid(problem).value == pytest.approx(math.exp(2 * 3 * 0.1), rel=1e-5)


@pytest.mark.parametrize(("money", "days"), [(1e-6, 1), (1e6, 365)])
def test_units_do_not_matter(money, days):
    assets = rs.GBM(100 * money, -0.05 / days, 0.2 / math.sqrt(days))
    scaled = solve_grid(rs.Problem(assets, rs.Poisson(1 / days), rs.MaxCall(100 * money, 0.05 / days), 3 * days))
    plain = solve_grid(CALL)
    assert scaled.value / money == pytest.approx(plain.value, rel=1e-6)
    np.testing.assert_allclose(scaled.boundary / money, plain.boundary, rtol=2e-3)


def test_the_boundary_separates_stopping_from_waiting():
    call, put = solve_grid(CALL), solve_grid(CALL.replace(reward=rs.Put(100, 0.05), assets=rs.GBM(100, 0.05, 0.2)))
    for solution, side in ((call, 1), (put, -1)):
        beyond = side * (solution.prices - solution.boundary[:, None])
        clear = np.abs(beyond) > 0.2
        assert np.array_equal((solution.surface > solution.continuation)[clear], (beyond > 0)[clear])
        assert solution.boundary[-1] == pytest.approx(100, abs=0.2)


def test_a_reward_of_time_alone_has_no_boundary():
    solution = solve_grid(CALL.replace(reward=lambda time, prices: np.exp(-time)))
    assert solution.value == pytest.approx((1 - math.exp(-6)) / 2, abs=1e-4)
    assert np.isnan(solution.boundary).all()


def test_a_digital_reward():
    problem = CALL.replace(arrivals=rs.Bermudan([3]), reward=lambda time, prices: prices[:, 0] > 100)
    assert solve_grid(problem).value == pytest.approx(stats.norm.cdf(-0.07 * 3 / (0.2 * math.sqrt(3))), abs=0.001)


def test_doubling_the_resolution_quarters_the_error():
    coarse, middle, fine = (
        solve_grid(CALL.replace(arrivals=rs.Poisson(5)), resolution=r).value for r in (0.25, 0.5, 1)
    )
    assert 3 < (coarse - middle) / (middle - fine) < 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"assets": rs.GBM([100, 100], -0.05, 0.2)}, "assets=.*one asset"),
        ({"arrivals": rs.Hawkes(baseline=0.7, decay=1, excitation=0.3, initial=1)}, "arrivals=Hawkes"),
        ({"arrivals": rs.Gated(rs.Poisson(1), floor=80)}, "arrivals=Gated"),
        ({"arrivals": rs.Poisson(1_000), "opportunities": 2_000}, "opportunities=2000"),
        ({"assets": rs.GBM(100, 0, 20), "horizon": 365}, "unit of time"),
        ({"reward": lambda time, prices: prices}, "<lambda> returned shape"),
        ({"reward": lambda time, prices: np.where(prices[:, 0] > 150, np.nan, 1)}, "<lambda> returned NaN"),
    ],
)
def test_it_refuses_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        solve_grid(CALL.replace(**changes))
