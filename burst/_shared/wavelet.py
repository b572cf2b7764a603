"""The undecimated Haar transform. It is a tight frame, and white noise of variance 1 gives details of variance 1."""

from __future__ import annotations

import numpy as np


def analyse(image: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Return one level of the undecimated transform, counted from 0, over the last two axes, which wrap around.

    Returns the approximation, which feeds the next level, and the three details stacked on a new first axis.
    """
    step = 1 << level
    right = np.roll(image, -step, -1)
    low, high = image + right, image - right
    low_below, high_below = np.roll(low, -step, -2), np.roll(high, -step, -2)
    return (low + low_below) / 2, np.stack([high + high_below, low - low_below, high - high_below]) / 2


def synthesise(approximation: np.ndarray, details: np.ndarray, level: int) -> np.ndarray:
    """Invert `analyse`, by the mean of the four decimated reconstructions."""
    step = 1 << level
    across, down, diagonal = details
    low = approximation + down + np.roll(approximation - down, step, -2)
    high = across + diagonal + np.roll(across - diagonal, step, -2)
    return (low + high + np.roll(low - high, step, -1)) / 8
