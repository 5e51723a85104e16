"""One step of policy improvement (Sections 3 and 4.2).

At an opportunity j, value each plan "wait until opportunity k, then follow the initial policy", for k up to
j + window, on inner paths. The improved policy stops if the reward in hand is at least the best of these values.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from ..simulation.batches import improving_batch_size, simulate
from ..simulation.nested import value_of_waiting
from ..simulation.rollouts import payoffs
from .policies import Policy, check_pair


def improvement_gain(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 100_000,
    inner_paths: int = 500,
    window: int | None = None,
    adaptive: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """What one improvement adds to a policy: ``lower_bound(...) + improvement_gain(...)`` is the improved value.

    Both policies run on the same paths, which cancels much of the noise (Remark 15). The `window` is the paper's
    kappa, and None looks at every later opportunity. With `adaptive`, a decision that is clear takes fewer inner paths.
    """
    check_pair(problem, policy, endless=True)
    paths, improved = checks.path_count("paths", paths), Improved.of(policy, inner_paths, window, adaptive)

    def gains(outer: Paths) -> ndarray:
        initial = payoffs(problem, policy, outer.copy())
        return payoffs(problem, improved, outer).astype(float) - initial

    stream, size = Stream(resolve_seed(seed), "improvement"), improving_batch_size(problem, paths, workers)
    return Average(simulate(gains, problem, stream, paths, workers, size), stream.seed).estimate()


_CLEAR = 2.5  # standard errors that settle a decision. The value that this loses is too small to measure
_LATER_SPREAD = 2  # later plans are taken to be this much noisier than the first, or a lucky one wins too often


@dataclass(frozen=True)
class Improved(Policy):
    """Any rule that sees no future is a policy, so its value is a lower bound however few inner paths it takes."""

    initial: Policy
    inner_paths: int
    window: int | None
    adaptive: bool = False

    @classmethod
    def of(cls, initial: Policy, inner_paths: int, window: int | None, adaptive: bool) -> "Improved":
        inner_paths = checks.path_count("inner_paths", inner_paths, at_least=1)
        window = None if window is None else min(checks.whole("window", window, at_least=1), 2**30)
        return cls(initial, inner_paths, window, checks.flag("adaptive", adaptive))

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        nodes = paths.branch_points(paths.offered)
        # The first plan is much the cheapest to value. Where it beats the reward, the others cannot matter.
        unbeaten, spread = self._against_plans(problem, nodes, 1, None)
        if self.window != 1:
            left = np.flatnonzero(unbeaten)
            unbeaten[left] = self._against_plans(problem, nodes.take(left), self.window, spread[left])[0]
        stops = paths.offered.copy()
        stops[paths.offered] = unbeaten
        return stops

    def _against_plans(
        self, problem: Problem, nodes: Paths, window: int | None, first_spread: ndarray | None
    ) -> tuple[ndarray, ndarray]:
        """Returns whether each reward is at least the value of every plan, and the spread of the first plan.

        The inner paths come in rounds, and a node leaves once its decision is settled. Unless that is judged
        adaptively, the decisions are those of the paper's single round.
        """
        inner, unsettled, done = value_of_waiting(problem, self.initial, nodes, 0), np.ones(len(nodes), bool), 0
        for end in self._rounds():
            counts = unsettled * (end - done)
            inner = inner.plus(value_of_waiting(problem, self.initial, nodes, counts, first=done, window=window))
            spread = inner.spreads[0] if first_spread is None else _LATER_SPREAD * first_spread
            best, done = inner.means[min(window != 1, len(inner.sums) - 1) :].max(axis=0), end
            if self.adaptive:  # a few pairs may all have collected nothing, which shows no spread and settles nothing
                could_move = _CLEAR * spread * np.sqrt(2 / done - 2 / self.inner_paths)
                unsettled &= (np.abs(nodes.reward - best) <= could_move) | (spread == 0) & (done < self.inner_paths / 4)
            if not problem.signed:  # no path collects less than 0, so a total that is too large will stay so
                unsettled &= best * done / self.inner_paths <= nodes.reward
        return nodes.reward >= best, spread

    def _rounds(self) -> list[int]:
        shares = (0.048, 0.096, 0.192, 0.384, 0.64) if self.adaptive else (0.25, 0.5, 0.625, 0.75, 0.875)
        ends = {2 * int(np.ceil(share * self.inner_paths / 2)) for share in shares}
        return sorted({self.inner_paths, *(end for end in ends if end >= 16)})
