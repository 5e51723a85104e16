"""Offers without assets, where the value of waiting solves an ordinary differential equation.

Let W_l(t) be the value of l units, in the money of that day. A buyer comes at the rate lambda, and is accepted if the
offer Z beats the asking price W_l - W_(l-1). With the discount r and the income c,

    -dW_l/dt = l c - r W_l + lambda E[max(Z - (W_l - W_(l-1)), 0)].

Dates add the same gain once each. The mean over Z is a quadrature: the offer's function gets evenly spread numbers in
place of random ones.
"""

import math

import numpy as np
from numpy import ndarray
from scipy import integrate, special, stats

from ..methods.policies import check_problem
from ..models.arrivals import Bermudan, Poisson
from ..models.calls import call_finite
from ..models.numpy_arrivals import VaryingPoisson
from ..problem import Problem
from .grid_model import SHOWN_TIMES

_DRAWS = 16  # an offer may use this many random numbers
_ENDLESS = 30  # once discount times time reaches this, no trace of a horizon is left


class _Evenly:
    """Stands in for `random`, with the midpoints of Sobol's cells."""

    def __init__(self, points: ndarray) -> None:
        self._points = points

    def uniform(self, columns: int | None = None) -> ndarray:
        draws, self._points = np.split(self._points, [columns or 1])
        if len(draws) < (columns or 1):
            raise ValueError(f"reward draws over {_DRAWS} numbers for an offer, too many for a grid: use solve.")
        return (draws.T if columns else draws[0]).copy()

    def normal(self, columns: int | None = None) -> ndarray:
        return special.ndtri(self.uniform(columns))


def solve_offers(problem: Problem, resolution: float) -> tuple[ndarray, ndarray, ndarray]:
    """Some times, W at those with shape (rights, times), and the value for each number of rights."""
    check_problem(problem, any_modes=True, endless=True)
    arrivals, units = problem.arrivals, np.arange(1, problem.rights + 1)
    if not isinstance(problem.arrival_model, Poisson | Bermudan) and not isinstance(arrivals, VaryingPoisson):
        raise ValueError(f"arrivals={arrivals!r} has a memory, which the grid for Offers has not: use solve.")
    if problem.opportunities:
        raise ValueError(f"opportunities={problem.opportunities} is not counted by the grid for Offers: use solve.")
    count = 2 ** round(15 + math.log2(resolution))
    points = stats.qmc.Sobol(_DRAWS, scramble=False).random(count).T.copy() + 0.5 / count
    end, dates = min(problem.horizon, _ENDLESS * problem.timescale), problem.arrival_model.dates_until(problem.horizon)

    def gain(time: float, waiting: ndarray) -> ndarray:
        function = problem.reward.function  # type: ignore[union-attr]
        offers = call_finite(function, (count,), np.full(count, time), np.empty((count, 0)), _Evenly(points))
        return np.array([np.maximum(offers - asked, 0).mean() for asked in np.diff(waiting, prepend=0)])

    def slope(time: float, waiting: ndarray) -> ndarray:
        rate = arrivals.rate if isinstance(arrivals, Poisson) else 0
        if isinstance(arrivals, VaryingPoisson):
            now = np.array([min(time, np.nextafter(end, 0))])
            rate = arrivals.max_rate * VaryingPoisson.chance(arrivals, now, np.empty((1, 0)))[0]
        return problem.discount * waiting - units * problem.money.forgone - (rate * gain(time, waiting) if rate else 0)

    unsold = problem.money.otherwise.evaluate(np.array([end]), np.empty((1, 0))).sum()
    times = np.unique([0, *dates, end]) if dates else np.linspace(0, end, 1 + SHOWN_TIMES)
    waiting = np.tile(units * float(unsold), (len(times), 1))
    floor = 1e-9 * (abs(unsold) + gain(end / 2, 0 * units)[0] + abs(problem.money.forgone) * problem.timescale) or 1e-30
    for i in reversed(range(1, len(times))):
        is_opportunity = times[i] in dates or (times[i] == end and problem.stop_at_horizon)
        start = waiting[i] + (gain(times[i], waiting[i]) if is_opportunity else 0)
        span, accuracy = (times[i], times[i - 1]), {"rtol": 1e-8 / resolution**2, "atol": floor}
        waiting[i - 1] = integrate.solve_ivp(slope, span, start, first_step=span[0] - span[1], **accuracy).y[:, -1]
    values = waiting[0] + (gain(0, waiting[0]) if problem.stop_at_start else 0)
    shown = slice(1 if problem.endless else None)
    return times[shown], waiting[shown].T, values
