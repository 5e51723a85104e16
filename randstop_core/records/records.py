"""A table of past buyers, in one or more periods of equal length."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray

from .. import checks
from ..engine.random import resolve_seed
from .replay import histories


class Records:
    """One row for each buyer, in any order. Each column is a list, an array or a Series.

    Parameters
    ----------
    time
        When the buyer came, from 0 to `horizon`, counted from the start of the period. Ties keep their order.
    offer
        What the buyer would have paid, as a reward in the money of that day.
    period, periods
        The name or date of each row's period, and all periods that were watched, also those in which nobody came.
        Without `period`, all rows are one long period. Without `periods`, they are those that have a row.
    horizon
        The length of each period. Each must have been watched to its end, even after the last unit was sold.
    """

    def __init__(
        self, time: Any, offer: Any = None, period: Any = None, periods: Any = None, *, horizon: float
    ) -> None:
        self.horizon = checks.number("horizon", horizon, above=0)
        columns = _aligned(time=time, offer=offer, period=period)
        times = _numbers("time", columns["time"])
        fix = f"count from the start of its period, from 0 to horizon={self.horizon:g}"
        _refuse("time", columns["time"], (times < 0) | (times > self.horizon), fix)
        if period is None and periods is not None:
            raise ValueError("periods is given without period: say to which period each row belongs.")
        named = _names("period", columns.get("period", pd.Series(0, columns["time"].index)))
        self.periods = pd.factorize(named, sort=True)[1] if periods is None else _names("periods", pd.Series(periods))
        _refuse("periods", pd.Series(self.periods), self.periods.duplicated(), "list each period once")
        places = self.periods.astype(object).get_indexer(named.astype(object))
        fix = f"add it to periods, or write it as they are written, such as {list(self.periods[:1])}"
        _refuse("period", columns.get("period"), places < 0, fix)
        order = np.lexsort((times, places))
        self.time, self.place = times[order], places[order]  # `place` counts in `periods`
        self.offer = None if offer is None else _numbers("offer", columns["offer"])[order]

    histories = histories

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"Records of {len(self):,} buyers in {len(self.periods):,} period(s) of length {self.horizon:g}"

    def resample(self, seed: int | None = None) -> "Records":
        """As many periods, drawn with replacement. A fit to each of many such records shows how sure one can be."""
        if (count := len(self.periods)) < 2:
            raise ValueError("period is the same for all rows, so there is nothing to draw from: cut it into several.")
        drawn = np.random.default_rng(resolve_seed(seed)).integers(count, size=count)
        by_period = np.split(np.arange(len(self)), np.searchsorted(self.place, range(1, count)))
        rows = np.concatenate([by_period[each] for each in drawn])
        period = np.arange(count).repeat([len(by_period[each]) for each in drawn])
        offer = None if self.offer is None else self.offer[rows]
        return Records(self.time[rows], offer, period, range(count), horizon=self.horizon)


def _aligned(**given: Any) -> dict[str, pd.Series]:
    """Series are matched by their labels, and anything else by position."""
    given = {name: values for name, values in given.items() if values is not None or name == "time"}
    for name, values in given.items():
        if np.ndim(values) != 1 or len(values) != len(given["time"]):
            raise ValueError(f"{name} has shape {np.shape(values)}: pass one column, with a value for each time.")
    index = next((values.index for values in given.values() if isinstance(values, pd.Series)), None)
    for name, values in given.items():
        if isinstance(values, pd.Series) and not values.index.equals(index):
            if not values.index.is_unique or not values.index.symmetric_difference(index).empty:
                raise ValueError(f"{name} has other row labels than the rest: take all columns from one table.")
            given[name] = values.reindex(index)
    return {
        name: values if isinstance(values, pd.Series) else pd.Series(values, index) for name, values in given.items()
    }


def _refuse(name: str, column: Any, bad: Any, fix: str) -> None:
    if np.any(bad):
        first = np.argmax(bad)
        raise ValueError(f"{name} has {column.astype(object).iloc[first]!r} in row {column.index[first]}: {fix}.")


def _numbers(name: str, column: pd.Series) -> ndarray:
    _refuse(name, column, column.isna(), "fill in what is missing, or drop that row")
    if column.dtype.kind not in "iuf":
        items = column.astype(object)
        other = np.array([isinstance(item, bool) or not isinstance(item, numbers.Real) for item in items], bool)
        unreadable = other & pd.to_numeric(items.astype(str), errors="coerce").isna().to_numpy()
        fix = (
            "pass numbers. For text, give read_csv its decimal= and thousands=; for dates, take (date - start).dt.days"
        )
        _refuse(name, column, unreadable if unreadable.any() else other, fix)
    values = column.to_numpy(float)
    _refuse(name, column, ~np.isfinite(values), "pass finite numbers")
    return values


def _names(name: str, column: pd.Series) -> pd.Index:
    _refuse(name, column, column.isna(), "fill in what is missing, or drop that row")
    names = pd.Index(column.astype(object).tolist(), tupleize_cols=False)
    return pd.DatetimeIndex(names) if names.inferred_type == "date" else names
