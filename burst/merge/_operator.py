"""Every frame's samples over one tile, and the two things that the regression asks of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import empty, zeros
from burst.merge._gather_samples import MOST_SHEAR, GatherSamples, gather_samples
from burst.merge._robustness import WeightedFrame
from burst.merge._splat_samples import SplatSamples, splat_samples


@dataclass(frozen=True, eq=False)
class TileOperator:
    grid_shape: tuple[int, int]
    supersampling: int
    """The samples are placed in an image so many times as fine as the grid."""
    kept_indices: Sequence[int]
    """The frames that count."""
    stack: GatherSamples | None
    splats: dict[int, SplatSamples]
    """By place, the frames that are not in the stack."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid_shape[0] * self.supersampling, self.grid_shape[1] * self.supersampling

    def mean(self) -> tuple[np.ndarray, np.ndarray]:
        """Return A' weight × the samples, and A' weight, (3, h, w) each. A predicts the samples from an image."""
        total, density = (empty if self.stack else zeros)((2, 3, *self.shape))
        if self.stack:
            self.stack.mean(self.kept_indices, self.supersampling, total, density)
        for splatted in self._splats(self.kept_indices):
            splatted.add_mean(total, density)
        return total, density

    def residuals(self, groups: Sequence[Sequence[int]], image: np.ndarray, samples: float = 1.0) -> np.ndarray:
        """Return A' weight (`samples` × the samples − A image), (groups, 3, h, w)."""
        out = (empty if self.stack else zeros)((len(groups), *image.shape))
        if self.stack:
            self.stack.residuals(groups, self.supersampling, image, samples, out)
        for group, total in zip(groups, out, strict=True):
            for splatted in self._splats(group):
                splatted.add_residual(total, image, samples)
        return out

    def _splats(self, kept_indices: Sequence[int]) -> list[SplatSamples]:
        return [splatted for kept_index, splatted in self._zoomed.items() if kept_index in kept_indices]

    @cached_property
    def _zoomed(self) -> dict[int, SplatSamples]:
        return {
            kept_index: splatted.doubled() if self.supersampling > 1 else splatted
            for kept_index, splatted in self.splats.items()
        }


def tile_operator(
    sources: Sequence[WeightedFrame], reference: int, area: Tile, grid: Tile, supersampling: int
) -> TileOperator:
    """Return the samples that land in `area`, on `grid` at this `supersampling`.

    The reference is mirrored past its edges.
    """
    smooth_flow, splats = {}, {}
    for kept_index, source in enumerate(sources):
        if (supersampling == 1 or source.frame.is_mosaic) and source.to_reference.is_smooth(
            grid, MOST_SHEAR / supersampling
        ):
            smooth_flow[kept_index] = source
        elif splatted := splat_samples(source, area, grid, mirrored=kept_index == reference):
            splats[kept_index] = splatted
    return TileOperator(
        grid.shape, supersampling, range(len(sources)), gather_samples(smooth_flow, grid, reference), splats
    )
