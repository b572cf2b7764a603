"""Noise of a known shape is planted in rendered frames, and must be found again."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage import data

import burst
import capture_format
from burst import merge, motion, noise, sensor
from burst._shared import srgb
from burst.noise._rendered import level_gains


def grain(rng, shape):
    """Noise of unit deviation, a little smoothed as by a camera."""
    field = cv2.GaussianBlur(rng.standard_normal((*shape, 3)), (0, 0), 0.6)
    return field / field.std()


def captured(pictures):
    return capture_format.from_arrays([np.rint(each.clip(0, 1) * 255).astype(np.uint8) for each in pictures])


def aligned(pictures):
    return motion.register(sensor.decode(captured(pictures), reference=0))


@pytest.mark.parametrize("carried", [0.0, 0.25])
def test_noise_that_frames_share_is_measured_and_counted_in_the_merges_sample(carried):
    rng, scene = np.random.default_rng(1), cv2.GaussianBlur(data.astronaut()[:320, :384], (0, 0), 2) / 425 + 0.2
    fields = [grain(rng, scene.shape[:2])]
    for _ in range(7):
        fields.append(carried * fields[-1] + (1 - carried**2) ** 0.5 * grain(rng, scene.shape[:2]))
    frames = aligned([scene + 0.03 * each for each in fields])
    model = noise.estimate_noise(frames)
    assert model.frame_correlation == pytest.approx(carried, abs=0.05)

    merged = merge.fuse_split(merge.plan(merge.weigh(frames, model)))
    clean = merged.vst.opponent @ np.sqrt(srgb.decode(scene).reshape(-1, 3).T + merged.vst.offset)
    error = merged.image - clean.reshape(merged.image.shape)
    seen, sample = np.array([(error[:, *at.slices].var(), each.var()) for at, each in merged.half_difference.items()]).T
    assert np.sqrt(sample.mean() / seen.mean()) == pytest.approx(1, abs=0.15)


def test_one_frames_noise_follows_a_tone_curve():
    codes = np.linspace(0.15, 0.85, 8).repeat(64) * np.ones((384, 1))
    sigma = 0.012 + 0.016 * np.exp(-(((codes - 0.45) / 0.2) ** 2))  # an S-curve is steepest in the middle
    picture = codes[..., None] + sigma[..., None] * grain(np.random.default_rng(2), codes.shape)
    model = noise.estimate_noise(aligned([picture]))
    found = [model.shown_sigma(level) * model.binned_gain(1) ** 0.5 for level in srgb.decode(codes[0, 32::64])]
    assert found == pytest.approx(sigma[0, 32::64], rel=0.25)


def test_noisy_frames_of_a_scene_with_nothing_flat_are_merged(psnr):
    rng, scene = np.random.default_rng(3), np.dstack([data.gravel()[:256, :320] / 340 + 0.1] * 3)
    pictures = [scene + 0.02 * grain(rng, scene.shape[:2]) for _ in range(8)]
    result = burst.process(captured(pictures), reference=0, linear=True)
    assert result.summary["frames_merged"] > 6
    assert psnr(result.image, srgb.decode(scene)) > psnr(srgb.decode(np.mean(pictures, 0)), srgb.decode(scene))


def test_a_grey_mesh_before_a_coloured_scene_is_not_taken_for_noise(psnr):
    y, x = np.mgrid[:256, :320]
    mesh = cv2.GaussianBlur(np.float64(((x + y) % 14 < 3) | ((x - y) % 14 < 3)), (0, 0), 0.7)[..., None]
    scene = srgb.encode(srgb.decode(data.coffee()[100:356, 150:470] / 255) * (1 - mesh) + 0.6 * mesh)
    picture = scene + 0.01 * grain(np.random.default_rng(4), y.shape)
    result = burst.process(captured([picture]), linear=True)
    assert psnr(result.image, srgb.decode(scene)) > psnr(srgb.decode(picture.clip(0, 1)), srgb.decode(scene)) - 0.1


def test_print_has_less_noise_than_the_paper_on_which_alone_it_was_measured():
    paper = np.column_stack([np.linspace(0.3, 0.35, 50), np.full(50, 0.002)])
    affine = noise.NoiseModel(np.zeros(3), np.full(3, 0.002))
    model = replace(affine, level_gains=np.array([level_gains(paper, affine, colour) for colour in range(3)]))
    assert model.variance(0.32) == pytest.approx(0.002, rel=0.05)
    assert model.variance(0.02) < 0.002 / 5


def test_grey_ripples_do_not_pass_for_uneven_noise():
    rng, scene = np.random.default_rng(5), data.rocket()[:256, :320] / 255

    def texture_gain(colours):
        def picture():
            more = 0.03 * grain(rng, scene.shape[:2])[..., colours] * (np.arange(320) > 190)[:, None]
            return scene + more + 0.015 * grain(rng, scene.shape[:2])

        return noise.estimate_noise(aligned([picture() for _ in range(6)])).texture_gain

    assert texture_gain([0, 0, 0]) < 1.5 < texture_gain([0, 1, 2])
