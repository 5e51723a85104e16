"""Simulated prices and arrivals against their exact laws."""

import numpy as np
import pytest
from cases import CALL, assert_near, black_scholes_call, max_call
from scipy import integrate, linalg, stats

import randstop_core as rs


def pair_mean(values):
    pairs = np.reshape(values, (-1, 2)).mean(axis=1)
    return rs.Estimate(pairs.mean(), pairs.std(ddof=1) / np.sqrt(len(pairs)), len(values))


def hawkes_mean(baseline, decay, excitation, initial, horizon=3):
    """From the matrix exponential of the equations for (count, mean intensity, 1)."""
    generator = [[0, 1, 0], [0, excitation - decay, decay * baseline], [0, 0, 0]]
    return (linalg.expm(horizon * np.array(generator, float)) @ [0, initial, 1])[0]


def open_gate(time):
    return stats.norm.cdf((np.log(100 / 80) - 0.07 * time) / (0.2 * np.sqrt(time)))


COUNTS = [
    (rs.Poisson(2.5), 7.5),
    (rs.Bermudan([2, 0.5, 3]), 3),
    (rs.Hawkes(0.1, 1, 0.9, 1), 3),
    (rs.Hawkes(2, 1.5, 0.5, 0.2), hawkes_mean(2, 1.5, 0.5, 0.2)),
    (rs.Hawkes(0.5, 1, 1, 1), hawkes_mean(0.5, 1, 1, 1)),
    (rs.Hawkes(0.5, 0, 0.3, 1), hawkes_mean(0.5, 0, 0.3, 1)),
    (rs.CrossExciting(0.1, 1, 0.3, 0.6, 1), 3),
    (rs.CrossExciting(1, 2, 0.2, 0.9, 0.3), hawkes_mean(1, 2, 1.1, 0.3)),
    (rs.Feedback(-1), 3),
    (rs.Feedback(0.5, rate=2), 6),
    (rs.Gated(rs.Poisson(2), 80), 2 * integrate.quad(open_gate, 0, 3)[0]),
    (rs.Gated(rs.Bermudan([1, 2]), 80), open_gate(1) + open_gate(2)),
    (rs.VaryingPoisson(lambda time: 2 + np.sin(time), max_rate=3), 7 - np.cos(3)),
    (rs.Renewal(stats.gamma(2, scale=0.25)), 6 - (1 - np.exp(-24)) / 4),  # the Erlang-2 renewal function
    (rs.Renewal(stats.randint(1, 3)), 1 + 3 / 4 + 1 / 8),  # waits of 1 or 2
]


@pytest.mark.parametrize(("arrivals", "mean"), COUNTS, ids=[str(i) for i in range(len(COUNTS))])
def test_mean_arrival_counts(arrivals, mean):
    problem = max_call(arrivals=arrivals)
    assert_near(pair_mean(rs.sample_paths(problem, paths=60_000, seed=1).count), mean)
    assert_near(rs.expected_arrivals(problem, seed=1), mean, accuracy=1e-9)


def test_poisson_counts_have_the_poisson_law():
    counts = np.minimum(rs.sample_paths(max_call(), paths=200_000, seed=1).count[::2], 9)
    law = np.append(stats.poisson.pmf(range(9), 3), stats.poisson.sf(8, 3))
    assert stats.chisquare(np.bincount(counts), len(counts) * law).pvalue > 1e-4


@pytest.mark.parametrize(
    "correlation", [0, 0.4, 1, -0.3, [[1, 0.8, -0.2], [0.8, 1, 0.1], [-0.2, 0.1, 1]], np.ones((3, 3))]
)
def test_log_returns_have_the_right_mean_and_covariance(correlation):
    x0, drift, volatility = np.array([[50, 100, 200], [0.1, 0, -0.1], [0.1, 0.2, 0.4]])
    problem = rs.Problem(rs.GBM(x0, drift, volatility, correlation), rs.Poisson(1), CALL, 2, stop_at_horizon=True)
    sample = rs.sample_paths(problem, paths=100_000, seed=1)
    centred = np.log(sample.prices[np.arange(100_000), sample.count] / x0) - 2 * (drift - volatility**2 / 2)
    covariance = 2 * np.where(np.eye(3), 1, correlation) * np.outer(volatility, volatility)
    for i in range(3):
        assert_near(pair_mean(centred[:, i]), 0)
        for j in range(i + 1):
            assert_near(pair_mean(centred[:, i] * centred[:, j]), covariance[i, j])


@pytest.mark.parametrize(("rate", "size"), [(1, 0.06), (0.5, -0.3), (100, 0.01)])
def test_poisson_jumps_give_mertons_price(rate, size):
    problem = max_call(arrivals=rs.Bermudan([3]), jumps=rs.PoissonJumps(rate, size))
    n = np.arange(600)
    prices = black_scholes_call(100 * (1 + size) ** n, 100, -0.05 - rate * size, 0.2, 3)
    exact = np.exp(-0.15) * stats.poisson.pmf(n, 3 * rate) @ prices
    assert_near(rs.lower_bound(problem, rs.Threshold(0), paths=1e6, seed=1), exact)


def test_an_inserted_horizon_brings_no_jump_and_arrivals_after_the_last_opportunity_do():
    assets = rs.GBM(1, drift=0, volatility=0, jumps=rs.FixedJumpAtArrival(0.5))
    problem = rs.Problem(assets, rs.Bermudan([1, 2, 2.5]), rs.Power(1), 3, opportunities=1, stop_at_horizon=True)
    sample = rs.sample_paths(problem, paths=1, seed=1)
    assert sample.time.tolist() == [[0, 1, 3]]
    assert sample.reward[0] == pytest.approx([0, 1.5, 1.5**3], rel=1e-6)


class Dates:
    def next_time(self, time, prices, random):
        return time + 0.1


@pytest.mark.parametrize("arrivals", [rs.Bermudan([0.1, 0.2, 0.1 * 3]), Dates()])
@pytest.mark.parametrize("inserted", [False, True])
def test_a_date_that_is_the_horizon_but_for_rounding_counts_once(arrivals, inserted):
    problem = max_call(arrivals=rs.Poisson(1)).replace(arrivals=arrivals, horizon=0.3, stop_at_horizon=inserted)
    assert rs.sample_paths(problem, paths=2, seed=1).count.tolist() == [3, 3]


@pytest.mark.parametrize("reward", [CALL, rs.Put(100, -0.01), rs.Power(2, 0.1), rs.MaxCall(0, 0.05), rs.Put(0, 0)])
@pytest.mark.parametrize("assets", [1, 2, 3, 4, 5, 6, 9])
def test_the_engine_pays_what_the_formula_says(reward, assets):
    sample = rs.sample_paths(max_call(assets, rs.Bermudan([1, 2])).replace(reward=reward), paths=500, seed=1)
    exact = reward(sample.time[:, 1:], sample.prices[:, 1:])
    np.testing.assert_allclose(sample.reward[:, 1:], exact, rtol=2e-6, atol=1e-4)  # single precision


@pytest.mark.parametrize("assets", [2, 3, 4, 5, 6, 9])
@pytest.mark.parametrize("highest", [True, False])
def test_ranks_match_a_sort(assets, highest):
    from randstop_core.engine.paths import Paths

    prices = np.random.default_rng(1).lognormal(size=(100, assets))
    paths = Paths.at(np.zeros(100), prices, np.zeros((100, 0)))
    ordered = np.sort(paths.log_prices, axis=0)[:: -1 if highest else 1]
    for count in range(1, assets + 1):
        assert np.array_equal(paths.ranked(count, highest=highest), ordered[:count])
