"""Money of the day, asking prices and no horizon. The values that are typed here are in tests/reference/README.md."""

import math

import numpy as np
import problems
import pytest
from cases import assert_between, assert_holds, assert_near, every_kind, option
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import randstop_core as rs
from randstop_core.exact import closed_form, solve_grid

FLAT = problems.sale_of_a_flat()
UNIFORM = rs.Problem(None, rs.Poisson(2), rs.Offers(problems.uniform), 10)
ENDLESS = problems.without_a_horizon()
HOUSE, CALL = ENDLESS["Karlin's house"][0], ENDLESS["Dupuis and Wang's call"][0]


def assert_asks(asked, exact, value):
    assert np.all(np.abs(asked.value - exact) <= 3 * asked.stderr + 0.003 * value), asked


@pytest.fixture(scope="module")
def flat():
    return rs.solve(FLAT, absolute_tolerance=500, seed=1)


def test_the_flat(flat):
    assert_holds(flat, 300_385, accuracy=5)
    times, prices = [0, 3, 11, 11.75, 12], [300_000, 310_000, 290_000, 290_000, 290_000]
    asked = flat.asking_price(times, prices)
    assert_asks(asked, [300_385, 310_071, 274_871, 258_894, 0.85 * 290_000], 300_385)
    assert flat.asking_price(3, 310_000, workers=1) == rs.Estimate(asked.value[1], asked.stderr[1], 50_000, 1)
    assert repr(asked).count("±") == 5
    margin = np.array([[-0.02], [0.02]]) * 300_385
    assert flat.policy.stops(FLAT, times, prices, reward=asked.value + margin).tolist() == [[False] * 5, [True] * 5]
    assert flat.policy.continuation_value(FLAT, times, prices) == pytest.approx(asked.value, abs=0.02 * 300_385)


def test_a_fixed_price_for_the_flat(flat):
    rules = {"fixed": rs.Threshold(300_000), "rule": rs.Rule(lambda time, prices, reward: reward >= 300_000)}
    table = rs.compare(FLAT, rules | {"best": flat.policy}, paths=40_000, seed=1)
    assert abs(table.value["fixed"] - 288_610) < 4 * math.hypot(table.stderr["fixed"], 24)
    assert abs(table.unsold["fixed"] - 0.19) < 4 * math.sqrt(0.19 * 0.81 / 40_000) + 0.0005
    assert table.loc["rule"].equals(table.loc["fixed"])
    assert table.value["best"] == pytest.approx(rs.lower_bound(FLAT, flat.policy, paths=40_000, seed=1).value)


def test_the_asking_price_with_several_units():
    problem = problems.the_call(3, 3).replace(reward=rs.MaxCall(100), discount=0.05)
    solution = rs.solve(problem, tolerance=0.01, seed=1)
    assert_holds(solution, 20.5655, accuracy=0.004)
    assert_asks(solution.asking_price(1, 112, rights_left=[1, 2, 3]), [13.034, 11.987, 10.774], 20.5655)
    with pytest.raises(ValueError, match="rights_left"):
        solution.asking_price(1, 112, rights_left=0)


def test_uniform_offers():
    solution, times = rs.solve(UNIFORM, seed=1), np.array([0, 5, 9, 9.9, 9.99])
    exact = (10 - times) / (11 - times)
    assert_asks(solution.asking_price(times), exact, 10 / 11)
    sells = solution.policy.stops(UNIFORM, times[:, None], reward=np.linspace(0, 1, 1_001))
    assert np.all(np.diff(sells.astype(int)) >= 0) and 1 - sells.mean(axis=1) == pytest.approx(
        exact, abs=0.02 * 10 / 11
    )
    table = rs.compare(UNIFORM, {level: rs.Threshold(level) for level in (0.5, 0.9)}, paths=40_000, seed=1)
    expected = [*((1 + a) * -math.expm1(-20 * (1 - a)) / 2 for a in (0.5, 0.9)), 0.95]
    assert np.all(np.abs(table.value - expected) < 4 * table.stderr)


@pytest.mark.parametrize("name", ENDLESS)
def test_without_a_horizon(name):
    problem, exact = ENDLESS[name]
    solution = rs.solve(problem, tolerance=0.01, seed=1)
    assert_holds(solution, exact)
    price, asks = (136.183, 36.183) if problem.assets else (None, exact)
    assert_asks(solution.asking_price([0, 1_000], price), asks, exact)
    assert np.ptp(solution.policy.continuation_value(problem, [0, 7, 1_000], price)) == 0
    table = rs.compare(problem, {"best": solution.policy}, paths=4_000, seed=1)
    assert abs(table.value["best"] - exact) < 4 * table.stderr["best"] + solution.gap.value


@pytest.mark.parametrize(
    "changes",
    [
        {"rights": 2, "income": -1},
        {"opportunities": 2, "stop_at_start": True, "income": 0.5},
        {"arrivals": rs.Renewal(stats.gamma(2, scale=0.5)), "reward": rs.Put(100)},
        {"arrivals": rs.Gated(rs.Hawkes(1, 2, 1, 1), 60)},
    ],
    ids=lambda changes: " ".join(changes),
)
def test_no_horizon_is_the_limit_of_a_long_one(changes):
    endless = CALL.replace(discount=0.5, **changes)
    solution = rs.solve(endless, tolerance=0.05, seed=1)
    assert solution.converged
    assert_near(solution.lower - rs.lower_bound(endless.replace(horizon=30), solution.policy, paths=40_000, seed=2), 0)


@pytest.mark.parametrize(("drift", "warns"), [(0, False), (0.09, True)])
def test_outcomes_say_when_their_cut_matters(drift, warns, caplog):
    rs.outcomes(CALL.replace(assets=rs.GBM(100, drift, 0.2)), rs.Threshold(30), paths=1_000, seed=1)
    assert ("Late sales matter" in caplog.text) == warns


def test_money_does_not_grow_after_the_horizon():
    problem = UNIFORM.replace(otherwise=0.5, discount=0.1)
    solution = rs.solve(problem, tolerance=0.1, seed=1)
    assert solution.policy.continuation_value(problem, [10, 35]) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="time"):
        solution.asking_price([5, 35])


def test_a_long_horizon_keeps_its_late_decisions():
    problem = ENDLESS["McCall's search"][0].replace(horizon=1_000)
    solution = rs.solve(problem, max_seconds=1e-3, seed=1)
    assert_asks(solution.asking_price(500), 7.807418, 7.807418)
    with pytest.raises(ValueError, match="discount times time"):
        solution.asking_price(900)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"discount": 0}, "needs a discount"),
        ({"discount": 0, "reward": rs.MaxCall(100, 0.1)}, "give the discount to Problem"),
        ({"horizon": 3, "reward": rs.MaxCall(100, 0.1)}, "discount of its own"),
        ({"horizon": 3, "discount": 0, "income": 1, "reward": rs.MaxCall(100, 0.1)}, "discount of its own"),
        ({"otherwise": 0}, "otherwise"),
        ({"stop_at_horizon": True}, "stop_at_horizon"),
        ({"assets": rs.GBM(100, 0.1, 0.2)}, "grows as fast as discount"),
        ({"assets": rs.GBM([100, 50], [0, 0.2], 0.2)}, "grows as fast"),
        ({"reward": rs.Power(3)}, "grows as fast"),
        ({"assets": rs.GBM(100, 0, 0.2, jumps=rs.FixedJumpAtArrival(0.2))}, "grows as fast"),
        ({"arrivals": rs.Bermudan([1, 2])}, "^arrivals.*clock"),
        ({"arrivals": rs.Feedback(1)}, "^arrivals.*clock"),
        ({"arrivals": rs.VaryingPoisson(lambda time: 2 + np.sin(time), 3)}, "depends on the clock"),
        ({"reward": lambda time, prices: prices[:, 0] - time}, "<lambda> depends on the clock"),
        ({"assets": problems.Dividend(0.5)}, "Dividend.step depends on the clock"),
    ],
)
def test_what_no_horizon_refuses(changes, cause):
    with pytest.raises(ValueError, match=cause):
        rs.solve(CALL.replace(**changes), max_seconds=1e-3)


@pytest.mark.parametrize(
    "method",
    [
        rs.fit_lsmc,
        rs.fit_thresholds,
        rs.truncate,
        rs.risks,
        rs.sample_paths,
        rs.expected_arrivals,
        closed_form,
    ],
)
def test_a_method_that_needs_a_horizon_says_so(method):
    with pytest.raises(ValueError, match="horizon=inf"):
        method(CALL.replace(reward=rs.Power(1)))


def folded(problem):
    def by_hand(function):
        def at_time_0(time, prices):
            earned = problem.income * -np.expm1(-problem.discount * time) / problem.discount
            return np.exp(-problem.discount * time) * function(time, prices) + earned

        return at_time_0

    unsold = by_hand(lambda time, prices: problem.otherwise or 0)
    return problem.replace(reward=by_hand(problem.reward), otherwise=unsold, discount=0, income=0)


@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([-0.1, 0.05, 0.7]), st.sampled_from([-3, 0.5, 8]), st.sampled_from([None, -2, 4]), st.booleans())
def test_the_keywords_equal_the_same_amounts_folded_in_by_hand(discount, income, otherwise, at_start):
    problem = option(rs.Put(105), discount=discount, income=income, otherwise=otherwise, stop_at_start=at_start)
    rule, few = rs.Rule(lambda time, prices: prices[:, 0] < 95), {"paths": 2_000, "seed": 1}

    def values(problem):
        several, nested = problem.replace(rights=2), {"paths": 100, "inner_paths": 50, "seed": 1}
        return [
            rs.lower_bound(several, rule, **few).value,
            rs.duality_gap(several, rule, **nested).value,
            rs.improvement_gain(problem, rule, **nested).value,
            rs.exercise_statistics(problem, rule, **few).value.value,
            rs.truncation_errors(problem, **few)[1].value,
            rs.risks(problem, fit=lambda _: rule, **few).timing.value,
            *rs.compare(several, {"rule": rule}, **few).value,
            *solve_grid(several, resolution=0.25).values,
        ]

    assert values(problem) == pytest.approx(values(folded(problem)), abs=1e-3)
    exact = solve_grid(problem, resolution=0.5).value
    for fit in (rs.fit_lsmc, rs.fit_thresholds, rs.fit_pooled):
        policy = fit(problem, paths=10_000, seed=1)
        lower, gap = (
            rs.lower_bound(problem, policy, paths=20_000, seed=1),
            rs.duality_gap(problem, policy, paths=200, inner_paths=200, seed=1),
        )
        assert_between(lower, lower + gap, exact, accuracy=1e-3)
        assert gap.value < 0.5


def test_the_closed_form_takes_the_discount_and_refuses_an_income():
    assert closed_form(option(rs.Power(1), discount=0.3)) == closed_form(option(rs.Power(1, 0.3)))
    with pytest.raises(ValueError, match="income"):
        closed_form(option(rs.Power(1), income=1))


def test_what_is_read_about_one_moment_is_in_its_money():
    problem = option(rs.Put(100), discount=0.5, income=2, otherwise=3)
    sample, grid = rs.sample_paths(problem, paths=20, seed=1), solve_grid(problem, resolution=0.25)
    seen = (sample.time > 0) & (sample.time < 1)
    assert sample.reward[seen] == pytest.approx(np.maximum(100 - sample.prices[seen, 0], 0), abs=1e-4)
    assert sample.otherwise == pytest.approx(3) and grid.continuation[-1] == pytest.approx(3)
    assert rs.Threshold(10).stops(problem, 0.9, [89.9, 90.1]).tolist() == [True, False]
    with pytest.raises(ValueError, match="another discount"):
        rs.lower_bound(problem.replace(income=0), rs.fit_lsmc(problem, paths=100, seed=1))


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (UNIFORM, 10 / 11),
        (problems.rare_penalty(), 82.901),
        (problems.exponential_offers(3), math.log(1 + 6 + 6**2 / 2 + 6**3 / 6)),
        (UNIFORM.replace(arrivals=rs.Bermudan([1, 2]), stop_at_horizon=True), 89 / 128),  # Moser: (1 + v^2) / 2
        (UNIFORM.replace(arrivals=rs.VaryingPoisson(lambda time: 4 * (time > 4.99), 4)), 20.04 / 22.04),
        ENDLESS["Karlin's house"],
        ENDLESS["McCall's search"],
    ],
)
def test_the_grid_solves_offers_alone(problem, exact):
    assert solve_grid(problem).value == pytest.approx(exact, rel=1e-4)


def test_a_rule_gets_what_it_names():
    problem = every_kind()["hawkes"].replace(rights=2, opportunities=None)
    rule = rs.Rule(
        lambda t, x, rights_left, index, intensities, reward=0: (index == rights_left) & (intensities[:, 0] > 1)
    )
    assert rule.stops(problem, 1, 120, [1, 2, 2, 2], [2, 2, 2, 0.5], rights_left=[2, 2, 1, 2]).tolist() == [0, 1, 0, 0]
    with pytest.raises(TypeError, match="asks for offer"):
        rs.Rule(lambda time, prices, offer: offer > 1)


@pytest.mark.parametrize("name", every_kind())
def test_outcomes_are_those_of_the_sample_paths(name):
    problem = every_kind()[name].replace(rights=2, otherwise=3)
    table, sample = (
        rs.outcomes(problem, rs.Threshold(5), paths=200, seed=1),
        rs.sample_paths(problem, paths=200, seed=1),
    )
    for row, reward, time in zip(table.itertuples(), sample.reward, sample.time, strict=True):
        taken = np.flatnonzero(reward >= 5)[:2]
        expected = reward[taken].sum() + 3 * (2 - len(taken)), len(taken), max(time[taken], default=np.nan)
        assert row[1:] == pytest.approx((*expected, sum(sorted([3, 3, *reward])[-2:])), nan_ok=True)


def test_differences_are_paired():
    table = rs.compare(FLAT, {"a": rs.Threshold(300_000), "b": rs.Threshold(300_100)}, paths=4_000, seed=1)
    assert 0 < table.difference_stderr["b"] < table.stderr["b"] / 3
