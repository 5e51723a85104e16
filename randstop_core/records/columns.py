"""Check the columns of a table. Each error names the argument, the value and its row."""

import numbers
from collections.abc import Set
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray


def refuse(name: str, column: Any, bad: Any, fix: str) -> None:
    """Raise for the first row of the Series `column` that is `bad`."""
    if np.any(bad):
        first = np.argmax(bad)
        raise ValueError(f"{name} has {column.astype(object).iloc[first]!r} in row {column.index[first]}: {fix}.")


def refuse_missing(name: str, column: pd.Series) -> None:
    refuse(name, column, column.isna(), "fill in what is missing, or drop that row")


def aligned(**given: Any) -> dict[str, pd.Series]:
    """Return the columns as Series with one index. Series are matched by their labels, and the rest by position."""
    given = {name: _flat(values) for name, values in given.items() if values is not None or name == "time"}
    for name, values in given.items():
        if np.ndim(values) != 1 or len(values) != len(given["time"]):
            raise ValueError(f"{name} has shape {np.shape(values)}: pass one column, with a value for each time.")
    index = next((values.index for values in given.values() if isinstance(values, pd.Series)), None)
    for name, values in given.items():
        if not isinstance(values, pd.Series):
            given[name] = pd.Series(values, index)
        elif not values.index.equals(index):
            if not values.index.is_unique or not values.index.symmetric_difference(index).empty:
                raise ValueError(f"{name} has other row labels than the rest: take all columns from one table.")
            given[name] = values.reindex(index)
    return given


def _flat(values: Any) -> Any:
    """A name in several parts, such as (hotel, night), is one value of a column."""
    if isinstance(values, pd.MultiIndex):
        return values.to_flat_index()
    if isinstance(values, list) and values and isinstance(values[0], tuple):
        return pd.Index(values, tupleize_cols=False)
    return values


def as_numbers(name: str, column: pd.Series) -> ndarray:
    """Return a column of finite numbers as floats."""
    refuse_missing(name, column)
    if column.dtype.kind not in "iuf":
        items = column.astype(object)
        other = np.array([not is_number(item) for item in items], bool)
        unreadable = other & pd.to_numeric(items.astype(str), errors="coerce").isna().to_numpy()
        fix = "pass numbers. read_records reads them from a file, however they are written"
        refuse(name, column, unreadable if unreadable.any() else other, fix)
    values = column.to_numpy(float)
    refuse(name, column, ~np.isfinite(values), "pass finite numbers")
    return values


def is_number(item: Any) -> bool:
    return isinstance(item, numbers.Real | Decimal) and not isinstance(item, bool | np.timedelta64)


def as_names(name: str, column: pd.Series) -> pd.Index:
    """Return the names of periods, in which a date is the same whatever its type."""
    refuse_missing(name, column)
    if column.dtype.kind in "iM":
        return pd.Index(column.array)
    names = pd.Index(column.astype(object).tolist(), tupleize_cols=False)
    return pd.DatetimeIndex(names) if names.inferred_type == "date" else names


def as_periods(periods: Any) -> pd.Index:
    """Return the periods that the user listed. A set has no order, so it is sorted."""
    if isinstance(periods, Set):
        periods = pd.factorize(as_names("periods", pd.Series(list(periods))), sort=True)[1]
    if not isinstance(periods, pd.MultiIndex):
        periods = as_names("periods", pd.Series(periods))
    refuse("periods", pd.Series(_flat(periods)), periods.duplicated(), "list each period once")
    return periods


def places_in(periods: pd.Index, names: pd.Index) -> ndarray:
    """Return the position of each name among the periods, or -1."""
    codes, distinct = pd.factorize(_flat(names))
    known = _like(distinct, _flat(periods))
    return known.astype(object).get_indexer(_like(periods, distinct).astype(object))[codes]


def _like(other: pd.Index, names: pd.Index) -> pd.Index:
    """Beside dates, a name such as "2016-04-01" is a date too."""
    if not isinstance(other, pd.DatetimeIndex) or names.inferred_type != "string":
        return names
    dates = pd.to_datetime(names, format="ISO8601", errors="coerce")
    return names if dates.hasnans or dates.has_duplicates else dates
