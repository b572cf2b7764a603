from dataclasses import replace

import numpy as np
import pytest

import burst
from burst.report import reference_image
from burst.report._reference import _demosaiced


def psnr_db(a, b):
    return -10 * np.log10(np.mean((a - b)[4:-4, 4:-4] ** 2))


@pytest.mark.parametrize("cfa", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_clean_frame_gives_back_the_scene(shoot, cfa):
    shot = shoot(cfa=cfa, noise=0.0, frames=1, motion_blur=False, lens_blur_px=0.8, shading=0.4)
    assert psnr_db(reference_image(burst.process(shot.capture, linear=True)), shot.truth.image()) > 38


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"scene": "night"}, {"exposure_ev": 0.5}),
        ({"format": "jpeg", "orientation": 8, "noise": 0.04}, {}),
        ({"orientation": 6, "size": (128, 96), "noise": 0.04}, {"scale": 2}),
        ({"scene": "bracket", "brackets_ev": (0.0, 0.0, -2.0, -2.0)}, {"reference": 2}),
        ({}, {"linear": True}),
    ],
)
def test_frame_matches_the_result_but_for_noise(shoot, settings, options):
    result = burst.process(shoot(**settings).capture, deblur="off", **options)
    before, after = reference_image(result), result.image
    assert (before.shape, before.dtype) == (after.shape, after.dtype)
    assert np.median(before - after, (0, 1)) == pytest.approx(0, abs=0.015)
    blocks = [image.reshape(-1, 16, image.shape[1] // 16, 16, 3).mean((1, 3)).ravel() for image in (before, after)]
    assert np.corrcoef(blocks)[0, 1] > 0.97
    speckle = [np.median(abs(np.diff(image[..., 0] - image[..., 1], axis=0))) for image in (before, after)]
    assert speckle[0] > 1.5 * speckle[1]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_finishing_is_the_results_own(result, altered, orientation):
    """With the frame itself standing in for a noiseless merge, before and after are one picture."""
    record = result._record
    source = replace(record.photo.source, crop=(6, 10, 200, 150), orientation=orientation)
    photo = replace(record.photo, radiance=_demosaiced(record.reference), source=source, noise_sigma=0, clip_level=1)
    run = altered(result, photo=photo, noise=replace(record.noise, shot=np.zeros(3), read=np.zeros(3)))
    np.testing.assert_allclose(reference_image(run), run.image, atol=1e-3)
