"""A table of past buyers, in one or more periods of equal length."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray

from .. import checks
from ..engine.random import resolve_seed
from .caveats import check_replay
from .columns import aligned, as_names, as_numbers, as_periods, places_in, refuse
from .dates import DATES, SLACK, Clock, as_date, as_length, holds
from .logs import read_logs, whole_logs
from .replay import histories
from .rounding import Rounding, spans

_BY_ROW = "time", "offer", "place", "earliest", "latest"


class Records:
    """The buyers who came in the past, with one row for each. A column is a list, an array or a Series.

    The rows may be in any order, but those with the same time are replayed in the order in which they stand.

    Parameters
    ----------
    time
        When the buyer came: a number from 0 to `horizon`, counted from the start of the period. It may also be a
        duration, with `unit`, or a date, with `unit` and one of `starts` and `ends`.
    offer
        What the buyer would have paid, as a reward in the money of that day.
    period, periods
        The name or date of each row's period, and all periods that were watched, also those in which nobody came.
        Without `period`, all rows are one long period. Without `periods`, they are those that have a row.
    horizon
        The length of each period.
    opened, closed
        When the log began and ended: one time for all periods, or a Series or dict by period. A period that is not
        named was watched from 0 to `horizon`. If a log ends when the last unit is sold, pass the time of that sale.
    unit
        What dates and durations are counted in: "second", "minute", "hour", "day", "week", "month", "year" or a
        Timedelta. A year has 365.25 days, and a month is a twelfth of that.
    starts, ends
        The date on which the period starts, or that on which it ends: one date, or a column. Without `period`, each
        of its values is a period. A date without a time stands for its whole day.
    rounding, resolution
        How the times were rounded ("down", "up", "nearest" or "none"), and to what step. Days that are numbered from 1
        are rounded "up". By default both are read from the times, and printing the records shows how.

    Attributes
    ----------
    time : shape (rows,)
        When each buyer came, from the start of the period. The rows are sorted by period, and then by time.
    offer : shape (rows,), or None
        What each would have paid.
    place : shape (rows,)
        The position of the row's period in `periods`.
    earliest : shape (rows,)
        The earliest time at which each buyer can have come, in view of the rounding.
    latest : shape (rows,)
        The latest such time.
    horizon : float
        The length of each period.
    periods : pandas.Index
        The name of each period.
    opened : shape (periods,)
        When each log began.
    closed : shape (periods,)
        When each log ended.
    closed_by_sale : shape (periods,)
        Whether the log ended with its last buyer. Its closing time is then as rounded as that buyer's.

    Examples
    --------
    >>> rs.Records(time=[20.5, 95.2, 170.8], offer=[90, 120, 100], horizon=365, closed=200, rounding="none")
    Records of 3 buyers in 1 period(s) of length 365, watched for 55% of that time
    """

    def __init__(
        self,
        time: Any,
        offer: Any = None,
        period: Any = None,
        periods: Any = None,
        *,
        horizon: Any,
        opened: Any = 0,
        closed: Any = None,
        unit: Any = None,
        starts: Any = None,
        ends: Any = None,
        rounding: str | None = None,
        resolution: Any = None,
    ) -> None:
        self.horizon = checks.number("horizon", as_length("horizon", horizon, unit), above=0)
        if starts is not None and ends is not None:
            raise ValueError("starts and ends are both given: pass one, since horizon fixes the other.")
        clock = Clock("starts" if ends is None else "ends", self.horizon, unit)
        anchor = _as_column(clock.anchor, starts if ends is None else ends, time)
        columns = aligned(time=time, offer=offer, period=period, **{clock.anchor: anchor})
        if anchor is not None and len(time) and not holds(columns["time"], DATES):
            raise ValueError(
                f"{clock.anchor} is given, but time has no dates to count from it: drop it, or pass dates."
            )

        self.time, days = clock.times("time", columns["time"], columns.get(clock.anchor))
        self.offer = None if offer is None else as_numbers("offer", columns["offer"])
        self.periods, self.place = _places(columns, clock.anchor, periods)
        anchors = self._anchors(columns, clock.anchor)
        last_buyer = self._last_in_each_period(self.time + days / 2)
        self.opened, self.closed, self.closed_by_sale = read_logs(
            opened, closed, self.periods, last_buyer, anchors, clock
        )

        if days.any() and rounding is None and resolution is None:
            self._read_whole_days(columns["time"], days)
        else:
            self._read_times(columns["time"], rounding, as_length("resolution", resolution, unit))
        self.closed = np.where(self.closed_by_sale, self._last_in_each_period(self.time), self.closed)
        self._keep_rows(np.lexsort((self.time, self.place)))  # a stable sort: ties keep their order

    # What `outcomes` and `compare` call.
    histories = histories
    check_replay = check_replay

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        text = f"Records of {len(self):,} buyers in {len(self.periods):,} period(s) of length {self.horizon:g}"
        if self.is_cut_short.any():
            text += f", watched for {np.mean(self.closed - self.opened) / self.horizon:.0%} of that time"
        return f"{text}\n{self.rounding}" if self.rounding.step else text

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "opened" not in state:  # version 0.2 knew only whole periods, and left the rounding to the fit
            self.opened, self.closed, self.closed_by_sale = whole_logs(len(self.periods), self.horizon)
            self._read_times(pd.Series(self.time), None, None)

    @property
    def is_cut_short(self) -> ndarray:
        """This array of shape (periods,) says whether each period's log opened late or closed early."""
        return (self.opened > 0) | (self.closed < self.horizon)

    def select(self, periods: Any) -> "Records":
        """Return the records of some periods, for instance to fit to one year and replay on the next.

        Parameters
        ----------
        periods
            Some of the names in `periods`.

        Returns
        -------
        Records
            Those periods, with their buyers.

        Examples
        --------
        >>> len(rs.Records([1, 2, 3], period=["May", "May", "June"], horizon=30).select(["May"]))
        2
        """
        periods = as_periods(periods)
        chosen = places_in(self.periods, periods)
        fix = f"pass some of the records' own, such as {list(self.periods[:1])}"
        refuse("periods", pd.Series(list(periods)), chosen < 0, fix)
        return self._of_periods(chosen, self.periods[chosen])

    def resample(self, seed: int | None = None) -> "Records":
        """Return as many periods, drawn with replacement, each with its own log.

        Parameters
        ----------
        seed
            The same seed gives the same periods.

        Returns
        -------
        Records
            Their periods are numbered from 0.

        Examples
        --------
        >>> len(rs.Records([1, 2, 3], period=["May", "May", "June"], horizon=30).resample(seed=1).periods)
        2
        """
        if (count := len(self.periods)) < 2:
            raise ValueError("period is the same for all rows, so there is nothing to draw from: use a fit's draw.")
        drawn = np.random.default_rng(resolve_seed(seed)).integers(count, size=count)
        return self._of_periods(drawn, pd.RangeIndex(count))

    def _of_periods(self, chosen: ndarray, names: pd.Index) -> "Records":
        first_rows = np.searchsorted(self.place, chosen)
        sizes = np.bincount(self.place, minlength=len(self.periods))[chosen]
        place = np.arange(len(chosen)).repeat(sizes)
        within_period = np.arange(len(place)) - np.searchsorted(place, place)

        other = copy.copy(self)
        other._keep_rows(first_rows[place] + within_period)
        other.place = place
        other.periods = names
        other.opened = self.opened[chosen]
        other.closed = self.closed[chosen]
        other.closed_by_sale = self.closed_by_sale[chosen]
        return other

    def _keep_rows(self, rows: ndarray) -> None:
        for name in _BY_ROW:
            if (column := getattr(self, name)) is not None:
                setattr(self, name, column[rows])

    def _anchors(self, columns: dict[str, pd.Series], name: str) -> pd.Series | None:
        """Return the date on which each period starts or ends, by its place, as far as the table tells."""
        if name not in columns:
            return None
        if "period" not in columns:
            return pd.Series(self.periods)
        by_place = columns[name].set_axis(self.place)
        firsts = by_place[~by_place.index.duplicated()]
        differs = by_place.to_numpy() != firsts.loc[self.place].to_numpy()
        refuse(name, columns[name], differs, "give all rows of a period the same date")
        if firsts.nunique() == 1:
            return pd.Series([firsts.iloc[0]] * len(self.periods))
        return firsts.reindex(range(len(self.periods)))

    def _last_in_each_period(self, time: ndarray) -> ndarray:
        last = np.full(len(self.periods), -np.inf)
        np.maximum.at(last, self.place, time)
        return last

    def _read_whole_days(self, column: pd.Series, days: ndarray) -> None:
        """Put each date in the middle of its day, or of the part of that day in which the log was open."""
        self._refuse_outside(column, self.time, self.time + days)
        log = self.opened[self.place], self.closed[self.place]
        self.rounding = Rounding("nearest", days.max(), "dates")
        self.earliest = self.time.clip(*log)
        self.latest = (self.time + days).clip(*log)
        self.time = (self.earliest + self.latest) / 2

    def _read_times(self, column: pd.Series, direction: Any, step: Any) -> None:
        """Work out what each time stands for, in view of its rounding."""
        self._refuse_outside(column, self.time, self.time)
        start = self.opened[self.place]
        end = np.where(self.closed_by_sale, self.horizon, self.closed)[self.place]  # a rounded closing is no bound
        self.time = self.time.clip(start, end)
        self.rounding, earliest, latest = spans(self.time, start, end, self.horizon, direction, step)

        slack = SLACK * self.horizon
        outside = (latest > earliest) & ((latest < slack) | (earliest > self.horizon - slack))
        fix = f"with rounding={direction!r} that lies outside the period, so pass another rounding or horizon"
        refuse("time", column, outside, fix)
        self.earliest = earliest.clip(start, end)
        self.latest = latest.clip(start, end)

    def _refuse_outside(self, column: pd.Series, earliest: ndarray, latest: ndarray) -> None:
        # A moment may touch an end of the log, but a whole day must overlap the log.
        slack = np.where(latest > earliest, -SLACK, SLACK) * self.horizon
        outside = (latest < -slack) | (earliest > self.horizon + slack)
        if holds(column, DATES) and outside.any():
            fix = f"that is time {earliest[outside.argmax()]:g} of a period from 0 to horizon={self.horizon:g}. "
            refuse("time", column, outside, fix + "Correct the date, horizon or unit, or drop that row")
        refuse("time", column, outside, f"count from the start of its period, from 0 to horizon={self.horizon:g}")
        refuse("time", column, latest < self.opened[self.place] - slack, "that is before its log opened")
        refuse("time", column, earliest > self.closed[self.place] + slack, "that is after its log closed")


def _as_column(name: str, anchor: Any, time: Any) -> Any:
    """One date holds for all rows."""
    if anchor is None or np.ndim(anchor) > 0 or np.ndim(time) == 0:
        return anchor
    return pd.DatetimeIndex([as_date(name, anchor)]).repeat(len(time))


def _places(columns: dict[str, pd.Series], anchor: str, periods: Any) -> tuple[pd.Index, ndarray]:
    """Return all periods, and the position of each row's period among them."""
    name = "period" if "period" in columns else anchor
    if name not in columns and periods is not None:
        raise ValueError("periods is given without period: say to which period each row belongs.")
    column = columns.get(name, pd.Series(0, columns["time"].index))
    names = as_names(name, column)
    periods = pd.factorize(names, sort=True)[1] if periods is None else as_periods(periods)
    places = places_in(periods, names)
    fix = (
        f"add it to periods, or write it as they are written, such as {list(periods[:1])}. "
        "To use only some periods, list them all and then call select"
    )
    refuse(name, column, places < 0, fix)
    return periods, places
