"""The samples that one frame gives to one tile, as floats laid out for the splatting loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst.merge._agreement import Source
from burst.merge._splat import STRIP, splat
from burst.numerics._jit import bare_kernel
from burst.numerics._parallel import Tile

NO_IMAGE = np.zeros((0, 0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class Window:
    samples: np.ndarray
    sites: np.ndarray
    where: np.ndarray
    weight: np.ndarray

    def add(self, out: np.ndarray, image: np.ndarray = NO_IMAGE, samples: float = 1.0, constant: float = 0.0) -> None:
        splat(self.samples, self.sites, self.where, self.weight, image, out, samples, constant)

    def doubled(self) -> Window:
        """For a grid twice as fine. Quads of no weight between the real ones keep them two grid pixels apart."""
        rows, columns = self.weight.shape
        samples, weight = (np.zeros((*a.shape[:-1], 2 * columns - 1), np.float32) for a in (self.samples, self.weight))
        samples[..., ::2], weight[..., ::2] = self.samples, self.weight
        where = np.empty((2, rows, 2 * columns - 1), np.float32)
        where[..., ::2], where[..., 1::2] = 2 * self.where + 0.5, self.where[..., 1:] + self.where[..., :-1] + 0.5
        return replace(self, samples=samples, sites=self.sites * [2, 2, 1], where=where, weight=weight)


def cut_window(source: Source, area: Tile, grid: Tile, *, mirrored: bool) -> Window | None:
    """The quads that land in `area`, placed in the pixels of `grid`. A `mirrored` frame goes on past its edges."""
    frame, flow = source.frame, source.to_reference
    quad_rows, quad_columns = frame.shape[0] // 2, frame.shape[1] // 2
    found = flow.origin_of(area)
    quads = Tile(found.top // 2, found.left // 2, -(-found.bottom // 2), -(-found.right // 2))
    quads = quads if mirrored else quads.clipped((quad_rows, quad_columns))
    if min(quads.shape) <= 0:
        return None
    y, x = np.arange(quads.top, quads.bottom), quads.left + np.arange(-(-quads.shape[1] // STRIP) * STRIP + 1)
    rows, columns = _reflected(y, quad_rows), _reflected(x, quad_columns)

    if source.weight is None:
        weight = np.full((len(y), len(x)), source.full_weight, np.float32)
    else:
        cells = source.weight.take(rows * 2 // source.factor, 0, mode="clip")
        weight = cells.take(columns * 2 // source.factor, 1, mode="clip") * np.float32(source.full_weight / 255)
    if not mirrored:
        weight[:, quad_columns - quads.left :] = 0

    # A quad takes the flow at its centre, and is placed by its first sample.
    where = flow.targets(2 * quads.left + 0.5, 2 * quads.top + 0.5, 2, weight.shape, (grid.left + 0.5, grid.top + 0.5))
    data, sites = frame.pixels.data, frame.sites
    samples = np.empty((len(sites), *weight.shape), np.float32)
    depth = 1 if frame.is_mosaic else 3
    offsets = sites[:, 1] * depth + sites[:, 2] * (depth > 1)
    starts = (2 * depth * columns).astype(np.uint32)
    _gather(data.reshape(len(data), -1), frame.tables, 2 * rows + sites[:, :1], starts, offsets, samples)
    if frame.faults:
        frame.faults.mend(samples, quads, frame.gain)
    return Window(samples, sites, where, weight)


def _reflected(index: np.ndarray, length: int) -> np.ndarray:
    index = index % (2 * length)
    return np.minimum(index, 2 * length - 1 - index)


@bare_kernel
def _gather(
    codes: np.ndarray, tables: np.ndarray, rows: np.ndarray, starts: np.ndarray, offsets: np.ndarray, out: np.ndarray
) -> None:
    last = np.uint64(tables.shape[1] - 1)
    for row in range(rows.shape[1]):
        for site in range(len(rows)):
            line, table, target = codes[rows[site, row], offsets[site] :], tables[site], out[site, row]
            for column in range(len(starts)):
                target[column] = table[min(np.uint64(line[starts[column]]), last)]
