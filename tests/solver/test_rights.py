"""Several units to sell. The values that are typed here are in tests/reference/README.md."""

import math

import numpy as np
import problems
import pytest
from cases import assert_between, assert_holds, assert_near, black_scholes_call, every_kind, max_call, option
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import randstop_core as rs
from randstop_core.engine.random import Stream
from randstop_core.exact import solve_grid
from randstop_core.methods.dual import Waiting, most_gain
from randstop_core.simulation.nodes import Nodes
from randstop_core.simulation.stepping import start


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (problems.the_call(1, 5), 15.2633),
        (problems.the_call(3, 3), 20.5655),
        (problems.exponential_offers(3), math.log(1 + 6 + 6**2 / 2 + 6**3 / 6)),
    ],
)
def test_solve_brackets_the_value(problem, exact):
    assert_holds(rs.solve(problem, tolerance=0.01, seed=1), exact, accuracy=0.0002 * exact)


def test_each_unit_that_is_left_gets_otherwise():
    assert_holds(rs.solve(problems.spread(2), absolute_tolerance=0.02, seed=1), 0.05721, accuracy=0.0002)


@pytest.mark.parametrize("name", every_kind())
def test_a_second_right_adds_less_than_the_first_in_every_kind_of_model(name):
    one, two = (rs.solve(every_kind()[name].replace(rights=n), tolerance=0.05, seed=1) for n in (1, 2))
    gap = rs.duality_gap(two.policy.problem, two.policy, paths=200, inner_paths=1_000, seed=1)
    assert two.converged and gap.value < 0.015 * two.lower.value
    assert_between(one.upper, one.lower + one.lower, two.upper.value, two.lower.value)


def test_the_bounds_take_the_policy_also_with_fewer_rights():
    policy = rs.fit_pooled(problems.the_call(3, 3), paths=40_000, seed=1)
    for rights, exact in enumerate([7.4656, 14.3295, 20.5655], start=1):
        problem = problems.the_call(3, rights)
        lower = rs.lower_bound(problem, policy, paths=200_000, control_variates=True, seed=1)
        gap = rs.duality_gap(problem, policy, paths=200, inner_paths=1_000, adaptive=True, seed=1)
        assert_between(lower, lower + gap, exact, accuracy=0.0002 * exact)
        assert gap.value < 0.02 * exact
    with pytest.raises(ValueError, match="rights=3, not 4"):
        rs.lower_bound(problems.the_call(3, 4), policy)


def test_the_dual_bounds_the_value_from_a_poor_policy_too():
    problem, hasty = problems.the_call(3, 3), rs.Threshold(0)
    lower = rs.lower_bound(problem, hasty, paths=100_000, seed=1)
    upper = lower + rs.duality_gap(problem, hasty, paths=2_000, inner_paths=100, seed=1)
    assert lower.value + 4 * lower.stderr < 20.5655 < upper.value + 4 * upper.stderr


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(70, 140), st.floats(0.1, 0.5), st.floats(0.5, 6), st.sampled_from([rs.Put, rs.MaxCall]))
def test_the_value_rises_with_the_rights_and_is_concave(x0, volatility, rate, reward):
    problem = option(reward(100, 0.05), x0, 0, volatility, rs.Poisson(rate), rights=4)
    values = solve_grid(problem, resolution=0.25).values
    added = np.diff(values, prepend=0)
    assert np.all(added > 0) and np.all(np.diff(added) < 0)
    policy = rs.fit_pooled(problem, paths=20_000, seed=1)
    lower = rs.lower_bound(problem, policy, paths=20_000, seed=1)
    assert_between(lower, lower + rs.duality_gap(problem, policy, paths=100, inner_paths=100, seed=1), values[-1])


def test_with_rights_to_spare_every_gain_is_taken():
    exact = integrate.quad(lambda t: np.exp(-0.05 * t) * black_scholes_call(100, 100, -0.05, 0.2, t), 0, 3)[0]
    problem = problems.the_call(1, 14)  # more buyers come on one path in a million
    assert solve_grid(problem, resolution=0.5).value == pytest.approx(exact, rel=2e-4)
    solution = rs.solve(problem, tolerance=0.02, seed=1)
    assert_near(solution.lower, exact)
    assert_near(solution.upper, exact)


def test_with_one_right_the_recursion_is_the_papers_largest_delta():
    problem, policy = max_call(2, rs.Poisson(2)), rs.Threshold(10)
    nodes = Nodes(problem, policy, start(problem, Stream(1, "test"), 0, 200))
    waiting = np.random.default_rng(1).uniform(0, 20, len(nodes.batch))
    earlier, largest = np.zeros(200), np.full(200, -np.inf)
    for path, reward, value in zip(nodes.batch.path, nodes.batch.reward, waiting, strict=True):
        largest[path] = max(largest[path], earlier[path] + (0 if reward >= 10 else reward - value))
        earlier[path] += value - reward if reward >= 10 else 0
    assert most_gain(nodes, Waiting(waiting[None])) == pytest.approx(np.maximum(largest, earlier))


@pytest.mark.parametrize("rights", [0, -1, 1.5, True, "2", None, math.inf, 10_000])
def test_bad_rights(rights):
    with pytest.raises((TypeError, ValueError), match="rights"):
        max_call(rights=rights)
