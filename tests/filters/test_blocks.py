"""GDD, HOD and XCD against their definitions."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from burst.filters import denoise_gdd, denoise_hod, denoise_xcd
from burst.filters._registry import METHODS
from burst.numerics import estimate_sigma


def overlap_mean(image, side, reach, estimate):
    blocks = sliding_window_view(image.astype(float), (side, side))
    means = blocks.mean((2, 3), keepdims=True)
    blocks = blocks - means
    total, count = np.zeros((2, *image.shape))
    for y, x in np.ndindex(blocks.shape[:2]):
        near = np.zeros(blocks.shape[:2], bool)
        near[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1] = True
        near[y, x] = False
        total[y : y + side, x : x + side] += estimate(blocks[y, x], blocks[near]) + means[y, x]
        count[y : y + side, x : x + side] += 1
    return total / count


def unskewed(block, others):
    return np.abs(stats.skew((others - block).reshape(len(others), -1), axis=1)) < 3 * 6**0.5 / len(block)


def centred(block, others):
    peaks = [
        np.argmax([others.sum(1 + axis) @ np.roll(block.sum(axis), lag) for lag in range(len(block))], axis=0)
        for axis in (0, 1)
    ]
    return ~np.any(peaks, axis=0)


@pytest.mark.parametrize(("method", "passes"), [(denoise_hod, unskewed), (denoise_xcd, centred)])
@pytest.mark.parametrize(("shape", "reach"), [((24, 30), None), ((9, 200), 9)])
def test_hod_and_xcd_are_their_definitions(astronaut, noisy, rmse, method, passes, shape, reach):
    image = noisy(astronaut[90:, 150:, 1][: shape[0], : shape[1]], 0.04)
    image[::5, ::7] += 0.25  # outliers, so that the skewness test has something to refuse
    limit = (1 + 3 * 2**0.5 / 6) * 0.05**2

    def estimate(block, others):
        if block.var() < limit:
            return 0
        return np.mean([block, *others[((others - block).var((1, 2)) < 2 * limit) & passes(block, others)]], axis=0)

    expected = overlap_mean(image, 6, reach or 99, estimate)
    assert rmse(method(image, sigma=0.05, search_distance=reach), expected) < 2e-5


def test_gdd_is_its_definition(grey, noisy, rmse):
    image = noisy(grey[30:48, 30:50], 0.05)

    def estimate(block, others):
        gains = (others * block).sum((1, 2)) / (others**2).sum((1, 2))
        fitted = others * gains[:, None, None]
        errors = ((fitted - block) ** 2).sum((1, 2))
        order, count = errors.argsort(), len(errors)
        while count >= 5:
            scores = stats.norm.cdf(stats.zscore(errors[order[:count]], ddof=1)) * count - np.arange(count)
            if max(scores.max(), 1 - scores.min()) / count * (count**0.5 - 0.01 + 0.85 / count**0.5) <= 0.895:
                return (block + fitted[order[:count]].sum(0)) / (1 + np.abs(gains[order[:count]]).sum())
            count = int(count * 0.85)
        return block

    got = denoise_gdd(image, block_size=7, search_distance=6, stride=1)
    assert rmse(got, overlap_mean(image, 7, 6, estimate)) < 1e-4


@pytest.mark.parametrize("name", METHODS)
def test_each_named_method_cuts_the_noise_and_spares_a_clean_image(colour, noisy, rmse, name):
    assert rmse(METHODS[name](noisy(colour, 0.1), 0.1), colour) < (0.075 if name == "gdd" else 0.05)
    assert rmse(METHODS[name](colour[:40, :40], 1e-4), colour[:40, :40]) < 1e-3


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 9, 1), (20, 20, 3)])
@pytest.mark.parametrize(("level", "sigma"), [(0.0, 0.0), (0.25, 0.1)])
def test_each_named_method_keeps_a_flat_image_of_any_size(name, shape, level, sigma):
    np.testing.assert_allclose(METHODS[name](np.full(shape, level, np.float32), sigma), level, atol=1e-4)


@pytest.mark.parametrize("sigma", [0.02, 0.1])
def test_the_noise_estimate_finds_planted_noise(astronaut, noisy, sigma):
    assert estimate_sigma(noisy(astronaut, sigma), channel_axis=-1) == pytest.approx(sigma, rel=0.12)
