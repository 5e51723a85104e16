"""The paper's methods as the package exports them: with the options that go beyond the paper."""

from collections.abc import Callable
from functools import partial

from .. import checks
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..methods import lower
from ..methods import risks as paper
from ..methods.policies import Policy, check_pair
from ..problem import Problem
from . import tuning
from .controls import fit_controls, rollout
from .pooled import fit_pooled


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
    if not checks.flag("control_variates", control_variates):
        return lower.lower_bound(problem, policy, paths=paths, seed=seed, workers=workers)
    check_pair(problem, policy)
    paths, seed = checks.path_count("paths", paths), resolve_seed(seed)
    controls = fit_controls(problem, policy, min(paths, tuning.CONTROL_PATHS), seed, workers)
    return lower.estimate_value(problem, rollout(problem, policy, controls), paths, Stream(seed, "pricing"), workers)


def risks(
    problem: Problem,
    *,
    fit: Callable[[Problem], Policy] | None = None,
    paths: int = 2_000_000,
    seed: int | None = None,
    workers: Workers = None,
) -> paper.Risks:
    """Opportunity and timing risk. ``fit(problem)`` gives the policy for each of the three problems.

    The default is `fit_pooled`, and the paper uses `fit_lsmc`. All three are priced on the same random numbers.
    """
    seed = resolve_seed(seed)
    fit = partial(fit_pooled, seed=seed, workers=workers) if fit is None else fit
    return paper.risks(problem, fit=fit, paths=paths, seed=seed, workers=workers)
