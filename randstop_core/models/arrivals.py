"""When buyers come. Every process is simulated exactly, with no time grid.

A process proposes the time of its next candidate. Once the prices have reached that time it may still reject the
candidate, which is thinning (Lewis and Shedler, 1979).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine import arrival_kernels
from ..engine.indexing import look_up
from ..engine.paths import ARRIVAL, JUMP, Paths
from ..engine.random import THINNING
from .assets import GBM, Assets
from .standings import Feature, Reach

SAME_TIME = 2 * checks.SINGLE_ROUNDING  # relative: 0.1 * 3 and float32(0.3) are both the horizon 0.3
_SAME_DATE = 1e-9


class Arrivals(ABC):
    """What the engine asks of an arrival process."""

    @abstractmethod
    def propose(self, batch: Paths, horizon: float) -> None:
        """Write ``batch.next_time`` and ``batch.event``, and bring ``batch.memory`` up to that event."""

    def confirm(self, batch: Paths, assets: Assets) -> None:  # noqa: B027
        """Reject candidates in view of the prices."""

    def check(self, assets: Assets, horizon: float) -> None:  # noqa: B027
        """Raise if the process does not go with these."""

    @property
    def initial_intensities(self) -> tuple[float, ...]:
        """The part of the state that a seller should watch besides time and prices (the paper's Theta)."""
        return ()

    @property
    def initial_memory(self) -> tuple[float, ...]:
        """The intensities, then any bookkeeping."""
        return self.initial_intensities

    def memory_at(self, time: ndarray, intensities: ndarray) -> ndarray:
        """The memory just after arrivals at these times, of shape (paths, rows)."""
        return intensities

    def exact_time(self, horizon: float, batch: Paths) -> ndarray:
        """The time of each path's event, in double precision."""
        return np.where(batch.time >= float32(horizon), horizon, batch.time.astype(float))

    def dates_until(self, horizon: float) -> tuple[float, ...]:
        """The only times at which a candidate can come, if they are fixed."""
        return ()

    @property
    def price_floor(self) -> float:
        return 0.0

    def features(self, batch: Paths, reach: Reach) -> Iterator[Feature]:
        """For a regression: what the prices tell about later buyers."""
        return iter(())

    def ties_at(self, horizon: float, assets: Assets) -> bool:
        return False

    def mean_count(self, horizon: float) -> float | None:
        """The expected number of arrivals up to the horizon, if it is known exactly."""
        return None

    def mean_candidates(self, horizon: float) -> float | None:
        """Roughly the expected number of events to simulate, if it is known."""
        return self.mean_count(horizon)

    def growth_of_count(self, assets: Assets, factor: float) -> float:
        """The rate at which the mean of factor ** (the number of jumps at arrivals so far) grows in the long run."""
        return (factor - 1) * (self.mean_count(1.0) or 0)


def refuse_endless(arrivals: Arrivals, horizon: float) -> None:
    if horizon == math.inf:
        raise ValueError(f"arrivals={arrivals!r} depends on the clock, which horizon=inf does not allow: pass an end.")


def propose_at_rate(batch: Paths, rate: float) -> None:
    arrival_kernels.next_poisson(
        batch.key0, batch.key1, batch.path, batch.step, batch.time, batch.next_time, float32(rate)
    )
    batch.event.fill(ARRIVAL | JUMP)


def rounded_below(times: ndarray, deadline: float) -> ndarray:
    """Times in single precision. One that is before the deadline stays before it."""
    return np.where(times < deadline, np.minimum(times, np.nextafter(float32(deadline), float32(0))), times).astype(
        float32
    )


def reject(batch: Paths, rejected: ndarray) -> None:
    """A rejected candidate is no arrival, and brings no jump."""
    batch.event[:] = arrival_kernels.without_rejected(batch.event, rejected)


def thin(batch: Paths, chance: ndarray) -> None:
    reject(batch, batch.uniforms(THINNING)[0] >= chance)


@dataclass(frozen=True)
class Poisson(Arrivals):
    """Opportunities come at a constant rate, whatever the prices do.

    Parameters
    ----------
    rate
        The mean number in each unit of time (lambda).

    Examples
    --------
    >>> rs.expected_arrivals(rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(rate=2), rs.Put(100), horizon=3)).value
    6.0
    """

    rate: float

    def __post_init__(self) -> None:
        checks.store(self, rate=checks.number("rate", self.rate, at_least=0))

    def propose(self, batch: Paths, horizon: float) -> None:
        propose_at_rate(batch, self.rate)

    def mean_count(self, horizon: float) -> float:
        return self.rate * horizon


@dataclass(frozen=True)
class Bermudan(Arrivals):
    """Opportunities come on given dates.

    Parameters
    ----------
    dates
        The times as plain numbers, after 0 and no later than the horizon.

    Examples
    --------
    >>> rs.Bermudan(np.arange(1, 5) / 4).dates
    (0.25, 0.5, 0.75, 1.0)
    """

    dates: Any

    def __post_init__(self) -> None:
        dates = tuple(sorted(checks.sequence("dates", self.dates, at_least=0)))
        if dates[0] == 0:
            raise ValueError("dates has 0.0, which is no arrival: leave it out, and give Problem stop_at_start=True.")
        for earlier, later in zip(dates, dates[1:], strict=False):
            if math.isclose(earlier, later, rel_tol=_SAME_DATE):
                raise ValueError(f"dates has {later} twice: give each date once.")
        checks.store(self, dates=dates)

    def check(self, assets: Assets, horizon: float) -> None:
        refuse_endless(self, horizon)
        if self.dates_until(horizon)[-1] > horizon:
            raise ValueError(f"dates has {self.dates[-1]}, past horizon={horizon}: drop it or extend the horizon.")

    @property
    def initial_memory(self) -> tuple[float, ...]:
        return (0.0,)  # the number of dates passed

    def dates_until(self, horizon: float) -> tuple[float, ...]:
        last = horizon if math.isclose(self.dates[-1], horizon, rel_tol=SAME_TIME) else self.dates[-1]
        return (*(min(date, horizon) for date in self.dates[:-1]), last)

    def memory_at(self, time: ndarray, intensities: ndarray) -> ndarray:
        return np.searchsorted(self.dates, time * (1 + SAME_TIME), side="right")[:, None]

    def exact_time(self, horizon: float, batch: Paths) -> ndarray:
        return self._schedules(horizon)[0].take(batch.memory[0, : len(batch)].astype(int), mode="clip")

    @lru_cache(maxsize=64)  # noqa: B019
    def _schedules(self, horizon: float) -> tuple[ndarray, ndarray]:
        """By the number of dates passed: the exact time now, and the rounded time of the next date."""
        dates = self.dates_until(horizon)
        return np.array([0, *dates, horizon]), rounded_below(np.array([*dates, np.inf]), dates[-1])

    def propose(self, batch: Paths, horizon: float) -> None:
        batch.next_time[:] = look_up(self._schedules(horizon)[1], batch.memory[0, : len(batch)])
        batch.memory[0, : len(batch)] += 1
        batch.event.fill(ARRIVAL | JUMP)

    def mean_count(self, horizon: float) -> float:
        return len(self.dates)


class _SelfExciting(Arrivals):
    """Intensities that jump at each event, and fade towards a baseline in between."""

    baseline: float
    decay: float
    excitation: float

    def __post_init__(self) -> None:
        checks.store(self, **{name: checks.number(name, value, at_least=0) for name, value in vars(self).items()})

    @property
    def _cross(self) -> float:
        return getattr(self, "cross_excitation", 0.0)

    def propose(self, batch: Paths, horizon: float) -> None:
        parameters = np.array([self.baseline, self.decay, self.excitation, self._cross, horizon], float32)
        arrival_kernels.next_hawkes(
            batch.key0, batch.key1, batch.path, batch.step, batch.time, batch.next_time, batch.event, batch.memory,
            parameters,
        )  # fmt: skip

    def mean_count(self, horizon: float) -> float:
        """The mean intensity solves m' = decay * baseline + growth * m. Integrate it."""
        x = (self.excitation + self._cross - self.decay) * horizon
        if x > 700:
            return math.inf if self.initial_intensities[0] or self.baseline * self.decay else 0.0
        second = (math.expm1(x) - x) / x**2 if abs(x) > 1e-4 else 1 / 2 + x / 6 + x**2 / 24
        return (
            self.initial_intensities[0] * horizon * (1 + x * second) + self.decay * self.baseline * horizon**2 * second
        )

    def mean_candidates(self, horizon: float) -> float:
        return len(self.initial_intensities) * max(self.mean_count(horizon), self.baseline * horizon)

    def growth_of_count(self, assets: Assets, factor: float) -> float:
        """Each event starts a cluster. Iterate for the mean of factor ** (its jumps), which may be infinite."""
        if not self.excitation and not self._cross:
            return (factor - 1) * self.baseline
        count = len(self.initial_intensities)
        children = np.where(np.eye(count), self.excitation, self._cross) / max(self.decay, 1e-30)
        own_factor = np.append(np.ones(count - 1), factor)  # the last process brings the jumps
        clusters = np.ones(count)
        for _ in range(10_000):
            before, clusters = clusters, own_factor * np.exp(np.minimum(children @ (clusters - 1), 50))
            if np.allclose(before, clusters, rtol=1e-9, atol=0):
                break
        return self.baseline * float((clusters - 1).sum())


@dataclass(frozen=True)
class Hawkes(_SelfExciting):
    """Opportunities come in clusters, because each one raises the intensity for a while (Section 6.2).

    The intensity is the present rate of arrivals. It is part of the state, so a question to a policy or a solution
    needs ``intensities``.

    Parameters
    ----------
    baseline
        The intensity to which it returns (psi), in arrivals for each unit of time.
    decay
        The rate at which it returns there (alpha).
    excitation
        What each arrival adds to it (beta). Above `decay`, the intensity grows exponentially.
    initial
        The intensity at time 0 (lambda_0).

    Examples
    --------
    >>> bursts = rs.Hawkes(baseline=1, decay=2, excitation=1, initial=2)
    >>> rs.expected_arrivals(rs.Problem(rs.GBM(100, 0, 0.2), bursts, rs.Put(100), horizon=3)).value
    6.0
    """

    baseline: float
    decay: float
    excitation: float
    initial: float

    @property
    def initial_intensities(self) -> tuple[float, ...]:
        return (self.initial,)


@dataclass(frozen=True)
class CrossExciting(_SelfExciting):
    """Two `Hawkes` processes excite each other, and buyers come with the first (Section 6.3).

    The assets' jumps "at arrival" come with the second. The state has both ``intensities``, in that order.

    Parameters
    ----------
    baseline, decay, initial
        As in `Hawkes`, for both processes.
    excitation
        What an event adds to its own intensity (beta).
    cross_excitation
        What it adds to the other (rho).
    """

    baseline: float
    decay: float
    excitation: float
    cross_excitation: float
    initial: float

    @property
    def initial_intensities(self) -> tuple[float, ...]:
        return (self.initial, self.initial)


@dataclass(frozen=True)
class Feedback(Arrivals):
    """The intensity of the arrivals follows the price (Section 6.2): it is rate * (1 - strength + 2 * strength * F).

    F is the distribution function of the price at that time, seen from time 0. The problem needs a horizon, and one
    `GBM` without jumps.

    Parameters
    ----------
    strength
        The paper's phi, from -1 to 1. Above 0, a high price brings more buyers.
    rate
        The mean number of arrivals in each unit of time, since F is uniform.
    """

    strength: float
    rate: float = 1.0

    def __post_init__(self) -> None:
        strength = checks.number("strength", self.strength, at_least=-1, at_most=1)
        checks.store(self, strength=strength, rate=checks.number("rate", self.rate, at_least=0))

    def check(self, assets: Assets, horizon: float) -> None:
        refuse_endless(self, horizon)
        if not isinstance(assets, GBM) or len(assets.x0) > 1 or assets.jumps:
            raise ValueError(
                f"arrivals={self!r} needs a lognormal price: use one GBM without jumps, or write an arrival process "
                "of your own with a `chance` method."
            )

    def propose(self, batch: Paths, horizon: float) -> None:
        propose_at_rate(batch, self.rate * (1 + abs(self.strength)))

    def confirm(self, batch: Paths, assets: Assets) -> None:
        assert isinstance(assets, GBM)
        surprise = batch.log_prices[0, : len(batch)] - math.log(assets.x0[0]) - assets.log_growth[0] * batch.time
        spread = assets.volatility[0] * np.sqrt(batch.time)
        rank = arrival_kernels.normal_ranks(surprise, spread)
        thin(batch, (1 - self.strength + 2 * self.strength * rank) / (1 + abs(self.strength)))

    def mean_count(self, horizon: float) -> float:
        return self.rate * horizon

    def mean_candidates(self, horizon: float) -> float:
        return self.rate * (1 + abs(self.strength)) * horizon
