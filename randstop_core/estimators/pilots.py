"""What the three estimators share: a hedge for each problem, and the size of a run."""

import functools
import math
from dataclasses import dataclass, field

from ..engine.paths import even
from ..engine.workers import Workers
from ..game import Game
from ..methods.basis import Polynomial
from ..methods.lsmc import fit_lsmc
from ..simulation.controls import Controls, fit_controls
from ..simulation.survey import survey
from ..solver.features import Features
from ..solver.pooled import fit_rough

_FITTING_PATHS = 10_000


def paths_to_match(paths: int, plain: float, cheaper: float, pilot_paths: int, telling: float = 1) -> int:
    """The paths on which a cheaper estimator is as precise as the plain one is on `paths`.

    `plain` and `cheaper` are their errors in one pilot, and `telling` is the share of its paths that carry those. A
    pilot with few such paths may flatter, and gets a wider margin. Its own paths count towards the total. That they
    helped to choose it biases the mean by a term in 1 / paths, which is small beside the error of 1 / root(paths).
    """
    if not plain or not cheaper:  # it may have missed all that varies
        return paths
    margin = 1 + 8 / math.sqrt(telling * pilot_paths)
    return min(paths, max(pilot_paths, even(paths * margin * (cheaper / plain) ** 2)))


@dataclass(frozen=True)
class _Wanted:
    identity: int  # a problem with a user's models may have no hash
    seed: int
    problem: Game = field(compare=False)
    workers: Workers = field(compare=False)


def hedge_for(problem: Game, seed: int, workers: Workers) -> Controls | None:
    """Control variates with mean 0 under any policy. They take the most noise out of one that is nearly optimal."""
    return _hedge(_Wanted(id(problem), seed, problem, workers))


@functools.lru_cache(maxsize=1)  # the columns of a row share it
def _hedge(wanted: _Wanted) -> Controls | None:
    problem, seed, workers = wanted.problem, wanted.seed, wanted.workers
    if problem.sells_once and not problem.endless:  # LSMC is the quickest, where it applies
        rough = fit_lsmc(problem, paths=_FITTING_PATHS, basis=Polynomial(3), seed=seed, workers=workers)
        return fit_controls(problem, rough, survey(problem, seed)[0], _FITTING_PATHS, seed, workers)
    features = Features.of(problem, None, seed)
    pooled = fit_rough(features, _FITTING_PATHS // 5, seed, workers)
    return fit_controls(problem, pooled, features.typical, _FITTING_PATHS, seed, workers)
