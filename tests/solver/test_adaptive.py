"""Inner paths only where a comparison is close: the bounds stay valid, and agree with those of fixed counts."""

import pytest
from cases import assert_between, assert_near, max_call

import randstop_core as rs

PROBLEM = max_call(1, rs.Poisson(3))
EXACT = 7.4656  # several_rights.csv


@pytest.fixture(scope="module", params=["lsmc", "hasty"])
def policy(request):
    return rs.fit_lsmc(PROBLEM, paths=20_000, seed=1) if request.param == "lsmc" else rs.Threshold(5)


@pytest.mark.parametrize("inner_paths", [2, 20, 260])  # the last has a pilot
def test_very_few_inner_paths_still_give_bounds(policy, inner_paths):
    options = {"paths": 4_000, "inner_paths": inner_paths, "adaptive": True, "seed": 1}
    lower = rs.lower_bound(PROBLEM, policy, paths=400_000, seed=1)
    improved = lower + rs.improvement_gain(PROBLEM, policy, **options)
    assert_between(improved, lower + rs.duality_gap(PROBLEM, policy, **options), EXACT, accuracy=0.0015)


@pytest.mark.parametrize(
    ("method", "counts"),
    [
        (rs.duality_gap, {"paths": 300, "inner_paths": 2_000}),
        (rs.improvement_gain, {"paths": 2_000, "inner_paths": 500}),
    ],
)
def test_it_agrees_with_fixed_counts_for_any_workers(policy, method, counts):
    fixed = method(PROBLEM, policy, **counts, seed=1)
    one, two = (method(PROBLEM, policy, **counts, adaptive=True, seed=1, workers=workers) for workers in (1, 2))
    assert one == two and one.value != fixed.value
    assert_near(one - fixed, 0)
    assert one.stderr < 1.2 * fixed.stderr


def test_skewed_rewards_add_nothing_to_a_tiny_gap():
    """Both gaps use the same outer paths, so what the adaptive one adds is the noise of nodes with too few paths."""
    problem = max_call(1, rs.Bermudan([1, 2, 3]))
    policy = rs.fit_lsmc(problem, seed=1)
    fixed, adaptive = (rs.duality_gap(problem, policy, paths=12_000, adaptive=flag, seed=1) for flag in (False, True))
    assert adaptive.value - fixed.value < 0.1 * rs.lower_bound(problem, policy, seed=1).stderr
