"""When buyers come: on dates, or at a rate that is known in advance."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray

from ...game import Game
from ...models.arrivals import Bermudan, Poisson
from ...models.numpy_arrivals import SteppedPoisson, VaryingPoisson
from .changes import jumps_of

_LOOKS_PER_CANDIDATE = 1_024  # so a rush that falls between two looks brings under a thousandth of a buyer
_FEWEST_LOOKS, _MOST_LOOKS = 2**19, 2**22
_ENDLESS = 30  # once discount times time reaches this, no trace of later times is left


@dataclass(frozen=True, eq=False)
class Buyers:
    """The mean number of Poisson arrivals up to each of `times`, with straight lines in between; or else `dates`.

    The rate jumps at `breaks`.
    """

    times: ndarray
    counts: ndarray
    breaks: ndarray = field(default_factory=lambda: np.empty(0))
    dates: tuple[float, ...] = ()

    @staticmethod
    def of(problem: Game, resolution: float) -> "Buyers":
        arrivals = problem.arrivals
        end = _ENDLESS * problem.timescale if problem.endless else problem.horizon
        ends = np.array([0, end])
        if isinstance(arrivals, Poisson) and arrivals is problem.arrival_model:
            return Buyers(ends, arrivals.rate * ends)
        if isinstance(arrivals, Bermudan) and arrivals is problem.arrival_model:
            return Buyers(ends, np.zeros(2), dates=arrivals.dates_until(end))
        if _arrives_as(SteppedPoisson, arrivals):
            breaks = np.array([edge for edge in arrivals.rate.edges[1:-1] if 0 < edge < end])
            times = np.union1d(ends, breaks)
            buyers = Buyers(times, arrivals.mean_count(times), breaks)
        elif _arrives_as(VaryingPoisson, arrivals):
            buyers = _scanned(arrivals, end, resolution)
        else:
            raise ValueError(
                f"arrivals={arrivals!r} cannot go on a grid (only Poisson, VaryingPoisson and Bermudan can): use solve."
            )
        if problem.endless and not np.allclose(buyers.counts, buyers.mean_rate * buyers.times, rtol=1e-8, atol=0):
            raise ValueError(
                f"arrivals={arrivals!r} depends on the clock, which horizon=inf does not allow: pass an end."
            )
        return buyers

    @property
    def total(self) -> float:
        return float(self.counts[-1])

    @property
    def mean_rate(self) -> float:
        return self.total / self.times[-1]

    def count(self, time: Any) -> Any:
        """The mean number of Poisson arrivals up to this time."""
        return np.interp(time, self.times, self.counts)

    def time_of(self, count: Any) -> Any:
        """When that mean reaches this number, or the horizon if it never does."""
        return np.interp(count, self.counts, self.times)


def out_of_reach(mean: float) -> float:
    """A Poisson count with this mean exceeds the result less than once in 1e9 times."""
    return mean + 6 * math.sqrt(mean) + 15


def _arrives_as(kind: type, arrivals: Any) -> bool:
    """A subclass with methods of its own may mean anything."""
    return isinstance(arrivals, kind) and all(
        getattr(type(arrivals), method) is getattr(kind, method) for method in ("next_time", "chance")
    )


def _scanned(arrivals: VaryingPoisson, end: float, resolution: float) -> Buyers:
    """Add up a rate from looks that are far denser than the candidates of a simulation."""

    def rates(times: ndarray) -> ndarray:
        return arrivals.max_rate * arrivals.chance(times, np.empty((len(times), 0)))[None]

    looks = np.clip(_LOOKS_PER_CANDIDATE * arrivals.max_rate * end, _FEWEST_LOOKS, _MOST_LOOKS)
    looks = round(looks * min(resolution, 2))
    times = np.linspace(0, np.nextafter(end, 0), looks)  # the function need not know the horizon itself
    breaks = np.sort(jumps_of(rates, times, rates(times)))
    times = np.insert(times, np.searchsorted(times, breaks), breaks)
    times[-1] = end
    lengths = np.diff(times)
    counts = np.cumsum(lengths * rates(times[:-1] + lengths / 2)[0])
    return Buyers(times, np.append(0, counts), breaks)
