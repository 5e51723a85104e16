"""Policies: rules that say, at an opportunity, whether to stop. None ever stops on a reward of 0."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32, ndarray
from numpy.typing import ArrayLike

from .. import checks
from ..engine.lookup import at_least
from ..engine.paths import Paths
from ..models.own import call_checked
from ..problem import Problem
from ..simulation.states import given_states


class Policy(ABC):
    """A stopping rule. It can be used on any problem with the same state: as many assets and intensities."""

    @abstractmethod
    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        """For the engine: which paths of a batch would stop now, if their reward is positive."""

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise if the policy was made for another kind of state."""

    def stops(
        self,
        problem: Problem,
        time: ArrayLike,
        prices: ArrayLike,
        index: ArrayLike = 1,
        intensities: ArrayLike | None = None,
    ) -> ndarray:
        """Would the policy stop at these opportunities?

        The arguments broadcast against each other, and the answer has their common shape.

        Parameters
        ----------
        time, index
            When the opportunity comes, and which one it is; 0 is the start.
        prices
            With the assets along the last axis. For one asset that axis may be left out.
        intensities
            Just after the arrival, laid out like `prices`. Needed for self-exciting arrivals only.
        """
        check_pair(problem, self)
        paths, shape = given_states(problem, time, prices, index, intensities)
        return self.decide(problem, paths).reshape(shape)[()]

    def decide(self, problem: Problem, paths: Paths) -> ndarray:
        return self.accepts(problem, paths) & (paths.reward > 0)


def check_problem(problem: Any) -> None:
    checks.instance("problem", problem, Problem, "Problem(assets=..., arrivals=..., reward=..., horizon=...)")


def check_pair(problem: Any, policy: Any) -> None:
    check_problem(problem)
    checks.instance("policy", policy, Policy, "fit_lsmc(problem), Threshold(0) or Rule(function)")
    policy.check(problem)


@dataclass(frozen=True)
class Threshold(Policy):
    """Stop at the first positive discounted reward of at least `level`. ``Threshold(0)`` is the trivial policy.

    A list gives a level for each opportunity, starting from index 0, and its last entry serves all later ones.
    With `take_last_chance`, any reward will do when no other opportunity can come.
    """

    level: Any
    take_last_chance: bool = False

    def __post_init__(self) -> None:
        levels = checks.sequence("level", self.level, at_least=0)
        checks.store(self, level=levels if np.ndim(self.level) else levels[0])
        checks.store(self, take_last_chance=checks.flag("take_last_chance", self.take_last_chance))

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        levels = np.minimum(np.atleast_1d(self.level), np.finfo(float32).max).astype(float32)
        return at_least(paths.reward, levels, paths.index, paths.last, self.take_last_chance)


@dataclass(frozen=True)
class Rule(Policy):
    """Stop where ``function(time, prices)`` is true. The shapes are (paths,) and (paths, assets)."""

    function: Callable[[ndarray, ndarray], ndarray]

    def __post_init__(self) -> None:
        checks.instance("function", self.function, Callable, "lambda time, prices: prices[:, 0] > 120")

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        return call_checked(self.function, (len(paths),), paths.time.astype(float), paths.prices()).astype(bool)


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPolicy(Policy):
    """Stop when the reward is at least a fitted continuation value, or when no other opportunity can come."""

    problem: Problem  # the one it was fitted on
    paths: int
    seed: int

    @abstractmethod
    def fitted_values(self, problem: Problem, paths: Paths) -> ndarray:
        """For the engine: the fitted value of waiting, wherever ``paths.reward`` is positive."""

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        return (paths.reward >= self.fitted_values(problem, paths)) | (paths.last != 0)

    def continuation_value(
        self,
        problem: Problem,
        time: ArrayLike,
        prices: ArrayLike,
        index: ArrayLike = 1,
        intensities: ArrayLike | None = None,
    ) -> ndarray:
        """The fitted value of waiting, discounted to time 0. The arguments are those of `stops`.

        The fit saw positive rewards only, so elsewhere it extrapolates.
        """
        check_pair(problem, self)
        paths, shape = given_states(problem, time, prices, index, intensities)
        np.maximum(paths.reward, np.finfo(float32).tiny, out=paths.reward)
        return np.where(paths.last, 0, self.fitted_values(problem, paths)).astype(float).reshape(shape)[()]

    def check(self, problem: Problem) -> None:
        fitted, given = _state_of(self.problem), _state_of(problem)
        if fitted != given:
            raise ValueError(f"policy was fitted on a state of {fitted}, but this problem has {given}: fit a new one.")


def _state_of(problem: Problem) -> str:
    return f"{len(problem.asset_model.x0)} asset(s) and {len(problem.arrival_model.initial_intensities)} intensity(ies)"
