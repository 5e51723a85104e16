"""Find out how the times were rounded, and so between which two times each buyer really came."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy import special

from .. import checks

_SHARE_BEFORE = {"down": 0.0, "nearest": 0.5, "up": 1.0}  # of its step, that lies before a recorded time
_ON_GRID = 1e-3  # of a step: what arithmetic in single precision may leave
_FINEST = 1e-6  # of the horizon: a finer grid is as good as exact times


class Rounding(NamedTuple):
    """How the times were read. `source` is "stated", "dates", "seen" in the times, or "guessed" where they are mute."""

    direction: str
    step: float
    source: str

    def __str__(self) -> str:
        if self.source == "dates":
            return "A date stands for its whole day."
        before = _SHARE_BEFORE[self.direction] * self.step
        start = f"t - {before:g}" if before else "t"
        end = f"t + {self.step - before:g}" if before < self.step else "t"
        how = "to the nearest step" if self.direction == "nearest" else f"{self.direction} to steps"
        advice = "" if self.source == "stated" else " If not, pass rounding."
        return f"Times are read as rounded {how} of {self.step:g}: t stands for {start} to {end}.{advice}"


EXACT = Rounding("none", 0.0, "seen")


def spans(
    time: ndarray, start: ndarray, end: ndarray, horizon: float, direction: Any = None, step: Any = None
) -> tuple[Rounding, ndarray, ndarray]:
    """Return how the times were rounded, and the earliest and the latest that each can mean.

    `start` and `end` bound each row's log. `direction` and `step` are what the user stated, or None.
    """
    if direction not in (None, "none", *_SHARE_BEFORE):
        raise ValueError(f"rounding={direction!r} is not known: pass 'down', 'up', 'nearest' or 'none'.")
    if direction == "none":
        if step is not None:
            raise ValueError(f"resolution={step!r} is given, but rounding='none' says that times are exact: drop one.")
        return EXACT, time, time
    if step is None:
        step, is_rounded = _grid(time, horizon)
    else:
        step = checks.number("resolution", step, above=0, at_most=horizon)
        is_rounded = np.ones(len(time), bool)
    if not step:
        if direction:
            raise ValueError(f"rounding={direction!r} needs a step, and the times show none: pass resolution too.")
        return EXACT, time, time

    if direction:
        rounding = Rounding(direction, step, "stated")
    else:
        rounding = _infer(time[is_rounded], start[is_rounded], end[is_rounded], step)
    length = step * is_rounded
    earliest = time - _SHARE_BEFORE[rounding.direction] * length
    return rounding, earliest, earliest + length


def _infer(time: ndarray, start: ndarray, end: ndarray, step: float) -> Rounding:
    """A time at the very start was not rounded up, and one at the very end was not rounded down."""
    at_start = np.any(time < start + _ON_GRID * step)
    at_end = np.any(time > end - _ON_GRID * step)
    if at_start != at_end:
        return Rounding("down" if at_start else "up", step, "seen")
    if at_start or not _is_on_grid(time, 0, step).all():
        return Rounding("nearest", step, "seen")  # as are the middles of days
    return Rounding("down", step, "guessed")


def _is_on_grid(time: ndarray, origin: float, step: float) -> ndarray:
    steps = (time - origin) / step
    return np.abs(steps - steps.round()) < _ON_GRID


def _grid(time: ndarray, horizon: float) -> tuple[float, ndarray]:
    """Return the step of the grid on which the times lie, or 0, and which of them lie on it."""
    shares, counts = np.unique((time / horizon).round(12), return_counts=True)
    values = shares * horizon
    step = _common_step(values, horizon)
    if coarser := _heaped_grid(values, counts, step):
        origin, step = coarser
        return step, _is_on_grid(time, origin, step)
    return step, np.ones(len(time), bool)


def _common_step(values: ndarray, horizon: float) -> float:
    """Return the largest step of which all gaps between the sorted values are multiples, or 0."""
    if len(values) < 3:
        return 0.0
    gaps = np.diff(values)
    for parts in range(1, 61):
        step = gaps.min() / parts
        if step < _FINEST * horizon:
            break
        if _is_on_grid(gaps[:20], 0, step).all() and _is_on_grid(gaps, 0, step).all():  # most fail on the first few
            return _sharpened(step, gaps)
    return 0.0


def _sharpened(step: float, gaps: ndarray) -> float:
    """Many gaps tell the step to more digits than one."""
    return float(f"{gaps.sum() / (gaps / step).round().sum():.10g}")


def _heaped_grid(values: ndarray, counts: ndarray, finest: float) -> tuple[float, float] | None:
    """Return the origin and step of a grid that holds far more rows than chance would put there, if there is one.

    That finds whole days among which some rows have a time of day. `finest` is the step that all rows share, or 0.
    """
    if np.sum(counts > 1) < 3:
        return None
    origin = values[counts.argmax()]
    weights = np.minimum(counts, np.sort(counts)[-5:].min())  # or the few busiest days would decide alone
    heaps = values[counts >= max(2, weights.max() / 2)]
    gaps = np.diff(heaps)
    usual_gaps = np.quantile(gaps, [0, 0.25, 0.5, 0.75], method="lower")
    steps = np.unique(np.outer(usual_gaps, [1, 1 / 2, 1 / 3]))
    finest = max(finest, 2 * _ON_GRID * steps[0])

    best = None
    most_evidence = 10.0  # a log-likelihood ratio that chance does not reach
    for step in steps:
        is_on = _is_on_grid(values, origin, step)
        share = weights[is_on].sum() / weights.sum()
        chance = finest / step
        is_heavy = share * (1 - chance) > 10 * chance * (1 - share)  # more so than a busy day of the week
        if chance > 0.6 or not is_heavy or share < 0.1 or np.sum(is_on & (counts > 1)) < 3:
            continue
        evidence = weights.sum() * special.rel_entr([share, 1 - share], [chance, 1 - chance]).sum()
        if evidence > most_evidence:
            best = origin, _sharpened(step, np.diff(values[is_on]))
            most_evidence = evidence
    return best
