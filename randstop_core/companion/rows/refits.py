"""Exercise statistics whose errors include the luck of the fit.

Near the best policy the value is flat, so an error in the exercise boundary hardly shows in it. The time of exercise
moves in proportion to that error, and more pricing paths do not average it away. So we fit again and measure it.
"""

import math
import statistics
from dataclasses import replace
from typing import Any

import randstop_core as rs
from randstop_core.companion.budgets import Budget
from randstop_core.companion.rows import streams
from randstop_core.companion.rows.cache import CachedRun
from randstop_core.methods.statistics import ExerciseStatistics

COLUMNS = ("time_to_maturity", "p_no_exercise")


def statistics_with_spread(
    run: CachedRun, budget: Budget, problem: rs.Problem, basis: rs.Polynomial, last_is_a_stop: bool
) -> ExerciseStatistics:
    """The statistics of the policy that `run` fits, with the spread of other such policies added to their errors."""
    truncation = {"absolute_tolerance": budget.truncation_error, "paths": budget.truncation_paths}
    fitting = {"paths": budget.training_paths, "basis": basis}
    truncated = run(rs.truncate, problem, **truncation)
    policy = run(rs.fit_lsmc, truncated, **fitting)
    ours = run(rs.exercise_statistics, truncated, policy, paths=budget.pricing_paths, last_is_a_stop=last_is_a_stop)

    pricing = {"paths": budget.pricing_paths // 10 // 2 * 2, "last_is_a_stop": last_is_a_stop}
    others = run(refit, problem, budget.refits, truncation, fitting, pricing)
    widened = {name: _widen(getattr(ours, name), [getattr(other, name) for other in others]) for name in COLUMNS}
    return replace(ours, **widened)  # type: ignore[arg-type]


def refit(
    problem: rs.Problem,
    count: int,
    truncation: dict[str, Any],
    fitting: dict[str, Any],
    pricing: dict[str, Any],
    *,
    seed: int,
    workers: Any,
) -> list[ExerciseStatistics]:
    """Find K' and a policy `count` times. All are priced on the same paths, so that little but the fit differs."""
    results = []
    for number in range(count):
        own_seed = streams.derive(seed, "refit", number)
        truncated = rs.truncate(problem, **truncation, seed=own_seed, workers=workers)
        policy = rs.fit_lsmc(truncated, **fitting, seed=own_seed, workers=workers)
        results.append(rs.exercise_statistics(truncated, policy, **pricing, seed=seed, workers=workers))
    return results


def _widen(ours: rs.Estimate | None, others: list[rs.Estimate | None]) -> rs.Estimate | None:
    """None stands for a mean over no exercised paths. With fewer than two others, no error can be given."""
    values = [other.value for other in others if other is not None]
    if ours is None or len(values) < 2:
        return None
    return replace(ours, stderr=math.hypot(ours.stderr, statistics.stdev(values)))
