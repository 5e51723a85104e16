"""The first and second derivatives of a value by its parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..engine.random import resolve_seed
from ..engine.workers import Workers
from ..game import Game
from .paired import FEWEST_PATHS, Sums, weighted_sums
from .stencils import Derivatives, Stencil
from .steps import Family

_KINK = 0.1  # a bend of this share is more than the error allows for. The second derivative of |x| has one of 1/7


def sensitivities(
    build: Callable[..., Game],
    parameters: Mapping[str, float],
    *,
    steps: Mapping[str, float] | None = None,
    paths: int = 400_000,
    seed: int | None = None,
    workers: Workers = None,
) -> Any:
    """Return the first and second derivative of the value by each parameter.

    Each parameter is moved one and two steps to either side, or four steps to one side if it is at the end of its
    range. These problems are valued as in `what_if`: each with its own policy, and all on the same random numbers.

    Parameters
    ----------
    build
        A function that takes the parameters by name, and returns a `Problem` or a `Control`.
    parameters
        ``{name: number}``: where to take the derivatives.
    steps
        ``{name: step}`` for any of them. A pilot chooses the others.
    paths
        How many paths value each problem. More paths also bring better fits.
    seed, workers
        As in `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each parameter, with the ``derivative``, its ``stderr``, the ``second`` derivative, the
        ``second_stderr`` and the ``step``. The errors include the noise of the fits, and an allowance for the bias of
        the step. A logged warning says if the value is not smooth enough for that. ``attrs["seed"]`` has the seed.

    Examples
    --------
    >>> def call(x0):
    ...     return rs.Problem(rs.GBM(x0, -0.05, 0.2), rs.Bermudan([3]), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> table = rs.sensitivities(call, {"x0": 100}, paths=20_000, seed=1)
    >>> table["derivative"].round(1).tolist()  # Black and Scholes's delta is 0.294
    [0.3]
    """
    import pandas as pd  # slow to import

    steps = _checked_steps(build, parameters, {} if steps is None else steps)
    paths = checks.path_count("paths", paths, at_least=FEWEST_PATHS)
    seed = resolve_seed(seed)

    # 1. Choose the points at which to value the problem.
    family = Family(build, parameters, paths, seed, workers)
    stencils = {name: family.stencil(name, steps.get(name)) for name in parameters}
    # 2. Value them all on the same paths. Each derivative is a weighted sum of five values.
    changed = [variant for name, stencil in stencils.items() for variant in family.variants(name, stencil)[1:]]
    sums = weighted_sums([family.given, *changed], _joint_weights(list(stencils.values())), paths, seed, workers)
    # 3. Add what the step may have done to each error.
    by_parameter = map(Sums, np.split(sums.values, len(stencils)), np.split(sums.errors, len(stencils)))
    rows = [_row(name, Derivatives.of(stencils[name], each)) for name, each in zip(stencils, by_parameter, strict=True)]

    table = pd.DataFrame(rows, index=list(stencils))
    table.attrs["seed"] = seed
    return table


def _joint_weights(stencils: list[Stencil]) -> np.ndarray:
    """The stencils share their centre, which is the first column. Each has the other points to itself."""
    from scipy.linalg import block_diag  # slow to import

    of_the_centre = np.vstack([stencil.weights[:, :1] for stencil in stencils])
    of_the_others = block_diag(*(stencil.weights[:, 1:] for stencil in stencils))
    return np.hstack([of_the_centre, of_the_others])


def _row(name: str, derivatives: Derivatives) -> dict[str, float]:
    step = derivatives.stencil.step
    if derivatives.bends_more_than(_KINK):
        checks.log.warning(
            f"The value is not smooth in {name} over steps of {step:.3g}, so its derivatives may be further off than "
            "their errors say. Pass a smaller one in steps, or look at the values with what_if."
        )
    first, second = derivatives.values
    stderr, second_stderr = derivatives.errors
    return {"derivative": first, "stderr": stderr, "second": second, "second_stderr": second_stderr, "step": step}


def _checked_steps(build: Any, parameters: Any, steps: Any) -> dict[str, float]:
    if not callable(build):
        raise TypeError(
            f"build is a {type(build).__name__}: pass a function that makes the problem from the parameters, such as "
            "lambda horizon: problem.replace(horizon=horizon)."
        )
    checks.instance("parameters", parameters, Mapping, '{"x0": 100, "rate": 1}')
    checks.instance("steps", steps, Mapping, '{"x0": 5}')
    if not parameters:
        raise ValueError('parameters is empty: pass at least one, as in {"x0": 100}.')
    for name, value in parameters.items():
        checks.number(f"parameters[{name!r}]", value)
    if unknown := [name for name in steps if name not in parameters]:
        raise ValueError(f"steps has {unknown[0]!r}, which is no parameter: use one of {checks.listed(parameters)}.")
    # A step that is lost in single precision would change nothing, and give a derivative of 0.
    least = {name: 100 * checks.SINGLE_ROUNDING * abs(parameters[name]) for name in steps}
    return {name: checks.number(f"steps[{name!r}]", step, above=least[name]) for name, step in steps.items()}
