"""When the log of each period opened and closed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray

from .columns import as_names, places_in, refuse
from .dates import DATES, SLACK, Clock, as_date, holds


class Logs(NamedTuple):
    """Each array has shape (periods,)."""

    opened: ndarray
    closed: ndarray
    closed_by_sale: ndarray  # whether the log closed with its last buyer, at a time that is as rounded as hers


def whole_logs(periods: int, horizon: float) -> Logs:
    return Logs(np.zeros(periods), np.full(periods, horizon), np.zeros(periods, bool))


def read_logs(
    opened: Any, closed: Any, periods: pd.Index, last_buyer: ndarray, anchors: pd.Series | None, clock: Clock
) -> Logs:
    """Return the logs from what the user passed. `anchors` has the date on which each period starts or ends."""
    opening, _ = _by_period("opened", opened, periods, anchors, clock)
    closing, closing_day = _by_period("closed", closed, periods, anchors, clock)
    by_sale = _is_closed_by_sale(closing, closing_day, last_buyer, clock.horizon)

    opening = np.nan_to_num(opening, nan=0)
    closing = np.nan_to_num(closing + closing_day, nan=clock.horizon)
    closing[closing > clock.horizon * (1 - SLACK)] = clock.horizon
    refuse("closed", pd.Series(closing, list(periods)), closing < opening, "a log cannot close before it has opened")
    return Logs(opening, closing, by_sale)


def _is_closed_by_sale(closing: ndarray, day: ndarray, last_buyer: ndarray, horizon: float) -> ndarray:
    """`closing` is NaN where it was not given. For a date it is the start of that day, which has the length `day`."""
    slack = SLACK * horizon
    with_buyer = (last_buyer >= closing - slack) & (last_buyer <= closing + day + slack)
    is_early = closing + day < horizon - slack
    if len(closing) > 1 and np.all(closing == closing[0]):  # one time for all was set by the calendar
        return np.zeros(len(closing), bool)
    if day.any() and not with_buyer[is_early].all():  # so were these dates, on some of which a buyer happened to come
        return np.zeros(len(closing), bool)
    # If every period has a closing time, then the horizon stands for "never".
    return with_buyer & (is_early | np.isnan(closing).any())


def _by_period(
    name: str, given: Any, periods: pd.Index, anchors: pd.Series | None, clock: Clock
) -> tuple[ndarray, ndarray]:
    """Return a time or NaN for each period, and the length of its day where it is a date without a time."""
    times = np.full(len(periods), np.nan)
    days = np.zeros(len(periods))
    if given is None:
        return times, days
    column, places = _with_places(name, given, periods)
    are_dates = holds(column, DATES)
    if are_dates and anchors is not None:
        anchors = anchors.iloc[places].set_axis(column.index)
        refuse(name, column, anchors.isna(), "no row tells when that period starts, so pass a number")
    start, day = clock.times(name, column, anchors)
    if not are_dates:  # one date may fall before or after some periods, but a number outside them is a slip
        outside = (start < 0) | (start > clock.horizon * (1 + SLACK))
        refuse(name, column, outside, f"pass a time from 0 to horizon={clock.horizon:g}")
    times[places] = start.clip(0, clock.horizon)
    days[places] = (start + day).clip(0, clock.horizon) - times[places]
    return times, days


def _with_places(name: str, given: Any, periods: pd.Index) -> tuple[pd.Series, ndarray]:
    """Return the values that are given, and the position of each one's period."""
    if not isinstance(given, pd.Series | Mapping):
        if np.ndim(given) > 0:
            raise TypeError(f"{name} has no labels: pass one time for all periods, or a Series or dict by period.")
        value = as_date(name, given) if isinstance(given, str) else given
        return pd.Series([value] * len(periods), periods), np.arange(len(periods))

    column = pd.Series(given)
    places = places_in(periods, as_names(name, pd.Series(list(column.index))))
    if np.any(bad := (places < 0) | column.index.duplicated()):
        raise ValueError(
            f"{name} has the label {list(column.index)[bad.argmax()]!r}: label each value with one of periods, such "
            f"as {list(periods[:1])}, and each period once."
        )
    return column.dropna(), places[column.notna().to_numpy()]
