"""A picture of where two photos differ."""

from __future__ import annotations

import cv2
import numpy as np

from burst.comparison._photo import Photo, as_codes, common_part

_FULL_CODES = 32


def difference_map(old: Photo, new: Photo, *, longest_px: int | None = None) -> np.ndarray:
    """Return a uint8 RGB heat map: black where the photos agree, red at 8 codes apart, and pale yellow from 32.

    When it is shrunk to fit `longest_px`, each pixel shows the largest difference under it, so no fault fades.
    """
    a, b = (eight_bits(photo) for photo in common_part(as_codes(old), as_codes(new)))
    red, green, blue = cv2.split(cv2.absdiff(a, b))
    gap = np.maximum(np.maximum(red, green), blue)
    if (factor := -(-max(gap.shape) // (longest_px or max(gap.shape)))) > 1:
        gap = cv2.dilate(gap, np.ones((factor, factor), np.uint8), anchor=(0, 0))[::factor, ::factor]
    heat = np.sqrt(np.minimum(np.arange(256) / _FULL_CODES, 1))
    return cv2.applyColorMap(np.rint(255 * heat).astype(np.uint8)[gap], cv2.COLORMAP_INFERNO)[..., ::-1]


def eight_bits(codes: np.ndarray) -> np.ndarray:
    return codes if codes.dtype == np.uint8 else cv2.convertScaleAbs(codes, alpha=1 / 257)


def png_bytes(codes: np.ndarray) -> bytes:
    """Encode RGB codes without loss."""
    return cv2.imencode(".png", cv2.cvtColor(codes, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_PNG_COMPRESSION, 3])[1].tobytes()
