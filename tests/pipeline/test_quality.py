"""Whole runs against the simulator's clean image."""

from dataclasses import replace

import numpy as np
import pytest

from capture_format import CaptureError


def edited(capture, index, edit):
    pixels = capture.frames[index].read()
    frames = list(capture.frames)
    frames[index] = replace(frames[index], read=lambda: replace(pixels, data=edit(pixels.data.copy())))
    return replace(capture, frames=tuple(frames))


@pytest.mark.parametrize("kind", ["raw", "jpeg"])
def test_each_step_up_is_cleaner(shoot, merge, psnr, kind):
    simulation = shoot("chelsea", noise=0.05, format=kind)
    capture, truth = simulation.capture, simulation.truth.image()
    one = replace(capture, frames=capture.frames[:1])
    runs = [
        (one, {"denoise": "none"}),
        (one, {}),
        (capture, {"preset": "fast"}),
        (capture, {}),
        (capture, {"preset": "best"}),
    ]
    scores = [psnr(merge(each, **options).image, truth) for each, options in runs]
    assert scores == sorted(scores) and scores[3] > scores[0] + 5
    assert scores[3] > psnr(merge(capture, denoise="none").image, truth) + 1


@pytest.mark.parametrize("kind", ["scene", "finger", "flash"])
def test_a_frame_that_does_not_belong_is_dropped_and_named(shoot, merge, psnr, kind):
    simulation = shoot(brightness=0.3)
    black = simulation.capture.frames[0].read().black[0]

    def spoil(codes):
        if kind == "scene":
            return shoot("coffee").capture.frames[0].read().data
        gain = np.where(np.arange(320) < 130, 0.05, 1) if kind == "finger" else np.linspace(1.5, 5, 320)
        return ((codes - black) * gain + black).clip(0, 4095).astype(np.uint16)

    result = merge(edited(simulation.capture, 3, spoil), reference=None)
    assert [frame["used"] for frame in result.summary["frames"]] == [index != 3 for index in range(8)]
    assert any("frame_003" in warning for warning in result.summary["warnings"])
    assert np.isnan(result.flow(3)).all()
    assert psnr(result.image, simulation.truth.image(result.summary["reference"])) > 33


def test_an_undecodable_frame_is_skipped_unless_it_is_the_reference(shoot, merge):
    capture = shoot(size=(128, 96)).capture

    def broken():
        raise CaptureError("frame_002.dng", "is damaged", "Remove it")

    capture = replace(
        capture, frames=tuple(replace(f, read=broken) if i == 2 else f for i, f in enumerate(capture.frames))
    )
    assert merge(capture).summary["frames"][2]["reason"] == "it is damaged"
    with pytest.raises(CaptureError, match="damaged"):
        merge(capture, reference=2)


def test_threads_do_not_change_a_single_pixel(shoot, merge):
    capture = shoot(scene="moving", size=(500, 400), frames=4).capture
    np.testing.assert_array_equal(merge(capture, threads=1).image, merge(capture, threads=3).image)


@pytest.mark.parametrize("seed", range(8))
def test_any_small_burst_gives_a_finite_photo_of_its_size(shoot, merge, seed):
    rng = np.random.default_rng(seed)
    width, height = rng.integers(17, 90, 2).tolist()
    capture = shoot(
        size=(90, 90), frames=int(rng.integers(1, 6)), format=rng.choice(["raw", "jpeg"]), seed=seed
    ).capture
    for index in range(len(capture.frames)):  # odd sizes too; and some black all over
        capture = edited(capture, index, lambda codes: codes[:height, :width] * np.uint8(seed % 4 > 0))
    scale, preset = int(rng.integers(1, 3)), str(rng.choice(["fast", "balanced", "best"]))
    image = merge(replace(capture, width=width, height=height), scale=scale, preset=preset, deblur="auto").image
    assert image.shape == (height * scale, width * scale, 3) and np.isfinite(image).all()
