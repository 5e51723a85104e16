"""Check a fit of arrivals against its records. Each check returns a sentence, or None.

If the model is right, then on a clock that counts expected buyers, they come as a Poisson process of rate 1.
"""

import numpy as np
import scipy  # scipy.stats takes a second to load, which it does at its first use
from numpy import ndarray

from ..models.arrivals import Hawkes, Poisson
from .likelihoods import Best, Buyers
from .records import Records
from .spreading import is_heaped

LEVEL = 0.02  # of the three main checks. With the others, a right model is doubted under one time in ten
_RARELY = 0.003  # the level of the others
_NEIGHBOURS = 20  # the buyers who show the rate near an end of the period


def rescaled_waits(buyers: Buyers, best: Best) -> ndarray:
    """Return the buyers that were expected between each two, with the logs laid end to end."""
    in_earlier_logs = best.totals.cumsum() - best.totals
    return np.diff(in_earlier_logs[buyers.place] + best.expected, prepend=0).clip(0)


def all_doubts(records: Records, buyers: Buyers, best: Best) -> str | None:
    """Return what the records show that the model lacks."""
    doubts = [
        _about_heaps(records),
        _about_empty_ends(records, buyers),
        _about_unwatched_time(buyers, best),
        _about_waits(rescaled_waits(buyers, best)),
        _about_the_time(best),
        about_uneven_counts(buyers, best),
        _about_even_counts(buyers, best),
        _about_the_mean_count(buyers, best),
    ]
    return " ".join(filter(None, doubts)) or None


def _about_heaps(records: Records) -> str | None:
    if not is_heaped(records):
        return None
    return "Most buyers share their time with others. If the times are rounded, pass rounding and resolution."


def _about_empty_ends(records: Records, buyers: Buyers) -> str | None:
    """An empty stretch at either end is more often a gap in the log than a lack of buyers."""
    clock = np.sort(buyers.watched(buyers.time))
    from_the_end = buyers.watched(1.0) - clock[::-1]
    late_start = _is_long_wait(clock)
    early_end = _is_long_wait(from_the_end)
    first = records.earliest.min()
    last = records.latest.max()

    if records.rounding.source == "guessed" and late_start and first < 1.5 * records.rounding.step:
        return (
            f"No time is 0 or {records.horizon:g}, so the times do not show how they were rounded. They were read as "
            f"rounded down, which leaves no buyer before time {first:g}: pass rounding, and opened or closed."
        )
    doubts = []
    if late_start:
        doubts.append(f"No buyer came before time {first:g}. If the log began only then, pass opened.")
    if early_end:
        doubts.append(f"No buyer came after time {last:g}. If the log ended then, pass closed.")
    return " ".join(doubts) or None


def _is_long_wait(clock: ndarray) -> bool:
    """Return whether the first of these times is late, at the rate that the next ones show."""
    count = min(len(clock), _NEIGHBOURS) - 1
    return bool(clock[count] > 0 and (1 - clock[0] / clock[count]) ** count < _RARELY)


def _about_unwatched_time(buyers: Buyers, best: Best) -> str | None:
    if isinstance(best.model, Poisson | Hawkes) or len(best.parameters) == 1:
        return None
    moments = np.unique([0, 1, *buyers.opened, *buyers.closed])
    middles = (moments[:-1] + moments[1:]) / 2
    open_logs = np.searchsorted(np.sort(buyers.opened), middles) - np.searchsorted(np.sort(buyers.closed), middles)
    unwatched = np.diff(moments) * (open_logs == 0)
    if not unwatched.any():
        return None
    start, end = buyers.horizon * moments[unwatched.argmax() :][:2]
    return f"No log was open from {start:g} to {end:g}, so the rate there is only that of a neighbouring step."


def _about_waits(waits: ndarray) -> str | None:
    if scipy.stats.kstest(waits, "expon").pvalue >= LEVEL:
        return None
    how = "in bursts" if waits.std() > waits.mean() else "more regularly"
    return f"The rescaled waits are not exponential: buyers come {how}, in a way that the model lacks."


def _about_the_time(best: Best) -> str | None:
    if scipy.stats.kstest(best.shares, "uniform").pvalue >= LEVEL:
        return None
    return "The rate changes with the time, in a way that the model lacks."


def _dispersion(buyers: Buyers, best: Best) -> tuple[float, float, float]:
    """Return the variance of the counts over what the model allows, and the chances of one so low and one so high."""
    is_watched = best.totals > 0
    if (periods := is_watched.sum()) < 2:
        return 1.0, 1.0, 1.0
    counts = np.bincount(buyers.place, minlength=len(best.totals))[is_watched]
    totals = best.totals[is_watched]
    squares = (counts - totals) ** 2
    allowed = totals.sum() - np.sum(totals**2) / totals.sum()  # the fit of the mean takes up one period's worth
    ratio = squares.sum() / allowed

    # A chi-squared law, with fewer degrees of freedom where the counts have heavier tails than a normal's.
    poisson_tails = np.mean(3 * totals**2 + totals) / totals.mean() ** 2 - 1
    seen_tails = squares.var() / squares.mean() ** 2 if squares.any() else 0
    freedom = 2 * (periods - 1) / max(seen_tails, poisson_tails)
    next_ratio = (squares.sum() + 1) / allowed  # counts are whole, so a few periods may well have the same
    return ratio, scipy.stats.chi2.cdf(next_ratio * freedom, freedom), scipy.stats.chi2.sf(ratio * freedom, freedom)


def about_uneven_counts(buyers: Buyers, best: Best) -> str | None:
    ratio, _, chance = _dispersion(buyers, best)
    if ratio <= 1 or chance >= LEVEL:
        return None
    return f"The counts of the periods have {ratio:.1f} times the variance that the model allows."


def _about_even_counts(buyers: Buyers, best: Best) -> str | None:
    ratio, chance, _ = _dispersion(buyers, best)
    if chance >= _RARELY:
        return None
    counts = np.bincount(buyers.place, minlength=len(best.totals))
    if isinstance(best.model, Hawkes) and counts.var() > counts.mean():  # the fit follows them too closely
        return None
    return (
        f"The counts of the periods vary too little, with {ratio:.2f} times the variance that the model expects. "
        "If a log ended when the last unit was sold, pass closed. If periods without a buyer are missing, pass periods."
    )


def _about_the_mean_count(buyers: Buyers, best: Best) -> str | None:
    """The likelihood feeds a Hawkes process the real buyers. Left to itself, it may bring far more or fewer."""
    if not isinstance(best.model, Hawkes) or np.ptp(buyers.closed) > 0:  # such logs may have closed on their counts
        return None
    until_closed = best.model.mean_count(buyers.closed[0] * buyers.horizon)
    openings, logs = np.unique(buyers.opened * buyers.horizon, return_counts=True)
    until_opened = np.average([best.model.mean_count(time) for time in openings], weights=logs)
    own = until_closed - until_opened if np.isfinite(until_closed) else np.inf

    counts = np.bincount(buyers.place, minlength=len(buyers.opened))
    seen = counts.mean()
    error = np.sqrt(max(counts.var(), seen) / len(counts))
    if abs(own - seen) < max(3 * error, 0.1 * seen):
        return None
    return f"Left to itself, the model brings {own:.3g} buyers in a period, where the records have {seen:.3g}."
