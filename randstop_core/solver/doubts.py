"""When an interval cannot be trusted, and the likely cause."""

import math
from statistics import NormalDist

import numpy as np
from numpy import ndarray

from ..engine.averages import Average
from ..engine.paths import ARRIVAL
from ..engine.random import Stream
from ..game import Game
from ..simulation.ending import ending_of
from ..simulation.stepping import onward, start
from .bounds import FEWEST_PATHS

_WIDE = 2  # if a log price has a larger standard deviation, the price's mean is in its far tail
_HARMLESS = 0.001  # unreachable outcomes may be worth a standard error plus this share of the value
_HIGHEST_LOG = 60  # no function is called with a higher log price


class Doubts:
    """A few paths are walked to the end, to see what the buyers offer and how far the prices spread."""

    def __init__(self, problem: Game, seed: int) -> None:
        self._problem = problem
        self._buyers_come = self._losses = False
        assets, x0 = problem.asset_model, problem.origin.prices
        ends = np.tile(x0, (FEWEST_PATHS, 1))
        logs = np.zeros((FEWEST_PATHS, assets.priced))
        to_the_end = problem.variant(stop_at_horizon=not problem.endless)
        for batch in onward(to_the_end, start(to_the_end, Stream(seed, "doubts"), 0, FEWEST_PATHS)):
            self._buyers_come |= bool((batch.event & ARRIVAL).any())
            self._losses |= bool(batch.gains.min() < 0)
            done = batch.take(np.flatnonzero(batch.last))
            ends[done.path] = done.prices()
            logs[done.path] = done.log_prices.T
        self._usual = np.median(ends, axis=0)
        # Only the upper half tells of the upper tail. A column that can be 0 or less has no logarithm to tell by.
        median, high = np.quantile(logs, [0.5, NormalDist().cdf(2)], axis=0)
        is_price = (ends[:, : assets.priced].min(axis=0) > 0) | (not assets.keeps_state)
        self._spreads = np.where(is_price, (high - median) / 2, 0)
        # A sample can miss all that carries a price's mean. The drift says where that mean is.
        log_of_mean = np.log(np.maximum(x0[: assets.priced], 1e-30)) + np.multiply(assets.drift, problem.timescale)
        self._centre = np.maximum(median, log_of_mean - self._spreads**2 / 2)

    def about(self, collected: Average) -> str | None:
        """The doubt, if any. It rests on what the pricing paths collected, and on what so many paths cannot reach."""
        problem, value = self._problem, collected.estimate()
        collected_nothing = value.stderr == 0 and value.value == problem.money.value(0.0, problem.modes.start)
        rightly_so = problem.money.may_lose and self._losses
        if collected_nothing and not rightly_so:
            return f"No path collected anything. {self._why_nothing()}"
        allowed = value.stderr + _HARMLESS * abs(value.value)
        if collected.tail.is_heavy or self._beyond_reach(value.paths) > allowed:
            cause = self._wide_spread() or "The reward has a heavy tail, or is very rarely collected."
            return f"A few paths carry the mean, and others like them may have been missed. {cause}"
        return None

    def _why_nothing(self) -> str:
        if self._losses and self._buyers_come:
            return (
                "Every reward was negative or 0, and without `otherwise` it is free never to sell. To minimise a cost, "
                "pass minus the cost of never stopping as `otherwise`."
            )
        return self._wide_spread() or ("The reward may be out of reach." if self._buyers_come else "No buyer came.")

    def _wide_spread(self) -> str | None:
        if self._problem.endless or (spread := self._spreads.max(initial=0)) <= _WIDE:
            return None
        return (
            f"The likely cause is a heavy tail: a log price has a standard deviation of about {spread:.2g} at the "
            "horizon, jumps included. Check that no volatility is a percentage or has another unit of time, or use "
            "exact.solve_grid."
        )

    def _beyond_reach(self, paths: float) -> float:
        """About what the last reward owes to outcomes that are too rare to be among the paths.

        No sample can show this. So take the widest price to be lognormal, and integrate over its tail beyond the paths.
        """
        if not self._wide_spread():
            return 0.0
        widest = int(self._spreads.argmax())
        spread = self._spreads[widest]
        furthest_seen = -NormalDist().inv_cdf(1 / paths)  # in standard deviations
        shocks, step = np.linspace(furthest_seen, furthest_seen + spread + 5, 200, retstep=True)
        log_price = self._centre[widest] + spread * shocks
        deadline = ending_of(self._problem).deadline
        with np.errstate(all="ignore"):
            sizes = self._largest_amounts(deadline, widest, np.exp(np.minimum(log_price, _HIGHEST_LOG)))
            # Past the highest price, an amount that has grown so far is taken to grow in step with it.
            further_growth = np.where(sizes > 1e20, np.maximum(log_price - _HIGHEST_LOG, 0), 0)
            density = np.exp(np.minimum(further_growth - shocks**2 / 2, 600)) / math.sqrt(2 * math.pi)
            mean = np.nansum(sizes * density) * step
        return float(mean * self._problem.money.factor(deadline))

    def _largest_amounts(self, time: float, asset: int, price: ndarray) -> ndarray:
        """The size of the largest amount, where one asset has these prices and the others their usual ones."""
        prices = np.tile(self._usual, (len(price), 1))
        prices[:, asset] = price
        functions = [amount for _, amount in self._problem.amounts() if callable(amount)]
        amounts = [function(np.full(len(price), time), prices.copy()) for function in functions]
        offers = price if self._problem.reward_model.is_random else 0 * price  # they may follow the price
        return np.max([np.where(np.isneginf(amount), 0, np.abs(amount)) for amount in (*amounts, offers)], axis=0)
