"""What a frame's exposure does to its weight: its noise differs from the reference's, and it clips elsewhere."""

from __future__ import annotations

import cv2
import numpy as np

from burst.motion import AlignedBurst
from burst.sensor import DecodedFrame

_CLIPPED = 0.97


def is_bracket(aligned: AlignedBurst) -> bool:
    """Tell whether the frames' exposures differ enough to be weighed by them."""
    gains = [decoded.frame.gain for decoded in aligned.frames]
    return max(gains) > 1.2 * min(gains)


def incomparable(decoded: DecodedFrame, shape: tuple[int, ...]) -> np.ndarray:
    """Return a variance for a thumbnail of `shape` that is vast where this frame or the reference may be clipped."""
    white = np.float32(_CLIPPED * min(decoded.frame.gain, 1))
    peak = cv2.dilate(cv2.resize(decoded.colour.max(-1), shape[1::-1]), np.ones((3, 3), np.uint8))
    blind = (peak > 0.8 * white).astype(np.float32) * 1e3
    return blind if len(shape) == 2 else blind[..., None]


def clipping_weight(aligned: AlignedBurst, kept_index: int) -> np.ndarray | float:
    """Return 1 where a frame is far from clipping, falling smoothly to 0 before any of its samples does."""
    decoded = aligned.frames[kept_index]
    if decoded.frame.gain >= max(each.frame.gain for each in aligned.frames) / 1.2:
        return 1.0
    pixels, size = decoded.frame.pixels, decoded.factor
    data = pixels.data if pixels.data.ndim == 2 else pixels.data.max(-1)
    peak = cv2.dilate(data, np.ones((size, size), np.uint8), anchor=(0, 0))[::size, ::size]
    clear = (peak[: decoded.grey.shape[0], : decoded.grey.shape[1]] < _CLIPPED * pixels.white).astype(np.float32)
    return cv2.blur(cv2.erode(clear, np.ones((3, 3), np.uint8)), (3, 3))
