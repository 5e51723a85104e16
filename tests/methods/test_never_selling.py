"""The paper's methods with `otherwise`, signed rewards and `Offers`.

In `auction` there is no asset, and offers are standard exponential, at rate 2 for 3 years. With s years left the value
solves v' = 2 exp(-v) from `otherwise`.
The offers above any level c come at the rate 2 exp(-c), and beat it by 1 on average.
"""

from functools import partial

import numpy as np
import pytest
from cases import assert_between, assert_near, lsmc_bounds, option
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import randstop_core as rs
from randstop_core.exact import closed_form, solve_grid

SHIFT = -20  # added to everything, so that nearly all rewards are negative


def auction(otherwise=1, **options):
    offers = rs.Offers(lambda time, prices, random: SHIFT - np.log(random.uniform()))
    return rs.Problem(None, rs.Poisson(2), offers, 3, otherwise=SHIFT + otherwise, **options)


def test_lsmc_and_the_dual():
    lower, upper = lsmc_bounds(auction(), 20_000, 40_000, 200, 100)
    assert_near(lower, SHIFT + np.log(np.e + 6))
    assert_between(lower, upper, SHIFT + np.log(np.e + 6))


def test_without_otherwise_a_loss_is_never_accepted():
    problem = auction().replace(reward=rs.Offers(lambda t, x, random: -1 - np.log(random.uniform())), otherwise=None)
    assert_near(rs.lower_bound(problem, rs.Threshold(-5), paths=20_000, seed=1), 1 - np.exp(-6 / np.e))


def test_thresholds_on_dates_are_optimal():
    problem, exact = auction().replace(arrivals=rs.Bermudan([1, 2, 2.5])), 1
    for _ in range(3):
        exact += np.exp(-exact)
    policy = rs.fit_thresholds(problem, paths=40_000, seed=1)
    assert_near(rs.lower_bound(problem, policy, paths=40_000, seed=1), SHIFT + exact)


@pytest.mark.parametrize("fit", [rs.fit_lsmc, rs.fit_thresholds])
def test_where_training_had_no_data_a_poor_offer_is_still_refused(fit):
    problem = option(otherwise=1_000)
    assert rs.lower_bound(problem, fit(problem, paths=20, seed=1), paths=20_000, seed=1).value == 1_000


@pytest.mark.parametrize("window", [1, None])
def test_improvement(window):
    # The first offer is worth 1, and never selling 2. Only a wide window sees that all offers can be let pass.
    def slope(left, value):
        level = 1 + np.exp(-2 * left) if window else 2
        return 2 * np.exp(-level) * (level + 1 - value)

    improved = integrate.solve_ivp(slope, (0, 3), [2], rtol=1e-8).y[0, -1]
    gain = rs.improvement_gain(auction(2), rs.Threshold(-1e9), paths=2_000, inner_paths=100, window=window, seed=1)
    assert_near(gain, improved - 1 - np.exp(-6))


def test_statistics_do_not_count_otherwise_as_a_sale():
    found, rate = rs.exercise_statistics(auction(), rs.Threshold(SHIFT + 1), paths=20_000, seed=1), 2 / np.e
    assert_near(found.p_no_exercise, np.exp(-3 * rate))
    assert_near(found.value, SHIFT + 2 - np.exp(-3 * rate))
    assert_near(found.time_to_maturity, 3 / (1 - np.exp(-3 * rate)) - 1 / rate)


def test_risks():
    found = rs.risks(auction(), fit=partial(rs.fit_lsmc, paths=20_000, seed=1), paths=20_000, seed=1)
    on_dates = 1
    for _ in range(6):
        on_dates += np.exp(-on_dates)
    assert_near(found.value, SHIFT + np.log(np.e + 6))
    assert_near(found.with_horizon, SHIFT + np.log(np.exp(1 + 1 / np.e) + 6))
    assert_near(found.bermudan, SHIFT + on_dates)


def test_truncation_counts_what_an_offer_adds_to_otherwise():
    mean = 6 / np.e  # the best of a Poisson number of exponentials has the mean Ein of that
    errors = rs.truncation_errors(auction(), paths=10_000, seed=1)
    assert_near(errors[0], special.exp1(mean) + np.log(mean) + np.euler_gamma)
    assert rs.truncate(auction(), paths=2_000, seed=1).otherwise == SHIFT + 1


def test_sample_paths_are_enough_to_work_out_the_lower_bound():
    problem = option(lambda t, x: x[:, 0] - 110, otherwise=lambda t, x: x[:, 0] / 2 - 70, opportunities=2)
    sample = rs.sample_paths(problem, paths=100, seed=1)
    sells = (sample.reward >= -8) & np.isfinite(sample.time) & (sample.time > 0)
    by_hand = np.where(sells.any(axis=1), sample.reward[np.arange(100), sells.argmax(axis=1)], sample.otherwise)
    assert by_hand.mean() == pytest.approx(rs.lower_bound(problem, rs.Threshold(-8), paths=100, seed=1).value)


@pytest.mark.parametrize(
    "options",
    [
        {"opportunities": 1, "stop_at_start": True},
        {"opportunities": 2, "stop_at_horizon": True},
        {"arrivals": rs.Bermudan([0.2, 0.5, 1]), "opportunities": 2},
    ],
    ids=str,
)
def test_the_bounds_hold_the_grid(options):
    problem = option(
        lambda t, x: np.abs(x[:, 0] - 100) - 30 - 5 * t, otherwise=lambda t, x: x[:, 0] / 4 - 50, **options
    )
    problem = problem.replace(assets=rs.GBM(100, 0.05, 0.2, jumps=rs.FixedJumpAtArrival(-0.05)))
    grid = solve_grid(problem)
    assert_between(*lsmc_bounds(problem, 10_000, 40_000, 200, 100), grid.value, accuracy=grid.error)


@pytest.mark.parametrize(
    "method",
    [
        rs.fit_lsmc,
        rs.fit_thresholds,
        rs.risks,
        rs.truncate,
        rs.truncation_errors,
        closed_form,
        partial(rs.improvement_gain, policy=rs.Threshold(0)),
        partial(rs.exercise_statistics, policy=rs.Threshold(0)),
    ],
)
def test_a_method_for_one_sale_refuses_several(method):
    with pytest.raises(ValueError, match="rights=2"):
        method(option(rs.Power(1), rights=2))


@pytest.mark.parametrize(
    "method", [closed_form, partial(rs.exercise_statistics, policy=rs.Threshold(0), last_is_a_stop=True)]
)
def test_what_cannot_use_otherwise_refuses_it(method):
    with pytest.raises(ValueError, match="otherwise"):
        method(option(rs.Power(1), otherwise=0))


settings_of_a_problem = st.fixed_dictionaries(
    {
        "arrivals": st.sampled_from([rs.Poisson(0.5), rs.Poisson(3), rs.Bermudan([0.3, 0.6]), rs.Bermudan([0.5, 1])]),
        "volatility": st.floats(0.1, 0.4),
        "opportunities": st.sampled_from([None, 1, 2]),
        "stop_at_start": st.booleans(),
        "stop_at_horizon": st.booleans(),
    }
)
scales, shifts = st.floats(-4, 4).map(lambda power: 10**power), st.floats(-200, 200)
quick = settings(max_examples=8, derandomize=True, deadline=None, database=None)


def straddle(options, scale=1.0, shift=0.0):
    """The shift is in units of the scale, so that single precision can still tell the rewards apart."""

    def reward(time, prices):
        return scale * (np.abs(prices[:, 0] - 100) - 10 * time + shift)

    return option(reward, otherwise=lambda time, prices: scale * (prices[:, 0] / 5 - 22 + shift), **options)


@quick
@given(settings_of_a_problem, scales, shifts, st.integers(1, 3))
def test_the_grids_value_shifts_and_scales_with_the_rewards(options, scale, shift, rights):
    options = options | {"rights": rights}
    plain, moved = (solve_grid(each, resolution=0.25) for each in (straddle(options), straddle(options, scale, shift)))
    assert moved.value / scale - rights * shift == pytest.approx(plain.value, abs=1e-6)


@quick
@given(settings_of_a_problem, scales, shifts, st.sampled_from([rs.fit_lsmc, rs.fit_thresholds]))
def test_so_do_the_bounds(options, scale, shift, fit):
    def bounds(problem):
        policy = fit(problem, paths=2_000, seed=1)
        gap = rs.duality_gap(problem, policy, paths=40, inner_paths=20, seed=1)
        return rs.lower_bound(problem, policy, paths=4_000, seed=1), gap

    (lower, gap), (moved, moved_gap) = bounds(straddle(options)), bounds(straddle(options, scale, shift))
    # The paths are the same, so only rounding differs, and the rare decision that it turns.
    assert abs(moved.value / scale - shift - lower.value) <= lower.stderr / 4 + 1e-4
    assert abs(moved_gap.value / scale - gap.value) <= gap.stderr / 4 + 1e-4
