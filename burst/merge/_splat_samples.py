"""The samples that one frame gives to one tile, as floats laid out for the splatting loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst._shared.parallel import Tile
from burst.merge._robustness import WeightedFrame
from burst.merge._splat import NO_IMAGE, STRIP, splat
from burst.sensor import to_sites


@dataclass(frozen=True, eq=False)
class SplatSamples:
    samples: np.ndarray
    sites: np.ndarray
    where: np.ndarray
    weight: np.ndarray

    def add_mean(self, total: np.ndarray, density: np.ndarray) -> None:
        splat(self.samples, self.sites, self.where, self.weight, NO_IMAGE, total, 1.0, 0.0)
        splat(self.samples, self.sites, self.where, self.weight, NO_IMAGE, density, 0.0, 1.0)

    def add_residual(self, out: np.ndarray, image: np.ndarray, samples: float = 1.0) -> None:
        splat(self.samples, self.sites, self.where, self.weight, image, out, samples, 0.0)

    def doubled(self) -> SplatSamples:
        """Return the samples for a grid twice as fine.

        Quads of no weight between the real ones keep them two grid pixels apart.
        """
        rows, columns = self.weight.shape
        samples, weight = (np.zeros((*a.shape[:-1], 2 * columns - 1), np.float32) for a in (self.samples, self.weight))
        samples[..., ::2], weight[..., ::2] = self.samples, self.weight
        where = np.empty((2, rows, 2 * columns - 1), np.float32)
        where[..., ::2], where[..., 1::2] = 2 * self.where + 0.5, self.where[..., 1:] + self.where[..., :-1] + 0.5
        return replace(self, samples=samples, sites=self.sites * [2, 2, 1], where=where, weight=weight)


def splat_samples(source: WeightedFrame, area: Tile, grid: Tile, *, mirrored: bool) -> SplatSamples | None:
    """Return the quads that land in `area`, placed in the pixels of `grid`.

    A `mirrored` frame goes on past its edges.
    """
    frame, flow = source.frame, source.to_reference
    quad_rows, quad_columns = frame.shape[0] // 2, frame.shape[1] // 2
    found = flow.origin_of(area)
    quads = Tile(found.top // 2, found.left // 2, -(-found.bottom // 2), -(-found.right // 2))
    quads = quads if mirrored else quads.clipped((quad_rows, quad_columns))
    if min(quads.shape) <= 0:
        return None
    y, x = np.arange(quads.top, quads.bottom), quads.left + np.arange(-(-quads.shape[1] // STRIP) * STRIP + 1)

    if source.weight is None:
        weight = np.full((len(y), len(x)), source.full_weight, np.float32)
    else:
        cells = source.weight.take(y * 2 // source.factor, 0, mode="clip")
        weight = cells.take(x * 2 // source.factor, 1, mode="clip") * np.float32(source.full_weight / 255)
    if not mirrored:
        weight[:, quad_columns - quads.left :] = 0

    # A quad takes the flow at its centre, and is placed by its first sample.
    where = flow.targets(2 * quads.left + 0.5, 2 * quads.top + 0.5, 2, weight.shape, (grid.left + 0.5, grid.top + 0.5))
    samples = to_sites(frame.radiance(Tile(quads.top, quads.left, quads.bottom, quads.left + len(x)).scaled(2)))
    return SplatSamples(samples, frame.sites, where, weight)
