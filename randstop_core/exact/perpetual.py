"""A call or a put with no horizon, exercised at Poisson times, in closed form (Dupuis and Wang, 2002).

The price x has the drift mu and the volatility sigma, the discount is r, and the strike is K. For a call, exercise at
the first arrival above a boundary. Below it arrivals change nothing, and the value of waiting is a multiple of x^a,
where a is the positive root of

    sigma^2 a (a - 1) / 2 + mu a = r.

Above it the value is p x - q K, which is what the next arrival pays on average, plus a multiple of x^b. Here
p = lambda / (lambda + r - mu) and q = lambda / (lambda + r), and b is the negative root with r + lambda in place of r.
At the boundary both pieces equal the reward, and have the same slope. For a put, the sides and the signs are swapped.
"""

import math
from dataclasses import dataclass

from .. import checks
from ..models.arrivals import Poisson
from ..models.assets import GBM
from ..models.rewards import MaxCall, Put
from ..problem import Problem


@dataclass(frozen=True)
class Perpetual:
    """`perpetual` returns the solution of Dupuis and Wang.

    Attributes
    ----------
    value : float
        The optimal value at time zero.
    boundary : float
        It is optimal to exercise a call at the first arrival above this price, and a put at the first below it.
    """

    value: float
    boundary: float


def perpetual(problem: Problem) -> Perpetual:
    """Solve a call or a put with no horizon by the formula of Dupuis and Wang (2002).

    Parameters
    ----------
    problem
        One `GBM` asset without jumps, `Poisson` arrivals, a `MaxCall` or a `Put`, and ``horizon=math.inf``. It may have
        `stop_at_start`.

    Returns
    -------
    Perpetual
        The `value`, and the `boundary` of exercise.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=float("inf"), discount=0.1)
    >>> exact = rs.exact.perpetual(call)
    >>> round(exact.value, 2), round(exact.boundary, 1)
    (15.28, 136.2)
    """
    checks.instance("problem", problem, Problem, "Problem(...)")
    assets, arrivals, reward = problem.asset_model, problem.arrival_model, problem.reward_model
    if not isinstance(assets, GBM) or len(assets.x0) != 1 or assets.jumps or not assets.volatility[0]:
        raise _not_covered("assets", problem.assets, "a GBM with one asset, some volatility and no jumps")
    x0, drift, volatility, discount = assets.x0[0], assets.drift[0], assets.volatility[0], problem.discount
    if not problem.endless:
        raise _not_covered("horizon", problem.horizon, "horizon=inf")
    if not isinstance(arrivals, Poisson) or arrivals.rate <= max(drift - discount, 0):
        raise _not_covered(
            "arrivals", problem.arrivals, "a Poisson rate above 0, and above the drift less the discount"
        )
    if not isinstance(reward, MaxCall | Put) or not reward.strike:
        raise _not_covered("reward", problem.reward, "a MaxCall or a Put, with a strike above 0")
    for name, plain in (("opportunities", None), ("rights", 1), ("income", 0)):
        if getattr(problem, name) != plain:
            raise _not_covered(name, getattr(problem, name), f"{name}={plain}")

    rate, strike = arrivals.rate, reward.strike
    side = 1 if isinstance(reward, MaxCall) else -1
    a = _root(drift, volatility, discount, side)
    b = _root(drift, volatility, discount + rate, -side)
    p = rate / (rate + discount - drift)
    q = rate / (rate + discount)
    boundary = strike * (a - b * (1 - q)) / (a - p - b * (1 - p))

    def paid(price: float) -> float:
        return side * (price - strike)

    def paid_next(price: float) -> float:
        return side * (p * price - q * strike)

    if paid(x0) <= paid(boundary):
        return Perpetual(paid(boundary) * (x0 / boundary) ** a, boundary)
    if problem.stop_at_start:
        return Perpetual(paid(x0), boundary)
    return Perpetual(paid_next(x0) + (paid(boundary) - paid_next(boundary)) * (x0 / boundary) ** b, boundary)


def _root(drift: float, volatility: float, discount: float, sign: int) -> float:
    """The power of the price, of this sign, whose mean grows at the rate `discount`."""
    middle = 0.5 - drift / volatility**2
    return middle + sign * math.sqrt(middle**2 + 2 * discount / volatility**2)


def _not_covered(name: str, value: object, needed: str) -> ValueError:
    return ValueError(f"{name}={value!r} is beyond the formula, which needs {needed}: use exact.solve_grid or solve.")
