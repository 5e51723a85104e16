"""The value of a problem, between two bounds, with no choices to make.

Fit a pooled policy and control variates. Run a pilot to see how noisy each bound is. Then spend paths where they
narrow the interval most, on fresh random numbers and in one go: since the final run decides nothing, it is unbiased.
"""

import logging
import time
from dataclasses import dataclass

from .. import checks
from ..engine.random import Stream, resolve_seed
from ..engine.workers import OutOfTime, Workers, time_limit
from ..estimate import Estimate, rounded
from ..methods.dual import estimate_gap
from ..methods.lower import estimate_value
from ..methods.policies import check_problem
from ..problem import Problem
from . import tuning
from .controls import Controls, fit_controls, rollout
from .planning import Plan, default_effort
from .pooled import PooledPolicy, fit_pooled
from .survey import survey


@dataclass(frozen=True, repr=False)
class Solution:
    """Two bounds on the value, and the policy that earns the lower one."""

    lower: Estimate
    gap: Estimate
    policy: PooledPolicy
    tolerance: float
    seed: int

    @property
    def upper(self) -> Estimate:
        """The lower bound plus the duality gap, with the errors of both."""
        return self.lower + self.gap

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% confidence interval for the value."""
        return max(
            0.0, self.lower.value - tuning.Z_95 * self.lower.stderr
        ), self.upper.value + tuning.Z_95 * self.upper.stderr

    @property
    def converged(self) -> bool:
        """Whether the interval is as narrow as was asked. If not, it is valid all the same."""
        low, high = self.interval
        return high - low <= self.tolerance * self.lower.value

    def __repr__(self) -> str:
        ends = ", ".join(rounded(end, self.upper.stderr) for end in self.interval)
        note = "" if self.converged else f" (wider than tolerance={self.tolerance:g})"
        return f"95% interval ≈ [{ends}]{note}\nlower bound {self.lower}\nupper bound {self.upper}"


def solve(
    problem: Problem,
    *,
    tolerance: float = tuning.USUAL_TOLERANCE,
    max_seconds: float | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Solution:
    """A lower bound, an upper bound and a policy.

    Parameters
    ----------
    tolerance
        The width wanted for the 95% interval, relative to the value. If it is out of reach, a warning is logged,
        ``converged`` is false, and the wider interval is still valid.
    max_seconds
        The time to spend at most. A first rough answer is always completed, and so is compilation. Without it the
        effort is limited by a count of steps, which grows as the tolerance shrinks, and the seed fixes the result.
    """
    check_problem(problem)
    tolerance, seed = checks.number("tolerance", tolerance, above=0, at_most=1), resolve_seed(seed)
    if max_seconds is None:
        solution, short_of_effort = _attempt(problem, tolerance, default_effort(tolerance), seed, workers)
    else:
        seconds = checks.number("max_seconds", max_seconds, above=0)
        solution, short_of_effort = _attempts_within(seconds, problem, tolerance, seed, workers)
    if not solution.converged:
        logging.getLogger("randstop").warning(
            "solve did not reach tolerance=%g, and returns a wider interval that is still valid. %s",
            tolerance,
            "Allow more time with max_seconds." if short_of_effort else _obstacle(solution),
        )
    return solution


def _obstacle(solution: Solution) -> str:
    if (
        solution.gap.value - tuning.Z_95 * solution.gap.stderr
        > tuning.GAP_SHARE * solution.tolerance * solution.lower.value
    ):
        return "The duality gap of its policy is in the way."
    return "The bounds were noisier than their pilots. A smaller tolerance takes more paths."


def _attempts_within(
    seconds: float, problem: Problem, tolerance: float, seed: int, workers: Workers
) -> tuple[Solution, bool]:
    """Attempts of growing effort, each sized by how long the one before took."""
    effort, started = tuning.FIRST_EFFORT, time.monotonic()
    deadline, (least, most) = started + seconds, tuning.GROWTH_RANGE
    solution, short_of_effort = _attempt(problem, tolerance, effort, seed, workers)
    while short_of_effort:
        now = time.monotonic()
        growth = min(most, tuning.TIME_TO_USE * (deadline - now) / max(now - started, 1e-3))
        if growth < least and effort > tuning.FIRST_EFFORT:  # the first may have been slow only because it compiled
            break
        effort, started = effort * max(growth, least), now
        try:
            with time_limit(deadline - now):
                solution, short_of_effort = _attempt(problem, tolerance, effort, seed, workers)
        except OutOfTime:
            break
    return solution, short_of_effort


def _attempt(problem: Problem, tolerance: float, effort: float, seed: int, workers: Workers) -> tuple[Solution, bool]:
    """A solution within this effort, and whether more effort would have been of use."""
    plan = Plan(problem, survey(problem, seed), tolerance, effort)

    def value(controls: Controls | None, paths: int, stage: str) -> Estimate:
        follow = rollout(problem, policy, controls)
        return estimate_value(problem, follow, paths, Stream(seed, f"{stage} {effort}"), workers)

    def gap(controls: Controls | None, paths: int, inner_paths: int, stage: str) -> Estimate:
        follow = rollout(problem, policy, controls)
        return estimate_gap(problem, policy, follow, paths, inner_paths, Stream(seed, f"{stage} {effort}"), workers)

    policy = fit_pooled(problem, paths=plan.training_paths, seed=seed, workers=workers)
    controls = fit_controls(problem, policy, 2 * plan.pilot_paths, seed, workers)

    # Control variates cost time, so use them only where they cut the variance by more.
    plain, controlled = (value(choice, plan.pilot_paths, "value pilot") for choice in (None, controls))
    cut = (plain.stderr / controlled.stderr) ** 2 if controlled.stderr else 1
    outer_controls, pilot_value = (controls, controlled) if cut > tuning.CONTROL_COST else (None, plain)
    inner_controls = controls if cut > tuning.INNER_CONTROL_MARGIN * tuning.CONTROL_COST else None

    # Noise on the inner paths widens the gap. Take more of them while the gap is too wide, and while that pays.
    pilots: list[Estimate] = []
    for inner_paths in plan.inner_path_counts(cut if inner_controls else 1):
        dual_cost = plan.dual_cost(inner_paths, controlled=inner_controls is not None)
        pilots.append(gap(inner_controls, plan.pilot_outer_paths(dual_cost), inner_paths, "gap pilot"))
        narrow = pilots[-1].value <= tuning.GAP_SHARE * tolerance * pilot_value.value
        if settled := narrow or (len(pilots) > 1 and pilots[-1].value > tuning.INNER_PATHS_PAY * pilots[-2].value):
            break

    pricing_cost = plan.pricing_cost(controlled=outer_controls is not None)
    paths, outer_paths, cut_short = plan.share_paths(pilot_value, pilots[-1], pricing_cost, dual_cost)
    bounds = value(outer_controls, paths, "value"), gap(inner_controls, outer_paths, inner_paths, "gap")
    return Solution(*bounds, policy, tolerance, seed), cut_short or not settled or plan.training_is_cut_short
