"""How `solve` shares out its effort. Effort is counted in path steps, not seconds, so that a seed fixes the plan."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..estimate import Estimate
from ..problem import Problem
from .pooled import ROWS, paths_for
from .survey import Survey

Z_95 = 1.959964
CONTROL_COST = 5  # of a step with control variates, over one without
_ROW_COST = 80  # of regressing one opportunity, in steps


def default_effort(tolerance: float) -> float:
    """A few times what the paper's hardest problem needs at this tolerance."""
    return 1e9 * min(20, max(0.5, 0.005 / tolerance)) ** 1.5


@dataclass(frozen=True)
class Plan:
    """Training gets at most 35% of the effort, the pilots about 20%, and the final run 45%."""

    problem: Problem
    typical: Survey
    tolerance: float
    effort: float

    def pricing_cost(self, *, controlled: bool) -> float:
        step = (1 + len(self.problem.asset_model.x0) / 25) * (CONTROL_COST if controlled else 1)
        return step * (1 + self.typical.events)

    def dual_cost(self, inner_paths: int, *, controlled: bool) -> float:
        """Of one outer path. An inner path has some 40% of the steps of a whole one."""
        return self.pricing_cost(controlled=controlled) * (1 + 0.4 * self.typical.in_the_money * inner_paths)

    @property
    def _wanted_training_paths(self) -> int:
        """What a policy loses to noise falls as one over its training paths."""
        return paths_for(self.typical, ROWS * min(4, max(0.02, 0.005 / self.tolerance)))

    @property
    def training_paths(self) -> int:
        cost = self.pricing_cost(controlled=False) + _ROW_COST * self.typical.in_the_money
        return min(self._wanted_training_paths, _even(0.35 * self.effort / cost, at_least=1_000))

    @property
    def training_is_cut_short(self) -> bool:
        return self.training_paths < self._wanted_training_paths

    @property
    def pilot_paths(self) -> int:
        affordable = 0.04 * self.effort / self.pricing_cost(controlled=True)
        return _even(min(20_000, 200 / self.tolerance, affordable), at_least=1_000)

    def inner_path_counts(self, variance_cut: float) -> list[int]:
        """Counts to try, in order, as far as they leave room for a hundred outer paths."""
        cost = self.dual_cost(1_000, controlled=variance_cut > 1) / 1_000
        most = min(100_000, 0.35 * self.effort / (100 * cost))
        first = max(16, 4 / self.tolerance / min(variance_cut, 40))
        return sorted({_even(min(first * 3**k, most), at_least=16) for k in range(6)})

    def pilot_outer_paths(self, dual_cost: float) -> int:
        return _even(min(300 * self._rarity, 0.06 * self.effort / dual_cost), at_least=8)

    @property
    def _rarity(self) -> float:
        """Only a path that gets into the money can show a gap, so where few do, more are needed."""
        return 1 / min(1, max(1e-3, self.typical.in_the_money))

    def share_paths(
        self, value: Estimate, gap: Estimate, pricing_cost: float, dual_cost: float
    ) -> tuple[int, int, bool]:
        """The cheapest counts of pricing and outer paths, given pilots; and whether the effort cut them short.

        With errors a of the lower bound and b of the gap, the interval's width is gap + 1.96 (a + sqrt(a^2 + b^2)).
        """
        width, effort = self.tolerance * value.value, 0.45 * self.effort
        value_spread = value.stderr * math.sqrt(value.paths)
        # Most paths have no gap and a few have a large one, so a pilot tends to miss some. Leave a margin.
        gap_spread = max(1.5 * gap.stderr * math.sqrt(gap.paths), 5 * gap.value, width)
        room = max(0.8 * width - gap.value - gap_spread / math.sqrt(gap.paths), 0.2 * width, 0.3 * gap.value)
        paths, outer_paths = min(1e6, effort / 2 / pricing_cost), 0.0  # if the pilot saw no reward, look harder
        if room > 1e-30 * value_spread:
            ratio = np.geomspace(0.1, 30, 60)  # b / a
            a = room / Z_95 / (1 + np.hypot(1, ratio))
            options = (value_spread / a) ** 2, (gap_spread / (ratio * a)) ** 2
            cheapest = np.argmin(options[0] * pricing_cost + options[1] * dual_cost)
            paths, outer_paths = options[0][cheapest], options[1][cheapest]
        paths, outer_paths = max(paths, value.paths), max(outer_paths, 500 * self._rarity)
        scale = min(1, effort / (paths * pricing_cost + outer_paths * dual_cost))
        fewest_outer = 50 * self._rarity  # with fewer, the gap's standard error would mean little
        return _even(scale * paths, at_least=1_000), _even(scale * outer_paths, fewest_outer), bool(scale < 1)


def _even(count: float, at_least: float) -> int:
    return 2 * math.ceil(min(checks.MAX_PATHS, max(count, at_least)) / 2)
