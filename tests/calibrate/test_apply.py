import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from skimage import data

from burst.calibrate import CameraProfile, apply_profile, plot_allan, plot_noise
from burst.imu import nominal_calibration, nominal_sigmas
from burst.simulate import simulate
from capture_format import CaptureError

VERSION_1 = Path(__file__).parent / "data" / "profile_v1.json"


@pytest.fixture(scope="module")
def half():
    """Frames half as wide as the profile's."""
    return simulate(data.coffee(), frames=2).capture


@pytest.fixture
def whole(half):
    return replace(half, width=768, height=576, camera=replace(half.camera, focal_px=2000))


@pytest.fixture
def profile():
    return CameraProfile.load(VERSION_1)


def test_version_1_reads_and_is_written_back_the_same(profile, tmp_path):
    profile.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(VERSION_1.read_text())
    assert "1900 ± 19 px" in str(profile) and "1.000 ± 0.050° from the axes -y,-x,-z" in str(profile)


def applied(profile, capture):
    _, prior, noise = apply_profile(profile, capture)
    return prior.calibration, prior.sigmas, noise


def test_every_value_reaches_the_prior(profile, whole):
    calibration, sigmas, _ = applied(VERSION_1, replace(whole, camera=replace(whole.camera, offset_hint_ns=10**9)))
    assert (calibration.focal_px, calibration.principal_point_px, calibration.k1, calibration.ois_gain) == (
        1900,
        (385.5, 283.5),
        -0.05,
        0.3,
    )
    assert (calibration.readout_s, calibration.offset_s, calibration.gyro_noise_rad_per_root_s) == pytest.approx(
        (0.025, 0.9786, 1.5e-4)
    )
    rate = np.array([0.1, 0.2, 0.3])
    logged = 1.02 * rate @ profile.R_cam_from_imu + profile.gyro_bias_rad_s
    assert calibration.cam_from_gyro @ logged - calibration.bias_rad_s == pytest.approx(rate, abs=1e-6)
    expected = np.hypot([1e-4, 0.01, 1e-4, 0.01, 3e-4, 0.004, np.radians(0.2)], [1e-3, 5e-3, 0, 0.02, 2e-3, 2e-3, 5e-4])
    found = sigmas.offset_s, sigmas.focal_share, sigmas.readout_s, sigmas.ois_gain
    assert (*found, sigmas.bias_rad_s, sigmas.gain_share, sigmas.mount_rad) == pytest.approx(expected)


def test_another_size_scales_the_lens_and_keeps_its_own_readout_and_noise(half):
    calibration, _, noise = applied(VERSION_1, half)
    assert (calibration.focal_px, calibration.principal_point_px, calibration.readout_s, noise) == (
        950,
        (192.5, 141.5),
        0.02,
        None,
    )


def test_undetermined_values_are_ignored(profile, whole):
    calibration, sigmas, _ = applied(replace(profile, undetermined=dict.fromkeys(profile.sigma, "")), whole)
    assert sigmas == nominal_sigmas(whole)
    for name, value in vars(nominal_calibration(whole)).items():
        assert name == "principal_point_px" or np.array_equal(getattr(calibration, name), value), name


@pytest.mark.parametrize(("iso", "shot", "read"), [(100, 1e-4, 1e-6), (400, 4e-4, 4e-6), (3200, 3.2e-3, 6.4e-5)])
def test_noise_follows_the_reference_iso(whole, iso, shot, read):
    frames = replace(whole.frames[0], iso=iso), replace(whole.frames[1], iso=6400)
    noise = apply_profile(VERSION_1, replace(whole, frames=frames), reference=0)[2]
    assert (noise.shot[1], noise.read[1]) == pytest.approx((shot, read))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": "Other 7"}, "has the model 'Other 7'"),
        ({"facing": "front"}, "facing"),
        ({"height": 432}, "another shape"),
        ({"stated_focal_px": 6000}, "another lens"),
        ({"version": 2}, "version 2"),
        ({"width": None}, "lacks the width"),
        ({"k1": -50}, "k1"),
        ({"focal_px": float("nan")}, "focal_px = NaN"),
        ({"gyro_gain": 0}, "gyro_gain"),
        ({"R_cam_from_imu": [[1, 0, 0]] * 3}, "R_cam_from_imu"),
        ({"sigma": {"focal_px": "small"}}, "sigma"),
        ({"noise": [{"iso": 100}]}, "noise"),
        ({"undetermined": ["k1"]}, "undetermined"),
    ],
)
def test_a_foreign_or_damaged_profile_is_refused(half, tmp_path, change, words):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(CaptureError, match=f"bad.json: .*{words}"):
        apply_profile(tmp_path / "bad.json", half)


def test_other_files_are_not_profiles(half, samples):
    for name in ("camera.json", "truth.json", "gyro.csv", "frame_000.dng", "missing.json", "."):
        with pytest.raises(CaptureError, match=r"not a camera profile|does not exist"):
            apply_profile(samples / "coffee" / name, half)


def test_applying_imports_nothing_slow():
    code = "import sys, burst.calibrate; print({'scipy.optimize', 'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(("plot", "lines"), [(plot_allan, 4), (plot_noise, 2)])
def test_plots_draw_their_curves_or_say_that_there_are_none(profile, plot, lines):
    full, empty = Figure().subplots(2)
    plot(full, profile)
    plot(empty, CameraProfile())
    assert len(full.lines) == lines and empty.texts[0].get_text().startswith("No ")
