"""Lattices for one `GBM`, with its jumps."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy import ndarray
from scipy import sparse

from ...game import Game
from ...models.assets import GBM
from ...models.jumps import FixedJumpAtArrival, LognormalJumpAtArrival, PoissonJumps
from .amounts import Amounts
from .buyers import Buyers, out_of_reach
from .lattice import (
    SHOWN_PRICES,
    Average,
    SteadyLattice,
    TimedLattice,
    matrix_of,
    nodes_between,
    normal_rule,
    unchanged,
)

_SIDES = (-1, 1)  # below the start, and above it
_WIDEST = 300  # the log of the largest factor between a node's price and the start


@dataclass(frozen=True)
class Law:
    """How the log price moves: by a drift, a diffusion, jumps of its own, and a normal jump at each arrival."""

    x0: float
    drift: float
    volatility: float
    own_jump: float = 0.0
    own_jump_rate: float = 0.0
    arrival_jump: float = 0.0
    arrival_spread: float = 0.0

    @staticmethod
    def of(assets: GBM) -> "Law":
        x0, volatility, jumps = assets.x0[0], assets.volatility[0], assets.jumps
        drift = assets.drift[0] - volatility**2 / 2
        if isinstance(jumps, PoissonJumps):
            rate, size = np.asarray(jumps.rate).item(), np.asarray(jumps.size).item()
            return Law(x0, drift - rate * size, volatility, own_jump=math.log1p(size), own_jump_rate=rate)
        if isinstance(jumps, FixedJumpAtArrival):
            return Law(x0, drift, volatility, arrival_jump=math.log1p(np.asarray(jumps.size).item()))
        if isinstance(jumps, LognormalJumpAtArrival):
            spread = np.asarray(jumps.volatility).item()
            return Law(x0, drift, volatility, arrival_jump=-(spread**2) / 2, arrival_spread=spread)
        return Law(x0, drift, volatility)

    def cumulant(self, theta: ndarray, time: float, arrivals: float, dates: int = 0) -> ndarray:
        """log E exp(theta y), where y is the move of the log price in this time, but for the drift."""
        at_arrival = theta * self.arrival_jump + (theta * self.arrival_spread) ** 2 / 2
        at_arrival = np.minimum(at_arrival, 500)  # the caps only keep exp from overflowing
        own_jump = np.minimum(theta * self.own_jump, 500)
        by_time = (theta * self.volatility) ** 2 / 2 + self.own_jump_rate * np.expm1(own_jump)
        return time * by_time + arrivals * np.expm1(at_arrival) + dates * at_arrival


def _power(amounts: Amounts, x0: float, near: float, far: float) -> float:
    """As which power of the price, or of its inverse, the amounts grow from one log distance to a further one."""
    sizes = amounts.sizes(x0 * np.exp([[near], [far]]))
    growths = [math.log(there / here) for here, there in sizes if there > here > 0]
    return max(growths, default=0.0) / abs(far - near)


class DriftingLogPrices(TimedLattice):
    """The place is log(price / x0) - drift * time.

    The nodes move with the drift, so a diffusion is a plain Gaussian average, and zero volatility is exact.
    """

    def __init__(self, problem: Game, amounts: Amounts, buyers: Buyers, limit: int | None, resolution: float) -> None:
        self._problem = problem
        self._law = law = Law.of(problem.assets)
        self._buyers = buyers
        self._lifetime = _lifetime(problem, buyers, limit)
        self.diffuses = law.volatility > 0
        self.own_jump_rate = law.own_jump_rate

        likely = {side: self._reach(side, log_odds=7) for side in _SIDES}
        if sum(likely.values()) < 1e-9:  # nothing is random, so any range will do
            likely = dict.fromkeys(_SIDES, 0.5)
        travel = law.drift * problem.horizon
        self._check_range(2 * max(likely.values()) + abs(travel))
        lowest, highest = (side * likely[side] + side * max(side * travel, 0) for side in _SIDES)
        self.shown = law.x0 * np.exp(np.linspace(lowest, highest, SHOWN_PRICES))

        ends = {}  # they surround the shown prices at all times, by a safe margin
        for side, distance in likely.items():
            power = _power(amounts, law.x0, side * distance, 2 * side * distance)
            ends[side] = distance + abs(travel) + self._reach(side, log_odds=16, power=power)
        self._check_range(max(ends.values()) + abs(travel))

        spacing = max(sum(likely.values()) / 1_800, sum(ends.values()) / 10_000) / resolution
        fixed_jump = abs(law.own_jump or (0.0 if law.arrival_spread else law.arrival_jump))
        if fixed_jump > spacing:  # let it land on a node
            spacing = fixed_jump / math.ceil(fixed_jump / spacing)
        self._spacing = spacing
        self.nodes = nodes_between(-ends[-1], ends[1], spacing)
        self._own_jump = _normal_average(law.own_jump / spacing, 0.0)
        self._arrival_jump = _normal_average(law.arrival_jump / spacing, law.arrival_spread / spacing)

    def prices(self, time: float, places: ndarray) -> ndarray:
        return self._law.x0 * np.exp(places + self._law.drift * time)[:, None]

    def places(self, time: float, prices: ndarray) -> ndarray:
        return np.log(prices / self._law.x0) - self._law.drift * time

    def diffusion(self, start: float, length: float) -> Average:
        return _normal_average(0.0, self._law.volatility * math.sqrt(length) / self._spacing)

    def after_own_jump(self, values: ndarray) -> ndarray:
        return self._own_jump(values)

    def after_arrival_jump(self, values: ndarray) -> ndarray:
        return self._arrival_jump(values)

    def _reach(self, side: int, log_odds: float, power: float = 0.0) -> float:
        """How far the place gets to one side, but for a chance of exp(-log_odds), by Chernoff's bound.

        Paths count in proportion to exp(power * distance): the far ones matter more if the amounts grow there.
        """
        span = self._lifetime, self._buyers.count(self._lifetime), len(self._buyers.dates)
        theta = np.geomspace(1e-2, 1e12, 600)
        growth = self._law.cumulant(side * (power + theta), *span) - self._law.cumulant(np.array(side * power), *span)
        return float(np.min((np.maximum(growth, 0) + log_odds) / theta))

    def _check_range(self, log_range: float) -> None:
        if log_range > _WIDEST:
            raise ValueError(
                f"assets={self._problem.assets!r} can move by a factor exp({log_range:.3g}) within "
                f"horizon={self._problem.horizon}, too far for a grid: check that both use the same unit of time."
            )


def _lifetime(problem: Game, buyers: Buyers, limit: int | None) -> float:
    """How far ahead the price matters: a few opportunities at a high rate are soon spent."""
    money = problem.money
    if limit is None or problem.stop_at_horizon or money.otherwise.functions or money.income.functions:
        return problem.horizon
    return float(buyers.time_of(out_of_reach(limit)))


@lru_cache(maxsize=1)  # the two halves of a step are alike
def _normal_average(mean: float, spread: float) -> Average:
    """The mean of values after a normal move, which is given in nodes. Past the ends the values are flat.

    It is taken directly: an FFT would spread the rounding error of the largest value over all the others.
    """
    if mean == spread == 0:
        return unchanged
    shift = round(mean)
    rest = mean - shift
    if spread < 0.8:  # too narrow to sample the density: match its mean and variance on three nodes
        square = spread**2 + rest**2
        weights = np.array([(square - rest) / 2, 1 - square, (square + rest) / 2])
    else:
        offsets = np.arange(-math.ceil(7 * spread), math.ceil(7 * spread) + 1)
        weights = np.exp(-(((offsets - rest) / spread) ** 2) / 2)
        weights /= weights.sum()

    def average(values: ndarray) -> ndarray:
        rows = values.reshape(-1, values.shape[-1])
        first = shift - len(weights) // 2
        padded = np.arange(first, first + rows.shape[1] + len(weights) - 1)
        means = np.zeros(rows.shape)
        for row, mean in zip(rows, means, strict=True):
            if row.any():  # a holder with nothing left often has only zeros
                mean[:] = np.correlate(row.take(padded, mode="clip"), weights)
        return means.reshape(values.shape)

    return average


class StretchedLogPrices(SteadyLattice):
    """The log of price / x0 is scale * sinh(place).

    Without a horizon, prices that are very far off still count. The nodes are dense near the start, and sparse there.
    """

    def __init__(self, problem: Game, amounts: Amounts, buyers: Buyers, resolution: float) -> None:
        self._law = law = Law.of(problem.assets)
        self.diffuses = law.volatility > 0
        decay = {side: self._decay(side, problem.discount, buyers.mean_rate) for side in _SIDES}
        width = sum(5 / rate for rate in decay.values())
        if width < 1e-6:  # nothing moves, so any range will do
            width = 1.0
        likely = {side: max(5 / decay[side], width / 10) for side in _SIDES}

        ends = {}
        for side in _SIDES:
            power = _power(amounts, law.x0, 12 * side, 14 * side)
            margin = 16 / (decay[side] - power) if decay[side] > power else math.inf
            ends[side] = 1.5 * likely[side] + margin
            if ends[side] * max(power, 1) > _WIDEST:
                raise ValueError(
                    f"With assets={problem.assets!r} and discount={problem.discount}, prices count that are too far "
                    "off for a grid: check that both use the same unit of time, raise the discount, or pass a horizon."
                )
        self.shown = law.x0 * np.exp(np.linspace(-likely[-1], likely[1], SHOWN_PRICES))
        self._scale = width / 16
        low, high = (side * math.asinh(ends[side] / self._scale) for side in _SIDES)
        self.nodes = nodes_between(low, high, (high - low) / (3_000 * resolution))
        self._ratios = self.prices(0.0, self.nodes)[:, 0] / law.x0

    def prices(self, time: float, places: ndarray) -> ndarray:
        return self._law.x0 * np.exp(self._scale * np.sinh(places))[:, None]

    def places(self, time: float, prices: ndarray) -> ndarray:
        return np.arcsinh(np.log(prices / self._law.x0) / self._scale)

    def generator(self) -> sparse.csr_array:
        law = self._law
        own_jumps = self._after_jump(np.array([law.own_jump]), np.ones(1)) - sparse.identity(len(self.nodes))
        return sparse.csr_array(self._diffusion() + law.own_jump_rate * own_jumps)

    def arrival_jump(self) -> sparse.csr_array:
        law = self._law
        scores, weights = normal_rule(0.25, reach=6 if law.arrival_spread else 0)
        return self._after_jump(law.arrival_jump + law.arrival_spread * scores, weights)

    def _decay(self, side: int, discount: float, rate: float) -> float:
        """The discounted chance of getting a log distance d to this side falls as exp(-decay * d)."""
        theta = np.geomspace(1e-3, 1e9, 10_000)
        growth = side * theta * self._law.drift + self._law.cumulant(side * theta, 1.0, rate)
        return float(theta[growth < discount].max(initial=theta[0]))

    def _diffusion(self) -> sparse.csr_array:
        """Moves to either neighbour, at rates that give the price its mean and its variance. The ends stay put."""
        ratios, variance = self._ratios, self._law.volatility**2
        growth = self._law.drift + variance / 2
        rise = ratios[2:] / ratios[1:-1] - 1
        fall = 1 - ratios[:-2] / ratios[1:-1]
        variance = np.maximum(variance, np.maximum(growth * rise, -growth * fall))  # no rate may be negative
        up = (variance + growth * fall) / (rise * (rise + fall))
        down = (variance - growth * rise) / (fall * (rise + fall))
        rates = np.pad(np.column_stack([down, -up - down, up]), [(1, 1), (0, 0)])
        neighbours = np.arange(len(ratios))[:, None] + np.array([-1, 0, 1])
        return matrix_of(neighbours.clip(0, len(ratios) - 1), rates)

    def _after_jump(self, sizes: ndarray, chances: ndarray) -> sparse.csr_array:
        """The mean after a jump of the log price by one of these sizes, with straight lines between the nodes."""
        ratios = self._ratios
        landing = np.interp(np.outer(ratios, np.exp(sizes)), ratios, np.arange(len(ratios)))
        below = np.minimum(landing.astype(int), len(ratios) - 2)
        beyond = landing - below
        return matrix_of(np.hstack([below, below + 1]), np.hstack([chances * (1 - beyond), chances * beyond]))
