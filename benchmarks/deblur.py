"""Deblurring beside the classic methods, and its cost at 12 MP.

python benchmarks/deblur.py quality    # one frame at 250, 500 and 1000 ms; needs scikit-image
python benchmarks/deblur.py speed      # six 12 MP raw frames, in LibRaw develops

Each exits with status 1 if it misses its target.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from _cost import DEVELOP, cost
from skimage import data, restoration

import burst
from burst._shared.parallel import tiles
from burst._shared.srgb import encode
from burst.deblur._trajectories import drawn_kernel
from burst.imu._calibration import frame_timing, nominal_calibration
from burst.imu._path import CameraPath
from burst.simulate import simulate

LEAST_LEAD_DB, MOST_DEVELOPS, MOST_GB = 2.0, 40, 3.0
PLANTED = {"offset_ms": 15.0, "gyro_bias_rad_s": (0.004, -0.006, 0.003), "focal_error": 0.05}


def gyro_kernel(path: CameraPath, frame: int, point: tuple[float, float], scale: float = 1.0) -> np.ndarray:
    trajectory = path.trajectory(frame, np.array([point]), 256)[0] * scale
    return drawn_kernel(trajectory, int(abs(trajectory).max()) + 2)


def trial(photo: np.ndarray, exposure_ms: float, seed: int) -> list[float]:
    """PSNR of the input, Wiener, Richardson-Lucy and ours. The truth picks the classic methods' best settings."""
    shot = simulate(photo, scene="shaken", frames=1, size=(408, 272), exposure_ms=exposure_ms, seed=seed, **PLANTED)
    truth, calibration = shot.truth.image(0), nominal_calibration(shot.capture)
    kernel = gyro_kernel(
        CameraPath(shot.capture.gyro, frame_timing(shot.capture), calibration), 0, calibration.principal_point_px
    )
    blurred = burst.process(shot.capture, linear=True, deblur="off", denoise="none").image

    def psnr(image: np.ndarray) -> float:
        error = (encode(np.clip(image / 0.8, 0, 1)) - encode(np.clip(truth / 0.8, 0, 1)))[32:-32, 32:-32]
        return float(-10 * np.log10(np.mean(error**2)))

    def restored(method, **options) -> float:
        rim = len(kernel)
        padded = np.pad(np.maximum(blurred, 1e-4), ((rim, rim), (rim, rim), (0, 0)), "symmetric")
        planes = [method(plane, kernel, clip=False, **options) for plane in np.moveaxis(padded, -1, 0)]
        return psnr(np.dstack(planes)[rim:-rim, rim:-rim])

    wiener = max(restored(restoration.wiener, balance=balance) for balance in (0.01, 0.03, 0.1, 0.3, 1, 3))
    lucy = max(restored(restoration.richardson_lucy, num_iter=count) for count in (3, 10, 30))
    return [psnr(blurred), wiener, lucy, psnr(burst.process(shot.capture, linear=True).image)]


def quality() -> bool:
    print("| Exposure | Blurred | Wiener | Richardson-Lucy | Ours | Lead |\n|---|---|---|---|---|---|")
    held = True
    for exposure_ms in (250, 500, 1000):
        photos = data.astronaut(), data.coffee(), data.chelsea()
        scores = np.mean([trial(photo, exposure_ms, seed) for seed, photo in enumerate(photos)], 0)
        lead = scores[3] - scores[:3].max()
        print(f"| {exposure_ms} ms | " + " | ".join(f"{value:.1f}" for value in (*scores, lead)) + " |", flush=True)
        held &= lead >= LEAST_LEAD_DB
    return bool(held)


def render_large(folder: Path) -> None:
    """The simulator would take many minutes over this blur, so its sharp frames are blurred block by block."""
    photo = np.tile(data.coffee(), (6, 5, 1))
    shot = simulate(photo, scene="shaken", size=(4000, 3000), motion_blur=False, noise=0, shake_rad_s=0.1, seed=1)
    calibration = replace(nominal_calibration(shot.capture), offset_s=shot.truth.offset_ms / 1e3)
    path, rng = CameraPath(shot.capture.gyro, frame_timing(shot.capture), calibration), np.random.default_rng(0)
    frames = []
    for index, frame in enumerate(shot.capture.frames):
        pixels = frame.read()
        quads = pixels.data.reshape(1500, 2, 2000, 2).swapaxes(1, 2).reshape(1500, 2000, 4).astype(np.float32)
        out = np.empty_like(quads)
        for tile in tiles(quads.shape, 100):
            kernel = gyro_kernel(path, index, (tile.left + tile.right, tile.top + tile.bottom), 0.5)
            around = tile.grown(len(kernel) // 2).clipped(quads.shape)
            out[tile.slices] = cv2.filter2D(quads[around.slices], -1, cv2.flip(kernel, -1))[tile.within(around)]
        out += rng.standard_normal(out.shape, np.float32) * np.sqrt(2 * np.maximum(out - pixels.black[0], 0) + 10)
        mosaic = out.reshape(1500, 2000, 2, 2).swapaxes(1, 2).reshape(3000, 4000).round().clip(0, pixels.white)
        frames.append(replace(frame, read=partial(replace, pixels, data=mosaic.astype(np.uint16), noise_profile=None)))
    replace(shot, capture=replace(shot.capture, frames=tuple(frames))).save(folder, arrays=False)


def speed(work: Path) -> bool:
    capture, out, summary = work / "capture", work / "out.jpg", work / "out.json"
    if not capture.exists():
        with ProcessPoolExecutor(1) as pool:  # a child would inherit this process's peak memory
            pool.submit(render_large, capture).result()
    for stale in (out, summary):
        stale.unlink(missing_ok=True)
    unit = np.min(
        [cost(sys.executable, "-c", DEVELOP, capture / "frame_000.dng", work / "libraw.jpg") for _ in range(3)], 0
    )
    wall_s, cpu_s, gb = cost(sys.executable, "-m", "burst", "process", capture, "-o", out, "--json", summary)
    said = json.loads(summary.read_text())["deblur"]
    print(f"one LibRaw develop: {unit[0]:.2f} s, {unit[1]:.2f} CPU-seconds; deblur: {said}")
    print(f"{wall_s:.1f} s = {wall_s / unit[0]:.1f} develops; {cpu_s:.1f} CPU-seconds; {gb:.2f} GB")
    return bool(said["applied"] and wall_s / unit[0] < MOST_DEVELOPS and gb < MOST_GB)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("quality", "speed"))
    parser.add_argument("--work", type=Path, help="a folder that keeps the 12 MP burst between runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not (quality() if arguments.what == "quality" else speed(arguments.work or Path(scratch))))
