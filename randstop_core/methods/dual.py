"""The dual upper bound (Section 4.3), after Andersen and Broadie.

For any martingale M, the optimal value is at most E[max_i (U_i - M_i)]. Take the Doob martingale of a policy's value.
The bound is then the policy's own value plus the gap E[max_i delta_i], where

    delta_i = [the policy waits at i] (U_i - C_i) + the sum, over earlier j at which it stops, of (C_j - U_j),

and C_i is the value of waiting at i and following the policy afterwards. In words: a seller with hindsight gains
U - C by selling where the policy waits, and C - U by waiting where it sells. Going backwards, the most to be gained is

    D^l_i = max(gain from selling + D^(l-1)_(i+1), gain from waiting + D^l_(i+1))

with l rights, where C is what the l-th right adds (Schoenmakers, "A pure martingale dual for multiple stopping", 2012).
With one right, D at the start is the largest delta. Inner paths estimate each C. Their noise can only raise the
expected maximum, so the bound is valid for any number of them, provided that none helped to choose that number.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from ..simulation.batches import nested_batch_size, simulate
from ..simulation.nested import SECOND_SET, Inner, value_of_waiting
from ..simulation.stepping import walk
from .policies import Policy, check_pair


def duality_gap(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 1_500,
    inner_paths: int = 10_000,
    adaptive: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """The gap alone: ``lower_bound(...) + duality_gap(...)`` is an upper bound, with both errors in its own.

    With `adaptive`, only the nodes where a comparison is close get all `inner_paths`. The bound stays valid.
    """
    check_pair(problem, policy, several_rights=True, endless=True)
    paths, inner_paths = checks.path_count("paths", paths), checks.path_count("inner_paths", inner_paths, at_least=1)
    stream, adaptive = Stream(resolve_seed(seed), "dual"), checks.flag("adaptive", adaptive)

    def gaps(outer: Paths) -> ndarray:
        nodes = Nodes(problem, policy, outer)  # 1. Walk each outer path to its end, and note the policy's decisions.
        waiting = partial(value_of_waiting, problem, policy, nodes.paths)
        estimates = waiting(piloted(nodes, waiting, inner_paths) if adaptive else inner_paths)  # 2. Estimate each C.
        return nodes.most_gain(estimates.means)[0]  # 3. Take the largest delta.

    size = nested_batch_size(problem, paths, inner_paths // (10 if adaptive else 1), workers)
    return Average(simulate(gaps, problem, stream, paths, workers, size), stream.seed).estimate()


class Nodes:
    """The offers on a batch of outer paths, event by event. No other event can be a stop or attain the maximum."""

    def __init__(self, problem: Problem, policy: Policy, outer: Paths) -> None:
        self._shape = (problem.rights + 1, len(outer))
        visits = [outer.branch_points(outer.offered) for _ in walk(problem, outer)]
        self.paths = Paths.join(visits or [outer.take(np.arange(0))])
        ends = np.cumsum([0, *map(len, visits)])
        self._visits = [slice(begin, end) for begin, end in zip(ends, ends[1:], strict=False) if end > begin]
        self._sells = policy.sells(problem, self.paths) if self._visits else np.zeros((problem.rights, 0), bool)

    def _gains(self, waiting: ndarray) -> tuple[ndarray, ndarray]:
        """What selling gains over following the policy, and what waiting gains over it."""
        advantage = self.paths.reward - waiting
        return np.where(self._sells, 0, advantage), np.where(self._sells, -advantage, 0)

    def most_gain(self, waiting: ndarray) -> tuple[ndarray, ndarray]:
        """Returns D at the start of each outer path, and D at each node for each number of rights."""
        (sell, wait), ahead, at_node = self._gains(waiting), np.zeros(self._shape), np.empty(waiting.shape)
        for visit in reversed(self._visits):
            path = self.paths.path[visit]
            at_node[:, visit] = np.maximum(sell[:, visit] + ahead[:-1, path], wait[:, visit] + ahead[1:, path])
            ahead[1:, path] = at_node[:, visit]
        return ahead[-1], at_node

    def margins(self, guess: ndarray) -> ndarray:
        """How far each guess of C may be off before it changes a decision that the seller with hindsight meets."""
        guess = np.where(self.paths.last, self.paths.collected, guess)
        (sell, wait), (most, slack) = self._gains(guess), self.most_gain(guess)
        behind = np.full(self._shape, -np.inf)  # the most that a seller with these rights left can have gained so far
        behind[-1] = 0
        for visit in self._visits:
            path = self.paths.path[visit]
            held = behind[1:, path]
            slack[:, visit] = most[path] - held - slack[:, visit]
            behind[1:, path] = held + wait[:, visit]
            behind[:-1, path] = np.maximum(behind[:-1, path], held + sell[:, visit])
        return np.maximum(np.abs(self.paths.reward - guess), slack / 2)


_CLOSE = 3  # a comparison within this many standard errors gets all the inner paths


def enough(most: int, margins: ndarray, spreads: ndarray, fewest: int, fall_off: float = 1.7) -> ndarray:
    """A close comparison gets the `most` inner paths. For the others, the count falls with a power of the margin.

    With a power below 2, a wider margin is still wider in standard errors.
    """
    close = _CLOSE * spreads / np.sqrt(most / 2)
    share = (close / np.maximum(np.maximum(margins, close), 1e-300)).max(axis=0) ** fall_off
    return np.clip(2 * np.ceil(most / 2 * share), min(fewest, most), most).astype(int)


def piloted(nodes: Nodes, waiting: Callable[..., Inner], inner_paths: int, small: int = 128) -> ndarray:
    """A small pilot finds the close comparisons, and a second one looks again at those."""
    counts, pilot, first = np.full(len(nodes.paths), inner_paths), waiting(0), SECOND_SET
    for size in (small, 4 * small):
        pilot, first = pilot.plus(waiting(np.where(counts > 2 * size, size, 0), first=first)), first + size
        # A pilot may miss rare large rewards. So each margin is cut by two errors, and each count has a floor.
        margins = nodes.margins(pilot.means) - 2 * pilot.spreads / np.sqrt(np.maximum(pilot.pairs, 1))
        counts = np.where(pilot.pairs, enough(inner_paths, margins, pilot.spreads, small // 2), inner_paths)
    return counts
