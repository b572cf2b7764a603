"""Hot and dead samples, and row noise, in a mosaic. Left in, they would be merged and kept as if they were detail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.parallel import Tile


@dataclass(frozen=True, eq=False)
class DefectCorrection:
    """One frame's repairs, in its own light, before any gain."""

    yx: np.ndarray
    """(n, 2) rows and columns of defective samples, sorted by row."""
    replacements: np.ndarray
    row_offsets: np.ndarray | None

    def apply(self, mosaic: np.ndarray, box: Tile, gain: float) -> None:
        """`mosaic` is the radiance in `box`."""
        first, last = self.yx[:, 0].searchsorted((box.top, box.bottom))
        if first < last:
            y, x = (self.yx[first:last] - [box.top, box.left]).T
            inside = (x >= 0) & (x < mosaic.shape[1])
            mosaic[y[inside], x[inside]] = self.replacements[first:last][inside] * gain
        if self.row_offsets is not None:
            mosaic -= self.row_offsets.take(np.arange(box.top, box.bottom), mode="clip")[:, None] * np.float32(gain)
