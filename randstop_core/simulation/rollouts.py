"""Follow a policy along a batch of paths, with one unit to sell or several.

With Y^l the value of l rights at the i-th opportunity, and U the reward,

    Y^l_i = max(U_i + C^(l-1)_i, C^l_i),    where C^l_i = E_i Y^l_(i+1).

So a unit is sold if U_i is at least the *marginal* value of waiting, C^l_i - C^(l-1)_i. With a hedge, each unit pays
its reward less the luck so far. Luck has mean 0, so that changes only the noise.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy import int32, ndarray

from ..engine.compiler import kernel
from ..engine.paths import Paths
from ..problem import Problem
from .stepping import Hedge, Luck, onward, walk


class Decider(Protocol):
    def accepts(self, problem: Problem, paths: Paths) -> ndarray: ...

    def sells(self, problem: Problem, paths: Paths) -> ndarray: ...


def payoffs(
    problem: Problem, policy: Decider, paths: Paths, *, from_next: bool = False, hedge: Hedge | None = None
) -> ndarray:
    """What each path collects under the policy. `from_next` lets the present opportunity pass."""
    luck = hedge and hedge(paths)
    events = (onward if from_next else walk)(problem, paths, luck)
    if problem.rights > 1:
        gains = _sellers(problem, policy, paths, events, luck, problem.rights)[:, 0]
    else:
        for _ in events:
            paths.stop(policy.accepts(problem, paths))
        gains = paths.payoff - luck.total if luck else paths.payoff
    return gains if from_next else problem.value_of(gains)


def marginal_payoffs(problem: Problem, policy: Decider, paths: Paths, hedge: Hedge | None = None) -> ndarray:
    """What the first, second, ... right adds on each path from its next opportunity on; shape (rights, paths)."""
    if problem.rights == 1:
        return payoffs(problem, policy, paths, from_next=True, hedge=hedge)[None]
    luck = hedge and hedge(paths)
    return np.diff(_sellers(problem, policy, paths, onward(problem, paths, luck), luck, 1), prepend=0).T


def hindsight(problem: Problem, paths: Paths, hedge: Hedge | None = None) -> ndarray:
    """What each path would pay a seller who knew it in advance: its best offers, or what an unsold unit gets."""
    best, luck = np.full((problem.rights, len(paths)), -np.inf), hedge and hedge(paths)
    so_far = luck.total if luck else np.zeros(len(paths))
    for _ in walk(problem, paths, luck):
        path = paths.path[paths.offered]
        offer = paths.reward[paths.offered] - so_far[path]
        for rank in best:
            rank[path], offer = np.maximum(rank[path], offer), np.minimum(rank[path], offer)
    return problem.value_of(sum(np.maximum(best, paths.payoff - so_far)))


def _sellers(
    problem: Problem, policy: Decider, paths: Paths, events: Iterator[Paths], luck: Luck | None, fewest: int
) -> ndarray:
    """What each path pays a seller who begins with `fewest` rights, one with one more, and so on up to all."""
    left = np.tile(np.arange(fewest, problem.rights + 1, dtype=int32), (len(paths), 1))
    totals, so_far = np.zeros(left.shape), luck.total if luck else np.zeros(len(paths))
    if luck:
        luck.units = left[:, -1]
    for _ in events:
        sells = np.ascontiguousarray(policy.sells(problem, paths))
        _sell(sells, paths.path, paths.reward, so_far, paths.finished, left, totals)
    return totals + left * (paths.payoff - so_far)[:, None]


@kernel
def _sell(
    sells: ndarray, path: ndarray, reward: ndarray, luck: ndarray, finished: ndarray, left: ndarray, totals: ndarray
) -> None:
    anyone = sells[0].copy()
    for row in sells:
        anyone |= row
    for i in np.flatnonzero(anyone):
        place, holding = path[i], False
        for seller in range(left.shape[1]):
            if left[place, seller] and sells[left[place, seller] - 1, i]:
                left[place, seller] -= 1
                totals[place, seller] += reward[i] - luck[place]
            holding |= left[place, seller] > 0
        finished[i] |= not holding
