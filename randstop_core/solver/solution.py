"""What `solve` returns, and what a user can ask of it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..simulation.arguments import move_number
from ..simulation.questions import Question
from . import advice
from .bounds import unseen_error
from .interval import Bounds
from .limits import narrowed

_HARMLESS_LOSS = 0.003  # of the value


class Solution(Bounds):
    """`solve` returns two bounds on the value, and the policy that earns the lower one. Printing it shows the bounds.

    Attributes
    ----------
    lower : Estimate
        What the policy earns, discounted to time 0.
    gap : Estimate
        The duality gap: no policy earns more than `lower` plus this.
    policy : RegressionPolicy
        Ask its `stops` about a `Problem`, and its `move` about a `Control`.
    tolerance : float
        The relative width that was asked for.
    absolute_tolerance : float or None
        The width in units of money that was asked for instead.
    seed : int
        The seed that gives this solution again, also when it was drawn for ``seed=None``.
    doubt : str or None
        Why the bounds cannot be trusted: a few paths carried the mean, or none collected anything.
    """

    def asking_price(
        self,
        time: ArrayLike,
        prices: ArrayLike | None = None,
        index: ArrayLike | None = None,
        intensities: ArrayLike | None = None,
        *,
        reward: ArrayLike | None = None,
        rights_left: ArrayLike | None = None,
        move: Any = None,
        paths: int = 50_000,
        seed: int | None = None,
        workers: Workers = None,
    ) -> Estimate:
        """Return the least reward worth taking, or the least that a move must pay.

        That is the value of waiting as you are, less that after the sale or the move. If it is negative, the move is
        worth paying for: -5 means that it may cost up to 5. Of several moves, the best is the one whose payment is
        furthest above its asking price.

        It is simulated from the given state. If paths from there leave what training saw, a new policy is first fitted
        from that state. All states, units and moves share their random numbers, so a curve is smooth.

        Parameters
        ----------
        time
            When the opportunity comes, from 0 to the horizon: a number, or an array for a curve.
        prices
            The prices then, with the assets along the last axis. For one asset that axis may be left out, and without
            assets so is the argument.
        index
            Which opportunity it is, where 1 is the first arrival. Needed only with a limit on `opportunities`.
        intensities
            Just after the arrival, laid out like `prices`. Needed for self-exciting arrivals only.
        reward
            The offer in hand, if there are `Offers`. It does not change the answer.
        rights_left
            For a `Problem`: the units still to sell; by default all.
        move
            For a `Control`, which needs it: one pair ``(from_mode, to_mode)``.
        paths
            How many are simulated from each state.
        seed, workers
            As in `solve`. The seed is by default that of the solution.

        Returns
        -------
        Estimate
            In the money of the day `time`. A reward with a discount of its own, such as ``MaxCall(100, 0.05)``, is
            already discounted, so its asking price is in the money of time 0. The arguments broadcast, and `value` and
            `stderr` have their common shape. The error leaves out what the policy loses; see `asking_bounds`.

        Examples
        --------
        >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
        >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
        >>> solution = rs.solve(sale, tolerance=0.05, seed=1)
        >>> solution.asking_price(time=[0, 3]).value.round().tolist()
        [8.0, 5.0]
        """
        paths = checks.path_count("paths", paths)
        given = {"index": index, "intensities": intensities, "reward": reward, "rights_left": rights_left}
        question = self._ask(time=time, prices=prices, **given)
        moves = self._moves(question, move)
        stream = Stream(self.seed if seed is None else resolve_seed(seed), "asking")
        asked = advice.simulated_prices(self.policy, question.states, advice.on_paths(paths, workers), stream, workers)

        each = moves, np.arange(len(moves))
        size = advice.usual_size(self.policy, question.states.time) + self._worst_leftover
        error = np.hypot(asked.errors[each], np.where(question.batch.last, 0, unseen_error(size, paths)))
        value, error = (
            part.reshape(question.shape) if question.shape else part.item() for part in (asked.values[each], error)
        )
        if doubt := None if question.batch.last.all() else self._doubt_of_the_policy():
            checks.log.warning("This asking price is not to be trusted. %s", doubt)
        return Estimate(value, error, paths, stream.seed, doubt)

    def value_at(
        self,
        time: float,
        prices: ArrayLike | None = None,
        index: int | None = None,
        intensities: ArrayLike | None = None,
        *,
        rights_left: int | None = None,
        mode: Any = None,
        **options: Any,
    ) -> "Solution":
        """Return two bounds on the value of waiting in one state, by solving the problem afresh from there.

        Parameters
        ----------
        time, prices, index, intensities
            One state just after an opportunity, as in `asking_price`. Another opportunity must still be possible.
        rights_left, mode
            The units left of a `Problem`, or the mode of a `Control`; by default as at the start.
        **options
            Further arguments of `solve`. The tolerances and the seed are by default those of this solution.

        Returns
        -------
        Solution
            Its bounds are in the same money as `asking_price`, and leave out what was earned or paid before `time`.
            With one unit to sell, they bound the asking price.

        Examples
        --------
        >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
        >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
        >>> later = rs.solve(sale, tolerance=0.05, seed=1).value_at(time=3)
        >>> [round(end) for end in later.interval]
        [5, 5]
        """
        given = {"index": index, "intensities": intensities, "rights_left": rights_left, "mode": mode}
        question = self._ask(time=time, prices=prices, **given)
        if len(question.mode) != 1:
            raise ValueError(f"time, prices and the rest describe {len(question.mode)} states: pass one.")
        if question.batch.last[0]:
            raise ValueError(f"time={time} is the last chance, so nothing is left to bound: asking_price is exact.")
        problem = self.policy.problem
        state = question.states.without_clock(problem).origin(problem, 0)
        rest = problem.in_mode(int(question.mode[0])).started_at(state)
        usual: dict[str, Any] = {
            "tolerance": self.tolerance,
            "variables": self.policy.features.variables,
            "seed": self.seed,
        }
        if "tolerance" not in options:
            usual["absolute_tolerance"] = self.absolute_tolerance
        return Solution(**vars(narrowed(rest, **usual | options)))

    def asking_bounds(
        self,
        time: float,
        prices: ArrayLike | None = None,
        index: int | None = None,
        intensities: ArrayLike | None = None,
        *,
        rights_left: int | None = None,
        move: Any = None,
        **options: Any,
    ) -> tuple[Estimate, Estimate]:
        """Return a lower and an upper bound on one asking price. They hold even if the policy is poor.

        The asking price is a difference of two values, and `value_at` gives two bounds on each.

        Parameters
        ----------
        time, prices, index, intensities, rights_left, move
            One state and one sale or move, as in `asking_price`.
        **options
            Further arguments of `solve`. A `tolerance` is relative to the values, and not to their difference.

        Returns
        -------
        tuple of Estimate
            The lower and the upper bound, in the same money as `asking_price`.

        Examples
        --------
        >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
        >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
        >>> lower, upper = rs.solve(sale, tolerance=0.05, seed=1).asking_bounds(time=3)
        >>> round(lower.value), round(upper.value)
        (5, 5)
        """
        state = time, prices, index, intensities
        question = self._ask(time=time, prices=prices, index=index, intensities=intensities, rights_left=rights_left)
        problem = self.policy.problem
        source, target = problem.modes.pairs[self._moves(question, move)[0]]
        if len(question.mode) == 1 and question.batch.last[0]:
            known = self.asking_price(*state, rights_left=rights_left, move=move, paths=4)
            return known, known
        seed = resolve_seed(options.pop("seed", self.seed))
        before = self.value_at(*state, mode=source, seed=seed, **options)
        if problem.is_a_sale and target == 0:
            return before.lower, before.upper
        after = self.value_at(*state, mode=target, seed=seed + 1, **options)  # so that the errors are independent
        return before.lower - after.upper, before.upper - after.lower

    def _ask(self, **given: Any) -> Question:
        problem = self.policy.problem
        question = self.policy._ask(problem, **given)
        time = question.states.time
        latest = problem.horizon * (1 + checks.SINGLE_ROUNDING)
        checks.number("time", time.max(initial=0), at_most=None if math.isinf(latest) else latest)
        checks.number("time", time.min(initial=problem.origin.time), at_least=problem.origin.time)
        return question

    def _moves(self, question: Question, move: Any) -> np.ndarray:
        """The number of the move that is asked about at each opportunity."""
        problem = self.policy.problem
        if move is not None:
            return np.full(len(question.mode), move_number(problem, "move", move))
        if not problem.is_a_sale:
            raise ValueError(f"move=None, but a Control has several: pass one of {checks.listed(problem.modes.pairs)}.")
        checks.number("rights_left", question.mode.min(initial=1), at_least=1)
        return problem.modes.exits[0, question.mode]

    def _doubt_of_the_policy(self) -> str | None:
        value = self.lower.value
        if self._proven_loss > _HARMLESS_LOSS * max(abs(value), self.policy.features.stake(value)):
            return (
                f"The policy that it follows may lose {self._proven_loss:.2g}, as the duality gap shows. Solve with a "
                "smaller tolerance, or use asking_bounds."
            )
        return self.doubt
