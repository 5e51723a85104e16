"""The duality gap with several rights, and with inner paths only where a comparison is close.

Take the Doob martingale of the policy's value for each number of rights l (Schoenmakers, "A pure martingale dual for
multiple stopping", 2012). Let a^l_i be the reward less the marginal value of waiting. A seller with hindsight who sells
where the policy waits gains a^l_i on it, and one who waits where it sells gains -a^l_i. The most to be gained is

    D^l_i = max(gain from selling + D^(l-1)_(i+1), gain from waiting + D^l_(i+1)),

and the gap is the mean of D at the start. With one right this is methods/dual.py. The bound is valid for any unbiased
estimates of the a. So a node may get any number of inner paths, if they are fresh: none may have helped to choose it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers
from ..estimate import Estimate
from ..methods.policies import Policy
from ..problem import Problem
from ..simulation.batches import nested_batch_size, simulate
from ..simulation.stepping import walk
from . import tuning
from .inner import Follow, inner_means

_PILOT_NUMBERS = 2**30  # inner paths from this number on are the pilot's


class Nodes:
    """The offers on a batch of outer paths, event by event, with the policy's decisions."""

    def __init__(self, problem: Problem, policy: Policy, outer: Paths) -> None:
        self._shape = (problem.rights + 1, len(outer))
        visits = [outer.branch_points(outer.offered) for _ in walk(problem, outer)]
        self.paths = Paths.join(visits or [outer.take(np.arange(0))])
        ends = np.cumsum([0, *map(len, visits)])
        self._visits = [slice(begin, end) for begin, end in zip(ends, ends[1:], strict=False) if end > begin]
        self.sells = policy.sells(problem, self.paths) if self._visits else np.zeros((problem.rights, 0), bool)

    def _gains(self, marginals: ndarray) -> tuple[ndarray, ndarray]:
        """From selling and from waiting, over doing what the policy does."""
        advantage = self.paths.reward - marginals
        return np.where(self.sells, 0, advantage), np.where(self.sells, -advantage, 0)

    def most_gain(self, marginals: ndarray) -> tuple[ndarray, ndarray]:
        """D at the start of each outer path; and at each node, for each number of rights."""
        (selling, waiting), ahead = self._gains(marginals), np.zeros(self._shape)
        at_node = np.empty(marginals.shape)
        for visit in reversed(self._visits):
            path = self.paths.path[visit]
            at_node[:, visit] = np.maximum(selling[:, visit] + ahead[:-1, path], waiting[:, visit] + ahead[1:, path])
            ahead[1:, path] = at_node[:, visit]
        return ahead[-1], at_node

    def margins(self, marginals: ndarray) -> ndarray:
        """How wrong each marginal may be without effect: the decision is clear, or no best seller gets there."""
        (selling, waiting), (most, slack) = self._gains(marginals), self.most_gain(marginals)
        behind = np.full(self._shape, -np.inf)  # the most that a seller with these rights left can have gained so far
        behind[-1] = 0
        for visit in self._visits:
            path = self.paths.path[visit]
            held = behind[1:, path]
            slack[:, visit] = most[path] - held - slack[:, visit]
            behind[1:, path] = held + waiting[:, visit]
            behind[:-1, path] = np.maximum(behind[:-1, path], held + selling[:, visit])
        return np.maximum(np.abs(self.paths.reward - marginals), slack / 2)


Counts = Callable[[Problem, Follow, Nodes], ndarray]  # the number of inner paths for each node


def fixed(inner_paths: int, problem: Problem, follow: Follow, nodes: Nodes) -> ndarray:
    return np.full(len(nodes.paths), inner_paths)


def piloted(inner_paths: int, problem: Problem, follow: Follow, nodes: Nodes) -> ndarray:
    """A small pilot finds the close comparisons, and a second one looks again at those."""
    counts, pilot, first = fixed(inner_paths, problem, follow, nodes), None, _PILOT_NUMBERS
    for size in tuning.NODE_PILOTS:
        more = inner_means(problem, follow, nodes.paths, np.where(counts > tuning.PILOT_PAYS * size, size, 0), first)
        pilot, first = pilot.plus(more) if pilot else more, first + size
        error = pilot.spreads / np.sqrt(np.maximum(pilot.pairs, 1))
        guess = np.where(nodes.paths.last, nodes.paths.collected, pilot.means)
        margins = nodes.margins(guess) - tuning.PILOT_ERRORS * error
        wanted = _enough(inner_paths, margins, pilot.spreads, tuning.FEWEST_PILOTED_PATHS)
        counts = np.where(pilot.pairs, wanted, inner_paths)
    return counts


@dataclass(frozen=True)
class Guided:
    """The policy's own regression says which comparisons are close, at no cost."""

    inner_paths: int
    marginals: Callable[[Problem, Paths], ndarray]
    unit: Callable[[ndarray], ndarray]
    spread: float  # of a pair's mean, in that unit

    def __call__(self, problem: Problem, follow: Follow, nodes: Nodes) -> ndarray:
        unit = self.unit(nodes.paths.reward)
        guess = np.where(nodes.paths.last, nodes.paths.collected, self.marginals(problem, nodes.paths))
        margins = nodes.margins(guess) - tuning.REGRESSION_ERROR * unit
        return _enough(self.inner_paths, margins, self.spread * unit, tuning.FEWEST_GUIDED_PATHS)


def _enough(most: int, margins: ndarray, spreads: ndarray, fewest: int) -> ndarray:
    """All paths for a margin within a few of their errors. Beyond that fewer, yet the margin grows in errors."""
    close = tuning.CLOSE * spreads / np.sqrt(most / 2)
    share = (close / np.maximum(np.maximum(margins, close), 1e-300)).max(axis=0) ** tuning.FALL_OFF
    return np.clip(2 * np.ceil(most / 2 * share), min(fewest, most), most).astype(int)


def estimate_gap(
    problem: Problem,
    policy: Policy,
    follow: Follow,
    counts: Counts,
    paths: int,
    inner_paths: int,
    stream: Stream,
    workers: Workers,
) -> tuple[Estimate, float]:
    """The gap, and the steps that it took for each outer path. `inner_paths` is about their mean number at a node."""
    size, work = nested_batch_size(problem, paths, inner_paths, workers), []

    def gaps() -> Iterator[ndarray]:
        for values, steps in simulate(
            partial(_gaps, problem, policy, follow, counts), problem, stream, paths, workers, size
        ):
            work.append(steps)
            yield values

    return Average(gaps(), stream.seed).estimate(), sum(work) / paths


def _gaps(problem: Problem, policy: Policy, follow: Follow, counts: Counts, outer: Paths) -> tuple[ndarray, int]:
    count, nodes = len(outer), Nodes(problem, policy, outer)
    if not len(nodes.paths):
        return np.zeros(count), outer.work
    ending = nodes.paths.last != 0  # there the value of waiting is known
    inner = inner_means(problem, follow, nodes.paths, np.where(ending, 0, counts(problem, follow, nodes)))
    return nodes.most_gain(np.where(ending, nodes.paths.collected, inner.means))[0], outer.work + inner.work
