"""Each score, from noisy frames alone, against the same score with the clean image."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.metrics import structural_similarity

from burst.restore import noise2noise_mse, noise2noise_ssim, noise2noise_variance, noise2noise_wssim


@pytest.fixture(params=[0.6, 2.0])
def frames(request, astronaut):
    clean = astronaut[..., 1]
    first, second = np.random.default_rng(0).poisson(clean * 100, (2, *clean.shape)) / 100
    return clean, ndimage.gaussian_filter(first, request.param), first, second


def test_variance(frames):
    clean, _, first, second = frames
    assert noise2noise_variance(first, second) == pytest.approx(np.var(first - clean), rel=0.04)


def test_mse(frames):
    clean, denoised, *noisy = frames
    assert noise2noise_mse(denoised, *noisy) == pytest.approx(np.mean((denoised - clean) ** 2), rel=0.1)


def test_ssim(frames):
    clean, denoised, *noisy = frames
    truth = structural_similarity(clean, denoised, win_size=15, data_range=1, use_sample_covariance=False)
    assert noise2noise_ssim(denoised, clean, clean) == pytest.approx(truth, abs=1e-3)
    assert noise2noise_ssim(denoised, *noisy) == pytest.approx(truth, abs=0.02)


def test_wssim(frames):
    clean, denoised, *noisy = frames
    assert noise2noise_wssim(clean / 2, clean, clean) == pytest.approx(0.8)
    assert noise2noise_wssim(denoised, *noisy) == pytest.approx(noise2noise_wssim(denoised, clean, clean), abs=0.01)
