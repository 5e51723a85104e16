"""The loop of `solve`: look at what makes the interval wide, and spend more on that.

The width has three parts. Sampling errors fall with more pricing and outer paths. The gap is partly noise, which falls
with more inner paths, and partly the policy's, which falls with more training. Each step aims at a third of the present
width, and ends with a valid interval. So a limit can stop the loop anywhere, and need not steer it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.paths import even
from ..engine.random import Stream
from ..engine.workers import Workers
from .bounds import Extremes, Sample, collected, first_paths, hedge_for_pricing
from .doubts import Doubts
from .features import Features
from .gaps import Effort, Gaps
from .interval import Z_95, Bounds, width_asked
from .iteration import paths_for
from .pooled import ROUGH, PooledPolicy, fit_rough, refit
from .progress import Stage

USUAL_TOLERANCE = 0.005  # the usual number of training paths is meant for it
_GROWTH = 3  # one step multiplies the precision, or the inner paths, by this
_NOISE_TO_GROWTH = 3  # noise falls as the root of the inner paths, so halving them adds 0.41 of it: over a third
_GAP_SHARE = 0.2  # a gap that takes more of the width than this is worth reducing
_AIM = 0.9  # the errors of a larger sample differ from their forecast, so aim below the width
_LEAST_ROOM = 0.2  # sampling errors below this share of the width, or of the gap, would be wasted effort
_LONG_STEP = 2e8  # a few seconds. A step may cost this much, or as much as the samples so far
_SEARCH_PATHS = 1_000_000  # a tail that looks heavy in a smaller sample may thin out further on
_DEAR, _TOO_DEAR = 2e3, 2e7  # offers squared times moves, which is about what following the policy on inner paths costs


class Loop:
    """Building a loop computes a first answer. If the loop is `hurried`, that is the answer of a rough policy."""

    def __init__(
        self,
        features: Features,
        tolerances: tuple[float, float | None],
        seed: int,
        workers: Workers,
        stage: Stage,
        hurried: bool = True,
    ) -> None:
        self._features = features
        self._problem = features.problem
        self._tolerances = tolerances
        self._seed = seed
        self._workers = workers
        self._stage = stage
        self._doubts = Doubts(self._problem, seed)
        nested_cost = features.typical.offers_on_a_path**2 * self._problem.modes.moves
        self._effort = Effort(one_step=bool(nested_cost > _DEAR and not self._problem.asset_model.x0))
        self._may_nest = nested_cost < _TOO_DEAR
        self._first_paths = self._outer_paths = first_paths(features)
        self.work = 0.0  # what the two bounds have cost so far, in steps of paths
        self._cheap_paths = paths_for(features, 1)  # without inner paths, to look for rare outcomes
        self._gap_is_confirmed = False
        self._stage("fitting a policy")
        self._price(fit_rough(features, paths_for(features, ROUGH), seed, workers))
        if not self._is_undertrained():
            self._bound_the_gap(even(self._cheap_paths / 4))
        elif hurried:
            self._glance_at_the_gap()
        else:
            self._retrain(self._training_wanted())

    def solutions(self) -> Iterator[Bounds]:
        """Yield ever narrower bounds, until one is narrow enough or nothing would help."""
        while True:
            solution = self._solution()
            yield solution
            low, high = solution.interval
            asked = solution._width_asked
            goal = max(asked, (high - low) / _GROWTH)  # the width that this step aims at
            gap = self._dual.average.estimate()
            least_gap = gap.value - Z_95 * gap.stderr
            gap_is_in_the_way = least_gap > _GAP_SHARE * goal
            gap_is_noise = self._noise_in_the_gap() > min(gap.value, goal)
            errors_are_in_the_way = high - low - gap.value > _room(asked, gap.value)
            most_training = paths_for(self._features, math.inf)

            # First get a policy and samples that deserve belief. All else would be lost when the policy changes.
            if self._is_undertrained():
                self._retrain(self._training_wanted())
            elif solution.doubt and self._value.paths < _SEARCH_PATHS:
                self._grow(min(_GROWTH**2 * self._value.paths, _SEARCH_PATHS), self._outer_paths)
            # Then see whether that is all.
            elif solution.converged and not self._gap_is_confirmed:
                self._confirm()
            elif solution.doubt or solution.converged:
                return
            # No sample can shrink the gap, so it comes before the errors. Its remedies are in the order of their cost.
            elif gap_is_in_the_way and gap_is_noise and not self._paths_are_cheaper(goal, gap.value):
                self._new_dual(self._effort._replace(inner_paths=_GROWTH * self._effort.inner_paths))
            elif gap_is_in_the_way and not gap_is_noise and self._policy.paths < most_training:
                self._retrain(min(most_training, 2 * _GROWTH * self._policy.paths))
            elif least_gap > asked / 2 and self._effort.one_step and self._may_nest:
                self._new_dual(Effort())  # follow the policy on inner paths after all
            elif errors_are_in_the_way:
                # Noise beyond half the goal is for inner paths to remove, once a larger sample has shown it.
                lasting_gap = min(gap.value, goal / 2) if gap_is_noise else gap.value
                self._grow(*self._cheapest(_AIM * _room(goal, lasting_gap)))
            else:
                return  # nothing would help

    def _noise_in_the_gap(self) -> float:
        """At most about this much of the gap is due to inner noise, judged by how it grows on half the inner paths."""
        growth = self._dual.average.estimate(0, 1)  # the second of the two numbers that `Gaps` gives for a path
        return _NOISE_TO_GROWTH * (growth.value + Z_95 * growth.stderr)

    def _paths_are_cheaper(self, goal: float, gap: float) -> bool:
        """Whether the goal is reached for less by larger samples, than by a new dual on more inner paths."""
        if gap > goal / 2:
            return False
        samples = self._value, self._dual
        plan = self._cheapest(_AIM * _room(goal, gap))
        cost = sum(sample.steps * (paths / sample.paths - 1) for sample, paths in zip(samples, plan, strict=True))
        return cost < self._dual.steps

    def _solution(self) -> Bounds:
        tolerance, absolute_tolerance = self._tolerances
        gap = self._dual.estimate()
        shows_the_policy = not self._effort.one_step  # the other gap is mostly the fit's
        doubt = self._doubts.about(self._value.average)
        return Bounds(
            lower=replace(self._value.estimate(), doubt=doubt),
            gap=gap,
            policy=self._policy,
            tolerance=tolerance,
            seed=self._seed,
            absolute_tolerance=absolute_tolerance,
            doubt=doubt,
            _proven_loss=shows_the_policy * (gap.value - Z_95 * gap.stderr - self._noise_in_the_gap()),
            _worst_leftover=self._extremes.worst_leftover,
        )

    def _is_undertrained(self) -> bool:
        return self._policy.paths < self._training_wanted() / 2

    def _training_wanted(self) -> int:
        """A policy's loss falls as one over its paths, and grows with what is at stake."""
        value = self._value.average.estimate().value
        asked = width_asked(value, *self._tolerances)
        strictness = USUAL_TOLERANCE * self._features.stake(value) / asked if asked else 1
        return paths_for(self._features, min(strictness, _GROWTH))

    def _cheapest(self, room: float) -> tuple[int, int]:
        """Plan the path counts: enlarge whichever sample narrows the interval most for its cost, until it fits."""
        samples = self._value, self._dual
        paths = np.array([sample.paths for sample in samples], float)
        cost_of_a_path = np.array([sample.steps / sample.paths for sample in samples])
        spent = paths @ cost_of_a_path
        affordable = spent + max(_LONG_STEP, spent)

        def errors(paths: ndarray) -> float:
            """What they add to the width: the lower bound's at one end, and the upper bound's at the other."""
            lower, gap = (sample.error_at(count) for sample, count in zip(samples, paths, strict=True))
            return Z_95 * (lower + math.hypot(lower, gap))

        def narrowing_for_its_cost(more: ndarray) -> float:
            return (errors(paths) - errors(more)) / ((more - paths) @ cost_of_a_path)

        while True:
            one_sample_larger = paths * (1 + np.eye(2) / 16)
            paths = max(one_sample_larger, key=narrowing_for_its_cost)
            if errors(paths) <= room or paths @ cost_of_a_path > affordable:
                return even(paths[0]), even(paths[1])

    def _retrain(self, paths: int) -> None:
        self._stage("fitting a policy")
        self._price(refit(self._policy, paths, max(paths, 8 * self._first_paths), self._workers))
        self._bound_the_gap(self._cheap_paths)

    def _price(self, policy: PooledPolicy) -> None:
        """Take a new policy, and begin its lower bound."""
        self._stage("lower bound")
        self._policy = policy
        self._hedge = hedge_for_pricing(policy, self._seed, self._workers)
        stream = Stream(self._seed, f"pricing {policy.paths}")
        self._value = Sample(self._problem, partial(collected, policy, self._hedge), 0, stream, self._workers)
        self.work += self._value.grow_to(self._first_paths)

    def _glance_at_the_gap(self) -> None:
        """For a first answer that the next step will replace. No time limit stops it, so a crowd gets fewer paths."""
        effort = self._effort
        if self._features.typical.small_steps:
            self._outer_paths = even(self._first_paths / 4)
            self._effort = effort._replace(inner_paths=effort.inner_paths // 2)
        self._bound_the_gap(even(self._cheap_paths / 4))
        self._outer_paths, self._effort = self._first_paths, effort

    def _bound_the_gap(self, cheap_paths: int) -> None:
        self._look_for_extremes(cheap_paths)
        self._new_dual(self._effort)

    def _look_for_extremes(self, cheap_paths: int) -> None:
        """See on so many cheap paths what the samples may miss."""
        paths = max(self._first_paths, cheap_paths)
        self._extremes = Extremes.of(self._policy, self._hedge, paths, self._seed, self._workers)
        self._value.largest = self._extremes.payoff_range
        self._gaps = Gaps(self._policy, self._hedge, self._extremes, self._seed)

    def _confirm(self) -> None:
        """Measure the gap again, since the first of many samples to fit is often one whose gap is low by luck."""
        self._gap_is_confirmed = True
        if len(self._extremes.regrets) < self._cheap_paths:  # the rough policy had only a short look
            self._look_for_extremes(self._cheap_paths)
        self._new_dual(self._effort)

    def _new_dual(self, effort: Effort) -> None:
        """Begin the gap again on the same outer paths. New ones would be a new chance to stop on a lucky sample."""
        self._effort = effort
        largest_gap, steps = self._gaps.largest(effort)
        stream = Stream(self._seed, "confirmed gap" if self._gap_is_confirmed else "gap")
        self._dual = Sample(self._problem, partial(self._gaps, effort), largest_gap, stream, self._workers)
        self.work += steps
        self._grow(self._first_paths, self._outer_paths)

    def _grow(self, paths: int, outer_paths: int) -> None:
        self._stage("lower bound")
        self.work += self._value.grow_to(paths)
        self._stage("duality gap")
        self._outer_paths = outer_paths
        self.work += self._dual.grow_to(outer_paths, partial(self._gaps.batch_size, self._effort, self._workers))


def _room(width: float, gap: float) -> float:
    """What the gap leaves for the sampling errors."""
    return max(width - gap, _LEAST_ROOM * max(width, gap))
