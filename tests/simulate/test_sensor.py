"""Colour, noise and faults are what the options and the metadata say."""

import numpy as np
import pytest

from burst._shared.parallel import use_threads
from capture_format import CaptureError

GREY = np.full((8, 8, 3), 255, np.uint8)


def signal(shot, frame=0):
    pixels = shot.capture.frames[frame].read()
    return (pixels.data - pixels.black[0]) / (pixels.white - pixels.black[0])


@pytest.mark.parametrize("cfa", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_the_metadata_gives_the_photo_its_colour_back(shoot, cfa):
    shot = shoot(np.full((8, 8, 3), [188, 137, 99], np.uint8), cfa=cfa, brightness=0.5)
    pixels, sites = shot.capture.frames[0].read(), signal(shot)[:2, :2].ravel()
    camera = np.array([sites[cfa.index(letter)] for letter in "RGB"])
    expected = 0.5 * np.array([0.5029, 0.2502, 0.1248])
    np.testing.assert_allclose(pixels.srgb_from_balanced @ (camera / pixels.neutral), expected, atol=2e-4)
    np.testing.assert_allclose(shot.truth.image()[40, 40], expected, atol=2e-4)


@pytest.mark.parametrize("brightness", [0.02, 0.18, 0.6])
def test_noise_follows_the_stated_profile(shoot, brightness):
    shot = shoot(GREY, noise=0.03, brightness=brightness)
    green, (shot_noise, read_noise) = signal(shot)[::2, 1::2], shot.capture.frames[0].read().noise_profile[1]
    assert 0.18 * shot_noise + read_noise == pytest.approx(0.03**2)
    assert green.var() == pytest.approx(shot_noise * brightness + read_noise, rel=0.08)
    assert green.mean() == pytest.approx(brightness, abs=0.003)


def test_counted_photons_are_skewed_and_keep_the_stated_profile(shoot):
    shot = shoot(GREY, noise=0.06, brightness=0.04, counts_photons=True, read_noise_electrons=0.2)
    green, (electron, read) = signal(shot)[::2, 1::2], shot.truth.noise_profile
    assert read == pytest.approx((0.2 * electron) ** 2)
    assert green.var() == pytest.approx(electron * 0.04 + read, rel=0.1)
    assert np.mean((green - green.mean()) ** 3) == pytest.approx(electron**2 * 0.04, rel=0.3)


def test_without_crosstalk_the_camera_sees_srgb(shoot):
    np.testing.assert_allclose(shoot(GREY, crosstalk=0.0).capture.frames[0].read().srgb_from_balanced, np.eye(3))


def test_shading_darkens_the_corners(shoot):
    light = signal(shoot(GREY, shading=0.4, cfa="GRBG"))
    assert light[0, 0] / light[48, 64] == pytest.approx(0.6, abs=0.002)


def test_faulty_pixels_stay_put_and_row_noise_does_not(shoot):
    shot = shoot(GREY, brightness=0.2, neutral=(1, 1, 1), hot_pixels=0.002, dead_pixels=0.001, row_noise=0.01)
    first, second = signal(shot, 0), signal(shot, 1)
    for light in (first, second):
        assert set(map(tuple, np.argwhere(light > 0.4)[:, ::-1])) == set(map(tuple, shot.truth.hot_pixels))
        assert set(map(tuple, np.argwhere(light < 0.1)[:, ::-1])) == set(map(tuple, shot.truth.dead_pixels))
    assert (len(shot.truth.hot_pixels), len(shot.truth.dead_pixels)) == (25, 12)
    assert np.median(first - second, axis=1).std() == pytest.approx(0.01 * np.sqrt(2), rel=0.2)


def test_brackets_scale_the_signal_and_clip(shoot):
    shot = shoot(GREY, brightness=0.6, brackets_ev=(0, -2, 1))
    np.testing.assert_allclose([signal(shot, frame)[0, 1] for frame in range(3)], [0.6, 0.15, 1], atol=1e-4)
    assert [frame.exposure_ns for frame in shot.capture.frames] == [10_000_000, 2_500_000, 20_000_000]
    assert shot.truth.image(2).mean() == pytest.approx(1.2, abs=1e-4)


def test_lights_clip(shoot):
    assert signal(shoot()).max() < 1 == signal(shoot(lights=3)).max()


def test_a_jpeg_frame_shows_the_truth(shoot):
    shot = shoot(format="jpeg", lens_blur_px=1)
    codes = shot.capture.frames[1].read().data / 255
    assert np.abs(((codes + 0.055) / 1.055) ** 2.4 - shot.truth.image(1)).mean() < 0.008


def test_the_seed_alone_decides(shoot):
    with use_threads(1):
        first = signal(shoot(noise=0.02, size=(64, 300)))
    with use_threads(3):
        np.testing.assert_array_equal(signal(shoot(noise=0.02, size=(64, 300))), first)
    assert (signal(shoot(noise=0.02, size=(64, 300), seed=1)) != first).mean() > 0.9


@pytest.mark.parametrize(
    "option",
    [{"size": (65, 64)}, {"noise": float("nan")}, {"cfa": "RGB"}, {"period_ms": 5}, {"scene": "x"}, {"k1": -90}],
)
def test_a_bad_option_is_named(shoot, option):
    with pytest.raises(CaptureError, match=f"^{next(iter(option))}: "):
        shoot(**option)
