"""A plain linear demosaic of one frame (Malvar, He and Cutler 2004)."""

from __future__ import annotations

import cv2
import numpy as np

from capture_format import Pixels


def _filter(quadrant: list[list[float]]) -> np.ndarray:
    return np.pad(np.array(quadrant, np.float32), ((0, 2), (0, 2)), "reflect") / 8


# By where the missing colour's nearest samples lie.
_ALL_ROUND = _filter([[0, 0, -1], [0, 0, 2], [-1, 2, 4]])
_BESIDE = _filter([[0, 0, 0.5], [0, -1, 0], [-1, 4, 5]])
_DIAGONAL = _filter([[0, 0, -1.5], [0, 2, 0], [-1.5, 0, 6]])


def demosaiced(mosaic: np.ndarray, source: Pixels) -> np.ndarray:
    """Return (3, h, w) light from a float32 mosaic in the pattern of `source`. Noise below black still averages out."""
    colours, neutral = np.reshape(source.cfa or (), (2, 2)), np.array(source.neutral, np.float32)
    balanced, planes = np.empty_like(mosaic), np.empty((3, *mosaic.shape), np.float32)
    for (dy, dx), colour in np.ndenumerate(colours):
        planes[colour, dy::2, dx::2] = balanced[dy::2, dx::2] = mosaic[dy::2, dx::2] / neutral[colour]
    for weights, green, down, across in (
        (_ALL_ROUND, False, 0, 1),
        (_DIAGONAL, False, 1, 1),
        (_BESIDE, True, 0, 1),
        (_BESIDE.T, True, 1, 0),
    ):
        estimate = cv2.filter2D(balanced, -1, weights)
        for dy, dx in np.argwhere((colours == 1) == green):
            planes[colours[dy ^ down, dx ^ across], dy::2, dx::2] = estimate[dy::2, dx::2]
    planes *= neutral[:, None, None]
    return planes
