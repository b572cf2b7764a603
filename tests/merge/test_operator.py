"""The merge's forward model and its adjoint, against plain numpy."""

import numpy as np
import pytest
from scipy import ndimage

from burst._shared.parallel import Tile
from burst.merge._operator import TileOperator, tile_operator
from burst.merge._robustness import WeightedFrame
from burst.merge._splat_samples import SplatSamples, splat_samples
from burst.motion._flow import FlowField
from burst.sensor._linear import LinearFrame
from capture_format import Pixels

SEEDS = range(4)


SITES = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)])


def turned_window(rng):
    y, x = np.mgrid[:10, :15] * 2.0
    where = np.stack([x + 0.01 * y, y - 0.01 * x]) + rng.uniform(4, 8, (2, 1, 1))
    weight = rng.random((10, 15), np.float32)
    weight[:, -1] = 0  # the spare column
    return SplatSamples(rng.random((4, 10, 15), np.float32), SITES, where.astype(np.float32), weight)


@pytest.mark.parametrize("seed", SEEDS)
def test_splat_predicts_samples_as_a_cubic_spline_does(seed):
    rng = np.random.default_rng(seed)
    splatted, image = turned_window(rng), rng.random((3, 40, 60), np.float32)
    x, y = splatted.where
    for site, (dy, dx, colour) in enumerate(SITES):
        splatted.samples[site] = ndimage.map_coordinates(image[colour], [y + dy, x + dx], order=3, prefilter=False)
    left, whole = np.zeros_like(image), np.zeros_like(image)
    splatted.add_residual(left, image)
    splatted.add_mean(whole, np.zeros_like(image))
    assert abs(left).max() < 0.01 * whole.max()


@pytest.mark.parametrize("seed", SEEDS)
def test_splat_spreads_by_the_adjoint_of_its_prediction(seed):
    rng = np.random.default_rng(seed)
    splatted, (first, second) = turned_window(rng), rng.standard_normal((2, 3, 40, 60), np.float32)
    of_first, of_second = np.zeros((2, 3, 40, 60), np.float32)
    splatted.add_residual(of_first, first, samples=0.0)
    splatted.add_residual(of_second, second, samples=0.0)
    assert np.vdot(first, of_first) < 0
    assert np.vdot(second, of_first) == pytest.approx(np.vdot(first, of_second), abs=1e-3)


def turned_source(rng, cfa):
    codes = rng.integers(0, 1024, (90, 120) if cfa else (90, 120, 3), np.uint16)
    black = (60.0, 62.0, 64.0, 66.0)[: 4 if cfa else 3]
    frame = LinearFrame(Pixels(data=codes, cfa=cfa, black=black, white=1000, transfer="linear"), gain=1.5)
    y, x = np.mgrid[-64:192:32, -64:192:32]
    nodes = rng.uniform(-0.003, 0.003) * np.stack([y, -x]) + rng.uniform(-5, 5, (2, 1, 1))
    return WeightedFrame(frame, FlowField(-64, 32, np.float32(nodes)), 2, None, rng.uniform(0.3, 1))


@pytest.mark.parametrize(
    ("cfa", "supersampling"), [((0, 1, 1, 2), 1), ((1, 2, 0, 1), 1), (None, 1), ((0, 1, 1, 2), 2), ((1, 0, 2, 1), 2)]
)
@pytest.mark.parametrize("count", [1, 11])
def test_gathering_smooth_frames_agrees_with_scattering_them(cfa, supersampling, count):
    rng, grid = np.random.default_rng(count), Tile(8, 8, 80, 104)
    sources = [turned_source(rng, cfa) for _ in range(count)]
    gathered = tile_operator(sources, -1, grid.grown(-4), grid, supersampling)
    assert not gathered.splats
    splats = [splat_samples(source, grid.grown(-4), grid, mirrored=False) for source in sources]
    scattered = TileOperator(grid.shape, supersampling, range(count), None, dict(enumerate(splats)))
    image, groups = rng.random((3, *gathered.shape), np.float32), [[], range(count), range(count)[::2]]
    found = [np.array([*operator.mean(), *operator.residuals(groups, image)]) for operator in (gathered, scattered)]
    inner = np.s_[..., 12 * supersampling : -12 * supersampling, 20 * supersampling : -20 * supersampling]
    np.testing.assert_allclose(found[0][inner], found[1][inner], atol=0.012 * count**0.5)
