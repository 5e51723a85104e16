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


def default_effort(tolerance: float) -> float:
    """Several times what the paper's hardest problem needs at this tolerance."""
    return 1e9 * min(30, max(0.1, (0.005 / max(tolerance, 1e-9)) ** 2))


@dataclass(frozen=True)
class Costs:
    """The rough cost of each kind of path, in steps of a path with a few assets."""

    typical: Survey
    step: float

    @classmethod
    def of(cls, problem: Problem, typical: Survey) -> "Costs":
        return cls(typical, 1 + len(problem.asset_model.x0) / 25)

    def pricing_path(self, controlled: bool) -> float:
        return self.step * (1 + self.typical.events) * (6 if controlled else 1)

    @property
    def training_path(self) -> float:
        return self.pricing_path(controlled=False) + 80 * self.typical.in_the_money

    def dual_path(self, inner_paths: int) -> float:
        return self.pricing_path(controlled=False) * (1 + self.typical.in_the_money * inner_paths * 0.4)

    def training_paths(self, tolerance: float) -> int:
        """What a policy loses to noise falls as one over its training paths."""
        return paths_for(self.typical, ROWS * min(4, max(0.02, 0.005 / tolerance)))

    def most_inner_paths(self, effort: float) -> int:
        """As many as leave room for a hundred outer paths."""
        return min(100_000, self.affordable(0.4 * effort, 100 * self.dual_path(1_000) / 1_000, at_least=16))

    @staticmethod
    def affordable(effort: float, cost: float, at_least: int) -> int:
        return _even(effort / cost, at_least)


def share_paths(
    width: float, lower: Estimate, gap: Estimate, pricing_cost: float, dual_cost: float, effort: float
) -> tuple[int, int, bool]:
    """The cheapest counts of pricing and outer paths for this width, given pilots; and whether effort cut them short.

    With errors a of the lower bound and b of the gap, the width is gap + 1.96 (a + sqrt(a**2 + b**2)).
    """
    # Most paths have no gap and a few have a large one, so a pilot tends to miss some of it. Leave a margin.
    gap_spread = max(1.5 * gap.stderr * math.sqrt(gap.paths), 5 * gap.value, width)
    lower_spread = lower.stderr * math.sqrt(lower.paths)
    room = max(0.8 * width - gap.value - gap_spread / math.sqrt(gap.paths), 0.2 * width, 0.3 * gap.value)
    paths = outer_paths = 0.0
    if room:
        ratio = np.geomspace(0.1, 30, 60)  # b / a
        a = room / Z_95 / (1 + np.hypot(1, ratio))
        options = (lower_spread / a) ** 2, (gap_spread / (ratio * a)) ** 2
        cheapest = np.argmin(options[0] * pricing_cost + options[1] * dual_cost)
        paths, outer_paths = options[0][cheapest], options[1][cheapest]
    paths, outer_paths = max(paths, lower.paths), max(outer_paths, 500)
    if not lower_spread and not lower.value:  # the pilot saw no reward at all, so look harder
        paths = min(1e6, effort / 2 / pricing_cost)
    scale = min(1, effort / (paths * pricing_cost + outer_paths * dual_cost))
    return _even(scale * paths, at_least=1_000), _even(scale * outer_paths, at_least=16), scale < 1


def _even(count: float, at_least: int) -> int:
    return 2 * math.ceil(min(checks.MAX_PATHS, max(count, at_least)) / 2)
