"""Prepare records for a fit: give each rounded time a moment within its day, and find where a rate may change."""

import numpy as np
from numpy import ndarray
from scipy import special

from .likelihoods import Buyers
from .records import Records


def spread(records: Records) -> Buyers:
    """Return the buyers at exact times. The same records always give the same times."""
    random = np.random.default_rng(0)
    place = records.place
    closed = records.closed.copy()
    position = random.uniform(size=len(records))

    if len(last := _closing_rows(records)):
        closed[place[last]] = _closing_times(records, last, position[last])
        position[last] = 1
    latest = np.minimum(records.latest, closed[place])
    earliest = np.minimum(records.earliest, latest)
    time = (earliest + position * (latest - earliest)) / records.horizon

    opened = records.opened / records.horizon
    closed /= records.horizon
    if not np.any(closed > opened):
        raise ValueError("closed equals opened in every period, so no time was watched: pass when the logs were open.")
    fastest = 1_000 * max(1, len(time) / len(opened))
    if records.rounding.step:
        fastest = min(fastest, 2 * records.horizon / records.rounding.step)
    order = np.lexsort((time, place))
    return Buyers(time[order], place[order], opened, closed, records.horizon, _edges(records), fastest)


def _closing_rows(records: Records) -> ndarray:
    """Return the rounded rows with which a log closed. Its closing time is then as rounded as theirs."""
    is_last = np.diff(records.place, append=-1) != 0
    is_rounded = records.latest > records.earliest
    return np.flatnonzero(is_last & is_rounded & records.closed_by_sale[records.place])


def _closing_times(records: Records, last: ndarray, quantile: ndarray) -> ndarray:
    """Return when within their days the logs closed.

    A log that closes with the k-th buyer of a day does so after a gamma time, which is short if the rate is high. The
    rate depends on these times in turn, so the two are worked out in rounds.
    """
    place = records.place[last]
    on_last_day = np.isclose(records.time, records.closed[records.place], rtol=1e-9, atol=0)
    buyers = np.bincount(records.place, on_last_day)[place]
    day_start = records.earliest[last]
    day_length = records.latest[last] - day_start

    closed = records.closed.copy()
    closed[place] = day_start + day_length / 2
    for _ in range(20):
        rate = len(records) / np.sum(closed - records.opened)
        chance = special.gammainc(buyers, rate * day_length)
        wait = special.gammaincinv(buyers, quantile * chance) / rate
        closed[place] = day_start + np.where(chance > 1e-200, wait, day_length)  # many buyers need the whole day
    return closed[place]


def is_heaped(records: Records) -> bool:
    """Return whether most times repeat, and yet lie further apart than their rounding explains, as months do."""
    times, counts = np.unique((records.time / records.horizon).round(12), return_counts=True)
    if np.median(counts) < 2:
        return False
    is_rounded = records.latest > records.earliest
    if is_rounded.any():
        times = np.unique((records.time[is_rounded] / records.horizon).round(12))
    return len(times) < 2 or np.median(np.diff(times)) * records.horizon > 2.5 * records.rounding.step


def _edges(records: Records) -> ndarray:
    """Return the times at which a rate may change, from 0 to 1.

    They lie halfway between neighbouring times (Scargle et al., 2013), so that a step holds at least one buyer and is
    as short as the buyers are dense. Rounded times allow no edge within a day, but empty days may form a step.
    """
    is_rounded = records.latest > records.earliest
    rows = np.flatnonzero(is_rounded) if is_rounded.any() else np.arange(len(records))
    _, firsts = np.unique((records.time[rows] / records.horizon).round(12), return_index=True)
    rows = rows[firsts]
    gap_starts = np.append(0, records.latest[rows])
    gap_ends = np.append(records.earliest[rows], records.horizon)

    edges = ((gap_starts + gap_ends) / 2)[1:-1]
    if is_rounded.any() and not is_heaped(records):
        # Few buyers leave most days empty. Only where days are crowded is an empty one a sign of anything.
        crowded = len(rows) < 0.5 * is_rounded.sum()
        empty = crowded & (gap_ends - gap_starts > records.rounding.step / 4)
        edges = np.concatenate([edges[~empty[1:-1]], gap_starts[empty], gap_ends[empty]])
    return np.unique(np.concatenate([[0, 1], (edges / records.horizon).clip(0, 1).round(12)]))
