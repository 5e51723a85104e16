"""Read records from a file as people save it."""

import re
from typing import Any

import pandas as pd

from .. import checks
from . import spelling
from .columns import as_periods, refuse, refuse_missing
from .files import read_table
from .records import Records


def read_records(
    file: Any,
    *,
    came: str,
    horizon: Any,
    offer: str | None = None,
    starts: Any = None,
    ends: Any = None,
    unit: Any = None,
    period: str | None = None,
    periods: Any = None,
    opened: Any = 0,
    closed: Any = None,
    rounding: str | None = None,
    resolution: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Records:
    """Read `Records` from a CSV, TSV or Excel (.xlsx) file of up to 100 MB, with one row for each buyer.

    It finds the encoding, the separator, the header, and the spelling of numbers and dates. Where the file could mean
    two things, the error names the argument that settles it. Empty rows, a row of units and rows of totals are passed
    over. Any other row that cannot be read is an error, which gives the row's number in the file.

    Parameters
    ----------
    file
        A path, or an open file.
    came
        The column that says when the buyer came. It has dates if `starts` or `ends` is given, and otherwise numbers or
        durations, counted from the start of the period. In the names of columns, letter case and punctuation are free.
    horizon, unit
        The length of each period, and what time is counted in, such as "day".
    offer
        The column of what the buyer would have paid.
    starts, ends
        The column of the dates on which the periods start, or end. Without `period`, each of its values is a period.
        For a single period, pass the date itself. A date without a time stands for its whole day.
    period
        The column of the periods' names.
    periods, rounding, resolution
        As in `Records`.
    opened, closed
        As in `Records`, or a column that has it in any row of each period. An empty cell says nothing.
    dayfirst
        Whether 03/04/2016 is the third of April. It is needed only if no date in the file has a day over 12.
    decimal
        "." or ",". It is needed only if all numbers look like 1.250 or 1,250.
    encoding
        Such as "cp1255". It is needed only for names of columns in a rare encoding.
    sheet
        A sheet's name, or its position from 0. It is needed only if several sheets have the named columns.

    Returns
    -------
    Records
        Print them to see how the times were read.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Viewing;Offer\\n21-01-2025;€ 290.000,00\\n06-04-2025;€ 305.000,00")
    >>> records = rs.read_records(file, came="viewing", offer="offer", starts="2025-01-01", horizon=365, unit="day")
    >>> records.time.tolist(), records.offer.tolist()
    ([20.5, 95.5], [290000.0, 305000.0])
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} is no decimal mark: pass '.' or ','.")
    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    names = {"came": came, "offer": offer, "period": period}
    for argument, name in names.items():
        if name is not None or argument == "came":
            checks.instance(argument, name, str, "'price', the name of a column")
    given = {"starts": starts, "ends": ends, "opened": opened, "closed": closed}
    names |= {
        argument: name for argument, name in given.items() if isinstance(name, str) and not spelling.is_date(name)
    }

    table = read_table(file, {argument: name for argument, name in names.items() if name is not None}, encoding, sheet)
    if table.empty and periods is None:
        raise ValueError("file has a header, but no rows under it: pass one with a row for each buyer.")
    has_dates = starts is not None or ends is not None
    columns = _read_columns(table, has_dates, periods, dayfirst, decimal)
    for name in columns.keys() & {"opened", "closed"}:
        columns[name] = _by_period(name, columns)

    time = columns.pop("came")
    options = {"horizon": horizon, "unit": unit, "periods": periods, "rounding": rounding, "resolution": resolution}
    try:
        return Records(time, **(given | columns), **options)
    except ValueError as error:  # what Records calls time is called came here
        raise ValueError(re.sub(r"^time\b", "came", str(error))) from None


def _read_columns(
    table: pd.DataFrame, has_dates: bool, periods: Any, dayfirst: bool | None, decimal: str | None
) -> dict[str, Any]:
    """Return each column as numbers, durations, dates or names."""
    cells = {name: table[name].dropna() if name in ("opened", "closed") else table[name] for name in table}
    dated = {
        name: column
        for name, column in cells.items()
        if name in ("starts", "ends")
        or (name == "came" and has_dates)
        or (name != "offer" and len(column) and spelling.is_date(column.iloc[0]))
    }
    columns = spelling.read_dates(dated, dayfirst)
    for name, column in cells.items():
        if name in columns:
            continue
        if name == "period":
            columns[name] = _read_names(column, periods)
        elif name != "offer" and len(column) and spelling.is_duration(column.iloc[0]):
            columns[name] = spelling.read_durations(name, column)
        else:
            columns[name] = spelling.read_numbers(name, column, decimal)
    return columns


def _read_names(column: pd.Series, periods: Any) -> pd.Series:
    """Return the names of periods. Those that differ only in letter case or spaces are one, written as in `periods`."""
    refuse_missing("period", column)

    def key(name: Any) -> str:
        return " ".join(str(name).casefold().split())

    distinct = column.unique()
    are_numbers = all(re.fullmatch(r"0|[1-9]\d{0,17}", str(name)) for name in distinct)
    spellings = {key(name): int(name) if are_numbers else str(name) for name in distinct[::-1]}
    if periods is not None:
        spellings |= {key(name): name for name in as_periods(periods)}
    return column.map({name: spellings[key(name)] for name in distinct})


def _by_period(name: str, columns: dict[str, Any]) -> Any:
    """Return a column that has `opened` or `closed` in its rows as a Series by period, or as one value."""
    column = columns[name]
    if column.empty:
        return None
    names = next((columns[each] for each in ("period", "starts", "ends") if each in columns), None)
    period = pd.Series(0, column.index) if names is None else names.loc[column.index]
    differs = column != column.groupby(period).transform("first")
    refuse(name, column, differs, "an earlier row of that period has another, so give each period one")
    return column.iloc[0] if names is None else column.groupby(period).first()
