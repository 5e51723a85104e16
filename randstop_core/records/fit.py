"""What a fit returns, and the fit of the offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray
from scipy import stats

from .. import checks
from ..models.calls import Random
from ..models.own import Offers
from .records import Records

LEVEL = 0.02  # a fit makes up to three checks at this level, so a right model is doubted under one time in ten
_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A `model` for a `Problem`, and its `parameters` with their standard errors.

    `doubt` is None, or says what the `records` show that the model lacks. A fit of arrivals also has the information
    criterion of each kind that it `compared`, and the `waits` between buyers, counted in expected buyers.
    """

    model: Any
    parameters: pd.DataFrame
    doubt: str | None
    records: Records
    compared: dict[str, float] | None = None
    waits: ndarray | None = None

    def __repr__(self) -> str:
        lines = [f"{name}: {value:.5g} ± {error:.2g}" for name, value, error in self.parameters.itertuples()]
        if self.compared and len(self.compared) > 1:
            scores = ", ".join(f"{kind} ≈ {score:.1f}" for kind, score in self.compared.items())
            lines.insert(0, f"{min(self.compared, key=self.compared.__getitem__)} has the lowest BIC: {scores}")
        return "\n".join([repr(self.records), *lines, f"Doubt: {self.doubt or 'none'}"])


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
    """`Offers` that are drawn from those in the records, whatever the time or the period."""
    check_rows(records)
    if (offers := records.offer) is None:
        raise ValueError("offer is not among these records: pass it to Records.")
    spread = offers.std(ddof=1)
    errors = stats.sem(offers), stats.sem((offers - offers.mean()) ** 2) / (2 * spread or 1)
    parameters = pd.DataFrame({"value": [offers.mean(), spread], "stderr": errors}, ["mean", "standard deviation"])
    doubts, quarter = [], np.searchsorted(np.quantile(records.time, [0.25, 0.5, 0.75]), records.time)
    for name, group in (("time", quarter), ("period", records.place)):
        groups = [part.to_numpy() for _, part in pd.Series(offers).groupby(group)]
        if 1 < len(groups) < len(offers) and np.ptp(offers) and stats.kruskal(*groups).pvalue < LEVEL:
            share = 1 - sum(len(each) * each.var() for each in groups) / (len(offers) * offers.var())
            doubts.append(f"The offers move with the {name}, which accounts for {share:.0%} of their variance.")
    return Fit(Offers(Seen(np.sort(offers))), parameters, " ".join(doubts) or None, records)
