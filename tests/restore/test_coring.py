"""Theorems 10 and 11 against their closed forms."""

import numpy as np
import pytest
from scipy import stats

from burst.restore import denoise_pair, denoise_triple
from burst.restore._coring import mmse_curve, wssim_curve


def frames(clean, sigma, count):
    return clean + sigma * np.random.default_rng(1).standard_normal((count, *clean.shape))


def test_for_a_gaussian_scene_theorem_10_is_wieners_filter():
    first, second = frames(np.random.default_rng(0).normal(0, 2, (384, 384)), 1, 2)
    assert np.std(denoise_pair(first, second) - 0.8 * first) < 0.05


def test_the_curves_are_the_posterior_moments_of_a_sparse_band():
    rng = np.random.default_rng(0)
    y1, y2, y3 = frames(rng.standard_normal(2_000_000) * rng.choice([0.3, 4], 2_000_000, p=[0.8, 0.2]), 1, 3)
    variances = np.array([[0.09], [16]])
    posterior = [[0.8], [0.2]] * stats.norm.pdf(y1, 0, np.sqrt(variances + 1))
    posterior, gains = posterior / posterior.sum(0), variances / (variances + 1)
    assert np.std(mmse_curve(y1, y2) - (posterior * gains).sum(0) * y1) < 0.02
    second_moment = (posterior * ((gains * y1) ** 2 + gains)).sum(0)
    assert np.std(wssim_curve(y1, y2, y3) - np.sign(y1) * np.sqrt(second_moment)) < 0.02


def test_on_a_photo_the_pair_errs_least_and_the_triple_keeps_more_detail(astronaut, rmse):
    clean = astronaut[:256, 128:384]
    noisy = frames(clean, 0.1, 3)
    pair, triple = denoise_pair(*noisy[:2], channel_axis=-1), denoise_triple(*noisy, channel_axis=-1)
    assert rmse(pair, clean) < rmse(triple, clean) < 0.06
    assert np.diff(triple, axis=0).std() > 1.1 * np.diff(pair, axis=0).std()
    np.testing.assert_allclose(denoise_triple(*noisy, strength=0, channel_axis=-1), noisy[0], atol=1e-9)


def test_frames_of_two_shapes_are_refused():
    with pytest.raises(ValueError, match="same shape"):
        denoise_pair(np.zeros((8, 8)), np.zeros((8, 9)))
