"""What `solve` returns."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, run
from ..estimate import Estimate, rounded
from ..printing import printable
from ..simulation.nested import Inner, value_of_waiting
from .pooled import PooledPolicy

Z_95 = 1.959964  # standard errors from the middle to either end of a 95% interval


@dataclass(frozen=True, repr=False)
class Solution:
    """Two bounds on the value, and the policy that earns the lower one.

    `doubt` is None, or says why the bounds cannot be trusted: a few paths carried the mean, or none collected anything.
    """

    lower: Estimate
    gap: Estimate
    policy: PooledPolicy
    tolerance: float
    seed: int
    absolute_tolerance: float | None = None
    doubt: str | None = None

    @property
    def upper(self) -> Estimate:
        """The lower bound plus the duality gap, with the errors of both."""
        return self.lower + self.gap

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% confidence interval for the value. Only with `otherwise` or a cost can it reach below 0."""
        low, high = self.lower.value - Z_95 * self.lower.stderr, self.upper.value + Z_95 * self.upper.stderr
        return low if self.policy.problem.signed else max(0.0, low), high

    @property
    def converged(self) -> bool:
        """Whether the interval is as narrow as was asked, and in no doubt. A wider one that is in none still holds."""
        low, high = self.interval
        return not self.doubt and high - low <= self._width_asked

    def asking_price(
        self,
        time: ArrayLike,
        prices: ArrayLike | None = None,
        index: ArrayLike | None = None,
        intensities: ArrayLike | None = None,
        *,
        reward: ArrayLike | None = None,
        rights_left: ArrayLike | None = None,
        paths: int = 50_000,
        seed: int | None = None,
        workers: Workers = None,
    ) -> Estimate:
        """The least reward worth taking, in the money of that day: what one more unit adds to the value of waiting.

        It is simulated from that state, under the policy. The arguments are those of `Policy.stops`, and the `value`
        and `stderr` are arrays if they are. The seed is by default that of the solution.
        """
        policy, problem, paths = self.policy, self.policy.problem, checks.path_count("paths", paths)
        question = policy._ask(problem, time, prices, index, intensities, reward, rights_left)
        checks.number("rights_left", question.rights_left.min(initial=1), at_least=1)
        checks.number("time", np.max(time, initial=0), at_most=problem.horizon * (1 + checks.SINGLE_ROUNDING))
        stream = Stream(self.seed if seed is None else resolve_seed(seed), "asking")
        nodes, size = question.nodes(problem, stream), 16_384

        def follow(first: int) -> Inner:
            return value_of_waiting(problem, policy, nodes, min(size, paths - first), first=first)

        inner = reduce(Inner.plus, run(follow, range(0, paths, size), workers))
        chosen = question.rights_left - 1, nodes.path
        value = problem.of_the_day(question.time, inner.means[chosen])
        error = inner.spreads[chosen] / np.sqrt(paths / 2) / problem.discount_factor(question.time)
        value, error = (each.reshape(question.shape) if question.shape else float(each[0]) for each in (value, error))
        return Estimate(value, error, paths, stream.seed)

    @property
    def _width_asked(self) -> float:
        return self.absolute_tolerance or self.tolerance * abs(self.lower.value)

    @property
    def _asked(self) -> str:
        absolute = self.absolute_tolerance
        return f"absolute_tolerance={absolute:g}" if absolute else f"tolerance={self.tolerance:g}"

    def __repr__(self) -> str:
        ends = ", ".join(rounded(end, self.upper.stderr) for end in self.interval)
        bounds = f"lower bound {self.lower}\nupper bound {self.upper}"
        if self.doubt:
            return printable(f"Not to be trusted: ≈ [{ends}]\n{bounds}\n{self.doubt}")
        shortfall = "" if self.converged else f" (wider than {self._asked})"
        return printable(f"95% interval ≈ [{ends}]{shortfall}\n{bounds}")
