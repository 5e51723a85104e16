"""Discount, income and the end of a path, in every combination. The typed values are in tests/reference/README.md."""

import math

import numpy as np
import pytest
from cases import assert_between, assert_near
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import stats

import randstop_core as rs
from randstop_core.exact import solve_grid


def uniform(low, high):
    return rs.Offers(lambda time, prices, random: low + (high - low) * random.uniform())


def row(table, name):
    return rs.Estimate(table.value[name], table.stderr[name], 1)


TWO_BUYERS = rs.Problem(None, rs.Poisson(2), uniform(0, 100), math.inf, discount=0.3, income=-3, opportunities=2)
PERPETUAL = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(1), rs.MaxCall(100), math.inf, discount=0.1)


def test_a_last_chance_without_a_horizon_is_one_in_every_summary():
    policy = rs.fit_pooled(TWO_BUYERS, paths=20_000, seed=1)
    for problem in (TWO_BUYERS, TWO_BUYERS.replace(horizon=60)):
        assert_near(rs.lower_bound(problem, policy, paths=100_000, seed=1), 49.907)
        assert_near(row(rs.compare(problem, {"best": policy}, paths=40_000, seed=1), "best"), 49.907)


def test_lsmc_fitted_with_a_horizon_decides_the_same_without_one():
    long = PERPETUAL.replace(horizon=60)
    policy = rs.fit_lsmc(long, paths=10_000, basis=rs.Polynomial(3), seed=1)
    with_horizon, without = (rs.lower_bound(each, policy, paths=100_000, seed=1) for each in (long, PERPETUAL))
    assert_near(with_horizon - without, 0)
    states = np.linspace(1, 9, 9)[:, None], np.linspace(105, 160, 50), 4
    assert np.array_equal(policy.stops(long, *states), policy.stops(PERPETUAL, *states))


@pytest.mark.parametrize("fit", [rs.fit_pooled, rs.fit_lsmc, rs.fit_thresholds])
def test_a_policy_means_the_same_under_both_spellings_of_a_discount(fit):
    outside = rs.Problem(rs.GBM(100, 0.05, 0.3), rs.Poisson(3), rs.MaxCall(100), 4, discount=0.25)
    inside = outside.replace(reward=rs.MaxCall(100, 0.25), discount=0)
    for fitted_on in (outside, inside):
        policy = fit(fitted_on, paths=4_000, seed=1)
        values = [rs.lower_bound(problem, policy, paths=20_000, seed=1).value for problem in (outside, inside)]
        assert values[0] == pytest.approx(values[1], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "exact"),  # the mean of the larger of the last offer and what keeping the unit brings
    [
        ({}, 50),
        ({"income": -1e-6}, 50),
        ({"otherwise": 30}, 54.5),
        ({"otherwise": lambda time, prices: 30 + 0 * time}, 54.5),
        ({"income": 30}, 90 + 54.5),
        ({"income": lambda time, prices: 30 + 0 * time}, 90 + 54.5),
    ],
)
def test_the_last_date_is_a_last_chance_also_before_the_horizon(options, exact):
    problem = rs.Problem(None, rs.Bermudan([1, 2, 3]), uniform(0, 100), 4, **options)
    patient = rs.Threshold(1_000, take_last_chance=True)
    assert_near(rs.lower_bound(problem, patient, paths=20_000, seed=1), exact, accuracy=1e-4)


def test_a_rule_is_followed_at_a_last_chance_even_at_a_loss():
    problem = rs.Problem(None, rs.Poisson(50), uniform(0, 100), 1, opportunities=1, otherwise=30)
    assert_near(rs.lower_bound(problem, rs.Threshold(0), paths=1_000, seed=1), 50, accuracy=1e-4)


@pytest.mark.parametrize("amount", [99.99, 0.1, 300_000.01])
@pytest.mark.parametrize("options", [{}, {"discount": 0.1, "rights": 2}])
def test_a_rule_sees_an_offer_as_it_was_made(amount, options):
    problem = rs.Problem(None, rs.Bermudan([1]), uniform(amount, amount), 2, **options)
    for level, sells in ((amount, True), (np.nextafter(amount, np.inf), False)):
        for policy in (rs.Rule(lambda time, prices, reward, level=level: reward >= level), rs.Threshold(level)):
            assert (rs.lower_bound(problem, policy, paths=4, seed=1).value > 0) == sells
            assert rs.outcomes(problem, policy, paths=4, seed=1).sold.tolist() == [sells] * 4
            assert policy.stops(problem, 1, reward=amount) == sells


def test_so_does_it_an_option_at_a_price_that_was_typed():
    problem = rs.Problem(rs.GBM(110, 0, 0.2), rs.Poisson(0), rs.MaxCall(100), 1, stop_at_start=True)
    for policy in (rs.Rule(lambda time, prices, reward: reward == 10), rs.Threshold(10)):
        assert policy.stops(problem, 0.5, 110) and rs.lower_bound(problem, policy, paths=4, seed=1).value > 9.9999


def test_without_a_horizon_a_timestamp_is_a_time_like_any_other():
    solution = rs.solve(rs.Problem(None, rs.Poisson(2), uniform(0, 1), math.inf, discount=0.1), tolerance=0.02, seed=1)
    assert solution.asking_price(1.8e9) == solution.asking_price(0)
    assert_near(solution.asking_price(1.8e9), 0.729844)


def test_outcomes_need_no_horizon_that_the_user_did_not_give():
    problem = rs.Problem(None, rs.Poisson(50), uniform(0, 1), math.inf, discount=0.05)
    earned = rs.outcomes(problem, rs.Threshold(0.9), paths=100, seed=1).earned
    assert abs(earned.mean() - 0.95 * 5 / 5.05) < 4 * earned.sem()  # offers above 0.9 come at the rate 5


@pytest.mark.parametrize(
    "arrivals",  # each with one buyer in a unit of time, and the jump at which the value becomes infinite
    [
        (rs.Poisson(1), 0.1),
        (rs.Renewal(stats.expon()), 0.1),
        (rs.Gated(rs.Poisson(1), 50), 0.1),
        (rs.Renewal(stats.gamma(4, scale=0.25)), 1.025**4 - 1),
        (rs.Hawkes(0.5, 2, 1, 1), 1.2 * math.exp(-0.1) - 1),
    ],
    ids=lambda case: type(case[0]).__name__,
)
def test_jumps_that_outgrow_the_discount_are_refused_with_any_arrivals(arrivals):
    process, critical = arrivals

    def with_jump(size, **options):
        return PERPETUAL.replace(
            assets=rs.GBM(100, 0, 0.2, jumps=rs.FixedJumpAtArrival(size)), arrivals=process, **options
        )

    with_jump(0.97 * critical)
    with_jump(2 * critical, opportunities=3)
    with pytest.raises(ValueError, match="grows as fast"):
        with_jump(1.03 * critical)


def dealer(time, prices):
    return 0.3 * np.maximum(105 - prices[:, 0], 0) + 1


def upkeep(time, prices):
    return 1 - 0.02 * prices[:, 0]


@st.composite
def problems(draw):
    def choice(*options):
        return draw(st.sampled_from(options))

    has_prices = choice(True, True, False)
    spelling = choice("none", "problem", "problem", "no horizon", "no horizon", *["reward"] * has_prices)
    options = {
        "rights": choice(1, 1, 2),
        "opportunities": choice(None, None, 1, 2),
        "stop_at_start": choice(False, True),
    }
    if spelling != "reward":
        options["income"] = choice(0, -2, 1, *[upkeep] * has_prices)
    if spelling in ("problem", "no horizon"):
        options["discount"] = choice(0.4, 1)
    if spelling != "no horizon":
        options["otherwise"] = choice(None, -4, 3, *[dealer] * has_prices)
        options["stop_at_horizon"] = choice(False, False, True)
    reward = rs.Put(105, 0.4 * (spelling == "reward")) if has_prices else uniform(-5, 20)
    arrivals = choice(rs.Poisson(2), *[rs.Bermudan([0.5, 1, 1.5])] * (spelling != "no horizon"))
    horizon = math.inf if spelling == "no horizon" else choice(1.5, 2)
    return rs.Problem(rs.GBM(100, 0, 0.2) if has_prices else None, arrivals, reward, horizon, **options)


@settings(max_examples=12, derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate])
@given(problems())
@example(TWO_BUYERS)
def test_every_method_agrees_on_any_combination_of_options(problem):
    best = rs.fit_pooled(problem, paths=6_000, seed=1)
    policies = {"best": best, "patient": rs.Threshold(12, take_last_chance=True)}
    table = rs.compare(problem, policies, paths=6_000, seed=2)
    lower = {name: rs.lower_bound(problem, policy, paths=20_000, seed=3) for name, policy in policies.items()}
    for name, policy in policies.items():
        assert_near(lower[name] - row(table, name), 0, accuracy=1e-4)
        upper = lower[name] + rs.duality_gap(problem, policy, paths=300, inner_paths=100, seed=4)
        assert_between(lower["best"], upper, lower["best"].value, accuracy=4 * lower["best"].stderr)
    assert table.difference["hindsight"] >= -1e-12  # where they tie, their sums may round differently
    if problem.assets or not problem.opportunities:  # the grid for offers alone counts no opportunities
        grid = solve_grid(problem, resolution=0.25)
        assert_near(lower["best"], grid.value, accuracy=grid.error + 0.01 * abs(grid.value))  # a policy on few paths
        assert_between(lower["patient"], upper, grid.value, accuracy=grid.error + 1e-4)


def test_rent_that_depends_on_the_price_is_discounted_from_the_day_it_is_earned():
    def price(time, prices):
        return prices[:, 0]

    terms = {"otherwise": price, "discount": 0.06, "income": lambda time, prices: 0.05 * prices[:, 0]}
    let = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(2), price, 3, **terms)
    held_to_the_end = 100 * math.exp(-0.18) + 5 * (1 - math.exp(-0.18)) / 0.06  # 97.25, as the mean price stays 100
    assert_near(rs.lower_bound(let, rs.Threshold(1e9), paths=50_000, seed=1), held_to_the_end)
