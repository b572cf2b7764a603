from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image, ImageOps
from scipy.ndimage import map_coordinates

from burst._shared.parallel import use_threads
from burst.finish import Look, render
from capture_format import CaptureError

LINEAR, PLAIN = Look(linear=True), Look(auto_exposure=False, tone_map=False, sharpen=False)
UNSHARPENED = Look(sharpen=False)


def srgb(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)


@pytest.mark.parametrize("scale", [1, 2])
def test_linear_undoes_shading_balance_and_matrix_and_nothing_else(expose, scale):
    rng = np.random.default_rng(0)
    light, shading = rng.uniform(-0.05, 0.85, (150, 90, 3)), rng.uniform(1, 2, (3, 4, 6)).astype(np.float32)
    photo = expose(light, shading=shading, scale=scale, crop=(2, 2, 20, 20), orientation=6)
    y, x = (np.indices((150, 90)) + 0.5) / scale - 0.5
    nodes = [y / (150 / scale - 1) * 3, x / (90 / scale - 1) * 5]
    photo.radiance[...] /= [map_coordinates(plane, nodes, order=1, mode="nearest") for plane in shading]
    look = Look(linear=True, exposure_ev=2)
    np.testing.assert_allclose(render(photo, look, dtype=np.float32), light, atol=2e-6)
    assert np.abs(render(photo, look, dtype=np.uint16) - 65535 * light.clip(0, 1)).max() < 0.6


@pytest.mark.parametrize("look", [LINEAR, Look(), Look(exposure_ev=-3, sharpen=False)])
@pytest.mark.parametrize("clip_level", [1, 4])
def test_white_light_stays_neutral_however_many_colours_clip(expose, look, clip_level):
    photo = expose(np.tile(np.geomspace(0.2, 30, 400), (8, 1)), clip_level=clip_level)
    assert np.ptp(render(photo, look, dtype=np.float32), axis=2).max() < 1e-3


def test_a_clipped_sky_stays_blue_and_a_clipped_lamp_is_not_pink(expose):
    light = np.array([[[0.5, 1.1, 1.7], [4, 1.8, 0.6]]])
    sky, lamp = render(expose(light), LINEAR, dtype=np.float32)[0]
    np.testing.assert_allclose(sky, light[0, 0], atol=0.25)
    assert lamp[0] > lamp[1] > lamp[2]


def test_the_rim_of_a_clipped_lamp_is_not_pink(expose):
    light = np.full((80, 80), 0.05)
    light[55:70, 30:50] = 10
    photo = expose(light)
    for plane in photo.radiance:
        plane[...] = cv2.GaussianBlur(plane, (3, 3), 0.7)
    assert np.ptp(render(photo, Look(), dtype=np.float32), axis=2).max() < 0.01
    assert np.ptp(render(photo, LINEAR, dtype=np.float32), axis=2).max() > 0.3


def test_with_everything_off_light_is_only_encoded(expose, light):
    np.testing.assert_allclose(render(expose(light), PLAIN, dtype=np.float32), srgb(light), atol=5e-5)
    darker = render(expose(light), replace(PLAIN, exposure_ev=-1), dtype=np.float32)
    np.testing.assert_allclose(darker, srgb(light / 2), atol=5e-5)


def test_a_rendered_burst_keeps_its_look(expose):
    codes = np.random.default_rng(0).integers(0, 256, (70, 50, 3))
    light = np.where(codes <= 10, codes / 255 / 12.92, ((codes / 255 + 0.055) / 1.055) ** 2.4)
    photo = expose(light, transfer="srgb", neutral=(1, 1, 1), srgb_from_balanced=np.eye(3))
    np.testing.assert_array_equal(render(photo, Look(), dtype=np.uint8), codes)


def test_night_comes_out_visible_but_darker_than_day(expose, light):
    day, night = (render(expose(light * share), Look(), dtype=np.uint8).mean() for share in (1, 0.03))
    assert 95 < day < 135
    assert 70 < night < day - 10
    assert render(expose(light * 0.03), Look(auto_exposure=False), dtype=np.uint8).mean() < 30


def test_each_stop_of_exposure_shows(expose, light):
    means = [render(expose(light), Look(exposure_ev=ev), dtype=np.uint8).mean() for ev in (-2, -1, 0, 1)]
    assert np.diff(means).min() > 15


def test_tone_mapping_recovers_both_ends_without_a_halo(expose):
    light = np.full((200, 400), 0.01)
    light[:, 200:] = 2.0
    light[:20] *= 1.3
    photo = expose(light, clip_level=8)
    mapped, plain = (render(photo, replace(UNSHARPENED, tone_map=on), dtype=np.float32)[..., 1] for on in (True, False))
    assert max(np.ptp(mapped[100, :200]), np.ptp(mapped[100, 200:])) < 0.5 / 255
    assert plain[0, 300] == pytest.approx(plain[100, 300])
    assert mapped[0, 300] > mapped[100, 300] + 0.01
    assert mapped[100, 100] > plain[100, 100]


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_gradient_stays_smooth_and_rising(expose, seed):
    ends = np.random.default_rng(seed).uniform([-12, -4], [-5, 3])
    row = render(expose(np.tile(np.exp2(np.linspace(*ends, 600)), (40, 1)), clip_level=16), UNSHARPENED)
    steps = np.diff(row[20, :, 1])
    assert steps.min() > -1e-5
    assert steps.max() < 0.01


def test_sharpening_steepens_edges_and_spares_noise(expose):
    rng = np.random.default_rng(0)
    codes = cv2.GaussianBlur(np.tile(np.repeat([0.3, 0.6], 60), (200, 1)), (0, 0), 0.8) + rng.normal(
        0, 0.01, (200, 120)
    )
    light = ((codes + 0.055) / 1.055) ** 2.4

    def gains(noise_sigma):
        sharp = render(expose(light, noise_sigma=noise_sigma), replace(PLAIN, sharpen=True), dtype=np.float32)[..., 1]
        return np.diff(sharp.mean(0)).max() / np.diff(codes.mean(0)).max(), sharp[:, :50].std() / codes[:, :50].std()

    edge, noise = gains(0.01)
    assert edge > 1.1
    assert noise < 1.25 < 1.5 < gains(0.0)[1]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_crop_and_orientation(expose, light, orientation):
    stored = Image.fromarray(render(expose(light), PLAIN, dtype=np.uint8)[10:170, 6:246])
    stored.getexif()[274] = orientation
    photo = expose(light, crop=(3, 5, 120, 80), scale=2, orientation=orientation)
    np.testing.assert_array_equal(render(photo, PLAIN, dtype=np.uint8), ImageOps.exif_transpose(stored))


def test_gravity_turns_only_a_photo_that_states_no_orientation(expose, light):
    stored, exif = render(expose(light), PLAIN, dtype=np.uint8), Image.Exif()
    exif[274] = 1
    np.testing.assert_array_equal(
        render(expose(light, gravity_cam=[9, 1, 2]), PLAIN, dtype=np.uint8), np.rot90(stored, -1)
    )
    for photo in (expose(light, gravity_cam=[9, 1, 2], exif=exif.tobytes()), expose(light, gravity_cam=[3, 0, 9])):
        np.testing.assert_array_equal(render(photo, PLAIN, dtype=np.uint8), stored)


def test_bands_and_threads_leave_no_trace(expose, light, monkeypatch):
    photo = expose(light * 3)
    with use_threads(3):
        banded = render(photo, Look(), dtype=np.float32)
    monkeypatch.setattr("burst.finish._render.BAND_ROWS", 1000)
    np.testing.assert_allclose(render(photo, Look(), dtype=np.float32), banded, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (2, 700), (65, 3)])
@pytest.mark.parametrize(("level", "code"), [(-0.1, 0), (0, 0), (50, 255)])
def test_black_stays_black_and_white_white_at_any_size(expose, shape, level, code):
    assert (render(expose(np.full(shape, float(level)), noise_sigma=None), Look(), dtype=np.uint8) == code).all()


def test_a_stray_nan_stays_local(expose, light):
    photo = expose(light)
    clean = render(photo, Look(), dtype=np.uint8)
    photo.radiance[:, 0, :2] = np.nan, np.inf
    assert np.abs(render(photo, Look(), dtype=np.uint8)[5:].astype(int) - clean[5:]).max() <= 1


def test_an_absurd_exposure_is_refused():
    with pytest.raises(CaptureError, match="exposure"):
        Look(exposure_ev=float("nan"))
