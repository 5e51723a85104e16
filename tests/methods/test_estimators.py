"""The estimators that take a count as a precision, against the plain ones and against the grid."""

import math
from functools import partial

import pytest
from cases import assert_between, assert_near, every_kind, max_call

import randstop_core as rs
from randstop_core import estimators
from randstop_core.engine.averages import Average
from randstop_core.engine.random import Stream
from randstop_core.estimators import gain, gap, pilots, price
from randstop_core.methods.improvement import ImprovedInRounds
from randstop_core.simulation.batches import simulate
from randstop_core.simulation.controls import HEDGE_COST

JUMPING = max_call(1, rs.Poisson(2), jumps=rs.PoissonJumps(1, 0.06))
COSTLY = JUMPING.replace(reward=rs.MaxCall(100), discount=0.05, income=-1, otherwise=2, stop_at_start=True)
TRIVIAL = rs.Threshold(0)


@pytest.fixture(scope="module")
def lsmc():
    return rs.fit_lsmc(JUMPING, paths=20_000, seed=1)


@pytest.mark.parametrize(
    "problem",
    [JUMPING, every_kind()["gated"], every_kind()["own"], COSTLY],
    ids=["jumps", "gated", "own", "income"],
)
def test_three_gains_have_one_mean_on_paired_paths(problem):
    improved, hedge = ImprovedInRounds.of(rs.Threshold(3), 32, None, True), pilots.hedge_for(problem, 1, None)
    rows = Average(simulate(partial(gain.three_ways, problem, improved, hedge), problem, Stream(1, ""), 6_000, None), 1)
    assert_near(rows.estimate(1, -1), 0)
    assert_near(rows.estimate(1, 0, -1, 1), 0)
    assert_near(
        rows.estimate(1) - rs.improvement_gain(problem, improved.initial, paths=6_000, inner_paths=32, seed=1), 0
    )
    assert rows.estimate(0, 1).stderr < 0.8 * rows.estimate(1).stderr


def test_the_gain_from_two_dates_is_the_grids():
    """One improvement is then optimal, but for the noise of its inner paths, which costs about 0.01."""
    problem = JUMPING.replace(arrivals=rs.Bermudan([1, 3]))
    improved = rs.lower_bound(problem, TRIVIAL, seed=1) + estimators.improvement_gain(problem, TRIVIAL, seed=1)
    assert_near(improved, rs.exact.solve_grid(problem).value - 0.005, accuracy=0.005)


def test_the_gain_is_as_precise_on_fewer_paths_for_any_workers():
    options = {"paths": 20_000, "inner_paths": 40, "seed": 1}
    plain = rs.improvement_gain(JUMPING, TRIVIAL, **options)
    one, two = (estimators.improvement_gain(JUMPING, TRIVIAL, **options, workers=workers) for workers in (1, 2))
    assert one == two and one.paths < plain.paths / 3 and one.stderr < 1.2 * plain.stderr
    assert_near(one - plain, 0)


def test_both_bounds_hold_the_grids_value(lsmc):
    lower, plain = (method(JUMPING, lsmc, seed=1) for method in (estimators.lower_bound, rs.lower_bound))
    assert lower.paths < plain.paths / HEDGE_COST and lower.stderr < 1.2 * plain.stderr
    assert_near(lower - plain, 0)

    options = {"paths": 400, "inner_paths": 4_000, "seed": 1}  # which give both the same outer paths
    hedged, fixed = (method(JUMPING, lsmc, **options) for method in (estimators.duality_gap, rs.duality_gap))
    assert hedged != fixed and abs(hedged.value - fixed.value) < fixed.stderr
    assert_between(lower, lower + hedged, rs.exact.solve_grid(JUMPING).value, accuracy=0.001)


@pytest.mark.parametrize(
    "changes",
    [
        {"rights": 2},
        {"horizon": math.inf, "discount": 0.5, "reward": rs.MaxCall(100)},
        {"reward": rs.MaxCall(100), "income": lambda time, prices: -0.01 * prices[:, 0]},
        {"assets": None, "reward": rs.Offers(lambda time, prices, random: 20 * random.uniform())},
    ],
    ids=["rights", "endless", "income", "offers"],
)
def test_a_hedged_estimate_is_the_plain_methods_on_any_problem(changes, monkeypatch):
    """Nothing may fall back on the plain method here, so every hedge is taken to pay."""
    for module, name in ((price, "_WORTH_A_HEDGE"), (gain, "_WORTH_A_HEDGE"), (gap, "_WORTH_A_PILOT")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr("randstop_core.simulation.controls.HEDGE_COST", 0)
    problem, nested = JUMPING.replace(**changes), {"paths": 400, "inner_paths": 300}
    assert pilots.hedge_for(problem, 1, None)
    counts = {"lower_bound": {"paths": 20_000}, "duality_gap": nested, "improvement_gain": nested}
    for name in list(counts)[: 3 if problem.rights == 1 else 2]:
        methods = getattr(rs, name), getattr(estimators, name)
        plain, cheaper = (method(problem, rs.Threshold(8), **counts[name], seed=1) for method in methods)
        assert plain.value != cheaper.value
        assert_near(plain - cheaper, 0)


def test_a_worthless_problem_gets_no_hedge_and_the_value_0(monkeypatch):
    monkeypatch.setattr(price, "_WORTH_A_HEDGE", 0)
    problem = JUMPING.replace(reward=rs.MaxCall(1e6))
    assert pilots.hedge_for(problem, 1, None) is None
    assert estimators.lower_bound(problem, TRIVIAL, paths=1_000, seed=1).value == 0
