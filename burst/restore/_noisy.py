"""What the denoiser works on: an image with a map of its noise, and samples of it to learn from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import halved
from burst.merge import spread_out, squares_of


@dataclass(frozen=True, eq=False)
class Picture:
    """An image (3, h, w), and maps at any resolution that span it; see `Merged`."""

    image: np.ndarray
    variance: np.ndarray
    balanced: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape[1:]

    def local(self, cells: np.ndarray, tile: Tile) -> np.ndarray:
        """(n, h, w) maps at the image's resolution, over a tile."""
        x, y = cells.shape[2] / self.shape[1], cells.shape[1] / self.shape[0]
        matrix = np.array([[x, 0, (tile.left + 0.5) * x - 0.5], [0, y, (tile.top + 0.5) * y - 0.5]])
        out, flags = np.empty((len(cells), *tile.shape), cells.dtype), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        for plane, target in zip(cells, out, strict=True):
            cv2.warpAffine(plane, matrix, tile.shape[::-1], target, flags, cv2.BORDER_REPLICATE)
        return out

    def octaves(self, most: int) -> list[Picture]:
        """Itself, then each half of it that is large enough to denoise."""
        if most == 1 or min(self.shape) < 48:
            return [self]
        return [self, *Picture(halved(self.image), self.variance, self.balanced).octaves(most - 1)]

    def sample(self, noise: Mapping[Tile, np.ndarray] | np.ndarray, count: int) -> Sample:
        """Up to `count` squares, stacked in a column. `noise` is known in some squares, or everywhere."""
        if isinstance(noise, np.ndarray):
            noise = {square: noise[:, *square.slices] for square in squares_of(self.shape, 4 * count)}
        centres = np.array([(s.top + s.bottom, s.left + s.right) for s in noise]) / 2
        usable = self.balanced[*(centres * self.balanced.shape / self.shape).astype(int).T]
        squares = spread_out([s for s, ok in zip(noise, usable | ~usable.any(), strict=True) if ok], count)
        balanced = np.stack([self.local(self.balanced[None].view(np.uint8), square)[0] for square in squares]) > 0
        inner = np.zeros(squares[0].shape, bool)
        inner[*(slice(min(10, n // 4), -min(10, n // 4)) for n in inner.shape)] = True
        balanced = balanced & inner if (balanced & inner).mean() > 0.02 else balanced | inner
        return Sample(
            np.concatenate([self.image[:, *square.slices] for square in squares], 1),
            np.concatenate([self.local(self.variance, square) for square in squares], 1),
            balanced.reshape(-1, inner.shape[1]),
            np.concatenate([noise[square] for square in squares], 1),
            len(inner),
        )


@dataclass(frozen=True, eq=False)
class Sample(Picture):
    """Its maps are at full resolution, and `balanced` leaves out the squares' seams."""

    noise: np.ndarray
    square_rows: int

    def nudged(self, amount: float) -> Sample:
        return replace(self, image=self.image + np.float32(amount) * self.noise)

    def parts(self) -> list[Sample]:
        """A few squares each, so that they stay in the cache."""
        arrays, count = (self.image, self.variance, self.balanced, self.noise), self.shape[0] // self.square_rows
        step = self.square_rows * min(8, -(-count // 2))

        def part(top: int) -> Sample:
            image, variance, balanced, noise = (np.ascontiguousarray(a[..., top : top + step, :]) for a in arrays)
            return Sample(image, variance, balanced, noise, self.square_rows)

        return [part(top) for top in range(0, self.shape[0], step)]
