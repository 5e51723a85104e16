"""What a policy earns on each history, and how several compare on the same ones."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..problem import Problem
from ..simulation.batches import recording_batch_size, simulate
from ..simulation.stepping import walk
from .policies import Policy, check_pair

_LONG = 16  # once discount times time reaches this, later rewards are lost in the rounding


def outcomes(
    problem: Problem,
    policy: Policy,
    *,
    paths: int = 100_000,
    on: Any = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Any:
    """A DataFrame with a row for each history: ``earned`` at time 0, units ``sold``, the ``time`` of the last sale, and
    what ``hindsight`` would have earned.

    Rows 2k and 2k + 1 are an antithetic pair. With `Records` as `on`, each of their periods is replayed instead.
    """
    import pandas as pd  # slow to import

    ((earned, sold, time), hindsight), seed = _follow(problem, [policy], paths, on, seed, workers)
    columns = {"earned": earned, "sold": sold.astype(int), "time": time, "hindsight": hindsight[0]}
    table = pd.DataFrame(columns, index=None if on is None else on.periods)
    table.attrs["seed"] = seed
    return table


def compare(
    problem: Problem,
    policies: Mapping[str, Policy],
    *,
    paths: int = 100_000,
    on: Any = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Any:
    """A DataFrame with a row for each named policy and one for hindsight, all on the histories of `outcomes`.

    It has the mean ``value``, its paired ``difference`` from the first row, their standard errors, three percentiles
    of what is earned, the share of units ``unsold``, and the mean ``time`` of the last sale where there is one.
    """
    import pandas as pd

    if not isinstance(policies, Mapping) or not policies or "hindsight" in policies:
        raise ValueError(f"policies={policies!r}: pass {{name: policy}} for at least one, and none named 'hindsight'.")
    results, seed = _follow(problem, list(policies.values()), paths, on, seed, workers)
    earned, sold, time = (pd.DataFrame(each.T, columns=[*policies, "hindsight"]) for each in results.swapaxes(0, 1))
    means = earned.groupby(earned.index // (2 if on is None else 1)).mean()  # these means are independent
    if len(means) < 2:
        raise ValueError("on has one period, which gives no standard error: pass more periods, or use outcomes.")
    lead = means.sub(means.iloc[:, 0], axis=0)
    columns = {"value": means.mean(), "stderr": means.sem(), "difference": lead.mean(), "difference_stderr": lead.sem()}
    columns |= {f"{share:.0%}": earned.quantile(share) for share in (0.05, 0.5, 0.95)}
    table = pd.DataFrame(columns | {"unsold": 1 - sold.mean() / problem.rights, "time": time.mean()})
    table.attrs["seed"] = seed
    return table


def _follow(
    problem: Problem, policies: list[Policy], paths: int, on: Any, seed: int | None, workers: Workers
) -> tuple[ndarray, int]:
    """Returns the results of `_sales`, of shape (policies and hindsight, results, histories), and the seed."""
    for policy in policies:
        check_pair(problem, policy, several_rights=True, endless=True)
    paths, seed = checks.path_count("paths", paths), resolve_seed(seed)
    if hasattr(on, "histories"):
        return _sales(problem, policies, *on.histories(problem)), seed
    if on is not None:
        raise TypeError(f"on is a {type(on).__name__}: pass Records(time=..., offer=..., period=..., horizon=...).")
    checks.whole("paths", paths, at_most=checks.MAX_RECORDED // (20 + 20 * len(policies)))
    # Ending the game at random has the right mean, but not the right spread.
    cut = problem.replace(horizon=problem.timescale * _LONG) if problem.endless else problem
    follow, stream = partial(_simulated, cut, policies), Stream(seed, "pricing")
    results = np.concatenate(list(simulate(follow, cut, stream, paths, workers, recording_batch_size(cut))), axis=2)
    if problem.endless and np.average(results[-1, 2] > cut.horizon / 2, weights=abs(results[-1, 0]) + 1e-30) > 0.03:
        checks.log.warning(f"Late sales matter here, and those after time {cut.horizon:g} are missed: values are low.")
    return results, seed


def _simulated(problem: Problem, policies: list[Policy], paths: Paths) -> ndarray:
    visits = [paths.take(np.arange(0)), *(paths.take(np.flatnonzero(paths.offered)) for _ in walk(problem, paths))]
    offers = Paths.join(visits)
    return _sales(problem, policies, offers, offers.path, paths.payoff)


def _sales(problem: Problem, policies: list[Policy], offers: Paths, path: ndarray, unsold: ndarray) -> ndarray:
    """What is earned, the units sold and the time of the last sale, under each policy and with hindsight.

    The offers are in the order in which they came, each on its `path`. A unit that is left gains that path's `unsold`.
    """
    row, when = np.arange(len(offers)), offers.exact_time()
    gain = checks.finite_rewards(offers.reward).astype(float) - unsold[path]

    def result(sales: ndarray) -> list[ndarray]:
        time, count = np.full(len(unsold), np.nan), partial(np.bincount, path[sales], minlength=len(unsold))
        np.fmax.at(time, path[sales], when[sales])
        return [problem.value_of(count(gain[sales]) + problem.rights * unsold.astype(float)), count(), time]

    results = []
    for policy in policies:
        latest, sales = np.full(len(unsold), -1), []
        for sells in policy.sells(problem, offers)[::-1] if len(offers) else ():  # with all units left, one fewer, ...
            willing = row[sells & (row > latest[path])]
            sales.append(willing[np.unique(path[willing], return_index=True)[1]])  # the first of each history
            latest[:] = len(offers)
            latest[path[sales[-1]]] = sales[-1]
        results.append(result(np.concatenate([row[:0], *sales])))
    ranked = np.lexsort((-gain, ~offers.offered, path))
    among_best = row - np.searchsorted(path[ranked], path[ranked]) < problem.rights
    return np.array([*results, result(ranked[among_best & (gain[ranked] > 0) & offers.offered[ranked]])])
