"""The sRGB curve, continued below 0 and above 1."""

from __future__ import annotations

import numpy as np

from capture_format._shared.colour import XYZ_FROM_SRGB

LUMA = XYZ_FROM_SRGB[1]


def encode(linear: np.ndarray) -> np.ndarray:
    power = np.exp(np.log(np.maximum(linear, 0.0031308)) / 2.4)  # numpy vectorises `**` only with AVX-512
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * power - 0.055)


def decode(encoded: np.ndarray) -> np.ndarray:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 2.4)
