"""Following a policy with several units to sell, at most one at each opportunity.

With Y^l the value of l rights at the i-th opportunity, and U the reward,

    Y^l_i = max(U_i + C^(l-1)_i, C^l_i),    where C^l_i = E_i Y^l_(i+1).

So a unit is sold if U_i is at least the *marginal* value of waiting, C^l_i - C^(l-1)_i. A unit that is left at the
horizon gets `otherwise`.
"""

import numpy as np
from numpy import float32, int32, ndarray

from ..engine.compiler import kernel
from ..engine.paths import Paths
from ..methods.policies import Policy
from ..problem import Problem
from ..simulation import rollouts
from ..simulation.stepping import onward, walk


class Sellers:
    """On each path of a batch, one seller for each number of rights to begin with."""

    def __init__(self, problem: Problem, policy: Policy, paths: Paths, rights: range) -> None:
        self._problem, self._policy, self._paths = problem, policy, paths
        self.left = np.tile(np.array(rights, int32), (len(paths), 1))  # by path, and then by seller
        self.totals = np.zeros(self.left.shape)

    def act(self) -> None:
        """Sell where the policy says so, and finish the paths on which all is sold."""
        paths = self._paths
        sells = np.ascontiguousarray(self._policy.sells(self._problem, paths))
        _sell(sells, paths.path, paths.reward, paths.last, paths.collected, paths.finished, self.left, self.totals)


def payoffs(problem: Problem, policy: Policy, paths: Paths) -> ndarray:
    """What each path collects with all of the problem's rights."""
    if problem.rights == 1:
        return rollouts.payoffs(problem, policy, paths)
    sellers = Sellers(problem, policy, paths, range(problem.rights, problem.rights + 1))
    for _ in walk(problem, paths):
        sellers.act()
    return sellers.totals[:, 0]


def marginal_payoffs(problem: Problem, policy: Policy, paths: Paths) -> ndarray:
    """What the first, second, ... right adds on each path from its next opportunity on; shape (rights, paths)."""
    if problem.rights == 1:
        return rollouts.payoffs(problem, policy, paths, from_next=True)[None]
    sellers = Sellers(problem, policy, paths, range(1, problem.rights + 1))
    for _ in onward(problem, paths):
        sellers.act()
    return np.diff(sellers.totals, prepend=0).T


def later_marginals(
    path: ndarray, reward: ndarray, final_reward: ndarray, unsold: ndarray, sells: ndarray | None, rights: int
) -> ndarray:
    """The same for recorded offers in the order of their index, given decisions; or, for None, with hindsight."""
    collected = np.column_stack([np.zeros(len(unsold)), final_reward[:, None] + unsold[:, None] * np.arange(rights)])
    return _backwards(path, reward, collected, np.empty((rights, 0), bool) if sells is None else sells)


@kernel
def _sell(
    sells: ndarray,
    path: ndarray,
    reward: ndarray,
    last: ndarray,
    unsold: ndarray,
    finished: ndarray,
    left: ndarray,
    totals: ndarray,
) -> None:
    anyone = last != 0
    for row in sells:
        anyone |= row
    for i in np.flatnonzero(anyone):
        place, holding = path[i], False
        for seller in range(left.shape[1]):
            rights = left[place, seller]
            if rights and sells[rights - 1, i]:
                rights -= 1
                left[place, seller] = rights
                totals[place, seller] += reward[i]
            if last[i]:
                totals[place, seller] += rights * np.float64(unsold[i])
            holding |= rights > 0
        finished[i] |= not holding


@kernel
def _backwards(path: ndarray, reward: ndarray, collected: ndarray, sells: ndarray) -> ndarray:
    later, hindsight = np.empty((len(sells), len(path)), float32), sells.shape[1] != len(path)
    for row in range(len(path) - 1, -1, -1):
        place = path[row]
        for rights in range(len(sells), 0, -1):
            marginal = later[rights - 1, row] = collected[place, rights] - collected[place, rights - 1]
            if reward[row] > marginal if hindsight else sells[rights - 1, row]:
                collected[place, rights] = reward[row] + collected[place, rights - 1]
    return later
