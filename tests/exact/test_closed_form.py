import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import randstop_core as rs
from randstop_core.exact import closed_form


def benchmark(jump=-0.05, opportunities=None, drift=0.2, rate=1.0, horizon=3.0, volatility=0.2, discount=0.0, **more):
    return rs.Problem(
        assets=rs.GBM(x0=1, drift=drift, volatility=volatility, jumps=rs.FixedJumpAtArrival(jump)),
        arrivals=rs.Poisson(rate),
        reward=rs.Power(exponent=2, discount=discount),
        horizon=horizon,
        opportunities=opportunities,
        **more,
    )


def by_integration(xi, psi, opportunities, times):
    """Bellman's equation for the ratio, c_k' = xi c_k + psi max(1, c_{k-1}), with none of the closed form."""

    def slope(_, c):
        return xi * c + psi * np.maximum(1, np.r_[0, c[:-1]] if opportunities else c)

    start = np.zeros(opportunities or 1)
    return solve_ivp(slope, (0, times[-1]), start, t_eval=times, rtol=1e-10, atol=1e-13).y[-1]


@pytest.mark.parametrize(
    ("settings", "printed"),  # the column "True" of the paper's Table 1
    [
        ({"opportunities": 1}, 1.31125),
        ({"opportunities": 3}, 1.52503),
        ({}, 1.54483),
        ({"horizon": 1}, 0.69104),
        ({"drift": 0.5, "rate": 2}, 6.46847),
        ({"jump": 0}, 1.96392),
    ],
)
def test_it_rounds_to_table_1(settings, printed):
    assert closed_form(benchmark(**settings)).value == pytest.approx(printed, abs=5e-6)


@pytest.mark.parametrize("opportunities", [1, 2, 7, None])
@pytest.mark.parametrize(
    ("settings", "signs"),  # of xi and of xi + psi
    [
        ({"drift": 0.8}, (1, 1)),
        ({"drift": 0.5, "volatility": 0}, (0, 1)),
        ({"drift": 0.5 + 1e-12, "volatility": 0}, (1, 1)),
        ({"drift": 0.5 - 1e-12, "volatility": 0}, (-1, 1)),
        ({"drift": 0.2}, (-1, 1)),
        ({"drift": 0.0, "volatility": 0, "jump": 0}, (-1, 0)),
        ({"drift": -0.2}, (-1, -1)),
        ({"drift": 0.2, "rate": 200, "jump": 0}, (-1, 1)),
        ({"drift": 0.2, "rate": 0.01}, (1, 1)),
    ],
)
def test_every_sign_solves_bellmans_equation(settings, signs, opportunities):
    solution = closed_form(benchmark(opportunities=opportunities, **settings))
    times = np.linspace(0, 3, 13)
    assert (np.sign(solution.xi), np.sign(solution.xi + solution.psi)) == signs
    expected = by_integration(solution.xi, solution.psi, opportunities, times)
    np.testing.assert_allclose(solution.continuation_ratio(times), expected, rtol=1e-6)
    if signs[1] > 0:
        assert solution.continuation_ratio(solution.critical_time_left) == pytest.approx(1)
    else:
        assert solution.critical_time_left == math.inf


@pytest.mark.parametrize(("rate", "opportunities"), [(400, 3), (400, 1_200), (3_000, 10)])
def test_high_rates_with_a_limit_do_not_overflow(rate, opportunities):
    solution = closed_form(benchmark(rate=rate, opportunities=opportunities, jump=0.001))
    assert solution.value == pytest.approx(by_integration(solution.xi, solution.psi, opportunities, [3.0])[0], rel=1e-6)


def test_a_huge_limit_is_no_limit():
    assert closed_form(benchmark(opportunities=10**6)).value == closed_form(benchmark()).value


def test_no_arrivals():
    assert closed_form(benchmark(rate=0)).value == 0
    assert closed_form(benchmark(rate=0, stop_at_start=True)).value == 1


def test_the_start_is_taken_only_if_it_beats_waiting():
    assert closed_form(benchmark(horizon=1, stop_at_start=True)).value == 1
    assert closed_form(benchmark(opportunities=1, stop_at_start=True)).value == pytest.approx(1.31125, abs=5e-6)


def test_discounting_the_square_is_half_as_much_off_the_drift():
    assert closed_form(benchmark(drift=0.25, discount=0.1)).value == pytest.approx(1.54483, abs=5e-6)


def test_the_value_scales_with_the_square_of_the_price():
    problem = benchmark().replace(assets=rs.GBM(x0=10, drift=0.2, volatility=0.2))
    assert closed_form(problem).value == pytest.approx(196.392, abs=5e-4)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"assets": rs.GBM([1, 1], 0.2, 0.2)}, "assets"),
        ({"assets": rs.GBM(1, 0.2, 0.2, jumps=rs.PoissonJumps(1, 0.1))}, "jumps"),
        ({"arrivals": rs.Bermudan([1, 2])}, "arrivals"),
        ({"reward": rs.Put(1, 0.0)}, "reward"),
        ({"stop_at_horizon": True}, "stop_at_horizon"),
    ],
)
def test_it_refuses_by_name(changes, name):
    with pytest.raises(ValueError, match=f"^{name}=.*no closed form"):
        closed_form(benchmark().replace(**changes))


def test_impossible_requests_are_errors():
    with pytest.raises(ValueError, match="time_left"):
        closed_form(benchmark()).continuation_ratio([1, -1])
    with pytest.raises(OverflowError, match="too large"):
        closed_form(benchmark(rate=200, jump=1))
