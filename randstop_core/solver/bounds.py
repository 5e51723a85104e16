"""How `solve` estimates the two bounds of one policy. Pilots choose the estimators, and never enter a result."""

import math
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from ..simulation.batches import simulate
from . import rights, tuning
from .controls import Controls, fit_controls, sample_nodes
from .doubts import is_hopeless
from .gaps import Guided, estimate_gap
from .inner import Follow, inner_means
from .planning import Plan
from .pooled import PooledPolicy


class Bounds:
    def __init__(
        self, plan: Plan, policy: PooledPolicy, seed: int, workers: Workers, like: "Bounds | None" = None
    ) -> None:
        """`like` has found out already how many inner paths a similar policy needs."""
        self.plan, self.policy, self._seed, self._workers = plan, policy, seed, workers
        self._choose_pricing()
        self._choose_inner_estimator()
        self._choose_inner_paths(like.inner_paths if like else 0)

    def value(self, paths: int, stage: str) -> Average:
        problem = self.plan.problem
        return Average(simulate(self._pricing, problem, self._stream(stage), paths, self._workers), self._seed)

    def gap(self, paths: int, stage: str) -> Estimate:
        policy, plan = self.policy, self.plan
        counts = Guided(self.inner_paths, policy.marginal_values, policy.features.unit, self._inner_spread)
        usual, stream = math.ceil(tuning.GUIDED_SHARE * self.inner_paths), self._stream(stage)
        gap, steps = estimate_gap(plan.problem, policy, self._follow, counts, paths, usual, stream, self._workers)
        self._dual_cost = (1 + steps) * plan.step_cost(controlled=self._inner_cut > 1)
        return gap

    @property
    def costs(self) -> tuple[float, float]:
        """Of a pricing path, and of an outer path."""
        return self._pricing_cost, self._dual_cost

    @property
    def gap_is_in_the_way(self) -> bool:
        return not self.hopeless and self.gap_pilot.value > self.plan.allowed_gap(self.value_pilot.value)

    @property
    def policy_is_in_the_way(self) -> bool:
        """Whether that is so beyond the pilot's error."""
        gap = self.gap_pilot
        return not self.hopeless and gap.value - gap.stderr > self.plan.allowed_gap(self.value_pilot.value)

    def _stream(self, stage: str) -> Stream:
        return Stream(self._seed, f"{stage} {self.plan.effort}")

    def _controls(self, *, inner: bool) -> Controls | None:
        plan = self.plan
        paths = 2 * (plan.inner_pilot_paths if inner else plan.pilot_paths)
        return fit_controls(plan.problem, self.policy, plan.typical, paths, self._seed, self._workers, inner=inner)

    def _choose_pricing(self) -> None:
        """Control variates cost time, so use them only where they cut the variance by more."""
        plan, problem = self.plan, self.plan.problem
        self._pricing = plain = partial(rights.payoffs, problem, self.policy)
        pilot = self.value(plan.pilot_paths, "value pilot")
        self.value_pilot, self._pricing_cost = pilot.estimate(), plan.pricing_cost(controlled=False)
        self.hopeless = is_hopeless(problem, pilot)
        if plan.is_cheap(self.value_pilot) or not (controls := self._controls(inner=False)):
            return
        self._pricing = partial(controls.payoffs, problem, self.policy)
        controlled, cost = self.value(plan.pilot_paths, "value pilot").estimate(), plan.pricing_cost(controlled=True)
        if controlled.stderr**2 * cost < self.value_pilot.stderr**2 * self._pricing_cost:
            self.value_pilot, self._pricing_cost = controlled, cost
        else:
            self._pricing = plain

    def _choose_inner_estimator(self) -> None:
        """The same on inner paths, which start in other states and need controls of their own."""
        problem = self.plan.problem
        self._follow: Follow = partial(rights.marginal_payoffs, problem, self.policy)
        self._inner_spread, self._inner_cut = self._spread(self._follow), 1.0
        if problem.rights == 1 and (controls := self._controls(inner=True)):
            follow = partial(controls.payoffs, problem, self.policy)
            spread = self._spread(follow)
            if self._inner_spread**2 > tuning.CONTROL_COST * spread**2:
                self._inner_cut = (self._inner_spread / spread) ** 2 if spread else math.inf
                self._follow, self._inner_spread = follow, spread

    def _spread(self, follow: Follow) -> float:
        """Of the mean of a pair of inner paths, in the regression's unit."""
        plan = self.plan
        variances = partial(_inner_variances, plan, self.policy, follow)
        batches = simulate(variances, plan.problem, self._stream("nodes"), plan.node_pilot_paths, self._workers)
        return math.sqrt(np.concatenate([[0], *batches]).mean())

    def _choose_inner_paths(self, fewest: int) -> None:
        """Noise on the inner paths widens the gap. Take more of them while the gap is too wide, and while that pays."""
        plan, before = self.plan, math.inf
        self.inner_paths = max(fewest, plan.first_inner_paths(self._inner_cut))
        cost = plan.dual_cost(self.inner_paths, controlled=self._inner_cut > 1)
        for _ in range(tuning.INNER_STEPS):
            self.gap_pilot = self.gap(plan.pilot_outer_paths(cost), "gap pilot")
            self.settled = not self.gap_is_in_the_way or self.gap_pilot.value > tuning.INNER_PATHS_PAY * before
            before, cost = self.gap_pilot.value, self._dual_cost * tuning.INNER_STEP**tuning.INNER_COST_POWER
            if self.settled or not plan.affords_dual(cost) or self.inner_paths >= tuning.MOST_INNER_PATHS:
                return
            self.inner_paths *= tuning.INNER_STEP
        self.inner_paths //= tuning.INNER_STEP


def _inner_variances(plan: Plan, policy: PooledPolicy, follow: Follow, outer: Paths) -> ndarray:
    nodes = sample_nodes(plan.problem, plan.typical, outer)
    inner = inner_means(plan.problem, follow, nodes, np.full(len(nodes), tuning.FEWEST_INNER_PATHS))
    return np.square(inner.spreads.max(axis=0) / policy.features.unit(nodes.reward))


def earns_more(plan: Plan, policy: PooledPolicy, rival: PooledPolicy, seed: int, workers: Workers) -> bool:
    """On common paths, where the two mostly agree and little noise is left."""
    leads, stream = partial(_leads, plan.problem, policy, rival), Stream(seed, "contest")
    return Average(simulate(leads, plan.problem, stream, plan.contest_paths, workers), seed).estimate().value > 0


def _leads(problem: Problem, policy: PooledPolicy, rival: PooledPolicy, paths: Paths) -> ndarray:
    theirs = rights.payoffs(problem, rival, paths.copy())
    return rights.payoffs(problem, policy, paths).astype(float) - theirs


def pooled_estimate(first: Estimate, second: Estimate) -> Estimate:
    """The mean over the paths of both."""
    paths = first.paths + second.paths
    value = (first.value * first.paths + second.value * second.paths) / paths
    return Estimate(
        value, math.hypot(first.stderr * first.paths, second.stderr * second.paths) / paths, paths, first.seed
    )
