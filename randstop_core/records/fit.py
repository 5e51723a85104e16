"""What a fit returns, and the fit of the offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy  # scipy.stats takes a second to load, which it does at its first use
from numpy import ndarray

from .. import checks
from ..engine.random import resolve_seed
from ..models.calls import Random
from ..models.own import Offers
from ..printing import printable
from .doubts import LEVEL
from .draws import draw_arrivals, draw_offers
from .records import Records

_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`fit_arrivals` and `fit_offers` return a fitted model, with its errors and the result of its checks.

    Attributes
    ----------
    model
        The `arrivals` or the `reward` for a `Problem`.
    parameters : pandas.DataFrame
        The ``value`` and the ``stderr`` of each.
    doubt : str or None
        What the records show that the model lacks.
    records : Records
        What it was fitted to.
    compared : dict or None
        For arrivals, the information criterion of each kind that was tried. The lowest wins.
    waits : shape (rows,), or None
        For arrivals, the waits between buyers, counted in expected buyers. They are exponential if the model is right.
    periods_differ : bool
        Whether the periods differ from each other more than the model allows.
    """

    model: Any
    parameters: pd.DataFrame
    doubt: str | None
    records: Records
    compared: dict[str, float] | None = None
    waits: ndarray | None = None
    periods_differ: bool = False

    def draw(self, seed: int | None = None) -> Any:
        """Return another model of the same kind that could as well have given the records.

        Solve the problem with each of many draws: the spread of the answers is the error that the fit adds. That works
        for a single period too. If the periods differ more than the model allows, they are resampled first.

        Parameters
        ----------
        seed
            The same seed gives the same model. Use one seed for the arrivals and the offers of one problem.

        Returns
        -------
        Arrivals or Offers
            A model that can stand in for `model`.

        Examples
        --------
        >>> buyers = rs.fit_arrivals(rs.Records(time=[20.5, 95.2, 170.8, 240.1, 333.3], horizon=365))
        >>> rates = [buyers.draw(seed).rate for seed in range(20)]
        >>> min(rates) < buyers.model.rate < max(rates)
        True
        """
        for_periods, for_arrivals, for_offers = np.random.default_rng(resolve_seed(seed)).spawn(3)
        records = _resampled(self.records, for_periods) if self.periods_differ else self.records
        if isinstance(self.model, Offers):
            return draw_offers(np.asarray(records.offer), for_offers)
        return draw_arrivals(self.model, records, for_arrivals)

    def __repr__(self) -> str:
        lines = [f"{name}: {value:.5g} ± {error:.2g}" for name, value, error in self.parameters.itertuples()]
        if self.compared and len(self.compared) > 1:
            scores = ", ".join(f"{kind} ≈ {score:.1f}" for kind, score in self.compared.items())
            lines.insert(0, f"{min(self.compared, key=self.compared.__getitem__)} has the lowest BIC: {scores}")
        return printable("\n".join([repr(self.records), *lines, f"Doubt: {self.doubt or 'none'}"]))


def _resampled(records: Records, random: np.random.Generator) -> Records:
    """Draw periods until they hold enough rows for a fit, as the records themselves do."""
    while len(drawn := records.resample(int(random.integers(2**31)))) < _FEWEST_ROWS:
        pass
    return drawn


def check_rows(records: Any) -> None:
    checks.instance("records", records, Records, "Records(time=..., horizon=...)")
    if len(records) < _FEWEST_ROWS:
        raise ValueError(f"time has {len(records)} rows, too few for a fit: pass at least {_FEWEST_ROWS}.")


@dataclass(frozen=True, repr=False, eq=False)
class Seen:
    """Draws one of these amounts, each as likely as any other."""

    amounts: ndarray

    def __call__(self, time: ndarray, prices: ndarray, random: Random) -> ndarray:
        return self.amounts[(random.uniform() * len(self.amounts)).astype(int)]

    def __repr__(self) -> str:
        return f"one of {len(self.amounts):,} offers seen, with mean {self.amounts.mean():.6g}"


def fit_offers(records: Records) -> Fit:
    """Fit `Offers` that are drawn from those in the records, whatever the time or the period.

    Parameters
    ----------
    records
        At least five buyers, with their offers.

    Returns
    -------
    Fit
        Its `model` can be the `reward` of a `Problem`. Its `doubt` says if the offers move with the time or the period.

    Examples
    --------
    >>> records = rs.Records(time=[20, 95, 170, 240, 333], offer=[90, 120, 100, 80, 110], horizon=365)
    >>> float(rs.fit_offers(records).parameters.value["mean"])
    100.0
    """
    check_rows(records)
    if (offers := records.offer) is None:
        raise ValueError("offer is not among these records: pass it to Records.")
    spread = offers.std(ddof=1)
    variance_error = scipy.stats.sem((offers - offers.mean()) ** 2)
    parameters = pd.DataFrame(
        {"value": [offers.mean(), spread], "stderr": [scipy.stats.sem(offers), variance_error / (2 * spread or 1)]},
        index=["mean", "standard deviation"],
    )
    quarter = np.searchsorted(np.quantile(records.time, [0.25, 0.5, 0.75]), records.time)
    with_time = _doubt_about(offers, "time", quarter)
    with_period = _doubt_about(offers, "period", records.place)
    doubt = " ".join(filter(None, [with_time, with_period])) or None
    return Fit(Offers(Seen(np.sort(offers))), parameters, doubt, records, periods_differ=with_period is not None)


def _doubt_about(offers: ndarray, name: str, group: ndarray) -> str | None:
    """Kruskal and Wallis's test says whether the groups have the same offers."""
    groups = [part.to_numpy() for _, part in pd.Series(offers).groupby(group)]
    if not 1 < len(groups) < len(offers) or not np.ptp(offers) or scipy.stats.kruskal(*groups).pvalue >= LEVEL:
        return None
    within = sum(len(each) * each.var() for each in groups) / len(offers)
    return f"The offers move with the {name}, which accounts for {1 - within / offers.var():.0%} of their variance."
