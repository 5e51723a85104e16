"""`solve` on ordinary problems drawn at random, against the grid. `python benchmarks/sweep.py [FIRST LAST]`.

Each must hold the grid's value within four errors, or warn of a heavy tail. Of those whose volatility times root
horizon is under 1.5, all must hold it, 98% must converge, and none may be wider than 2%.
"""

import logging
import sys
import time
from dataclasses import dataclass

import numpy as np

import randstop_core as rs

STRIKE, TOLERANCE, MILD = 100.0, 0.01, 1.5


@dataclass(frozen=True)
class Payoff:
    """On the geometric mean of the prices, which for one asset is its price."""

    kind: str
    discount: float

    def __call__(self, time, prices):
        price = prices[:, 0] if prices.shape[1] == 1 else np.exp(np.log(prices).mean(axis=1))
        if self.kind == "strangle":
            gain = np.maximum(price - 1.1 * STRIKE, 0.9 * STRIKE - price)
        elif self.kind == "capped call":
            gain = np.minimum(price - STRIKE, 0.3 * STRIKE)
        else:
            gain = price - STRIKE if self.kind == "call" else STRIKE - price
        return np.exp(-self.discount * time) * np.maximum(gain, 0)


def one_asset(number: int) -> tuple[rs.Problem, rs.exact.GridSolution]:
    """The problem with this number: the first of its draws that is worth over 0.05% of the strike."""
    generator = np.random.default_rng(number)

    def between(low: float, high: float) -> float:
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    while True:
        kind, interest = str(generator.choice(["put", "call", "strangle", "capped call"])), generator.uniform(0, 0.08)
        reward = {"put": rs.Put(STRIKE, interest), "call": rs.MaxCall(STRIKE, interest)}.get(kind)
        assets = rs.GBM(STRIKE * between(0.3, 3), interest - generator.uniform(0, 0.1), generator.uniform(0.05, 0.8))
        horizon, count = between(0.1, 30), between(0.3, 100)
        dates = np.linspace(0, horizon, 1 + max(1, round(count)))[1:]
        arrivals = rs.Poisson(count / horizon) if generator.uniform() < 0.5 else rs.Bermudan(dates)
        problem = rs.Problem(assets, arrivals, reward or Payoff(kind, interest), horizon)
        if (grid := rs.exact.solve_grid(problem)).value > 0.0005 * STRIKE:
            return problem, grid


def basket(number: int) -> tuple[rs.Problem, rs.exact.GridSolution]:
    """The geometric mean of lognormal prices is lognormal, so the grid can solve its twin."""
    generator = np.random.default_rng(number)
    count, kind = (2, 3, 5, 8)[number % 4], ("put", "call", "strangle")[number % 3]
    x0, drift, volatility = (generator.uniform(*ends, count) for ends in ((70, 140), (-0.05, 0.05), (0.1, 0.5)))
    assets = rs.GBM(x0, drift, volatility, correlation=generator.uniform(0, 0.7))
    variance = assets.covariance().mean()
    mean = rs.GBM(np.exp(np.log(x0).mean()), np.mean(drift - volatility**2 / 2) + variance / 2, np.sqrt(variance))
    arrivals = rs.Poisson(5) if number % 2 else rs.Bermudan(np.arange(1, 9) / 4)
    problem = rs.Problem(assets, arrivals, Payoff(kind, 0.05), horizon=2)
    return problem, rs.exact.solve_grid(problem.replace(assets=mean))


@dataclass(frozen=True)
class Outcome:
    mild: bool
    holds: bool
    warns: bool
    converged: bool
    width: float

    @property
    def is_right(self) -> bool:
        return self.holds and self.width <= 2 * TOLERANCE if self.mild else self.holds or self.warns


def attempt(problem: rs.Problem, grid: rs.exact.GridSolution) -> Outcome:
    solution = rs.solve(problem, tolerance=TOLERANCE, seed=1)
    lower, upper, (low, high) = solution.lower, solution.upper, solution.interval
    slack = grid.error + 1e-6 * grid.value  # the grid's own error, and single precision
    holds = lower.value - 4 * lower.stderr - slack <= grid.value <= upper.value + 4 * upper.stderr + slack
    mild = max(problem.assets.volatility) * problem.horizon**0.5 < MILD
    return Outcome(mild, holds, bool(solution.doubt), solution.converged, (high - low) / grid.value)


def main(first: int = 0, last: int = 200) -> None:
    logging.disable()
    for draw, numbers in ((one_asset, range(first, last)), (basket, range(8 if first == 0 else 0))):
        outcomes = []
        for number in numbers:
            drawn, start = draw(number), time.perf_counter()
            outcomes.append(outcome := attempt(*drawn))
            mark = "ok    " if outcome.is_right else "WRONG "
            print(f"{mark}{draw.__name__} {number}: {outcome}, {time.perf_counter() - start:.1f} s", flush=True)
        if mild := [outcome for outcome in outcomes if outcome.mild]:
            print(
                f"{sum(each.is_right for each in outcomes)} of {len(outcomes)} are right, and "
                f"{sum(each.warns for each in outcomes)} warn. Of {len(mild)} mild ones, "
                f"{sum(each.converged for each in mild)} converge; the widest is {max(e.width for e in mild):.2%}."
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
