"""What if the problem were another? The values of several problems, and their differences from the first."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..engine.random import resolve_seed
from ..engine.workers import Workers
from ..game import Game
from .paired import FEWEST_PATHS, Variant, weighted_sums


def what_if(
    problems: Mapping[Any, Game], *, paths: int = 200_000, seed: int | None = None, workers: Workers = None
) -> Any:
    """Return the value of each problem, and how far it is above that of the first.

    Each problem gets its own policy, of the kind that `solve` fits. All share their random numbers, also where their
    arrivals differ, so that much of the luck cancels in a difference. The more alike two problems are, the more does.

    Parameters
    ----------
    problems
        ``{name: problem}``, each a `Problem` or a `Control`. The first is the one to compare with.
    paths
        How many paths value each problem. More paths also bring better fits.
    seed, workers
        As in `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each name, with the ``value``, its ``stderr``, the ``difference`` from the first row and the
        ``difference_stderr``. The errors include the noise of the fits. A value is what fitted policies earn, so it is
        a lower bound; `solve` says how close such a policy comes. ``attrs["seed"]`` has the seed.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> table = rs.what_if({"now": call, "busier": call.replace(arrivals=rs.Poisson(3))}, paths=20_000, seed=1)
    >>> table["difference"].round(1).tolist()
    [0.0, 1.4]
    """
    import pandas as pd  # slow to import

    _check_problems(problems)
    paths = checks.path_count("paths", paths, at_least=FEWEST_PATHS)
    seed = resolve_seed(seed)
    variants = [Variant.of(problem, paths, seed, workers) for problem in problems.values()]

    each_value = np.eye(len(variants))
    less_the_first = each_value - each_value[0]
    sums = weighted_sums(variants, np.vstack([each_value, less_the_first]), paths, seed, workers)

    value, difference = np.split(sums.values, 2)
    stderr, difference_stderr = np.split(sums.errors, 2)
    columns = {"value": value, "stderr": stderr, "difference": difference, "difference_stderr": difference_stderr}
    table = pd.DataFrame(columns, index=pd.Index(list(problems)))
    table.attrs["seed"] = seed
    return table


def _check_problems(problems: Any) -> None:
    example = '{"now": problem, "later": problem.replace(horizon=5)}'
    if not isinstance(problems, Mapping):
        raise TypeError(f"problems is a {type(problems).__name__}: give each problem a name, as in {example}.")
    if not problems:
        raise ValueError(f"problems is empty: pass at least one, as in {example}.")
    for name, problem in problems.items():
        if not isinstance(problem, Game):
            raise TypeError(
                f"problems[{name!r}] is a {type(problem).__name__}: pass a Problem or a Control. For several policies "
                "on one problem, use compare."
            )
