"""The improved policy as an object, which can be asked, bounded and improved again (Section 3).

`improvement.py` has the decision itself. Here it becomes a function of the state: the inner paths of a decision take
their random numbers from the policy's seed and from the time and the state in which it is made. So they have nothing in
common with the future of the path that asks, or with the inner paths by which the dual values waiting there.
"""

from dataclasses import dataclass

import numpy as np
from numpy import float32, int16, ndarray, uint32

from ..engine.mode_kernels import STAY
from ..engine.paths import Paths
from ..engine.random import Stream, branch_keys, resolve_seed
from ..game import Game
from ..models.calls import PROBE
from ..simulation.questions import States
from .fitted import check_same_state
from .improvement import ImprovedInRounds
from .policies import Policy, checked_policy


def improve(
    problem: Game,
    policy: Policy,
    *,
    inner_paths: int = 500,
    window: int | None = None,
    adaptive: bool = False,
    seed: int | None = None,
) -> "ImprovedPolicy":
    """Return the policy after one step of policy improvement.

    Nothing is simulated yet. The new policy simulates whenever it decides: it stops if the reward in hand is at least
    the value of each plan "let some opportunities pass, and then follow `policy`". So each decision costs up to
    `inner_paths` paths of `policy`, and each further improvement multiplies that cost again. Give `lower_bound` and
    `duality_gap` far fewer paths than usual.

    Parameters
    ----------
    problem
        A `Problem` with one unit to sell. The inner paths are always those of this problem.
    policy
        The policy to improve, which may be an improved one, or a `Solution`.
    inner_paths
        How many paths value the plans at each decision. With too few, the result can be worse than a good `policy`.
    window
        The paper's kappa, the number of plans. None looks at every later opportunity.
    adaptive
        Whether a decision that is clear takes fewer inner paths.
    seed
        It fixes every decision: the policy gives the same answer whenever it is in the same state.

    Returns
    -------
    Policy
        It works in every method that takes a policy for one sale.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> better = rs.improve(call, rs.Threshold(0), seed=1)
    >>> better.stops(call, time=0.5, prices=[101, 140]).tolist()
    [False, True]
    """
    initial = checked_policy(problem, policy, endless=True)
    return ImprovedPolicy(problem, ImprovedInRounds.of(initial, inner_paths, window, adaptive), resolve_seed(seed))


@dataclass(frozen=True, eq=False, repr=False)
class ImprovedPolicy(Policy):
    """Stop if the reward is at least the simulated value of every plan."""

    problem: Game  # the one that its inner paths follow, whichever problem it is used on
    step: ImprovedInRounds
    seed: int

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        return self._stops_among(problem, batch, batch.offered)

    def choice(self, problem: Game, batch: Paths, mode: ndarray) -> ndarray:
        """A holder who has sold already needs no inner paths."""
        stops = self._stops_among(problem, batch, batch.offered & (mode > 0))
        return np.where(stops, problem.modes.exits[0, mode], STAY).astype(int16)

    def _stops_among(self, problem: Game, batch: Paths, deciding: ndarray) -> ndarray:
        if PROBE.get():  # a probe only tries the user's functions, and nesting would make that dear
            return self.step.initial.accepts(problem, batch) & deciding
        ends = batch.last != 0
        stops = deciding & ends & (batch.reward >= batch.collected)
        if len(undecided := np.flatnonzero(deciding & ~ends)):
            nodes = self._nodes(problem, batch.take(undecided))
            stops[undecided] = self.step.beats_every_plan(self.problem, nodes)
        return stops

    def _nodes(self, problem: Game, offers: Paths) -> Paths:
        """The same offers in the policy's own problem, each with random numbers that belong to its state."""
        states = States(offers.exact_time(), offers.prices(), problem.intensities(offers).T, offers.index)
        nodes = states.nodes(self.problem, Stream(self.seed, "decisions"))
        nodes.reward[:] = problem.money.restated(offers, self.problem.money).reward
        same_place = np.zeros_like(nodes.path)
        for column in (states.time, *states.prices.T, *states.intensities.T):
            nodes.key0 ^= column.astype(float32).view(uint32)
            branch_keys(nodes.key0, nodes.key1, same_place, 0)
        return nodes

    def check(self, problem: Game) -> None:
        super().check(problem)
        if not problem.sells_once:
            raise ValueError(f"rights={problem.modes.moves}, but an improved policy is for one sale: use solve.")
        check_same_state(self.problem, problem)

    @property
    def uses_index(self) -> bool:
        return self.step.initial.uses_index or self.problem.opportunities is not None

    def __repr__(self) -> str:
        step = self.step
        plans = "every plan" if step.window is None else f"a window of {step.window}"
        return f"Improved with {step.inner_paths:,} inner paths, {plans} and seed {self.seed}, from: {step.initial!r}"
