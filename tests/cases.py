"""Problems and comparisons that the tests of the core share. Every tolerance is four standard errors."""

import csv
from pathlib import Path

import numpy as np
from scipy import stats

import randstop_core as rs

CALL = rs.MaxCall(strike=100, discount=0.05)


def max_call(assets=1, arrivals=None, x0=100, jumps=None, **options):
    """The paper's setting: r 5%, dividend 10%, volatility 20%, three years."""
    prices = rs.GBM([x0] * assets, drift=-0.05, volatility=0.2, jumps=jumps)
    return rs.Problem(prices, arrivals or rs.Poisson(1), CALL, horizon=3, **options)


def reference(name):
    with (Path(__file__).parent / "reference" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_near(estimate, exact, accuracy=0.0):
    assert abs(estimate.value - exact) <= 4 * estimate.stderr + accuracy, f"{estimate} against {exact}"


def assert_between(lower, upper, low, high=None, accuracy=0.0):
    assert lower.value - 4 * lower.stderr <= (low if high is None else high) + accuracy, f"{lower} is too high"
    assert upper.value + 4 * upper.stderr >= low - accuracy, f"{upper} is too low"


def lsmc_bounds(problem, training=40_000, paths=200_000, outer=200, inner=300):
    policy = rs.fit_lsmc(problem, paths=training, seed=1)
    lower = rs.lower_bound(problem, policy, paths=paths, seed=1)
    return lower, lower + rs.duality_gap(problem, policy, paths=outer, inner_paths=inner, seed=1)


def black_scholes_call(x0, strike, drift, volatility, time):
    """Undiscounted."""
    forward, spread = x0 * np.exp(drift * time), volatility * np.sqrt(time)
    d = np.log(forward / strike) / spread + spread / 2
    return forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - spread)


class MeanReverting:
    x0 = 100

    def step(self, time, prices, elapsed, random):
        kept = np.exp(-elapsed)
        spread = 0.3 * np.sqrt((1 - kept**2) / 2)
        return 100 * (prices / 100) ** kept[:, None] * np.exp(spread * random.normal())[:, None]


def every_kind():
    """A problem for each kind of model."""
    unequal = rs.GBM([90, 100, 110], [0, -0.05, -0.1], [0.1, 0.2, 0.3], [[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]])
    lognormal = rs.LognormalJumpAtArrival(0.1)
    return {
        "jumps": max_call(5, rs.Poisson(2), jumps=rs.PoissonJumps(1, 0.06)),
        "gated": max_call(3, rs.Gated(rs.Poisson(3), floor=75), stop_at_horizon=True),
        "bermudan": max_call(2, rs.Bermudan([0.5, 1, 2.5]), jumps=rs.FixedJumpAtArrival(-0.02), stop_at_start=True),
        "hawkes": max_call(1, rs.Hawkes(0.1, 1, 0.9, 1), jumps=lognormal, opportunities=3),
        "cross": max_call(1, rs.CrossExciting(0.1, 1, 0.6, 0.3, 1), jumps=lognormal),
        "feedback": max_call(1, rs.Feedback(1)),
        "unequal put": rs.Problem(unequal, rs.Poisson(2), rs.Put(100, 0.05), 3),
        "own": rs.Problem(MeanReverting(), rs.Renewal(stats.gamma(2, scale=0.3)), lambda t, x: CALL(t, x), 3),
    }


def option(reward=CALL, x0=100, drift=0.05, volatility=0.2, arrivals=None, horizon=1, **options):
    return rs.Problem(rs.GBM(x0, drift, volatility), arrivals or rs.Poisson(3), reward, horizon, **options)


def assert_holds(solution, exact, accuracy=0.0):
    assert solution.converged, solution
    assert_between(solution.lower, solution.upper, exact, accuracy=accuracy)
