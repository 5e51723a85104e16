"""A one-asset problem as the grid sees it, and the nodes and times that it needs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from ..models.arrivals import Bermudan, Poisson
from ..models.assets import GBM
from ..models.calls import call_checked, require
from ..models.jumps import FixedJumpAtArrival, LognormalJumpAtArrival, PoissonJumps
from ..problem import Problem

SHOWN_TIMES, SHOWN_PRICES = 200, 801


@dataclass(frozen=True)
class GridModel:
    """A problem in terms of y = log(price / x0) - drift * time, which moves only by diffusion and jumps."""

    problem: Problem
    x0: float
    drift: float
    volatility: float
    rate: float
    dates: tuple[float, ...]
    limit: int | None  # K, if the Poisson arrivals have to be counted
    arrival_jump: tuple[float, float]  # the mean and standard deviation of y's jump at an arrival
    own_jump: float
    own_jump_rate: float

    @staticmethod
    def of(problem: Problem) -> "GridModel":
        assets, arrivals = problem.assets, problem.arrivals
        if not isinstance(assets, GBM) or assets is not problem.asset_model or len(assets.x0) != 1:
            raise ValueError(f"assets={assets!r} cannot go on a grid, which needs a GBM with one asset: use solve.")
        if not isinstance(arrivals, Poisson | Bermudan) or arrivals is not problem.arrival_model:
            raise ValueError(f"arrivals={arrivals!r} cannot go on a grid, which needs Poisson or Bermudan: use solve.")
        if problem.reward_model.is_random:
            raise ValueError(f"reward={problem.reward!r} can go on a grid only with assets=None: use solve.")
        problem.needs_horizon("a grid of prices")
        rate = arrivals.rate if isinstance(arrivals, Poisson) else 0.0
        dates = arrivals.dates_until(problem.horizon)

        jumps, volatility = assets.jumps, assets.volatility[0]
        drift = assets.drift[0] - volatility**2 / 2
        arrival_jump, own_jump, own_jump_rate = (0.0, 0.0), 0.0, 0.0
        if isinstance(jumps, PoissonJumps):
            own_jump_rate, size = np.asarray(jumps.rate).item(), np.asarray(jumps.size).item()
            own_jump, drift = math.log1p(size), drift - own_jump_rate * size
        elif isinstance(jumps, FixedJumpAtArrival):
            arrival_jump = (math.log1p(np.asarray(jumps.size).item()), 0.0)
        elif isinstance(jumps, LognormalJumpAtArrival):
            spread = np.asarray(jumps.volatility).item()
            arrival_jump = (-(spread**2) / 2, spread)

        limit = problem.opportunities
        if rate == 0 or (limit is not None and limit > _out_of_reach(rate * problem.horizon)):
            limit = None
        return GridModel(
            problem, assets.x0[0], drift, volatility, rate, dates, limit, arrival_jump, own_jump, own_jump_rate
        )

    @property
    def rows(self) -> int:
        return 1 if self.limit is None else self.limit + 1

    @property
    def may_jump(self) -> bool:
        """The built-in rewards are continuous, and nothing is known of a user's."""
        return not self.problem.reward_model.sees_only_extreme

    @property
    def lifetime(self) -> float:
        """How far ahead the price matters: a few opportunities at a high rate are soon spent."""
        if self.limit is None or self.problem.stop_at_horizon or self.problem.money.may_lose:
            return self.problem.horizon
        return min(self.problem.horizon, _out_of_reach(self.limit) / self.rate)

    def cumulant(self, theta: ndarray) -> ndarray:
        """log E exp(theta y) at the end of the lifetime."""
        mean, spread = self.arrival_jump
        jump = np.minimum(theta * mean + (theta * spread) ** 2 / 2, 500)  # the caps only keep exp from overflowing
        own_jump = np.minimum(theta * self.own_jump, 500)
        growth = (theta * self.volatility) ** 2 / 2 + self.rate * np.expm1(jump)
        return self.lifetime * (growth + self.own_jump_rate * np.expm1(own_jump)) + len(self.dates) * jump

    def reward(self, time: float | ndarray, nodes: ndarray) -> ndarray:
        return self.problem.money.as_gain(time, self._call(self.problem.reward, time, nodes))

    def otherwise(self, time: float, nodes: ndarray) -> ndarray:
        model = next(iter(self.problem.money.otherwise.functions), None)
        return (
            np.zeros_like(nodes)
            if model is None
            else self.problem.money.as_gain(time, self._call(model.values, time, nodes))
        )

    def _call(self, function: Any, time: float | ndarray, nodes: ndarray) -> ndarray:
        prices = self.x0 * np.exp(nodes + self.drift * time)
        values = call_checked(function, nodes.shape, np.full(len(nodes), time), prices[:, None]).astype(float)
        require(function, values, np.isfinite(values), "keep it finite")
        return values


def _out_of_reach(mean: float) -> float:
    """A Poisson count with this mean exceeds the result less than once in 1e9 times."""
    return mean + 6 * math.sqrt(mean) + 15


def _reach(model: GridModel, side: int, log_odds: float, power: float = 0.0) -> float:
    """How far y gets to one side, but for a chance of exp(-log_odds), by Chernoff's bound.

    Paths count in proportion to exp(power |y|): the far ones matter more if the reward grows there.
    """
    theta = np.geomspace(1e-2, 1e12, 600)
    growth = model.cumulant(side * (power + theta)) - model.cumulant(np.array(side * power))
    return float(np.min((np.maximum(growth, 0) + log_odds) / theta))


def log_price_grid(model: GridModel, resolution: float) -> tuple[ndarray, ndarray, float]:
    """The log prices to report, and the nodes in y that surround them at all times by a safe margin."""
    travel = model.drift * model.problem.horizon
    likely = {side: _reach(model, side, log_odds=7) for side in (-1, 1)}
    width = likely[-1] + likely[1]
    if width < 1e-9:  # nothing is random, so any range will do
        likely, width = {-1: 0.5, 1: 0.5}, 1.0
    _check_range(model, 2 * max(likely.values()) + abs(travel))

    shown, ends = {}, {}
    for side, distance in likely.items():
        places, horizon = side * distance * np.array([1.0, 2.0]), model.problem.horizon
        probes = np.abs([model.reward(0.0, places), model.reward(horizon, places), model.otherwise(horizon, places)])
        powers = [math.log(far / near) / distance for near, far in probes if far > near > 0]
        shown[side] = distance + max(side * travel, 0)
        ends[side] = distance + abs(travel) + _reach(model, side, log_odds=16, power=max(powers, default=0.0))
    _check_range(model, max(ends.values()) + abs(travel))

    spacing = max(width / 1_800, (ends[-1] + ends[1]) / 10_000) / resolution
    fixed_jump = abs(model.own_jump or (0.0 if model.arrival_jump[1] else model.arrival_jump[0]))
    if fixed_jump > spacing:  # let it land on a node
        spacing = fixed_jump / math.ceil(fixed_jump / spacing)
    nodes = spacing * np.arange(-math.ceil(ends[-1] / spacing), math.ceil(ends[1] / spacing) + 1)
    return np.linspace(-shown[-1], shown[1], SHOWN_PRICES), nodes, spacing


def _check_range(model: GridModel, log_range: float) -> None:
    if log_range > 300:
        raise ValueError(
            f"assets={model.problem.assets!r} can move by a factor exp({log_range:.3g}) within "
            f"horizon={model.problem.horizon}, too far for a grid: check that both use the same unit of time."
        )


def time_grid(model: GridModel, resolution: float) -> tuple[list[float], set[float]]:
    """All times, and those to report. Steps shrink towards both ends, where a kink in the reward is still sharp."""
    horizon = model.problem.horizon
    events = (model.rate + model.own_jump_rate) * horizon
    accurate = resolution * (200 + 60 * math.sqrt(events) + 2 * events)
    steps = math.ceil(max(accurate, np.pi / 2 * events))  # more than one event a step would not be stable
    times = (horizon * (1 - np.cos(np.linspace(0, np.pi, steps + 1))) / 2).tolist()
    shown = {0.0, horizon, *(model.dates or times[:: math.ceil(steps / SHOWN_TIMES)])}
    return sorted(shown.union(times)), shown
