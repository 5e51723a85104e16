"""Save inner paths in policy improvement: they come in rounds, and a node leaves once its decision is settled.

Unless that is judged adaptively, the decisions are exactly those of the paper's single round.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..engine.paths import Paths, even
from ..game import Game
from ..simulation.nested import asking_prices
from ..simulation.plans import add_plans, plan_totals
from .policies import Policy

_CLEAR = 2.5  # standard errors that settle a decision. The value that this loses is too small to measure
_LATER_SPREAD = 2  # later plans are taken to be this much noisier than the first, or a lucky one wins too often


@dataclass(frozen=True)
class Rounds:
    problem: Game
    initial: Policy
    inner_paths: int
    adaptive: bool

    def beats_every_plan(self, nodes: Paths, window: int | None) -> ndarray:
        """The first plan is much the cheapest to value. Where it beats the reward, the others cannot matter."""
        unbeaten, spread = self._beats_the_first_plan(nodes)
        if window != 1:
            left = np.flatnonzero(unbeaten)
            unbeaten[left] = self._beats_the_later_plans(nodes.take(left), window, _LATER_SPREAD * spread[left])
        return unbeaten

    def _beats_the_first_plan(self, nodes: Paths) -> tuple[ndarray, ndarray]:
        """Also returns the spread of that plan's inner paths."""
        inner = asking_prices(self.problem, self.initial, nodes, 0)
        unsettled = np.ones(len(nodes), bool)
        for begin, end in self._rounds():
            more = asking_prices(self.problem, self.initial, nodes, unsettled * (end - begin), first=begin)
            inner = inner.plus(more)
            unsettled &= self._could_change(nodes.reward, inner.means[0], inner.spreads[0], end)
        return nodes.reward >= inner.means[0], inner.spreads[0]

    def _beats_the_later_plans(self, nodes: Paths, window: int | None, spread: ndarray) -> ndarray:
        totals = np.zeros((2, len(nodes)))
        done = np.zeros(len(nodes))
        unsettled = np.ones(len(nodes), bool)
        for begin, end in self._rounds():
            counts = unsettled * (end - begin)
            totals = add_plans(totals, plan_totals(self.problem, self.initial, nodes, counts, window, first=begin))
            done += counts
            best_later_plan = totals[1:].max(axis=0) / done
            unsettled &= self._could_change(nodes.reward, best_later_plan, spread, end)
        return nodes.reward >= best_later_plan

    def _could_change(self, reward: ndarray, value: ndarray, spread: ndarray, done: int) -> ndarray:
        """Whether the inner paths that are still to come could turn the comparison of a reward with a value."""
        to_come = self.inner_paths - done
        if not to_come:
            return np.zeros(len(reward), bool)
        lowest_value = (value * done + self.problem.money.least_gain * to_come) / self.inner_paths
        could_change = lowest_value <= reward
        if self.adaptive:
            is_close = np.abs(reward - value) <= _CLEAR * spread * np.sqrt(2 / done - 2 / self.inner_paths)
            shows_nothing_yet = (spread == 0) & (done < self.inner_paths / 4)  # a few pairs may all have collected 0
            could_change &= is_close | shows_nothing_yet
        return could_change

    def _rounds(self) -> Iterator[tuple[int, int]]:
        """The inner paths of each round, from and to."""
        shares = (0.048, 0.096, 0.192, 0.384, 0.64) if self.adaptive else (0.25, 0.5, 0.625, 0.75, 0.875)
        early_ends = {even(share * self.inner_paths) for share in shares}
        ends = sorted({self.inner_paths, *(end for end in early_ends if end >= 16)})
        return zip([0, *ends], ends, strict=False)
