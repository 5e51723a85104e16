"""The dual upper bound (Section 4.3), after Andersen and Broadie.

For any martingale M, the optimal value is at most E[max_i (U_i - M_i)]. Take the Doob martingale of a policy's value.
The bound is then the policy's own value plus the gap E[max_i delta_i], where

    delta_i = [the policy waits at i] (U_i - C_i) + the sum, over earlier j at which it stops, of (C_j - U_j),

and C_i is the value of waiting at i and following the policy afterwards. Inner paths estimate each C_i. Their noise
can only raise the expected maximum, so the bound stays valid.
"""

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
from ..simulation.rollouts import inner_totals, rounds
from ..simulation.stepping import walk
from .policies import Policy, check_pair


def duality_gap(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 1_500,
    inner_paths: int = 10_000,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """The gap alone: ``lower_bound(...) + duality_gap(...)`` is an upper bound, with both errors in its own."""
    check_pair(problem, policy)
    paths, inner_paths = checks.path_count("paths", paths), checks.path_count("inner_paths", inner_paths, at_least=1)
    stream, size = Stream(resolve_seed(seed), "dual"), nested_batch_size(problem, paths, inner_paths, workers)
    gaps = partial(_largest_deltas, problem, policy, inner_paths)
    return Average(simulate(gaps, problem, stream, paths, workers, size), stream.seed).estimate()


def _largest_deltas(problem: Problem, policy: Policy, inner_paths: int, outer: Paths) -> ndarray:
    earlier, largest = np.zeros(len(outer)), np.full(len(outer), -np.inf)
    # An event without an offer is never a stop and cannot attain the maximum, so it needs no inner paths.
    visits = [outer.branch_points(outer.offered) for _ in walk(problem, outer)]
    visits = [nodes for nodes in visits if len(nodes)]
    for nodes, waiting in zip(visits, _continuation_values(problem, policy, visits, inner_paths), strict=True):
        stops, advantage = policy.decide(problem, nodes), nodes.reward - waiting
        delta = earlier[nodes.path] + np.where(stops, 0, advantage)
        largest[nodes.path] = np.maximum(largest[nodes.path], delta)
        earlier[nodes.path] -= np.where(stops, advantage, 0)
    return np.maximum(largest, earlier)  # the first index past the horizon, where U and C are equal


def _continuation_values(problem: Problem, policy: Policy, visits: list[Paths], inner_paths: int) -> list[ndarray]:
    if not visits:
        return []
    nodes = Paths.join(visits)  # all steps at once, to fill the inner batches
    totals = np.zeros(len(nodes))
    for children in rounds(inner_paths):
        totals += inner_totals(problem, policy, nodes, children)
    return np.split(totals / inner_paths, np.cumsum([len(visit) for visit in visits[:-1]]))
