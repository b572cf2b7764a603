"""Where a frame cannot store values below black, clipped noise lifts and tints the shadows of its mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from burst.noise._model import NoiseModel
from capture_format import Pixels


@dataclass(frozen=True)
class ClippingBias:
    """One colour's lift: `at_black` where there is no light, falling by e for each `reach` of mean signal."""

    at_black: float
    reach: float


def clipping_biases(pixels: Pixels, noise: NoiseModel) -> list[ClippingBias | None]:
    floor = -min(pixels.black) / (pixels.white - min(pixels.black))
    per_pixel = (
        2 * noise.correlation_tap**2 + (1 - 2 * noise.correlation_tap) ** 2
    )  # what smoothing leaves of the deviation

    def bias(colour: int) -> ClippingBias | None:
        def excess(signal: float) -> float:
            sigma = per_pixel * math.sqrt(noise.variance(signal, colour))
            z = (signal - floor) / sigma
            return sigma * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2)

        step = per_pixel * math.sqrt(noise.variance(0.0, colour))
        first, second = excess(0.0), excess(step)
        if first < 5e-5 or not 0 < second < first:
            return None
        return ClippingBias(first, (step + second - first) / math.log(first / second))

    return [bias(colour) for colour in range(3)]


def remove_clipping_bias(radiance: np.ndarray, biases: Sequence[ClippingBias | None]) -> np.ndarray:
    """Take the lifts off a denoised (3, h, w) image, in place."""
    for plane, bias in zip(radiance, biases, strict=True):
        if bias:
            exponent = np.clip((bias.at_black - plane) * np.float32(1 / bias.reach), -20, 0)
            plane -= cv2.exp(exponent) * np.float32(bias.at_black)
    return radiance
