"""The denoiser's compiled loops, against plain numpy."""

import numpy as np
import pytest

from burst._shared import wavelet
from burst.restore import _bands
from burst.restore._fit import INITIAL_WEIGHTS, fit_gains
from burst.restore._noisy import NoisyImage
from burst.restore._shrinkage import Level, Shrinkage

SEEDS = range(4)


@pytest.mark.parametrize("level", range(3))
def test_fused_wavelet_is_the_plain_one_and_inverts(level):
    image, step = np.random.default_rng(level).random((3, 40, 48), np.float32), 1 << level
    low, details, back = np.zeros_like(image), np.zeros((3, *image.shape), np.float32), np.zeros_like(image)
    _bands.analyse(image, step, low, details)
    _bands.synthesise(low, details, step, back)
    plain_low, plain_details = wavelet.analyse(image, level)
    inner = np.s_[..., 8:-8, 8:-8]
    np.testing.assert_allclose(2 * details.swapaxes(0, 1)[inner], plain_details[inner], atol=1e-5)
    np.testing.assert_allclose(back[inner], image[inner], atol=1e-5)
    np.testing.assert_allclose(wavelet.synthesise(plain_low, plain_details, level), image, atol=1e-5)


def shrunk(weights, records):
    gains = 1 / (1 + 2 ** -(weights @ records[: _bands.FEATURES]))
    return (gains * records[_bands.FEATURES : -1]).sum(0) + records[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fit_recovers_planted_gains_from_the_records_that_count(seed):
    rng = np.random.default_rng(seed)
    planted, records = (
        INITIAL_WEIGHTS[0] + rng.uniform(0.05, 0.5, INITIAL_WEIGHTS[0].shape),
        rng.normal(0, 2, (_bands.RECORD, 60_000)),
    )
    records[0], keep = 1, rng.random(60_000) < 0.8
    target = np.where(keep, shrunk(planted, records), 50)
    found = fit_gains([(np.float32(records), np.float32(target))], np.float32(keep), INITIAL_WEIGHTS[0], steps=12)
    np.testing.assert_allclose(found, planted, atol=0.1)


@pytest.mark.parametrize("shape", [(17, 23), (130, 301), (215, 90)])
def test_denoising_in_tiles_and_in_place_gives_back_an_image_without_noise(shape):
    image = np.random.default_rng(0).random((3, *shape), np.float32)
    levels = [
        Level(step, np.full((3, 3), 1e-14, np.float32), np.repeat(INITIAL_WEIGHTS[:, None], 3, 1)) for step in (1, 2)
    ]
    picture = NoisyImage(image, np.ones((3, 5, 7), np.float32), np.ones((5, 7), bool))
    np.testing.assert_allclose(Shrinkage([levels, levels[1:]]).apply(picture), image, atol=1e-5)


def test_denoising_leaves_no_trace_of_its_tiles():
    rng = np.random.default_rng(0)
    image, variance = rng.standard_normal((3, 300, 520), np.float32), rng.uniform(0.5, 2, (3, 75, 130)).astype("f4")
    levels = [
        Level(step, np.full((3, 3), 0.1 / step**2, np.float32), np.repeat(INITIAL_WEIGHTS[:, None], 3, 1))
        for step in (1, 2)
    ]
    shrinkage, everywhere = Shrinkage([levels, levels[1:]]), np.ones((1, 1), bool)
    whole = shrinkage.apply(NoisyImage(image, variance, everywhere))
    part = shrinkage.apply(NoisyImage(image[:, 40:, 80:].copy(), variance[:, 10:, 20:].copy(), everywhere))
    np.testing.assert_allclose(part[:, 40:, 40:], whole[:, 80:, 120:], atol=2e-3)


def test_shrinkage_applies_the_gains_that_training_fits():
    image = np.random.default_rng(0).standard_normal((3, 32, 40), np.float32)
    level = Level(1, np.full((3, 3), 0.25, np.float32), np.repeat(INITIAL_WEIGHTS[:, None], 3, 1))
    count = len(range(41, 32 * 40 - 41 - 16, 16)) * 16
    records = np.empty((3, 3, _bands.RECORD, count), np.float32)
    out = level.shrink(image, np.ones_like(image), 16, records)
    for channel in range(3):
        expected = shrunk(INITIAL_WEIGHTS[channel], records[channel, 1])
        np.testing.assert_allclose(out[channel, 1].ravel()[41 : 41 + count], expected, atol=0.03)


def test_chroma_without_gains_loses_its_noise_and_keeps_an_edge_of_its_own():
    image = np.random.default_rng(0).standard_normal((3, 64, 64), np.float32)
    image[1, :, 48:] += 100
    level = Level(1, np.full((3, 3), 0.25, np.float32), np.repeat(INITIAL_WEIGHTS[:, None], 3, 1), learned=1)
    low, details = np.zeros_like(image), np.zeros((3, *image.shape), np.float32)
    _bands.analyse(image, 1, low, details)
    out, flat, edge = level.shrink(image, np.ones_like(image)), np.s_[1:, :, 8:56, 8:40], np.s_[1, :, 8:56, 47]
    assert out[flat].std() < 0.25 * details[flat].std()
    assert np.vdot(out[edge], details[edge]) > 0.95 * np.vdot(details[edge], details[edge])


def test_doubling_interpolates_a_ramp():
    y, x = np.mgrid[-1:10, -1:18].astype(np.float32)
    fine = np.zeros((3, 16, 32), np.float32)
    _bands.add_doubled(np.stack([x, y, x + y]), np.empty(19, np.float32), fine)
    np.testing.assert_allclose(fine[2], np.mgrid[:16, :32].sum(0) / 2, atol=1e-4)
