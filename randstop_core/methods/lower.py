"""The value of any policy, on paths that its training never saw, is a lower bound on the optimal value."""

from .. import checks
from ..engine.batches import Average, simulate
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from .controls import Controls, fit_controls, rollout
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

    `control_variates` subtracts a martingale, fitted on up to 50,000 separate paths. That leaves the mean alone and
    cuts the variance, at a higher cost for each path.
    """
    check_pair(problem, policy)
    paths, seed = checks.path_count("paths", paths), resolve_seed(seed)
    controls = None
    if checks.flag("control_variates", control_variates):
        controls = fit_controls(problem, policy, min(paths, 50_000), seed, workers)
    return estimate_value(problem, policy, controls, paths, Stream(seed, "pricing"), workers)


def estimate_value(
    problem: Problem, policy: Policy, controls: Controls | None, paths: int, stream: Stream, workers: Workers
) -> Estimate:
    return Average(
        simulate(rollout(problem, policy, controls), problem, stream, paths, workers), stream.seed
    ).estimate()
