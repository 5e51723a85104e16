"""docs/own-models.md runs as it is printed, and each recipe gives a value that is known from elsewhere."""

import math
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cases import assert_holds, assert_near, reference
from scipy import integrate, stats

import randstop_core as rs


@pytest.fixture(scope="module")
def page():
    text, names = (Path(__file__).parents[2] / "docs/own-models.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return SimpleNamespace(**names)


# By finite differences on 1,201 nodes, written apart from this project: good to 0.02% or 0.0002.
@pytest.mark.parametrize(("name", "exact"), [("sale", 300_385), ("closing", 0.03874), ("call", 7.0594)])
def test_the_flat_the_spread_and_the_regimes(page, name, exact):
    assert_holds(getattr(page, name), exact, accuracy=2e-4 * max(exact, 1))


def test_the_flat_refuses_a_low_offer_and_accepts_a_high_one(page):
    assert page.sale.policy.stops(page.flat, 3, 310_000, reward=[290_000, 312_000]).tolist() == [False, True]


def test_the_buyer_who_minimises(page):
    # The cost falls from 130 to 120 in log(1.5) / 2 months. After that, its excess d over 80 solves d' = -d^2 / 40.
    assert_holds(page.purchase, -80 - 40 / (6 - np.log(1.5) / 2))


def test_the_random_deadline(page):
    # With s left at most, the asking price solves y' = (1 - y)^2 - y / s, and starts as s / 2.
    asks = integrate.solve_ivp(lambda s, y: (1 - y) ** 2 - y / s, (1e-6, 10), [5e-7], rtol=1e-9, atol=1e-12).y[0, -1]
    assert_holds(page.deadline, asks)


def test_the_flat_that_is_let(page):
    assert_holds(page.rented, 101.083, accuracy=0.05)  # tests/reference/README.md


def test_posted_prices_are_gallego_and_van_ryzins(page):
    values = np.log(np.cumsum([(10 / np.e) ** k / math.factorial(k) for k in range(4)]))
    assert_holds(page.posting, values[3])
    assert np.all(np.abs(page.posted.value - (1 + np.diff(values))) < 4 * page.posted.stderr)


def test_the_trader(page):
    assert_holds(page.traded, 0.8670, accuracy=5e-4)  # tests/reference/README.md


def test_the_store_and_the_parties_at_two_sizes(page):
    # tests/reference/README.md has the large ones, to 0.05%. They vouch for the grid, which judges the small ones.
    for large, exact in ((page.store(capacity=10, rate=25), 42.97), (page.coach(seats=30, rate=30), 3_461.7)):
        grid = rs.exact.solve_grid(large, resolution=0.25)
        assert abs(grid.value - exact) < grid.error + 5e-4 * exact < 0.01 * exact
    for solution in (page.stored, page.seated):
        grid = rs.exact.solve_grid(solution.policy.problem, resolution=0.25)
        assert_holds(solution, grid.value, accuracy=grid.error)
    assert page.left.tolist() == [8, 4]


def test_learning_from_one_offer(page):
    # The first offer has variance 200, and taking it gains half of its excess over 100.
    assert_holds(page.learned, 100 + np.sqrt(200) / 2 * stats.norm.pdf(0))


def test_the_secretary_problem(page):
    assert_holds(page.ranks, 0.389991)  # tests/reference/README.md
    assert_holds(page.scores, 0.580162)


def test_the_heston_put_is_quantlibs(page):
    assert_holds(page.put, float(reference("heston_put")[0]["value"]), accuracy=1e-4)


def test_so_is_one_whose_variance_touches_0(page):
    row, assets = {name: float(value) for name, value in reference("heston_put")[1].items()}, page.Heston()
    vars(assets).update(row, x0=(row["spot"], row["variance"]))
    problem = page.heston.replace(assets=assets)
    assert np.nanmin(rs.sample_paths(problem, paths=200, seed=1).prices[..., 1]) <= 0
    policy = rs.fit_lsmc(problem, paths=20_000, basis=rs.Polynomial(3), seed=1)
    assert_near(rs.lower_bound(problem, policy, paths=40_000, seed=1), row["value"], accuracy=1e-4)


def test_short_steps_do_not_depend_on_the_batch(page):
    problem = page.heston.replace(arrivals=rs.Poisson(20), opportunities=1)
    few, many = (rs.sample_paths(problem, paths=paths, seed=1).prices for paths in (4, 400))
    np.testing.assert_allclose(few, many[:4], rtol=1e-12)


def test_the_running_maximum_has_the_law_of_the_reflection_principle(page):
    def exceeds(level, drift=-0.02, spread=0.2):
        reflected = np.exp(2 * drift * level / spread**2) * stats.norm.sf((level + drift) / spread)
        return stats.norm.sf((level - drift) / spread) + reflected

    mean = 100 * (1 + integrate.quad(lambda level: np.exp(level) * exceeds(level), 0, 3)[0])
    never_sold = page.lookback.replace(otherwise=lambda time, state: state[:, 1])
    assert_near(rs.lower_bound(never_sold, rs.Threshold(1e9), paths=40_000, seed=1), mean)


def test_the_clusters_are_the_built_in_hawkes_process(page):
    built_in = page.clusters.replace(assets=rs.GBM(100, -0.05, 0.2), arrivals=rs.Hawkes(1, 2, 1, 1))
    # The mean rate solves m' = 2 - m from 1.
    assert_near(rs.expected_arrivals(page.clusters, paths=40_000, seed=1), 5 + np.exp(-3))

    def estimates(problem):
        policy = rs.fit_lsmc(problem, paths=40_000, basis=rs.Polynomial(3), seed=1)
        yield rs.lower_bound(problem, policy, paths=100_000, seed=1)
        yield rs.exercise_statistics(problem, rs.Threshold(0), paths=40_000, seed=1).time_to_maturity
        yield rs.truncation_errors(problem, paths=10_000, seed=1)[8]  # Poisson arrivals seldom get this far
        yield rs.duality_gap(problem, rs.Threshold(10), paths=400, inner_paths=50, seed=1)

    for own, expected in zip(estimates(page.clusters), estimates(built_in), strict=True):
        assert_near(own - expected, 0)
