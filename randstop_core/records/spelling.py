"""Read numbers and dates however they are written. All cells together decide, and where they cannot, the user does."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .columns import is_number, refuse, refuse_missing
from .dates import DATES

_AMOUNT = re.compile(
    r"""(?P<before> \D*? )
    (?P<digits>
        (?: (?<!\w) [.,] )?  # the point in Rs.500 is no decimal mark
        \d (?: [\d.,' ]* \d )?
        (?: [eE] [+-]? \d+ )?
    )
    (?: [.,] -* )?  # as in 90,-
    (?P<after> \D* )""",
    re.VERBOSE,
)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)[.日]?((?:[T ,].*)?)")
_YEAR_LAST = re.compile(r"(\d\d?) ?[-/.] ?(\d\d?) ?[-/.] ?(\d{4}|\d\d)\.?((?:[T ,].*)?)")
_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"T?\d\d?:\d\d.*")
_DURATION = re.compile(
    r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?|\d+(\.\d+)? ?((second|minute|hour|day|week|month|year)s?|s|min|h)",
    re.IGNORECASE,
)
_MULTIPLE = re.compile(r"\W*(k|m|mn|mln|mio|bn|thousand|million)\W*(eur|usd|gbp)?", re.IGNORECASE)
_SERIALS = 10_000, 80_000  # a spreadsheet's numbers for the days from 1927 to 2119
_SERIAL_ZERO = pd.Timestamp("1899-12-30")


def _normal(text: str) -> str:
    """Return the text with ordinary digits, spaces, minus signs and apostrophes."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})


def _texts(column: pd.Series) -> list[str]:
    """Return each text in the column once. A workbook's numbers and dates are no text."""
    return [cell for cell in column.unique() if isinstance(cell, str)]


def _refuse_texts(name: str, column: pd.Series, texts: list[str], fix: str) -> None:
    if texts:
        refuse(name, column, column.isin(texts[:1]), fix)


def _replaced(column: pd.Series, values: dict[Any, Any]) -> pd.Series:
    return pd.Series([values.get(cell, cell) for cell in column], column.index, dtype=object).infer_objects()


# Numbers


def read_numbers(name: str, column: pd.Series, decimal: str | None) -> pd.Series:
    """Return a column of numbers. They may have a currency sign or a unit, if that is the same in all rows."""
    refuse_missing(name, column)
    amounts = {text: _AMOUNT.fullmatch(_normal(text)) for text in _texts(column)}
    fix = "write a number there, or drop that row"
    _refuse_texts(name, column, [text for text, amount in amounts.items() if not amount], fix)
    parts = {text: amount.groupdict() for text, amount in amounts.items() if amount}
    _check_units(name, column, parts)

    readings = {mark: {text: _value(part, mark) for text, part in parts.items()} for mark in decimal or ".,"}
    unreadable = {mark: [text for text, value in each.items() if value is None] for mark, each in readings.items()}
    mark = min(readings, key=lambda mark: len(unreadable[mark]))
    fix = f"that is no number if the decimal mark is {mark!r}, as it is taken to be. Write all numbers in one way"
    _refuse_texts(name, column, unreadable[mark], fix)
    if not decimal and not any(unreadable.values()):
        differ = [text for text in parts if readings["."][text] != readings[","][text]]
        _refuse_texts(name, column, differ, "its mark may be for thousands or decimals, so pass decimal='.' or ','")
    return _replaced(column, readings[mark])


def _check_units(name: str, column: pd.Series, parts: dict[str, dict[str, str]]) -> None:
    """A currency may stand in some rows only. Any other unit must stand in all, and must not change the number."""
    shortened = [text for text, part in parts.items() if _MULTIPLE.fullmatch(part["after"])]
    _refuse_texts(name, column, shortened, "write the number in full")
    units = {text: re.sub(r"[-+()\s]", "", part["before"] + part["after"]) for text, part in parts.items()}
    marked = [text for text, unit in units.items() if unit]
    if not marked:
        return
    unit = units[marked[0]]
    others = [text for text in marked if units[text].casefold() != unit.casefold()]
    _refuse_texts(name, column, others, f"an earlier row has {marked[0]!r}, so write all in one unit or currency")
    is_currency = re.fullmatch(r"[A-Z]{0,2}(\W)|[A-Z]{3}", unit) and (
        unit.isalpha() or unicodedata.category(unit[-1]) == "Sc"
    )
    if not is_currency and not column.isin(marked).all():
        _refuse_texts(name, column, marked, "write only the number there")


def _value(part: dict[str, str], decimal: str) -> float | None:
    """Return the number, or None if it cannot be one with this decimal mark."""
    digits, _, exponent = part["digits"].lower().partition("e")
    whole, _, fraction = digits.partition(decimal)
    groups = re.split("[,' ]" if decimal == "." else "[.' ]", whole)
    if len(groups) > 1:  # groups of two are India's
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}(_\d{2,3})*_\d{3}", "_".join(groups))
        if exponent or not is_grouped:
            return None
    if fraction and not fraction.isdigit():
        return None
    around = part["before"] + part["after"]
    is_negative = "-" in part["before"] or part["after"].startswith("-") or ("(" in part["before"] and ")" in around)
    return (-1 if is_negative else 1) * float(f"0{''.join(groups)}.{fraction}e{exponent or 0}")


def read_durations(name: str, column: pd.Series) -> pd.Series:
    """Return a column of durations such as "2 days 03:15:00", or a workbook's."""
    refuse_missing(name, column)
    durations = pd.to_timedelta(column.astype(str), errors="coerce")
    refuse(name, column, durations.isna() | ~column.map(is_duration), "write all durations as '2 days 03:15:00'")
    return durations


def is_duration(cell: Any) -> bool:
    return bool(_DURATION.fullmatch(str(cell)))


# Dates


def is_date(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, DATES)
    text = _normal(cell)
    return bool(_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text) or _is_date_in_words(text))


def _is_date_in_words(text: str) -> bool:
    """It must have a day and a year, or pandas would fill in its own."""
    return bool(_MONTH_NAME.search(text)) and len(re.findall(r"\d+", _TIME_OF_DAY.sub("", text))) == 2


def read_dates(columns: dict[str, pd.Series], dayfirst: bool | None) -> dict[str, pd.Series]:
    """Return columns of dates, in all of which the day and the month stand in one order."""
    if dayfirst is None:
        dayfirst = _is_day_first(columns)
    return {name: _dates(name, column, dayfirst) for name, column in columns.items()}


def _is_day_first(columns: dict[str, pd.Series]) -> bool:
    examples: dict[str, tuple[str, str]] = {}
    for name, column in columns.items():
        for text in _texts(column):
            if date := _YEAR_LAST.fullmatch(_normal(text)):
                first, second = int(date[1]), int(date[2])
                if first != second:
                    order = "day" if first > 12 else "month" if second > 12 else "either"
                    examples.setdefault(order, (name, text))
    if "day" in examples and "month" in examples:
        name, text = examples["month"]
        fix = f"that has its month first, but {examples['day'][1]!r} has its day first. Write all dates in one way"
        _refuse_texts(name, columns[name], [text], fix)
    if set(examples) == {"either"}:
        name, text = examples["either"]
        fix = "no date in the file tells whether the day or the month comes first, so pass dayfirst=True or False"
        _refuse_texts(name, columns[name], [text], fix)
    return "day" in examples


def _dates(name: str, column: pd.Series, dayfirst: bool) -> pd.Series:
    refuse_missing(name, column)
    values = {cell: _date(cell, dayfirst) for cell in column.unique()}
    unreadable = [cell for cell, value in values.items() if value is None]
    order = "28/03/2026" if dayfirst else "03/28/2026"
    _refuse_texts(name, column, unreadable, f"write a date there, such as 2026-03-28, {order} or 28 Mar 2026")
    return _replaced(column, values)


def _date(cell: Any, dayfirst: bool) -> pd.Timestamp | None:
    if isinstance(cell, DATES):
        return pd.Timestamp(cell)
    text = _normal(str(int(cell) if is_number(cell) and float(cell).is_integer() else cell))
    if date := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)((?:T.*)?)", text):
        year, month, day, rest = date.groups()
    elif date := _YEAR_LAST.fullmatch(text):
        month, day, year, rest = date.groups()
        if dayfirst:
            month, day = day, month
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year
    elif re.fullmatch(r"\d{5}([.,]\d+)?", text):
        serial = float(text.replace(",", "."))
        is_recent = _SERIALS[0] <= serial <= _SERIALS[1]
        return _SERIAL_ZERO + pd.Timedelta(seconds=np.round(serial * 86_400)) if is_recent else None
    else:
        return _timestamp(text) if _is_date_in_words(text) else None
    return _timestamp(f"{year}-{month:0>2}-{day:0>2} {rest.lstrip('T ,')}".strip()) if int(month) <= 12 else None


def _timestamp(text: str) -> pd.Timestamp | None:
    try:
        return pd.Timestamp(text)
    except (ValueError, OverflowError):
        return None
