"""What is taken out of a frame as it is read: defects, banding and flicker. Left in, they would be kept as detail."""

from __future__ import annotations

from collections.abc import Callable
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
        """Take banding and flicker out of square patches, at (x, y) `corners`, in place."""

        def along(profile: np.ndarray, axis: int) -> np.ndarray:
            lines = corners[:, 1 - axis, None] + np.arange(patches.shape[1])
            return np.expand_dims(profile.take(lines, mode="clip"), 2 - axis)

        self._take_out(patches, gain, along)

    def level(self, planes: np.ndarray, box: Tile, gain: float, factor: int = 1) -> None:
        """Take banding and flicker out of (..., h, w) planes that are binned by `factor`, in place."""

        def along(profile: np.ndarray, axis: int) -> np.ndarray:
            span = (box.left, box.right) if axis else (box.top, box.bottom)
            values = profile.take(np.arange(*np.multiply(span, factor)), mode="clip")
            return np.expand_dims(values.reshape(-1, factor).mean(1), 1 - axis)

        self._take_out(planes, gain, along)

    def _take_out(self, light: np.ndarray, gain: float, along: Callable[[np.ndarray, int], np.ndarray]) -> None:
        """Apply the profiles, which `along` lays over `light`. What is clipped stays so."""
        if all(profile is None for profile in (*self.offsets, *self.gains)):
            return
        unclipped = light < _CLIPPED * gain
        for axis, profile in enumerate(self.offsets):
            if profile is not None:
                np.subtract(light, along(profile, axis) * np.float32(gain), out=light, where=unclipped)
        for axis, profile in enumerate(self.gains):
            if profile is not None:
                np.multiply(light, along(profile, axis), out=light, where=unclipped)
