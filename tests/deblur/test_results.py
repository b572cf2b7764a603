import json
import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage import data

import burst
from burst.simulate import simulate
from tests import recordings


def run(capture, **options):
    return burst.process(capture, linear=True, reference=0, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"gyro_bias_rad_s": (0.01, -0.01, 0.01), "focal_error": 0.05, "cfa": "GBRG"},
        {"stabilisation": 0.7, "shake_rad_s": 0.2},
        {"format": "jpeg"},
        {"frames": 2},
        {"brackets_ev": (0, -1)},
    ],
    ids=["bias and focal length", "stabilised", "jpeg", "two frames", "bracket"],
)
def test_a_shaken_burst_comes_out_sharp(shoot, psnr, options):
    shot = shoot(**options)
    truth, result = shot.truth.image(0), run(shot.capture)
    assert result.summary["deblur"]["applied"]
    assert psnr(result.image, truth) > psnr(run(shot.capture, deblur="off").image, truth) + 3


def test_strong_noise_is_no_worse(shoot, psnr):
    shot = shoot(noise=0.06, brightness=0.25)
    sharp, merged = (run(shot.capture, deblur=when).image * 3.2 for when in ("auto", "off"))
    assert psnr(sharp, shot.truth.image(0) * 3.2) > psnr(merged, shot.truth.image(0) * 3.2) + 0.5


def test_one_frame_gives_the_clock_offset(shoot, psnr):
    shot = shoot(frames=1, exposure_ms=250, offset_ms=-21, size=(400, 300), noise=0.007)
    truth, result = shot.truth.image(0), run(shot.capture)
    imu = result.summary["imu"]
    assert abs(imu["offset_ms"] + 21) < min(4, 3 * imu["offset_sigma_ms"])
    assert psnr(result.image, truth) > psnr(run(shot.capture, deblur="off").image, truth) + 4


def test_one_jpeg_warns_unless_the_clock_is_known(shoot):
    shot = shoot(frames=1, format="jpeg", exposure_ms=40, shake_rad_s=0.5, noise=0.01, offset_ms=-5)
    guessed, known = (run(shot.capture, offset_ms=offset_ms).summary for offset_ms in (None, -5))
    assert guessed["deblur"]["applied"] and known["deblur"]["applied"]
    assert "--offset-ms" in " ".join(guessed["warnings"]) and not known["warnings"]


def test_lost_focus_beside_a_sharp_reference_is_not_taken_for_shake():
    shot = simulate(data.astronaut(), size=(320, 240), noise=0.015, exposure_ms=1.0, defocus_px=(0,) * 3 + (2.0,) * 5)
    assert not run(replace(shot.capture, gyro=None, accel=None)).summary["deblur"]["applied"]


@pytest.mark.parametrize("stamped", [True, False])
def test_without_logs_it_beats_the_best_frame(shoot, psnr, stamped):
    shot = shoot()
    frames = shot.capture.frames
    frames = frames if stamped else tuple(replace(frame, timestamp_ns=None, exposure_ns=None) for frame in frames)
    result = burst.process(replace(shot.capture, frames=frames, gyro=None, accel=None), linear=True)
    alone = [run(replace(shot.capture, frames=(frame,)), deblur="off", preset="fast").image for frame in frames]
    best = max(psnr(image, shot.truth.image(index)) for index, image in enumerate(alone))
    assert psnr(result.image, shot.truth.image(result.summary["reference"])) > best + 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("frames", "has_log"), [(2, False), (1, True)])
def test_a_pattern_is_not_taken_for_the_blur_of_few_frames(shoot, psnr, frames, has_log, seed):
    shot = shoot(pattern="brick", frames=frames, seed=seed, exposure_ms=28, shake_rad_s=0.6, noise=0.01, format="jpeg")
    capture, truth = shot.capture if has_log else replace(shot.capture, gyro=None, accel=None), shot.truth.image(0)
    assert psnr(run(capture).image, truth) > psnr(run(capture, deblur="off").image, truth) - 0.1


def test_a_pattern_is_deblurred_where_the_clock_is_known(shoot, psnr):
    shot = shoot(pattern="brick", frames=1, exposure_ms=28, shake_rad_s=0.6, noise=0.01, offset_ms=-5)
    unknown, known = (run(shot.capture, offset_ms=offset_ms) for offset_ms in (None, -5))
    assert "pattern" in " ".join(unknown.summary["warnings"])
    assert known.summary["deblur"]["applied"]
    assert psnr(known.image, shot.truth.image(0)) > psnr(unknown.image, shot.truth.image(0))


def test_a_blur_that_stays_leaves_the_error_unknown(shoot):
    blurred, sharp = (
        run(shoot(motion_blur=is_on, exposure_ms=ms).capture, deblur="off") for is_on, ms in ((True, 60), (False, 2))
    )
    assert blurred.summary["estimated_psnr_db"] is None and sharp.summary["estimated_psnr_db"] > 25


def test_a_sharp_frame_with_a_moving_gyro_is_left_alone(shoot):
    shot = shoot(frames=1, exposure_ms=250, motion_blur=False)
    result = run(shot.capture)
    assert not result.summary["deblur"]["applied"]
    assert result.summary["deblur"]["reason"]
    assert not result.summary["imu"]["used"]


def test_a_wrong_log_is_named_and_the_frames_serve_instead(shoot, psnr):
    shot = shoot()
    result = run(replace(shot.capture, gyro=shoot(seed=2).capture.gyro))
    assert any("not used to deblur" in warning for warning in result.summary["warnings"])
    assert not result.summary["imu"]["used"]
    truth = shot.truth.image(0)
    assert psnr(result.image, truth) > psnr(run(shot.capture, deblur="off").image, truth) + 1


def test_lamps_and_borders_do_not_ring(shoot, psnr):
    shot = shoot(lights=6)
    truth, sharp, merged = shot.truth.image(0), run(shot.capture).image, run(shot.capture, deblur="off").image
    lamps = (truth.max(-1) > 1.5).astype(np.uint8)
    around = cv2.dilate(lamps, np.ones((41, 41))) > cv2.dilate(lamps, np.ones((5, 5)))
    border = np.pad(np.zeros((224 - 16, 288 - 16), bool), 8, constant_values=True)
    for where in (around, border):
        assert psnr(sharp, truth, where) > psnr(merged, truth, where) + 1


def test_a_moving_subject_is_no_worse(shoot, psnr):
    shot = shoot(subject_px_per_frame=(14.0, 4.0))
    truth, subject = shot.truth.image(0), shot.truth.foreground(0)
    sharp, merged = run(shot.capture).image, run(shot.capture, deblur="off").image
    assert psnr(sharp, truth, subject) > psnr(merged, truth, subject) - 0.5
    assert psnr(sharp, truth, ~subject) > psnr(merged, truth, ~subject) + 1


def test_threads_change_nothing_and_tiles_leave_no_seam(psnr):
    shot = simulate(data.coffee()[130:270], scene="shaken", size=(600, 128), frames=4, seed=1)
    one, two = (run(shot.capture, threads=count, preset="fast").image for count in (1, 2))
    np.testing.assert_array_equal(one, two)
    truth, merged = shot.truth.image(0), run(shot.capture, deblur="off").image
    gains = [psnr(one, truth, part) - psnr(merged, truth, part) for part in (np.s_[:, 292:308], np.s_[:, 260:340])]
    assert gains[0] > max(gains[1] - 2, 1)


def test_scale_two_and_the_kernels(shoot):
    result = run(shoot().capture, scale=2, preset="fast")
    assert result.image.shape == (448, 576, 3)
    kernels = result._record.blur.kernels
    assert kernels.gyro.shape == kernels.refined.shape
    np.testing.assert_allclose(kernels.refined.sum((3, 4)), 1, atol=1e-4)
    assert abs(kernels.gyro - kernels.refined).sum((3, 4)).mean() < 0.6


@pytest.mark.parametrize("size", [(16, 16), (64, 48)])
def test_tiny_frames_are_left_alone(shoot, size):
    assert not run(shoot(size=size).capture, deblur="on").summary["deblur"]["applied"]


def test_a_sharp_burst_loads_no_solver(samples):
    code = (
        "import sys, burst\n"
        "for imu in (True, False):\n"
        "    assert not burst.process(sys.argv[1], imu=imu, preset='fast').summary['deblur']['applied']\n"
        "assert 'burst.deblur._fit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, samples / "cat"], check=True)


def test_the_blurred_sample(samples, psnr):
    settings = json.loads((samples / "astronaut" / "truth.json").read_text())["settings"]
    truth = simulate(data.astronaut(), **{**settings, "motion_blur": False}).truth.image(0)
    image = run(samples / "astronaut").image
    assert psnr(image if image.shape == truth.shape else np.rot90(image), truth) > 33


def test_a_real_pan_gets_its_upright_edges_back(real):
    capture = recordings.deepgyro(real)
    result = burst.process(capture, linear=True, reference=3, preset="fast")
    assert 100 < result.summary["deblur"]["blur_px"] < 160
    assert result._record.blur.sync is None

    def upright_edges(image):
        shelves = cv2.GaussianBlur(np.sqrt(image[250:650, 850:1450, 1].clip(0)), (0, 0), 3)
        return np.diff(shelves, axis=1).std()

    assert upright_edges(result.image) > 1.5 * upright_edges((capture.frames[3].read().data / 255) ** 2.2)
