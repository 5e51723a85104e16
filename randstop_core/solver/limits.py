"""Run the loop of `solve` until it is done or a limit is reached, and say if it fell short."""

import math
import time
from contextlib import suppress

from .. import checks
from ..engine.random import resolve_seed
from ..engine.workers import DEADLINE, OutOfTime, Workers, setting
from ..game import Game
from ..methods.policies import check_problem
from .features import Features, Variables
from .interval import Bounds
from .loop import USUAL_TOLERANCE, Loop
from .progress import stages

_MOST_WORK = 4e9  # after this many steps of paths, a minute or two, the loop stops. Most problems need far fewer


def narrowed(
    problem: Game,
    *,
    tolerance: float,
    absolute_tolerance: float | None = None,
    variables: Variables | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Bounds:
    """The arguments are those of `solve`."""
    check_problem(problem, any_modes=True, endless=True)
    tolerance = checks.number("tolerance", tolerance, above=0, at_most=1)
    seed = resolve_seed(seed)
    if absolute_tolerance is not None:
        absolute_tolerance = checks.number("absolute_tolerance", absolute_tolerance, above=0)
    seconds = math.inf if max_seconds is None else checks.number("max_seconds", max_seconds, above=0)
    deadline = time.monotonic() + seconds
    finished = False
    with stages(None if progress is None else checks.flag("progress", progress)) as stage:
        features = Features.of(problem, variables, seed)
        loop = Loop(features, (tolerance, absolute_tolerance), seed, workers, stage, hurried=max_seconds is not None)
        with suppress(OutOfTime), setting(DEADLINE, deadline):
            for solution in loop.solutions():
                if max_seconds is None and loop.work > _work_allowed(problem, solution):
                    break
            else:
                finished = True
    if solution.doubt:
        checks.log.warning("solve's interval is not to be trusted. %s", solution.doubt)
    elif not solution.converged:
        checks.log.warning(
            "solve did not reach %s, and returns a wider interval that is still valid. %s",
            solution._asked,
            _obstacle(solution, finished),
        )
    return solution


def _work_allowed(problem: Game, solution: Bounds) -> float:
    """In steps of paths. A width that is narrower than usual gets up to twenty times as many."""
    usual_width = USUAL_TOLERANCE * abs(solution.lower.value)
    strictness = usual_width / solution._width_asked if usual_width else 1
    step_cost = 1 + (len(problem.asset_model.x0) + 3 * problem.modes.moves) / 25
    return _MOST_WORK * min(max(1, strictness), 20) / step_cost


def _obstacle(solution: Bounds, finished: bool) -> str:
    near_zero = abs(solution.lower.value) < solution.policy.features.typical.spread / 3
    if near_zero and solution.policy.problem.money.may_lose and not solution.absolute_tolerance:
        return "The value is near 0, so ask for a width with absolute_tolerance, or allow more time with max_seconds."
    if not finished:
        return "Allow more time with max_seconds."
    return (
        "The duality gap of its policy is in the way, even with the richest fit. Give the regression what the value of "
        "waiting depends on, with variables=."
    )
