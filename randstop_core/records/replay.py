"""The recorded buyers as histories, over which `outcomes` and `compare` follow a policy."""

from typing import Any

import numpy as np
from numpy import ndarray

from ..models.arrivals import Hawkes
from ..problem import Problem
from ..simulation.questions import ask
from .likelihoods import echoes


def histories(records: Any, problem: Problem) -> tuple[Any, ndarray, ndarray]:
    """The offers in the order in which they came, the period of each, and what an unsold unit gains in each period."""
    time, place, arrivals = records.time, records.place, problem.arrivals
    for wrong, fault in [
        (problem.assets is not None, "assets are in the problem, but records hold no prices: pass assets=None"),
        (problem.horizon != records.horizon, f"horizon is {records.horizon:g} in the records: use it in the problem"),
        (problem.stop_at_start or problem.stop_at_horizon, "stop_at_start and stop_at_horizon are no recorded buyers"),
        (
            problem.reward_model.is_random == (records.offer is None),
            "Records with an offer need a reward that is Offers, and those without one need another reward",
        ),
        (len(problem.arrival_model.initial_intensities) > 1, "arrivals have an intensity that records do not show"),
        (
            problem.opportunities is not None and records.opened.any(),
            "opportunities counts the buyers from time 0, but a log opened later: select the periods with opened=0",
        ),
    ]:
        if wrong:
            raise ValueError(f"These records cannot be replayed. {fault}.")
    intensities = None
    if isinstance(arrivals, Hawkes):
        fading = (arrivals.initial - arrivals.baseline) * np.exp(-arrivals.decay * (time - records.opened[place]))
        intensities = arrivals.baseline + fading + arrivals.excitation * echoes(time, place, arrivals.decay)
    index = 1 + np.arange(len(time)) - np.searchsorted(place, place)
    given = {"index": index, "intensities": intensities, "reward": records.offer}
    ends = np.full(len(records.periods), problem.horizon)
    unsold = problem.money.otherwise.evaluate(ends, np.empty((len(ends), 0))).sum(axis=0) * problem.money.factor(ends)
    return ask(problem, time=time, **given).batch, place, unsold
