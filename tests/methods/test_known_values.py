"""The methods against values that this project did not compute. See tests/reference/README.md."""

import numpy as np
import pytest
from cases import assert_between, assert_near, black_scholes_call, lsmc_bounds, max_call, reference
from scipy import integrate

import randstop_core as rs


def named(rows):
    return pytest.mark.parametrize("row", rows, ids=[" ".join(list(row.values())[:3]) for row in rows])


@pytest.mark.parametrize(
    ("jump", "opportunities", "growth", "rate", "horizon", "exact"),
    [  # Table 1 of the paper, column "True"
        (-0.05, 1, 0.2, 1, 3, 1.31125),
        (-0.05, 3, 0.2, 1, 3, 1.52503),
        (-0.05, None, 0.2, 1, 3, 1.54483),
        (-0.05, None, 0.2, 1, 1, 0.69104),
        (-0.05, None, 0.5, 2, 3, 6.46847),
        (0, None, 0.2, 1, 3, 1.96392),
    ],
)
def test_closed_form(jump, opportunities, growth, rate, horizon, exact):
    assets = rs.GBM(1, growth, 0.2, jumps=rs.FixedJumpAtArrival(jump))
    lower, upper = lsmc_bounds(rs.Problem(assets, rs.Poisson(rate), rs.Power(2), horizon, opportunities))
    assert_between(lower, upper, exact)
    assert_near(lower, exact)


@named(reference("one_asset_max_call"))
def test_one_asset(row):
    jumps = rs.PoissonJumps(1, 0.06) if row["table"] == "12" else None
    problem = max_call(1, rs.Poisson(float(row["rate"])), float(row["x0"]), jumps)
    lower, upper = lsmc_bounds(problem)
    assert_between(lower, upper, float(row["optimal"]), accuracy=0.001)
    assert_near(lower, float(row["optimal"]), accuracy=0.001)
    assert_near(rs.lower_bound(problem, rs.Threshold(0), paths=1e6, seed=1), float(row["trivial"]), accuracy=0.003)


ARRIVALS = {
    "Bermudan": rs.Bermudan([1, 2, 3]),
    "Poisson": rs.Poisson(1),
    "Hawkes(0.3)": rs.Hawkes(0.7, 1, 0.3, 1),
    "Hawkes(0.9)": rs.Hawkes(0.1, 1, 0.9, 1),
    "Feedback(-1)": rs.Feedback(-1),
    "Feedback(1)": rs.Feedback(1),
    "Hawkes(0.9,0)": rs.CrossExciting(0.1, 1, 0.9, 0, 1),
    "Hawkes(0.6,0.3)": rs.CrossExciting(0.1, 1, 0.6, 0.3, 1),
    "Hawkes(0.3,0.6)": rs.CrossExciting(0.1, 1, 0.3, 0.6, 1),
}


@named(reference("real_options"))
@pytest.mark.parametrize("column", ["optimal", "optimal_with_horizon"])
def test_real_options(row, column):
    jumps = None if row["table"] == "7" else rs.LognormalJumpAtArrival(0.1)
    problem = max_call(1, ARRIVALS[row["arrivals"]], jumps=jumps, stop_at_horizon=column != "optimal")
    lower, upper = lsmc_bounds(problem, training=100_000)
    accuracy = 0.005 if row["table"] == "9" else 0.001
    assert_between(lower, upper, float(row[column]), accuracy=accuracy)
    assert_near(lower, float(row[column]), accuracy)


@named(reference("bermudan_max_call"))
def test_bermudan_max_call(row):
    problem = max_call(int(row["assets"]), rs.Bermudan(np.arange(1, 10) / 3), float(row["x0"]))
    lower, upper = lsmc_bounds(problem, training=20_000, paths=40_000, outer=100, inner=200)
    assert_between(lower, upper, float(row["low"]), float(row["high"]), accuracy=0.003)
    assert upper.value - lower.value < 0.02 * lower.value  # so that the line above says something


@named(reference("bermudan_put"))
def test_longstaff_schwartz_puts(row):
    assets = rs.GBM(float(row["x0"]), 0.06, float(row["volatility"]))
    problem = rs.Problem(assets, rs.Bermudan(np.arange(1, 51) / 50), rs.Put(40, 0.06), 1)
    lower, upper = lsmc_bounds(problem, paths=100_000, outer=60)
    assert_between(lower, upper, float(row["value"]), accuracy=0.0005)
    assert_near(lower, float(row["value"]), accuracy=0.0005)


def test_single_precision_leaves_no_bias_at_two_parts_in_ten_thousand():
    problem = max_call(opportunities=1)
    exact = integrate.quad(lambda t: np.exp(-1.05 * t) * black_scholes_call(100, 100, -0.05, 0.2, t), 0, 3)[0]
    for options in ({"paths": 1e8}, {"paths": 4e6, "control_variates": True}):
        estimate = rs.lower_bound(problem, rs.Threshold(0), seed=1, **options)
        assert estimate.stderr < 2e-4 * exact
        assert_near(estimate, exact)


def test_risks_and_their_twin():
    # real_options.csv, Table 7: 4.0945 as it is, 6.8839 with the horizon, 7.5406 on three dates.
    risks = rs.risks(max_call(1, ARRIVALS["Hawkes(0.9)"]), paths=400_000, seed=1)
    assert risks.dates == 3
    assert_near(risks.opportunity, 4.0945 - 6.8839, accuracy=0.002)
    assert_near(risks.timing, 6.8839 - 7.5406, accuracy=0.002)


def test_noise_in_a_simulated_count_adds_no_date():
    problem = max_call(1, rs.Gated(rs.Poisson(1), floor=1))
    assert {rs.risks(problem, fit=lambda _: rs.Threshold(0), paths=4, seed=seed).dates for seed in range(6)} == {3}


def test_improving_the_trivial_policy_gives_the_printed_value():
    # Table 10 of the paper, rate 3 and x0 = 100: 7.38342 (0.02606).
    problem, trivial = max_call(1, rs.Poisson(3)), rs.Threshold(0)
    improved = rs.lower_bound(problem, trivial, seed=1) + rs.improvement_gain(problem, trivial, paths=16_000, seed=1)
    assert_near(improved - rs.Estimate(7.38342, 0.02606, 100_000), 0)


def test_thresholds_give_the_printed_value():
    # Table 6 of the paper, five assets, rate 5 and x0 = 100: 19.90658 (0.01098).
    problem = max_call(5, rs.Gated(rs.Poisson(5), 60))
    value = rs.lower_bound(problem, rs.fit_thresholds(problem, seed=1), seed=1)
    assert_near(value - rs.Estimate(19.90658, 0.01098, 2_000_000), 0)
