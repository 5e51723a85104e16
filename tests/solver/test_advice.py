"""Answers at states that training never saw. The typed values are in tests/reference/README.md."""

import numpy as np
import problems
import pytest
from cases import assert_between, assert_holds, max_call

import randstop_core as rs
from randstop_core.exact import solve_grid

FLAT = problems.sale_of_a_flat()
OFFERS = rs.Offers(lambda time, prices, random: 20 + 100 * random.uniform())


def assert_right(asked, exact):
    assert not asked.doubt and np.all(np.abs(asked.value - exact) <= 3 * asked.stderr + 0.003 * np.abs(exact)), asked


@pytest.fixture(scope="module")
def flat():
    return rs.solve(FLAT, absolute_tolerance=1_000, seed=1)


def test_the_flat_after_a_crash_and_a_boom(flat, caplog):
    assert_right(flat.asking_price(3, [150_000, 450_000], paths=10_000), [149_076, 451_058])
    assert flat.policy.stops(FLAT, 3, 200_000, reward=[198_000, 201_000]).tolist() == [False, True]
    assert flat.policy.continuation_value(FLAT, 3, 200_000) == pytest.approx(199_357, rel=0.003)
    assert not caplog.text


def test_many_states_at_once_get_the_regression_and_a_warning_where_it_guesses(flat, caplog):
    flat.policy.stops(FLAT, 3, np.linspace(285_000, 315_000, 100), reward=300_000)
    assert not caplog.text
    flat.policy.stops(FLAT, 3, np.linspace(150_000, 200_000, 100), reward=300_000)
    assert "cannot be trusted at 100 of these 100 states" in caplog.text


def test_two_bounds_from_a_state(flat):
    lower, upper = flat.asking_bounds(3, 200_000)
    assert_between(lower, upper, 199_357, accuracy=100)
    assert upper.value - lower.value < 1_000
    assert [each.value for each in flat.asking_bounds(12, 200_000)] == pytest.approx([170_000] * 2)
    with pytest.raises(ValueError, match="2 states: pass one"):
        flat.value_at(3, [200_000, 210_000])


def test_the_bounds_of_a_later_unit_are_differences_of_two_values():
    problem = problems.the_call(3, 3).replace(reward=rs.MaxCall(100), discount=0.05)
    solution = rs.solve(problem, tolerance=0.04, seed=1)
    assert_between(*solution.asking_bounds(1, 112, rights_left=2), 11.987, accuracy=0.003)


def test_a_burst_of_buyers_raises_the_asking_price():
    solution = rs.solve(rs.Problem(None, rs.Hawkes(1, 2, 1, 2), OFFERS, 2), tolerance=0.02, seed=1)
    assert_right(solution.asking_price(0.1, intensities=[8, 10, 20], paths=20_000), [96.71, 100.13, 108.79])


def test_late_times_count_although_the_discount_hides_them():
    solution = rs.solve(rs.Problem(None, rs.Poisson(2), OFFERS, 20, discount=1), tolerance=0.02, seed=1)
    assert_right(solution.asking_price([19, 19.9]), [45.81, 12.10])


def test_a_price_too_small_to_see_has_an_error_that_holds_it():
    problem = max_call(1, rs.Poisson(3))
    asked = rs.solve(problem, tolerance=0.02, seed=1).asking_price(2.5, 55, paths=2_000)
    from_there = rs.Problem(rs.GBM(55, -0.05, 0.2), rs.Poisson(3), problem.reward, 0.5)
    assert asked.value == 0 < solve_grid(from_there, resolution=0.5).value < asked.stderr


def test_a_policy_that_misses_a_prize_gives_a_doubted_price(caplog):
    asked = rs.solve(problems.rare_prize(), tolerance=0.05, seed=1).asking_price(0, 0, paths=1_000)
    assert "may lose" in asked.doubt and "not to be trusted" in caplog.text


def test_lsmc_says_where_its_decision_is_a_guess(caplog):
    problem = max_call(1, rs.Poisson(3))
    policy = rs.fit_lsmc(problem, paths=5_000, seed=1)
    policy.stops(problem, 0.5, 110, index=1)
    assert not caplog.text
    policy.stops(problem, 0.5, [110, 1_000], index=1)
    assert "cannot be trusted at 1 of" in caplog.text


def test_a_flight_is_bounded_by_one_step_and_its_curve_over_seats_is_smooth():
    problem = problems.flight(20)
    solution, grid = rs.solve(problem, tolerance=0.01, seed=1), solve_grid(problem, resolution=0.5)
    assert_holds(solution, grid.value, accuracy=grid.error)
    asked = solution.asking_price(0, rights_left=np.arange(1, 21), paths=4_000)
    assert_right(asked, np.diff(grid.values, prepend=0))
    assert np.all(np.diff(asked.value) < 0)


def test_before_the_first_date_no_opportunity_is_spent():
    problem = rs.Problem(None, rs.Bermudan([1, 2, 3]), OFFERS, 3, opportunities=1)
    solution = rs.solve(problem, tolerance=0.1, seed=1)
    assert solution.asking_price([0, 1]).value == pytest.approx([70, 0])  # the mean offer, and nothing after it
    with pytest.raises(ValueError, match="restarted"):
        solution.value_at(0.5).policy.problem.replace(horizon=4)


def test_a_value_of_waiting_that_is_mostly_noise_says_so(caplog):
    put = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(3), rs.Put(100), 1, rights=2)
    policy = rs.fit_pooled(put, paths=20_000, seed=1)
    policy.continuation_value(put, 0.5, 85)
    assert not caplog.text
    policy.continuation_value(put, 0.5, [85, 150, 400])  # from 150 few paths reach the strike, and from 400 none
    assert "not known to 0.3% of itself at 2 of these states" in caplog.text


@pytest.mark.parametrize("seed", [1, 4, 6])
def test_a_hedge_that_cancels_within_pairs_does_not_spoil_a_fit_from_a_far_state(seed):
    """Every path stops at once, so terms that are odd in its luck vanish from the sums of antithetic pairs."""
    put = rs.Problem(rs.GBM(103.45, 0.119, 0.1355), rs.Poisson(4.16), rs.Put(100), 1.218, income=-1.06)
    later = put.replace(assets=rs.GBM(67.7, 0.119, 0.1355), horizon=1.218 - 0.235)
    asked = rs.solve(put, tolerance=0.2, seed=seed).asking_price(0.235, 67.7)
    assert_right(asked, solve_grid(later, resolution=0.5).value)
