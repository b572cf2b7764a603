"""The samples that frames with a smooth flow give to one tile, stacked for the loops of `_blocks`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from burst._shared import simd
from burst._shared.jit import precompiled
from burst._shared.parallel import Tile
from burst._shared.separable import empty
from burst.merge import _blocks, _fine_blocks
from burst.merge._robustness import WeightedFrame
from burst.merge._splat import NO_IMAGE

MOST_SHEAR = 0.02
"""Pixels of flow per pixel, about a degree of roll: a block's outer rows are then misplaced by 0.03 pixels."""

_LOOPS: dict[int, ModuleType] = {1: _blocks, 2: _fine_blocks}
_AT_ONCE = 8  # frames whose errors are held
_EVERYWHERE = np.full((1, 1), 255, np.uint8)


@dataclass(frozen=True, eq=False)
class GatherSamples:
    """Each array has a first axis of frames."""

    kept_indices: list[int]
    """Of those frames, among the merge's sources."""
    samples: np.ndarray
    """(1 for a mosaic or 3, rows, columns): radiance, as the frame holds it."""
    to_grid: np.ndarray
    """(2, rows / 4, columns / 16 + 1): x and y in the image of the samples at (16 j, 4 i + 1.5), at a zoom of 1."""
    from_grid: np.ndarray
    """The same for the image's pixels, among the samples."""
    weight: np.ndarray
    """Per 4×4 pixels of the image."""
    cfa: tuple[int, ...] | None

    def mean(self, kept_indices: Sequence[int], supersampling: int, total: np.ndarray, density: np.ndarray) -> None:
        """Set the weighted sums of these frames' samples, and of their weights."""
        frames = self._frames(kept_indices)
        self._spread(supersampling, self.samples, frames, frames, False, total, density)

    def residuals(
        self, groups: Sequence[Sequence[int]], supersampling: int, image: np.ndarray, gain: float, out: np.ndarray
    ) -> None:
        """Set each group's A' weight (`gain` × samples − A image)."""
        if self.cfa:
            height, width = (length // supersampling for length in image.shape[1:])
            planes, image = image, empty((height, 4 * supersampling**2, width))
            _LOOPS[supersampling].shifted_mosaics(planes, self._masks, image)
        errors = empty((min(_AT_ONCE, max(map(len, groups))), *self.samples.shape[1:]))
        for frames, total in zip(map(self._frames, groups), out, strict=True):
            for start in range(0, len(frames) or 1, _AT_ONCE):
                some = frames[start : start + _AT_ONCE]
                _LOOPS[supersampling].predict(image, some, self.to_grid, self.samples, np.float32(gain), errors)
                self._spread(supersampling, errors, np.arange(len(some)), some, start > 0, total, NO_IMAGE)

    @property
    def _masks(self) -> np.ndarray:
        return _blocks.colour_masks(self.cfa or (0, 0, 0, 0))

    def _frames(self, kept_indices: Sequence[int]) -> np.ndarray:
        return np.array(
            [frame for frame, kept_index in enumerate(self.kept_indices) if kept_index in kept_indices], np.int64
        )

    def _spread(
        self,
        supersampling: int,
        values: np.ndarray,
        slots: np.ndarray,
        frames: np.ndarray,
        adding: bool,
        *out: np.ndarray,
    ) -> None:
        sums = empty((self.weight.shape[2] // 4 if supersampling == 1 else 4, _blocks.SUMS))
        _LOOPS[supersampling].spread(
            values, slots, frames, self.from_grid, self.weight, self._masks, int(adding), sums, *out
        )


def gather_samples(sources: Mapping[int, WeightedFrame], grid: Tile, mirrored: int) -> GatherSamples | None:
    """Collect the frames' samples that land on a grid.

    `grid` is a whole number of blocks. The frame at place `mirrored` goes on past its edges.

    None if no frame reaches the grid.
    """
    (height, width), found = grid.shape, {}
    for kept_index, source in sources.items():
        where = source.from_reference.targets(
            grid.left, grid.top + 1.5, 4, (height // 4, width // 16 + 1), (0, 0), every=4
        )
        (left, top), (right, bottom) = where.min((1, 2)).tolist(), where.max((1, 2)).tolist()
        reached = Tile(int(top // 2) * 2 - 6, int(left // 2) * 2 - 4, int(bottom) + 7, int(right) + 5)
        if kept_index == mirrored or reached.overlap(Tile(0, 0, *source.frame.shape)):
            found[kept_index] = where, reached
    if not found:
        return None
    rows, columns = np.max([reached.shape for _, reached in found.values()], 0).tolist()
    rows, columns, count, cfa = rows + -rows % 4, columns + -columns % 16, len(found), source.frame.pixels.cfa
    samples, weight = empty((count, 1 if cfa else 3, rows, columns)), empty((count, height // 4, width // 4))
    to_grid, blocks = [], (rows // 4, columns // 16 + 1)
    for index, (kept_index, (where, reached)) in enumerate(found.items()):
        source, top, left = sources[kept_index], reached.top, reached.left
        frame, cells = source.frame, _EVERYWHERE if source.weight is None else source.weight
        limits = (-1e9, 1e9, 1e9) if kept_index == mirrored else (0.5, frame.shape[1] - 1.5, frame.shape[0] - 1.5)
        _weigh(where, cells, *map(np.float32, (1 / source.factor, source.full_weight / 255, *limits)), weight[index])
        where[0] -= left
        where[1] -= top
        to_grid.append(source.to_reference.targets(left, top + 1.5, 4, blocks, (grid.left, grid.top), every=4))
        frame.radiance(Tile(top, left, top + rows, left + columns), samples[index])
    from_grid = np.stack([where for where, _ in found.values()])
    return GatherSamples(list(found), samples, np.stack(to_grid), from_grid, weight, cfa)


@precompiled
def _weigh(
    where: np.ndarray,
    cells: np.ndarray,
    per_px: float,
    gain: float,
    least: float,
    right: float,
    bottom: float,
    out: np.ndarray,
) -> None:
    """Compute the frame's weight at the middle of each 4×4 pixels; none where that is outside the limits."""
    last_row, last_column, step = cells.shape[0] - 1, cells.shape[1] - 1, int(4 * per_px)
    for row in range(out.shape[0]):
        for block in range(out.shape[1] // 4):
            x, y = where[0, row, block] + np.float32(1.5), (where[1, row, block] + where[1, row, block + 1]) / 2
            i, j = int((y + np.float32(0.5)) * per_px), int((x + np.float32(0.5)) * per_px)
            line, share = cells[np.uint64(min(max(i, 0), last_row))], gain if least < y < bottom else np.float32(0)
            if least < x < right - 12 and (not last_column or (step == 1 and 0 <= j <= last_column - 3)):
                values = simd.load4(line, j) if last_column else simd.fill4(line[0])
                simd.store(out, row * out.shape[1] + 4 * block, values * share)
                continue
            for k in range(4):
                value = line[np.uint64(min(max(j + k * step, 0), last_column))] * share
                out[row, np.uint64(4 * block + k)] = value if least < x + np.float32(4 * k) < right else 0
