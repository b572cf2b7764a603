"""The learned denoiser: what it gains, and how it is run."""

import subprocess
import sys

import cv2
import numpy as np
import onnxruntime
import pytest
from skimage import data

import capture_format
from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES, _network, _runtime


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


def test_the_large_network_beats_the_small_one_and_both_fit_in_five_megabytes(night, merge, psnr):
    small, large = (psnr(merge(night.capture, preset=each).image, night.truth.image()) for each in ("balanced", "best"))
    assert large > small + 0.2
    assert sum(path.stat().st_size for path in _runtime._MODELS.iterdir()) < 5e6


@pytest.mark.parametrize(("preset", "most_apart"), [("balanced", 0.02), ("best", 0.03)])
def test_threads_change_nothing_and_tiles_leave_no_seam(night, merge, psnr, monkeypatch, preset, most_apart):
    whole = merge(night.capture, preset=preset).image
    monkeypatch.setattr(_network, "_TILINGS", {name: (48, *rest) for name, (_, *rest) in _network._TILINGS.items()})
    one, three = (merge(night.capture, preset=preset, threads=threads).image for threads in (1, 3))
    assert np.array_equal(one, three)
    error = np.std(whole - night.truth.image())
    assert abs(one - whole).max() < most_apart and np.std(one - whole) < 0.1 * error
    assert psnr(one, night.truth.image()) > psnr(whole, night.truth.image()) - 0.03


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize("shape", [(33, 47), (101, 64)])
def test_any_size_is_cleaned_up_to_its_last_row_and_column(merge, shape, preset):
    frames = np.random.default_rng(0).normal(0.5, 0.05, (4, *shape, 3))
    image = merge(capture_format.from_arrays(frames), preset=preset).image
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
    command += ["--examples", "3", "--held-out", "1", "--target", "noisy", "--steps", "3", "--patches", "2"]
    first, second = (subprocess.check_output(command, cwd=samples.parent, text=True) for _ in range(2))
    assert "step 3" in first and "step 3" not in second
    monkeypatch.setattr(_runtime, "_MODELS", tmp_path / "models")
    assert _runtime.Runtime("large")(np.full((16, 24, PLANES), INPUT_ZERO, np.uint8)).shape == (16, 24, 16)


@pytest.mark.parametrize("name", ["small", "large"])
def test_training_computes_what_the_shipped_integers_do(name):
    torch = pytest.importorskip("torch", reason="torch is not installed; it comes with the train extra")
    from training.export import load_weights
    from training.model import SHAPES, UNet

    model, inputs = UNet(SHAPES[name]), np.random.default_rng(0).integers(118, 138, (32, 40, PLANES), np.uint8)
    load_weights(model, _runtime._MODELS / f"{name}.onnx")
    trained = model.terms((torch.from_numpy(inputs)[None].float() - INPUT_ZERO) * INPUT_STEP)[0].detach().numpy()
    assert np.std(_runtime.Runtime(name)(inputs) - trained) < 0.15 * trained.std()
