"""What the three fits of arrivals take and return.

With the rate lambda, the log-likelihood of buyers at t_i is the sum of log lambda(t_i), less the integral of lambda
over the time in which the logs were open. That also holds if a log closes because of the buyers so far, as it does when
the last unit is sold. A period is the unit of time here, so that the user's unit cannot matter.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

_LEAST_COST = 4.0


class Buyers(NamedTuple):
    time: ndarray  # (rows,) from 0 to 1, in order within each period
    place: ndarray  # (rows,) the period of each
    opened: ndarray  # (periods,)
    closed: ndarray  # (periods,)
    horizon: float
    edges: ndarray  # the times at which a rate may change, from 0 to 1
    fastest: float  # the fastest decay that the times can show

    def watched(self, until: Any) -> ndarray:
        """Return for how long the logs were open up to each time, all periods together."""
        return _time_since(self.opened, until) - _time_since(self.closed, until)

    @property
    def cost(self) -> float:
        """What each parameter adds to the information criterion.

        Schwarz charges the log of the number of rows. On few rows that is too little: a fit may put its edges wherever
        chance has left a clump. The floor keeps that to one time in twenty or less.
        """
        return max(np.log(len(self.time)), _LEAST_COST)


class Best(NamedTuple):
    model: Any
    parameters: dict[str, tuple[float, float]]  # each with its standard error
    criterion: float  # the lower, the better
    expected: ndarray  # (rows,) the buyers expected in each row's log, up to that row
    totals: ndarray  # (periods,) the buyers expected in each whole log
    shares: ndarray  # (rows,) the share of all buyers that is expected up to each time


def _time_since(moments: ndarray, until: Any) -> ndarray:
    """Return the sum of max(until - moment, 0) over the moments."""
    moments = np.sort(moments)
    passed = np.searchsorted(moments, until)
    return passed * until - np.append(0, moments.cumsum())[passed]


def echoes(time: ndarray, place: ndarray, decay: float) -> ndarray:
    """Return for each row the sum of exp(-decay * age), over itself and the earlier rows of its period."""
    clock = decay * time + place * (decay * time.max(initial=0) + 50)  # no echo reaches the next period
    return np.exp(np.logaddexp.accumulate(clock) - clock)
