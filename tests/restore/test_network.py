"""The learned denoiser: what it gains, and how it is run."""

import subprocess
import sys

import cv2
import numpy as np
import onnxruntime
import pytest
from skimage import data

import capture_format
from burst.restore import _network, _runtime


@pytest.fixture(scope="module")
def night(shoot):
    return shoot(noise=0.05)


@pytest.fixture
def fresh_runtime():
    _runtime.runtime.cache_clear()
    yield
    _runtime.runtime.cache_clear()


def test_it_beats_the_classical_estimate_and_is_the_default(night, merge, psnr):
    auto, network, mmse = (merge(night.capture, denoise=name).image for name in ("auto", "network", "mmse"))
    assert np.array_equal(auto, network)
    assert psnr(network, night.truth.image()) > psnr(mmse, night.truth.image()) + 0.3


def test_a_network_that_talks_nonsense_is_overruled(night, merge, psnr, monkeypatch):
    def nonsense(_, inputs):
        return np.random.default_rng(0).normal(0, 4, (*inputs.shape[:2], 16)).astype(np.float32)

    monkeypatch.setattr(_runtime.Runtime, "__call__", nonsense)
    network, mmse = (psnr(merge(night.capture, denoise=name).image, night.truth.image()) for name in ("auto", "mmse"))
    assert network > mmse - 0.05


def test_threads_change_nothing_and_tiles_leave_no_seam(night, merge, psnr, monkeypatch):
    whole = merge(night.capture).image
    monkeypatch.setattr(_network, "_TILE", 48)
    one, three = (merge(night.capture, threads=threads).image for threads in (1, 3))
    assert np.array_equal(one, three)
    error = np.std(whole - night.truth.image())
    assert abs(one - whole).max() < 0.02 and np.std(one - whole) < 0.1 * error
    assert psnr(one, night.truth.image()) > psnr(whole, night.truth.image()) - 0.03


@pytest.mark.parametrize("shape", [(33, 47), (101, 64)])
def test_any_size_is_cleaned_up_to_its_last_row_and_column(merge, shape):
    frames = np.random.default_rng(0).normal(0.5, 0.05, (4, *shape, 3))
    image = merge(capture_format.from_arrays(frames)).image
    assert image.shape == (*shape, 3)
    assert max(image[-1].std(), image[:, -1].std()) < 0.015  # the mean leaves 0.023


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_gpu_that_does_not_start_leaves_the_work_to_the_cpu(night, merge, monkeypatch, fresh_runtime):
    if "CUDAExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("this onnxruntime has a real GPU provider")
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    auto, cpu = (merge(night.capture, device=device) for device in ("auto", "cpu"))
    assert np.array_equal(auto.image, cpu.image)
    assert "ran on the CPU" in auto.summary["warnings"][-1] and not cpu.summary["warnings"]


def test_a_tiny_training_run_makes_models_that_run_and_can_be_resumed(samples, tmp_path, monkeypatch):
    pytest.importorskip("torch", reason="torch is not installed; it comes with the train extra")
    (tmp_path / "photos").mkdir()
    for name in ("astronaut", "coffee"):
        cv2.imwrite(str(tmp_path / "photos" / f"{name}.png"), getattr(data, name)()[..., ::-1])
    command = [sys.executable, "-m", "training", tmp_path / "photos", tmp_path / "work", "-o", tmp_path / "models"]
    command += ["--examples", "5", "--second-takes", "4", "--target", "noisy", "--steps", "3"]
    first, second = (subprocess.check_output(command, cwd=samples.parent, text=True) for _ in range(2))
    assert "step 3" in first and "step 3" not in second
    monkeypatch.setattr(_runtime, "_MODELS", tmp_path / "models")
    inputs = np.random.default_rng(0).integers(118, 138, (16, 24, 32), np.uint8)
    floats, integers = (_runtime.Runtime(precision)(inputs) for precision in ("float32", "int8"))
    assert floats.shape == (16, 24, 16) and abs(floats - integers).mean() < 0.3 * abs(floats).mean()
