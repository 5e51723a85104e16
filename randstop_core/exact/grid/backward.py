"""With a horizon: from there back to the start.

Each step is half a diffusion, then the arrivals, jumps, income and discount, then half a diffusion. That is of second
order (Strang, 1968).
"""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from .cases import Cases
from .lattice import TimedLattice
from .model import Model
from .times import time_grid


def backward(model: Model) -> Iterator[tuple[float, ndarray]]:
    """Yield each time to report, the last first, with the gains from waiting then; shape (modes, nodes)."""
    problem, lattice = model.problem, model.lattice
    assert isinstance(lattice, TimedLattice)
    times, shown = time_grid(model, lattice)
    model.check_work(len(times))
    dates = model.buyers.dates
    opportunities = set(dates[: problem.opportunities])
    if problem.stop_at_horizon:
        opportunities.add(problem.horizon)  # with a date at the horizon, that is one opportunity
    gains = model.gains(np.array(sorted(opportunities))) if opportunities else None
    step_back = _Step(model, lattice, times)

    waiting = model.leftover()[:, None].repeat(model.layers, axis=1)
    for i in reversed(range(len(times))):
        time = float(times[i])
        if time in shown:
            yield time, waiting[:, -1]
        if gains and time in opportunities:
            waiting = gains.at(time).best(model.modes, waiting)
        if time in dates:
            waiting = lattice.after_arrival_jump(waiting)
        if i > 0:
            waiting = step_back(waiting, times[i - 1], time)


class _Step:
    """From the values of waiting at the end of a step to those at its start."""

    def __init__(self, model: Model, lattice: TimedLattice, times: ndarray) -> None:
        self._model = model
        self._lattice = lattice
        self._gains = model.gains(times) if model.buyers.total else None
        self._incomes = model.incomes(times) if model.money.income.functions else None

    def __call__(self, waiting: ndarray, start: float, end: float) -> ndarray:
        half = (end - start) / 2
        waiting = self._lattice.diffusion(start + half, half)(waiting)
        waiting = self._with_events(waiting, start, end)
        return self._lattice.diffusion(start, half)(waiting)

    def _with_events(self, waiting: ndarray, start: float, end: float) -> ndarray:
        """All but the diffusion, with the amounts as they are in the middle of the step."""
        model, lattice = self._model, self._lattice
        length = end - start
        middle = start + length / 2
        arrivals = model.buyers.count(end) - model.buyers.count(start)
        own_jumps = length * lattice.own_jump_rate
        leaving = arrivals + own_jumps + length * model.money.discount
        gains = self._gains.at(middle) if self._gains and arrivals else None
        income = model.income_at(self._incomes, middle)[:, None] if self._incomes else None

        def change(values: ndarray) -> ndarray:
            total = -leaving * values
            if gains:
                total += arrivals * self._before_arrival(values, gains)
            if own_jumps:
                total += own_jumps * lattice.after_own_jump(values)
            if income is not None:
                total += length * income
            return total

        stage = waiting
        for fraction in (1 / 3, 1 / 2, 1):  # Runge-Kutta in Horner's form: third order where no decision changes
            stage = waiting + fraction * change(stage)
        return stage

    def _before_arrival(self, waiting: ndarray, gains: Cases) -> ndarray:
        modes = self._model.modes
        if self._model.limit is None:
            values = gains.best(modes, waiting)
        else:  # the arrival uses an opportunity, if one is left
            values = np.concatenate([waiting[:, :1], gains.best(modes, waiting[:, :-1])], axis=1)
        return self._lattice.after_arrival_jump(values)
