"""The public stages, called one by one."""

import re

import cv2
import numpy as np
import pytest

import burst
import capture_format
from burst import deblur, finish, merge, motion, noise, restore, sensor
from capture_format import CaptureError


@pytest.mark.parametrize("name", ["coffee", "astronaut"])
def test_the_manuals_example_gives_what_process_gives(samples, tmp_path, monkeypatch, name):
    example = re.search(r"```python\n(.*?)```", (samples.parent / "docs/stages.md").read_text("utf-8"), re.S)[1]
    monkeypatch.chdir(tmp_path)
    exec(example.replace('"sample_bursts/coffee"', repr(str(samples / name))), names := {})
    burst.process(samples / name).save("process.png")
    assert names["blur"].accepted == (name == "astronaut")
    assert np.array_equal(cv2.imread("stages.png"), cv2.imread("process.png"))


def test_no_stage_changes_its_input(shoot):
    decoded = sensor.decode(shoot(noise=0.04, hot_pixels=1e-3, row_noise=0.004, size=(192, 144)).capture)

    def twice(stage, seen):
        first = stage()
        kept = np.copy(seen(first))
        assert np.array_equal(kept, seen(stage())) and np.array_equal(kept, seen(first))
        return first

    aligned = twice(lambda: motion.register(decoded), lambda each: each.H_frame_from_ref)
    model = noise.estimate_noise(aligned)
    corrected = twice(lambda: noise.correct_defects(aligned, model), lambda each: each.reference_frame.grey)
    plan = merge.plan(twice(lambda: merge.weigh(corrected, model), lambda each: each.weight(1)))
    merged = twice(lambda: merge.fuse_split(plan), lambda each: each.image)
    image = twice(lambda: restore.denoise(merged).image, lambda each: each.radiance)
    twice(lambda: finish.render(image, finish.Look()), lambda each: each)


def test_a_known_offset_lets_two_frames_use_their_log(shoot, merge):
    capture = shoot(frames=2, offset_ms=-31.0).capture
    assert not merge(capture).summary["imu"]["used"]
    assert merge(capture, offset_ms=-31.0).summary["imu"]["offset_ms"] == pytest.approx(-31, abs=0.01)


def test_a_users_denoiser_gets_the_merge_and_its_true_noise(merge):
    frames = np.random.default_rng(0).normal(0.5, 0.04, (6, 120, 160, 3)).astype(np.float32)
    seen = []

    def flatten(image, sigma):
        seen.append((image.shape, image.std() / sigma))
        return np.broadcast_to(image.mean((0, 1)), image.shape)

    result = merge(capture_format.from_arrays(frames), denoise=flatten)
    assert seen == [((120, 160, 3), pytest.approx(1, abs=0.3))]
    assert np.allclose(result.image, 0.214, atol=0.005)
    with pytest.raises(CaptureError):
        merge(capture_format.from_arrays(frames), denoise=lambda image, sigma: image[1:])


def test_a_users_kernel_undoes_its_blur(astronaut, rmse):
    sharp, kernel = astronaut[40:200, 150:330] ** 2.2, np.tril(np.eye(9) + np.eye(9, k=-1))
    blurred = cv2.filter2D(sharp, -1, kernel[::-1, ::-1] / kernel.sum()) ** (1 / 2.2)
    frame = (blurred + np.random.default_rng(0).normal(0, 0.003, blurred.shape)).clip(0, 1)
    aligned = motion.register(sensor.decode(capture_format.from_arrays(frame[None])))
    blur = deblur.estimate_blur(aligned, noise.estimate_noise(aligned), when="off")
    image = finish.render(deblur.deconvolve(blur, kernels=kernel), finish.Look())
    assert rmse(image, sharp ** (1 / 2.2)) < 0.6 * rmse(frame, sharp ** (1 / 2.2))
    with pytest.raises(CaptureError, match="odd"):
        deblur.deconvolve(blur, kernels=np.ones((4, 4)))
