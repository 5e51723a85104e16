"""When an interval cannot be trusted, and the likely cause."""

import math
from statistics import NormalDist

import numpy as np

from ..engine.averages import Average
from ..engine.paths import ARRIVAL
from ..engine.random import Stream
from ..problem import Problem
from ..simulation.stepping import onward, start
from .bounds import FEWEST_PATHS

_WIDE = 2  # if a log price has a larger standard deviation, the price's mean is in its far tail
_HARMLESS = 0.001  # unreachable outcomes may be worth a standard error plus this share of the value


class Doubts:
    """A few paths are walked to the end, to see what the buyers offer and how far the prices spread."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, assets = problem, problem.asset_model
        ends, logs = np.tile(assets.x0, (FEWEST_PATHS, 1)), np.zeros((FEWEST_PATHS, assets.priced))
        to_the_end, self._buyers_come, self._losses = problem.replace(stop_at_horizon=not problem.endless), False, False
        for batch in onward(to_the_end, start(to_the_end, Stream(seed, "doubts"), 0, FEWEST_PATHS)):
            self._buyers_come |= bool((batch.event & ARRIVAL).any())
            self._losses |= bool(batch.reward.min() < 0)
            done = batch.take(np.flatnonzero(batch.last))
            ends[done.path], logs[done.path] = done.prices(), done.log_prices.T
        self._usual = np.median(ends, axis=0)
        # Only the upper half tells of the upper tail. A column that can be 0 or less has no logarithm to tell by.
        median, high = np.quantile(logs, [0.5, NormalDist().cdf(2)], axis=0)
        is_price = (ends[:, : assets.priced].min(axis=0) > 0) | (not assets.keeps_state)
        self._spreads = np.where(is_price, (high - median) / 2, 0)
        # A sample can miss all that carries a price's mean. The drift says where that mean is.
        mean = np.log(np.maximum(assets.x0[: assets.priced], 1e-30)) + np.multiply(assets.drift, problem.timescale)
        self._centre = np.maximum(median, mean - self._spreads**2 / 2)

    def about(self, collected: Average) -> str | None:
        """The doubt, if any. It rests on what the pricing paths collected, and on what so many paths cannot reach."""
        value, rightly_unsold = collected.estimate(), self._problem.signed and self._losses
        if value.value == self._problem.value_of(0.0) and value.stderr == 0 and not rightly_unsold:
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

        No sample can show this. So take the widest price to be lognormal, push it out, and look.
        """
        if not self._wide_spread():
            return 0.0
        problem, widest, reach = self._problem, int(self._spreads.argmax()), -NormalDist().inv_cdf(1 / paths)
        shocks, step = np.linspace(reach, reach + self._spreads[widest] + 5, 200, retstep=True)
        log_price = self._centre[widest] + self._spreads[widest] * shocks
        prices, time = np.tile(self._usual, (len(shocks), 1)), np.full(len(shocks), problem.deadline)
        prices[:, widest] = np.exp(np.minimum(log_price, 60))  # past this, a reward that grows is taken to grow in step
        functions = [each for each in (problem.reward, problem.otherwise) if callable(each)]
        with np.errstate(all="ignore"):
            sizes = [np.abs(function(time, prices.copy())) for function in functions]
            sizes = np.max([*sizes, prices[:, widest] * problem.reward_model.is_random], axis=0)  # offers may follow it
            weights = np.exp(np.minimum(np.maximum(log_price - 60, 0) * (sizes > 1e20) - shocks**2 / 2, 600))
            mean = np.nansum(sizes * weights) * step / math.sqrt(2 * math.pi)
        return float(mean * problem.discount_factor(problem.deadline))
