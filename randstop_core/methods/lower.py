"""The value of any policy, on paths that its training never saw, is a lower bound on the optimal value."""

from functools import partial

from .. import checks
from ..engine.averages import Average
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..simulation.batches import simulate
from ..simulation.controls import fit_controls
from ..simulation.rollouts import payoffs
from ..simulation.survey import survey
from .policies import Policy, checked_policy


def lower_bound(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 2_000_000,
    control_variates: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    """Return the value of a policy, which is a lower bound on that of the problem (Section 4.1.1).

    Parameters
    ----------
    problem
        A `Problem` or a `Control`.
    policy
        A `Policy`, or a `Solution`.
    paths
        How many paths to simulate. They are never those of its training, even with the same seed.
    control_variates
        Whether to subtract a martingale, which is fitted on separate paths. That leaves the mean alone and cuts the
        variance, at a higher cost for each path.
    seed, workers
        As in `solve`.

    Returns
    -------
    Estimate
        The mean of all that the policy earns, discounted to time 0.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
    >>> round(rs.lower_bound(sale, rs.Threshold(8), paths=100_000, seed=1).value)
    7
    """
    policy = checked_policy(problem, policy, any_modes=True, endless=True)
    paths = checks.path_count("paths", paths)
    seed = resolve_seed(seed)
    hedge = None
    if checks.flag("control_variates", control_variates):
        hedge = fit_controls(problem, policy, survey(problem, seed)[0], paths, seed, workers)
    collected = partial(payoffs, problem, policy, hedge=hedge)
    return Average(simulate(collected, problem, Stream(seed, "pricing"), paths, workers), seed).lower_bound()
