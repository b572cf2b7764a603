"""Noise, defects and row offsets, planted and found again."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from burst.motion import register
from burst.noise import correct_defects, estimate_noise
from burst.noise._banding import fixed_offsets
from burst.noise._row_offsets import row_offsets
from burst.sensor import decode
from burst.simulate import simulate


def test_noise_is_measured_and_not_read_from_the_file(shoot, merge):
    simulation = shoot(noise=0.04, size=(480, 360))
    frames = [
        replace(f, read=lambda f=f: replace(f.read(), noise_profile=((1.0, 1.0),) * 3))
        for f in simulation.capture.frames
    ]
    noise = merge(replace(simulation.capture, frames=tuple(frames)), denoise="none")._record.noise
    shot, read = simulation.truth.noise_profile
    assert noise.variance(0.2) == pytest.approx(shot * 0.2 + read, rel=0.08)


def test_blacks_are_neither_lifted_nor_tinted(shoot, merge):
    simulation = shoot(noise=0.06)
    truth = simulation.truth.image()
    black = cv2.erode((truth.max(-1) < 0.004).astype(np.uint8), np.ones((7, 7))) > 0
    assert black.sum() > 2000
    assert abs((merge(simulation.capture).image - truth)[black].mean(0)).max() < 0.002


def test_hot_and_dead_pixels_are_removed(shoot, merge):
    options = {"scene": "tripod", "noise": 0.01}
    faulty = shoot("chelsea", hot_pixels=1e-3, dead_pixels=1e-3, **options)
    errors = abs(merge(faulty.capture).image - merge(shoot("chelsea", **options).capture).image).max(-1)
    x, y = np.concatenate([faulty.truth.hot_pixels, faulty.truth.dead_pixels]).T
    assert np.quantile(errors[y, x], 0.8) < 0.05


def test_defects_amid_texture_are_mended_and_stars_are_not(shoot, merge):
    faulty = shoot("gravel", hot_pixels=1e-3, dead_pixels=1e-3, scene="day")
    errors = abs(merge(faulty.capture, preset="fast").image - faulty.truth.image()).max(-1)
    x, y = np.concatenate([faulty.truth.hot_pixels, faulty.truth.dead_pixels]).T
    inner = (x > 8) & (x < 312) & (y > 8) & (y < 232)
    assert np.quantile(errors[y[inner], x[inner]], 0.98) < 0.05 and errors[y[inner], x[inner]].max() < 0.08

    sky = np.full((480, 640, 3), 30, np.uint8)
    sky[10::23, 10::29] = 255
    sharpest, stars = (simulate(sky, size=(320, 240), exposure_ms=2.0, noise=0.005, lens_blur_px=px) for px in (0, 0.6))
    aligned = register(decode(sharpest.capture, reference=0))
    assert aligned.sync.reason is None and aligned.sigma_px.max() < 0.5  # only the gyro can place a lattice
    mended = correct_defects(aligned, estimate_noise(aligned)).reference_frame.frame.correction
    assert len(mended.yx) < 5  # of 400 stars
    truth, image = stars.truth.image()[16:-16, 16:-16], merge(stars.capture, denoise="none").image[16:-16, 16:-16]
    near = cv2.dilate(np.uint8(truth[..., 1] > 3 * np.median(truth)), np.ones((3, 3), np.uint8)) > 0
    assert (image[near] - np.median(truth)).sum() == pytest.approx((truth[near] - np.median(truth)).sum(), rel=0.1)


def test_row_noise_is_found_and_none_is_invented(shoot):
    pixels = shoot("rocket", size=(640, 420), brightness=0.1, noise=0.03).capture.frames[0].read()
    planted = np.random.default_rng(0).normal(0, 0.002, 420)
    banded = replace(
        pixels, data=np.rint(pixels.data + planted[:, None] * (pixels.white - pixels.black[0])).astype(np.uint16)
    )
    assert row_offsets(pixels, 0.01) is None
    assert np.std(planted - row_offsets(banded, 0.01)) < 0.7 * planted.std()


@pytest.mark.parametrize("seed", [7, 9, 11])
def test_parallax_does_not_pass_for_broad_bands(shoot, seed):
    options = {"fence_distance_m": 0.4, "noise": 0.014, "shake_rad_s": 0.1, "brightness": 1.0}
    aligned = register(decode(shoot(seed=seed, column_banding=0.006, **options).capture, reference=0))
    assert fixed_offsets(aligned, estimate_noise(aligned), 1).std() == pytest.approx(0.006, rel=0.18)


@pytest.mark.parametrize(("option", "axis"), [("row_banding", 0), ("column_banding", 1)])
def test_fixed_banding_is_found(shoot, option, axis):
    options = {"noise": 0.04, "shake_rad_s": 0.1, "seed": 4}
    plain, banded = (shoot(**options, **{option: sigma}).capture for sigma in (0, 0.008))
    before, after = plain.frames[0].read(), banded.frames[0].read()
    planted = (after.data.astype(float) - before.data).mean(1 - axis) / (before.white - before.black[0])
    aligned = register(decode(banded, reference=0))
    assert np.std(fixed_offsets(aligned, estimate_noise(aligned), axis) - planted) < 0.19 * planted.std()


@pytest.mark.parametrize("scene", [{"pattern": "page"}, {"fence_distance_m": 0.4, "shake_rad_s": 0.1}], ids=str)
def test_the_noise_in_shadows_is_right_where_no_patch_is_dark_and_calm(shoot, scene):
    simulation = shoot(noise=0.006, **scene)
    shot, read = simulation.truth.noise_profile
    noise = estimate_noise(register(decode(simulation.capture, reference=0)))
    assert 0.6 < noise.variance(0.005) / (shot * 0.005 + read) < 2


@pytest.mark.parametrize("seed", range(6))
def test_the_noise_of_a_small_striped_frame_is_not_left_to_chance(shoot, seed):
    simulation = shoot("rocket", pattern="blinds", brightness=1.78, noise=0.027, size=(256, 192), seed=seed)
    shot, read = simulation.truth.noise_profile
    noise = estimate_noise(register(decode(simulation.capture, reference=0)))
    assert 0.5 < noise.variance(0.6) / (shot * 0.6 + read) < 2


@pytest.mark.parametrize(("depth", "seed"), [(0.3, 0), (0.37, 2)])
def test_flicker_does_not_pull_the_registration(shoot, depth, seed):
    simulation = shoot("rocket", flicker=depth, seed=seed, exposure_ms=1.0, noise=0.01)
    aligned = register(decode(replace(simulation.capture, gyro=None, accel=None), reference=0))
    corrected, points = (
        correct_defects(aligned, estimate_noise(aligned)),
        np.moveaxis(np.mgrid[8:320:16, 8:240:16], 0, -1),
    )
    flows = np.array([corrected.flow(index)[points[..., 1], points[..., 0]] for index in range(8)])
    assert np.sqrt(np.mean((points + flows - simulation.truth.track(points, 0)) ** 2)) < 0.2


def test_fixed_banding_does_not_hold_the_registration_still(shoot):
    simulation = shoot("rocket", row_banding=0.012, noise=0.04, brightness=0.3, exposure_ms=1.0, shake_rad_s=0.03)
    aligned = register(decode(replace(simulation.capture, gyro=None, accel=None), reference=0))
    points = np.moveaxis(np.mgrid[8:320:16, 8:240:16], 0, -1)

    def error_px(burst):
        flows = np.array([burst.flow(index)[points[..., 1], points[..., 0]] for index in range(8)])
        return np.sqrt(np.mean((points + flows - simulation.truth.track(points, 0))[..., 1] ** 2))

    assert error_px(correct_defects(aligned, estimate_noise(aligned))) < 0.3 < error_px(aligned)
