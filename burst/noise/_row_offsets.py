"""Estimates the offset that reading out adds to each row of a mosaic."""

from __future__ import annotations

import cv2
import numpy as np

from capture_format import Pixels

_BROADEST_PAIRS = 16  # of lines; a broader band is the light's
_LEAST_FLATNESS = 0.25  # white noise has 0.56, and blinds, brick and print under 0.01


def row_offsets(pixels: Pixels, read_sigma: float) -> np.ndarray | None:
    """Find offsets that run the whole width and that no scene explains; None where there are none to speak of.

    `read_sigma` is the noise in the dark, of which row noise is a part.
    """
    height, width = pixels.data.shape
    if width < 128 or height < 64:
        return None
    codes = pixels.data[:, :: width // 384 | 1].astype(np.float32)
    scale = 1 / (pixels.white - float(np.mean(pixels.black)))
    ridge = codes[2:-2] - (codes[:-4] + codes[4:]) / 2
    limit = 2 * float(np.mean(abs(ridge[::8])))
    quarters = np.array([part.mean(1) for part in np.array_split(np.clip(ridge, -limit, limit), 4, axis=1)]) * scale
    # The two outer quarters share little but row noise; the median ignores the few edges that cross them both.
    left, right = quarters[0], quarters[-1]
    together, apart = ((np.median(abs(left + sign * right)) / 0.6745) ** 2 for sign in (1, -1))
    if not 0 < apart * (1 + 15 / height**0.5) < together:
        return None
    variance = min((together - apart) / 4 / 1.5, read_sigma**2)
    reach = 3 * np.sqrt(1.5 * variance + apart / 8)
    spectrum = np.fft.rfft(np.pad(np.clip(quarters.mean(0), -reach, reach), 2))
    response = 1 - np.cos(4 * np.pi * np.fft.rfftfreq(height))
    errors = np.fft.irfft(
        spectrum * response * variance / (response**2 * variance + apart / 8 + 0.02 * variance), height
    )
    return errors.astype(np.float32)


def line_profile(pixels: Pixels, axis: int) -> np.ndarray:
    """Return how far each row (`axis` 0) or column stands out from those of its colours around it, scene and all."""
    means = pixels.data.mean(1 - axis, dtype=np.float32) / np.float32(pixels.white - float(np.mean(pixels.black)))
    for lines in (means[0::2], means[1::2]):
        lines -= cv2.GaussianBlur(lines[None].copy(), (0, 0), _BROADEST_PAIRS)[0]
    return means


def is_white(profile: np.ndarray) -> bool:
    """Tell whether a `line_profile` has a flat spectrum, as banding has and a scene seldom."""
    power = abs(np.fft.rfft(profile * np.hanning(len(profile))))[len(profile) // (2 * _BROADEST_PAIRS) : -2] ** 2
    return bool(np.exp(np.log(power + 1e-30).mean()) > _LEAST_FLATNESS * power.mean())


def is_row_noise(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    """Tell whether two frames' offsets are unrelated at every shift, as noise is and a level pattern is not."""
    if first is None or second is None:
        return False
    shared = abs(np.correlate(first, second, "full")).max()
    return bool(shared < 0.35 * np.linalg.norm(first) * np.linalg.norm(second))
