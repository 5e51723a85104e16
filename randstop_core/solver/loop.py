"""The loop of `solve`: look at what makes the interval wide, and spend more on that.

The width has three parts. Sampling errors fall with more pricing and outer paths. The gap is partly noise, which falls
with more inner paths, and partly the policy's, which falls with more training. Each step aims at a third of the present
width, and ends with a valid interval. So a limit can stop the loop anywhere, and need not steer it.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.paths import even
from ..engine.random import Stream
from ..engine.workers import Workers
from ..simulation.controls import fit_controls
from ..simulation.stepping import Hedge
from .bounds import FEWEST_INNER_PATHS, FEWEST_PATHS, Gaps, Sample, collected, if_worthwhile, span_of
from .doubts import Doubts
from .features import Features
from .pooled import ROUGH, fit_policy, paths_for
from .progress import Stage
from .solution import Z_95, Solution

USUAL_TOLERANCE = 0.005  # the default. The usual number of training paths is meant for it
_GROWTH = 3  # one step multiplies the precision, or the inner paths, by this
_GAP_SHARE = 0.2  # a gap that takes more of the width than this is worth reducing
_AIM = 0.9  # the errors of a larger sample differ from their forecast, so aim below the width
_LEAST_ROOM = 0.2  # sampling errors below this share of the width, or of the gap, would be wasted effort
_LONG_STEP = 2e8  # a few seconds. A step may cost this much, or as much as the samples so far
_SEARCH_PATHS = 1_000_000  # a tail that looks heavy in a smaller sample may thin out further on


class Loop:
    """Building a loop computes a first rough answer."""

    def __init__(
        self, features: Features, tolerances: tuple[float, float | None], seed: int, workers: Workers, stage: Stage
    ) -> None:
        self._features, self._tolerances = features, tolerances
        self._seed, self._workers, self._stage = seed, workers, stage
        self._doubts, self._inner_paths, self._outer_paths = Doubts(features.problem, seed), FEWEST_INNER_PATHS, 0
        self.steps = 0.0  # what the two bounds have cost so far
        self._train(paths_for(features, ROUGH), None)

    def solutions(self) -> Iterator[Solution]:
        """Yield ever narrower solutions, until one is narrow enough or nothing would help."""
        confirmed = False
        while True:
            yield (solution := self._solution())
            (low, high), gap, asked = solution.interval, self._dual.average.estimate(), solution._width_asked
            goal, noise = max(asked, (high - low) / _GROWTH), self._dual.average.estimate(0, 1)
            least_gap, trained = gap.value - Z_95 * gap.stderr, self._policy.paths

            if trained < (wanted := self._training_wanted(solution)) / 2:
                self._retrain(wanted)
            elif solution.doubt and self._value.paths < _SEARCH_PATHS:
                self._grow(min(_GROWTH**2 * self._value.paths, _SEARCH_PATHS), self._outer_paths)
            elif solution.converged and not confirmed:
                self._new_dual()  # the first of many samples to fit is often one whose gap is low by luck
                confirmed = True
            elif solution.doubt or solution.converged:
                return
            elif least_gap > _GAP_SHARE * goal and _GROWTH * (noise.value + Z_95 * noise.stderr) > min(gap.value, goal):
                self._inner_paths *= _GROWTH
                self._new_dual()
            elif least_gap > _GAP_SHARE * goal and trained < (most := paths_for(self._features, math.inf)):
                self._retrain(min(most, 2 * _GROWTH * trained))
            elif high - low - gap.value > _room(asked, gap.value):
                self._grow(*self._cheapest(_AIM * _room(goal, gap.value)))
            else:
                return

    def _solution(self) -> Solution:
        (tolerance, absolute), value = self._tolerances, self._value
        doubt = self._doubts.about(value.average)
        return Solution(value.estimate(), self._dual.estimate(), self._policy, tolerance, self._seed, absolute, doubt)

    def _training_wanted(self, solution: Solution) -> int:
        """A policy's loss falls as one over its paths. With `otherwise`, it scales with the spread of the offers."""
        problem, typical = self._features.problem, self._features.typical
        stake = problem.rights * typical.spread if problem.signed else abs(solution.lower.value)
        strictness = USUAL_TOLERANCE * stake / solution._width_asked if solution._width_asked else 1
        return paths_for(self._features, min(strictness, _GROWTH))

    def _cheapest(self, room: float) -> tuple[int, int]:
        """Plan the path counts: enlarge whichever sample narrows the interval most for its cost, until it fits."""
        samples = self._value, self._dual
        paths, costs = np.array([[each.paths, each.steps / each.paths] for each in samples]).T
        affordable = max(_LONG_STEP, paths @ costs) + paths @ costs

        def errors(paths: ndarray) -> float:
            a, b = (each.error_at(count) for each, count in zip(samples, paths, strict=True))
            return Z_95 * (a + math.hypot(a, b))

        while True:
            options = paths * (1 + np.eye(2) / 16)
            paths = min(options, key=lambda more: (errors(more) - errors(paths)) / ((more - paths) @ costs))
            if errors(paths) <= room or paths @ costs > affordable:
                return even(paths[0]), even(paths[1])

    def _retrain(self, paths: int) -> None:
        self._stage("control variates")
        problem, typical, fitting = self._features.problem, self._features.typical, max(paths, 8 * FEWEST_PATHS)
        self._train(paths, fit_controls(problem, self._policy, typical, fitting, self._seed, self._workers))

    def _train(self, paths: int, hedge: Hedge | None) -> None:
        self._stage("fitting a policy")
        features, seed, workers = self._features, self._seed, self._workers
        policy = self._policy = fit_policy(features, paths, hedge, seed, workers)
        hedge = if_worthwhile(hedge, policy, seed, workers)
        span, stream = span_of(features, hedge, seed, workers), Stream(seed, f"pricing {paths}")
        self._value = Sample(features.problem, partial(collected, policy, hedge), span, stream, workers)
        self._gaps = Gaps(policy, hedge, span, seed)
        self._new_dual()

    def _new_dual(self) -> None:
        gaps, stream = partial(self._gaps, self._inner_paths), Stream(self._seed, f"gap after {self.steps}")
        self._dual = Sample(self._features.problem, gaps, self._gaps.span, stream, self._workers)
        self._grow(FEWEST_PATHS, max(FEWEST_PATHS, self._outer_paths))

    def _grow(self, paths: int, outer_paths: int) -> None:
        self._stage("lower bound")
        self.steps += self._value.grow_to(paths)
        self._stage("duality gap")
        self._outer_paths = outer_paths
        self.steps += self._dual.grow_to(outer_paths, partial(self._gaps.batch_size, self._inner_paths, self._workers))


def _room(width: float, gap: float) -> float:
    """What the gap leaves for the sampling errors."""
    return max(width - gap, _LEAST_ROOM * max(width, gap))
