"""Turn dates and durations into numbers on the clock of a period.

A date without a time stands for its whole day. Days and longer units follow the calendar, so a day on which the clocks
change is still one day. Hours and shorter units count the time that has passed.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray

from .. import checks
from .columns import as_numbers, refuse, refuse_missing

SLACK = checks.SINGLE_ROUNDING  # of the horizon: times that are closer than this are the same
DAY = pd.Timedelta(days=1)
_UNITS = {
    "second": pd.Timedelta(seconds=1),
    "minute": pd.Timedelta(minutes=1),
    "hour": pd.Timedelta(hours=1),
    "day": DAY,
    "week": 7 * DAY,
    "month": 365.25 / 12 * DAY,
    "year": 365.25 * DAY,
}
DATES = datetime.date, np.datetime64
DURATIONS = datetime.timedelta, np.timedelta64


def as_unit(unit: Any, needed_by: str) -> pd.Timedelta:
    """Return the length of one unit of time."""
    if isinstance(unit, DURATIONS) and pd.Timedelta(unit) > pd.Timedelta(0):
        return pd.Timedelta(unit)
    if isinstance(unit, str) and (name := unit.lower().removesuffix("s")) in _UNITS:
        return _UNITS[name]
    raise ValueError(
        f"{needed_by} has dates or durations, and unit={unit!r} does not say what to count them in: pass one of "
        f"{', '.join(map(repr, _UNITS))}, or a Timedelta."
    )


def as_length(name: str, value: Any, unit: Any) -> Any:
    """Return one duration as a number, and anything else as it is."""
    return pd.Timedelta(value) / as_unit(unit, name) if isinstance(value, DURATIONS) else value


def as_date(name: str, value: Any) -> pd.Timestamp:
    if isinstance(value, DATES):
        return pd.Timestamp(value)
    if isinstance(value, str) and pd.notna(date := pd.to_datetime(value, format="ISO8601", errors="coerce")):
        return date
    raise ValueError(f"{name}={value!r} is no date: write it as '2026-03-28', or pass a Timestamp.")


def holds(column: pd.Series, kinds: tuple[type, ...]) -> bool:
    """Return whether the column's first value is one of `DATES` or `DURATIONS`."""
    present = column.dropna()
    return len(present) > 0 and isinstance(present.iloc[0], kinds)


def _in_units(name: str, durations: pd.Series, unit: Any) -> ndarray:
    """Return durations as numbers."""
    refuse_missing(name, durations)
    if durations.dtype.kind != "m":
        other = [not isinstance(item, DURATIONS) for item in durations]
        refuse(name, durations, other, "pass durations in all rows, or in none")
    return (pd.to_timedelta(durations.astype(object)) / as_unit(unit, name)).to_numpy(float)


class _Moments(NamedTuple):
    wall: pd.DatetimeIndex  # what the local clock showed
    offset: pd.TimedeltaIndex | None  # how far that clock was ahead of UTC, if that is known
    zone: Any  # the time zone, if all rows have the same

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "_Moments":
        refuse_missing(name, column)
        if not isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype) or column.dtype.kind != "M":
            items = column.astype(object)
            fix = "pass dates. read_records reads them from a file, however they are written"
            refuse(name, column, [not isinstance(item, DATES) for item in items], fix)
            stamps = [pd.Timestamp(item) for item in items]
            if len({stamp.tz for stamp in stamps}) > 1:
                refuse(name, column, [stamp.tz is None for stamp in stamps], "give all rows a time zone, or none")
                wall = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
                return cls(wall, pd.TimedeltaIndex([stamp.utcoffset() for stamp in stamps]), None)
            column = pd.Series(stamps)
        moments = pd.DatetimeIndex(column)
        if moments.tz is None:
            return cls(moments, None, None)
        wall = moments.tz_localize(None)
        return cls(wall, wall - moments.tz_convert(None), moments.tz)

    @property
    def is_whole_day(self) -> ndarray:
        """Midnight means that the time is missing, unless it is rare in its column."""
        midnight = np.asarray(self.wall == self.wall.normalize())
        return midnight & (midnight.sum() >= len(midnight) / 10)

    def in_zone(self, zone: Any) -> "_Moments":
        summer = np.ones(len(self.wall), bool)
        local = self.wall.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        return _Moments(self.wall, self.wall - local.tz_convert(None), zone)


class Clock(NamedTuple):
    """How a date becomes a time: it is counted on from where its period starts, or back from where that ends."""

    anchor: str  # "starts" or "ends"
    horizon: float
    unit: Any

    def times(self, name: str, column: pd.Series, anchors: pd.Series | None) -> tuple[ndarray, ndarray]:
        """Return numbers, durations or dates as times. For a date without a time, that is the start of its day.

        The second array has the length of that day, and 0 for every other value.
        """
        if holds(column, DURATIONS):
            return _in_units(name, column, self.unit), np.zeros(len(column))
        if not holds(column, DATES):
            return as_numbers(name, column), np.zeros(len(column))
        if anchors is None:
            raise ValueError(f"{name} has dates, but nothing to count them from: pass starts or ends, and unit.")
        return self._from_dates(name, column, anchors)

    def _from_dates(self, name: str, dates: pd.Series, anchors: pd.Series) -> tuple[ndarray, ndarray]:
        unit = as_unit(self.unit, name)
        moments = _Moments.of(name, dates)
        anchor = _Moments.of(self.anchor, anchors)
        if self.anchor == "ends" and anchor.is_whole_day.any():
            anchor = anchor._replace(wall=anchor.wall.where(~anchor.is_whole_day, anchor.wall + DAY))
            anchor = anchor.in_zone(anchor.zone) if anchor.zone else anchor  # the clocks may change on that day
        # Dates without a time zone are in that of the other column.
        if moments.zone and anchor.offset is None:
            anchor = anchor.in_zone(moments.zone)
        if anchor.zone and moments.offset is None:
            moments = moments.in_zone(anchor.zone)

        elapsed = moments.wall - anchor.wall
        if moments.offset is not None and anchor.offset is not None:
            same_calendar = unit >= DAY and moments.zone is not None and str(moments.zone) == str(anchor.zone)
            by_calendar = moments.is_whole_day | same_calendar
            elapsed -= (moments.offset - anchor.offset).where(~by_calendar, pd.Timedelta(0))
        origin = self.horizon if self.anchor == "ends" else 0
        return origin + np.asarray(elapsed / unit), moments.is_whole_day * (DAY / unit)
