"""Bad input gets an error that names it. Awkward but legitimate input gets the right answer, with no warning."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import CALL, assert_between, assert_near, black_scholes_call, lsmc_bounds, max_call
from scipy import stats

import randstop_core as rs

pytestmark = pytest.mark.filterwarnings("error")
NAN, INF, TRIVIAL = float("nan"), float("inf"), rs.Threshold(0)


def gbm(**changes):
    return rs.GBM(**{"x0": [100, 100], "drift": 0, "volatility": 0.2} | changes)


def fitted():
    return rs.fit_lsmc(max_call(), paths=100, seed=1)


BAD = {
    "rate=-1.*at least 0": lambda: rs.Poisson(-1),
    "rate=nan.*finite": lambda: rs.Poisson(NAN),
    "rate='3'.*not a number": lambda: rs.Poisson("3"),
    "decay=-1": lambda: rs.Hawkes(1, -1, 0.5, 1),
    "cross_excitation=inf": lambda: rs.CrossExciting(1, 1, 0.5, INF, 1),
    "strength=2": lambda: rs.Feedback(2),
    "Feedback.*one GBM": lambda: max_call(2, rs.Feedback(1)),
    "floor=nan": lambda: rs.Gated(rs.Poisson(1), NAN),
    "arrivals=3 ": lambda: rs.Gated(3, 60),
    "dates has 1.0 twice": lambda: rs.Bermudan([1, 2, 1]),
    "dates has 0.0.*stop_at_start": lambda: rs.Bermudan([0, 1]),
    r"dates has shape \(0,\)": lambda: rs.Bermudan([]),
    "dates has 4.0, past horizon=3": lambda: max_call(1, rs.Gated(rs.Bermudan([1, 4]), 60)),
    r"waiting_time=norm\(1\)": lambda: rs.Renewal(stats.norm(1)),
    r"waiting_time=gamma\(-1\)": lambda: rs.Renewal(stats.gamma(-1)),
    "waiting_time=.*no distribution": lambda: rs.Renewal(stats.gamma),
    r"x0\[1\]=0.*above 0": lambda: gbm(x0=[1, 0]),
    "x0 has 6,000 assets.*5,000": lambda: gbm(x0=[1] * 6_000),
    "drift=inf": lambda: gbm(drift=INF),
    r"volatility\[0\]=-0.2": lambda: gbm(volatility=[-0.2, 0.2]),
    "volatility=.*3 values but x0 has 2": lambda: gbm(volatility=[0.1] * 3),
    "size=.*3 values but x0 has 2": lambda: gbm(jumps=rs.PoissonJumps(1, [0.1] * 3)),
    "size=-1": lambda: rs.FixedJumpAtArrival(-1),
    "jumps=0.1": lambda: gbm(jumps=0.1),
    "correlation=1.5": lambda: gbm(correlation=1.5),
    "correlation=-0.9.*at least -0.5": lambda: gbm(x0=[1] * 3, correlation=-0.9),
    "correlation has shape": lambda: gbm(correlation=np.eye(3)),
    "symmetric": lambda: gbm(correlation=[[1, 0.2], [0.3, 1]]),
    "diagonal": lambda: gbm(correlation=[[2, 0], [0, 2]]),
    "negative eigenvalue": lambda: gbm(correlation=[[1, 2], [2, 1]]),
    r"correlation\[0\]\[1\]=nan": lambda: gbm(correlation=[[1, NAN], [NAN, 1]]),
    "strike=nan": lambda: rs.MaxCall(NAN, 0),
    "exponent=30.*unit of price": lambda: max_call().replace(reward=rs.Power(30)),
    "reward=.*no reward": lambda: max_call().replace(reward=rs.MaxCall),
    "assets=100 ": lambda: max_call().replace(assets=100),
    "horizon=-1": lambda: max_call().replace(horizon=-1),
    "opportunities=0": lambda: max_call(opportunities=0),
    "opportunities=2.5": lambda: max_call(opportunities=2.5),
    "stop_at_start='no'": lambda: max_call(stop_at_start="no"),
    "level=nan": lambda: rs.Threshold(NAN),
    "paths=0": lambda: rs.lower_bound(max_call(), TRIVIAL, paths=0),
    "paths=10.5": lambda: rs.fit_lsmc(max_call(), paths=10.5),
    "paths=.*at most 1,000,000,000": lambda: rs.lower_bound(max_call(), TRIVIAL, paths=1e12),
    "inner_paths=0": lambda: rs.duality_gap(max_call(), TRIVIAL, inner_paths=0),
    "window=0": lambda: rs.improvement_gain(max_call(), TRIVIAL, window=0),
    "seed=-1": lambda: rs.lower_bound(max_call(), TRIVIAL, seed=-1),
    "workers=0": lambda: rs.lower_bound(max_call(), TRIVIAL, workers=0),
    "tolerance=0": lambda: rs.solve(max_call(), tolerance=0),
    "max_seconds=-1": lambda: rs.solve(max_call(), max_seconds=-1),
    "degree=20.*terms": lambda: rs.fit_lsmc(max_call(5), paths=100, basis=rs.Polynomial(20, 5)),
    "problem=.*wrong kind": lambda: rs.lower_bound(TRIVIAL, max_call()),
    "policy=5 ": lambda: rs.lower_bound(max_call(), 5),
    "policy was fitted on.*1 asset.*2 asset": lambda: rs.lower_bound(max_call(2), fitted()),
    "policy was fitted on.*1 intensity": lambda: rs.duality_gap(max_call(1, rs.Hawkes(1, 1, 0.5, 1)), fitted()),
    "prices has shape": lambda: TRIVIAL.stops(max_call(2), 1, [1, 2, 3]),
    "prices has -1": lambda: TRIVIAL.stops(max_call(), 1, -1),
    "intensities=None": lambda: TRIVIAL.stops(max_call(1, rs.Hawkes(1, 1, 0.5, 1)), 1, 100),
    "Hawkes.*limit is 10,000": lambda: max_call(1, rs.Hawkes(1, 1, 500, 1)),
    "Poisson.*limit is 10,000": lambda: max_call(1, rs.Poisson(1e9)),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(message):
    with pytest.raises((ValueError, TypeError), match=message):
        BAD[message]()


@pytest.mark.parametrize(
    "method", [lambda p: rs.lower_bound(p, TRIVIAL, paths=100), lambda p: rs.fit_lsmc(p, paths=100), rs.solve]
)
@pytest.mark.parametrize("change", [{"assets": rs.GBM(100, 50, 0.2)}, {"reward": rs.MaxCall(100, -200)}])
def test_an_overflow_is_an_error_and_not_a_number(method, change):
    with pytest.raises(OverflowError, match="unit of"):
        method(max_call(1, rs.Bermudan([2.5, 3])).replace(**change))


def everything(problem):
    """The estimates of every method, after checking that all are finite."""
    policy, solution = rs.fit_lsmc(problem, paths=2_000, seed=1), rs.solve(problem, tolerance=0.1, seed=1)
    thresholds = rs.fit_thresholds(rs.truncate(problem, paths=2_000, seed=1), paths=2_000, seed=1)
    lower = rs.lower_bound(problem, policy, paths=20_000, seed=1)
    estimates = [
        lower,
        lower + rs.duality_gap(problem, policy, paths=100, inner_paths=100, seed=1),
        lower + rs.improvement_gain(problem, policy, paths=100, inner_paths=100, seed=1),
        rs.lower_bound(problem, thresholds, paths=20_000, control_variates=True, seed=1),
        solution.lower,
        solution.upper,
    ]
    assert np.isfinite([(estimate.value, estimate.stderr) for estimate in estimates]).all()
    return estimates


@pytest.mark.parametrize(
    "problem",
    [
        max_call(1, rs.Poisson(0)),
        max_call(2, rs.Hawkes(0, 1, 0.5, 0)),
        max_call(1, rs.Feedback(1, rate=0)),
        max_call(2, x0=1),
        max_call(2, rs.Gated(rs.Poisson(1), floor=1e6)),
        rs.Problem(rs.GBM(100, 0, 0), rs.Poisson(1), CALL, 3),
    ],
    ids=["rate 0", "no intensity", "no feedback", "far out of the money", "closed gate", "stuck at the strike"],
)
def test_worthless_problems_are_worth_0(problem):
    assert {(estimate.value, estimate.stderr) for estimate in everything(problem)} == {(0, 0)}
    statistics = rs.exercise_statistics(problem, TRIVIAL, paths=100, seed=1)
    assert statistics.time_to_maturity is None and statistics.p_no_exercise.value == 1


def test_with_no_arrivals_the_twin_has_the_horizon():
    risks = rs.risks(max_call(1, rs.Poisson(0)), paths=200_000, seed=1)
    assert risks.dates == 1 and risks.timing.value == 0
    assert_near(risks.opportunity, -np.exp(-0.15) * black_scholes_call(100, 100, -0.05, 0.2, 3))


@pytest.mark.parametrize("discount", [0.05, 0, -0.02])
def test_volatility_0_gives_the_best_date(discount):
    dates, reward = np.arange(1, 7) * 5, rs.MaxCall(100, discount)
    best = reward(dates, 100 * np.exp(0.01 * dates)[:, None]).max()
    for estimate in everything(rs.Problem(rs.GBM([100, 90], 0.01, 0), rs.Bermudan(dates), reward, 30)):
        assert estimate.value == pytest.approx(best, rel=2e-5)  # single precision


def test_feedback_without_volatility_is_poisson():
    problem = rs.Problem(rs.GBM(1, 0, 0), rs.Feedback(1), rs.Power(1), 3)
    assert_near(rs.lower_bound(problem, TRIVIAL, paths=100_000, seed=1), 1 - np.exp(-3))


@pytest.mark.parametrize("correlation", [1, np.ones((3, 3))])
def test_perfectly_correlated_assets_are_one_asset(correlation):
    problem = max_call().replace(assets=rs.GBM([100] * 3, -0.05, 0.2, correlation))
    lower, upper, *_, best_lower, best_upper = everything(problem)
    assert_between(lower, upper, 6.0575)  # one_asset_max_call.csv
    assert_between(best_lower, best_upper, 6.0575)


def test_a_single_opportunity_is_european():
    for estimate in everything(max_call(1, rs.Bermudan([2]))):
        assert_near(estimate, np.exp(-0.1) * black_scholes_call(100, 100, -0.05, 0.2, 2))


@pytest.mark.parametrize("rate", [0.01, 200])
def test_extreme_rates_match_the_grid(rate):
    problem = max_call(1, rs.Poisson(rate))
    lower, upper = lsmc_bounds(problem, training=10_000, paths=50_000, outer=10, inner=50)
    exact = rs.exact.solve_grid(problem).value
    assert_between(lower, upper, exact)
    assert lower.value + 4 * lower.stderr > 0.97 * exact


@pytest.mark.parametrize(("money", "year"), [(1e-6, 1), (1e6, 1), (1, 365)])
def test_units(money, year):
    assets = rs.GBM(100 * money, -0.05 / year, 0.2 / year**0.5)
    problem = rs.Problem(assets, rs.Poisson(1 / year), rs.MaxCall(100 * money, 0.05 / year), 3 * year)
    assert_near(lsmc_bounds(problem)[0], 6.0575 * money)  # one_asset_max_call.csv


@pytest.mark.parametrize("container", [list, tuple, np.array, lambda values: pd.Series(values, index=[7, 3])])
def test_containers_and_numpy_scalars(container):
    assets = rs.GBM(container([100, 100]), np.float64(-0.05), container([0.2, 0.2]), pd.DataFrame(np.eye(2)))
    problem = rs.Problem(
        assets, rs.Bermudan(container([1, 2])), rs.MaxCall(np.int64(100), np.array(0.05)), np.float32(3)
    )
    expected = rs.lower_bound(max_call(2, rs.Bermudan([1, 2])), TRIVIAL, paths=1_000, seed=1)
    assert problem.assets.x0 == (100, 100) and problem.arrivals.dates == (1, 2)
    assert rs.lower_bound(problem, TRIVIAL, paths=np.int32(1_000), seed=np.uint8(1), workers=np.int64(1)) == expected


def test_path_counts_and_seeds():
    def value(**options):
        return rs.lower_bound(max_call(), TRIVIAL, **{"paths": 1_000} | options)

    assert value(paths=1e6).paths == 1_000_000 and value(paths=1_001).paths == 1_002
    fresh = value(seed=None)
    assert value(seed=fresh.seed) == fresh != value(seed=None)
    assert value(seed=0) == value(seed=0)
    assert len({value(seed=seed).value for seed in (0, 1, 2**127, 2**127 + 1, 2**64)}) == 5


CAPPED = """
import resource, scipy.stats, randstop_core as rs
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
def problem(arrivals, assets=1): return rs.Problem(rs.GBM([100] * assets, 0, 0.2), arrivals, rs.MaxCall(100, 0), 3)
for attempt in (
    lambda: rs.solve(problem(rs.Hawkes(1, 1, 20, 1))),
    lambda: rs.solve(problem(rs.Renewal(scipy.stats.expon(scale=1e-9)))),
    lambda: rs.solve(problem(rs.Poisson(1), assets=10**7)),
    lambda: rs.fit_lsmc(problem(rs.Poisson(1)), paths=1e9),
    lambda: rs.fit_lsmc(problem(rs.Poisson(3000)), paths=1e6),
    lambda: rs.truncate(problem(rs.Hawkes(1, 1, 20, 1))),
    lambda: rs.sample_paths(problem(rs.Poisson(1)), paths=1e8),
):
    try:
        attempt()
    except ValueError as error:
        print("refused:", error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_past_the_limits_it_refuses_under_a_cap_on_memory_and_time():
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, encoding="utf-8", timeout=120, check=False
    )
    assert done.stdout.count("refused:") == 7, done.stdout + done.stderr
