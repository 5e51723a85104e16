"""Warn where a replay rests on what the records do not show: the order of ties, and the buyers outside a log."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks


def check_replay(records: Any, earned: ndarray, units_left: ndarray, replay: Callable[[Any], ndarray]) -> None:
    """Log what the results of a replay leave open.

    `earned` and `units_left` have shape (policies, periods). `replay` returns `earned` for other records.
    """
    _warn_of_ties(records, earned, replay)
    _warn_of_short_logs(records, units_left)


def _warn_of_ties(records: Any, earned: ndarray, replay: Callable[[Any], ndarray]) -> None:
    if records.offer is None:
        return
    is_tied = (np.diff(records.time) == 0) & (np.diff(records.place) == 0)
    if not np.any(is_tied & (np.diff(records.offer) != 0)):
        return
    lowest_first = replay(_with_ties_sorted_by(records, records.offer))
    highest_first = replay(_with_ties_sorted_by(records, -records.offer))
    rounding = 1e-5 * np.abs(earned).max()  # of sums in single precision
    changes = (np.abs(lowest_first - earned) > rounding) | (np.abs(highest_first - earned) > rounding)
    if not changes.any():
        return

    def means(values: ndarray) -> str:
        by_policy = ", ".join(f"{mean:.6g}" for mean in values.mean(axis=1))
        return f"({by_policy})" if len(values) > 1 else by_policy

    for_whom = ", policy by policy," if len(earned) > 1 else ""
    periods = f"{changes.any(axis=0).sum()} of {len(records.periods)} period(s)"
    checks.log.warning(
        f"Buyers with the same time are met in the order of their rows, and that matters in {periods}. The mean earned"
        f"{for_whom} is {means(earned)}. It would be {means(lowest_first)} with the lowest offers first, and "
        f"{means(highest_first)} with the highest first."
    )


def _with_ties_sorted_by(records: Any, key: ndarray) -> Any:
    other = copy.copy(records)
    other.offer = records.offer[np.lexsort((key, records.time, records.place))]
    return other


def _warn_of_short_logs(records: Any, units_left: ndarray) -> None:
    if not records.is_cut_short.any():
        return
    opened_late = records.opened > 0
    closed_too_soon = (records.closed < records.horizon) & (units_left > 0).any(axis=0)
    checks.log.warning(
        f"A replay meets only the buyers in the log. Of {len(records.periods)} log(s), {opened_late.sum()} opened late "
        f"and {closed_too_soon.sum()} closed while a policy had a unit left, which counts as unsold. Hindsight may "
        f"miss buyers in {records.is_cut_short.sum()}. To count those buyers, fit the arrivals and simulate."
    )
