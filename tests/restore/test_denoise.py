"""Denoised merges against the simulator's clean image."""

import numpy as np
import pytest

from burst._shared.srgb import encode
from burst._shared.wavelet import analyse


def finest_detail(image):
    return analyse(encode(image.clip(0, 1)).mean(-1), 0)[1][:, 16:-16, 16:-16]


def test_one_jpeg_loses_its_coarse_colour_noise_and_a_clean_one_keeps_its_texture(shoot, merge, psnr):
    def gain_db(photo, noise):
        simulation = shoot(photo, noise=noise, format="jpeg", frames=1)
        cleaned, bare = (merge(simulation.capture, denoise=name).image for name in ("auto", "none"))
        return psnr(cleaned, simulation.truth.image()) - psnr(bare, simulation.truth.image())

    assert gain_db("rocket", 0.04) > 7
    assert gain_db("gravel", 0.003) > -0.5


def test_wssim_keeps_more_texture_than_mmse(shoot, merge):
    simulation = shoot("chelsea", noise=0.07)
    truth = finest_detail(simulation.truth.image())
    mmse, wssim = (finest_detail(merge(simulation.capture, denoise=name).image) for name in ("mmse", "wssim"))
    scores = [2 * np.mean(truth * each) / np.mean(truth**2 + each**2) for each in (mmse, wssim)]
    assert scores[1] > scores[0]
    assert wssim.std() > 1.05 * mmse.std()


def test_strength_trades_grain_for_smoothness(shoot, merge, psnr):
    simulation = shoot(noise=0.06)
    images = [merge(simulation.capture, strength=strength).image for strength in (0.5, 1.0, 2.0)]
    assert finest_detail(images[0]).std() > finest_detail(images[1]).std() > finest_detail(images[2]).std()
    assert np.argmax([psnr(image, simulation.truth.image()) for image in images]) == 1


def test_more_strength_and_fewer_frames_at_the_border_never_bring_noise_back(shoot, merge):
    simulation = shoot("rocket", noise=0.07, seed=7)
    truth, sky = simulation.truth.image(), np.s_[20:100, 230:300]
    usual, strong = (merge(simulation.capture, strength=strength).image for strength in (1, 2))
    assert finest_detail(strong).std() < finest_detail(usual).std()
    assert np.diff(encode(usual[:4, 200:300].clip(0, 1)), axis=1).std() < 0.02
    assert usual[sky].mean((0, 1)) == pytest.approx(truth[sky].mean((0, 1)), rel=0.15)


def test_a_library_filter_denoises_a_merge(shoot, merge, psnr):
    simulation = shoot(noise=0.06, size=(160, 120))
    filtered, bare = (merge(simulation.capture, denoise="nlm", strength=strength).image for strength in (1, 1e-3))
    assert psnr(filtered, simulation.truth.image()) > psnr(bare, simulation.truth.image()) + 3


def test_estimated_psnr_is_honest(shoot, merge, psnr):
    errors = []
    for seed, (photo, noise) in enumerate(
        (p, n) for p in ("astronaut", "chelsea", "coffee", "rocket") for n in (0.03, 0.07)
    ):
        simulation = shoot(photo, noise=noise, seed=seed)
        result = merge(simulation.capture)
        errors.append(result.summary["estimated_psnr_db"] - psnr(result.image, simulation.truth.image()))
    assert np.median(np.abs(errors)) < 0.6 and np.abs(errors).max() < 1.4
