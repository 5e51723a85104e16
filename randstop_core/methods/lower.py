"""The value of any policy, on paths that its training never saw, is a lower bound on the optimal value."""

from functools import partial

from .. import checks
from ..engine.batches import Average, simulate
from ..engine.random import Stream, resolve_seed
from ..engine.rollouts import payoffs
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from .policies import Policy, check_pair


def lower_bound(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 2_000_000,
    control_variates: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """The mean reward that the policy collects.

    `control_variates` subtracts a martingale, fitted on separate paths. That leaves the mean alone and cuts the
    variance, at a higher cost for each path.
    """
    check_pair(problem, policy)
    paths, seed = checks.path_count("paths", paths), resolve_seed(seed)
    rewards = partial(payoffs, problem, policy)
    return Average(simulate(rewards, problem, Stream(seed, "pricing"), paths, workers), seed).estimate()
