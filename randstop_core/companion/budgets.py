"""How many paths each method gets."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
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
