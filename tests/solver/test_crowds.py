"""Hundreds of buyers and a price that moves. `solve_grid` gives each expected value."""

import numpy as np
import problems
import pytest
from cases import assert_between, assert_holds, assert_near

import randstop_core as rs
from randstop_core.engine.averages import Average
from randstop_core.engine.control_kernels import waiting_surprises
from randstop_core.engine.random import Stream
from randstop_core.simulation.controls import Recorder
from randstop_core.simulation.nested import asking_prices
from randstop_core.simulation.nodes import Nodes
from randstop_core.simulation.rollouts import gains
from randstop_core.simulation.stepping import start
from randstop_core.simulation.survey import survey
from randstop_core.solver import gaps

CROWD = problems.the_call(40)


@pytest.fixture(scope="module")
def solution():
    return rs.solve(CROWD, seed=1)


def test_the_bounds_hold_the_value(solution):
    assert solution.policy.features.typical.small_steps
    assert_holds(solution, rs.exact.solve_grid(CROWD, resolution=0.5).value, accuracy=0.002)


def test_the_first_answer_under_a_time_limit_is_quick_and_valid():
    rough = rs.solve(CROWD, max_seconds=1e-9, seed=1)
    assert rough.gap.paths < rough.lower.paths
    assert_between(rough.lower, rough.upper, rs.exact.solve_grid(CROWD, resolution=0.5).value)


def test_a_limit_that_is_not_reached_changes_nothing(solution):
    assert rs.solve(CROWD, max_seconds=3_600, seed=1, workers=1).interval == solution.interval


def test_the_hedge_leaves_under_a_percent_of_the_variance(solution):
    plain, hedged = (
        gains(CROWD, solution.policy, start(CROWD, Stream(1, "test"), 0, 2_000), hedge).var()
        for hedge in (None, solution.policy.hedge)
    )
    assert hedged < 0.01 * plain


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"assets": rs.GBM(100, -0.05, 0.2, jumps=rs.PoissonJumps(1, -0.1))},
        {"assets": rs.GBM([100, 90], -0.05, [0.2, 0.3], correlation=0.4)},
        {"arrivals": rs.Poisson(30), "reward": rs.MaxCall(100), "horizon": np.inf, "discount": 0.25},
    ],
    ids=["plain", "jumps", "two assets", "no horizon"],
)
def test_every_control_has_the_mean_zero(changes):
    problem = CROWD.replace(**changes)
    typical, _ = survey(problem, 1)
    batch = start(problem, Stream(1, "test"), 0, 4_000)
    luck = Recorder(problem, typical)(batch)
    gains(problem, rs.Threshold(15), batch, lambda _: luck)
    pairs = np.hstack(luck.products).reshape(2_000, 2, -1).mean(axis=1, dtype=float)
    errors = pairs.std(axis=0) / np.sqrt(len(pairs))
    assert typical.small_steps and np.mean(errors > 0) > 0.5
    assert (np.abs(pairs.mean(axis=0)) <= 4.5 * errors).all()  # the largest of a few hundred


def test_inner_paths_by_lot_keep_the_mean_even_of_a_wrong_fit(solution):
    """The expected value is that of inner paths at every node."""
    policy = solution.policy
    measure = gaps.Gaps(policy, policy.hedge, gaps.Extremes.of(policy, policy.hedge, 100, 1, 1), 1)
    nodes = Nodes(CROWD, policy, start(CROWD, Stream(1, "test"), 0, 100))
    too_high = policy.fitted_gains(nodes.batch) + 5 * (nodes.batch.last == 0)
    by_lot, _ = measure._under_the_policy(gaps.FEWEST_INNER_PATHS, nodes, too_high)
    everywhere = asking_prices(CROWD, policy, nodes.batch, 2, first=1_000, hedge=policy.hedge).means
    assert np.mean(by_lot.asking == too_high) > 0.2
    assert_near(Average([(by_lot.asking - everywhere)[:, : len(nodes) // 2 * 2]], 1).estimate(), 0)


@pytest.mark.parametrize("events_to_come", [1e-5, 0.3, 14, 600])
def test_the_surprises_of_a_wait_have_the_mean_zero_over_every_uniform(events_to_come):
    """A crowd adds up hundreds of them, with large weights."""
    uniform = ((np.arange(2**23) + 0.5) / 2**23).astype(np.float32)
    terms, _ = waiting_surprises(uniform, np.full_like(uniform, events_to_come))
    means = terms.mean(axis=1, dtype=float)
    assert means[0] == 0 and np.abs(means).max() < 5e-7  # a few roundings in single precision
