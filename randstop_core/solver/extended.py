"""The paper's methods as the package exports them: with the options that go beyond the paper."""

import math
from collections.abc import Callable
from functools import partial

from .. import checks
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..methods import dual, improvement, lower
from ..methods import risks as paper
from ..methods.policies import Policy, check_pair
from ..problem import Problem
from . import gaps, rights, tuning
from .controls import fit_controls
from .pooled import fit_pooled
from .sequential import Sequential
from .survey import survey


def lower_bound(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 2_000_000,
    control_variates: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """The mean reward that the policy collects, over all the units that it sells.

    `control_variates` subtracts a martingale, fitted on up to 50,000 separate paths. That leaves the mean alone and
    cuts the variance, at a higher cost for each path.
    """
    check_pair(problem, policy, several_rights=True)
    if not checks.flag("control_variates", control_variates) and problem.rights == 1:
        return lower.lower_bound(problem, policy, paths=paths, seed=seed, workers=workers)
    paths, seed, follow = checks.path_count("paths", paths), resolve_seed(seed), rights.payoffs
    if control_variates:
        typical, fitting = survey(problem, seed)[0], min(paths, tuning.CONTROL_PATHS)
        controls = fit_controls(problem, policy, typical, fitting, seed, workers)
        follow = controls.payoffs if controls else follow
    return lower.estimate_value(problem, partial(follow, problem, policy), paths, Stream(seed, "pricing"), workers)


def duality_gap(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 1_500,
    inner_paths: int = 10_000,
    adaptive: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """The gap alone: ``lower_bound(...) + duality_gap(...)`` is an upper bound, with both errors in its own.

    With `adaptive`, only the nodes where a comparison is close get all `inner_paths`. The bound stays valid.
    """
    check_pair(problem, policy, several_rights=True)
    if not checks.flag("adaptive", adaptive) and problem.rights == 1:
        return dual.duality_gap(problem, policy, paths=paths, inner_paths=inner_paths, seed=seed, workers=workers)
    paths, inner_paths = checks.path_count("paths", paths), checks.path_count("inner_paths", inner_paths, at_least=1)
    counts, follow = (
        partial(gaps.piloted if adaptive else gaps.fixed, inner_paths),
        partial(rights.marginal_payoffs, problem, policy),
    )
    usual, stream = (
        math.ceil(inner_paths * (tuning.PILOTED_SHARE if adaptive else 1)),
        Stream(resolve_seed(seed), "dual"),
    )
    return gaps.estimate_gap(problem, policy, follow, counts, paths, usual, stream, workers)[0]


def improvement_gain(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 100_000,
    inner_paths: int = 500,
    window: int | None = None,
    adaptive: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """What one improvement adds to a policy: ``lower_bound(...) + improvement_gain(...)`` is the improved value.

    Both policies run on the same paths, which cancels much of the noise (Remark 15). The `window` is the paper's
    kappa, and None looks at every later opportunity. With `adaptive`, a decision that is clear takes fewer inner paths.
    """
    if checks.flag("adaptive", adaptive):
        return improvement.estimate_gain(Sequential, problem, policy, paths, inner_paths, window, seed, workers)
    return improvement.improvement_gain(
        problem, policy, paths=paths, inner_paths=inner_paths, window=window, seed=seed, workers=workers
    )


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
