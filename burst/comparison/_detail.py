"""Sharpness, from the most detailed patches of two photos, and noise, from the flattest."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst.comparison._blocks import BLOCK_PX, Blocks, luma
from burst.comparison._photo import as_floats

_PATCH_PX = 2 * BLOCK_PX
_SHARE, _MOST_PATCHES = 0.1, 1500
_FINE = np.array([[-1, -2, -1], [-2, 12, -2], [-1, -2, -1]], np.float32)  # a pixel less its binomial blur
_FINE /= np.linalg.norm(_FINE)  # so that white noise keeps its sigma
_ROUNDING_VARIANCE = (1 / 255) ** 2


@dataclass(frozen=True)
class DetailChange:
    sharpness: float
    """The factor by which the contrast of fine detail has changed."""
    old_noise: float
    """In 8-bit codes, as is `new_noise`. Texture that covers the whole photo counts too."""
    new_noise: float


def detail_change(old: np.ndarray, new: np.ndarray, blocks: Blocks) -> DetailChange:
    """Compare the finest octave of two photos, in the same patches of both."""
    if min(old.shape[:2]) < _PATCH_PX:
        return DetailChange(1.0, 0.0, 0.0)
    texture = _per_patch(blocks.texture, old.shape)
    order = np.argsort(texture, axis=None, kind="stable")
    levels = [_per_patch(luma(means), old.shape).ravel() for means in (blocks.old, blocks.new)]
    unclipped = (np.minimum(*levels) > 0.04) & (np.maximum(*levels) < 0.96)  # Clipping hides noise.
    flattest = order[unclipped[order]] if unclipped.mean() > _SHARE else order
    flat, detailed = (
        [_fine_detail(photo, _spread(ranked), texture.shape) for photo in (old, new)]
        for ranked in (flattest, order[::-1])
    )
    old_noise, new_noise = (255 * float(np.sqrt(np.median(np.square(fine).mean((1, 2))))) for fine in flat)
    return DetailChange(_gain(_moments(*detailed), _moments(*flat)), old_noise, new_noise)


def _gain(detailed: np.ndarray, flat: np.ndarray) -> float:
    """Return the gain from old to new detail, given the moments of both kinds of patch.

    Regressing new on old underestimates it by the old photo's noise, and the inverse regression overestimates it by
    the new one's. The value between the two that is nearest to 1 responds neither to noise nor to a shift.
    """
    # Noise that the photos share would pass for detail. It is taken off, unless there is little else.
    own = detailed - flat if detailed[1] > 1.5 * flat[1] and (detailed > flat).all() else detailed
    aa, ab, bb = own + _ROUNDING_VARIANCE  # Detail no stronger than rounding says nothing.
    return float(np.median([1, ab / aa, bb / ab])) if ab > 0 else 1.0


def _moments(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return the means of old², old × new and new², in luma."""
    a, b = luma(old), luma(new)
    return np.array([np.mean(x * y, dtype=float) for x, y in ((a, a), (a, b), (b, b))])


def _per_patch(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = shape[0] // _PATCH_PX, shape[1] // _PATCH_PX
    return blocks[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean((1, 3))


def _spread(ranked: np.ndarray) -> np.ndarray:
    """Return an even sample of the first tenth."""
    first = ranked[: max(round(_SHARE * ranked.size), 4)]
    return first[:: first.size // _MOST_PATCHES + 1]


def _fine_detail(photo: np.ndarray, chosen: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    """Return (patches, pixels, 3): the finest octave of the patches at these flat indices."""
    rows, columns = np.unravel_index(chosen, grid)
    windows = np.lib.stride_tricks.sliding_window_view(photo, (_PATCH_PX, _PATCH_PX, 3))
    patches = as_floats(windows[rows * _PATCH_PX, columns * _PATCH_PX, 0])
    fine = cv2.filter2D(patches.reshape(-1, _PATCH_PX, 3), -1, _FINE).reshape(patches.shape)
    return fine[:, 1:-1, 1:-1].reshape(len(patches), -1, 3)
