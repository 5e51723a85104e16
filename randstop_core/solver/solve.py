"""The value of a problem, between two bounds, with no choices to make.

Fit a pooled policy, and bound its value from both sides. `loop.py` then narrows the interval step by step, until it is
as narrow as was asked or a limit is reached.
"""

import math
import time
from contextlib import suppress

from .. import checks
from ..engine.random import resolve_seed
from ..engine.workers import DEADLINE, OutOfTime, Workers, setting
from ..methods.policies import check_problem
from ..problem import Problem
from .features import Features, Variables
from .loop import USUAL_TOLERANCE, Loop
from .progress import stages
from .solution import Solution

_EFFORT = 4e9  # after this many steps of paths, a minute or two, the loop stops. Most problems need far fewer


def solve(
    problem: Problem,
    *,
    tolerance: float = USUAL_TOLERANCE,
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
        The time after which to return the interval as it then is. A first rough answer is always completed. Without
        it, the limit is a count of steps. A limit that is not reached has no effect on the result.
    progress
        Whether to show a bar. By default one appears after a few seconds, in a terminal or in Jupyter.
    """
    check_problem(problem, several_rights=True, endless=True)
    tolerance, seed = checks.number("tolerance", tolerance, above=0, at_most=1), resolve_seed(seed)
    if absolute_tolerance is not None:
        absolute_tolerance = checks.number("absolute_tolerance", absolute_tolerance, above=0)
    seconds = math.inf if max_seconds is None else checks.number("max_seconds", max_seconds, above=0)
    step_cost = 1 + (len(problem.asset_model.x0) + 3 * problem.rights) / 25
    effort = _EFFORT * min(max(1, USUAL_TOLERANCE / tolerance), 20) / step_cost  # a strict tolerance gets more
    deadline, finished = time.monotonic() + seconds, False
    with stages(None if progress is None else checks.flag("progress", progress)) as stage:
        loop = Loop(Features.of(problem, variables, seed), (tolerance, absolute_tolerance), seed, workers, stage)
        with suppress(OutOfTime), setting(DEADLINE, deadline):
            for solution in loop.solutions():  # noqa: B007
                if max_seconds is None and loop.steps > effort:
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


def _obstacle(solution: Solution, finished: bool) -> str:
    near_zero = abs(solution.lower.value) < solution.policy.features.typical.spread / 3
    if near_zero and solution.policy.problem.signed and not solution.absolute_tolerance:
        return "The value is near 0, so ask for a width with absolute_tolerance, or allow more time with max_seconds."
    if not finished:
        return "Allow more time with max_seconds."
    return (
        "The duality gap of its policy is in the way, even with the richest fit. Give the regression what the value of "
        "waiting depends on, with variables=."
    )
