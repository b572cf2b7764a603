"""Merges against the simulator's clean image."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from burst._shared.separable import filtered
from burst.merge import _policy
from burst.merge._demosaic import demosaiced


@pytest.mark.parametrize("cfa", [(0, 1, 1, 2), (1, 0, 2, 1), (1, 2, 0, 1), (2, 1, 1, 0)])
@pytest.mark.parametrize("axis", range(2))
def test_demosaicing_gives_back_grey_lines_a_pixel_wide(cfa, axis):
    lines = np.random.default_rng(axis).uniform(0.05, 0.8, (48, 1)) * np.ones((1, 48))
    neutral = np.array([0.5, 1, 0.6])
    truth = np.float32((lines.T if axis else lines) * neutral[:, None, None])
    sampled = np.float32(np.tile(np.reshape(cfa, (2, 2)), (24, 24)) == np.arange(3)[:, None, None])
    total, density = (filtered(each, np.array([1, 4, 1]) / 6) for each in (truth * sampled, sampled))
    errors = demosaiced(total / (density + 1e-7), cfa, neutral, 0.02, 0.0, 9.0) - truth
    assert abs(errors[:, 12:-12, 12:-12]).mean() < 0.01


def test_a_moving_subject_leaves_no_ghost_and_is_merged_too(shoot, merge, psnr):
    simulation = shoot(scene="moving", noise=0.04, size=(480, 360))
    capture, truth = simulation.capture, simulation.truth.image()
    swept = np.any([simulation.truth.foreground(frame) for frame in range(8)], 0)
    one = psnr(merge(replace(capture, frames=capture.frames[:1])).image, truth, swept)
    followed, rejected = (psnr(merge(capture, preset=name).image, truth, swept) for name in ("balanced", "fast"))
    assert followed > one + 2 and followed > rejected > one - 0.5


def test_scale_two_holds_detail_that_enlarging_cannot(shoot, merge, psnr):
    simulation = shoot(scene="day", frames=12, size=(160, 120), lens_blur_px=0.0)
    truth = simulation.truth.image(scale=2)
    enlarged = cv2.resize(merge(simulation.capture).image, (320, 240), interpolation=cv2.INTER_CUBIC)
    assert psnr(merge(simulation.capture, scale=2).image, truth) > psnr(enlarged, truth) + 0.5


@pytest.mark.parametrize(("lens_blur_px", "is_aliased"), [(0.0, True), (1.2, False)])
def test_the_costly_finer_grid_is_chosen_where_it_pays(shoot, merge, psnr, monkeypatch, lens_blur_px, is_aliased):
    simulation = shoot(size=(224, 160), exposure_ms=1.0, noise=0.006, lens_blur_px=lens_blur_px)
    chosen, truth = merge(simulation.capture).image, simulation.truth.image()
    monkeypatch.setattr(_policy, "_held_out_ratio", lambda *_: 1.0)
    coarse = merge(simulation.capture).image
    monkeypatch.setattr(_policy, "_held_out_ratio", lambda *_: 0.0)
    fine = merge(simulation.capture).image
    assert (psnr(fine, truth) > psnr(coarse, truth) + 0.5) == is_aliased
    assert np.array_equal(chosen, fine if is_aliased else coarse)


def test_a_tripod_is_demosaiced_better_than_by_opencv(shoot, merge, psnr):
    simulation = shoot(scene="tripod")
    frames, truth = [frame.read() for frame in simulation.capture.frames], simulation.truth.image()
    first, mean = frames[0], np.rint(np.mean([frame.data for frame in frames], 0)).astype(np.uint16)
    light = (cv2.cvtColor(mean, cv2.COLOR_BayerRGGB2RGB_EA) - first.black[0]) / (first.white - first.black[0])
    assert (
        psnr(merge(simulation.capture).image, truth)
        > psnr(light / first.neutral @ first.srgb_from_balanced.T, truth) + 5
    )


def test_a_dark_colour_keeps_its_hue_beside_a_blown_sky():
    cfa, neutral = (0, 1, 1, 2), np.array([0.4, 1, 0.6])
    light = np.full((3, 48, 48), 5.0)
    light[:, 25:] = np.array([0.1, 0.01, 0.005])[:, None, None]
    light[:, 24] = 0.9
    truth = np.float32(np.minimum(light * neutral[:, None, None], 1))
    sampled = np.float32(np.tile(np.reshape(cfa, (2, 2)), (24, 24)) == np.arange(3)[:, None, None])
    total, density = (filtered(each, np.array([1, 4, 1]) / 6) for each in (truth * sampled, sampled))
    image = demosaiced(total / (density + 1e-7), cfa, neutral, 0.02, 0.0, 1.0)
    assert image[0, 25, 12:-12] == pytest.approx(truth[0, 25, 12:-12], abs=0.02)
    assert image[:, 12:20, 12:-12] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("pattern", "frames", "gain_db"), [("wires", 3, 0), ("page", 2, 2), ("moon", 8, 3)])
def test_a_clean_burst_of_hard_edges_beats_its_reference_alone(shoot, merge, psnr, pattern, frames, gain_db):
    simulation = shoot(pattern=pattern, frames=frames, exposure_ms=1.0, noise=0.003, lens_blur_px=0.3)
    capture, truth = simulation.capture, simulation.truth.image()
    alone = merge(replace(capture, frames=capture.frames[:1])).image
    assert psnr(merge(capture).image, truth) > psnr(alone, truth) + gain_db


def test_print_in_dim_light_is_iterated_and_gains_by_it(shoot, merge, psnr, monkeypatch):
    simulation = shoot(pattern="page", noise=0.06, exposure_ms=1.0, seed=1, lens_blur_px=0.3)
    chosen, truth = merge(simulation.capture).image, simulation.truth.image()
    monkeypatch.setattr(_policy, "_held_out_ratio", lambda *_: 1.0)
    assert psnr(chosen, truth) > psnr(merge(simulation.capture).image, truth) + 1
