"""The noise model's fit and its variance-stabilising transform."""

import numpy as np
import pytest

from burst._shared.parallel import Tile
from burst.noise._model import NoiseModel, fit_noise
from burst.noise._vst import fit_vst

SEEDS = range(4)


@pytest.mark.parametrize("seed", SEEDS)
def test_stabiliser_inverts(seed):
    rng = np.random.default_rng(seed)
    model = NoiseModel(np.full(3, 1e-3), np.full(3, 1e-5))
    space = fit_vst(model, np.array([0.5, 1, 0.6]), np.array([0.25, 0.5, 0.25]), 0.1, 8)
    image = rng.random((3, *rng.integers(18, 36, 2)), np.float32)
    transformed, inner = np.zeros((3, 40, 50), np.float32), Tile(1, 2, *image.shape[1:])
    space.forward(image, 0 * image, 0 * image, np.full_like(image[:1], 1e6), model, inner, transformed, (3, 5))
    place = np.s_[:, 3 : 3 + inner.shape[0], 5 : 5 + inner.shape[1]]
    np.testing.assert_allclose(space.inverse(transformed)[place], image[:, *inner.slices], atol=1e-5)
    transformed[place] = 0
    assert not transformed.any()


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_fit_does_not_vanish_where_no_patch_is_flat(seed):
    rng = np.random.default_rng(seed)
    signal, texture = rng.uniform(0.1, 0.15, 400), rng.uniform(1, 3, 400)
    variance = 0.01 * signal * np.maximum(texture / 1.3, 1) * rng.gamma(60, 1 / 60, 400)  # only strong texture aliases
    shot, read, _ = fit_noise(signal, variance, texture)
    assert 0.7 < (shot * 0.125 + read) / (0.01 * 0.125) < 1.3


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_fit_ignores_texture_and_outliers(seed):
    rng = np.random.default_rng(seed)
    signal, texture = rng.random(400) ** 3, rng.random(400) ** 4
    variance = (0.01 * signal + 2e-4 + 0.003 * texture) * rng.gamma(60, 1 / 60, 400)
    variance[::8] *= 6
    assert fit_noise(signal, variance, texture)[:2] == pytest.approx((0.01, 2e-4), rel=0.12)
