"""One asset without Monte Carlo: Bellman's principle on a grid of log prices.

Let C(t, x) be the value of waiting and Z(t, x) the reward, both discounted to time zero. Between arrivals C follows
the price's own generator L. Poisson arrivals at the rate lambda bring a jump J, if any, and then a choice:

    -dC/dt = L C + lambda (E[max(Z, C)(t, x J)] - C).

With K opportunities there is one such equation for each number k still to come, and the maximum is with C_{k - 1}.
Bermudan dates apply the same choice once each, in place of the last term.

Each step back in time is half a diffusion, then the jumps and arrivals, then half a diffusion, which is of second
order. The grid moves with the drift, so a diffusion is a plain Gaussian average and zero volatility is exact. The
averages are taken directly: an FFT would spread the rounding error of the largest reward over all the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy import ndarray

from .. import checks
from ..models.arrivals import Bermudan, Poisson
from ..models.assets import GBM
from ..models.jumps import FixedJumpAtArrival, LognormalJumpAtArrival, PoissonJumps
from ..models.own import RewardFunction, call_checked, require
from ..problem import Problem

MAX_WORK = 1_000_000_000  # time steps x nodes x counts of opportunities left: a minute or two
SHOWN_TIMES, SHOWN_PRICES = 200, 801


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The value of a one-asset problem, and the optimal decision at each time and price.

    All values are discounted to time zero. With Poisson arrivals and K opportunities, the arrays describe a decision
    that has all K still ahead of it: for the i-th arrival, solve with ``opportunities=K - i``.

    Attributes
    ----------
    value
        The optimal value at time zero.
    times : (m,)
        From zero to the horizon. For Bermudan arrivals, those two and the dates.
    prices : (n,)
        Evenly spaced in their logarithm, over the range that the price is likely to visit.
    continuation : (m, n)
        C, the value of waiting.
    surface : (m, n)
        Y, the larger of the reward and C. It is optimal to stop where it exceeds C.
    boundary : (m,)
        The price at which the decision changes: the nearest to ``x0`` if there are several, and NaN if the decision
        is the same at all of ``prices``.
    """

    value: float
    times: ndarray = field(repr=False)
    prices: ndarray = field(repr=False)
    continuation: ndarray = field(repr=False)
    surface: ndarray = field(repr=False)
    boundary: ndarray = field(repr=False)


def solve_grid(problem: Problem, *, resolution: float = 1.0) -> GridSolution:
    """Solve a problem with one ``GBM`` asset and ``Poisson`` or ``Bermudan`` arrivals, for any reward.

    ``resolution`` multiplies the numbers of time steps and of nodes. Doubling it divides the error by about four,
    or by two if the reward is discontinuous, so the change in value shows how far to trust it.
    """
    model = _Model.of(problem)
    resolution = checks.number("resolution", resolution, at_least=0.25, at_most=100)
    shown, nodes, spacing = _log_price_grid(model, resolution)
    times, shown_times = _time_grid(model, resolution)
    if len(times) * len(nodes) * model.rows > MAX_WORK:
        raise ValueError(
            f"opportunities={problem.opportunities} at resolution={resolution} takes {len(times):,} steps of "
            f"{model.rows * len(nodes):,} nodes, over the limit of {MAX_WORK:,} in all: lower the resolution or the "
            "rate, or use solve."
        )

    arrival_jump = _average(*model.arrival_jump, spacing)
    own_jump = _average(model.own_jump, 0.0, spacing)
    limited = model.limit is not None

    def choose(waiting: ndarray, reward: ndarray) -> ndarray:
        """The value just before an arrival. With a limit, row k has k opportunities left, and the arrival uses one."""
        if limited:
            return arrival_jump(np.vstack([waiting[:1], np.maximum(reward, waiting[:-1])]))
        return arrival_jump(np.maximum(reward, waiting))

    def step_back(waiting: ndarray, start: float, end: float) -> ndarray:
        diffuse = _average(0.0, model.volatility * math.sqrt((end - start) / 2), spacing)
        waiting = stage = diffuse(waiting)
        reward = model.reward((start + end) / 2, nodes) if model.rate else np.zeros_like(nodes)
        for fraction in (1 / 3, 1 / 2, 1):  # Runge-Kutta in Horner's form: third order where no decision changes
            slope = model.rate * (choose(stage, reward) - stage) if model.rate else 0.0
            if model.own_jump_rate:
                slope = slope + model.own_jump_rate * (own_jump(stage) - stage)
            stage = waiting + fraction * (end - start) * slope
        return diffuse(stage)

    last = model.reward(problem.horizon, nodes) if problem.stop_at_horizon else np.zeros_like(nodes)
    waiting = np.tile(last, (model.rows, 1))
    date_number = {date: number for number, date in enumerate(model.dates, start=1)}
    slices = []
    for i, time in reversed(list(enumerate(times))):
        if time in shown_times:
            ahead = waiting[-1] if time < problem.horizon else np.zeros_like(nodes)
            slices.append(_slice(model, time, nodes, ahead, shown))
        if time in date_number:
            usable = problem.opportunities is None or date_number[time] <= problem.opportunities
            waiting = choose(waiting, model.reward(time, nodes)) if usable else arrival_jump(waiting)
        if i:
            waiting = step_back(waiting, times[i - 1], time)

    value = float(np.interp(0.0, nodes, waiting[-1]))
    if problem.stop_at_start:
        value = max(value, float(model.reward(0.0, np.zeros(1))[0]))
    continuation, surface, boundary = (np.array(column[::-1]) for column in zip(*slices, strict=True))
    return GridSolution(value, np.array(sorted(shown_times)), model.x0 * np.exp(shown), continuation, surface, boundary)


@dataclass(frozen=True)
class _Model:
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
    def of(problem: Problem) -> "_Model":
        checks.instance("problem", problem, Problem, "Problem(...)")
        assets, arrivals = problem.assets, problem.arrivals
        if not isinstance(assets, GBM) or len(assets.x0) != 1:
            raise ValueError(f"assets={assets!r} cannot go on a grid, which needs a GBM with one asset: use solve.")
        if not isinstance(arrivals, Poisson | Bermudan):
            raise ValueError(f"arrivals={arrivals!r} cannot go on a grid, which needs Poisson or Bermudan: use solve.")
        rate = arrivals.rate if isinstance(arrivals, Poisson) else 0.0
        dates = (*arrivals.dates[:-1], arrivals.last_time(problem.horizon)) if isinstance(arrivals, Bermudan) else ()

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
        return _Model(
            problem, assets.x0[0], drift, volatility, rate, dates, limit, arrival_jump, own_jump, own_jump_rate
        )

    @property
    def rows(self) -> int:
        return 1 if self.limit is None else self.limit + 1

    @property
    def lifetime(self) -> float:
        """How far ahead the price matters: a few opportunities at a high rate are soon spent."""
        if self.limit is None or self.problem.stop_at_horizon:
            return self.problem.horizon
        return min(self.problem.horizon, _out_of_reach(self.limit) / self.rate)

    def cumulant(self, theta: ndarray) -> ndarray:
        """log E exp(theta y) at the end of the lifetime."""
        mean, spread = self.arrival_jump
        jump = np.minimum(theta * mean + (theta * spread) ** 2 / 2, 500)  # the caps only keep exp from overflowing
        own_jump = np.minimum(theta * self.own_jump, 500)
        growth = (theta * self.volatility) ** 2 / 2 + self.rate * np.expm1(jump)
        return self.lifetime * (growth + self.own_jump_rate * np.expm1(own_jump)) + len(self.dates) * jump

    def reward(self, time: float, nodes: ndarray) -> ndarray:
        function, prices = cast(RewardFunction, self.problem.reward), self.x0 * np.exp(nodes + self.drift * time)
        values = call_checked(function, nodes.shape, np.full(len(nodes), time), prices[:, None]).astype(float)
        require(function, values, (values >= 0) & (values < math.inf), "a reward is finite, and never negative")
        return values


def _out_of_reach(mean: float) -> float:
    """A Poisson count with this mean exceeds the result less than once in 1e9 times."""
    return mean + 6 * math.sqrt(mean) + 15


def _reach(model: _Model, side: int, log_odds: float, power: float = 0.0) -> float:
    """How far y gets to one side, but for a chance of exp(-log_odds), by Chernoff's bound.

    Paths count in proportion to exp(power |y|): the far ones matter more if the reward grows there.
    """
    theta = np.geomspace(1e-2, 1e12, 600)
    growth = model.cumulant(side * (power + theta)) - model.cumulant(np.array(side * power))
    return float(np.min((np.maximum(growth, 0) + log_odds) / theta))


def _log_price_grid(model: _Model, resolution: float) -> tuple[ndarray, ndarray, float]:
    """The log prices to report, and the nodes in y that surround them at all times by a safe margin."""
    travel = model.drift * model.problem.horizon
    likely = {side: _reach(model, side, log_odds=7) for side in (-1, 1)}
    width = likely[-1] + likely[1]
    if width < 1e-9:  # nothing is random, so any range will do
        likely, width = {-1: 0.5, 1: 0.5}, 1.0
    _check_range(model, 2 * max(likely.values()) + abs(travel))

    shown, ends = {}, {}
    for side, distance in likely.items():
        probes = [model.reward(time, side * distance * np.array([1.0, 2.0])) for time in (0.0, model.problem.horizon)]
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


def _check_range(model: _Model, log_range: float) -> None:
    if log_range > 300:
        raise ValueError(
            f"assets={model.problem.assets!r} can move by a factor exp({log_range:.3g}) within "
            f"horizon={model.problem.horizon}, too far for a grid: check that both use the same unit of time."
        )


def _time_grid(model: _Model, resolution: float) -> tuple[list[float], set[float]]:
    """All times, and those to report. Steps shrink towards both ends, where a kink in the reward is still sharp."""
    horizon = model.problem.horizon
    events = (model.rate + model.own_jump_rate) * horizon
    accurate = resolution * (200 + 60 * math.sqrt(events) + 2 * events)
    steps = math.ceil(max(accurate, np.pi / 2 * events))  # more than one event a step would not be stable
    times = (horizon * (1 - np.cos(np.linspace(0, np.pi, steps + 1))) / 2).tolist()
    shown = {0.0, horizon, *(model.dates or times[:: math.ceil(steps / SHOWN_TIMES)])}
    return sorted(shown.union(times)), shown


def _average(mean: float, spread: float, spacing: float) -> Callable[[ndarray], ndarray]:
    """The map from rows of values f(y) on the nodes to E f(y + mean + spread * normal). Past the ends f is flat."""
    if mean == spread == 0:
        return lambda values: values
    shift = round(mean / spacing)
    rest, spread = mean / spacing - shift, spread / spacing
    if spread < 0.8:  # too narrow to sample the density: match its mean and variance on three nodes
        square = spread**2 + rest**2
        weights = np.array([(square - rest) / 2, 1 - square, (square + rest) / 2])
    else:
        offsets = np.arange(-math.ceil(7 * spread), math.ceil(7 * spread) + 1)
        weights = np.exp(-(((offsets - rest) / spread) ** 2) / 2)
        weights /= weights.sum()

    def average(values: ndarray) -> ndarray:
        index = np.arange(values.shape[1] + len(weights) - 1) + shift - len(weights) // 2
        return np.array([np.correlate(row.take(index, mode="clip"), weights) for row in values])

    return average


def _slice(
    model: _Model, time: float, nodes: ndarray, waiting: ndarray, shown: ndarray
) -> tuple[ndarray, ndarray, float]:
    """The continuation value and the value at the reported prices, and the boundary, at one time."""
    shown_nodes = shown - model.drift * time
    continuation = np.maximum(np.interp(shown_nodes, nodes, waiting), 0)
    surface = np.maximum(continuation, model.reward(time, shown_nodes))

    inside = (nodes >= shown_nodes[0]) & (nodes <= shown_nodes[-1])
    log_prices = nodes[inside] + model.drift * time
    gain = model.reward(time, nodes[inside]) - np.maximum(waiting[inside], 0) * (1 + 1e-7)  # a tie is no stop
    i = np.flatnonzero(np.diff(gain > 0))
    edges = log_prices[i] + (log_prices[i + 1] - log_prices[i]) * gain[i] / (gain[i] - gain[i + 1])
    return continuation, surface, model.x0 * math.exp(min(edges, key=abs, default=math.nan))
