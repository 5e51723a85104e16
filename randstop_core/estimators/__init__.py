"""The paper's estimates at the paper's precision, on fewer paths.

Each function takes the arguments of the method of the same name. Its `paths` states a precision: the standard error
that the method itself would have on that many. A pilot on paths of its own chooses the estimator and sizes the run, so
the result is unbiased, and its standard error is that of the run alone.
"""

from .gain import improvement_gain
from .gap import duality_gap
from .price import lower_bound

__all__ = ["duality_gap", "improvement_gain", "lower_bound"]
