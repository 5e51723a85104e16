"""The generator and the elementary functions, against published vectors, NumPy and SciPy."""

import numba
import numpy as np
import pytest
from cases import max_call
from scipy import stats

from randstop_core.engine import random, vector_math
from randstop_core.simulation.stepping import start

LEVEL = 1e-4  # of each statistical test


def batch(count=400_000, seed=1, stage="pricing", step=1):
    paths = start(max_call(), random.Stream(seed, stage), 0, count)
    paths.step = step
    return paths


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0), (0, 0), (0x9D1C5EC6, 0x8BD50731)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, (0xFD36D048, 0x2D17272C)),
        ((0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), (0xBA3E4725, 0xF27D669E)),
    ],
)
def test_threefry_gives_the_known_answers_of_random123(counter, key, expected):
    assert random.threefry(*map(np.uint32, key), *counter) == expected


def test_normals_have_the_right_distribution_far_into_the_tails():
    edges = np.array([-np.inf, -5, -4.5, -4, -3.5, *np.linspace(-3, 3, 121), 3.5, 4, 4.5, 5, np.inf])
    counts, powers = np.zeros(len(edges) - 1), np.zeros(4)
    for step in range(1, 11):
        z = batch(step=step).normals(random.DIFFUSION, 25)[:, ::2].astype(float).ravel()
        counts += np.histogram(z, edges)[0]
        powers += z.sum(), z @ z, (z * z) @ z, (z * z) @ (z * z)
    total = counts.sum()
    expected = total * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(counts, expected).pvalue > LEVEL
    assert np.all(np.abs(counts - expected)[[0, 1, 2, -3, -2, -1]] < 4 * np.sqrt(expected)[[0, 1, 2, -3, -2, -1]])
    assert np.all(np.abs(powers / total - [0, 1, 0, 3]) < 4 * np.sqrt(np.array([1, 2, 15, 96]) / total))


def test_uniforms_are_uniform_and_never_at_an_end():
    u = batch().uniforms(random.WAITING, 5)[:, ::2].ravel()
    assert u.min() > 0 and u.max() < 1
    assert stats.kstest(u, "uniform").pvalue > LEVEL


def test_pairs_are_antithetic():
    paths = batch(1_000)
    z, u = paths.normals(random.DIFFUSION, 3), paths.uniforms(random.WAITING)
    assert np.array_equal(z[:, ::2], -z[:, 1::2]) and np.array_equal(u[:, ::2], 1 - u[:, 1::2])


def test_streams_are_independent_across_assets_steps_purposes_stages_seeds_paths_and_branches():
    paths = batch()
    nodes = paths.branch_points(np.ones(len(paths), bool))
    inner = nodes.spawn(0, 2)
    inner.step = 1
    children = inner.normals(random.DIFFUSION)[0]
    normals = [
        *paths.normals(random.DIFFUSION, 4),
        paths.normals(random.JUMPS)[0],
        np.roll(paths.normals(random.DIFFUSION)[0], 2),
        *(batch(**change).normals(random.DIFFUSION)[0] for change in ({"step": 2}, {"seed": 2}, {"stage": "training"})),
    ]
    streams = [stats.norm.cdf(z[::2]) for z in normals] + [stats.norm.cdf(children[first::4]) for first in (0, 2)]
    streams += [paths.uniforms(channel)[0, ::2] for channel in (random.WAITING, random.THINNING, random.DIFFUSION)]
    cells = [np.minimum(16 * u, 15).astype(int) for u in streams]
    pairs = [(a, b) for i, a in enumerate(cells) for b in cells[:i]]
    p_values = [stats.chisquare(np.bincount(16 * a + b, minlength=256)).pvalue for a, b in pairs]
    assert min(p_values) > LEVEL / len(pairs)
    assert stats.kstest(p_values, "uniform").pvalue > LEVEL


def test_no_two_of_many_assets_are_correlated_even_in_their_squares():
    z = batch(40_000).normals(random.DIFFUSION, 500)[:, ::2].astype(float)
    for values in (z, z**2):
        scores = np.corrcoef(values)[np.triu_indices(len(z), 1)] * np.sqrt(z.shape[1])
        assert np.abs(scores).max() < stats.norm.isf(LEVEL / 2 / len(scores))
        assert abs(scores.std() - 1) < 4 / np.sqrt(2 * len(scores))


@pytest.mark.parametrize(
    ("ours", "exact", "points", "relative", "absolute"),
    [
        (vector_math.exp, np.exp, np.linspace(-80, 80, 200_001), 2e-7, 0),
        (vector_math.log, np.log, np.r_[np.geomspace(1e-10, 1e10, 100_001), np.linspace(0.5, 2, 100_001)], 4e-7, 0),
        (vector_math.normal_cdf, stats.norm.cdf, np.linspace(-40, 40, 200_001), 0, 4e-7),
    ],
)
def test_elementary_functions_are_right_to_single_precision(ours, exact, points, relative, absolute):
    points = points.astype(np.float32)
    values = numba.njit(lambda xs: np.array([ours(x) for x in xs]))(points)
    np.testing.assert_allclose(values, exact(points.astype(float)), rtol=relative, atol=absolute)
