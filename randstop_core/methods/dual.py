"""The dual upper bound (Section 4.3), after Andersen and Broadie.

For any martingale M, the optimal value is at most E[max_i (U_i - M_i)]. Take the Doob martingale of a policy's value.
The bound is then the policy's own value plus the gap E[max_i delta_i], where

    delta_i = [the policy waits at i] (U_i - C_i) + the sum, over earlier j at which it stops, of (C_j - U_j),

and C_i is the value of waiting at i and following the policy afterwards. In words: a seller with hindsight gains
U - C by selling where the policy waits, and C - U by waiting where it sells.

That reading holds for any modes. The *advantage* of a move is its gain less its asking price, which for one sale is
U - C; staying has the advantage 0. Going backwards, the most that hindsight can gain over the policy is

    D[mode] = the largest, over its choices, of (advantage + D[next mode] at the next offer) - the policy's advantage

(Schoenmakers, "A pure martingale dual for multiple stopping", 2012). With one sale, D at the start is the largest
delta. Inner paths estimate each asking price. Their noise can only raise the expected maximum, so the bound is valid
for any number of them, provided that none helped to choose that number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..simulation.batches import nested_batch_size, simulate
from ..simulation.nested import asking_prices
from ..simulation.nodes import Nodes
from ..simulation.stepping import Hedge
from .close_calls import piloted
from .policies import Policy, checked_policy


class Waiting(NamedTuple):
    """What inner paths say of waiting at each node. The paper has no `fit_errors`: see `solver/one_step.py`."""

    asking: ndarray  # (moves, nodes)
    fit_errors: ndarray | None = None  # (modes, nodes): the true value of waiting less the one that `asking` rests on


Estimator = Callable[[Nodes], Sequence[Waiting]]  # it may give several estimates, and each then gets its own gap


def gaps(problem: Game, policy: Policy, estimator: Estimator, outer: Paths) -> ndarray:
    """The algorithm, on one batch of outer paths. Returns each path's gap, of shape (estimates, paths)."""
    # 1. Walk each outer path to its end, and note the policy's decisions.
    nodes = Nodes(problem, policy, outer)
    # 2. Estimate the asking prices at each node, on inner paths.
    estimates = estimator(nodes)
    # 3. Find the most that hindsight gains over the policy.
    return np.array([most_gain(nodes, waiting) for waiting in estimates])


def most_gain(nodes: Nodes, waiting: Waiting) -> ndarray:
    """D at the start of each outer path."""
    modes = nodes.problem.modes
    advantages = nodes.gains - waiting.asking
    own_advantage = nodes.of_own_choice(advantages)
    most = np.zeros((len(modes), nodes.outer_paths))
    for visit in reversed(nodes.visits):
        path = nodes.batch.path[visit]
        later = most[:, path] if waiting.fit_errors is None else most[:, path] + waiting.fit_errors[:, visit]
        most[:, path] = modes.best(later, advantages[:, visit])[0] - own_advantage[:, visit]
    return most[modes.start] - _errors_under_the_policy(nodes, waiting.fit_errors)


def duality_gap(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 1_500,
    inner_paths: int = 10_000,
    adaptive: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """Return what to add to a policy's `lower_bound` for an upper bound on the problem's value (Section 4.3).

    Parameters
    ----------
    problem
        A `Problem` or a `Control`.
    policy
        A `Policy`, or a `Solution`. The better it is, the smaller the gap.
    paths
        How many outer paths to simulate.
    inner_paths
        How many paths value waiting at each offer on an outer path. Fewer make the gap wider, and leave it valid.
    adaptive
        Whether only the offers where a comparison is close get all `inner_paths`. The bound stays valid.
    seed, workers
        As in `solve`.

    Returns
    -------
    Estimate
        The gap alone, in the money of time 0. Its sum with the lower bound has the errors of both.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
    >>> lower = rs.lower_bound(sale, rs.Threshold(6), paths=20_000, seed=1)
    >>> upper = lower + rs.duality_gap(sale, rs.Threshold(6), paths=500, inner_paths=200, seed=1)
    >>> round(lower.value), round(upper.value)  # near 7.7 and 8.1, and the best policy earns exactly 8
    (8, 8)
    """
    policy = checked_policy(problem, policy, any_modes=True, endless=True)
    paths = checks.path_count("paths", paths)
    inner_paths = checks.path_count("inner_paths", inner_paths, at_least=1)
    estimator = InnerPaths(inner_paths, pilot=128 if checks.flag("adaptive", adaptive) else 0)
    return mean_gap(problem, policy, estimator, paths, resolve_seed(seed), workers)


@dataclass(frozen=True)
class InnerPaths:
    """The paper's estimator: follow the policy on inner paths. After a `pilot`, only close calls get them all."""

    most: int
    pilot: int = 0
    hedge: Hedge | None = None

    def __call__(self, nodes: Nodes) -> list[Waiting]:
        inner = partial(asking_prices, nodes.problem, nodes.policy, nodes.batch, hedge=self.hedge)
        counts = piloted(nodes, inner, self.most, self.pilot) if self.pilot else self.most
        return [Waiting(inner(counts).means)]


def mean_gap(problem: Game, policy: Policy, estimator: InnerPaths, paths: int, seed: int, workers: Workers) -> Estimate:
    usual_inner_paths = estimator.most // 10 if estimator.pilot else estimator.most
    size = nested_batch_size(problem, paths, usual_inner_paths, workers)
    batches = simulate(partial(gaps, problem, policy, estimator), problem, Stream(seed, "dual"), paths, workers, size)
    return Average(batches, seed).estimate()


def _errors_under_the_policy(nodes: Nodes, errors: ndarray | None) -> ndarray | float:
    """The errors of a fit that the policy's own sequence of modes meets. They belong to its value, not to the gap."""
    if errors is None:
        return 0.0
    modes = nodes.problem.modes
    mode = np.full(nodes.outer_paths, modes.start)
    total = np.zeros(nodes.outer_paths)
    for visit in nodes.visits:
        node = np.arange(visit.start, visit.stop)
        path = nodes.batch.path[visit]
        mode[path] = modes.after(mode[path], nodes.chosen[mode[path], node])
        total[path] += errors[mode[path], node]
    return total
