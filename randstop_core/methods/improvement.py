"""One step of policy improvement (Sections 3 and 4.2).

At an opportunity j, value each *plan* "wait until opportunity k, then follow the initial policy", for k up to
j + window, on inner paths. The improved policy stops if the reward in hand is at least the best of these values.
"""

from dataclasses import dataclass

from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..simulation.batches import improving_batch_size, simulate
from ..simulation.plans import plan_totals
from ..simulation.rollouts import payoffs
from .policies import Policy, checked_policy
from .rounds import Rounds


@dataclass(frozen=True)
class Improved(Policy):
    """Any rule that sees no future is a policy, so its value is a lower bound however few inner paths it takes."""

    initial: Policy
    inner_paths: int
    window: int | None

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        stops = batch.offered.copy()
        stops[batch.offered] = self.beats_every_plan(problem, batch.branch_points(batch.offered))
        return stops

    def beats_every_plan(self, problem: Game, nodes: Paths) -> ndarray:
        """The algorithm, at some offers. The public calls go through `ImprovedInRounds`, which saves inner paths."""
        # 1. From each offer, follow every plan on the same inner paths.
        totals = plan_totals(problem, self.initial, nodes, self.inner_paths, self.window)
        # 2. The value of a plan is the mean of what it collects.
        values = totals / self.inner_paths
        # 3. Stop if the reward in hand is at least the best of them.
        return nodes.reward >= values.max(axis=0)


def improvement_gain(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 100_000,
    inner_paths: int = 500,
    window: int | None = None,
    adaptive: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """Return what one step of policy improvement adds to a policy's `lower_bound` (Section 4.2).

    Both policies run on the same paths, which cancels much of the noise (Remark 15).

    Parameters
    ----------
    problem
        A `Problem` with one unit to sell.
    policy
        The `Policy` to improve, or a `Solution`.
    paths
        How many outer paths to simulate.
    inner_paths, window, adaptive
        As in `improve`.
    seed, workers
        As in `solve`.

    Returns
    -------
    Estimate
        The gain alone, in the money of time 0.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
    >>> gain = rs.improvement_gain(sale, rs.Threshold(0), paths=4_000, inner_paths=50, seed=1)
    >>> round(gain.value)
    2
    """
    initial = checked_policy(problem, policy, endless=True)
    paths = checks.path_count("paths", paths)
    improved = ImprovedInRounds.of(initial, inner_paths, window, adaptive)  # decides as `Improved` does, but sooner

    def gains(outer: Paths) -> ndarray:
        before = payoffs(problem, initial, outer.copy())
        after = payoffs(problem, improved, outer)
        return after.astype(float) - before

    stream = Stream(resolve_seed(seed), "improvement")
    size = improving_batch_size(problem, paths, workers)
    return Average(simulate(gains, problem, stream, paths, workers, size), stream.seed).estimate()


@dataclass(frozen=True)
class ImprovedInRounds(Improved):
    """The same decisions on fewer inner paths, or with `adaptive` nearly the same on far fewer. See `rounds.py`."""

    adaptive: bool = False

    @classmethod
    def of(cls, initial: Policy, inner_paths: int, window: int | None, adaptive: bool) -> "ImprovedInRounds":
        inner_paths = checks.path_count("inner_paths", inner_paths, at_least=1)
        window = None if window is None else min(checks.whole("window", window, at_least=1), 2**30)
        return cls(initial, inner_paths, window, checks.flag("adaptive", adaptive))

    def beats_every_plan(self, problem: Game, nodes: Paths) -> ndarray:
        return Rounds(problem, self.initial, self.inner_paths, self.adaptive).beats_every_plan(nodes, self.window)
