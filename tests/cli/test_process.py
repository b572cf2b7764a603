"""`burst process`, as a user runs it."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

import burst
from burst.pipeline import _memory
from capture_format import CaptureError


def run(*arguments):
    return subprocess.run([sys.executable, "-m", "burst", *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("name", ["coffee", "cat"])
def test_a_sample_becomes_a_photo(samples, tmp_path, name):
    done = run("process", samples / name, "-o", tmp_path / "photo.jpg", "--json", "-")
    summary, truth = json.loads(done.stdout), json.loads((samples / name / "truth.json").read_text())
    assert done.returncode == 0 and "clock offset" in done.stderr
    assert summary["imu"]["offset_ms"] == pytest.approx(truth["offset_ms"], abs=0.4)
    assert all(frame["used"] for frame in summary["frames"])
    with Image.open(tmp_path / "photo.jpg") as photo:
        assert 60 < np.mean(photo) < 190 and photo.info["icc_profile"]


def test_the_command_and_the_library_agree(samples, tmp_path):
    options = ["--linear", "--reference", 2, "--no-imu", "--denoise", "wssim", "--flow", tmp_path / "flow.npy"]
    assert run("process", samples / "coffee", "-o", tmp_path / "photo.tif", *options).returncode == 0
    result = burst.process(samples / "coffee", linear=True, reference=2, imu=False, denoise="wssim")
    np.testing.assert_allclose(tifffile.imread(tmp_path / "photo.tif") / 65535, result.image.clip(0, 1), atol=1e-4)
    flow = np.load(tmp_path / "flow.npy")
    np.testing.assert_array_equal(flow[5], result.flow(5))
    assert flow.dtype == np.float32 and not flow[2].any()
    assert result.summary["imu"] == {
        "used": False,
        "reason": "it is turned off",
        "offset_ms": None,
        "offset_sigma_ms": None,
    }


def test_exposure_is_in_stops(samples):
    plain = {"preset": "fast", "auto_exposure": False, "tone_map": False, "sharpen": False}
    dark, bright = (np.median(burst.process(samples / "coffee", exposure_ev=ev, **plain).image) for ev in (0, 1))
    assert ((bright + 0.055) / (dark + 0.055)) ** 2.4 == pytest.approx(2, rel=0.05)


def _empty(folder):
    for file in folder.iterdir():
        file.unlink()


def _truncate(folder):
    for file in sorted(folder.glob("*.jpg"))[1:]:
        file.write_bytes(file.read_bytes()[:3000])


BAD = {
    "no frames": (_empty, [], "capture"),
    "mixed sizes": (lambda folder: Image.new("RGB", (64, 48)).save(folder / "frame_001.jpg"), [], "frame_001.jpg"),
    "truncated": (_truncate, [], "frame_00"),
    "unreadable log": (lambda folder: (folder / "gyro.csv").write_bytes(bytes(range(256))), [], "gyro.csv"),
    "unwritable": (None, ["--json", "{out}/absent/run.json"], "run.json"),
    "replaces an input": (None, ["-o", "{capture}/frame_000.jpg"], "frame_000.jpg"),
    "one name twice": (None, ["--json", "{out}/photo.jpg"], "two outputs"),
    "unknown format": (None, ["-o", "{out}/photo.gif"], "photo.gif"),
    "no such frame": (None, ["--reference", "99"], "frame 99"),
    "no such denoiser": (None, ["--denoise", "magic"], "magic"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input_gets_one_message_and_leaves_nothing(samples, tmp_path, case):
    spoil, options, named = BAD[case]
    capture, out = shutil.copytree(samples / "cat", tmp_path / "capture"), tmp_path / "out"
    out.mkdir()
    if spoil:
        spoil(capture)
    before = {file: file.read_bytes() for file in capture.iterdir()}
    done = run("process", capture, "-o", out / "photo.jpg", *(o.format(out=out, capture=capture) for o in options))
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and named in done.stderr
    assert not list(out.iterdir()) and before == {file: file.read_bytes() for file in capture.iterdir()}


def test_a_burst_too_large_for_the_memory_is_refused(samples, monkeypatch):
    monkeypatch.setattr(_memory, "available_bytes", lambda: 1e8)
    with pytest.raises(CaptureError, match="--frames"):
        burst.process(samples / "coffee")


def test_progress_names_each_stage(samples):
    heard = []
    result = burst.process(samples / "coffee", preset="fast", progress=lambda *event: heard.append(event))
    assert [name for name, share in heard if share == 1] == list(result.summary["stage_seconds"])
    assert any(0 < share < 1 for _, share in heard)


def test_help_imports_nothing_heavy():
    code = "import sys; from burst.cli._app import build; build(); print({'numpy', 'numba', 'cv2'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba loads the kernels")
def test_a_warm_run_never_imports_numba(shoot, tmp_path):
    shoot(size=(1100, 96), frames=4).save(sample := tmp_path / "wide", arrays=False)  # several tiles of every stage
    command = [sys.executable, "-X", "importtime", "-m", "burst", "process", sample, "-o", tmp_path / "out.jpg"]
    _, warm = (subprocess.run([*command, "--deblur", "off"], capture_output=True, text=True, check=True) for _ in "12")
    assert " llvmlite\n" in warm.stderr and " numba\n" not in warm.stderr
