"""Fit the arrivals, and choose their kind."""

from typing import Any

import pandas as pd

from ..engine.workers import single_threaded_blas
from ..models.arrivals import Hawkes, Poisson
from ..models.numpy_arrivals import VaryingPoisson
from .clusters import clustered
from .doubts import about_uneven_counts, all_doubts, rescaled_waits
from .fit import Fit, check_rows
from .records import Records
from .spreading import spread
from .steps import constant, in_steps

_KINDS = {Poisson: constant, VaryingPoisson: in_steps, Hawkes: clustered}


def fit_arrivals(records: Records, kind: Any = None) -> Fit:
    """Fit a model of the arrivals by maximum likelihood, over the time in which the logs were open.

    Times that are rounded, say to whole days, are first spread evenly at random over their day.

    Parameters
    ----------
    records
        At least five buyers.
    kind
        The class `Poisson` for a constant rate, `VaryingPoisson` for a rate in steps, or `Hawkes` for clusters. By
        default the Bayesian information criterion chooses, with a higher charge for a parameter on under 55 rows.

    Returns
    -------
    Fit
        Its `model` can be the `arrivals` of a `Problem`. Read its `doubt` first.

    Examples
    --------
    >>> records = rs.Records(time=[20.5, 95.2, 170.8, 240.1, 333.3], horizon=365)
    >>> round(rs.fit_arrivals(records).model.rate * 365)
    5
    """
    check_rows(records)
    if not any(kind is each for each in (None, *_KINDS)):
        raise ValueError(f"kind={kind!r} cannot be fitted: pass one of the classes Poisson, VaryingPoisson and Hawkes.")
    with single_threaded_blas():
        buyers = spread(records)
        fits = {each.__name__: fit(buyers) for each, fit in _KINDS.items() if kind in (None, each)}
    compared = {name: round(fit.criterion, 6) for name, fit in fits.items()}  # in a tie the simpler one wins
    best = fits[min(compared, key=compared.__getitem__)]
    return Fit(
        model=best.model,
        parameters=pd.DataFrame(best.parameters, ["value", "stderr"]).T,
        doubt=all_doubts(records, buyers, best),
        records=records,
        compared=compared,
        waits=rescaled_waits(buyers, best),
        periods_differ=about_uneven_counts(buyers, best) is not None,
    )
