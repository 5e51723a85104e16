"""solve a step away from the paper's problems. Unless a test says otherwise, `solve_grid` gives the expected value."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import problems
import pytest
import sweep
from cases import CALL, assert_between, assert_holds, max_call, option

import randstop_core as rs
from randstop_core.engine.averages import Average
from randstop_core.engine.random import Stream
from randstop_core.engine.tails import Tail
from randstop_core.exact import solve_grid
from randstop_core.simulation.rollouts import payoffs_and_hindsight
from randstop_core.simulation.stepping import start
from randstop_core.solver import progress
from randstop_core.solver.bounds import Extremes
from randstop_core.solver.features import Features
from randstop_core.solver.loop import Loop

PUT, TEN_DATES = rs.Put(100, 0.05), rs.Bermudan(np.arange(1, 11) / 10)


@pytest.mark.parametrize(
    ("problem", "exact"),  # by finite differences, apart from this project
    [
        (option(PUT, 20, arrivals=rs.Poisson(10)), 79.4991),
        (option(PUT, 60, arrivals=TEN_DATES), 39.5012),
        (max_call(1, rs.Poisson(3), 300), 191.946),
    ],
)
def test_deep_in_the_money(problem, exact):
    assert_holds(rs.solve(problem, seed=1), exact, accuracy=0.001)


def test_far_out_of_the_money():
    problem = option(x0=70, drift=-0.05, arrivals=rs.Poisson(2))
    assert_holds(rs.solve(problem, tolerance=0.05, seed=1), solve_grid(problem).value, accuracy=1e-5)


def test_the_policy_follows_a_jump_in_time_as_well_as_lsmc():
    problem = rs.Problem(problems.Dividend(0.46), rs.Bermudan(np.arange(1, 13) / 12), CALL, 1)
    solution = rs.solve(problem, tolerance=0.01, seed=1)
    assert_holds(solution, 7.9576, accuracy=0.001)  # by finite differences; LSMC earns 7.956 and a smooth fit 7.89
    gap = rs.duality_gap(problem, solution.policy, paths=500, inner_paths=2_000, adaptive=True, seed=1)
    assert gap.value + 4 * gap.stderr < 7.9576 - 7.92


def test_the_value_of_waiting_is_right_in_and_out_of_the_money(caplog):
    problem, prices = max_call(1, rs.Poisson(3)), np.array([50, 65, 80, 95, 110, 130.0])
    policy, grid = rs.fit_pooled(problem, seed=1), solve_grid(problem)
    exact = np.interp(prices, grid.prices, grid.continuation[np.abs(grid.times - 0.3).argmin()])
    # A regression has no standard error. docs/api.md promises about 1% of a usual reward, which is 15.
    assert policy.continuation_value(problem, 0.3, prices) == pytest.approx(exact, abs=0.15)
    (warning,) = caplog.messages
    assert "not known to 0.3% of itself at 2 of these states" in warning  # the two that are worth almost nothing


def test_a_price_that_stands_still():
    problem = problems.flat().replace(assets=rs.GBM(300_000, 0, 0))
    assert_holds(rs.solve(problem, absolute_tolerance=400, seed=1), 300_384, accuracy=1)  # notebook 12's equation


def test_a_heavy_tail_is_never_called_valid(caplog):
    problem = option(rs.MaxCall(100, 0.04), 100, 0.04, 0.6, rs.Bermudan([100]), 100)  # worth 99.97
    solution = rs.solve(problem, seed=1)
    assert not solution.converged and "heavy tail" in solution.doubt and str(solution).startswith("Not to be trusted")
    assert "not to be trusted" in caplog.text and "still valid" not in caplog.text


def test_a_volatility_in_percent_is_named(caplog):
    problem = option(volatility=20)
    assert "volatility" in caplog.text and "0.2" in caplog.text
    solution = rs.solve(problem, max_seconds=0.5, seed=1)
    assert not solution.converged and "percentage" in solution.doubt


def test_a_reward_out_of_reach_is_not_converged():
    solution = rs.solve(option(x0=1), seed=1)
    assert not solution.converged and "No path collected anything" in solution.doubt


@pytest.mark.parametrize(
    ("draw", "heavy"),
    [
        (lambda g: g.pareto(1.2, 100_000), True),
        (lambda g: g.lognormal(0, 4, 100_000), True),
        (lambda g: g.lognormal(0, 1, 100_000), False),
        (lambda g: g.normal(30, 0.05, 10_000) - 15 * (g.uniform(size=10_000) < 0.015), False),  # no buyer came
    ],
)
def test_which_tails_are_heavy(draw, heavy):
    tail = Tail()
    tail.add(draw(np.random.default_rng(1)))
    assert tail.is_heavy == heavy


def test_a_value_near_0_gets_advice(caplog):
    solution = rs.solve(problems.spread(), tolerance=1e-4, max_seconds=0.2, seed=1)
    assert not solution.converged and "absolute_tolerance" in caplog.text
    assert_between(solution.lower, solution.upper, 0.03874, accuracy=0.0002)  # tests/reference/README.md


@pytest.mark.parametrize("number", range(4))
def test_a_slice_of_the_sweep(number):
    outcome = sweep.attempt(*sweep.one_asset(number))
    assert outcome.is_right and (outcome.converged or not outcome.mild), outcome


def test_a_doubt_that_more_paths_settle_is_dropped():
    ticket = rs.Offers(lambda time, prices, random: 1.0 * (random.uniform() < 5e-4))
    problem = rs.Problem(None, rs.Bermudan([1]), ticket, 1)  # a handful of the first paths collect anything
    steps = list(Loop(Features.of(problem, None, 1), (0.2, None), 1, None, lambda stage: None).solutions())
    assert any(solution.doubt for solution in steps)
    assert_holds(steps[-1], 5e-4)


@pytest.mark.parametrize(
    ("problem", "exact"),  # tests/reference/README.md
    [(problems.rare_penalty(), 82.901), (problems.rare_prize(), 10.39), (problems.lottery(), 10.39)],
    ids=["penalty", "prize", "lottery"],
)
def test_a_rare_outcome_is_not_missed(problem, exact):
    for seed in range(3):
        solution = rs.solve(problem, tolerance=0.08, seed=seed)
        assert not solution.doubt and solution.lower.stderr > 0
        assert_between(solution.lower, solution.upper, exact, accuracy=0.001)


@pytest.mark.parametrize("rights", [1, 3])
def test_hindsight_net_of_luck_is_a_close_upper_bound(rights):
    problem = problems.the_call(5, rights)
    policy, exact = rs.fit_pooled(problem, paths=8_000, seed=1), solve_grid(problem).value
    batch = start(problem, Stream(1, "test"), 0, 10_000)
    plain, hedged = (
        Average([payoffs_and_hindsight(problem, policy, batch.copy(), hedge)[1]], 1).estimate()
        for hedge in (None, policy.hedge)
    )
    assert exact - 4 * hedged.stderr < hedged.value < (exact + plain.value) / 2


def test_a_hedge_takes_luck_out_of_the_extremes_and_leaves_a_rare_prize_in():
    def with_prize(time, prices):
        return CALL(time, prices) + 100 * (np.abs(time - 2) < 1e-4)

    def largest_regret(problem, hedge):
        return Extremes.of(replace(policy, problem=problem), hedge, 60_000, 1, None).regrets.max()

    call = problems.the_call(10)
    policy = rs.fit_pooled(call, paths=8_000, seed=1)
    assert largest_regret(call, policy.hedge) < 50 and largest_regret(call, None) > 100
    assert largest_regret(call.replace(reward=with_prize), policy.hedge) > 80


def test_the_gap_that_is_reported_did_not_decide_when_to_stop():
    features = Features.of(problems.the_call(3), None, 1)
    steps = list(Loop(features, (0.02, None), 1, None, lambda stage: None).solutions())
    first_to_fit = next(solution for solution in steps if solution.converged)
    assert steps[-1].converged and steps[-1].gap.value != first_to_fit.gap.value


def test_a_gap_of_inner_noise_does_not_squeeze_the_sampling_errors():
    """A plan that took the noise for a true gap would leave the errors a fifth of the width, at 25 times the paths."""
    assets = rs.GBM([110, 110], -0.05, 0.2, jumps=rs.PoissonJumps(1, 0.06))
    solution = rs.solve(rs.Problem(assets, rs.Poisson(5), rs.MaxCall(100, 0.05), horizon=3), tolerance=0.002, seed=1)
    assert solution.converged and solution.gap.value < 0.001 * solution.lower.value
    assert solution.lower.paths < 1_000_000


class Wild:
    x0 = 100

    def step(self, time, prices, elapsed, random):
        return prices * np.exp(10 * np.sqrt(elapsed) * random.normal() - 50 * elapsed)[:, None]


@pytest.mark.parametrize(
    "assets",
    [
        rs.GBM(100, 0, 0.2, jumps=rs.LognormalJumpAtArrival(3)),
        rs.GBM(100, 0, 0.2, jumps=rs.PoissonJumps(20, 4)),
        Wild(),
    ],
    ids=["at arrivals", "between them", "own"],
)
def test_a_tail_out_of_reach_is_doubted_whatever_moves_the_price(assets):
    problem = rs.Problem(assets, TEN_DATES, lambda time, prices: np.maximum(prices[:, 0], 100) * (time == 1), 1)
    solution = rs.solve(problem, seed=1)  # a martingale that nearly always ends near 0, so the value is nearly 200
    assert not solution.converged and "heavy tail" in solution.doubt and "jumps included" in solution.doubt


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reward": lambda time, prices: -prices[:, 0]}, "minimise a cost"),
        ({"reward": rs.Offers(lambda time, prices, random: -random.uniform())}, "minimise a cost"),
        ({"arrivals": rs.Poisson(0)}, "No buyer came"),
        ({"reward": rs.MaxCall(1e4, 0), "otherwise": 0}, "out of reach"),
    ],
)
def test_collecting_nothing_gets_its_true_cause(changes, cause):
    assert cause in rs.solve(option().replace(**changes), tolerance=0.5, seed=1).doubt


def test_a_geometric_basket():
    outcome = sweep.attempt(*sweep.basket(0))
    assert outcome.holds and outcome.converged, outcome


@pytest.mark.parametrize(
    ("watcher", "asked", "shown"),
    [("pipe", None, False), ("pipe", True, True), ("terminal", None, True), ("terminal", False, False)],
)
def test_progress(watcher, asked, shown, monkeypatch, capsys):
    monkeypatch.delenv("RANDSTOP_QUIET", raising=False)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watcher == "terminal")
    rs.solve(max_call(), tolerance=0.1, progress=asked, seed=1)
    assert ("solve, " in capsys.readouterr().err) == shown


def test_jupyter_counts_as_watching(monkeypatch):
    monkeypatch.delenv("RANDSTOP_QUIET", raising=False)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1)))
    assert progress._is_watched()


def test_a_lower_bound_that_a_few_paths_carry_keeps_its_doubt():
    wild = rs.Problem(rs.GBM(100, 0, 1), rs.Bermudan([16]), rs.MaxCall(100), 16)
    assert "few paths carry" in (2 * rs.lower_bound(wild, rs.Threshold(0), paths=20_000, seed=1)).doubt
    assert rs.lower_bound(wild.replace(assets=rs.GBM(100, 0, 0.1)), rs.Threshold(0), paths=20_000, seed=1).doubt is None
