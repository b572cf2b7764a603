"""The drawn scenes, and the faults of real sensors and cameras: each is there in the amount that was asked for."""

import numpy as np
import pytest

import capture_format
from burst._shared.srgb import encode
from burst.simulate._patterns import PATTERNS

STILL = {"shake_rad_s": 0}


def codes(simulation, index=0):
    return simulation.capture.frames[index].read().data.astype(float)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_pattern_changes_the_scene_and_follows_the_seed(shoot, pattern):
    first, again, other = (shoot(pattern=pattern, seed=seed, frames=1).truth.image() for seed in (1, 1, 2))
    assert np.array_equal(first, again) and first.min() >= 0 and np.ptp(first) > 0.1
    assert abs(first - other).max() > 0.05 and abs(first - shoot(seed=1, frames=1).truth.image()).mean() > 0.01


@pytest.mark.parametrize(("option", "axis"), [("row_banding", 1), ("column_banding", 0)])
def test_banding_is_the_same_in_every_frame(shoot, option, axis):
    plain, banded = shoot(**STILL), shoot(**STILL, **{option: 0.01})
    first, second = ((codes(banded, index) - codes(plain, index)) / 61439 for index in (0, 1))
    assert abs(first - second).max() < 1e-4 and first.std(axis).max() < 1e-4
    assert first.std() == pytest.approx(0.01, rel=0.25)


def test_levels(shoot):
    pixels = shoot(black_level=0, saturation=0.8, brightness=4, noise=0.02).capture.frames[0].read()
    assert (pixels.black[0], pixels.white, pixels.data.max()) == (0, 65535, round(0.8 * 65535))


def test_flicker_bands_the_frames_and_not_the_truth(shoot):
    steady, flickering = (shoot(**STILL, exposure_ms=0.5, black_level=0, flicker=depth) for depth in (0, 0.3))
    gains = codes(flickering).sum(1) / codes(steady).sum(1)
    assert (gains.min(), gains.max()) == pytest.approx((0.7, 1.3), abs=0.01)
    assert np.array_equal(steady.truth.image(), flickering.truth.image())


def test_defocus_repeats_and_ripples_touch_only_their_frames_and_places(shoot):
    plain, changed = shoot(**STILL), shoot(**STILL, defocus_px=(0, 2), repeats=(2,))
    assert np.array_equal(codes(changed), codes(plain)) and np.array_equal(codes(changed, 2), codes(changed, 1))
    assert np.diff(codes(changed, 1)[::2, ::2]).std() < 0.7 * np.diff(codes(plain, 1)[::2, ::2]).std()
    water = shoot(**STILL, ripples=0.3).truth
    ratio = np.log(water.image(0) / water.image(1))
    assert abs(ratio[:48]).max() < 1e-3 and ratio[48:].std() == pytest.approx(0.3 * 2**0.5, rel=0.2)


@pytest.mark.parametrize("format", ["jpeg", "h264"])
def test_a_phone_leaves_correlated_noise_and_its_frames_are_saved_as_they_are(shoot, tmp_path, format):
    simulation = shoot(scene="phone", format=format, noise=0.03, **STILL)
    truth = simulation.truth.rendering()
    noise = (codes(simulation) / 255 - truth).mean(-1)
    assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] > 0.3
    assert truth.std() > 1.05 * encode(simulation.truth.image().clip(0, 1)).std()  # the S-curve
    saved = capture_format.load(simulation.save(tmp_path / "capture", arrays=False))
    assert np.array_equal(saved.frames[1].read().data, codes(simulation, 1))
