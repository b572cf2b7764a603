"""Every frame's samples over one tile, and the two things that the regression asks of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import aligned, zeros
from burst.merge._agreement import Source
from burst.merge._steady import MOST_SHEAR, Stack, cut_stack
from burst.merge._window import Window, cut_window


@dataclass(frozen=True, eq=False)
class Cut:
    grid_shape: tuple[int, int]
    zoom: int
    """The samples are placed in an image so many times as fine as the grid."""
    places: Sequence[int]
    """The frames that count."""
    stack: Stack | None
    windows: dict[int, Window]
    """By place, the frames that are not in the stack."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid_shape[0] * self.zoom, self.grid_shape[1] * self.zoom

    def mean(self) -> tuple[np.ndarray, np.ndarray]:
        """(3, h, w) each: A' weight × the samples, and A' weight. A predicts the samples from an image."""
        total, density = (aligned if self.stack else zeros)((2, 3, *self.shape))
        if self.stack:
            self.stack.mean(self.places, self.zoom, total, density)
        for window in self._windows(self.places):
            window.add_mean(total, density)
        return total, density

    def residuals(self, groups: Sequence[Sequence[int]], image: np.ndarray, samples: float = 1.0) -> np.ndarray:
        """(groups, 3, h, w): A' weight (`samples` × the samples − A image)."""
        out = (aligned if self.stack else zeros)((len(groups), *image.shape))
        if self.stack:
            self.stack.residuals(groups, self.zoom, image, samples, out)
        for group, total in zip(groups, out, strict=True):
            for window in self._windows(group):
                window.add_residual(total, image, samples)
        return out

    def _windows(self, places: Sequence[int]) -> list[Window]:
        return [window for place, window in self._zoomed.items() if place in places]

    @cached_property
    def _zoomed(self) -> dict[int, Window]:
        return {place: window.doubled() if self.zoom > 1 else window for place, window in self.windows.items()}


def cut_frames(sources: Sequence[Source], reference: int, area: Tile, grid: Tile, zoom: int) -> Cut:
    """The samples that land in `area`, on `grid` at this `zoom`. The reference is mirrored past its edges."""
    steady, windows = {}, {}
    for place, source in enumerate(sources):
        if (zoom == 1 or source.frame.is_mosaic) and source.to_reference.is_smooth(grid, MOST_SHEAR / zoom):
            steady[place] = source
        elif window := cut_window(source, area, grid, mirrored=place == reference):
            windows[place] = window
    return Cut(grid.shape, zoom, range(len(sources)), cut_stack(steady, grid, reference), windows)
