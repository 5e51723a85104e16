"""The estimators that take a count as a precision, against the plain ones and against the grid."""

import math
from functools import partial

import pytest
from cases import assert_between, assert_near, every_kind, max_call

import randstop_core as rs
from randstop_core.companion import estimators
from randstop_core.companion.estimators import gain, gap, pilots, price
from randstop_core.engine.averages import Average
from randstop_core.engine.random import Stream
from randstop_core.methods.improvement import Improved
from randstop_core.simulation.batches import simulate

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
    improved, hedge = Improved.of(rs.Threshold(3), 32, None, True), pilots.hedge_for(problem, 1, None)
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
    assert lower.paths < plain.paths / pilots.HEDGE_COST and lower.stderr < 1.2 * plain.stderr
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
        {"reward": rs.MaxCall(1e6)},
        {"assets": None, "reward": rs.Offers(lambda time, prices, random: 20 * random.uniform())},
    ],
    ids=["rights", "endless", "worthless", "offers"],
)
def test_any_problem_gets_the_plain_methods_answer(changes, monkeypatch):
    for module, name in ((price, "_WORTH_A_HEDGE"), (gain, "_WORTH_A_HEDGE"), (gap, "_WORTH_A_PILOT")):
        monkeypatch.setattr(module, name, 0)
    problem = JUMPING.replace(**changes)
    for plain, cheaper in estimators.CHEAPER.items():
        if plain is not rs.improvement_gain or problem.rights == 1:
            counts = {"paths": 20_000} if plain is rs.lower_bound else {"paths": 400, "inner_paths": 300}
            one, other = (method(problem, rs.Threshold(8), **counts, seed=1) for method in (plain, cheaper))
            assert_near(one - other, 0)
