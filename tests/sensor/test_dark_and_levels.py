from dataclasses import replace

import numpy as np
import pytest

import burst
import capture_format
from burst.sensor import subtract_dark, with_levels
from capture_format import CaptureError

SHAPE, BLACK, WHITE, SIGMA = (128, 160), 256, 4095, 8
SCENE = np.broadcast_to(np.linspace(100, 900, SHAPE[1]), SHAPE)


def raw(light, count, seed=0, **levels):
    codes = BLACK + light + np.random.default_rng(seed).normal(0, SIGMA, (count, *SHAPE))
    levels = {"black_level": BLACK, "white_level": WHITE} | levels
    return capture_format.from_arrays(codes.round().clip(0, WHITE).astype(np.uint16), cfa="RGGB", **levels)


def error(capture):
    return np.mean([frame.read().data for frame in capture.frames], 0) - BLACK - SCENE


def test_glow_pattern_and_hot_samples_are_subtracted():
    y, x = np.indices(SHAPE)
    faults = 150 * np.exp(-(x**2 + y**2) / 80**2) + np.random.default_rng(5).exponential(20, SHAPE)
    faults[40, 41], faults[70, 90] = 900, 9000
    left = error(subtract_dark(raw(SCENE + faults, 8), raw(faults, 8, seed=1)))
    assert abs(left.mean()) < 0.5
    assert left.std() < 0.55 * SIGMA
    assert abs(left).max() < 5 * SIGMA


def test_one_dark_frame_of_a_clean_sensor_adds_no_noise():
    capture = raw(SCENE, 8)
    assert error(subtract_dark(capture, raw(0, 1, seed=1))).std() < 1.05 * error(capture).std()


def test_a_clipped_highlight_stays_white():
    capture = subtract_dark(raw(np.full(SHAPE, 9000), 1), raw(100, 2))
    assert (capture.frames[0].read().data == WHITE).all()


def test_rendered_frames_lose_their_glow_in_linear_light():
    def shot(light):
        return capture_format.from_arrays(np.full((2, 32, 32, 3), 1.055 * light ** (1 / 2.4) - 0.055))

    result = burst.process(shot(0.12), dark=shot(0.02), linear=True, denoise="none")
    assert result.image.mean() == pytest.approx(0.1, abs=0.001)


def test_dark_frames_of_another_exposure_get_a_warning():
    def timed(capture, ms):
        return replace(capture, frames=tuple(replace(frame, exposure_ns=ms * 10**6) for frame in capture.frames))

    assert "exposure time is 4 times" in subtract_dark(timed(raw(SCENE, 1), 10), timed(raw(0, 1), 40)).warnings[-1]


@pytest.mark.parametrize(
    ("dark", "cause"),
    [
        (lambda: raw(2000, 1), "too bright"),
        (lambda: capture_format.from_arrays(np.zeros((1, *SHAPE, 3), np.uint8)), "not of the burst's kind"),
        (lambda: capture_format.from_arrays(np.zeros((1, 32, 32, 3), np.uint8)), "32×32"),
    ],
)
def test_frames_that_cannot_be_the_dark_ones_are_refused(dark, cause):
    with pytest.raises(CaptureError, match=cause):
        subtract_dark(raw(SCENE, 1), dark())


def test_given_levels_overrule_wrong_ones():
    options = {"linear": True, "denoise": "none"}
    wrong, truth = raw(SCENE, 1, black_level=0, white_level=16383), burst.process(raw(SCENE, 1), **options)
    mended = burst.process(wrong, black_level=BLACK, white_level=WHITE, **options)
    np.testing.assert_array_equal(mended.image, truth.image)


def test_impossible_levels_are_refused():
    with pytest.raises(CaptureError, match="black level: cannot be -1"):
        with_levels(raw(SCENE, 1), black_level=-1)
    with pytest.raises(CaptureError, match="below the white level"):
        burst.process(raw(SCENE, 2), white_level=100)
    with pytest.raises(CaptureError, match="not a raw frame"):
        burst.process(capture_format.from_arrays(np.zeros((2, 32, 32, 3), np.uint8)), black_level=3)
