"""Small grey copies of frames."""

from __future__ import annotations

import cv2
import numpy as np

from capture_format import Pixels


def grey_thumbnail(pixels: Pixels, longest_px: int) -> np.ndarray:
    """Return float32 codes from 0 to 1, at most `longest_px` long."""
    small = shrunk(pixels.data, longest_px).astype(np.float32)
    return (small if small.ndim == 2 else small.mean(2)) / np.float32(pixels.white)


def shrunk(image: np.ndarray, longest_px: int) -> np.ndarray:
    factor = min(longest_px / max(image.shape[:2]), 1)
    width, height = (max(round(side * factor), 1) for side in image.shape[1::-1])
    return cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)


def band(image: np.ndarray, fine_px: float, coarse_px: float) -> np.ndarray:
    """Return the detail between two Gaussian scales."""
    return cv2.GaussianBlur(image, (0, 0), fine_px) - cv2.GaussianBlur(image, (0, 0), coarse_px)
