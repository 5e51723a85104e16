"""A user's own regressor in `fit_lsmc`: any object with `fit` and `predict`, as those of scikit-learn."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy import float32, ndarray

from ..engine.polynomials import Polynomials
from ..engine.random import Stream
from ..engine.workers import Workers
from ..simulation.training import Training
from .basis import Polynomial

# However many paths there are, some late index has only a handful. Many regressors refuse so few.
_THIN = 0.01  # of the rows of the fullest index
_FEWEST_ROWS = 10


class Regressor(Protocol):
    def fit(self, variables: ndarray, target: ndarray, /) -> Any:
        """Learn from variables of shape (rows, columns), and a target of shape (rows,)."""

    def predict(self, variables: ndarray, /) -> Any:
        """The fitted values, of shape (rows,)."""


def check_regressor(regressor: Any) -> None:
    if isinstance(regressor, type):
        raise TypeError(f"regressor={regressor.__name__} is a class: pass an instance, {regressor.__name__}().")
    if not all(callable(getattr(regressor, name, None)) for name in ("fit", "predict")):
        raise TypeError(
            f"regressor={regressor!r} is of the wrong kind: pass an object with the methods fit(X, y) and predict(X), "
            "such as scikit-learn's HistGradientBoostingRegressor(). A Polynomial is passed as basis."
        )


@dataclass(frozen=True, eq=False)
class Fitted:
    """One fitted regressor, which is called as a polynomial is: with variables of shape (variables, paths)."""

    regressor: Regressor

    def __call__(self, variables: ndarray) -> ndarray:
        name, rows = type(self.regressor).__name__, variables.shape[1]
        values = np.asarray(self.regressor.predict(variables.T.astype(float)), float)
        if values.shape not in ((rows,), (rows, 1)):
            raise ValueError(f"{name}.predict returned shape {values.shape}: return ({rows},), a value for each row.")
        if not np.isfinite(values).all():
            raise ValueError(f"{name}.predict returned NaN or infinity: scale its variables, or use another regressor.")
        return values.ravel()


@dataclass(frozen=True, eq=False)
class ByIndex:
    """A fit for each index, which is called as stacked `Polynomials` are."""

    fits: tuple[Fitted | Polynomials, ...]

    def __call__(self, variables: ndarray, which: ndarray, wanted: ndarray) -> ndarray:
        """Fit which[i] at variables[:, i]; 0 where there is no such fit, or wanted[i] is false."""
        values = np.zeros(len(which), float32)
        for index in np.unique(which[wanted & (which < len(self.fits))]):
            paths = np.flatnonzero(wanted & (which == index))
            values[paths] = self.fits[index](variables.take(paths, axis=1))
        return values


@dataclass(frozen=True, eq=False)
class Copies:
    """What stands in for the basis in `fit_lsmc`: it fits a fresh copy of the regressor each time."""

    regressor: Regressor
    basis: Polynomial  # for an index with fewer rows than `fewest_rows`
    fewest_rows: float
    seed: int

    @classmethod
    def of(cls, regressor: Regressor, basis: Polynomial, training: Training, seed: int) -> "Copies":
        fullest = np.diff(training.starts).max()
        return cls(regressor, basis, max(_FEWEST_ROWS, _THIN * fullest), seed)

    def regress(self, variables: ndarray, target: ndarray, workers: Workers) -> Fitted | Polynomials:
        if len(target) < self.fewest_rows:
            return self.basis.regress(variables, target, workers)
        regressor = self._fresh_copy()
        try:
            regressor.fit(variables.T.astype(float), target)
            Fitted(regressor)(variables[:, :1])  # some regressors only complain when they predict
        except Exception as error:
            error.add_note(
                f"fit_lsmc gave the regressor {len(target):,} rows of {len(variables)} variables. If that is too few "
                "rows, pass more paths."
            )
            raise
        return Fitted(regressor)

    def stack(self, fits: Sequence[Fitted | Polynomials]) -> ByIndex:
        return ByIndex(tuple(fits))

    def _fresh_copy(self) -> Regressor:
        """A copy that has forgotten any earlier fit, and whose random numbers follow from the seed, where it can."""
        clone = getattr(self.regressor, "__sklearn_clone__", None)
        fresh = copy.deepcopy(clone() if clone else self.regressor)  # a frozen estimator is its own clone
        if hasattr(fresh, "get_params") and hasattr(fresh, "set_params"):
            parameters = fresh.get_params().items()
            unseeded = [name for name, value in parameters if name.endswith("random_state") and value is None]
            random_state = int(Stream(self.seed, "regressor").key()[0] // 2)
            fresh.set_params(**dict.fromkeys(unseeded, random_state))
        return fresh
