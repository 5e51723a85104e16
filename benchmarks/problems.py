"""Problems beyond the paper's, for the benchmarks and the tests. tests/reference/README.md has their values."""

from __future__ import annotations  # so that a release without Control can import this

from dataclasses import dataclass

import numpy as np

import randstop_core as rs

CALL, PUT = rs.MaxCall(100, 0.05), rs.Put(100, 0.05)


def the_call(rate: float, rights: int = 1) -> rs.Problem:
    return rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(rate), CALL, 3, rights=rights)


@dataclass(frozen=True)
class Dividend:
    """A lognormal price that drops by 5 at the end of the step that reaches `date`."""

    date: float
    x0: float = 100

    def step(self, time, prices, elapsed, random):
        moved = prices * np.exp(0.03 * elapsed + 0.2 * np.sqrt(elapsed) * random.normal())[:, None]
        return moved - 5 * ((time < self.date) & (self.date <= time + elapsed))[:, None]


def flat(shift: float = 0, scale: float = 1) -> rs.Problem:
    return rs.Problem(
        assets=rs.GBM(x0=300_000, drift=0, volatility=0.1 / 12**0.5),
        arrivals=rs.Poisson(rate=2),
        reward=rs.Offers(lambda t, x, random: shift + scale * (x[:, 0] * (0.90 + 0.12 * random.uniform()) - 800 * t)),
        horizon=12,
        otherwise=lambda t, x: shift + scale * (0.85 * x[:, 0] - 800 * t),
    )


class Spread:
    """dX = -2 X dt + dW."""

    x0 = -0.5

    def step(self, time, prices, elapsed, random):
        kept = np.exp(-2 * elapsed)
        return (prices[:, 0] * kept + np.sqrt((1 - kept**2) / 4) * random.normal())[:, None]


def level(time, prices):
    return prices[:, 0]


def spread(rights: int = 1) -> rs.Problem:
    return rs.Problem(Spread(), rs.Poisson(10), level, 1, otherwise=level, rights=rights)


class Regimes:
    """A price, and a regime that is left at rate 1. Buyers come at rate 6 in regime 0, and 0.5 in regime 1."""

    x0, priced = (100, 0), 1

    def step(self, time, prices, elapsed, random):
        price = prices[:, 0] * np.exp(-0.07 * elapsed + 0.2 * np.sqrt(elapsed) * random.normal())
        switched = random.uniform() < (1 - np.exp(-2 * elapsed)) / 2
        return np.column_stack([price, np.where(switched, 1 - prices[:, 1], prices[:, 1])])

    def next_time(self, time, prices, random):
        return time - np.log(1 - random.uniform()) / 6

    def chance(self, time, prices):
        return np.where(prices[:, 1] == 0, 1, 0.5 / 6)


def regimes() -> rs.Problem:
    return rs.Problem(Regimes(), Regimes(), CALL, 3)


def exponential(time, prices, random):
    return -np.log(random.uniform())


def exponential_offers(rights: int = 1) -> rs.Problem:
    return rs.Problem(None, rs.Poisson(2), rs.Offers(exponential), 3, rights=rights)


def swing(rights: int) -> rs.Problem:
    return rs.Problem(rs.GBM(40, 0.06, 0.2), rs.Bermudan(np.arange(1, 51) / 50), rs.Put(40, 0.06), 1, rights=rights)


def percent(time, prices, random):
    return 100 * random.uniform()


def rare_penalty() -> rs.Problem:
    return rs.Problem(None, rs.Poisson(15), rs.Offers(percent), 1, otherwise=-10_000)


class Signal:
    """A uniform number that is drawn in the first step, and then stays."""

    x0, priced = 0, 0

    def step(self, time, prices, elapsed, random):
        return np.where(time == 0, random.uniform(), prices[:, 0])[:, None]


def rare_prize() -> rs.Problem:
    """Worth 10 + 0.001 * 390."""

    def reward(time, prices):
        return np.where(time < 1.5, 10, np.where(np.abs(prices[:, 0] - 0.3) < 0.0005, 400, 1))

    return rs.Problem(Signal(), rs.Bermudan([1, 2]), reward, 2)


def lottery() -> rs.Problem:
    """The rare prize, hidden among ordinary regrets, and paid only one time in five. Date 1 pays 10, and date 2 a
    uniform amount up to 18; or, after the signal, 2,000 with chance 1/5. Worth 10 + 0.001 * 390."""

    def offer(time, prices, random):
        luck, signal = random.uniform(), np.abs(prices[:, 0] - 0.3) < 0.0005
        return np.where(time < 1.5, 10, np.where(signal, 2_000 * (luck < 0.2), 18 * luck))

    return rs.Problem(Signal(), rs.Bermudan([1, 2]), rs.Offers(offer), 2)


def sale_of_a_flat() -> rs.Problem:
    """`flat`, with its cost as an income."""
    return flat().replace(
        reward=rs.Offers(lambda time, prices, random: prices[:, 0] * (0.90 + 0.12 * random.uniform())),
        otherwise=lambda time, prices: 0.85 * prices[:, 0],
        income=-800,
    )


def uniform(time, prices, random):
    return random.uniform()


def without_a_horizon() -> dict[str, tuple[rs.Problem, float]]:
    house = rs.Problem(None, rs.Poisson(2), rs.Offers(uniform), np.inf, discount=0.1)
    wage = rs.Offers(lambda time, prices, random: random.uniform() / 0.1)
    return {
        "Karlin's house": (house, 0.729844),
        "McCall's search": (house.replace(reward=wage, income=0.3), 7.807418),
        "Dupuis and Wang's call": (
            rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(1), rs.MaxCall(100), np.inf, discount=0.1),
            15.280210,
        ),
    }


def baskets() -> dict[str, tuple[rs.Problem, float, float]]:
    """Each with the ends of the range in which its value lies."""
    root = np.array(
        [
            [0.3024, 0.1354, 0.0722, 0.1367, 0.1641],
            [0.1354, 0.2270, 0.0613, 0.1264, 0.1610],
            [0.0722, 0.0613, 0.0717, 0.0884, 0.0699],
            [0.1367, 0.1264, 0.0884, 0.2937, 0.1394],
            [0.1641, 0.1610, 0.0699, 0.1394, 0.2535],
        ]
    )
    volatility = np.linalg.norm(root, axis=1)
    unequal = rs.GBM([100] * 5, 0.05, volatility, root @ root.T / np.outer(volatility, volatility))

    def put(time, prices):
        return np.exp(-0.05 * time) * np.maximum(100 - prices.mean(axis=1), 0)

    def strangle(time, prices):
        return np.exp(-0.05 * time) * np.clip(np.abs(prices.mean(axis=1) - 100) - 10, 0, 15)

    return {
        "put": (
            rs.Problem(rs.GBM([100] * 5, 0.05, 0.2, 0.2), rs.Bermudan(np.arange(1, 21) * 0.15), put, 3),
            4.09,
            4.11,
        ),
        "strangle": (rs.Problem(unequal, rs.Bermudan(np.arange(1, 49) / 48), strangle, 1), 11.787, 11.807),
    }


def margin(time, prices):
    return prices[:, 0] - 100


def plant() -> rs.Control:
    moves = {("idle", "running"): -20, ("running", "idle"): -5}
    return rs.Control(
        rs.GBM(100, 0, 0.3), rs.Poisson(4), moves, 5, start="idle", income={"running": margin}, discount=0.05
    )


class CentredSpread(Spread):
    x0 = 0


@dataclass(frozen=True)
class Trade:
    """Sell so many units at the price, or buy them if that is negative, and pay a fee for each."""

    units: int
    fee: float

    def __call__(self, time, prices):
        return self.units * prices[:, 0] - self.fee * abs(self.units)


def trader() -> rs.Control:
    positions = (-1, 0, 1)
    moves = {(old, new): Trade(old - new, 0.05) for old in positions for new in positions if old != new}
    closing = {position: Trade(position, 0.05) for position in (-1, 1)}
    return rs.Control(CentredSpread(), rs.Poisson(10), moves, 2, start=0, otherwise=closing)


class Gas:
    """The log price reverts to log 20 at the speed 4, with a volatility of 0.6."""

    x0 = 20

    def step(self, time, prices, elapsed, random):
        kept = np.exp(-4 * elapsed)
        shock = 0.6 * np.sqrt((1 - kept**2) / 8) * random.normal()
        return 20 * np.exp(np.log(prices[:, 0] / 20) * kept + shock)[:, None]


def store(capacity: int = 10) -> rs.Control:
    buy, sell = Trade(-1, 0.2), Trade(1, 0.2)
    moves = {(held, held + 1): buy for held in range(capacity)} | {(held + 1, held): sell for held in range(capacity)}
    return rs.Control(Gas(), rs.Poisson(25), moves, 2, start=0, discount=0.05)


@dataclass(frozen=True)
class Party:
    """What a party pays, if it is of this size."""

    size: int

    def __call__(self, time, prices, random):
        size = np.array([1, 2, 4])[np.searchsorted([0.5, 0.8], random.uniform())]
        return np.where(size == self.size, size * (50 + 100 * random.uniform()), -np.inf)


def parties(seats: int = 30) -> rs.Control:
    offers = {size: rs.Offers(Party(size)) for size in (1, 2, 4)}
    moves = {(left, left - size): offers[size] for left in range(seats + 1) for size in offers if size <= left}
    return rs.Control(None, rs.Poisson(30), moves, 1, start=seats)


def rent(time, prices):
    return np.minimum(0.08 * prices[:, 0], 7)


def at_a_discount(time, prices):
    return 0.8 * prices[:, 0]


def let_flat() -> rs.Problem:
    return rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(2), level, 3, otherwise=at_a_discount, discount=0.06, income=rent)


def under_control() -> dict[str, tuple[rs.Control | rs.Problem, float]]:
    for_ever = plant().replace(assets=rs.GBM(100, 0, 0.2), arrivals=rs.Poisson(2), horizon=np.inf, discount=0.2)
    return {
        "an idle plant": (plant(), 53.90),
        "a running plant": (plant().replace(start="running"), 59.50),
        "an idle plant, for ever": (for_ever, 58.20),
        "a running plant, for ever": (for_ever.replace(start="running"), 62.97),
        "a trader": (trader(), 0.8670),
        "an empty store": (store(), 42.97),
        "a full store": (store().replace(start=10), 243.46),
        "parties": (parties(), 3_461.7),
        "a flat that is let": (let_flat(), 101.083),
    }


def fare(time, prices, random):
    return 50 + 100 * random.uniform()


def flight(seats: int = 100) -> rs.Problem:
    return rs.Problem(None, rs.Poisson(3 * seats), rs.Offers(fare), 1, rights=seats)
