"""An arrival may change the state of a user's assets."""

import numpy as np
import pytest
from cases import assert_between, assert_near, lsmc_bounds

import randstop_core as rs
from randstop_core.exact import closed_form


class Jumping:
    """Section 5.1."""

    x0 = 1

    def step(self, time, prices, elapsed, random):
        return prices * np.exp(0.18 * elapsed + 0.2 * np.sqrt(elapsed) * random.normal())[:, None]

    def at_arrival(self, time, prices, random):
        return 0.95 * prices


@pytest.mark.parametrize("opportunities", [None, 2])
def test_section_5_1_in_numpy_has_the_closed_form_and_the_built_in_value(opportunities):
    assets = rs.GBM(1, 0.2, 0.2, jumps=rs.FixedJumpAtArrival(-0.05))
    built_in = rs.Problem(assets, rs.Poisson(1), rs.Power(2), 3, opportunities)
    own, exact = built_in.replace(assets=Jumping()), closed_form(built_in)
    optimal = rs.Rule(lambda time, prices: 3 - time <= exact.critical_time_left)
    values = [rs.lower_bound(problem, optimal, paths=40_000, seed=1) for problem in (own, built_in)]
    assert_near(values[0] - values[1], 0)
    if opportunities is None:  # with a limit, the rule would also have to take the last one
        assert_near(values[0], exact.value)
    assert_between(*lsmc_bounds(own, training=10_000, paths=40_000, outer=100, inner=100), exact.value)


class Counting:
    """The columns are a price, the number of arrivals, and the time."""

    x0, priced = (100, 0, 0), 1

    def step(self, time, state, elapsed, random):
        return np.column_stack([100 + 10 * random.normal(), state[:, 1], time + elapsed])

    def at_arrival(self, time, state, random):
        return state + [0, 1, 0]

    def next_time(self, time, state, random):
        np.testing.assert_allclose(time, state[:, 2], rtol=1e-15)
        return time + random.uniform()

    def chance(self, time, state):
        return np.full(len(time), 0.5)


def arrivals_so_far(time, state):
    return state[:, 1]


@pytest.mark.parametrize("arrivals", [Counting(), rs.Gated(rs.Poisson(3), 100), rs.Hawkes(1, 2, 1, 3)], ids=type)
def test_it_comes_before_the_reward_and_not_for_a_rejected_candidate_or_the_horizon(arrivals):
    problem = rs.Problem(Counting(), arrivals, arrivals_so_far, 2, stop_at_start=True, stop_at_horizon=True)
    sample = rs.sample_paths(problem, paths=200, seed=1)
    expected = np.arange(sample.time.shape[1]) - (sample.time == 2)
    seen = np.isfinite(sample.time)
    np.testing.assert_array_equal(sample.reward[seen], expected[seen])


def test_arrivals_after_the_last_opportunity_still_count():
    problem = rs.Problem(Counting(), rs.Poisson(3), arrivals_so_far, 2, opportunities=1, otherwise=arrivals_so_far)
    assert_near(rs.lower_bound(problem, rs.Threshold(1e9), paths=4_000, seed=1), 6)


def test_next_time_never_sees_a_time_and_a_state_that_do_not_belong_together():
    problem = rs.Problem(Counting(), Counting(), arrivals_so_far, 50)
    assert rs.lower_bound(problem, rs.Threshold(2), paths=200, seed=1).value == 2  # paths finish at different steps


def test_its_draws_are_not_those_of_the_step_or_the_offer():
    class Noisy:
        x0 = (0, 0)

        def step(self, time, state, elapsed, random):
            return random.normal(2)

        def at_arrival(self, time, state, random):
            return np.column_stack([state[:, 0], random.normal()])

    problem = rs.Problem(Noisy(), rs.Bermudan([1]), rs.Offers(lambda time, state, random: random.normal()), 1)
    sample = rs.sample_paths(problem, paths=4_000, seed=1)
    correlations = np.corrcoef([*sample.prices[:, 1].T, sample.reward[:, 1]])
    assert np.abs(correlations - np.eye(3)).max() < 4 / np.sqrt(2_000)  # independent pairs
