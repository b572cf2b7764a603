"""Filters, tiles and ADMM."""

import numpy as np
import pytest
from scipy import ndimage

from burst._shared.admm import admm
from burst._shared.parallel import Tile, tiles
from burst._shared.separable import filtered, halved


@pytest.mark.parametrize("shape", [(3, 9), (4, 16), (21, 45)])
@pytest.mark.parametrize("count", [3, 5, 7])
def test_separable_filter_matches_scipy(shape, count):
    planes, taps = np.random.default_rng(count).random((2, *shape), np.float32), np.hanning(count + 2)[1:-1]
    expected = ndimage.correlate(planes, np.outer(taps, taps)[None], mode="mirror")
    np.testing.assert_allclose(filtered(planes, taps), expected, rtol=1e-5)


@pytest.mark.parametrize("area", [None, Tile(3, 5, 20, 44)])
def test_halving_takes_the_means_of_four(area):
    planes = np.random.default_rng(0).random((2, 21, 45), np.float32)
    part = planes[:, *area.slices] if area else planes
    expected = sum(
        part[:, dy:, dx:][:, : part.shape[1] - 1 : 2, : part.shape[2] - 1 : 2] for dy, dx in np.ndindex(2, 2)
    )
    np.testing.assert_allclose(halved(planes, area), expected / 4, rtol=1e-6)


def test_admm_finds_the_soft_threshold():
    data = np.array([-3.0, -0.5, 0.2, 2.0])  # minimises |x - data|² / 2 + |x|₁
    solution = admm(lambda v: (data + v) / 2, lambda v: v - v.clip(-1, 1), 0 * data, tolerance=1e-9, max_iterations=200)
    assert solution.converged and len(solution.residuals) < 200
    np.testing.assert_allclose(solution.z, [-2, 0, 0, 1], atol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_tiles_cover_an_image_once(seed):
    height, width, size = np.random.default_rng(seed).integers(1, 300, 3)
    covered = np.zeros((height, width), int)
    for tile in tiles((height, width), size, 4):
        covered[tile.slices] += 1
        assert tile.top % 4 == tile.left % 4 == 0
    assert (covered == 1).all()
