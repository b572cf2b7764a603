"""What is taken out of a frame as it is read: defects, banding and flicker. Left in, they would be kept as detail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.parallel import Tile

Profiles = tuple[np.ndarray | None, np.ndarray | None]
"""A float32 value for each row and one for each column; None where that axis has nothing to correct."""
_CLIPPED = 0.995


@dataclass(frozen=True, eq=False)
class DefectCorrection:
    """One frame's repairs, in its own light, before any gain."""

    yx: np.ndarray
    """(n, 2) rows and columns of defective samples, sorted by row."""
    replacements: np.ndarray
    """(n, 1) for a mosaic, or (n, 3)."""
    offsets: Profiles = None, None
    """Banding, which is subtracted."""
    gains: Profiles = None, None
    """These undo a lamp's flicker."""

    def apply(self, planes: np.ndarray, box: Tile, gain: float) -> None:
        """Correct (1 or 3, h, w) `planes` in place. They are the radiance in `box`, with white at `gain`."""
        first, last = self.yx[:, 0].searchsorted((box.top, box.bottom))
        if first < last:
            y, x = (self.yx[first:last] - [box.top, box.left]).T
            inside = (x >= 0) & (x < planes.shape[2])
            planes[:, y[inside], x[inside]] = self.replacements[first:last][inside].T * gain
        self.level(planes, box, gain)

    def steady(self, patches: np.ndarray, corners: np.ndarray, gain: float) -> None:
        """Take flicker out of square patches, at (x, y) `corners`, in place."""
        for axis, profile in enumerate(self.gains):
            if profile is not None:
                gains = profile.take(corners[:, 1 - axis, None] + np.arange(patches.shape[1]), mode="clip")
                np.multiply(patches, np.expand_dims(gains, 2 - axis), out=patches, where=patches < _CLIPPED * gain)

    def level(self, planes: np.ndarray, box: Tile, gain: float, factor: int = 1) -> None:
        """Take banding and flicker out of (..., h, w) planes that are binned by `factor`. What is clipped stays so."""
        if all(profile is None for profile in (*self.offsets, *self.gains)):
            return
        spans, unclipped = ((box.top, box.bottom), (box.left, box.right)), planes < _CLIPPED * gain

        def along(profile: np.ndarray, axis: int) -> np.ndarray:
            values = profile.take(np.arange(*np.multiply(spans[axis], factor)), mode="clip")
            return np.expand_dims(values.reshape(-1, factor).mean(1), 1 - axis)

        for axis, profile in enumerate(self.offsets):
            if profile is not None:
                np.subtract(planes, along(profile, axis) * np.float32(gain), out=planes, where=unclipped)
        for axis, profile in enumerate(self.gains):
            if profile is not None:
                np.multiply(planes, along(profile, axis), out=planes, where=unclipped)
