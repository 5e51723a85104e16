"""The kinds of policy, and the checks with which every method begins."""

from typing import Any

from .. import checks
from ..simulation.batches import probe
from .fitted import RegressionPolicy
from .policy import Policy, check_is_problem
from .rules import Rule, Threshold

__all__ = ["Policy", "RegressionPolicy", "Rule", "Threshold", "check_problem", "checked_policy"]


def check_problem(problem: Any, also: Any = None, *, any_modes: bool = False, endless: bool = False) -> None:
    """Refuse what a method cannot do, and try the user's functions. `also(problem, batch)` calls further ones."""
    check_is_problem(problem)
    if not any_modes and not problem.sells_once:
        what = f"rights={problem.rights}" if problem.is_a_sale else "problem is a Control"
        raise ValueError(f"{what}, but this method of the paper is for one sale: use solve.")
    if not endless:
        problem.needs_horizon("this method of the paper")
    probe(problem, also)


def checked_policy(problem: Any, policy: Any, **allowed: bool) -> Policy:
    """The same for a problem and a policy. A solution stands for its policy."""
    check_is_problem(problem)
    policy = getattr(policy, "policy", policy)
    checks.instance("policy", policy, Policy, "fit_lsmc(problem), Threshold(0) or Rule(function)")
    policy.check(problem)
    check_problem(problem, policy.choices, **allowed)
    return policy
