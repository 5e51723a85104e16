"""Optimal stopping when the opportunities to stop arrive at random.

An independent companion to Dekker, Laeven, Schoenmakers and Vellekoop, "Optimal Stopping with Randomly Arriving
Stopping Opportunities". Build a `Problem`, then call `solve` or one of the paper's methods.

Every function that simulates takes ``seed`` (None draws a fresh one, which the result records) and ``workers`` (None
for all cores, a number of threads, or a Dask client). The same seed gives the same result for any workers.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import moved
from .control import Control
from .estimate import Estimate
from .methods.basis import Polynomial
from .methods.dual import duality_gap
from .methods.improved_policy import improve
from .methods.improvement import improvement_gain
from .methods.lower import lower_bound
from .methods.lsmc import fit_lsmc
from .methods.outcomes import compare, outcomes
from .methods.policies import Policy, Rule, Threshold
from .methods.statistics import exercise_statistics, expected_arrivals
from .methods.threshold import fit_thresholds
from .methods.truncation import truncate, truncation_errors
from .models.arrivals import Bermudan, CrossExciting, Feedback, Hawkes, Poisson
from .models.assets import GBM
from .models.gated import Gated
from .models.jumps import FixedJumpAtArrival, LognormalJumpAtArrival, PoissonJumps
from .models.numpy_arrivals import Renewal, VaryingPoisson
from .models.own import Offers
from .models.rewards import MaxCall, Power, Put
from .problem import Problem
from .simulation.states import sample_paths
from .solver.pooled import fit_pooled
from .solver.risks import risks
from .solver.solution import Solution
from .solver.solve import solve
from .variations.sensitivities import sensitivities
from .variations.what_if import what_if

if TYPE_CHECKING:
    from .companion.study import Study
    from .records.arrivals import fit_arrivals
    from .records.fit import fit_offers
    from .records.reading import read_records
    from .records.records import Records

__all__ = [
    "GBM",
    "Bermudan",
    "Control",
    "CrossExciting",
    "Estimate",
    "Feedback",
    "FixedJumpAtArrival",
    "Gated",
    "Hawkes",
    "LognormalJumpAtArrival",
    "MaxCall",
    "Offers",
    "Poisson",
    "PoissonJumps",
    "Policy",
    "Polynomial",
    "Power",
    "Problem",
    "Put",
    "Records",
    "Renewal",
    "Rule",
    "Solution",
    "Study",
    "Threshold",
    "VaryingPoisson",
    "compare",
    "duality_gap",
    "exercise_statistics",
    "expected_arrivals",
    "fit_arrivals",
    "fit_lsmc",
    "fit_offers",
    "fit_pooled",
    "fit_thresholds",
    "improve",
    "improvement_gain",
    "lower_bound",
    "outcomes",
    "risks",
    "read_records",
    "sample_paths",
    "sensitivities",
    "solve",
    "truncate",
    "truncation_errors",
    "what_if",
]

moved.install()


_ON_FIRST_USE = {
    "Records": ".records.records",
    "fit_arrivals": ".records.arrivals",
    "fit_offers": ".records.fit",
    "read_records": ".records.reading",
    "Study": ".companion.study",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    """SciPy and pandas are slow to import."""
    if name == "exact":
        return importlib.import_module(".exact", __name__)
    if name in _ON_FIRST_USE:
        return getattr(importlib.import_module(_ON_FIRST_USE[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
