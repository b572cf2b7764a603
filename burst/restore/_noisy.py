"""What the denoiser works on: an image with a map of its noise, and samples of it to learn from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import halved
from burst.merge import patch_tiles, spread_out


@dataclass(frozen=True, eq=False)
class NoisyImage:
    """An image (3, h, w), and maps at any resolution that span it; see `SplitMerge`."""

    image: np.ndarray
    variance: np.ndarray
    split_valid: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape[1:]

    def local(self, cells: np.ndarray, tile: Tile, binning: int = 1) -> np.ndarray:
        """Return (n, h, w) maps over a tile, with one value for each square of `binning` pixels."""
        x, y, shape = cells.shape[2] / self.shape[1], cells.shape[1] / self.shape[0], np.array(tile.shape) // binning
        left, top = (tile.left + binning / 2) * x - 0.5, (tile.top + binning / 2) * y - 0.5
        matrix = np.array([[x * binning, 0, left], [0, y * binning, top]])
        out, flags = np.empty((len(cells), *shape), cells.dtype), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        for plane, target in zip(cells, out, strict=True):
            cv2.warpAffine(plane, matrix, target.shape[::-1], target, flags, cv2.BORDER_REPLICATE)
        return out

    def octaves(self, most: int) -> list[NoisyImage]:
        """Return the image, then each half of it that is large enough to denoise."""
        if most == 1 or min(self.shape) < 48:
            return [self]
        return [self, *NoisyImage(halved(self.image), self.variance, self.split_valid).octaves(most - 1)]

    def patches(self, noise: Mapping[Tile, np.ndarray] | np.ndarray, count: int) -> TrainingPatches:
        """Return up to `count` patches, stacked in a column. `noise` is known in some patches, or everywhere."""
        if isinstance(noise, np.ndarray):
            noise = {tile: noise[:, *tile.slices] for tile in patch_tiles(self.shape, 4 * count)}
        centres = np.array([(s.top + s.bottom, s.left + s.right) for s in noise]) / 2
        usable = self.split_valid[*(centres * self.split_valid.shape / self.shape).astype(int).T]
        chosen = spread_out([s for s, ok in zip(noise, usable | ~usable.any(), strict=True) if ok], count)
        split_valid = np.stack([self.local(self.split_valid[None].view(np.uint8), tile)[0] for tile in chosen]) > 0
        inner = np.zeros(chosen[0].shape, bool)
        inner[*(slice(min(10, n // 4), -min(10, n // 4)) for n in inner.shape)] = True
        split_valid = split_valid & inner if (split_valid & inner).mean() > 0.02 else split_valid | inner
        return TrainingPatches(
            np.concatenate([self.image[:, *tile.slices] for tile in chosen], 1),
            np.concatenate([self.local(self.variance, tile) for tile in chosen], 1),
            split_valid.reshape(-1, inner.shape[1]),
            np.concatenate([noise[tile] for tile in chosen], 1),
            len(inner),
        )


@dataclass(frozen=True, eq=False)
class TrainingPatches(NoisyImage):
    """Its maps are at full resolution, and `split_valid` leaves out the patches' seams."""

    noise: np.ndarray
    patch_rows: int

    def recorrupt(self, amount: float) -> TrainingPatches:
        return replace(self, image=self.image + np.float32(amount) * self.noise)

    def parts(self) -> list[TrainingPatches]:
        """Split the patches into a few at a time, so that they stay in the cache."""
        arrays, count = (self.image, self.variance, self.split_valid, self.noise), self.shape[0] // self.patch_rows
        step = self.patch_rows * min(8, -(-count // 2))

        def part(top: int) -> TrainingPatches:
            image, variance, split_valid, noise = (np.ascontiguousarray(a[..., top : top + step, :]) for a in arrays)
            return TrainingPatches(image, variance, split_valid, noise, self.patch_rows)

        return [part(top) for top in range(0, self.shape[0], step)]
