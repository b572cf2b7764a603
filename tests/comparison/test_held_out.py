"""Frames that a merge has not seen judge it as the truth does."""

from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest

from burst.comparison import score_held_out

HELD_OUT = [5, 6]


@pytest.fixture(scope="module", params=[{}, {"format": "jpeg"}], ids=["raw", "jpeg"])
def shot(request, shoot):
    return shoot(size=(256, 192), frames=7, noise=0.04, exposure_ms=2.0, **request.param)


def without_held_out(capture):
    return replace(capture, frames=capture.frames[: HELD_OUT[0]])


def test_blur_a_ghost_and_noise_each_lower_the_score(shot, merge):
    image = merge(without_held_out(shot.capture)).merged
    radiance, ghost = image.radiance, image.radiance.copy()
    ghost[:, 60:124, 90:154] = (radiance[:, 60:124, 90:154] + radiance[:, 60:124, 96:160]) / 2
    blurred = np.stack([cv2.GaussianBlur(plane, (0, 0), 1.0) for plane in radiance])
    noisy = radiance + np.random.default_rng(0).normal(0, 0.01, radiance.shape).astype(np.float32)
    intact, *damaged = (
        score_held_out(replace(image, radiance=each), shot.capture, 0, HELD_OUT).psnr_db
        for each in (radiance, blurred, ghost, noisy)
    )
    assert max(damaged) < intact - 0.3


def test_presets_and_strengths_rank_as_by_the_truth(shot, merge, psnr):
    scores = []
    for options in {"denoise": "none"}, {"strength": 0.6}, {}, {"strength": 4}, {"preset": "fast"}:
        result = merge(without_held_out(shot.capture), **options)
        held_out = score_held_out(result.merged, shot.capture, 0, HELD_OUT)
        scores.append((psnr(result.image, shot.truth.image(0)), held_out.psnr_db))
    clear = [(a, b) for a, b in combinations(sorted(scores), 2) if b[0] - a[0] > 0.5]
    assert len(clear) >= 4 and all(b[1] > a[1] for a, b in clear), scores


def test_a_copy_of_a_merged_frame_is_no_test(shot, merge):
    frames = shot.capture.frames
    capture = replace(shot.capture, frames=(*frames[:5], replace(frames[5], read=frames[1].read)), gyro=None)
    assert score_held_out(merge(without_held_out(capture)).merged, capture, 0, [5]) is None
