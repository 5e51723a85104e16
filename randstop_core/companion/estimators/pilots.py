"""What the three estimators share: a hedge for each problem, and the size of a run."""

import functools
import math
from dataclasses import dataclass, field

import randstop_core as rs
from randstop_core.engine.paths import even
from randstop_core.engine.workers import Workers
from randstop_core.simulation.controls import Controls, fit_controls
from randstop_core.simulation.survey import survey

HEDGE_COST = 7  # a path with control variates costs this many plain ones
_FITTING_PATHS = 10_000


def paths_to_match(paths: int, plain: float, cheaper: float, pilot_paths: int, telling: float = 1) -> int:
    """Given the errors that one pilot shows for both estimators, and the share of its paths that carry them.

    A pilot with few such paths may flatter, and gets a wider margin.
    """
    if not plain or not cheaper:  # it may have missed all that varies
        return paths
    margin = 1 + 8 / math.sqrt(telling * pilot_paths)
    return min(paths, max(pilot_paths, even(paths * margin * (cheaper / plain) ** 2)))


@dataclass(frozen=True)
class _Wanted:
    identity: int  # a problem with a user's models may have no hash
    seed: int
    problem: rs.Problem = field(compare=False)
    workers: Workers = field(compare=False)


def hedge_for(problem: rs.Problem, seed: int, workers: Workers) -> Controls | None:
    """Control variates with mean 0 under any policy. They take the most noise out of one that is nearly optimal."""
    return _hedge(_Wanted(id(problem), seed, problem, workers))


@functools.lru_cache(maxsize=1)  # the columns of a row share it
def _hedge(wanted: _Wanted) -> Controls | None:
    problem, seed, workers = wanted.problem, wanted.seed, wanted.workers
    if problem.endless or problem.rights > 1:
        return None
    rough = rs.fit_lsmc(problem, paths=_FITTING_PATHS, basis=rs.Polynomial(3), seed=seed, workers=workers)
    return fit_controls(problem, rough, survey(problem, seed)[0], _FITTING_PATHS, seed, workers)
