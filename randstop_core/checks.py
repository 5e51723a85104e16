"""Turn what a caller typed into plain numbers, or say what is wrong and how to fix it."""

import datetime
import logging
import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np

MAX_ASSETS = 5_000
MAX_PATHS = 1_000_000_000
MAX_ARRIVALS = 10_000  # expected before the horizon, on one path
MAX_RIGHTS = 500
MAX_MODES = MAX_RIGHTS + 1
MAX_MOVES = 2_000
MAX_RECORDED = 400_000_000  # numbers that a fit may keep in memory
SINGLE_ROUNDING = 2.0**-23  # relative: what a number loses by having been stored in single precision

log = logging.getLogger("randstop")


def no_calendar(name: str, values: Any) -> None:
    """NumPy would turn a date or a duration into a count of days or nanoseconds, in silence."""
    array = np.asarray(values) if hasattr(values, "dtype") else np.asarray(values, dtype=object)
    kinds = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
    if array.dtype.kind in "mM" or (array.dtype == object and any(isinstance(item, kinds) for item in array.flat)):
        raise TypeError(
            f"{name} is a calendar date or duration (datetime64, timedelta64 or the like): pass a number in the "
            "problem's unit of time, such as (date - start) / np.timedelta64(365, 'D') for years."
        )


def number(
    name: str, value: Any, *, at_least: float | None = None, above: float | None = None, at_most: float | None = None
) -> float:
    """A finite float within the given bounds."""
    if not isinstance(value, int | float):
        no_calendar(name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} is not a number: pass one int or float.")
    result = float(value)
    if not math.isfinite(result):
        raise ValueError(f"{name}={value} is not finite: pass a finite number.")
    if at_least is not None and result < at_least:
        raise ValueError(f"{name}={value} is too small: it must be at least {at_least:,}.")
    if above is not None and result <= above:
        raise ValueError(f"{name}={value} is too small: it must be above {above:,}.")
    if at_most is not None and result > at_most:
        raise ValueError(f"{name}={value} is too large: it must be at most {at_most:,}.")
    return result


def amount(name: str, value: Any) -> float:
    """An amount of money that single precision can hold."""
    return number(name, value, at_least=-1e30, at_most=1e30)


def whole(name: str, value: Any, *, at_least: int | None = None, at_most: int | None = None) -> int:
    """An int within the given bounds. A whole float such as 1e6 will do."""
    result = number(name, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise ValueError(f"{name}={value} is not a whole number: round it.")
    return int(value)


def sequence(name: str, values: Any, **bounds: float) -> tuple[float, ...]:
    """One number or a flat sequence of numbers, as a tuple that is not empty."""
    no_calendar(name, values)
    array = np.asarray(values, dtype=object)
    if array.ndim == 0:
        return (number(name, values, **bounds),)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}: pass one number, or a flat list of at least one.")
    return tuple(number(f"{name}[{i}]", value, **bounds) for i, value in enumerate(array))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={value!r} is not a truth value: pass True or False.")
    return bool(value)


def instance(name: str, value: Any, kind: Any, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name}={value!r} is of the wrong kind: pass something like {example}.")


def path_count(name: str, value: Any, *, at_least: int = 3) -> int:
    """Paths come in antithetic pairs, so an odd count is rounded up. A standard error needs two pairs."""
    count = whole(name, value, at_least=at_least, at_most=MAX_PATHS)
    return count + count % 2


def store(frozen: object, **fields: Any) -> None:
    """Put checked values into a frozen dataclass, from its __post_init__."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def without_cached(frozen: Any, state: dict[str, Any]) -> dict[str, Any]:
    kind = type(frozen)
    return {name: value for name, value in state.items() if not isinstance(getattr(kind, name, None), cached_property)}


def fields_only(frozen: Any, state: dict[str, Any]) -> None:
    """A __setstate__ that leaves out cached properties, which an earlier release may have worked out differently."""
    store(frozen, **without_cached(frozen, state))


def finite_rewards(rewards: np.ndarray) -> np.ndarray:
    if not np.isfinite(rewards).all():
        raise OverflowError(
            "A reward exceeded 3e38, the range of single precision: use a larger unit of price, or check that drift, "
            "volatility and discount are in the same unit of time as the horizon."
        )
    return rewards


def for_each_asset(name: str, values: Any, assets: int) -> tuple[float, ...]:
    """One checked value for all assets, or one for each, as one for each."""
    values = values if isinstance(values, tuple) else (values,)
    if len(values) not in (1, assets):
        raise ValueError(f"{name}={values} has {len(values)} values but x0 has {assets}: pass one, or one for each.")
    return values * (assets // len(values))


def one_or_many(name: str, values: Any, **bounds: float) -> float | tuple[float, ...]:
    checked = sequence(name, values, **bounds)
    return checked if len(checked) > 1 else checked[0]


def listed(names: Any) -> str:
    """A few of the names, for a message."""
    shown = [repr(name) for name in names]
    return ", ".join(shown if len(shown) <= 8 else [*shown[:4], "...", shown[-1]])
