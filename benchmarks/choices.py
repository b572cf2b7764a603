"""Two library methods in the place of the pipeline's own steps, on simulated bursts. Needs scikit-image.

python benchmarks/choices.py
"""

from __future__ import annotations

import time

import numpy as np
from skimage import data

import burst
from burst import motion, regression
from burst._shared.parallel import use_threads
from burst._shared.srgb import encode
from burst.motion import match
from burst.sensor._linear import LinearFrame
from burst.sensor._thumbnails import thumbnails
from burst.simulate import simulate

PHOTOS = data.chelsea, data.astronaut, data.coffee, data.rocket


def coarse_alignment() -> None:
    """The share of thumbnails whose shift from the first is found to within a pixel and a half."""
    found = []
    for seed, photo in enumerate(PHOTOS * 3):
        simulation = simulate(photo(), size=(448, 296), noise=0.06, exposure_ms=5.0, frames=12, seed=seed)
        first, *others = (np.sqrt(abs(thumbnails(LinearFrame(f.read()), 4)[0])) for f in simulation.capture.frames)
        for other, truth in zip(others, np.median(simulation.truth.flow()[1:], (1, 2)) / 4, strict=True):
            shifts = match(first, other)[0], motion.register_projections(first, other, max_shift=20)[::-1]
            found.append([abs(shift - truth).max() <= 1.5 for shift in shifts])
    print("Shifts found: correlation {:.0%}, projections {:.0%}".format(*np.mean(found, 0)))


def merging() -> None:
    """The library fits each colour by itself, from the same flow, at the `h` that the truth picks."""
    rows = []
    for seed, photo in enumerate(PHOTOS):
        simulation = simulate(photo(), size=(448, 296), noise=0.02, exposure_ms=5.0, seed=seed)
        frames, truth = [LinearFrame(frame.read()) for frame in simulation.capture.frames], simulation.truth.image()
        for _ in range(2):  # the first run loads the kernels
            result = burst.process(simulation.capture, reference=0, linear=True, denoise="none", threads=1)
        samples = [_samples(frames, result, colour) for colour in range(3)]
        pixels, trials = frames[0].pixels, []
        for h in (0.6, 0.8, 1.1):
            start_s = time.perf_counter()
            with use_threads(1):
                planes = [regression.scattered_regression(*each, frames[0].shape, h=h) for each in samples]
            image = np.dstack(planes) / pixels.neutral @ pixels.srgb_from_balanced.T
            trials.append((_psnr(image, truth), time.perf_counter() - start_s))
        rows.append((_psnr(result.image, truth), result.summary["stage_seconds"]["merging"], *max(trials)))
    print("Merge: variational {:.1f} dB in {:.3f} s, polynomial {:.1f} dB in {:.2f} s".format(*np.median(rows, 0)))


def _samples(frames: list[LinearFrame], result: burst.Result, colour: int) -> tuple[np.ndarray, np.ndarray]:
    points, values = [], []
    for index, frame in enumerate(frames):
        places = np.indices(frame.shape).transpose(1, 2, 0) - result.flow(index)[..., ::-1]
        for dy, dx, _ in frame.sites[frame.sites[:, 2] == colour]:
            points.append(places[dy::2, dx::2].reshape(-1, 2))
            values.append(frame.light(frame.pixels.data[dy::2, dx::2]).ravel())
    return np.concatenate(points), np.concatenate(values)


def _psnr(image: np.ndarray, truth: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((encode(image.clip(0, 1)) - encode(truth.clip(0, 1)))[24:-24, 24:-24] ** 2)))


if __name__ == "__main__":
    coarse_alignment()
    merging()
