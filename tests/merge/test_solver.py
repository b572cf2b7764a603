"""The compiled loops of the merge's regression, against planted truths and plain numpy twins."""

import numpy as np
import pytest
from scipy import ndimage

from burst._shared.opponent import OPPONENT
from burst.merge._gather_samples import _weigh
from burst.merge._operator import TileOperator
from burst.merge._regulariser import apply_regulariser, regulariser_weights
from burst.merge._solve import Problem, refine
from burst.merge._splat_samples import SplatSamples
from burst.noise._model import NoiseModel

SITES = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)])


@pytest.mark.parametrize(("cell_px", "cells"), [(4, (20, 24)), (8, (10, 12)), (4, (1, 1))])
def test_each_block_gets_its_cells_weight_and_none_outside_the_frame(cell_px, cells):
    weights = np.random.default_rng(cell_px).integers(1, 256, cells, np.uint8)
    y, x = np.mgrid[:24, :9] * np.array([4, 16])[:, None, None] + np.array([-6.2, -16.9])[:, None, None]
    out = np.empty((24, 32), np.float32)
    _weigh(np.float32([x, y]), weights, *map(np.float32, (1 / cell_px, 0.5, 0.5, 94.5, 78.5)), out)
    x, y = x[:, :1] + 1.5 + 4 * np.arange(32), y[:, :1]
    # Wider cells are read once per block of 16 pixels.
    read_x = x if cell_px == 4 else np.repeat(x[:, ::4], 4, 1)
    rows, columns = (np.int64((at + 0.5) / cell_px).clip(0, n - 1) for at, n in zip((y, read_x), cells, strict=True))
    np.testing.assert_allclose(out, weights[rows, columns] / 2 * ((x > 0.5) & (x < 94.5) & (y > 0.5) & (y < 78.5)))


@pytest.mark.parametrize("seed", range(4))
def test_the_priors_pull_is_minus_the_gradient_of_its_energy(seed):
    rng, mixing = np.random.default_rng(seed), np.float32(OPPONENT / [0.5, 1, 0.6])
    links = np.pad(rng.random((2, 4, 12, 32), np.float32), ((0, 0), (0, 0), (4, 4), (8, 8)))
    image, nudge = rng.standard_normal((2, 3, 20, 48))

    def energy(colours):
        opponent = np.tensordot(mixing, colours, 1)
        neighbours = [np.roll(opponent, (-dy, -dx), (1, 2)) for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1))]
        return np.sum(links[[0, 1, 1]] * (np.stack(neighbours, 1) - opponent[:, None]) ** 2) / 2

    force = np.zeros(image.shape, np.float32)
    apply_regulariser(np.float32(np.tensordot(mixing, image, 1)), links, mixing, force)
    assert -np.vdot(force, nudge) == pytest.approx((energy(image + nudge) - energy(image - nudge)) / 2, rel=1e-3)


@pytest.mark.parametrize("axis", range(2))
def test_ties_hold_along_an_edge_and_let_go_across_it(axis):
    opponent, frames = np.zeros((3, 32, 32), np.float32), np.full((32, 32), 8, np.float32)
    opponent[0], frames[:4] = np.where(np.indices((32, 32))[axis] < 16, 0.2, 0.8), 0
    links = regulariser_weights(opponent, frames, NoiseModel(np.full(3, 1e-3), np.full(3, 1e-5)), 1)
    assert (links[:, axis, 16, 16] > 100 * links[:, 1 - axis, 16, 16]).all()
    assert not links[:, :, :4].any()


@pytest.mark.parametrize("seed", range(3))
def test_conjugate_gradients_recover_the_spline_that_was_sampled(seed):
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:18, :24] * 2.0
    planted = np.repeat(ndimage.gaussian_filter(rng.random((48, 64), np.float32), 1)[None], 3, 0)
    splats = {}
    for place in range(12):
        where = np.stack([x + 7, y + 5]) + rng.uniform(0, 2, (2, 1, 1))
        samples = [
            ndimage.map_coordinates(planted[colour], [where[1] + dy, where[0] + dx], prefilter=False)
            for dy, dx, colour in SITES
        ]
        splats[place] = SplatSamples(np.array(samples), SITES, np.float32(where), np.float32(x < x.max()))
    operator, frames = (
        TileOperator((48, 64), 1, range(12), None, splats),
        np.pad(np.full((36, 48), 12, np.float32), ((6,), (8,))),
    )
    total, density = operator.mean()
    start = np.where(frames > 0, total / (density + 1e-7), planted)
    problem = Problem(operator, density, frames, NoiseModel(np.zeros(3), np.full(3, 1e-8)), np.ones(3), True)
    before, after = (abs(image - planted)[:, 12:-12, 14:-14].mean() for image in (start, refine(problem, +start, 10)))
    assert after < before / 10
