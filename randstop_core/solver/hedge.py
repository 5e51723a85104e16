"""Control variates for a regression's targets.

Take a martingale's change while a path waits off what the path then collects. That leaves the mean in every state
alone, and removes most of the noise. It matters with many buyers: a path stops at the first place where the fit errs.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import float32, ndarray

from ..engine.control_kernels import add_combination
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers
from ..methods.policies import Policy, RegressionPolicy
from ..problem import Problem
from ..simulation.batches import batch_size, simulate
from . import tuning
from .controls import Controls, Run, fit_controls
from .survey import Survey


def fit_hedge(policy: RegressionPolicy, typical: Survey, paths: int, seed: int, workers: Workers) -> Controls | None:
    """The controls of an inner path's first step, since only those know the states in which the policy sells."""
    controls = fit_controls(policy.problem.replace(rights=1), policy, typical, paths, seed, workers, inner=True)
    return controls and Controls(typical, controls.coefficients[2:], inner=False)


def martingale(
    controls: Controls, problem: Problem, stream: Stream, paths: int, workers: Workers
) -> tuple[ndarray, ndarray]:
    """For one unit: at each row that `record` keeps of the same stream, by index and path; and at each path's end."""
    watch, size = partial(_watch, controls, problem.replace(rights=1)), min(batch_size(problem), tuning.CONTROL_BATCH)
    places, values, ends, done = [np.zeros(0, int)], [np.zeros(0, float32)], [], 0
    for onlooker in simulate(watch, problem, stream, paths, workers, size):
        for index, path, value in onlooker.seen:
            places.append(index.astype(int) * paths + path + done)
            values.append(value)
        ends.append(onlooker.martingale)
        done += len(onlooker.martingale)
    return np.concatenate(values)[np.argsort(np.concatenate(places))], np.concatenate(ends)


@dataclass(frozen=True)
class _Onlooker(Policy):
    """Never sells, and notes the martingale wherever there is something to decide."""

    martingale: ndarray
    seen: list[tuple[ndarray, ndarray, ndarray]]

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        offers = np.flatnonzero(paths.offered & (paths.last == 0))
        path = paths.path[offers]
        self.seen.append((paths.index[offers], path, self.martingale[path].astype(float32)))
        return np.zeros(len(paths), bool)


def _watch(controls: Controls, problem: Problem, paths: Paths) -> _Onlooker:
    onlooker = _Onlooker(np.zeros(len(paths)), [])
    for kind, weights, terms in Run(problem, onlooker, controls.typical, paths, False):
        add_combination(onlooker.martingale, paths.path, weights, terms, controls.coefficients[kind])
    return onlooker
