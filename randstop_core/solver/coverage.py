"""Where a policy's training paths went. Elsewhere its regression is a guess."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ..engine.paths import Paths, even
from ..engine.random import Stream
from ..simulation.batches import batch_size
from ..simulation.stepping import onward
from ..simulation.training import record
from .features import Features

_ROWS = 40_000  # offers that show the ranges
_STRETCHES = 12
_TAIL = 0.005  # this share of the rows lies beyond each end of a range, where the fit has too few to be good
_PADDING = 0.03  # of a range
_SCOUTS = 200  # paths from a state
_MOST_UNSEEN = 0.04  # the share of their decisions that may be guesses


@dataclass(frozen=True, eq=False)
class Coverage:
    """The usual range of each variable of the regression, in each of a few stretches of time."""

    features: Features
    times: ndarray  # at which each stretch but the first begins
    low: ndarray  # (variables, stretches)
    high: ndarray

    @classmethod
    def of(cls, features: Features, training_paths: int, seed: int) -> "Coverage":
        problem = features.problem
        paths = even(min(training_paths, max(200, _ROWS / (features.typical.offers_on_a_path or 1))))
        table = record(
            problem.with_poor_offers(), features.with_time, Stream(seed, "training"), paths, 1
        ).rows.variables
        time, variables = table[0], table[1:]
        if not len(time):
            return cls(features, np.empty(0), np.full((len(variables), 1), np.inf), np.zeros((len(variables), 1)))
        shares = np.empty(0) if problem.endless else np.arange(1, _STRETCHES) / _STRETCHES
        times = np.unique(np.quantile(time, shares, method="lower"))
        times = times[times > time.min()]
        stretch = np.searchsorted(times, time, side="right")
        ranges = [np.quantile(variables[:, stretch == k], [_TAIL, 1 - _TAIL], axis=1) for k in range(len(times) + 1)]
        low, high = np.transpose(ranges, (1, 2, 0))
        padding = _PADDING * (high - low) + 1e-5 * np.maximum(np.abs(low), np.abs(high))
        return cls(features, times, low - padding, high + padding)

    def misses(self, batch: Paths) -> ndarray:
        """Where a path has an offer that the regression decides, in a state that training hardly saw."""
        variables = self.features.describe(batch)
        stretch = np.searchsorted(self.times, batch.time, side="right")
        outside = (variables < self.low[:, stretch]) | (variables > self.high[:, stretch])
        return outside.any(axis=0) & batch.offered & (batch.last == 0)

    def holds_from(self, nodes: Paths) -> ndarray:
        """Whether paths from each node stay where training went. Early decisions count most."""
        problem = self.features.problem
        unseen, seen = np.zeros((2, len(nodes)))
        at_once = max(1, batch_size(problem) // _SCOUTS)
        for first in range(0, len(nodes), at_once):
            parents = np.arange(first, min(first + at_once, len(nodes)))
            for scouts in onward(problem, nodes.spawn(0, _SCOUTS, parents)):
                node = parents[scouts.path // _SCOUTS]
                discount = problem.money.factor(scouts.time) / problem.money.factor(nodes.time[node])
                weight = discount / (scouts.index - nodes.index[node]).clip(1)
                unseen += np.bincount(node, weight * self.misses(scouts), len(nodes))
                seen += np.bincount(node, weight * scouts.offered, len(nodes))
        return unseen <= _MOST_UNSEEN * seen
