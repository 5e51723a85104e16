"""How `solve` shares out its effort. Effort is counted in path steps, not seconds, so that a seed fixes the plan."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..estimate import Estimate
from ..problem import Problem
from . import tuning
from .pooled import paths_for
from .survey import Survey


def default_effort(tolerance: float) -> float:
    return tuning.USUAL_EFFORT * _strictness(tolerance, *tuning.EFFORT_RANGE) ** tuning.EFFORT_POWER


def _strictness(tolerance: float, least: float, most: float) -> float:
    return min(most, max(least, tuning.USUAL_TOLERANCE / tolerance))


@dataclass(frozen=True)
class Plan:
    """The path counts of each stage, within its share of the effort."""

    problem: Problem
    typical: Survey
    tolerance: float
    effort: float

    def pricing_cost(self, *, controlled: bool) -> float:
        step = 1 + len(self.problem.asset_model.x0) / tuning.ASSETS_PER_STEP
        return step * (tuning.CONTROL_COST if controlled else 1) * (1 + self.typical.events)

    def dual_cost(self, inner_paths: int, *, controlled: bool) -> float:
        """Of one outer path."""
        inner = tuning.INNER_LENGTH * self.typical.in_the_money * inner_paths
        return self.pricing_cost(controlled=controlled) * (1 + inner)

    @property
    def _wanted_training_paths(self) -> int:
        """What a policy loses to noise falls as one over its training paths."""
        return paths_for(self.typical, tuning.ROWS * _strictness(self.tolerance, *tuning.ROWS_RANGE))

    @property
    def training_paths(self) -> int:
        cost = self.pricing_cost(controlled=False) + tuning.ROW_COST * self.typical.in_the_money
        return min(self._wanted_training_paths, _even(tuning.TRAINING_SHARE * self.effort / cost, tuning.FEWEST_PATHS))

    @property
    def training_is_cut_short(self) -> bool:
        return self.training_paths < self._wanted_training_paths

    @property
    def pilot_paths(self) -> int:
        affordable = tuning.VALUE_PILOT_SHARE * self.effort / self.pricing_cost(controlled=True)
        wanted = min(tuning.PILOT_PATHS, tuning.PILOT_PATHS_AT_TOLERANCE_1 / self.tolerance)
        return _even(min(wanted, affordable), tuning.FEWEST_PATHS)

    def inner_path_counts(self, variance_cut: float) -> list[int]:
        """Counts to try, in order, as far as they leave room for enough outer paths."""
        cost = self.dual_cost(1_000, controlled=variance_cut > 1) / 1_000  # of an inner path at each node
        most = min(tuning.MOST_INNER_PATHS, tuning.DUAL_SHARE * self.effort / (tuning.OUTER_PATHS_TO_AFFORD * cost))
        cut = min(variance_cut, tuning.MOST_INNER_VARIANCE_CUT)
        first = max(tuning.FEWEST_INNER_PATHS, tuning.INNER_PATHS_AT_TOLERANCE_1 / self.tolerance / cut)
        return sorted({_even(min(first * step, most), tuning.FEWEST_INNER_PATHS) for step in tuning.INNER_LADDER})

    def pilot_outer_paths(self, dual_cost: float) -> int:
        affordable = tuning.GAP_PILOT_SHARE * self.effort / dual_cost
        return _even(min(tuning.PILOT_OUTER_PATHS * self._rarity, affordable), tuning.FEWEST_PILOT_OUTER_PATHS)

    @property
    def _rarity(self) -> float:
        """Only a path that gets into the money can show a gap, so where few do, more are needed."""
        return 1 / min(1, max(1 / tuning.MOST_RARITY, self.typical.in_the_money))

    def share_paths(
        self, value: Estimate, gap: Estimate, pricing_cost: float, dual_cost: float
    ) -> tuple[int, int, bool]:
        """The cheapest counts of pricing and outer paths, given pilots; and whether the effort cut them short.

        With errors a of the lower bound and b of the gap, the interval's width is gap + 1.96 (a + sqrt(a^2 + b^2)).
        """
        width, effort = self.tolerance * value.value, tuning.FINAL_SHARE * self.effort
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
        scale = min(1, effort / (paths * pricing_cost + outer_paths * dual_cost))
        fewest_outer = tuning.FEWEST_OUTER_PATHS * self._rarity
        return _even(scale * paths, tuning.FEWEST_PATHS), _even(scale * outer_paths, fewest_outer), bool(scale < 1)


def _even(count: float, at_least: float) -> int:
    return 2 * math.ceil(min(checks.MAX_PATHS, max(count, at_least)) / 2)
