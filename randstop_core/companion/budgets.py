"""How many paths each method gets, and which estimator spends them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import randstop_core as rs
from randstop_core import estimators

Estimator = Callable[..., rs.Estimate]


@dataclass(frozen=True)
class Budget:
    """The path counts of a study, and its estimators of the three bounds.

    Under the budget "paper", `lower_bound`, `improvement_gain` and `duality_gap` are the library's functions of those
    names. Under "adaptive" and "quick", they take the same arguments and reach the same standard error on fewer paths.
    """

    name: str
    training_paths: int  # to fit a policy
    pricing_paths: int  # to value it
    dual_paths: int
    dual_inner_paths: int
    improvement_paths: int
    improvement_inner_paths: int
    truncation_paths: int
    truncation_error: float  # the paper's epsilon, in units of price
    tolerance: float  # of solve, in the notebooks that go beyond the paper
    refits: int = 20  # how many policies measure the spread of the exercise statistics
    adaptive: bool = False  # whether the three estimators take their counts as a precision

    @property
    def estimator(self) -> str:
        """The kind of this budget's estimators, as a record says it."""
        return "adaptive" if self.adaptive else "fixed"

    @property
    def lower_bound(self) -> Estimator:
        return estimators.lower_bound if self.adaptive else rs.lower_bound

    @property
    def improvement_gain(self) -> Estimator:
        return estimators.improvement_gain if self.adaptive else rs.improvement_gain

    @property
    def duality_gap(self) -> Estimator:
        return estimators.duality_gap if self.adaptive else rs.duality_gap


BUDGETS = {
    "quick": Budget(
        name="quick",
        training_paths=50_000,
        pricing_paths=200_000,
        dual_paths=200,
        dual_inner_paths=1_000,
        improvement_paths=4_000,
        improvement_inner_paths=200,
        truncation_paths=100_000,
        truncation_error=0.001,
        tolerance=0.01,
        refits=5,
        adaptive=True,
    ),
    "paper": Budget(
        name="paper",
        training_paths=200_000,
        pricing_paths=2_000_000,
        dual_paths=1_500,
        dual_inner_paths=10_000,
        improvement_paths=100_000,
        improvement_inner_paths=500,
        truncation_paths=100_000,
        truncation_error=0.001,
        tolerance=0.005,
    ),
}
BUDGETS["adaptive"] = replace(BUDGETS["paper"], name="adaptive", adaptive=True)


def kind_of_estimator(method: Any) -> str | None:
    """Return "fixed" or "adaptive" for an estimator that some budget holds, and None for any other method."""
    if isinstance(method, partial):
        return kind_of_estimator(method.func)
    for budget in BUDGETS.values():
        if method in (budget.lower_bound, budget.improvement_gain, budget.duality_gap):
            return budget.estimator
    return None
