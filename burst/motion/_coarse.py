"""Registration to within a pixel from the images alone, coarse to fine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.imu import CameraImuCalibration
from burst.motion._model import TERMS, GlobalMotion
from burst.motion._normal_equations import normal_equations, robust_weights
from burst.motion._patches import WINDOW, plane_of
from burst.motion._tracks import SqrtTransform, textured_points, track
from burst.sensor import halved

# How far one step may move each term, in a level's pixels: shifts freely, the rest only on good evidence.
STEP_SIGMA_PX = np.array([3, 0.5, 1, 3, 1, 0.5, 0.15, 0.15, *np.repeat([0.1, 0.05, 0.02], 3)])


def align_coarsely(
    greys: Sequence[np.ndarray],
    factor: int,
    transform: SqrtTransform,
    calibration: CameraImuCalibration,
    reference: int,
) -> GlobalMotion:
    """`greys` are the frames binned by `factor`."""
    levels = [(factor, list(greys))]
    while min(levels[-1][1][0].shape) >= 150:
        levels.append((2 * levels[-1][0], parallel_map(halved, levels[-1][1])))
    corrections = np.zeros((len(greys), TERMS))
    corrections[:, [0, 3]] = _shifts([transform(image) for image in levels[-1][1]], reference) * levels[-1][0]
    motion = GlobalMotion(calibration, reference, corrections)
    for depth, (level_factor, images) in enumerate(reversed(levels)):
        if min(images[0].shape) < WINDOW + 4:
            continue
        planes = [plane_of(image, level_factor) for image in images]
        points = textured_points(transform(images[reference]), level_factor, level_factor, 160)
        for sigma in (1.6, 1.6, 1.6, 1.0, 1.0, 1.0) if depth == 0 else (1.6, 1.0, 1.0):
            tracks = track(planes, points, motion.positions(points), transform, sigma=sigma, against=reference)
            prior = STEP_SIGMA_PX * level_factor
            change = normal_equations(tracks, motion, robust_weights(tracks, motion, prior)).best_change(prior)
            change[reference] = 0
            motion = replace(motion, corrections=motion.corrections + change)
            if abs(change).max() < 0.25 * level_factor:
                break
    return motion


def _shifts(images: list[np.ndarray], reference: int) -> np.ndarray:
    """Each frame is matched with the reference and with its neighbours nearer to it; the best match places it."""
    shifts, trust = np.zeros((len(images), 2)), np.ones(len(images))
    for frame in sorted(range(len(images)), key=lambda frame: abs(frame - reference))[1:]:
        toward = 1 if frame < reference else -1
        anchors = [reference, *range(frame + toward, reference, toward)[:2]]
        matches = [match(images[anchor], images[frame]) for anchor in anchors]
        scores = [score * trust[anchor] ** 0.5 for (_, score), anchor in zip(matches, anchors, strict=True)]
        best = int(np.argmax(scores))
        shifts[frame], trust[frame] = shifts[anchors[best]] + matches[best][0], max(scores[best], 0)
    return shifts


def match(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """The whole-pixel shift from the first image to the second, and their correlation there."""
    height, width = first.shape
    shape = cv2.getOptimalDFTSize(height * 3 // 2), cv2.getOptimalDFTSize(width * 3 // 2)
    bands = [cv2.GaussianBlur(image, (0, 0), 0.8) - cv2.GaussianBlur(image, (0, 0), 4) for image in (first, second)]
    # Limiting contrast stops a few bright lights from deciding.
    bands = [np.tanh(band / (2 * band.std() + 1e-6)) for band in bands]
    surface = np.fft.irfft2(np.fft.rfft2(bands[0], shape).conj() * np.fft.rfft2(bands[1], shape), shape)
    row, column = np.unravel_index(surface.argmax(), shape)
    score = float(surface.max() / (np.linalg.norm(bands[0]) * np.linalg.norm(bands[1]) + 1e-6))
    shift = (np.array([column, row]) + np.array(shape[::-1]) // 2) % shape[::-1] - np.array(shape[::-1]) // 2
    return (shift if score > 0.15 else np.zeros(2)), score
