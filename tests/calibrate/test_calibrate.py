import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from skimage import data

from benchmarks.calibration import coverage, trial
from burst.calibrate import CameraProfile, apply_profile, calibrate
from burst.simulate import simulate
from capture_format import Burst, CaptureError, ImuLog
from tests import recordings


def unstated(capture):
    camera = replace(capture.camera, focal_px=None, principal_point_px=None, readout_ns=None)
    return replace(capture, camera=camera)


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "burst", *map(str, arguments)], capture_output=True, text=True)


def test_a_wiggle_gives_back_the_planted_phone_from_a_log_in_unstated_degrees():
    lens = {"focal_px": 330, "k1": -0.06, "readout_ms": 27, "stabilisation": 0.3, "offset_ms": -33}
    gyro = {"gyro_gain": 1.03, "mount_deg": (1, -0.8, 0.6), "gyro_bias_rad_s": (0.004, -0.006, 0.002)}
    shot = simulate(data.coffee(), frames=19, period_ms=100, exposure_ms=4, shake_rad_s=0.2, noise=0.01, **lens, **gyro)
    log = replace(shot.capture.gyro, values=np.degrees(shot.capture.gyro.values), units_known=False)
    capture = replace(unstated(shot.capture), gyro=log)
    profile = calibrate(capture)

    assert list(profile.undetermined) == ["gyro_noise_rad_per_root_s"]
    assert profile.focal_px == pytest.approx(330, rel=0.01)
    assert (profile.k1, profile.stabilisation, profile.gyro_gain) == pytest.approx((-0.06, 0.3, 1.03), abs=0.01)
    assert (profile.readout_ns / 1e6, profile.offset_ms) == pytest.approx((27, -33), abs=0.5)
    assert np.degrees(np.arccos((np.trace(profile.R_cam_from_imu @ shot.truth.R_cam_from_imu.T) - 1) / 2)) < 0.3
    assert profile.gyro_bias_rad_s == pytest.approx(gyro["gyro_bias_rad_s"], abs=0.002)
    assert profile.noise[0]["shot"][1] == pytest.approx(shot.truth.noise_profile[0], rel=0.05)
    assert apply_profile(profile, capture)[0].gyro.values == pytest.approx(shot.capture.gyro.values)


def test_the_truth_lies_within_two_deviations_nine_times_in_ten():
    assert coverage([trial("one", seed) for seed in range(100, 106)]) >= 0.9
    assert coverage([trial("rest", seed) for seed in range(100, 130)]) >= 0.9


def test_a_subject_and_a_near_object_do_not_mislead():
    profile = calibrate(simulate(data.coffee(), scene="moving", seed=3, focal_px=400).capture)
    assert profile.focal_px == pytest.approx(400, rel=0.03) and "focal_px" not in profile.undetermined
    assert profile.readout_ns == pytest.approx(20e6, abs=1.5e6)


def test_a_narrow_view_cannot_tell_a_wrong_focal_length_from_stabilisation_and_says_so():
    profile = calibrate(simulate(data.coffee(), seed=3, focal_error=0.25).capture)
    assert abs(profile.focal_px - 1000) < 2 * profile.sigma["focal_px"]
    assert {"focal_px", "stabilisation"} <= profile.undetermined.keys()


def test_a_tripod_gives_noise_at_each_iso_and_says_how_to_get_the_rest():
    shots = [simulate(data.coffee(), scene="tripod", frames=4, noise=noise) for noise in (0.01, 0.03)]
    profile = calibrate([shot.capture for shot in shots])
    for entry, shot in zip(profile.noise, shots, strict=True):
        assert entry["iso"] == shot.capture.frames[0].iso
        assert entry["shot"][1] == pytest.approx(shot.truth.noise_profile[0], rel=0.05)
    assert profile.gyro_noise_rad_per_root_s == pytest.approx(0.002 / 400**0.5, rel=0.15)
    assert profile.focal_px is None and "twist" in profile.undetermined["focal_px"]


def test_the_press_of_the_button_is_cut_from_a_log_at_rest():
    time_s = np.arange(6000) / 200
    values = np.random.default_rng(0).normal(0.01, 2e-4 * 200**0.5, (6000, 3))
    values[:, 0] += 0.2 * np.sin(20 * time_s) * (time_s < 3)
    log = ImuLog(timestamp_ns=np.arange(6000) * 5_000_000, values=values)
    profile = calibrate(Burst(frames=(), width=0, height=0, gyro=log))
    assert profile.gyro_noise_rad_per_root_s == pytest.approx(2e-4, rel=0.05)
    assert profile.allan["deviation_rad_s"][0] == pytest.approx([2e-4 * 200**0.5] * 3, rel=0.05)
    with pytest.raises(CaptureError, match="never at rest"):
        calibrate(
            Burst(frames=(), width=0, height=0, gyro=ImuLog(timestamp_ns=log.timestamp_ns[:600], values=values[:600]))
        )


def test_captures_that_cannot_make_one_profile_are_refused(samples):
    with pytest.raises(CaptureError, match="one profile for each size"):
        calibrate([samples / "coffee", samples / "cat"])
    with pytest.raises(CaptureError, match="nothing to calibrate from"):
        calibrate(simulate(data.coffee(), frames=1).capture)


def test_the_command_joins_a_burst_and_a_log_and_spares_its_inputs(samples, tmp_path):
    rates = np.random.default_rng(1).normal([0.002, -0.003, 0.001], 0.002, (4000, 3))
    rows = [f"{i * 2_500_000},{x},{y},{z}" for i, (x, y, z) in enumerate(rates)]
    (log := tmp_path / "gyro.csv").write_text("\n".join(["timestamp_ns,x,y,z", *rows]))
    done = command("calibrate", samples / "cat", log, "-o", tmp_path / "phone.json")
    assert done.returncode == 0 and "to determine" in done.stdout, done.stderr
    profile = CameraProfile.load(tmp_path / "phone.json")
    truth = json.loads((samples / "cat" / "truth.json").read_text())
    assert profile.offset_ms == pytest.approx(truth["offset_ms"], abs=1)
    assert profile.noise[0]["kind"] == "rendered" and profile.allan
    refused = command("calibrate", log, "-o", log)
    assert refused.returncode == 2 and "one of the inputs" in refused.stderr


def test_video_from_a_car_gives_the_published_focal_length(real):
    profile = calibrate(unstated(recordings.cc9(real, slice(0, 46))))
    assert profile.focal_px == pytest.approx(574.4, rel=0.05)
    assert "focal_px" not in profile.undetermined and "gyro_bias_rad_s" in profile.undetermined
