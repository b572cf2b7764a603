"""Real recordings, which have no truth but do have a sharpest frame and a log that can be shifted."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import burst
import capture_format
from tests import recordings


def edge_strength(image):
    grey = image.mean(-1, dtype=np.float32)
    return np.quantile(np.hypot(cv2.Sobel(grey, -1, 1, 0), cv2.Sobel(grey, -1, 0, 1)), 0.99)


@pytest.mark.parametrize("name", ["mars", "cc9"])
def test_the_photo_is_as_sharp_as_its_reference_and_has_no_ghosts(real, name):
    capture = getattr(recordings, name)(real)
    result = burst.process(capture, deblur="off", sharpen=False)
    frame, photo = capture.frames[result.summary["reference"]].read().data, result.image * 255
    assert result.summary["imu"]["used"]
    assert edge_strength(photo) > 0.95 * edge_strength(frame)
    assert np.quantile(abs(cv2.blur(photo - frame, (3, 3))), 0.999) < 10


def test_a_tripod_burst_is_closer_to_unseen_frames_than_its_mean_is(real):
    folder = real / "tripod-iso3200"
    unseen = cv2.imread(str(folder / "unseen_a.png"), cv2.IMREAD_UNCHANGED)
    unseen = unseen[..., ::-1] / np.iinfo(unseen.dtype).max
    mean = np.mean([frame.read().data for frame in capture_format.load(folder / "capture").frames], 0) / 255
    errors = (each - unseen for each in (burst.process(folder / "capture").image, mean))
    # The lamp flickers, and the photo keeps the light of its reference frame.
    ours, plain = (np.mean((each - cv2.GaussianBlur(each, (0, 0), 8)) ** 2) for each in errors)
    assert ours < plain


def test_a_bracket_is_well_exposed_and_has_no_colour_that_no_frame_has(real):
    capture = capture_format.load(real / "bracket-indoors")
    photo = burst.process(capture).image * 255
    most_chroma = np.max([np.ptp(frame.read().data, axis=-1) for frame in capture.frames], 0)
    assert 60 < photo.mean() < 180
    assert np.mean(np.ptp(photo, axis=-1) > cv2.dilate(most_chroma, np.ones((9, 9))) + 30.0) < 1e-3


def test_the_offset_follows_a_shifted_log(real):
    capture = recordings.cc9(real, slice(36, 52))
    shifted = replace(capture, gyro=replace(capture.gyro, timestamp_ns=capture.gyro.timestamp_ns + 87_300_000))
    first, second = (burst.process(c, preset="fast", deblur="off").summary["imu"] for c in (capture, shifted))
    assert second["offset_ms"] - first["offset_ms"] == pytest.approx(87.3, abs=1)


def test_a_steady_pan_gets_no_confident_offset(real):
    imu = burst.process(recordings.deepgyro(real), preset="fast", deblur="off").summary["imu"]
    assert imu["reason"] or imu["offset_sigma_ms"] > 5
