"""Long videos and Motion Photos, from a planted scene."""

import io

import av
import cv2
import numpy as np
import pytest
from PIL import Image

import burst
from capture_format import CaptureError


def encoded(frames):
    with av.open(file := io.BytesIO(), "w", "mp4") as container:
        stream = container.add_stream("mpeg4", rate=30, bit_rate=20_000_000)
        stream.height, stream.width = frames[0].shape[:2]
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(codes(frame), "rgb24")))
        container.mux(stream.encode())
    return file.getvalue()


def codes(image):
    return np.rint(image.clip(0, 1) * 255).astype(np.uint8)


def jpeg(image):
    Image.fromarray(codes(image)).save(file := io.BytesIO(), "JPEG", quality=95)
    return file.getvalue()


@pytest.fixture
def pan(astronaut, noisy, tmp_path):
    views = [astronaut[60:180, 4 * index : 4 * index + 160] for index in range(80)]
    (tmp_path / "pan.mp4").write_bytes(encoded([noisy(view, 0.03) for view in views]))
    return tmp_path / "pan.mp4", views


def test_a_pan_gives_a_sharp_photo_of_one_stretch_and_says_which(pan, rmse):
    path, views = pan
    result = burst.process(path)
    stretch, at = result.summary["stretch"], result.summary["reference"]
    assert stretch["first"] <= at <= stretch["last"] < stretch["first"] + 31
    assert len(result.summary["warnings"]) == 1 and "--at" in result.summary["warnings"][0]
    assert rmse(result.image, views[at]) < 0.025


def test_at_chooses_the_moment(pan, rmse):
    path, views = pan
    result = burst.process(path, at_s=2.0)
    assert result.summary["reference"] == 60 and rmse(result.image, views[60]) < 0.025
    with pytest.raises(CaptureError, match="no frame at 9 s"):
        burst.process(path, at_s=9)


@pytest.mark.parametrize(("clip", "most"), [("same scene", 0.97), ("another scene", 1.0), ("cut short", 1.0)])
def test_a_motion_photos_clip_helps_its_still_or_is_left_out(astronaut, noisy, rmse, tmp_path, clip, most):
    scene = cv2.GaussianBlur(astronaut, (0, 0), 0.8)
    still, filmed = jpeg(noisy(scene, 0.08)), scene[::-1] if clip == "another scene" else scene
    crops = [filmed[40 + index % 3 : 460 + index % 3, 16 + index : 496 + index] for index in range(10)]
    video = encoded([noisy(cv2.resize(crop, (320, 280), interpolation=cv2.INTER_AREA), 0.02) for crop in crops])
    (tmp_path / "still.jpg").write_bytes(still)
    (tmp_path / "motion.jpg").write_bytes(still + video[: 300 if clip == "cut short" else None])
    alone, both = (burst.process(tmp_path / name) for name in ("still.jpg", "motion.jpg"))
    assert rmse(both.image, scene) <= most * rmse(alone.image, scene)
    assert (both.summary["frames_merged"] > 1) == (clip == "same scene")
    assert any("clip" in each for each in both.summary["warnings"]) == (clip != "same scene")
