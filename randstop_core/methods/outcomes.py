"""What a policy earns on each history, and how several compare on the same ones.

This is the walk of `lower_bound`, with its books kept open: there each path leaves as soon as its total is known.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..game import Game
from ..simulation.batches import simulate
from ..simulation.ledgers import Hindsight, Ledger
from ..simulation.rollouts import follow
from ..simulation.stepping import walk
from .policies import Policy, checked_policy


class Histories(NamedTuple):
    """What happened under each policy, and in the last row with hindsight; each of shape (policies + 1, histories)."""

    earned: ndarray
    mode: ndarray  # at the end
    moves: ndarray
    time: ndarray  # of the last move; NaN if there was none


def outcomes(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 100_000,
    on: Any = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Any:
    """Return what a policy earns and does on each of many histories.

    Parameters
    ----------
    problem
        A `Problem` or a `Control`.
    policy
        A `Policy`, or a `Solution`.
    paths
        How many histories to simulate. Rows 2k and 2k + 1 are an antithetic pair.
    on
        `Records`, whose periods are then replayed instead. That needs a `Problem` without assets.
    seed, workers
        As in `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each history, with these columns. ``attrs["seed"]`` has the seed.

        - ``earned``: all payments, income and `otherwise`, discounted to time 0. An income that is a function is
          sampled once in each wait, which keeps the mean of this column right, but not quite its spread.
        - ``sold``: the number of units. A `Control` has its number of ``moves`` and its last ``mode`` instead.
        - ``time``: that of the last sale or move, or NaN if there was none.
        - ``hindsight``: what a holder earns who knows the whole history.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
    >>> table = rs.outcomes(sale, rs.Threshold(6), paths=10_000, seed=1)
    >>> table[["earned", "sold"]].mean().round().to_dict()
    {'earned': 8.0, 'sold': 1.0}
    """
    import pandas as pd  # slow to import

    seed = resolve_seed(seed)
    histories = _histories(problem, [policy], paths, on, seed, workers)
    moves = histories.moves[0].astype(int)
    done = {"sold": moves} if problem.is_a_sale else {"moves": moves, "mode": problem.modes.labels[histories.mode[0]]}
    columns = {"earned": histories.earned[0], **done, "time": histories.time[0], "hindsight": histories.earned[-1]}
    table = pd.DataFrame(columns, index=None if on is None else on.periods)
    table.attrs["seed"] = seed
    return table


def compare(
    problem: Game,
    policies: Mapping[str, Policy],
    *,
    paths: int = 100_000,
    on: Any = None,
    seed: int | None = None,
    workers: Workers = None,
) -> Any:
    """Return a table that compares policies on the same histories, which are those of `outcomes`.

    Parameters
    ----------
    problem
        A `Problem` or a `Control`.
    policies
        ``{name: policy}``, each a `Policy` or a `Solution`. The first is the one to compare with.
    paths, on, seed, workers
        As in `outcomes`.

    Returns
    -------
    pandas.DataFrame
        A row for each name and one named ``hindsight``, with these columns. ``attrs["seed"]`` has the seed.

        - ``value``, ``stderr``: the mean of what is earned, discounted to time 0, and its standard error.
        - ``difference``, ``difference_stderr``: that mean less the first row's, and its paired standard error.
        - ``5%``, ``50%``, ``95%``: percentiles of what is earned.
        - ``unsold``: the share of units that no buyer took. A `Control` has the mean number of ``moves`` instead.
        - ``time``: the mean time of the last sale or move, over the histories that have one.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
    >>> table = rs.compare(sale, {"first": rs.Threshold(0), "6 or more": rs.Threshold(6)}, paths=10_000, seed=1)
    >>> table["value"].round().to_dict()
    {'first': 5.0, '6 or more': 8.0, 'hindsight': 9.0}
    """
    import pandas as pd

    if not isinstance(policies, Mapping) or not policies or "hindsight" in policies:
        raise ValueError(f"policies={policies!r}: pass {{name: policy}} for at least one, and none named 'hindsight'.")
    seed = resolve_seed(seed)
    histories = _histories(problem, list(policies.values()), paths, on, seed, workers)
    earned, _, moves, time = (pd.DataFrame(each.T, columns=[*policies, "hindsight"]) for each in histories)

    independent = earned if on is not None else earned.groupby(earned.index // 2).mean()  # the means of pairs
    if len(independent) < 2:
        raise ValueError("on has one period, which gives no standard error: pass more periods, or use outcomes.")
    lead = independent.sub(independent.iloc[:, 0], axis=0)
    columns = {"value": independent.mean(), "stderr": independent.sem()}
    columns |= {"difference": lead.mean(), "difference_stderr": lead.sem()}
    columns |= {f"{share:.0%}": earned.quantile(share) for share in (0.05, 0.5, 0.95)}
    columns |= {"unsold": 1 - moves.mean() / problem.modes.moves} if problem.is_a_sale else {"moves": moves.mean()}
    table = pd.DataFrame(columns | {"time": time.mean()})
    table.attrs["seed"] = seed
    return table


def _histories(problem: Game, policies: list[Policy], paths: int, on: Any, seed: int, workers: Workers) -> Histories:
    policies = [checked_policy(problem, policy, any_modes=True, endless=True) for policy in policies]
    paths = checks.path_count("paths", paths)
    if hasattr(on, "histories"):
        histories = _replayed(problem, policies, on)
        units_left = problem.modes.moves - histories.moves[:-1]
        on.check_replay(histories.earned[:-1], units_left, partial(_earned_in_replay, problem, policies))
        return histories
    if on is not None:
        raise TypeError(f"on is a {type(on).__name__}: pass Records(time=..., offer=..., period=..., horizon=...).")
    checks.whole("paths", paths, at_most=checks.MAX_RECORDED // (20 + 20 * len(policies)))
    problem = problem.with_long_histories()  # cutting a path early has the right mean, but not the right spread
    parts = simulate(partial(_simulated, problem, policies), problem, Stream(seed, "pricing"), paths, workers)
    histories = Histories(*(np.concatenate(field, axis=1) for field in zip(*parts, strict=True)))
    _warn_of_late_sales(problem, histories)
    return histories


def _simulated(problem: Game, policies: list[Policy], batch: Paths) -> Histories:
    ledgers = [Ledger(problem, batch, [problem.modes.start]) for _ in policies]
    hindsight = Hindsight(problem, batch, counts_moves=True)
    for _ in walk(problem, batch):
        time = batch.exact_time()
        for policy, ledger in zip(policies, ledgers, strict=True):
            follow(problem, policy, ledger, batch, time)
        hindsight.enter(batch, batch.path, time)
    return _summary(problem, ledgers, hindsight)


def _replayed(problem: Game, policies: list[Policy], records: Any) -> Histories:
    """The offers are in the order in which they came, and each has the place of its period."""
    if not problem.is_a_sale or problem.layout.incomes:
        raise ValueError("Records are replayed for a Problem whose income is a number: pass one, or leave out on.")
    offers, place, unsold = records.histories(problem)
    periods = Paths.at(np.zeros(len(unsold)), np.empty((len(unsold), 0)), np.empty((len(unsold), 0)), problem.layout)
    periods.leftover[:] = unsold
    time = offers.exact_time()

    ledgers = [Ledger(problem, periods, [problem.modes.start]) for _ in policies]
    for policy, ledger in zip(policies, ledgers if len(offers) else (), strict=False):
        ledger.enter(offers, policy.choices(problem, offers), place.astype(np.int32), time)
    hindsight = Hindsight(problem, periods, counts_moves=True)
    by_index = np.argsort(offers.index, kind="stable")
    for rows in np.split(by_index, np.flatnonzero(np.diff(offers.index[by_index])) + 1):
        hindsight.enter(offers.take(rows), place[rows], time[rows])
    return _summary(problem, ledgers, hindsight)


def _earned_in_replay(problem: Game, policies: list[Policy], records: Any) -> ndarray:
    return _replayed(problem, policies, records).earned[:-1]


def _summary(problem: Game, ledgers: list[Ledger], hindsight: Hindsight) -> Histories:
    rows = [(ledger.totals()[0], ledger.mode[:, 0], ledger.moves, ledger.latest) for ledger in ledgers]
    rows.append((hindsight.totals(), *hindsight.summary()))
    gains, mode, moves, time = map(np.array, zip(*rows, strict=True))
    return Histories(problem.money.value(checks.finite_rewards(gains), problem.modes.start), mode, moves, time)


def _warn_of_late_sales(problem: Game, histories: Histories) -> None:
    cut = problem.money.cut_from
    late_share = np.average(histories.time[-1] > cut / 2, weights=np.abs(histories.earned[-1]) + 1e-30)
    if problem.is_a_sale and late_share > 0.03:
        checks.log.warning(
            f"Late sales matter here, and few histories go on after time {cut:g}: values and errors may be too low."
        )
