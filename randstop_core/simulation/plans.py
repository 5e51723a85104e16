"""The plans of policy improvement. Plan k is "let k more opportunities pass, and then follow the policy".

One inner path serves all plans: each plan stops at the policy's first stop that it has not let pass.
"""

import numpy as np
from numpy import int32, ndarray, uint32

from .. import checks
from ..engine.compiler import kernel
from ..engine.indexing import places_of
from ..engine.paths import Paths
from ..game import Game
from .nested import inner_batches, known_asking_prices
from .rollouts import Decider
from .stepping import onward


def plan_totals(
    problem: Game, policy: Decider, nodes: Paths, counts: ndarray | int, window: int | None, first: int = 0
) -> ndarray:
    """What the first `window` plans collect on all the inner paths of each node together; shape (plans, nodes).

    Where no path got further, the last row is for letting every opportunity pass, and so stands for all later plans.
    """
    counts = np.broadcast_to(counts, len(nodes))
    totals = known_asking_prices(problem, nodes) * counts
    for inner, node, size in inner_batches(problem, nodes, counts, first):
        node_of_path = node.astype(uint32).repeat(size)
        totals = add_plans(totals, _one_batch(problem, policy, inner, node_of_path, nodes, window or 2**31 - 1))
    return checks.finite_rewards(totals)


def add_plans(first: ndarray, second: ndarray) -> ndarray:
    plans = np.arange(max(len(first), len(second)))
    return first.take(plans, axis=0, mode="clip") + second.take(plans, axis=0, mode="clip")


def _one_batch(problem: Game, policy: Decider, inner: Paths, node: ndarray, nodes: Paths, window: int) -> ndarray:
    """A stop pays a run of neighbouring plans. So note only where each run begins and ends, and add up at the end."""
    paid = np.zeros(len(inner), uint32)  # by path, how many plans have stopped
    changes = np.zeros((2, len(nodes)))
    for _ in onward(problem, inner):
        if len(changes) <= min(inner.step, window):
            changes = np.vstack([changes, np.zeros_like(changes)])
        stops = np.logical_and(policy.accepts(problem, inner), inner.offered)
        amounts = inner.with_income(inner.reward)
        _pay_plans(stops, amounts, inner.index, inner.path, inner.finished, node, nodes.index, paid, changes, window)
    if (unsold := inner.gained()).any():
        _pay_the_rest(unsold, node, paid, changes)
    return changes[: min(inner.step, window)].cumsum(axis=0)


@kernel
def _pay_plans(
    stops: ndarray,
    amounts: ndarray,
    index: ndarray,
    path: ndarray,
    finished: ndarray,
    node: ndarray,
    start_index: ndarray,
    paid: ndarray,
    changes: ndarray,
    window: int,
) -> None:
    for i in places_of(stops):
        place = uint32(path[i])
        parent = node[place]
        end = uint32(min(index[i] - start_index[parent], int32(window)))
        changes[paid[place], parent] += amounts[i]
        changes[end, parent] -= amounts[i]
        paid[place] = end
        finished[i] |= end == window


@kernel
def _pay_the_rest(unsold: ndarray, node: ndarray, paid: ndarray, changes: ndarray) -> None:
    """The end of a path pays all the plans that never stopped."""
    for place in range(len(node)):
        changes[paid[place], node[place]] += unsold[place]
