"""solve, against exact values and across the kinds of problem."""

from functools import partial

import numpy as np
import pytest
from cases import CALL, assert_between, every_kind, max_call

import randstop_core as rs
from randstop_core.engine.random import Stream
from randstop_core.solver import gaps
from randstop_core.solver.controls import fit_controls


@pytest.mark.parametrize(("rate", "x0", "exact"), [(1, 100, 6.0575), (5, 90, 4.1854)])  # one_asset_max_call.csv
def test_the_default_call_brackets_the_value_within_half_a_percent(rate, x0, exact):
    solution = rs.solve(max_call(1, rs.Poisson(rate), x0), seed=1)
    low, high = solution.interval
    assert_between(solution.lower, solution.upper, exact, accuracy=0.001)
    assert solution.converged and 0 < high - low <= 0.005 * solution.lower.value
    assert solution.upper.stderr == pytest.approx(np.hypot(solution.lower.stderr, solution.gap.stderr))
    assert str(solution).startswith("95% interval")


@pytest.mark.parametrize("name", every_kind())
def test_every_kind_of_problem_is_solved_with_a_small_gap(name):
    solution = rs.solve(every_kind()[name], tolerance=0.01, seed=1)
    assert solution.converged and solution.gap.value < 0.005 * solution.lower.value


def test_it_beats_the_papers_best_lower_bound_for_the_gated_problem():
    # Table 6, five assets, rate 5, x0 = 100: policy iteration 21.45137 (0.03356), dual 21.99106 (0.04818).
    solution = rs.solve(max_call(5, rs.Gated(rs.Poisson(5), 60)), tolerance=0.01, seed=1)
    assert solution.interval[0] > 21.45137 + 4 * 0.03356 and solution.interval[1] < 21.99106


def test_the_interval_covers_the_value():
    # A binomial count at 95% of 100 is below 87 about once in 2,000. benchmarks/solve_targets.py takes 400 seeds.
    intervals = [rs.solve(max_call(), tolerance=0.1, seed=seed).interval for seed in range(100)]
    assert sum(low <= 6.0575 <= high for low, high in intervals) >= 87


def test_units_of_price_and_time_change_nothing():
    days = rs.Problem(
        rs.GBM([1e-4] * 2, -0.05 / 365, 0.2 / 365**0.5), rs.Poisson(1 / 365), rs.MaxCall(1e-4, 0.05 / 365), 1095
    )
    usual, rescaled = (rs.solve(problem, tolerance=0.01, seed=1) for problem in (max_call(2), days))
    assert rescaled.converged
    assert 1e6 * rescaled.lower.value == pytest.approx(usual.lower.value, abs=4 * usual.lower.stderr)


def test_a_seed_fixes_the_result_for_any_workers():
    one, two = (rs.solve(max_call(2), tolerance=0.01, seed=1, workers=workers) for workers in (1, 3))
    assert (one.lower, one.gap) == (two.lower, two.gap)


def test_out_of_time_it_says_so_and_returns_a_valid_interval(caplog):
    solution = rs.solve(max_call(), tolerance=1e-6, max_seconds=0.3, seed=1)
    assert not solution.converged and "wider than tolerance" in str(solution) and "max_seconds" in caplog.text
    assert_between(solution.lower, solution.upper, 6.0575, accuracy=0.001)


def test_it_stops_at_once_when_that_is_best():
    solution = rs.solve(
        rs.Problem(rs.GBM(200, -0.05, 0.2), rs.Poisson(1), CALL, 3, stop_at_start=True), tolerance=0.02, seed=1
    )
    assert solution.lower.value == pytest.approx(100, rel=1e-6) and solution.converged


def test_control_variates_do_not_blow_up_on_the_inner_paths_of_rare_states():
    # With many assets a runaway leader is rare, so the controls extrapolate there. The aim for Table 5 is 0.1%.
    problem = max_call(20)
    policy = rs.fit_pooled(problem, seed=1)
    controls = fit_controls(problem, policy, policy.features.typical, 40_000, 1, None, inner=True)
    follow, counts = partial(controls.payoffs, problem, policy), partial(gaps.fixed, 50)
    gap, _ = gaps.estimate_gap(problem, policy, follow, counts, 30_000, 50, Stream(1, "gap"), None)
    assert gap.value + 4 * gap.stderr < 0.001 * rs.lower_bound(problem, policy, paths=100_000, seed=1).value
