"""Where a frame stores nothing below black, the noise that is cut off lifts and tints the shadows of its mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import erfc

import cv2
import numpy as np

from burst.noise._model import NoiseModel, fit_noise
from burst.sensor import LinearFrame
from capture_format import Pixels

_Z = np.linspace(-4, 5, 181)
_ABOVE = np.array([erfc(-z / 2**0.5) / 2 for z in _Z])
_MEAN = _Z * _ABOVE + np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
"""For unit Gaussian noise about z: the share that is positive, and the mean once the rest is set to 0."""
_VARIANCE = _Z * _MEAN + _ABOVE - _MEAN**2
_LEAST_LIFT = 5e-5
_LEAST_CUT_SHARE = 0.005
_LEAST_STEP = 0.6  # of the next codes' counts; in a tail that ends by itself, the last code is far rarer than that
_STEPS = 256


@dataclass(frozen=True, eq=False)
class ClippingBias:
    """One colour's lift, at even steps of the lifted mean from 0 to `reach`. Beyond that there is none."""

    lifts: np.ndarray
    reach: float


def cut_level(frame: LinearFrame) -> float | None:
    """Return the light at which a mosaic's codes pile up at their low end, or None if they tail off as noise does."""
    codes = frame.pixels.data[:: 1 + 2 * (frame.shape[0] // 500), :: 1 + 2 * (frame.shape[1] // 500)]
    lowest = int(codes.min())
    counts = np.bincount(np.minimum(codes - lowest, 3).ravel(), minlength=4)
    if (
        counts[0] < max(_LEAST_CUT_SHARE * codes.size, _LEAST_STEP * counts[1:3].max())
        or lowest > max(frame.pixels.black) + 1
    ):
        return None
    return float(frame.light(np.array([lowest]))[0])


def uncut_noise(noise: NoiseModel, floor: float) -> NoiseModel:
    """Return the noise as it was before the cut at `floor`, from the means and variances measured after it."""
    if noise.points is None or len(noise.points) < 3:
        return NoiseModel(noise.shot, noise.read, floor=floor)
    mean, variance = noise.points[:, 0] - floor, np.maximum(noise.points[:, 1], 1e-12)
    # The mean over the deviation tells z, and with it what the cut took from each.
    z = np.interp(mean / np.sqrt(variance), _MEAN / np.sqrt(_VARIANCE), _Z).clip(0)
    variance = variance / np.interp(z, _Z, _VARIANCE)
    signal = mean + floor - np.sqrt(variance) * np.interp(z, _Z, _MEAN - _Z)
    shot, read, points = fit_noise(signal, variance, np.zeros_like(signal))
    return NoiseModel(np.full(3, shot), np.full(3, read), points, floor=floor)


def clipping_biases(pixels: Pixels, noise: NoiseModel) -> list[ClippingBias | None]:
    """Return the lift of each colour of frames like these; None where it is too small to matter."""
    if not noise.is_measured:
        return [None] * 3
    floor = -min(pixels.black) / (pixels.white - min(pixels.black)) if noise.floor is None else noise.floor

    def bias(colour: int) -> ClippingBias | None:
        def sigma(signal: np.ndarray) -> np.ndarray:
            return np.sqrt(noise.variance(signal, colour) * noise.binned_gain(1))

        signal = np.linspace(0, 1, _STEPS, dtype=np.float32) ** 3
        lifts = sigma(signal) * np.interp((signal - floor) / sigma(signal), _Z, _MEAN - _Z)
        if lifts.max() < _LEAST_LIFT:
            return None
        reach = float((signal + lifts)[lifts >= _LEAST_LIFT / 5][-1])
        means = np.linspace(0, 1, _STEPS) ** 2 * reach
        return ClippingBias(np.interp(means, signal + lifts, lifts).astype(np.float32), reach)

    return [bias(colour) for colour in range(3)]


def remove_clipping_bias(radiance: np.ndarray, biases: Sequence[ClippingBias | None]) -> np.ndarray:
    """Take the lifts off a (3, h, w) mean of frames, in place."""
    for plane, bias in zip(radiance, biases, strict=True):
        if bias:
            steps = cv2.convertScaleAbs(np.sqrt(np.maximum(plane, 0)), alpha=(_STEPS - 1) / bias.reach**0.5)
            plane -= cv2.LUT(steps, bias.lifts)
    return radiance
