"""Ordinary scenes and real sensors' faults, against one frame and against easy controls."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage import data

import burst
from benchmarks import soak
from burst import finish, motion, restore, sensor
from burst.noise._flicker import flicker_gains
from burst.simulate import simulate


@pytest.mark.parametrize("seed", [138, 314, *range(1000, 1012)])  # the first two have a fence
def test_a_random_burst_is_finite_and_no_worse_than_its_reference(seed):
    trial = soak.trial(seed)
    assert trial.is_finite and trial.lead_db >= -soak.MARGIN_DB, trial


@pytest.mark.parametrize("pattern", ["blown-sky", "moon", "city-lights", "page", "blinds"])
def test_a_hard_scene_beats_our_own_result_from_one_frame(shoot, merge, psnr, pattern):
    simulation = shoot(pattern=pattern, noise=0.03)
    capture, truth = simulation.capture, simulation.truth.image()
    assert psnr(merge(capture).image, truth) > psnr(merge(replace(capture, frames=capture.frames[:1])).image, truth)


@pytest.mark.parametrize("fault", [{"flicker": 0.25}, {"row_noise": 0.004}, {"black_level": 0}, {"k1": 1.5}], ids=str)
def test_a_fault_costs_little(shoot, merge, psnr, fault):
    easy, hard = (shoot(noise=0.03, **options) for options in ({}, fault))
    assert psnr(merge(hard.capture).image, hard.truth.image()) > psnr(merge(easy.capture).image, easy.truth.image()) - 2


def test_a_repeated_frame_counts_once(shoot, merge):
    capture = shoot(noise=0.04, frames=4).capture
    once, twice = merge(capture), merge(replace(capture, frames=capture.frames + capture.frames, gyro=None))
    assert twice.summary["frames_merged"] == pytest.approx(once.summary["frames_merged"], abs=0.1)
    assert twice.summary["estimated_psnr_db"] == pytest.approx(once.summary["estimated_psnr_db"], abs=0.5)
    assert any("gained little" in each for each in twice.summary["warnings"])


def test_a_phones_frames_are_merged_and_beat_their_mean(shoot, psnr):
    simulation = shoot(scene="phone", noise=0.05, shake_rad_s=0.0)
    result, truth = burst.process(simulation.capture, reference=0), simulation.truth.rendering()
    mean = np.mean([frame.read().data for frame in simulation.capture.frames], 0) / 255
    assert result.summary["frames_merged"] > 7
    assert np.mean((finish.render(result.merged, finish.Look()) - truth) ** 2) < 0.85 * np.mean((mean - truth) ** 2)


def test_a_value_that_is_not_finite_is_our_fault_and_no_photo(shoot, monkeypatch):
    denoise = restore.denoise

    def broken(*arguments, **options):
        denoised = denoise(*arguments, **options)
        denoised.image.radiance[1, 5, 5] = np.nan
        return denoised

    monkeypatch.setattr(restore, "denoise", broken)
    with pytest.raises(FloatingPointError):
        burst.process(shoot(size=(96, 64), frames=2).capture)


def test_a_faint_moon_gains_from_the_burst_in_its_black_sky_too(shoot, merge, psnr):
    simulation = shoot(pattern="moon", noise=0.05, seed=6)
    capture, truth = simulation.capture, simulation.truth.image()
    alone = merge(replace(capture, frames=capture.frames[:1])).image
    assert psnr(merge(capture).image, truth) > psnr(alone, truth) + 6


@pytest.mark.parametrize("period_px", [3.9, 4.1, 7.8, 8.15])
def test_level_stripes_that_beat_with_the_thumbnails_are_not_taken_for_flicker(period_px):
    y_px = np.arange(1152)[:, None, None] / 3 * 1.1
    behind = cv2.resize(data.astronaut(), (1536, 1152)) / 255
    photo = 0.45 * behind + 0.5 * (y_px / period_px % 1 < 0.5)
    simulation = simulate(photo, size=(512, 384), noise=0.005, exposure_ms=2.0, readout_ms=0.0, shake_rad_s=0.02)
    assert flicker_gains(motion.register(sensor.decode(simulation.capture))) is None
