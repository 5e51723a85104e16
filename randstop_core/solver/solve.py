"""The value of a problem, between two bounds, with no choices to make.

Fit a pooled policy and control variates. Run a pilot to see how noisy each bound is, and fit a richer policy if its gap
is in the way. Then spend paths where they narrow the interval most, on fresh random numbers.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .. import checks
from ..engine.random import resolve_seed
from ..engine.workers import OutOfTime, Workers, time_limit
from ..methods.policies import check_problem
from ..problem import Problem
from . import tuning
from .bounds import Bounds, earns_more, pooled_estimate
from .doubts import doubt
from .features import Features, Variables
from .planning import Plan
from .pooled import features_of, fit_policy
from .progress import Stage, stages
from .solution import Solution

Attempt = tuple[Solution, bool]  # and whether more effort would have been of use


def solve(
    problem: Problem,
    *,
    tolerance: float = tuning.USUAL_TOLERANCE,
    absolute_tolerance: float | None = None,
    variables: Variables | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Solution:
    """A lower bound, an upper bound and a policy.

    Parameters
    ----------
    tolerance
        The width wanted for the 95% interval, relative to the value. If it is out of reach, a warning is logged and
        ``converged`` is false.
    absolute_tolerance
        A width in units of the reward, which replaces `tolerance`. Use it for a value near 0.
    variables
        ``variables(time, prices)`` returns columns that the regression gets beside its own.
    max_seconds
        The time to spend at most. A first rough answer is always completed, and so is compilation. Without it the
        effort is limited by a count of steps, which grows as the tolerance shrinks, and the seed fixes the result.
    progress
        Whether to show a bar. By default one appears after a few seconds, in a terminal or in Jupyter.
    """
    check_problem(problem, several_rights=True)
    tolerance, seed = checks.number("tolerance", tolerance, above=0, at_most=1), resolve_seed(seed)
    if absolute_tolerance is not None:
        absolute_tolerance = checks.number("absolute_tolerance", absolute_tolerance, above=0)
    seconds = None if max_seconds is None else checks.number("max_seconds", max_seconds, above=0)
    with stages(None if progress is None else checks.flag("progress", progress)) as stage:
        features = features_of(problem, variables, seed)
        plan = Plan.of(problem, features.typical, tolerance, absolute_tolerance)
        attempt = partial(_attempt, features, seed, workers, stage)
        solution, short_of_effort = attempt(plan) if seconds is None else _attempts_within(seconds, attempt, plan)
    if solution.doubt:
        checks.log.warning("solve's interval is not to be trusted. %s", solution.doubt)
    elif not solution.converged:
        checks.log.warning(
            "solve did not reach %s, and returns a wider interval that is still valid. %s",
            solution._asked,
            _obstacle(solution, plan, short_of_effort),
        )
    return solution


def _obstacle(solution: Solution, plan: Plan, short_of_effort: bool) -> str:
    near_zero = abs(solution.lower.value) < tuning.NEAR_ZERO * plan.typical.spread
    if plan.problem.otherwise is not None and near_zero and not solution.absolute_tolerance:
        return "The value is near 0, so ask for a width with absolute_tolerance, or allow more time with max_seconds."
    advice = (
        "The duality gap of its policy is in the way, even with a richer fit. Give the regression what the value of "
        "waiting depends on, with variables=."
    )
    if short_of_effort:
        return "Allow more time with max_seconds."
    if solution.gap.value - tuning.Z_95 * solution.gap.stderr > plan.allowed_gap(solution.lower.value):
        return advice
    return "The bounds were noisier than their pilots. A smaller tolerance takes more paths."


def _attempts_within(seconds: float, attempt: Callable[[Plan], Attempt], plan: Plan) -> Attempt:
    """Attempts of growing effort, each sized by how long the one before took."""
    effort, started = tuning.FIRST_EFFORT, time.monotonic()
    deadline, (least, most) = started + seconds, tuning.GROWTH_RANGE
    solution, short_of_effort = attempt(replace(plan, effort=effort))
    while short_of_effort and not solution.converged:
        now = time.monotonic()
        growth = min(most, tuning.TIME_TO_USE * (deadline - now) / max(now - started, 1e-3))
        if growth < least and effort > tuning.FIRST_EFFORT:  # the first may have been slow only because it compiled
            break
        effort, started = effort * max(growth, least), now
        try:
            with time_limit(deadline - now):
                solution, short_of_effort = attempt(replace(plan, effort=effort))
        except OutOfTime:
            break
    return solution, short_of_effort


def _attempt(features: Features, seed: int, workers: Workers, stage: Stage, plan: Plan) -> Attempt:
    stage("fitting a policy")
    policy = fit_policy(features, plan.training_paths(), seed, workers)
    stage("pilots")
    bounds = Bounds(plan, policy, seed, workers)
    if bounds.policy_is_in_the_way:
        stage("fitting a richer policy")
        richer = fit_policy(features, plan.training_paths(rich=True), seed, workers, rich=True)
        if earns_more(plan, richer, policy, seed, workers):
            stage("pilots")
            bounds = Bounds(plan, richer, seed, workers, like=bounds)

    # A pilot can miss the rare paths that widen an interval. Then add paths, and keep those that there are.
    value, gap, effort, solution = bounds.value_pilot, bounds.gap_pilot, plan.final_effort(bounds.hopeless), None
    for run in range(tuning.MOST_RUNS):
        paths, outer_paths, cut_short = plan.share_paths(value, gap, bounds.costs, effort, done=solution is not None)
        if solution and solution.doubt:
            paths = max(paths, plan.second_look(bounds.costs[0], effort))
        stage("lower bound")
        average = bounds.value(paths, f"value {run}")
        stage("duality gap")
        more = average.estimate(), bounds.gap(outer_paths, f"gap {run}")
        value, gap = (pooled_estimate(value, more[0]), pooled_estimate(gap, more[1])) if solution else more
        reason = doubt(plan.problem, average, value.paths)
        solution = Solution(value, gap, bounds.policy, plan.tolerance, seed, plan.absolute_tolerance, reason)
        effort -= paths * bounds.costs[0] + outer_paths * bounds.costs[1]
        sure_of_doubt = reason and (run or bounds.hopeless or value.paths >= tuning.SEARCH_PATHS)
        if solution.converged or sure_of_doubt or cut_short or gap.value > plan.width(value.value):
            break
    assert solution
    return solution, not reason and (cut_short or not bounds.settled or plan.training_is_cut_short)
