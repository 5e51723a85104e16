"""The step of a finite difference. A wide one brings bias, and a narrow one magnifies the noise of paths and fits.

A pilot begins with a tenth of the parameter. It narrows the step while the value bends much. It never widens that
step, since five points that lie far apart can be biased and yet show no bend. Only a parameter of 0 gives no scale, and
its step grows while the change in the value is lost in the noise.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .. import checks
from ..engine.workers import Workers
from ..game import Game
from .paired import Variant, rough_sums
from .stencils import ABOVE, AROUND, BELOW, Derivatives, Stencil

_FIRST_SHARE = 0.1  # of the parameter
_FIRST_AT_ZERO = 0.01  # a parameter of 0 tells no scale, so its step may have far to go
_MOST_TRIES = 8
_MOST_BEND = 0.01  # of a derivative
_MOST_NOISE = 0.01


class Family:
    """The problems that a user's function builds, when one parameter at a time leaves its given value."""

    def __init__(
        self, build: Callable[..., Game], parameters: Mapping[str, Any], paths: int, seed: int, workers: Workers
    ) -> None:
        self._build = build
        self._parameters = parameters
        self._options = paths, seed, workers
        self._changed: dict[tuple[str, float], Variant] = {}
        self._refusal: Exception | None = None  # the latest
        problem = build(**parameters)
        if not isinstance(problem, Game):
            raise TypeError(f"build returned a {type(problem).__name__}: let it return a Problem or a Control.")
        self.given = Variant.of(problem, *self._options)

    def variants(self, name: str, stencil: Stencil) -> list[Variant]:
        return [self.given, *(self._with(name, point) for point in stencil.points[1:])]

    def _with(self, name: str, value: float) -> Variant:
        if (name, value) not in self._changed:
            with _without_notes():  # they were given for the problem itself
                problem = self._build(**{**self._parameters, name: value})
            self._changed[name, value] = Variant.of(problem, *self._options)
        return self._changed[name, value]

    def stencil(self, name: str, step: float | None) -> Stencil:
        """The stencil with this step, or else with the one that a pilot finds."""
        stencil = self._chosen(name) if step is None else self._possible(name, step)
        if stencil is None:
            raise ValueError(
                f"{name}={self._parameters[name]} cannot be changed by {step or 'a little'} in either direction: "
                f"{self._refusal} For a whole number, compare its neighbours with what_if."
            ) from self._refusal
        return stencil

    def _possible(self, name: str, step: float) -> Stencil | None:
        """The first stencil at all of whose points there is a problem."""
        for offsets in (AROUND, ABOVE, BELOW):
            stencil = Stencil(float(self._parameters[name]), step, offsets)
            try:
                self.variants(name, stencil)
            except (ValueError, TypeError, ArithmeticError) as refusal:
                self._refusal = refusal
            else:
                return stencil
        return None

    def _pilot(self, name: str, step: float) -> Derivatives | None:
        if (stencil := self._possible(name, step)) is None:
            return None
        return Derivatives.of(stencil, rough_sums(self.variants(name, stencil), stencil.weights, *self._options))

    def _chosen(self, name: str) -> Stencil | None:
        size = abs(float(self._parameters[name]))
        step = _FIRST_SHARE * size or _FIRST_AT_ZERO
        pilot = self._pilot(name, step)
        if pilot is None or pilot.bends_more_than(_MOST_BEND):
            return self._narrowed(name, step, pilot)
        return pilot.stencil if size else self._widened(name, step, pilot)

    def _narrowed(self, name: str, step: float, pilot: Derivatives | None) -> Stencil | None:
        for halvings in range(1, _MOST_TRIES + 1):
            pilot = self._pilot(name, step / 2**halvings) or pilot
            if pilot and not pilot.bends_more_than(_MOST_BEND):
                break
        return pilot.stencil if pilot else None

    def _widened(self, name: str, step: float, pilot: Derivatives) -> Stencil:
        for power in range(1, _MOST_TRIES + 1):
            if not pilot.is_noisier_than(_MOST_NOISE):
                break
            wider = self._pilot(name, step * 4**power)
            if not wider or wider.stencil.offsets != pilot.stencil.offsets or wider.bends_more_than(_MOST_BEND):
                break
            pilot = wider
        return pilot.stencil


@contextmanager
def _without_notes() -> Iterator[None]:
    def keep(record: logging.LogRecord) -> bool:
        return False

    checks.log.addFilter(keep)
    try:
        yield
    finally:
        checks.log.removeFilter(keep)
