"""One step of policy improvement (Sections 3 and 4.2).

At an opportunity j, value each plan "wait until opportunity k, then follow the initial policy", for k up to
j + window, on inner paths. The improved policy stops if the reward in hand is at least the best of these values.
"""

from collections.abc import Callable
from dataclasses import dataclass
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
from ..simulation.batches import batch_size, improving_batch_size, simulate
from ..simulation.rollouts import Decider, payoffs, rounds, window_totals, with_rows
from .policies import Policy, check_pair


@dataclass(frozen=True)
class _Improved:
    initial: Policy
    inner_paths: int
    window: int | None

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        candidates = np.flatnonzero(paths.offered & (paths.last == 0))
        nodes = paths.branch_points(paths.offered & (paths.last == 0))
        # The first plan is much the cheapest to value. Where it beats the reward, the others cannot matter.
        for window in (1,) if self.window == 1 else (1, self.window):
            unbeaten = self._unbeaten(problem, nodes, window)
            candidates, nodes = candidates[unbeaten], nodes.take(unbeaten)
        stops = paths.last != 0
        stops[candidates] = True
        return stops

    def _unbeaten(self, problem: Problem, nodes: Paths, window: int | None) -> ndarray:
        """The nodes whose reward is at least the mean reward of every plan in the window."""
        unbeaten, totals = np.arange(len(nodes)), np.zeros((1, len(nodes)))
        fills_a_batch = batch_size(problem) // max(1, len(nodes))
        for children in rounds(self.inner_paths, size=max(fills_a_batch, self.inner_paths // 8, 2)):
            more = window_totals(problem, self.initial, nodes.take(unbeaten), children, window)
            totals = with_rows(totals, len(more)) + with_rows(more, len(totals))
            # Without `otherwise` no path collects less than 0, so a total that is too large already will stay so.
            if problem.otherwise is None or children.stop == self.inner_paths:
                still = totals.max(axis=0) <= nodes.reward[unbeaten].astype(float) * self.inner_paths
                unbeaten, totals = unbeaten[still], totals[:, still]
        return unbeaten


def improvement_gain(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 100_000,
    inner_paths: int = 500,
    window: int | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """What one improvement adds to a policy: ``lower_bound(...) + improvement_gain(...)`` is the improved value.

    Both policies run on the same paths, which cancels much of the noise (Remark 15). The `window` is the paper's
    kappa, and None looks at every later opportunity.
    """
    return estimate_gain(_Improved, problem, policy, paths, inner_paths, window, seed, workers)


def estimate_gain(
    improve: Callable[[Policy, int, int | None], Decider],
    problem: Problem,
    policy: Policy,
    paths: int,
    inner_paths: int,
    window: int | None,
    seed: int | None,
    workers: Workers,
) -> Estimate:
    check_pair(problem, policy)
    paths, inner_paths = checks.path_count("paths", paths), checks.path_count("inner_paths", inner_paths, at_least=1)
    window = None if window is None else min(checks.whole("window", window, at_least=1), 2**30)
    stream, size = Stream(resolve_seed(seed), "improvement"), improving_batch_size(problem, paths, workers)
    gains = partial(_gains, problem, policy, improve(policy, inner_paths, window))
    return Average(simulate(gains, problem, stream, paths, workers, size), stream.seed).estimate()


def _gains(problem: Problem, policy: Policy, improved: Decider, paths: Paths) -> ndarray:
    initial = payoffs(problem, policy, paths.copy())
    return payoffs(problem, improved, paths).astype(float) - initial
