"""`solve` on control problems drawn at random, against the grid. `python benchmarks/control.py [FIRST LAST]`.

The bounds of each must hold the grid's value within four errors, or come with a doubt. Each doubt is printed, so that
its cause can be judged.
"""

import logging
import math
import sys
import time
from dataclasses import dataclass
from itertools import permutations

import numpy as np

import randstop_core as rs

TOLERANCE, MAX_SECONDS = 0.05, 2
RESOLUTION = 0.35


@dataclass(frozen=True)
class Linear:
    """The amount fixed + per_price * price."""

    fixed: float
    per_price: float

    def __call__(self, time, prices):
        return self.fixed + self.per_price * prices[:, 0]


@dataclass(frozen=True)
class Reverting:
    """A price that is pulled towards `level`. With `in_logs` its logarithm is."""

    x0: float
    level: float
    speed: float
    volatility: float
    in_logs: bool

    def step(self, time, prices, elapsed, random):
        kept = np.exp(-self.speed * elapsed)[:, None]
        noise = self.volatility * np.sqrt((1 - kept**2) / (2 * self.speed)) * random.normal(1)
        if self.in_logs:
            return self.level * np.exp(kept * np.log(prices / self.level) + noise)
        return self.level + kept * (prices - self.level) + noise


@dataclass(frozen=True)
class Party:
    """What a party of this size pays. It is the one who comes if the first draw lies between the two chances."""

    size: int
    chances: tuple[float, float]

    def __call__(self, time, prices, random):
        who = random.uniform()
        comes = (self.chances[0] <= who) & (who < self.chances[1])
        return np.where(comes, self.size * (50 + 100 * random.uniform()), -np.inf)


def _between(generator, low: float, high: float) -> float:
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def _gbm(generator, x0: float, span: float) -> rs.GBM:
    spread = generator.uniform(0.15, 0.4)
    return rs.GBM(x0 * _between(generator, 0.85, 1.15), generator.uniform(-0.2, 0.15) / span, spread / math.sqrt(span))


def switching(generator, span: float, discount: float) -> dict:
    """A plant that is idle or running, and perhaps mothballed."""
    costs = [_between(generator, 0.3, 6) for _ in range(2)]
    moves = {("idle", "running"): -costs[0], ("running", "idle"): -costs[1]}
    income = {"running": Linear(-100 / span, 1 / span)}
    if generator.uniform() < 0.5:
        moves |= {("idle", "mothballed"): -costs[1] / 2, ("mothballed", "idle"): -costs[0] / 2}
        income["idle"] = -generator.uniform(1, 6) / span
    start = str(generator.choice(["idle", "running"]))
    otherwise = {"running": -costs[1], "idle": Linear(0, 0.02)}
    return {
        "assets": _gbm(generator, 100, span),
        "moves": moves,
        "start": start,
        "income": income,
        "otherwise": otherwise,
    }


def store(generator, span: float, discount: float) -> dict:
    """One unit goes in or out at a time, for a fee, and each may cost something to keep."""
    size, fee = int(generator.integers(1, 6)), generator.uniform(0.05, 0.5)
    speed = _between(generator, 2, 8) * (1 / span + 2 * discount)
    volatility = generator.uniform(0.1, 0.3) * math.sqrt(2 * speed)
    assets = Reverting(20 * _between(generator, 0.8, 1.25), 20, speed, volatility, in_logs=True)
    buy, sell = Linear(-fee, -1), Linear(-fee, 1)
    moves = {(held, held + 1): buy for held in range(size)} | {(held + 1, held): sell for held in range(size)}
    keeping = generator.uniform(0, 2) / span if generator.uniform() < 0.5 else 0
    return {
        "assets": assets,
        "moves": moves,
        "start": int(generator.integers(size + 1)),
        "income": {held: -keeping * held for held in range(1, size + 1)},
        "otherwise": {held: Linear(0, 0.8 * held) for held in range(1, size + 1)},
    }


def trading(generator, span: float, discount: float) -> dict:
    """Short, flat or long in a spread, or flat or long in a share whose dividend falls as its price rises."""
    if generator.uniform() < 0.6:
        speed = _between(generator, 1, 8) / span
        assets = Reverting(generator.uniform(-0.5, 0.5), 0, speed, 0.5 * math.sqrt(2 * speed), in_logs=False)
        positions, cost, income = (-1, 0, 1), generator.uniform(0.01, 0.15), {}
    else:
        assets = _gbm(generator, 10, span)
        positions, cost = (0, 1), generator.uniform(0.02, 0.2)
        paid = generator.uniform(1, 3) / span  # holding pays below a price of 10, and costs above it
        income = {1: Linear(10 * paid, discount - assets.drift[0] - paid)}
    return {
        "assets": assets,
        "moves": {(old, new): Linear(-cost * abs(new - old), old - new) for old, new in permutations(positions, 2)},
        "start": int(generator.choice(positions)),
        "income": income,
        "otherwise": {held: Linear(-cost * abs(held), held) for held in positions if held},
    }


def parties(generator, span: float, discount: float) -> dict:
    """Parties of 1, 2 and 4 take all their seats or none. An empty seat may cost something, or be worth something."""
    seats = int(generator.integers(4, 13))
    edges = [0, *np.sort(generator.uniform(0.2, 0.9, 2)).tolist(), 1]
    offers = {size: rs.Offers(Party(size, (edges[i], edges[i + 1]))) for i, size in enumerate((1, 2, 4))}
    empty = range(1, seats + 1)
    cost, worth = generator.uniform(0, 20) / span * generator.integers(2), generator.uniform(-20, 40)
    return {
        "assets": None,
        "moves": {(left, left - size): offer for left in empty for size, offer in offers.items() if size <= left},
        "start": seats,
        "income": {left: -float(cost) * left for left in empty},
        "otherwise": {left: worth * left for left in empty},
    }


KINDS = (switching, store, trading, parties)


def draw(number: int) -> rs.Control:
    """The problem with this number."""
    generator = np.random.default_rng(number)
    span = _between(generator, 0.5, 10)  # the horizon, or one over the discount if there is none
    opportunities = _between(generator, 3, 20)
    ending = generator.choice(["plain", "discounted", "endless"], p=[0.3, 0.45, 0.25])
    discount = {"plain": 0, "discounted": generator.uniform(0.05, 0.6), "endless": 1}[ending] / span
    terms = KINDS[number % len(KINDS)](generator, span, discount)
    if ending == "endless" or generator.uniform() < 0.25:
        del terms["otherwise"]
    if ending == "endless":
        arrivals = rs.Poisson(min(opportunities, 10) / span)
        return rs.Control(arrivals=arrivals, horizon=math.inf, discount=discount, **terms)
    dates = np.linspace(0, span, 1 + round(opportunities))[1:]
    arrivals = rs.Bermudan(dates) if generator.uniform() < 0.3 else rs.Poisson(opportunities / span)
    return rs.Control(arrivals=arrivals, horizon=span, discount=discount, **terms)


@dataclass(frozen=True)
class Outcome:
    holds: bool
    doubt: str | None
    converged: bool
    exact: float
    lower: rs.Estimate
    upper: rs.Estimate

    @property
    def is_right(self) -> bool:
        return self.holds or bool(self.doubt)


def attempt(problem: rs.Control) -> Outcome:
    grid = rs.exact.solve_grid(problem, resolution=RESOLUTION)
    solution = rs.solve(problem, tolerance=TOLERANCE, max_seconds=MAX_SECONDS, seed=1, workers=1)
    lower, upper = solution.lower, solution.upper
    slack = grid.error + 1e-6 * np.abs(grid.continuation[0]).max()  # the grid's own error, and single precision
    holds = lower.value - 4 * lower.stderr - slack <= grid.value <= upper.value + 4 * upper.stderr + slack
    return Outcome(bool(holds), solution.doubt, solution.converged, grid.value, lower, upper)


def main(first: int = 0, last: int = 100) -> None:
    logging.disable()
    outcomes = []
    for number in range(first, last):
        start = time.perf_counter()
        outcomes.append(outcome := attempt(draw(number)))
        mark = "ok    " if outcome.is_right else "WRONG "
        print(
            f"{mark}{KINDS[number % len(KINDS)].__name__} {number}: {outcome.exact:.5g} between {outcome.lower} and "
            f"{outcome.upper}, {time.perf_counter() - start:.1f} s {outcome.doubt or ''}",
            flush=True,
        )
    print(
        f"Of {len(outcomes)}, {sum(each.holds for each in outcomes)} hold the grid's value, "
        f"{sum(bool(each.doubt) for each in outcomes)} are doubted, {sum(not each.is_right for each in outcomes)} are "
        f"wrong, and {sum(each.converged for each in outcomes)} converge."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
