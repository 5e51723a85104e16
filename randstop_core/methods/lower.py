"""The value of any policy, on paths that its training never saw, is a lower bound on the optimal value."""

from functools import partial

from .. import checks
from ..engine.averages import Average
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from ..simulation.batches import simulate
from ..simulation.rollouts import Rollout, payoffs
from .policies import Policy, check_pair


def lower_bound(
    problem: Problem, policy: Policy, *, paths: int = 2_000_000, seed: int | None = None, workers: Workers = None
) -> Estimate:
    """The mean reward that the policy collects."""
    check_pair(problem, policy)
    paths, stream = checks.path_count("paths", paths), Stream(resolve_seed(seed), "pricing")
    return estimate_value(problem, partial(payoffs, problem, policy), paths, stream, workers)


def estimate_value(problem: Problem, follow: Rollout, paths: int, stream: Stream, workers: Workers) -> Estimate:
    average = Average(simulate(follow, problem, stream, paths, workers), stream.seed)
    if average.tail.is_heavy:
        checks.log.warning("A few paths carry this lower bound, so its standard error may be far too small.")
    return average.estimate()
