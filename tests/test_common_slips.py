"""Slips that many users make are taken as they were meant, or get the fix in a line."""

import numpy as np
import problems
import pytest

import randstop_core as rs

CALL = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), 3, discount=0.05)


def test_a_solution_stands_for_its_policy():
    solution = rs.solve(CALL, tolerance=0.1, seed=1)
    few = {"paths": 100, "seed": 1}
    for method in (
        lambda policy: rs.lower_bound(CALL, policy, **few),
        lambda policy: rs.duality_gap(CALL, policy, inner_paths=10, **few),
        lambda policy: rs.improvement_gain(CALL, policy, inner_paths=10, **few),
        lambda policy: rs.exercise_statistics(CALL, policy, **few).value,
        lambda policy: rs.outcomes(CALL, policy, **few)["earned"].sum(),
        lambda policy: rs.compare(CALL, {"best": policy}, **few)["value"].sum(),
        lambda policy: rs.lower_bound(CALL, rs.improve(CALL, policy, inner_paths=10, seed=1), **few),
    ):
        assert method(solution) == method(solution.policy)


@pytest.mark.parametrize(
    ("problem", "change", "words"),
    [
        (CALL, {"rate": 2}, "rate belongs to the arrivals: pass arrivals=Poisson(rate=2)."),
        (CALL, {"volatility": 0.3}, "pass assets=GBM(volatility=0.3, ...)."),
        (CALL, {"strike": 90}, "pass reward=MaxCall(strike=90, ...)."),
        (CALL, {"maturity": 2}, "Problem has no argument maturity; it has assets, arrivals, reward, horizon"),
        (problems.plant(), {"rate": 2}, "pass arrivals=Poisson(rate=2)."),
    ],
)
def test_replace_names_the_fields_and_where_a_parameter_is(problem, change, words):
    with pytest.raises(TypeError) as refusal:
        problem.replace(**change)
    assert words in str(refusal.value) and "horizon" in str(refusal.value)


def test_a_function_may_end_in_squeeze():
    def squeezed(time, prices):
        return np.maximum(prices - 100, 0).squeeze()

    def indexed(time, prices):
        return np.maximum(prices[:, 0] - 100, 0)

    first, second = (CALL.replace(reward=each, otherwise=each, income=each) for each in (squeezed, indexed))
    rule = rs.Rule(lambda time, prices: (prices > 110).squeeze())
    assert rs.lower_bound(first, rule, paths=200, seed=1) == rs.lower_bound(second, rule, paths=200, seed=1)
    assert rule.stops(first, 1, 120) and not rule.stops(first, 1, 105)  # a batch of one path


@pytest.mark.parametrize(
    "build",
    [
        lambda: CALL.replace(discount=0.95),
        lambda: CALL.replace(reward=rs.MaxCall(100, 0.95), discount=0),
        lambda: problems.plant().replace(discount=0.95),
    ],
)
def test_a_discount_that_looks_like_a_factor_is_noted_once(caplog, build):
    problem = build().replace(horizon=1)
    rs.fit_pooled(problem, paths=200, seed=1)
    (note,) = caplog.messages
    assert "rate of 95%" in note and "discount=0.05129" in note  # -log(0.95)


@pytest.mark.parametrize("discount", [0, 0.05, 0.5, 1, 3])
def test_other_discounts_are_not_noted(caplog, discount):
    assert CALL.replace(discount=discount).discount == discount and not caplog.messages
