"""When an interval cannot be trusted, and the likely cause."""

import math
from statistics import NormalDist

import numpy as np

from ..engine.averages import Average
from ..models.assets import GBM
from ..problem import Problem
from . import tuning


def doubt(problem: Problem, average: Average, paths: int) -> str | None:
    """Judged by what pricing paths collected, and by what lies beyond the reach of this many."""
    value = average.estimate()
    if value.value == value.stderr == 0 and problem.otherwise is None:
        symptom = "No path collected anything"
        return f"{symptom}. {_wide_spread(problem) or 'The reward may be out of reach, or no buyer may come.'}"
    allowed = tuning.UNSEEN_ERRORS * value.stderr * math.sqrt(value.paths / paths) + tuning.UNSEEN_SHARE * abs(
        value.value
    )
    if average.tail.is_heavy or _beyond_reach(problem, paths) > allowed:
        cause = _wide_spread(problem) or "The reward has a heavy tail, or is very rarely collected."
        return f"A few paths carry the mean, and others like them may have been missed. {cause}"
    return None


def is_hopeless(problem: Problem, pilot: Average) -> bool:
    """Whether no affordable run would remove a doubt. A reward that is merely rare needs only more paths."""
    return bool(_wide_spread(problem) and doubt(problem, pilot, tuning.USUAL_PATHS))


def _wide_spread(problem: Problem) -> str | None:
    assets = problem.assets
    if isinstance(assets, GBM) and (spread := max(assets.volatility) * math.sqrt(problem.deadline)) > tuning.WIDE:
        return (
            f"The likely cause is a heavy tail: volatility times root horizon is {spread:.3g}. Check that the "
            "volatility is no percentage and has the horizon's unit of time, or use exact.solve_grid."
        )
    return None


def _beyond_reach(problem: Problem, paths: int) -> float:
    """About what the reward at the deadline owes to outcomes that are too rare to be among the paths.

    No sample can show this. It is known only for built-in prices: push the most volatile one out, and look.
    """
    assets = problem.assets
    if not isinstance(assets, GBM) or not _wide_spread(problem) or problem.reward_model.is_random:
        return 0.0
    time, wildest = problem.deadline, int(np.argmax(assets.volatility))
    spread, reach = assets.volatility[wildest] * math.sqrt(time), -NormalDist().inv_cdf(1 / paths)
    shocks, step = np.linspace(reach, reach + spread + 5, 200, retstep=True)
    log_prices = np.tile(np.log(assets.x0) + assets.log_growth * time, (len(shocks), 1))
    log_prices[:, wildest] += spread * shocks
    too_high = np.maximum(log_prices[:, wildest] - 60, 0)  # past this a reward that grows is taken to grow in step
    prices = np.exp(np.minimum(log_prices, 60))
    functions = [each for each in (problem.reward, problem.otherwise) if callable(each)]
    with np.errstate(all="ignore"):
        sizes = np.abs([function(np.full(len(shocks), time), prices.copy()) for function in functions]).max(axis=0)
        weights = np.exp(np.minimum(too_high * (sizes > 1e20) - shocks**2 / 2, 600)) * step / math.sqrt(2 * math.pi)
        return float(np.nansum(sizes * weights))
