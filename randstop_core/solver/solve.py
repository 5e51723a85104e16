"""The value of a problem, between two bounds, with no choices to make.

Fit a pooled policy, and bound its value from both sides. `loop.py` then narrows the interval step by step, until it is
as narrow as was asked or a limit is reached.
"""

from ..engine.workers import Workers
from ..game import Game
from .features import Variables
from .limits import narrowed
from .solution import Solution


def solve(
    problem: Game,
    *,
    tolerance: float = 0.005,
    absolute_tolerance: float | None = None,
    variables: Variables | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Solution:
    """Return a lower bound, an upper bound and a policy.

    Parameters
    ----------
    problem
        A `Problem` or a `Control`.
    tolerance
        The width wanted for the 95% interval, relative to the value. If it is out of reach, a warning is logged and
        ``converged`` is false.
    absolute_tolerance
        A width in units of money, which replaces `tolerance`. Use it for a value near 0.
    variables
        ``(time, prices) -> (paths, columns)``: further variables for the regression. Pass what the value of waiting
        depends on, if the duality gap stays wide.
    max_seconds
        The time after which to return the interval as it then is. A first rough answer is always completed. This
        replaces the default limit, which is a set amount of work. If neither is reached, the result is the same.
    progress
        Whether to show a bar. By default one appears after a few seconds, in a terminal or in Jupyter.
    seed
        A whole number that fixes the result. None draws one, which the solution records.
    workers
        A number of threads, None for all cores, or a Dask client. It never changes the result.

    Returns
    -------
    Solution
        Its `interval` holds the value, its `policy` decides, and its `asking_price` says what to ask in any state.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> solution = rs.solve(call, tolerance=0.05, seed=1)
    >>> solution.converged, [round(end) for end in solution.interval]
    (True, [6, 6])
    """
    bounds = narrowed(
        problem,
        tolerance=tolerance,
        absolute_tolerance=absolute_tolerance,
        variables=variables,
        max_seconds=max_seconds,
        progress=progress,
        seed=seed,
        workers=workers,
    )
    return Solution(**vars(bounds))
