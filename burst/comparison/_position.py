"""Whether a photo has moved, or was turned."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.parallel import Tile, tiles
from burst.comparison._blocks import BLOCK_PX, Blocks, luma
from burst.comparison._photo import as_floats

_CROP_PX, _SMALLEST_PX = 256, 16
_LEAST_CORRELATION = 0.7
_EXPLAINED = 0.3
"""A shift counts only if it removes this share of the mismatch: along stripes or in noise, any shift fits."""
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 1e-5)


def shift_px(old: np.ndarray, new: np.ndarray, blocks: Blocks) -> tuple[float, float]:
    """Return the (dx, dy) from the old photo to the new: the median over detailed crops from all over them."""
    if min(old.shape[:2]) < _SMALLEST_PX:
        return 0.0, 0.0

    def texture(crop: Tile) -> float:
        top, left, bottom, right = (edge // BLOCK_PX for edge in (crop.top, crop.left, crop.bottom, crop.right))
        return float(blocks.texture[top:bottom, left:right].mean())

    crops = sorted(tiles(old.shape, _CROP_PX), key=texture, reverse=True)
    crops = crops[: max(len(crops) // 2, 5)]
    found = [_shift(old[crop.slices], new[crop.slices]) for crop in crops[:: -(-len(crops) // 7)]]
    shifts = [shift for shift in found if shift is not None]
    dx, dy = np.median(shifts, 0) if shifts else (0, 0)
    return float(dx), float(dy)


def turn(blocks: Blocks) -> str | None:
    """Say how the new photo is the old one turned or mirrored, if it is."""
    old, new = luma(blocks.old), luma(blocks.new)
    views = {"upside down": old[::-1, ::-1], "mirrored": old[:, ::-1], "flipped top to bottom": old[::-1]}
    if old.shape[0] == old.shape[1]:
        views |= {"turned to the left": np.rot90(old), "turned to the right": np.rot90(old, -1)}
    errors = {name: float(np.square(view - new).mean()) for name, view in views.items()}
    best = min(errors, key=errors.__getitem__)
    return best if errors[best] + 1e-4 < 0.2 * np.square(old - new).mean() else None


def _shift(old: np.ndarray, new: np.ndarray) -> np.ndarray | None:
    """Maximise the correlation of two crops over a translation. Return None where they do not show the same."""
    a, b = (cv2.GaussianBlur(luma(as_floats(crop)), (0, 0), 1.0) for crop in (old, new))
    if min(a.std(), b.std()) < 1e-3:
        return None
    unmoved = 1 - float(cv2.computeECC(a, b))
    window = cv2.createHanningWindow(a.shape[::-1], cv2.CV_32F)
    coarse, _ = cv2.phaseCorrelate(a - a.mean(), b - b.mean(), window)
    warp: np.ndarray = np.array([[1, 0, round(coarse[0])], [0, 1, round(coarse[1])]], np.float32)
    try:
        correlation, warp = cv2.findTransformECC(
            a, b, warp, cv2.MOTION_TRANSLATION, _STOP, np.ones(b.shape, np.uint8), 1
        )
    except cv2.error:  # It did not converge.
        correlation = 0
    if correlation > _LEAST_CORRELATION and 1 - correlation + 1e-5 < (1 - _EXPLAINED) * unmoved:
        return warp[:, 2]
    return np.zeros(2) if 1 - unmoved > _LEAST_CORRELATION else None
