"""Finds frames that repeat another. A copy adds no light, and Noise2Noise would take the noise they share for scene."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from burst.sensor import DecodedFrame

_SIDE_PX, _ACROSS = 16, 12
_LEAST_CHANGE = 0.1  # of what independent noise gives, and of what the burst's other steps have


def repeated_frames(frames: Sequence[DecodedFrame], keep: int | None) -> dict[int, int]:
    """Return, by index in the capture, the frame that each repeat copies. Of equals, `keep` or else the first stays.

    A copy is exact, anywhere in the burst; or it follows its original and was compressed again, as in a video.
    """
    height, width = frames[0].frame.shape
    x, y = (np.linspace(0, length - _SIDE_PX, _ACROSS).astype(int) // 2 * 2 for length in (width, height))
    corners = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    patches = np.array([each.frame.patches(corners, _SIDE_PX) for each in frames])
    detail = np.diff(np.diff(patches[..., ::2, ::2], axis=-1), axis=-2)
    own, steps = detail.var((2, 3)), np.diff(detail, axis=0).var((2, 3))
    # In a patch that holds only noise this is 1 for frames of their own.
    change = np.quantile(steps / (own[1:] + own[:-1] + 1e-20), 0.9, axis=1)
    sizes = np.abs(np.diff(patches, axis=0)).mean((1, 2, 3)) ** 2
    usual = np.quantile(sizes, 0.75) if len(sizes) else 0
    originals, seen = list(range(len(frames))), dict[int, int]()
    for at, each in enumerate(frames):
        twin = seen.setdefault(hash(patches[at].tobytes()), at)
        if twin != at and np.array_equal(each.frame.pixels.data, frames[twin].frame.pixels.data):
            originals[at] = originals[twin]
        elif at and change[at - 1] < _LEAST_CHANGE and sizes[at - 1] < _LEAST_CHANGE * usual:
            originals[at] = originals[at - 1]
    stays = {original: frames[original].index for original in originals}
    stays |= {original: keep for each, original in zip(frames, originals, strict=True) if keep == each.index}
    return {
        each.index: stays[original]
        for each, original in zip(frames, originals, strict=True)
        if stays[original] != each.index
    }
