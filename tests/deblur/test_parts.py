import numpy as np
import pytest
from scipy import ndimage

from burst.deblur._operator import blur_operator, cell_corners, interleaved, joined, split
from burst.deblur._prior import denoised
from burst.deblur._refine import GyroPathPenalty
from burst.deblur._spectra import _BASIS, _USED, Spectra

BAYER = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)])


def random_blur(rng, shape=(70, 80)):
    corners = cell_corners(14, 14, 2, 3) + rng.uniform(-1, 1, (6, 2))
    trajectories = np.cumsum(rng.normal(0, 0.6, (6, 30, 2)), 1).clip(-10, 10)
    return blur_operator(BAYER, corners, trajectories, shape), corners, trajectories


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_is_the_mean_along_its_trail(seed):
    rng = np.random.default_rng(seed)
    image, (blur, corners, trajectories) = rng.random((3, 70, 80), np.float32), random_blur(rng)
    samples = blur.forward(split(image))
    for cell, site, row, column in rng.integers(0, [6, 4, 8, 8], (20, 4)):
        dy, dx, colour = BAYER[site]
        x, y = (corners[cell] + [2 * column + dx, 2 * row + dy] - trajectories[cell]).T
        expected = ndimage.map_coordinates(image[colour], [y, x], order=1).mean()
        assert samples[cell, site, row, column] == pytest.approx(expected, abs=1e-4)


def test_frames_in_one_pass_give_the_sum_of_their_own_passes():
    rng = np.random.default_rng(0)
    blurs = [random_blur(rng, (56, 62))[0] for _ in range(3)]
    image, weights = rng.random((3, 56, 62), np.float32), rng.random((3, 6, 4, 8, 8), np.float32)
    apart, together = np.zeros((2, *image.shape), np.float32)
    for blur, own in zip(blurs, weights, strict=True):
        blur.add_adjoint(blur.forward(image) * own, apart)
    blur, order = interleaved(blurs)
    blur.add_normal(image, np.concatenate(weights)[order], together)
    assert 0 < len(order) < 18
    np.testing.assert_allclose(together, apart, atol=1e-5)


@pytest.mark.parametrize("shape", [(70, 80), (56, 62)])
def test_the_adjoint_is_exact_where_cells_leave_the_image_too(shape):
    rng = np.random.default_rng(0)
    blur = random_blur(rng, shape)[0]
    assert blur.seen.all() == (shape == (70, 80))
    image, samples = rng.random((3, *shape), np.float32), rng.random((6, 4, 8, 8), np.float32)
    back = np.zeros_like(image)
    blur.add_adjoint(samples, back)
    assert np.vdot(blur.forward(split(image)), samples) == pytest.approx(np.vdot(image, joined(back)), rel=1e-4)


def test_the_likelihoods_gradient_matches_its_differences():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(2, 3, _USED.size, 2)) @ [1, 1j]).astype(np.complex64)
    precision = np.tile(_USED.ravel(), (2, 3, 1)).astype(np.float32)
    spectra = Spectra(1.5, np.zeros((2, 2)), values, precision, np.zeros((2, len(_BASIS)), np.float32))
    trajectories = rng.normal(0, 2, (2, 3, 8, 2))
    gradient = spectra.cost(trajectories, settle=0, slopes=True).gradient
    nudge = 0.02 * gradient / abs(gradient).max()
    up, down = (spectra.cost(trajectories + sign * nudge, settle=0).nats.sum() for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(np.vdot(gradient, nudge), rel=0.02)


def test_straying_from_the_gyros_path_costs_and_sliding_along_it_does_not():
    trajectory = np.column_stack([np.linspace(-10, 10, 21), np.zeros(21)])
    tether = GyroPathPenalty(trajectory, 0.05)
    still = tether(np.zeros((21, 2)))[0]
    assert tether(-0.5 * trajectory)[0] == pytest.approx(still, rel=0.02)
    aside, slopes = tether(np.tile([0.0, 4.0], (21, 1)))
    assert aside == pytest.approx(still * np.hypot(4 / tether.slack_px, 1), rel=0.1)
    assert (slopes[:, 1] > 0).all()


def test_the_prior_removes_noise_and_keeps_an_edge():
    clean = np.zeros((3, 64, 64), np.float32)
    clean[0, :, 29:] = 1
    noisy = clean + np.random.default_rng(0).normal(0, 0.02, clean.shape).astype(np.float32)
    assert (denoised(noisy, 0.05, 0, 2) - clean)[:, 8:-8, 8:-8].std() < 0.008
