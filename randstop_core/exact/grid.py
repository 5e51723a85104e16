"""One asset without Monte Carlo: Bellman's principle on a grid of log prices.

Let C(t, x) be the value of waiting and Z(t, x) the reward, both discounted to time zero. Between arrivals C follows
the price's own generator L. Poisson arrivals at the rate lambda bring a jump J, if any, and then a choice:

    -dC/dt = L C + lambda (E[max(Z, C)(t, x J)] - C).

With K opportunities there is one such equation for each number k still to come, and the maximum is with C_{k - 1}.
With several rights there is one for each number l left, and a sale is worth Z plus the C for l - 1.
Bermudan dates apply the same choice once each, in place of the last term.

Each step back in time is half a diffusion, then the jumps and arrivals, then half a diffusion, which is of second
order. The grid moves with the drift, so a diffusion is a plain Gaussian average and zero volatility is exact. The
averages are taken directly: an FFT would spread the rounding error of the largest reward over all the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy import ndarray

from .. import checks
from ..problem import Problem
from ..simulation.batches import probe
from .grid_model import GridModel, log_price_grid, time_grid
from .grid_reward import Cells, price_jumps, sell_or, time_jumps
from .offers import solve_offers

MAX_WORK = 1_000_000_000  # time steps x nodes x counts of opportunities and rights left: a minute or two
_LARGE_ERROR = 0.01  # of the value


@dataclass(frozen=True, eq=False)
class GridSolution:
    """The value of a one-asset problem, and the optimal decision at each time and price.

    Each value is in the money of its own time. The arrays describe a decision with all rights left. With `Offers`,
    there are no prices, and the boundary is the asking price. With Poisson arrivals
    and K opportunities, it has all K still ahead of it: for the i-th arrival, solve with ``opportunities=K - i``.

    Attributes
    ----------
    value
        The optimal value at time zero.
    error
        How far it moves when the resolution is halved. The true error is usually smaller.
    times : (m,)
        From zero to the horizon. For Bermudan arrivals, those two and the dates.
    prices : (n,)
        Evenly spaced in their logarithm, over the range that the price is likely to visit.
    continuation : (m, n)
        C, the value of waiting.
    surface : (m, n)
        Y, the larger of C and the value of selling. It is optimal to sell where it exceeds C.
    boundary : (m,)
        The price at which the decision changes: the nearest to ``x0`` if there are several, and NaN if the decision
        is the same at all of ``prices``.
    values : (rights,)
    boundaries : (rights, m)
        The value and the boundary with 1, 2, ... rights left.
    """

    value: float
    times: ndarray = field(repr=False)
    prices: ndarray = field(repr=False)
    continuation: ndarray = field(repr=False)
    surface: ndarray = field(repr=False)
    boundary: ndarray = field(repr=False)
    values: ndarray | None = field(default=None, repr=False)
    boundaries: ndarray | None = field(default=None, repr=False)
    error: float | None = None


def solve_grid(problem: Problem, *, resolution: float = 1.0) -> GridSolution:
    """Solve a problem with one ``GBM`` asset and ``Poisson`` or ``Bermudan`` arrivals, or with ``Offers`` alone.

    ``resolution`` multiplies the numbers of time steps and of nodes. Doubling it divides the error by about four.
    An error of over 1% is logged.
    """
    checks.instance("problem", problem, Problem, "Problem(...)")
    if callable(problem.income):
        raise ValueError("income is a function, which the grid cannot take: use solve.")
    resolution = checks.number("resolution", resolution, at_least=0.25, at_most=100)
    if problem.assets is None and problem.reward_model.is_random:
        return _for_offers(problem, resolution)
    model = GridModel.of(problem)
    if model.may_jump or callable(problem.otherwise):  # a function of the user's
        probe(problem)
    fine = _solve(model, resolution, report=True)
    error = abs(fine.value - _solve(model, resolution / 2, report=False).value)
    if error > _LARGE_ERROR * abs(fine.value) + 1e-9 * np.abs(fine.surface[0]).max():
        checks.log.warning(
            f"solve_grid's value {fine.value:.4g} may be {error:.2g} off: raise resolution={resolution:g}."
        )
    elif fine.value == 0 and model.may_jump and (model.rate or model.dates):
        checks.log.warning(
            f"solve_grid found no reward above 0. If it pays in a narrow range, raise resolution={resolution:g}."
        )
    return replace(fine, error=error)


def _for_offers(problem: Problem, resolution: float) -> GridSolution:
    times, waiting, values = solve_offers(problem, resolution)
    error, asked = abs(values[-1] - solve_offers(problem, resolution / 2)[2][-1]), np.diff(waiting, axis=0, prepend=0)
    alone = waiting[-1][:, None]
    return GridSolution(float(values[-1]), times, np.empty(0), alone, alone, asked[-1], values, asked, float(error))


def _solve(model: GridModel, resolution: float, report: bool) -> GridSolution:
    """`waiting` has shape (opportunities left, rights left, nodes). Without a limit, the first has one entry."""
    problem = model.problem
    shown, nodes, spacing = log_price_grid(model, resolution)
    times, shown_times = time_grid(model, resolution)
    if model.rate and model.may_jump:
        times = sorted({*times, *time_jumps(model, shown[::20])})
    if len(times) * len(nodes) * model.rows * problem.rights > MAX_WORK:
        raise ValueError(
            f"opportunities={problem.opportunities} and rights={problem.rights} at resolution={resolution} take "
            f"{len(times):,} steps of {model.rows * problem.rights * len(nodes):,} nodes, over the limit of "
            f"{MAX_WORK:,} in all: lower the resolution or the rate, or use solve."
        )
    arrival_jump = _average(*model.arrival_jump, spacing)
    own_jump = _average(model.own_jump, 0.0, spacing)
    jumps = None
    if model.volatility > 0 and model.may_jump:
        jumps = price_jumps(model, model.reward, model.dates or times, nodes)

    def reward_at(time: float) -> Cells:
        return Cells(partial(model.reward, time), nodes, None if jumps is None else jumps - model.drift * time)

    def choose(waiting: ndarray, reward: Cells) -> ndarray:
        """The value just before an arrival. With a limit, row k has k opportunities left, and the arrival uses one."""
        if model.limit is not None:
            return arrival_jump(np.vstack([waiting[:1], reward.sell_or(waiting[:-1])]))
        return arrival_jump(reward.sell_or(waiting))

    def step_back(waiting: ndarray, start: float, end: float) -> ndarray:
        diffuse = _average(0.0, model.volatility * math.sqrt((end - start) / 2), spacing)
        waiting = stage = diffuse(waiting)
        reward = reward_at((start + end) / 2) if model.rate else None
        for fraction in (1 / 3, 1 / 2, 1):  # Runge-Kutta in Horner's form: third order where no decision changes
            slope = model.rate * (choose(stage, reward) - stage) if reward else 0.0
            if model.own_jump_rate:
                slope = slope + model.own_jump_rate * (own_jump(stage) - stage)
            stage = waiting + fraction * (end - start) * slope
        return diffuse(stage)

    unsold = np.outer(np.arange(1, problem.rights + 1), _otherwise(model, nodes))
    waiting = np.tile(unsold, (model.rows, 1, 1))
    date_number = {date: number for number, date in enumerate(model.dates, start=1)}
    slices = []
    for i, time in reversed(list(enumerate(times))):
        if report and time in shown_times:
            slices.append(_slice(model, time, nodes, waiting[-1], shown))
        usable = time in date_number and date_number[time] <= (problem.opportunities or math.inf)
        if usable or (time == problem.horizon and problem.stop_at_horizon):  # a date at the horizon is one opportunity
            waiting = reward_at(time).sell_or(waiting)
        if time in date_number:
            waiting = arrival_jump(waiting)
        if i:
            waiting = step_back(waiting, times[i - 1], time)

    values = np.array([np.interp(0.0, nodes, row) for row in waiting[-1]])
    if problem.stop_at_start:
        values = sell_or(model.reward(0.0, np.zeros(1)), values[:, None])[:, 0]
    values = problem.money.of_the_day(0.0, values, problem.money.steady_income[1:])
    continuation, surface, edges = [np.array(part[::-1]) for part in zip(*slices, strict=True)] or np.zeros((3, 1, 1))
    prices = model.x0 * np.exp(shown)
    return GridSolution(
        float(values[-1]), np.array(sorted(shown_times)), prices, continuation, surface, edges[:, -1], values, edges.T
    )


def _otherwise(model: GridModel, nodes: ndarray) -> ndarray:
    horizon, jumps = model.problem.horizon, None
    if model.volatility > 0 and model.problem.otherwise is not None:
        jumps = price_jumps(model, model.otherwise, [horizon], nodes) - model.drift * horizon
    return Cells(partial(model.otherwise, horizon), nodes, jumps).means()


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
        index = np.arange(values.shape[-1] + len(weights) - 1) + shift - len(weights) // 2
        rows = values.reshape(-1, values.shape[-1])
        return np.array([np.correlate(row.take(index, mode="clip"), weights) for row in rows]).reshape(values.shape)

    return average


def _slice(
    model: GridModel, time: float, nodes: ndarray, waiting: ndarray, shown: ndarray
) -> tuple[ndarray, ndarray, list[float]]:
    """The continuation value and the value at the reported prices, and each boundary, at one time."""
    waiting = np.maximum(waiting, 0) if model.problem.otherwise is None else waiting  # against rounding
    shown_nodes = shown - model.drift * time
    continuation = np.array([np.interp(shown_nodes, nodes, row) for row in waiting])
    surface = sell_or(model.reward(time, shown_nodes), continuation)

    inside = (nodes >= shown_nodes[0]) & (nodes <= shown_nodes[-1])
    nodes, waiting = nodes[inside], waiting[:, inside]
    reward, boundaries = model.reward(time, nodes), []
    for least in np.diff(waiting, axis=0, prepend=0) + 1e-7 * np.abs(waiting):  # a tie is no sale
        edges = [
            _crossing(partial(model.reward, time), nodes[i : i + 2], reward[i : i + 2], least[i : i + 2])
            for i in np.flatnonzero(np.diff(reward > least))
        ]
        boundaries.append(model.x0 * math.exp(min(np.add(edges, model.drift * time), key=abs, default=math.nan)))
    in_money = partial(model.problem.money.of_the_day, time, forgone=model.problem.money.steady_income[-1])
    return in_money(continuation[-1]), in_money(surface[-1]), boundaries


def _crossing(function: Callable[[ndarray], ndarray], ends: ndarray, reward: ndarray, least: ndarray) -> float:
    """Where the reward passes the least that is accepted, between two nodes."""
    points, gain = ends, reward - least
    if not reward.all():  # the strike lies between them, and a straight line would cut that corner
        points = np.linspace(ends[0], ends[1], 129)
        gain = np.concatenate([reward[:1], function(points[1:-1]), reward[1:]]) - np.interp(points, ends, least)
    i = np.diff(gain > 0).argmax()
    return float(points[i] + (points[i + 1] - points[i]) * gain[i] / (gain[i] - gain[i + 1]))
