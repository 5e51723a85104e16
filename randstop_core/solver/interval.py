"""Two bounds on a value, and the interval that they give."""

from dataclasses import dataclass, field, replace

from ..estimate import Estimate, rounded
from ..printing import printable
from .pooled import PooledPolicy

Z_95 = 1.959964  # standard errors from the middle to either end of a 95% interval


def width_asked(value: float, tolerance: float, absolute_tolerance: float | None) -> float:
    return absolute_tolerance or tolerance * abs(value)


@dataclass(frozen=True, repr=False)
class Bounds:
    """What one step of the loop ends with. `Solution` describes the fields."""

    lower: Estimate
    gap: Estimate
    policy: PooledPolicy
    tolerance: float
    seed: int
    absolute_tolerance: float | None = None
    doubt: str | None = None
    _proven_loss: float = field(default=0.0, compare=False)  # the part of the gap that no noise explains
    _worst_leftover: float = field(default=0.0, compare=False)  # the largest penalty at the horizon

    @property
    def upper(self) -> Estimate:
        """This `Estimate` is the lower bound plus the duality gap, with the errors of both."""
        return self.lower + self.gap

    @property
    def interval(self) -> tuple[float, float]:
        """The pair ``(low, high)`` is a 95% confidence interval for the value."""
        low = self.lower.value - Z_95 * self.lower.stderr
        high = self.upper.value + Z_95 * self.upper.stderr
        return max(self.policy.problem.money.least_gain, low), high

    @property
    def converged(self) -> bool:
        """This is true if the interval is as narrow as was asked, and in no doubt. If only wider, it still holds."""
        low, high = self.interval
        return not self.doubt and high - low <= self._width_asked

    @property
    def _width_asked(self) -> float:
        return width_asked(self.lower.value, self.tolerance, self.absolute_tolerance)

    @property
    def _asked(self) -> str:
        absolute = self.absolute_tolerance
        return f"absolute_tolerance={absolute:g}" if absolute else f"tolerance={self.tolerance:g}"

    def __repr__(self) -> str:
        ends = ", ".join(rounded(end, self.upper.stderr) for end in self.interval)
        lower, upper = (replace(bound, doubt=None) for bound in (self.lower, self.upper))  # the doubt is said once
        bounds = f"lower bound {lower}\nupper bound {upper}"
        if self.doubt:
            return printable(f"Not to be trusted: ≈ [{ends}]\n{bounds}\n{self.doubt}")
        shortfall = "" if self.converged else f" (wider than {self._asked})"
        return printable(f"95% interval ≈ [{ends}]{shortfall}\n{bounds}")
