"""Scenes in which few patches show the noise alone: high-key, nearly black, nearly noiseless, or patterned."""

from dataclasses import replace

import numpy as np
import pytest
from skimage import data

import burst
import capture_format
from burst import merge as merging
from burst import motion, noise, restore, sensor
from burst._shared import srgb
from burst.simulate import simulate


def pale(tint):
    """A picture whose every part is near white in some colour."""
    return np.float32(tint) * (0.95 + 0.05 * data.astronaut().astype(np.float32) / 255)


@pytest.mark.parametrize("kind", ["raw", "jpeg"])
@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.8, 0.7), (0.85, 1, 0.9)], ids=str)
def test_a_high_key_burst_is_merged_and_keeps_its_colour(merge, psnr, kind, tint):
    simulation = simulate(pale(tint), size=(256, 192), format=kind, noise=0.04, brightness=1.0, exposure_ms=4.0)
    result, truth = merge(simulation.capture), simulation.truth.image()
    assert result.summary["frames_merged"] > 6
    assert psnr(result.image, truth) > 30


@pytest.mark.parametrize("seed", [10, 11, 12])
def test_a_nearly_black_burst_does_not_come_out_black(merge, seed):
    glow = np.maximum(np.linspace(0.12, -0.08, 576), 0)[:, None] * [0.3, 1, 0.1] * np.ones((448, 1, 1)) + [0, 0.012, 0]
    options = {"size": (288, 224), "frames": 4, "format": "jpeg", "jpeg_quality": 85, "noise": 0.0014}
    simulation = simulate(glow.astype(np.float32), seed=seed, brightness=0.15, **options)
    assert merge(simulation.capture).image.mean() == pytest.approx(simulation.truth.image().mean(), rel=0.2)


def test_frames_that_compression_has_wiped_clean_where_they_are_calm_are_merged(shoot, merge):
    simulation = shoot(scene="phone", pattern="blown-sky", noise=0.003, brightness=0.14, frames=12)
    assert merge(simulation.capture).summary["frames_merged"] > 4


def test_a_merge_that_is_not_finite_is_our_fault_and_no_black_photo(shoot):
    aligned = motion.register(sensor.decode(shoot(size=(128, 96), frames=3).capture))
    merged = merging.fuse_split(merging.plan(merging.weigh(aligned, noise.estimate_noise(aligned))))
    merged.image[:, 40, 40] = np.nan
    with pytest.raises(FloatingPointError), np.errstate(all="ignore"):
        restore.denoise(merged, method="mmse")


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("axis", [0, 1])
def test_the_denoiser_keeps_stripes_whichever_way_they_run(psnr, preset, axis):
    rng, stripes = np.random.default_rng(4), np.where(np.indices((256, 256))[axis] % 9 < 4, 0.2, 0.7)
    scene = np.dstack([stripes] * 3)
    frames = [np.rint(255 * rng.normal(scene, 0.02)).astype(np.uint8) for _ in range(4)]
    image = burst.process(capture_format.from_arrays(frames), preset=preset, linear=True).image
    assert psnr(image, srgb.decode(scene)) > psnr(srgb.decode(np.mean(frames, 0) / 255), srgb.decode(scene))


@pytest.mark.parametrize("frames", [1, 4])
def test_a_fine_weave_that_fills_the_picture_is_not_taken_for_noise(merge, psnr, frames):
    rng, (y, x) = np.random.default_rng(5), np.indices((256, 320))
    scenes = [0.5 + 0.08 * np.sin(1.3 * x + 0.4 * y + 1.7 * at) * np.sin(1.1 * y - 0.3 * x) for at in range(frames)]
    pictures = [np.rint(255 * rng.normal(np.dstack([each] * 3), 0.01)).astype(np.uint8) for each in scenes]
    truth, image = srgb.decode(np.dstack([scenes[0]] * 3)), merge(capture_format.from_arrays(pictures)).image
    assert psnr(image, truth) > psnr(srgb.decode(pictures[0] / 255), truth)


@pytest.mark.parametrize("seed", [1, 10, 16])
def test_sharp_print_on_clipped_paper_is_not_deblurred(shoot, seed):
    options = {"format": "jpeg", "phone_processing": True, "tone_contrast": 0.3, "jpeg_quality": 75, "frames": 3}
    options |= {"size": (288, 224), "noise": 0.01, "brightness": 1.15, "shake_rad_s": 0.03}
    capture = replace(shoot(pattern="page", seed=seed, **options).capture, gyro=None, accel=None)
    assert not burst.process(capture, reference=0).summary["deblur"]["applied"]
