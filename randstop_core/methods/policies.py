"""Policies: rules that say, at an opportunity, whether to stop. A policy is asked only if there is an offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .. import checks
from ..engine.paths import Paths
from ..models.calls import call_checked, further_parameters, require
from ..problem import Problem
from ..simulation.batches import probe
from ..simulation.questions import Question, ask


class Policy(ABC):
    """A stopping rule. It can be used on any problem with the same state: as many assets and intensities."""

    @abstractmethod
    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        """For the engine: which paths of a batch would stop now, if they have an offer."""

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise if the policy was made for another kind of state."""

    @property
    def uses_index(self) -> bool:
        """Whether it matters to the policy how many opportunities came before."""
        return False

    def decide(self, problem: Problem, paths: Paths) -> ndarray:
        return self.accepts(problem, paths) & paths.offered

    def sells(self, problem: Problem, paths: Paths) -> ndarray:
        """The decisions with 1, 2, ... rights left, of shape (rights, paths). Most policies do not count them."""
        return np.broadcast_to(self.decide(problem, paths), (problem.rights, len(paths)))

    def stops(
        self,
        problem: Problem,
        time: ArrayLike,
        prices: ArrayLike | None = None,
        index: ArrayLike | None = None,
        intensities: ArrayLike | None = None,
        *,
        reward: ArrayLike | None = None,
        rights_left: ArrayLike | None = None,
    ) -> ndarray:
        """Would the policy stop at these opportunities?

        The arguments broadcast against each other, and the answer has their common shape.

        Parameters
        ----------
        time, index
            When the opportunity comes, and which one it is; 0 is the start. For `Bermudan` arrivals the index follows
            from the date. Elsewhere it is taken to be 1, with a logged note if that matters.
        prices
            With the assets along the last axis. For one asset that axis may be left out.
        intensities
            Just after the arrival, laid out like `prices`. Needed for self-exciting arrivals only.
        reward
            The offer in hand, in the money of that day. Needed for `Offers` only.
        rights_left
            The units still to sell; by default all.
        """
        question = self._ask(problem, time, prices, index, intensities, reward, rights_left)
        if reward is None and problem.reward_model.is_random:
            raise ValueError("reward=None, but each buyer has an offer of their own: pass the one in hand as reward.")
        return self._stops(problem, question).reshape(question.shape)[()]

    def _stops(self, problem: Problem, question: Question) -> ndarray:
        return self.sells(problem, question.paths)[question.rights_left - 1, question.paths.path]

    def _ask(self, problem: Problem, *given: Any) -> Question:
        checks.instance("problem", problem, Problem, "Problem(...)")
        self.check(problem)
        names = "time", "prices", "index", "intensities", "reward", "rights_left"
        question = ask(problem, **dict(zip(names, given, strict=True)))
        if question.index_is_assumed and (self.uses_index or problem.opportunities):
            checks.log.warning("index is not given, so this is taken to be the first opportunity: pass index to say.")
        return question


def check_problem(problem: Any, also: Any = None, *, several_rights: bool = False, endless: bool = False) -> None:
    """`also(problem, paths)` calls any further functions of the user's."""
    checks.instance("problem", problem, Problem, "Problem(assets=..., arrivals=..., reward=..., horizon=...)")
    if problem.rights > 1 and not several_rights:
        raise ValueError(f"rights={problem.rights}, but this method of the paper is for one sale: use solve.")
    if not endless:
        problem.needs_horizon("this method of the paper")
    probe(problem, also)


def check_pair(problem: Any, policy: Any, **allowed: bool) -> None:
    checks.instance("problem", problem, Problem, "Problem(assets=..., arrivals=..., reward=..., horizon=...)")
    checks.instance("policy", policy, Policy, "fit_lsmc(problem), Threshold(0) or Rule(function)")
    policy.check(problem)
    check_problem(problem, policy.sells, **allowed)


@dataclass(frozen=True)
class Threshold(Policy):
    """Stop at the first offer whose reward is at least `level`. ``Threshold(0)`` is the trivial policy.

    A list gives a level for each opportunity, starting from index 0, and its last entry serves all later ones.
    With `take_last_chance`, any reward will do when no other opportunity can come.
    """

    level: Any
    take_last_chance: bool = False

    def __post_init__(self) -> None:
        levels = checks.sequence("level", self.level)
        checks.store(self, level=levels if np.ndim(self.level) else levels[0])
        checks.store(self, take_last_chance=checks.flag("take_last_chance", self.take_last_chance))

    @property
    def uses_index(self) -> bool:
        return np.size(self.level) > 1

    @cached_property
    def _levels(self) -> ndarray:
        return np.clip(self.level, -3e38, 3e38).astype(np.float32)

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        enough = paths.offer >= (self._levels.take(paths.index, mode="clip") if self._levels.ndim else self._levels)
        return enough | (paths.last != 0) if self.take_last_chance else enough


@dataclass(frozen=True)
class Rule(Policy):
    """Stop where ``function(time, prices)`` is true. The shapes are (paths,) and (paths, assets).

    The function also gets each of ``reward``, ``rights_left``, ``index`` and ``intensities`` that it names after those
    two, without a default.
    """

    function: Callable[..., ndarray]

    def __post_init__(self) -> None:
        checks.instance("function", self.function, Callable, "lambda time, prices: prices[:, 0] > 120")
        if unknown := self._names - {"reward", "rights_left", "index", "intensities"}:
            raise TypeError(f"function asks for {min(unknown)}: a Rule gets reward, rights_left, index or intensities.")

    @cached_property
    def _names(self) -> set[str]:
        return further_parameters(self.function)

    @property
    def uses_index(self) -> bool:
        return "index" in self._names

    def accepts(self, problem: Problem, paths: Paths, rights_left: int = 1) -> ndarray:
        known = {"reward": paths.offer, "index": paths.index, "intensities": problem.intensities(paths).T}
        known["rights_left"] = np.broadcast_to(rights_left, len(paths))
        given = {name: known[name].astype(float if known[name].dtype.kind == "f" else int) for name in self._names}
        stops = call_checked(self.function, (len(paths),), paths.exact_time(), paths.prices(), is_time=False, **given)
        require(self.function, stops, stops >= 0, "return True or False, as in prices[:, 0] > 120")
        return stops.astype(bool)

    def sells(self, problem: Problem, paths: Paths) -> ndarray:
        if "rights_left" not in self._names:
            return super().sells(problem, paths)
        return np.array([self.accepts(problem, paths, 1 + others) for others in range(problem.rights)]) & paths.offered


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPolicy(Policy):
    """Stop when the reward is at least a fitted continuation value, or when no other opportunity can come."""

    problem: Problem  # the one it was fitted on
    paths: int
    seed: int

    @abstractmethod
    def fitted_values(self, problem: Problem, paths: Paths) -> ndarray:
        """For the engine: the fitted value of waiting, wherever there is an offer."""

    def accepts(self, problem: Problem, paths: Paths) -> ndarray:
        return (paths.reward >= self.fitted_values(problem, paths)) | (paths.last != 0)

    def continuation_value(
        self,
        problem: Problem,
        time: ArrayLike,
        prices: ArrayLike | None = None,
        index: ArrayLike | None = None,
        intensities: ArrayLike | None = None,
        *,
        reward: ArrayLike | None = None,
        rights_left: ArrayLike | None = None,
    ) -> ndarray:
        """The fitted value of waiting with `rights_left` units, in the money of that day.

        The arguments are those of `stops`. Where the fit has no data the answer is NaN, and a logged note says why.
        For LSMC that is out of the money, and beyond the range of its training paths.
        """
        question = self._ask(problem, time, prices, index, intensities, reward, rights_left)
        paths, rights = question.paths, question.rights_left
        known = (paths.last != 0) | (rights == 0)
        values = np.where(known, rights * paths.collected, self._waiting(problem, question, wanted=~known))
        return problem.of_the_day(question.time, values.astype(float), rights).reshape(question.shape)[()]

    @abstractmethod
    def _waiting(self, problem: Problem, question: Question, wanted: ndarray) -> ndarray:
        """The value of waiting at the wanted opportunities."""

    def check(self, problem: Problem) -> None:
        fitted, given = _state_of(self.problem), _state_of(problem)
        if fitted != given:
            raise ValueError(f"policy was fitted on a state of {fitted}, but this problem has {given}: fit a new one.")
        if self.problem.layout.assets != problem.layout.assets:
            raise ValueError(f"policy was fitted with priced={self.problem.layout.assets}: fit a new one.")


def _state_of(problem: Problem) -> str:
    return f"{len(problem.asset_model.x0)} asset(s) and {len(problem.arrival_model.initial_intensities)} intensity(ies)"
