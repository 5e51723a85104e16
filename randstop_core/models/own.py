"""Your own model in plain NumPy: three small protocols, and the adapters that check what they return.

Every function works on a whole batch: `time` has shape (paths,) and `prices` has shape (paths, assets). It may be
called from several threads at once, so it should keep no state, and take all its randomness from `random`.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy import float32, ndarray

from ..engine.paths import ARRIVAL, JUMP, Paths
from ..engine.random import DIFFUSION, WAITING
from .arrivals import SAME_TIME, Arrivals, thin
from .assets import Assets, initial_prices
from .rewards import Reward


class Random:
    """Random numbers for one step of a batch. They are antithetic, and do not depend on workers or batches."""

    def __init__(self, paths: Paths, channel: int) -> None:
        self._paths, self._channel = paths, channel
        self._uniforms = self._normals = 0

    def uniform(self, columns: int | None = None) -> ndarray:
        """Fresh uniforms on (0, 1), of shape (paths,) or (paths, columns)."""
        draws = self._paths.uniforms(self._channel + self._uniforms, self._count(columns))
        self._uniforms += len(draws)
        return (draws[0] if columns is None else draws.T).astype(float)

    def normal(self, columns: int | None = None) -> ndarray:
        """Fresh standard normals, of shape (paths,) or (paths, columns)."""
        pairs, spare = divmod(self._normals, 2)
        draws = self._paths.normals(self._channel + pairs, spare + self._count(columns))[spare:]
        self._normals += len(draws)
        return (draws[0] if columns is None else draws.T).astype(float)

    @staticmethod
    def _count(columns: Any) -> int:
        if columns is None:
            return 1
        if not isinstance(columns, int | np.integer) or not 0 < columns <= 10_000:
            raise ValueError(
                f"columns={columns!r} is not a number of draws for each path: call random.normal() for one, or "
                "random.normal(prices.shape[1]) for one for each asset."
            )
        return int(columns)


class RewardFunction(Protocol):
    def __call__(self, time: ndarray, prices: ndarray, /) -> ndarray:
        """The reward for stopping, discounted to time 0 and never negative; shape (paths,)."""


class AssetProcess(Protocol):
    """A Markov process of positive prices that starts at `x0`."""

    @property
    def x0(self) -> Any: ...

    def step(self, time: ndarray, prices: ndarray, elapsed: ndarray, random: Random, /) -> ndarray:
        """The prices at time + elapsed, given those at `time`; shape (paths, assets). Steps may be long."""


class ArrivalProcess(Protocol):
    """It may also have ``chance(time, prices)``: the probability that a candidate is really an arrival."""

    def next_time(self, time: ndarray, prices: ndarray, random: Random, /) -> ndarray:
        """The time of the next candidate after the one at `time` (or after 0), or inf; shape (paths,)."""


def name_of(function: Any) -> str:
    return getattr(function, "__qualname__", type(function).__qualname__).rpartition("<locals>.")[2]


def call_checked(function: Callable[..., Any], shape: tuple[int, ...] | None, *arguments: Any) -> ndarray:
    """Call a user's function, and make sure of numbers of the right shape without NaN."""
    try:
        returned = function(*arguments)
    except Exception as error:
        shapes = ", ".join(str(argument.shape) for argument in arguments if isinstance(argument, ndarray))
        error.add_note(f"This came from {name_of(function)}, which was called with arrays of shapes {shapes}.")
        raise
    result = np.asarray(returned)
    if result.dtype.kind not in "biuf":
        raise TypeError(f"{name_of(function)} returned {returned!r}: return an array of real numbers.")
    if shape is not None and result.shape != shape:
        raise ValueError(
            f"{name_of(function)} returned shape {result.shape}: return shape {shape}, a row for each path."
        )
    require(function, result, ~np.isnan(result), "look for a log, root or division that NaN can come from")
    return result


def require(function: Any, result: ndarray, valid: ndarray, fix: str) -> None:
    if not valid.all():
        raise ValueError(f"{name_of(function)} returned {result[~valid].flat[0]}: {fix}.".replace("d nan:", "d NaN:"))


class _OwnReward(Reward):
    sees_only_extreme = False

    def __init__(self, function: RewardFunction) -> None:
        self._function = function

    def pay(self, paths: Paths) -> None:
        reward = call_checked(self._function, (len(paths),), paths.time.astype(float), paths.prices())
        require(self._function, reward, reward >= 0, "a reward is never negative, so use np.maximum(reward, 0)")
        require(self._function, reward, reward < 1e38, "keep rewards finite, and below 1e38")
        paths.reward[:] = reward


class _OwnAssets(Assets):
    def __init__(self, process: AssetProcess) -> None:
        self._step, self.x0 = process.step, initial_prices(process.x0)

    def move(self, paths: Paths) -> None:
        before, elapsed = paths.prices(), paths.elapsed.astype(float)
        time = np.maximum(paths.time - elapsed, 0)
        prices = call_checked(self._step, before.shape, time, before, elapsed, Random(paths, DIFFUSION))
        require(self._step, prices, (prices > 0) & (prices < 1e38), "prices must stay positive and finite")
        paths.log_prices[:, : len(paths)] = np.log(prices.T)


class OwnArrivals(Arrivals):
    def __init__(self, process: ArrivalProcess) -> None:
        self.process = process

    @property
    def initial_memory(self) -> tuple[float, ...]:
        # The two halves of the time in double precision. A rounded date could be proposed twice, or miss the horizon.
        return (0.0, 0.0)

    def propose(self, paths: Paths, horizon: float) -> None:
        function, halves = self.process.next_time, paths.memory[:, : len(paths)].view(np.uint32)
        time = np.ascontiguousarray(halves.T).view(float)[:, 0]
        live = ~paths.finished
        time[~live] = 0  # these are about to be dropped, and may be past the last date that the function knows
        later = call_checked(function, (len(paths),), time.copy(), paths.prices(), Random(paths, WAITING)).astype(float)
        require(function, later, later >= time, "time runs backwards. Return a time after `time`, not a waiting time")
        later[np.abs(later - horizon) <= SAME_TIME * horizon] = horizon
        halves[:] = later.view(np.uint32).reshape(-1, 2).T
        paths.next_time[:] = np.where(later > horizon, np.inf, later).astype(float32)
        paths.event.fill(ARRIVAL | JUMP)

    def confirm(self, paths: Paths, assets: Assets) -> None:
        if function := getattr(self.process, "chance", None):
            chance = call_checked(function, (len(paths),), paths.time.astype(float), paths.prices())
            require(function, chance, (chance >= 0) & (chance <= 1), "a chance lies between 0 and 1")
            thin(paths, chance)


def as_reward(reward: Any) -> Reward:
    if isinstance(reward, Reward):
        return reward
    if callable(reward) and not isinstance(reward, type):
        return _OwnReward(reward)
    raise TypeError(
        f"reward={reward!r} is no reward: pass MaxCall(...), Put(...), Power(...) or a function of time and prices."
    )


def as_assets(assets: Any) -> Assets:
    if isinstance(assets, Assets):
        return assets
    if hasattr(assets, "x0") and hasattr(assets, "step") and not isinstance(assets, type):
        return _OwnAssets(assets)
    raise TypeError(
        f"assets={assets!r} is no asset process: pass GBM(...), or an instance with `x0` and a `step` method."
    )


def as_arrivals(arrivals: Any) -> Arrivals:
    if isinstance(arrivals, Arrivals):
        return arrivals
    if hasattr(arrivals, "next_time") and not isinstance(arrivals, type):
        return OwnArrivals(arrivals)
    raise TypeError(
        f"arrivals={arrivals!r} is no arrival process: pass Poisson(...) or the like, or an instance with a "
        "`next_time` method."
    )
