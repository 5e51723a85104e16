"""What random arrivals cost (Section 5.2.1), in two parts.

*Opportunity risk* is the value, less the value with the horizon added as an opportunity: the cost of perhaps finding
no other buyer. *Timing risk* is the latter, less the value of a Bermudan twin with as many evenly spaced dates as
there are arrivals on average: the cost, or the benefit, of not knowing when buyers come.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..methods.policies import Policy, check_problem, checked_policy
from ..methods.statistics import expected_arrivals
from ..models.arrivals import Bermudan
from ..problem import Problem
from ..simulation.batches import plain_batch_size, simulate
from ..simulation.rollouts import payoffs
from .pooled import fit_pooled


@dataclass(frozen=True)
class Risks:
    """`risks` returns two risks, and the three lower bounds that they are differences of.

    Attributes
    ----------
    opportunity : Estimate
        `value` less `with_horizon`. It is negative where perhaps finding no other buyer is a cost.
    timing : Estimate
        `with_horizon` less `bermudan`. It is negative where not knowing when buyers come is a cost.
    value : Estimate
        The value of the problem as it is.
    with_horizon : Estimate
        The value if the horizon is an opportunity too.
    bermudan : Estimate
        The value of a twin with evenly spaced dates, of which the last is the horizon.
    dates : int
        The twin's number of dates: the mean number of arrivals, rounded up.
    """

    opportunity: Estimate
    timing: Estimate
    value: Estimate
    with_horizon: Estimate
    bermudan: Estimate
    dates: int


def risks(
    problem: Problem,
    *,
    fit: Callable[[Problem], Policy] | None = None,
    paths: int = 2_000_000,
    seed: int | None = None,
    workers: Workers = None,
) -> Risks:
    """Return the opportunity risk and the timing risk of Section 5.2.1, which say what random arrivals cost.

    Parameters
    ----------
    problem
        A `Problem` with a horizon, and with one unit to sell.
    fit
        ``problem -> Policy``, which is called for each of the three problems. The default is `fit_pooled`, and the
        paper uses `fit_lsmc`.
    paths
        How many paths value each policy. All three get the same random numbers.
    seed, workers
        As in `solve`.

    Returns
    -------
    Risks
        In the money of time 0.
    """
    check_problem(problem)
    stream, paths = Stream(resolve_seed(seed), "pricing"), checks.path_count("paths", paths)
    fit = partial(fit_pooled, seed=stream.seed, workers=workers) if fit is None else fit
    checks.instance("fit", fit, Callable, "lambda problem: fit_lsmc(problem, seed=1)")
    count = expected_arrivals(problem, seed=stream.seed, workers=workers)
    # Neither rounding nor noise may turn a mean of 3 into four dates.
    dates = max(1, math.ceil(round(count.value - 4 * count.stderr, 9)))
    with_horizon = problem.replace(stop_at_horizon=True)
    twin = with_horizon.replace(arrivals=Bermudan(np.arange(1, dates + 1) / dates * problem.horizon))
    size = plain_batch_size(problem, paths, workers)

    def rewards(variant: Problem) -> Iterator[ndarray]:
        policy = fit(variant)
        policy = checked_policy(variant, policy)
        return simulate(partial(payoffs, variant, policy), variant, stream, paths, workers, size)

    batches = zip(*[rewards(variant) for variant in (problem, with_horizon, twin)], strict=True)
    average = Average(map(np.array, batches), stream.seed)
    values = average.estimate(1), average.estimate(0, 1), average.estimate(0, 0, 1)
    return Risks(average.estimate(1, -1), average.estimate(0, 1, -1), *values, dates)
