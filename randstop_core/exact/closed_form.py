"""The problem of Section 5.1 in closed form: a power of one price, stopped at Poisson times.

The price grows at the rate mu between arrivals and is multiplied by 1 + j at each. The reward is exp(-r t) X^eta. With

    xi = mu eta + sigma^2 eta (eta - 1) / 2 - r - lambda,        psi = lambda (1 + j)^eta,

the next arrival, if it comes after a wait s, contributes psi exp(xi s) ds times today's reward. So the value of
waiting is today's reward times a ratio that depends only on the time left and the number K of arrivals left. The
ratio reaches one when the time left is s* = log(1 + xi / psi) / xi, provided that xi + psi > 0. Then

    s <= s*:       psi (exp(xi s) - 1) / xi,
    s = s* + u:    exp(xi u) sum_{m < K} (psi u)^m / m!  +  int_0^u psi^K v^(K - 1) exp(xi v) / (K - 1)! dv.

This is Theorem 17, written so that it holds for either sign of xi. The sum is "fewer than K arrivals before only s*
is left"; the integral is "the K-th comes earlier, and has to be taken".
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy import special

from .. import checks
from ..models.arrivals import Poisson
from ..models.assets import GBM
from ..models.jumps import FixedJumpAtArrival
from ..models.rewards import Power
from ..problem import Problem


@dataclass(frozen=True)
class ClosedForm:
    """`closed_form` returns the solution of Section 5.1.

    Attributes
    ----------
    value : float
        The optimal value at time zero.
    xi : float
        The paper's rate mu eta + sigma^2 eta (eta - 1) / 2 - lambda, less the discount.
    psi : float
        The paper's rate lambda (1 + j)^eta.
    opportunities : int or None
        K, the number of arrivals still to come; None if there is no limit.
    """

    value: float
    xi: float
    psi: float
    opportunities: int | None

    @property
    def critical_time_left(self) -> float:
        """It is optimal to stop once no more than this time, T - t*, is left. It is inf if that is always so."""
        return _critical_time_left(self.xi, self.psi)

    def continuation_ratio(self, time_left: ArrayLike) -> ndarray:
        """Return the value of waiting over the reward in hand, C / X^eta.

        Parameters
        ----------
        time_left
            The time until the horizon: a number or an array.

        Returns
        -------
        numpy.ndarray
            In the shape of `time_left`. It is optimal to stop where this is at most 1.
        """
        checks.no_calendar("time_left", time_left)
        times = np.asarray(time_left, dtype=float)
        if not np.all(np.isfinite(times) & (times >= 0)):
            raise ValueError(f"time_left={time_left!r} is not a length of time: pass finite numbers, none negative.")
        return np.vectorize(_ratio, otypes=[float])(times, self.xi, self.psi, self.opportunities)[()]


def closed_form(problem: Problem) -> ClosedForm:
    """Solve the problem of Section 5.1 by its formula.

    Parameters
    ----------
    problem
        One `GBM` asset, `Poisson` arrivals, a `Power` reward and a horizon. It may have a `FixedJumpAtArrival`, a
        `discount`, any number of `opportunities`, and `stop_at_start`.

    Returns
    -------
    ClosedForm
        The `value`, and the time from which to stop.

    Examples
    --------
    >>> problem = rs.Problem(rs.GBM(1, 0, 0.2), rs.Poisson(1), rs.Power(1), horizon=1)
    >>> round(rs.exact.closed_form(problem).value, 4)  # the chance that a buyer comes
    0.6321
    """
    checks.instance("problem", problem, Problem, "Problem(...)")
    assets, arrivals, reward = problem.asset_model, problem.arrival_model, problem.reward_model
    if not isinstance(assets, GBM) or len(assets.x0) != 1:
        raise _not_covered("assets", problem.assets, "a GBM with one asset")
    if not isinstance(assets.jumps, FixedJumpAtArrival | None):
        raise _not_covered("jumps", assets.jumps, "FixedJumpAtArrival or no jumps")
    if not isinstance(arrivals, Poisson):
        raise _not_covered("arrivals", problem.arrivals, "Poisson arrivals")
    if not isinstance(reward, Power):
        raise _not_covered("reward", problem.reward, "a Power reward")
    if problem.stop_at_horizon:
        raise _not_covered("stop_at_horizon", True, "stop_at_horizon=False")
    if problem.otherwise is not None:
        raise _not_covered("otherwise", problem.otherwise, "otherwise=None")
    if problem.rights > 1:
        raise _not_covered("rights", problem.rights, "one right")

    if problem.income:
        raise _not_covered("income", problem.income, "income=0")
    problem.needs_horizon("closed_form")

    eta, discount = reward.exponent, reward.discount + problem.discount
    jump = 0.0 if assets.jumps is None else np.asarray(assets.jumps.size).item()
    xi = assets.drift[0] * eta + assets.volatility[0] ** 2 * eta * (eta - 1) / 2 - discount - arrivals.rate
    psi = arrivals.rate * (1 + jump) ** eta
    ratio = _ratio(problem.horizon, xi, psi, problem.opportunities)
    value = assets.x0[0] ** eta * (max(ratio, 1.0) if problem.stop_at_start else ratio)
    return ClosedForm(value, xi, psi, problem.opportunities)


def _not_covered(name: str, value: object, needed: str) -> ValueError:
    return ValueError(f"{name}={value!r} has no closed form, which needs {needed}: use exact.solve_grid or solve.")


def _critical_time_left(xi: float, psi: float) -> float:
    if psi == 0 or xi + psi <= 0:
        return math.inf
    return math.log1p(xi / psi) / xi if xi else 1 / psi


def _ratio(time_left: float, xi: float, psi: float, opportunities: int | None) -> float:
    if psi == 0 or time_left == 0:
        return 0.0
    early = time_left - _critical_time_left(xi, psi)
    if early <= 0:
        return psi * time_left * float(special.exprel(xi * time_left))
    if opportunities is None or special.gammainc(opportunities, psi * early) < 1e-17:  # K is out of reach
        log_ratio = (xi + psi) * early
    else:
        log_ratio = _log_ratio_with_limit(xi * early, psi * early, opportunities)
    if not log_ratio < math.log(np.finfo(float).max):
        raise OverflowError(f"With {time_left} left the value is too large for a float: shorten the horizon.")
    return math.exp(log_ratio)


def _log_ratio_with_limit(xi_u: float, psi_u: float, limit: int) -> float:
    """The log of the sum plus the integral. At a high rate their factors overflow and underflow one by one."""
    counts = np.arange(limit + 1)
    log_terms = xi_u + counts * math.log(psi_u) - special.gammaln(counts + 1)
    if -xi_u > limit:
        log_terms[limit] = limit * math.log(psi_u / -xi_u) + math.log(special.gammainc(limit, -xi_u))
    else:  # Kummer's function continues the incomplete gamma function to xi >= 0
        log_terms[limit] += math.log(special.hyp1f1(1, limit + 1, -xi_u))
    return float(special.logsumexp(log_terms))
