"""How `solve` shares out its effort. Effort is counted in path steps, not seconds, so that a seed fixes the plan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..estimate import Estimate
from ..problem import Problem
from . import tuning
from .pooled import paths_for
from .survey import Survey


@dataclass(frozen=True)
class Plan:
    """The path counts of each stage, within its share of the effort."""

    problem: Problem
    typical: Survey
    tolerance: float
    absolute_tolerance: float | None
    effort: float

    @classmethod
    def of(cls, problem: Problem, typical: Survey, tolerance: float, absolute_tolerance: float | None) -> "Plan":
        plan = cls(problem, typical, tolerance, absolute_tolerance, 0)
        return replace(plan, effort=tuning.USUAL_EFFORT * plan._strictness(*tuning.EFFORT_RANGE) ** tuning.EFFORT_POWER)

    def width(self, value: float) -> float:
        return self.absolute_tolerance or self.tolerance * abs(value)

    def allowed_gap(self, value: float) -> float:
        return (tuning.GAP_SHARE if self.problem.rights == 1 else tuning.GAP_SHARE_WITH_RIGHTS) * self.width(value)

    @property
    def _precision(self) -> float:
        """The tolerance as a share of what is at stake. With `otherwise` that is the spread, whatever the level."""
        typical, rights = self.typical, min(self.problem.rights, max(1, self.typical.in_the_money))
        if self.problem.otherwise is not None:
            return min(1, max(1e-9, self.width(typical.best * rights) / (typical.spread * rights)))
        if self.absolute_tolerance:
            return min(1, self.absolute_tolerance / (tuning.VALUE_OVER_BEST * typical.best * rights or 1e-300))
        return self.tolerance

    def _strictness(self, least: float, most: float) -> float:
        return min(most, max(least, tuning.USUAL_TOLERANCE / self._precision))

    def step_cost(self, *, controlled: bool) -> float:
        problem = self.problem
        step = 1 + len(problem.asset_model.x0) / tuning.ASSETS_PER_STEP + (problem.rights - 1) / tuning.RIGHTS_PER_STEP
        step *= tuning.NUMPY_COST if problem.asset_model.keeps_state and problem.assets is not None else 1
        return step * (tuning.CONTROL_COST if controlled else 1)

    def pricing_cost(self, *, controlled: bool) -> float:
        return self.step_cost(controlled=controlled) * (1 + self.typical.events)

    def dual_cost(self, inner_paths: int, *, controlled: bool) -> float:
        """A forecast, for one outer path."""
        inner = tuning.INNER_LENGTH * self.typical.in_the_money * tuning.GUIDED_SHARE * inner_paths
        return self.pricing_cost(controlled=False) + self.pricing_cost(controlled=controlled) * inner

    def _wanted_training_paths(self, rich: bool) -> int:
        """What a policy loses to noise falls as one over its training paths."""
        rows = tuning.ROWS * self._strictness(*tuning.ROWS_RANGE) * (tuning.RICH_ROWS if rich else 1)
        return paths_for(self.problem, self.typical, rows)

    def training_paths(self, *, rich: bool = False) -> int:
        cost = self.pricing_cost(controlled=False) + tuning.ROW_COST * self.typical.in_the_money
        affordable = _even(tuning.TRAINING_SHARE * self.effort / cost, tuning.FEWEST_PATHS)
        return min(self._wanted_training_paths(rich), affordable)

    @property
    def training_is_cut_short(self) -> bool:
        return self.training_paths() < self._wanted_training_paths(False)

    def _pilot_paths(self, rarity: float) -> int:
        affordable = tuning.VALUE_PILOT_SHARE * math.sqrt(rarity) * self.effort / self.pricing_cost(controlled=True)
        wanted = min(tuning.PILOT_PATHS, tuning.PILOT_PATHS_AT_TOLERANCE_1 / self._precision)
        return _even(min(wanted * rarity, affordable), tuning.FEWEST_PATHS)

    @property
    def pilot_paths(self) -> int:
        return self._pilot_paths(min(tuning.MOST_PILOT_GROWTH, max(1, tuning.USUALLY_PAYING * self._rarity)))

    @property
    def inner_pilot_paths(self) -> int:
        return self._pilot_paths(1)

    @property
    def node_pilot_paths(self) -> int:
        nodes = min(max(self.typical.in_the_money, 1 / tuning.MOST_RARITY), tuning.NODES_PER_PATH)
        return _even(self.inner_pilot_paths / tuning.FEWEST_INNER_PATHS / nodes, tuning.FEWEST_PILOT_OUTER_PATHS)

    @property
    def contest_paths(self) -> int:
        affordable = tuning.CONTEST_SHARE * self.effort / self.pricing_cost(controlled=False)
        return _even(min(tuning.CONTEST_PILOTS * self.pilot_paths, affordable), tuning.FEWEST_PATHS)

    def is_cheap(self, value: Estimate) -> bool:
        """Whether the lower bound needs fewer paths than it would take to try control variates."""
        error = tuning.LEAST_ROOM * self.width(value.value)
        return value.stderr**2 <= tuning.CONTROL_COST * error**2

    def first_inner_paths(self, variance_cut: float) -> int:
        cut = min(variance_cut, tuning.MOST_INNER_VARIANCE_CUT) * math.sqrt(self.problem.rights)
        wanted = tuning.INNER_PATHS_AT_TOLERANCE_1 / self._precision / cut
        cost = self.dual_cost(1_000, controlled=variance_cut > 1) / 1_000
        most = min(tuning.MOST_INNER_PATHS, tuning.DUAL_SHARE * self.effort / (tuning.OUTER_PATHS_TO_AFFORD * cost))
        return _even(min(wanted, most), tuning.FEWEST_INNER_PATHS)

    def affords_dual(self, cost: float) -> bool:
        return cost * tuning.OUTER_PATHS_TO_AFFORD * self._rarity <= tuning.DUAL_SHARE * self.effort

    def pilot_outer_paths(self, dual_cost: float) -> int:
        affordable = tuning.GAP_PILOT_SHARE * self.effort / dual_cost
        return _even(min(tuning.PILOT_OUTER_PATHS * self._rarity, affordable), tuning.FEWEST_PILOT_OUTER_PATHS)

    @property
    def _rarity(self) -> float:
        """Only a path with an offer can show a gap, so where few have one, more are needed."""
        return 1 / max(1 / tuning.MOST_RARITY, self.typical.paying)

    def final_effort(self, hopeless: bool) -> float:
        return tuning.FINAL_SHARE * self.effort * (tuning.DOUBTFUL_SHARE if hopeless else 1)

    def second_look(self, pricing_cost: float, effort: float) -> int:
        """Pricing paths to settle a doubt: a tail that looks heavy in a small sample may thin out further on."""
        return _even(min(tuning.SEARCH_PATHS, effort / 2 / pricing_cost), tuning.FEWEST_PATHS)

    def share_paths(
        self, value: Estimate, gap: Estimate, costs: tuple[float, float], effort: float, *, done: bool
    ) -> tuple[int, int, bool]:
        """The cheapest counts of pricing and outer paths; and whether the effort cut them short.

        The two estimates are pilots, or runs that are `done` and will be added to. With errors a of the lower bound
        and b of the gap, the interval's width is gap + 1.96 (a + sqrt(a^2 + b^2)).
        """
        width, (pricing_cost, dual_cost) = self.width(value.value), costs
        value_spread = value.stderr * math.sqrt(value.paths)
        seen_spread = tuning.GAP_SPREAD_MARGIN * gap.stderr * math.sqrt(gap.paths)
        gap_spread = max(seen_spread, tuning.GAP_SPREAD_OVER_MEAN * gap.value, width)
        room = max(
            tuning.AIM * width - gap.value - gap_spread / math.sqrt(gap.paths),
            tuning.LEAST_ROOM * width,
            tuning.LEAST_ROOM_OVER_GAP * gap.value,
        )
        paths, outer_paths = min(tuning.SEARCH_PATHS, effort / 2 / pricing_cost), 0.0
        if room > 1e-30 * value_spread:  # or else the pilot saw no reward
            ratio = np.geomspace(*tuning.ERROR_RATIOS)  # b / a
            a = room / tuning.Z_95 / (1 + np.hypot(1, ratio))
            options = (value_spread / a) ** 2, (gap_spread / (ratio * a)) ** 2
            cheapest = np.argmin(options[0] * pricing_cost + options[1] * dual_cost)
            paths, outer_paths = options[0][cheapest], options[1][cheapest]
        paths, outer_paths = max(paths, value.paths), max(outer_paths, tuning.OUTER_PATHS * self._rarity)
        if done:
            paths, outer_paths = max(paths - value.paths, value.paths / 4), max(outer_paths - gap.paths, gap.paths / 4)
        scale = min(1, effort / (paths * pricing_cost + outer_paths * dual_cost))
        fewest_outer = tuning.FEWEST_OUTER_PATHS * self._rarity
        return _even(scale * paths, tuning.FEWEST_PATHS), _even(scale * outer_paths, fewest_outer), bool(scale < 1)


def _even(count: float, at_least: float) -> int:
    return 2 * math.ceil(min(checks.MAX_PATHS, max(count, at_least)) / 2)
