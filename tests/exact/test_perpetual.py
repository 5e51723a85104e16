"""No horizon: the formula of Dupuis and Wang, the grid, and `solve`."""

import math

import pytest
from cases import assert_between

import randstop_core as rs
from randstop_core.exact import perpetual, solve_grid

CALL = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(1), rs.MaxCall(100), math.inf, discount=0.1)
PUT = CALL.replace(reward=rs.Put(130))  # it starts beyond its boundary


@pytest.mark.parametrize(
    ("drift", "volatility", "value", "boundary"),  # tests/reference/README.md
    [(0, 0.2, 15.2802, 136.183), (0.02, 0.2, 20.7546, 156.509), (0.03, 0.35, 34.9985, 217.155)],
)
def test_the_formula(drift, volatility, value, boundary):
    exact = perpetual(CALL.replace(assets=rs.GBM(100, drift, volatility)))
    assert exact.value == pytest.approx(value, abs=5e-5)
    assert exact.boundary == pytest.approx(boundary, abs=5e-4)


@pytest.mark.parametrize(
    "problem",
    [
        CALL,
        CALL.replace(assets=rs.GBM(160, 0.03, 0.35), arrivals=rs.Poisson(0.2)),
        CALL.replace(assets=rs.GBM(100, 0.09, 0.2)),
        CALL.replace(arrivals=rs.Poisson(200)),
        CALL.replace(assets=rs.GBM(150, 0, 0.2), stop_at_start=True),
        PUT,
        PUT.replace(reward=rs.Put(90), assets=rs.GBM(100, 0.1, 0.3)),
    ],
)
def test_the_grid_matches_the_formula_within_its_error(problem):
    grid, exact = solve_grid(problem), perpetual(problem)
    assert abs(grid.value - exact.value) <= grid.error + 1e-12 <= 1e-4 * exact.value
    assert grid.boundary == pytest.approx([exact.boundary], rel=1e-3)


@pytest.mark.parametrize("problem", [CALL, PUT])
def test_solve_holds_the_formula(problem):
    solution = rs.solve(problem, tolerance=0.05, seed=1, workers=1)
    assert_between(solution.lower, solution.upper, perpetual(problem).value)


@pytest.mark.parametrize(
    "changes",
    [
        {"rights": 3, "income": -1},
        {"opportunities": 3, "rights": 2, "income": lambda time, prices: prices[:, 0] / 50},
        {"assets": rs.GBM(100, 0, 0.2, jumps=rs.PoissonJumps(0.5, -0.2))},
        {"assets": rs.GBM(100, 0, 0.2, jumps=rs.LognormalJumpAtArrival(0.1)), "opportunities": 1},
        {"assets": rs.GBM(100, 0, 0.2, jumps=rs.FixedJumpAtArrival(-0.05)), "opportunities": 2},
        {"assets": rs.GBM(100, -0.1, 0)},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_no_horizon_is_the_limit_of_a_long_one(changes):
    """The two are solved on other nodes, and by other methods."""
    problem = PUT.replace(discount=1, **changes)
    endless, long = solve_grid(problem, resolution=0.25), solve_grid(problem.replace(horizon=12), resolution=0.25)
    assert abs(endless.value - long.value) <= endless.error + long.error + 1e-5 * long.value <= 5e-3 * long.value


def test_the_grid_refuses_prices_that_count_too_far_off():
    with pytest.raises(ValueError, match="too far off"):
        solve_grid(CALL.replace(assets=rs.GBM(100, 0.099, 0.2)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("horizon", 3),
        ("assets", rs.GBM(100, 0, 0)),
        ("arrivals", rs.Poisson(0)),
        ("reward", rs.Power(1)),
        ("opportunities", 2),
        ("rights", 2),
        ("income", -1),
    ],
)
def test_the_formula_refuses_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name}="):
        perpetual(CALL.replace(**{name: value}))
