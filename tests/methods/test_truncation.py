"""The far tail of the truncation bound, where a plain mean would rest on a few paths."""

import numpy as np
import pytest
from cases import assert_near, max_call
from scipy import stats

import randstop_core as rs


def true_bound(kept, draws=4_000):
    """For three buyers a year, without the library: given their number, the arrivals are sorted uniforms."""
    generator, value, variance = np.random.default_rng(1), 0, 0
    for count in range(kept + 1, kept + 12):
        times = np.sort(generator.uniform(0, 3, (draws, count)))[:, kept:]
        waits = np.diff(times, prepend=0)
        prices = 100 * np.exp(np.cumsum(-0.07 * waits + 0.2 * np.sqrt(waits) * generator.normal(size=waits.shape), 1))
        best = (np.exp(-0.05 * times) * np.maximum(prices - 100, 0)).max(axis=1) * stats.poisson.pmf(count, 9)
        value, variance = value + best.mean(), variance + best.var() / draws
    return rs.Estimate(value, np.sqrt(variance), draws)


def test_the_tail_is_right_and_precise_on_every_seed():
    runs = [rs.truncation_errors(max_call(1, rs.Poisson(3)), seed=seed) for seed in range(6)]
    for kept, known in [(21, 0.00113), (22, 0.00043)]:  # what true_bound tends to with more draws
        truth = true_bound(kept)
        assert_near(truth, known, accuracy=5e-6)
        for errors in runs:
            assert_near(errors[kept] - truth, 0)
            assert errors[kept].stderr < 0.35 * truth.value


def test_no_seed_stops_short_of_the_tolerance():
    """The bound is 0.00113 at 21, and a plain mean of 100,000 paths falls below 0.001 there every second time."""
    problem = max_call(1, rs.Poisson(3))
    assert {rs.truncate(problem, absolute_tolerance=0.001, seed=seed).opportunities for seed in range(6)} <= {22, 23}


@pytest.mark.parametrize(
    ("arrivals", "jumps"),
    [
        (rs.Poisson(1), None),
        (rs.Poisson(1), rs.PoissonJumps(1, 0.06)),
        (rs.VaryingPoisson(lambda time: 2 * time / 3, 2), None),
        (rs.Renewal(stats.expon()), None),
    ],
)
def test_with_a_reward_of_one_the_bound_is_the_chance_of_more_arrivals(arrivals, jumps):
    """Three arrivals are expected in each case, among jumps and rejected candidates."""
    problem = max_call(1, arrivals, jumps=jumps).replace(reward=lambda time, prices: np.ones(len(time)))
    errors = rs.truncation_errors(problem, paths=40_000, seed=1)
    for kept in range(14):  # down to 3 paths in a million
        assert_near(errors[kept], stats.poisson.sf(kept, 3))
    assert errors[12].stderr < 0.35 * stats.poisson.sf(12, 3)


def test_a_tighter_tolerance_is_followed_deeper():
    problem = max_call().replace(reward=lambda time, prices: np.ones(len(time)))
    kept = rs.truncate(problem, absolute_tolerance=1e-9, seed=1).opportunities
    assert stats.poisson.sf(kept, 3) <= 1e-9 < stats.poisson.sf(kept - 2, 3)
