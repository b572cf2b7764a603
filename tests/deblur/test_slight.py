"""The blur of a pixel or two that a merge keeps."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage import data

from burst import deblur
from burst.deblur import _slight
from burst.deblur._model import SlightBlur
from burst.sensor import LinearImage
from burst.simulate import simulate


def undone(planes, centroid_px, covariance_px2, **options):
    slight = SlightBlur(np.array(centroid_px), np.array(covariance_px2))
    blur = deblur.BlurEstimate(accepted=False, blur_px=1.0, slight=slight)
    return deblur.undo_slight_blur(LinearImage(radiance=planes, source=None), blur, **options).radiance


@pytest.mark.parametrize("seed", range(4))
def test_a_planted_streak_is_undone_in_its_direction_and_its_place(seed):
    rng = np.random.default_rng(seed)
    sharp = cv2.GaussianBlur(rng.random((100, 90), np.float32), (0, 0), 1.5)
    angle = rng.uniform(0.5, 1) + seed * np.pi / 2
    path_px = rng.uniform(-0.15, 0.15, 2) + np.outer(np.linspace(-0.7, 0.7, 15), [np.cos(angle), np.sin(angle)])
    y, x = np.meshgrid(*(np.fft.fftfreq(side) for side in sharp.shape), indexing="ij")
    response = np.mean([np.exp(-2j * np.pi * (x * dx + y * dy)) for dx, dy in path_px], 0)
    soft = np.fft.ifft2(np.fft.fft2(sharp) * response).real.astype(np.float32)
    result = undone(np.stack([soft] * 3), path_px.mean(0), np.cov(path_px.T, bias=True))[1]
    assert (result - sharp)[4:-4, 4:-4].std() < 0.5 * (soft - sharp)[4:-4, 4:-4].std()


def test_nothing_rings_and_bands_leave_no_trace(monkeypatch):
    planes, moments = np.random.default_rng(0).random((3, 70, 40), np.float32), ([0.1, 0], np.eye(2) * 0.3)
    planes[:, :, :20] = np.arange(20) > 10
    before, result = planes.copy(), undone(planes, *moments)
    assert np.array_equal(planes, before) and np.array_equal(result[..., :19], planes[..., :19])
    monkeypatch.setattr(_slight, "_BAND_ROWS", 100)
    np.testing.assert_allclose(undone(planes, *moments, overwrite=True), result, atol=1e-6)


def test_a_merge_gains_from_the_log_and_is_left_alone_without_one(merge, psnr):
    shot = simulate(data.astronaut(), size=(320, 240), exposure_ms=30.0, noise=0.015)
    auto, off = (merge(shot.capture, deblur=when) for when in ("auto", "off"))
    assert not auto.summary["deblur"]["applied"]
    assert psnr(auto.image, shot.truth.image()) > psnr(off.image, shot.truth.image()) + 0.4
    unlogged = replace(shot.capture, gyro=None, accel=None)
    assert np.array_equal(*(merge(unlogged, deblur=when).image for when in ("auto", "off")))
