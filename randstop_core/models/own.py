"""Your own model in plain NumPy: three small protocols, and the adapters that check what they return.

Every function works on a whole batch: `time` has shape (paths,) and `prices` has shape (paths, assets). It may be
called from several threads at once, so it should keep no state, and take all its randomness from `random`.
"""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, Protocol

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import ARRIVAL, JUMP, Paths, doubles, halves
from ..engine.random import AT_ARRIVAL, DIFFUSION, OFFERS, WAITING
from .arrivals import SAME_TIME, Arrivals, rounded_below, thin
from .assets import Assets, initial_state
from .calls import Random, call_checked, call_finite, name_of, require
from .labels import aligned, labels_of
from .numpy_arrivals import SteppedPoisson
from .rewards import Reward


class RewardFunction(Protocol):
    def __call__(self, time: ndarray, prices: ndarray, /) -> ndarray:
        """The reward for stopping; shape (paths,)."""


class AssetProcess(Protocol):
    """A Markov process that starts at `x0`. Its columns may be prices, or any other finite numbers.

    It may also have ``at_arrival(time, prices, random)``, the state just after an arrival; and ``priced``, the number
    of first columns that are prices.
    """

    @property
    def x0(self) -> Any: ...

    def step(self, time: ndarray, prices: ndarray, elapsed: ndarray, random: Random, /) -> ndarray:
        """The state at time + elapsed, given that at `time`; shape (paths, columns). Steps may be long."""


class ArrivalProcess(Protocol):
    """It may also have ``chance(time, prices)``: the probability that a candidate is really an arrival."""

    def next_time(self, time: ndarray, prices: ndarray, random: Random, /) -> ndarray:
        """The time of the next candidate after the one at `time` (or after 0), or inf; shape (paths,)."""


@dataclass(frozen=True)
class Offers(Reward):
    """A reward that each buyer draws afresh: ``function(time, prices, random)``.

    The seller sees the offer before deciding. It tells nothing about later offers, beyond what the prices tell.
    """

    function: Callable[[ndarray, ndarray, Random], ndarray]

    sees_only_extreme = False
    is_random = True

    def __post_init__(self) -> None:
        checks.instance("function", self.function, Callable, "lambda time, prices, random: 100 * random.uniform()")

    def pay(self, paths: Paths) -> None:
        random = Random(paths, OFFERS)
        paths.reward[:] = call_finite(self.function, (len(paths),), paths.exact_time(), paths.prices(), random)


class _OwnReward(Reward):
    """A function of time and prices. A built-in reward is one too, where prices may not have a logarithm."""

    sees_only_extreme = False

    def __init__(self, function: Any, columns: int | None = None) -> None:
        self._function, self._columns = function, columns
        self.looks_at_highest = getattr(function, "looks_at_highest", True)

    def values(self, time: ndarray, prices: ndarray) -> ndarray:
        return call_finite(self._function, time.shape, time, prices[:, : self._columns])

    def pay(self, paths: Paths) -> None:
        paths.reward[:] = self.values(paths.exact_time(), paths.prices())


class _OwnAssets(Assets):
    keeps_state, drift = True, 0.0

    def __init__(self, process: AssetProcess) -> None:
        self._process, self._at_arrival = process, getattr(process, "at_arrival", None)
        self.x0, self.labels = initial_state(process.x0), labels_of(process.x0)
        priced = getattr(process, "priced", None)
        self._priced = (
            len(self.x0) if priced is None else checks.whole("priced", priced, at_least=0, at_most=len(self.x0))
        )
        if self._at_arrival is not None:
            checks.instance("at_arrival", self._at_arrival, Callable, "a method at_arrival(self, time, prices, random)")

    @property
    def priced(self) -> int:
        return self._priced

    def check_unchanged(self) -> None:
        if not np.array_equal(np.ravel(self._process.x0), self.x0):
            raise ValueError(f"x0 has changed from {self.x0} since the Problem was built: use problem.replace().")

    def _state_from(self, function: Any, *arguments: Any) -> ndarray:
        """The columns of a DataFrame are matched by their labels."""
        by_label = wraps(function)(lambda *given: aligned(name_of(function), function(*given), self.labels))
        return call_finite(by_label if self.labels else function, arguments[1].shape, *arguments)

    def extreme_prices(self, paths: Paths, count: int, *, highest: bool) -> ndarray:
        ordered = np.sort(paths.prices().T[: self.priced], axis=0)
        return (ordered[::-1] if highest else ordered)[:count]

    def any_below(self, paths: Paths, floor: float) -> ndarray:
        return paths.prices().T[: self.priced].min(axis=0) < floor

    def move(self, paths: Paths) -> None:
        before, time, end = paths.prices(), paths.state_time(), paths.exact_time()
        elapsed = _meeting(time, end)
        paths.set_state(end, self._state_from(self._process.step, time, before, elapsed, Random(paths, DIFFUSION)))

    def jump(self, paths: Paths) -> None:
        if self._at_arrival is not None and len(come := np.flatnonzero(paths.event & ARRIVAL)):
            time, state, random = paths.exact_time(), paths.prices(), Random(paths, AT_ARRIVAL, come)
            state[come] = self._state_from(self._at_arrival, time[come], state[come], random)
            paths.set_state(time, state)


def _meeting(time: ndarray, end: ndarray) -> ndarray:
    """The length for which time + length == end. For some pairs no double does that: then the sum is one ulp more."""
    elapsed = np.maximum(end - time, 0)
    return np.nextafter(elapsed, np.inf, where=time + elapsed < end, out=elapsed)


class _NoAssets(Assets):
    x0, keeps_state, drift = (), True, 0.0

    def move(self, paths: Paths) -> None:
        pass


class OwnArrivals(Arrivals):
    def __init__(self, process: ArrivalProcess) -> None:
        self.process = process

    def check(self, assets: Assets, horizon: float) -> None:
        if isinstance(self.process, SteppedPoisson):
            self.process.check_horizon(horizon)

    @property
    def initial_memory(self) -> tuple[float, ...]:
        return (0.0, 0.0)  # the two halves of the time in double precision

    def memory_at(self, time: ndarray, intensities: ndarray) -> ndarray:
        return halves(time[None]).T

    def exact_time(self, horizon: float, paths: Paths) -> ndarray:
        return np.minimum(doubles(paths.memory[:, : len(paths)])[0], horizon)

    def propose(self, paths: Paths, horizon: float) -> None:
        function, time = self.process.next_time, self.exact_time(horizon, paths)
        later = np.full(len(paths), np.inf)
        # Finished paths are about to be dropped, and may be past the last date that the function knows.
        if len(live := np.flatnonzero(~paths.finished)):
            prices, random = paths.prices().T.take(live, axis=1).T, Random(paths, WAITING, live)
            later[live] = call_checked(function, live.shape, time[live], prices, random, is_time=True)
        require(function, later, later >= time, "time runs backwards. Return a time after `time`, not a waiting time")
        later[np.isclose(later, horizon, rtol=SAME_TIME, atol=0)] = horizon
        paths.memory[:, : len(paths)] = halves(later[None])
        paths.next_time[:] = rounded_below(np.where(later > horizon, np.inf, later), horizon)
        paths.event.fill(ARRIVAL | JUMP)

    def ties_at(self, horizon: float, assets: Assets) -> bool:
        """A function that always returns the horizon there, with no state to end that, only means "no later"."""
        time, prices = np.full(1_000, horizon), np.tile(assets.x0, (1_000, 1))
        paths = Paths.at(time, prices[:, :0], prices[:, :0])
        paths.key0[:] = np.arange(1_000)
        try:
            with np.errstate(all="ignore"):
                tied = np.asarray(self.process.next_time(time.copy(), prices, Random(paths, WAITING))) == horizon
        except Exception:  # it need not know the time after its last date
            return False
        return bool(tied.any() and (not tied.all() or getattr(assets, "_at_arrival", None)))

    def confirm(self, paths: Paths, assets: Assets) -> None:
        if (function := getattr(self.process, "chance", None)) and len(come := np.flatnonzero(paths.event)):
            chance = np.zeros(len(paths))  # a visit to the horizon is no candidate
            chance[come] = call_checked(function, come.shape, paths.exact_time()[come], paths.prices()[come])
            require(function, chance, (chance >= 0) & (chance <= 1), "a chance lies between 0 and 1")
            thin(paths, chance)


def as_reward(reward: Any, assets: Assets) -> Reward:
    is_overridden = callable(reward) and not getattr(type(reward).__call__, "__module__", "").startswith(__package__)
    if isinstance(reward, Reward) and not is_overridden and (reward.is_random or not assets.keeps_state):
        reward.check(assets.x0)
        return reward
    if callable(reward) and not isinstance(reward, type):
        return as_function("reward", reward, assets)
    raise TypeError(
        f"reward={reward!r} is no reward: pass MaxCall(...), Put(...), Power(...), Offers(...), a fit's `.model`, "
        "or a function of time and prices."
    )


def as_function(name: str, function: Any, assets: Assets) -> _OwnReward:
    """A reward that is worked out in NumPy. A built-in one sees only the columns that are prices."""
    if isinstance(function, numbers.Real):
        amount = checks.number(name, function, at_least=-1e30, at_most=1e30)
        return _OwnReward(partial(_constant, amount))
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"{name}={function!r} is of the wrong kind: pass a number, or a function of time and prices.")
    if not isinstance(function, Reward):
        return _OwnReward(function)
    if not assets.priced:
        raise ValueError(
            f"{name}={function!r} needs a price, and the assets have none: pass a function, or Offers(...)."
        )
    function.check(assets.x0[: assets.priced])
    return _OwnReward(function, assets.priced)


def _constant(amount: float, time: ndarray, prices: ndarray) -> ndarray:
    return np.full(len(time), amount)


def as_assets(assets: Any) -> Assets:
    if assets is None:
        return _NoAssets()
    if isinstance(assets, Assets) and not hasattr(assets, "step"):  # a subclass may bring its own
        return assets
    if hasattr(assets, "x0") and hasattr(assets, "step") and not isinstance(assets, type):
        return _OwnAssets(assets)
    raise TypeError(
        f"assets={assets!r} is no asset process: pass GBM(...), None, or an instance with `x0` and a `step` method."
    )


def as_arrivals(arrivals: Any) -> Arrivals:
    if isinstance(arrivals, Arrivals) and not hasattr(arrivals, "next_time"):
        if hasattr(arrivals, "chance"):
            raise TypeError(f"arrivals={arrivals!r} has a `chance`, which needs a `next_time` beside it: add one.")
        return arrivals
    if hasattr(arrivals, "next_time") and not isinstance(arrivals, type):
        return OwnArrivals(arrivals)
    raise TypeError(
        f"arrivals={arrivals!r} is no arrival process: pass Poisson(...) or the like, a fit's `.model`, or an "
        "instance with a `next_time` method."
    )
