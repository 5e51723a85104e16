"""Policy improvement that samples in rounds, and stops once a comparison is clear.

Any rule that sees no future is a policy, so its value is a lower bound however the rounds end.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.paths import Paths
from ..methods.policies import Policy
from ..problem import Problem
from ..simulation.rollouts import window_totals, with_rows
from . import tuning
from .inner import inner_means
from .rights import marginal_payoffs


@dataclass(frozen=True)
class Sequential:
    """Like the improved policy of methods/improvement.py, on as few of the same inner paths as settle each decision."""

    initial: Policy
    inner_paths: int
    window: int | None

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        deciding = paths.offered & (paths.last == 0)
        candidates, nodes = np.flatnonzero(deciding), paths.branch_points(deciding)
        unbeaten, spread = self._against_the_first_plan(problem, nodes)
        if self.window != 1:
            unbeaten[unbeaten] = self._against_later_plans(
                problem, nodes.take(np.flatnonzero(unbeaten)), spread[unbeaten]
            )
        stops = paths.last != 0
        stops[candidates[unbeaten]] = True
        return stops

    def _rounds(self) -> list[range]:
        ends = sorted({2 * int(np.ceil(share * self.inner_paths / 2)) for share in (0, *tuning.ROUNDS)})
        ends = [end for end in ends if end in (0, self.inner_paths) or end >= tuning.FEWEST_INNER_PATHS]
        return [range(begin, end) for begin, end in zip(ends, ends[1:], strict=False)]

    def _against_the_first_plan(self, problem: Problem, nodes: Paths) -> tuple[ndarray, ndarray]:
        """Whether each reward is at least the value of waiting one opportunity; and the spread of a pair's mean."""
        unclear, so_far = np.ones(len(nodes), bool), None
        for children in self._rounds():
            counts = unclear * len(children)
            more = inner_means(problem, partial(marginal_payoffs, problem, self.initial), nodes, counts, children.start)
            so_far = so_far.plus(more) if so_far else more
            unclear &= self._may_turn(nodes.reward - so_far.means[0], so_far.spreads[0], children.stop)
        assert so_far
        return nodes.reward >= so_far.means[0], so_far.spreads[0]

    def _against_later_plans(self, problem: Problem, nodes: Paths, spread: ndarray) -> ndarray:
        """The same for the best of the later plans, which are about as noisy as the first."""
        unclear, unbeaten, totals = np.arange(len(nodes)), np.ones(len(nodes), bool), np.zeros((1, len(nodes)))
        for children in self._rounds():
            more = window_totals(problem, self.initial, nodes.take(unclear), children, self.window)
            totals = with_rows(totals, len(more)) + with_rows(more, len(totals))
            reward, best = nodes.reward[unclear], totals[min(1, len(totals) - 1) :].max(axis=0) / children.stop
            unbeaten[unclear] = reward >= best
            close = self._may_turn(reward - best, tuning.LATER_SPREAD * spread[unclear], children.stop)
            unclear, totals = unclear[close], totals[:, close]
        return unbeaten

    def _may_turn(self, lead: ndarray, spread: ndarray, done: int) -> ndarray:
        """Whether the inner paths still to come could well change the sign of the reward's lead over a mean.

        A few pairs may all have collected nothing, which shows no spread and settles nothing.
        """
        still_to_move = spread * np.sqrt(2 / done - 2 / self.inner_paths)
        return (np.abs(lead) <= tuning.CLEAR * still_to_move) | (spread == 0) & (done < self.inner_paths / 4)
