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
    """Any object with `x0` and `step` can be the `assets` of a problem. It needs no base class.

    It is a Markov process, whose columns may be prices or any other finite numbers. Your other functions get all the
    columns as their `prices`.

    Attributes
    ----------
    x0
        The state at time 0: a number, or one for each column.
    priced : int, optional
        How many of the first columns are prices. Without it, built-in rewards and `Gated` read every column.
    at_arrival : method, optional
        ``(time, prices, random) -> (paths, columns)``: the state just after an arrival.

    Examples
    --------
    >>> class Spread:  # dX = -2 X dt + dW
    ...     x0 = -0.5
    ...
    ...     def step(self, time, prices, elapsed, random):
    ...         kept = np.exp(-2 * elapsed)[:, None]
    ...         return kept * prices + np.sqrt((1 - kept**2) / 4) * random.normal(1)
    >>> closing = rs.Problem(Spread(), rs.Poisson(10), lambda time, prices: prices[:, 0], horizon=1)
    >>> rs.sample_paths(closing, paths=2, seed=1).prices[:, 0].tolist()
    [[-0.5], [-0.5]]
    """

    @property
    def x0(self) -> Any: ...

    def step(self, time: ndarray, prices: ndarray, elapsed: ndarray, random: Random, /) -> ndarray:
        """Return the state at ``time + elapsed``. One call goes from one event to the next, so steps may be long.

        Parameters
        ----------
        time, elapsed
            When the step starts, and its length; each of shape (paths,).
        prices
            The state at `time`, of shape (paths, columns).
        random
            A `Random`, from which to take all randomness.

        Returns
        -------
        numpy.ndarray
            Of shape (paths, columns).
        """


class ArrivalProcess(Protocol):
    """Any object with `next_time` can be the `arrivals` of a problem. It needs no base class.

    Attributes
    ----------
    chance : method, optional
        ``(time, prices) -> (paths,)``: the probability that a candidate is an arrival, given the prices at its time.

    Examples
    --------
    >>> class BusyWhenDear:  # at a rate of 4 while the price is above 100, and else of 1
    ...     def next_time(self, time, prices, random):
    ...         return time - np.log(random.uniform()) / 4
    ...
    ...     def chance(self, time, prices):
    ...         return np.where(prices[:, 0] > 100, 1, 0.25)
    >>> put = rs.Problem(rs.GBM(100, 0.02, 0.2), BusyWhenDear(), rs.Put(100), horizon=2)
    >>> round(rs.expected_arrivals(put, paths=10_000, seed=1).value)
    5
    """

    def next_time(self, time: ndarray, prices: ndarray, random: Random, /) -> ndarray:
        """Return the time of the next candidate.

        Parameters
        ----------
        time
            That of the latest candidate, or 0 at the start; of shape (paths,).
        prices
            The state at `time`, of shape (paths, assets).
        random
            A `Random`, from which to take all randomness.

        Returns
        -------
        numpy.ndarray
            Of shape (paths,): a time, and not a wait. It is inf where no other candidate comes.
        """


@dataclass(frozen=True)
class Offers(Reward):
    """Each buyer draws an offer of their own. It can be the reward of a `Problem`, or a payment of a `Control`.

    The seller sees the offer before deciding. It tells nothing about later offers, beyond what the prices tell.

    Parameters
    ----------
    function
        ``(time, prices, random) -> (paths,)``: the offers, in the money of their day. `time` has shape (paths,), and
        `prices` has shape (paths, assets). `random` is a `Random`, and not a NumPy generator: ``random.uniform()`` and
        ``random.normal()`` each give one fresh draw for each path. Take all randomness from it.

    Examples
    --------
    >>> near_the_price = rs.Offers(lambda time, prices, random: prices[:, 0] * (0.9 + 0.12 * random.uniform()))

    In a `Control`, minus infinity takes a move off offer. Here only three visitors in ten will buy.

    >>> sometimes = rs.Offers(lambda time, prices, random: np.where(random.uniform() < 0.3, 50, -np.inf))
    """

    function: Callable[[ndarray, ndarray, Random], ndarray]

    sees_only_extreme = False
    is_random = True

    def __post_init__(self) -> None:
        checks.instance("function", self.function, Callable, "lambda time, prices, random: 100 * random.uniform()")

    def pay(self, batch: Paths) -> None:
        offers = call_finite(self.function, (len(batch),), batch.exact_time(), batch.prices(), Random(batch, OFFERS))
        batch.set_offers(offers[None])


class Amount(Reward):
    """A function of time and prices. A built-in reward is one too, where prices may not have a logarithm."""

    sees_only_extreme = False

    def __init__(self, function: Any, columns: int | None = None) -> None:
        self.function = function
        self.columns = columns  # how many of the state's it is shown
        self.looks_at_highest = getattr(function, "looks_at_highest", True)

    def values(self, time: ndarray, prices: ndarray) -> ndarray:
        return call_finite(self.function, time.shape, time, prices[:, : self.columns])

    def pay(self, batch: Paths) -> None:
        batch.set_offers(self.values(batch.exact_time(), batch.prices())[None])

    @property
    def is_constant(self) -> bool:
        return getattr(self.function, "func", None) is _constant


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

    def extreme_prices(self, batch: Paths, count: int, *, highest: bool) -> ndarray:
        ordered = np.sort(batch.prices().T[: self.priced], axis=0)
        return (ordered[::-1] if highest else ordered)[:count]

    def any_below(self, batch: Paths, floor: float) -> ndarray:
        return batch.prices().T[: self.priced].min(axis=0) < floor

    def move(self, batch: Paths) -> None:
        before, time, end = batch.prices(), batch.state_time(), batch.exact_time()
        elapsed = _meeting(time, end)
        batch.set_state(end, self._state_from(self._process.step, time, before, elapsed, Random(batch, DIFFUSION)))

    def jump(self, batch: Paths) -> None:
        if self._at_arrival is not None and len(come := np.flatnonzero(batch.event & ARRIVAL)):
            time, state, random = batch.exact_time(), batch.prices(), Random(batch, AT_ARRIVAL, come)
            state[come] = self._state_from(self._at_arrival, time[come], state[come], random)
            batch.set_state(time, state)


def _meeting(time: ndarray, end: ndarray) -> ndarray:
    """The length for which time + length == end. For some pairs no double does that: then the sum is one ulp more."""
    elapsed = np.maximum(end - time, 0)
    return np.nextafter(elapsed, np.inf, where=time + elapsed < end, out=elapsed)


class _NoAssets(Assets):
    x0, keeps_state, drift = (), True, 0.0

    def move(self, batch: Paths) -> None:
        pass


_WAITS = 100_000  # these tell a rate of growth to about a tenth of a percent


def _any_random(count: int) -> Random:
    batch = Paths.at(np.zeros(count), np.empty((count, 0)), np.empty((count, 0)))
    batch.key0[:] = np.arange(count) // 2
    return Random(batch, WAITING)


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

    def exact_time(self, horizon: float, batch: Paths) -> ndarray:
        return np.minimum(doubles(batch.memory[:, : len(batch)])[0], horizon)

    def propose(self, batch: Paths, horizon: float) -> None:
        function, time = self.process.next_time, self.exact_time(horizon, batch)
        later = np.full(len(batch), np.inf)
        # Finished paths are about to be dropped, and may be past the last date that the function knows.
        if len(live := np.flatnonzero(~batch.finished)):
            prices, random = batch.prices().T.take(live, axis=1).T, Random(batch, WAITING, live)
            later[live] = call_checked(function, live.shape, time[live], prices, random, is_time=True)
        require(function, later, later >= time, "time runs backwards. Return a time after `time`, not a waiting time")
        later[np.isclose(later, horizon, rtol=SAME_TIME, atol=0)] = horizon
        batch.memory[:, : len(batch)] = halves(later[None])
        batch.next_time[:] = rounded_below(np.where(later > horizon, np.inf, later), horizon)
        batch.event.fill(ARRIVAL | JUMP)

    def growth_of_count(self, assets: Assets, factor: float) -> float:
        """The waits are taken to be independent and like the first, as they are for a renewal process."""
        from scipy.optimize import brentq  # slow to import

        time, prices = np.zeros(_WAITS), np.tile(assets.x0, (_WAITS, 1))
        waits = call_checked(self.process.next_time, time.shape, time, prices, _any_random(_WAITS), is_time=True)
        if chance := getattr(self.process, "chance", None):
            factor = 1 + (factor - 1) * call_checked(chance, time.shape, time, prices).mean()
        waits = np.maximum(waits[np.isfinite(waits)], 1e-30)

        def excess(growth: float) -> float:
            """Is 0 where one arrival's factor just makes up for the growth over one wait."""
            return factor * np.exp(np.minimum(-growth * waits, 600)).sum() / _WAITS - 1

        reach = 1e3 * np.sign(excess(0)) / waits.mean() if len(waits) else 0
        if excess(0) * excess(reach) >= 0:
            return max(reach, 0)
        return brentq(excess, 0, reach)

    def ties_at(self, horizon: float, assets: Assets) -> bool:
        """A function that always returns the horizon there, with no state to end that, only means "no later"."""
        time, prices = np.full(1_000, horizon), np.tile(assets.x0, (1_000, 1))
        try:
            with np.errstate(all="ignore"):
                tied = np.asarray(self.process.next_time(time.copy(), prices, _any_random(1_000))) == horizon
        except Exception:  # it need not know the time after its last date
            return False
        return bool(tied.any() and (not tied.all() or getattr(assets, "_at_arrival", None)))

    def confirm(self, batch: Paths, assets: Assets) -> None:
        if (function := getattr(self.process, "chance", None)) and len(come := np.flatnonzero(batch.event)):
            chance = np.zeros(len(batch))  # a visit to the horizon is no candidate
            chance[come] = call_checked(function, come.shape, batch.exact_time()[come], batch.prices()[come])
            require(function, chance, (chance >= 0) & (chance <= 1), "a chance lies between 0 and 1")
            thin(batch, chance)


def as_reward(reward: Any, assets: Assets) -> Reward:
    is_overridden = callable(reward) and not getattr(type(reward).__call__, "__module__", "").startswith(__package__)
    if isinstance(reward, Reward) and not is_overridden and (reward.is_random or not assets.keeps_state):
        reward.check(assets.x0)
        return reward
    if callable(reward) and not isinstance(reward, type):
        return as_amount("reward", reward, assets)
    raise TypeError(
        f"reward={reward!r} is no reward: pass MaxCall(...), Put(...), Power(...), Offers(...), a fit's `.model`, "
        "or a function of time and prices."
    )


def as_amount(name: str, function: Any, assets: Assets) -> Amount:
    """A reward that is worked out in NumPy. A built-in one sees only the columns that are prices."""
    if isinstance(function, numbers.Real):
        return Amount(partial(_constant, checks.amount(name, function)))
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"{name}={function!r} is of the wrong kind: pass a number, or a function of time and prices.")
    if not isinstance(function, Reward):
        return Amount(function)
    if not assets.priced:
        raise ValueError(
            f"{name}={function!r} needs a price, and the assets have none: pass a function, or Offers(...)."
        )
    function.check(assets.x0[: assets.priced])
    return Amount(function, assets.priced)


def _constant(amount: float, time: ndarray, prices: ndarray) -> ndarray:
    return np.full(len(time), amount)


ONE = Amount(partial(_constant, 1.0))
_OwnReward = Amount  # as the pickles of earlier releases name it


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
