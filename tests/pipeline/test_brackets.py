"""Bursts of several exposures."""

from dataclasses import replace

import cv2
import numpy as np
import pytest


@pytest.mark.parametrize("stated", [True, False])
def test_brackets_recover_highlights(shoot, merge, stated):
    simulation = shoot(brackets_ev=(0.0, -2.0), brightness=2.5)
    capture, truth = simulation.capture, simulation.truth.image()
    if not stated:
        capture = replace(capture, gyro=None, frames=tuple(replace(f, exposure_ns=None) for f in capture.frames))
    image = merge(capture).image
    bright = cv2.erode((truth[..., 1] > 1.2).astype(np.uint8), np.ones((5, 5))) > 0
    assert bright.sum() > 2000
    assert np.median(image[bright] / truth[bright], 0) == pytest.approx([1, 1, 1], abs=0.03)


@pytest.mark.parametrize("reference", [0, 1])
def test_a_bracket_is_denoised_whichever_frame_leads(shoot, merge, psnr, reference):
    simulation = shoot(brackets_ev=(0.0, -2.0, 0.0, -4.0), noise=0.05)
    truth = simulation.truth.image(reference)
    result, bare = (merge(simulation.capture, reference=reference, strength=strength) for strength in (1, 0))
    assert psnr(result.image, truth) > psnr(bare.image, truth) + 5
    assert result.summary["estimated_psnr_db"] == pytest.approx(psnr(result.image, truth), abs=1.5)
