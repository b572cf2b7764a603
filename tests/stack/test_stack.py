"""Each stack gives back what was planted in frames that a shaking hand took."""

import cv2
import numpy as np
import pytest
from skimage import data

import burst
import capture_format
from burst._shared import srgb
from capture_format import CaptureError

SQUARE = srgb.decode(cv2.GaussianBlur(data.coffee(), (0, 0), 1.0)[80:272, 170:426] / 255) * 0.5
SHAKE_PX = np.array([[0, 0], [2.4, -1.3], [-1.7, 2.2], [3.1, 1.6], [-2.8, -0.6], [0.9, -3.2], [-0.5, 2.7]])
INSIDE = np.s_[8:-8, 8:-8]
KINDS = pytest.mark.parametrize("raw", [True, False], ids=["raw", "rendered"])


def shot(scenes, *, raw=False, shake_px=SHAKE_PX, sigma=0.003):
    """A capture of linear RGB scenes, each seen from its own place."""
    rng, frames = np.random.default_rng(0), []
    for scene, (dx, dy) in zip(scenes, shake_px, strict=True):
        move = np.array([[1, 0, dx], [0, 1, dy]], float)
        seen = cv2.warpAffine(scene, move, scene.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        frames.append(seen + rng.normal(0, sigma, seen.shape))
    if not raw:
        return capture_format.from_arrays(srgb.encode(np.clip(frames, 0, 1)))
    y, x = np.indices(scenes[0].shape[:2])
    codes = (256 + 3839 * np.array(frames)[:, y, x, y % 2 + x % 2]).round().clip(0, 4095).astype(np.uint16)
    return capture_format.from_arrays(codes, cfa="RGGB", black_level=256, white_level=4095)


def stacked(capture, mode, **options):
    return burst.process(capture, stack=mode, reference=0, linear=True, **options)


def painted(scene, part, light):
    scene = scene.copy()
    scene[part] = light
    return scene


@KINDS
def test_a_walker_vanishes_from_the_median_and_the_reference_too(raw):
    scenes = [painted(SQUARE, np.s_[70:150, 20 + 30 * i : 44 + 30 * i], 0.7) for i in range(7)]
    result = stacked(shot(scenes, raw=raw), "median")
    assert abs(cv2.blur(result.image - SQUARE, (7, 7)))[INSIDE].max() < 0.03  # a mean would leave 0.09
    assert [frame["used"] for frame in result.summary["frames"]] == [True] * 7
    np.testing.assert_allclose(result.flow(3)[96, 128], SHAKE_PX[3], atol=0.15)


@KINDS
def test_a_trail_is_whole_and_the_night_stays_dark(raw):
    night = SQUARE / 5 + 0.02
    scenes = [painted(night, np.s_[60:68, 20 + 30 * i : 54 + 30 * i], 0.8) for i in range(7)]
    image = stacked(shot(scenes, raw=raw, sigma=0.006), "lighten").image
    assert image[63:65, 24:230].min() > 0.7
    assert (image - night)[90:-8, 8:-8].mean() == pytest.approx(0, abs=0.001)  # a plain maximum adds 0.007


@KINDS
def test_water_turns_silky_between_sharp_banks(raw):
    rng, water = np.random.default_rng(1), np.s_[50:150]
    waves = [0.2 + cv2.GaussianBlur(rng.normal(0, 0.4, (100, 256)), (0, 0), 2)[..., None] for _ in range(7)]
    scenes = [painted(SQUARE, water, each) for each in waves]
    error = stacked(shot(scenes, raw=raw), "mean").image - np.mean(scenes, 0)
    assert error[56:144, 8:-8].std() < 0.1 * np.std(waves)
    assert error[8:44, 8:-8].std() < 0.004


def test_aligning_follows_the_platform_though_a_train_fills_most_of_the_view():
    train = np.repeat(data.gravel()[..., None] / 500, 3, 2)
    scenes = [painted(SQUARE, np.s_[:130], train[:130, 9 * i : 256 + 9 * i]) for i in range(7)]
    result = stacked(shot(scenes), "mean")
    np.testing.assert_allclose([result.flow(i)[160, 128] for i in range(7)], SHAKE_PX, atol=0.25)


def test_on_a_tripod_stars_draw_trails_though_nothing_else_shows():
    stars = np.zeros((192, 300, 3))
    stars[tuple(np.random.default_rng(2).integers(10, (182, 290), (60, 2)).T)] = 6
    stars = cv2.GaussianBlur(stars, (0, 0), 1.3) + 0.01
    scenes = [stars[:, 2 * i : 256 + 2 * i] for i in range(7)]
    image = stacked(shot(scenes, shake_px=np.zeros((7, 2))), "lighten", tripod=True).image
    assert abs(image - np.max(scenes, 0)).max() < 0.06


def test_odd_sizes_and_edges_that_only_the_reference_covers():
    scene = SQUARE[:101, :131]
    result = stacked(shot([scene] * 7, raw=True), "median")
    assert abs(result.image - scene).mean() < 0.004
    assert abs(result.image - scene)[[0, -1]].mean() < 0.01


@pytest.mark.parametrize("options", [{"stack": "max"}, {"tripod": True}, {"stack": "mean", "deblur": "on"}])
def test_options_that_make_no_sense_are_refused(options):
    with pytest.raises(CaptureError, match=list(options)[-1]):
        burst.process("nowhere", **options)
