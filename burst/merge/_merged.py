"""What the merge hands to the denoiser."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import halved
from burst.merge._squares import squares_of
from burst.noise import Stabiliser

CELL = 4
"""The noise maps have one value per square of so many output pixels."""


@dataclass(frozen=True, eq=False)
class Merged:
    """An unbiased and so noisy merge, in the stabiliser's space. Arrays are float32 and planar."""

    image: np.ndarray
    noise: dict[Tile, np.ndarray]
    """In some squares, half the difference of the two groups' merges: image ± noise have independent noise."""
    half_noise: np.ndarray
    """The same everywhere, in means of 2×2 pixels."""
    variance: np.ndarray
    """(3, h, w) per CELL: what the noise model expects, up to a factor that depends on the frequency."""
    balanced: np.ndarray
    """bool (h, w) per CELL: where both groups took part, so that `noise` is independent of `image`."""
    frames: np.ndarray
    """(h, w) per CELL: the effective number of frames."""
    stabiliser: Stabiliser

    @classmethod
    def empty(cls, image: np.ndarray, squares: int, stabiliser: Stabiliser) -> Merged:
        _, height, width = image.shape
        cells = -(-height // CELL), -(-width // CELL)
        return cls(
            image,
            {square: np.empty((3, *square.shape), np.float32) for square in squares_of((height, width), squares)},
            np.empty((3, height // 2, width // 2), np.float32),
            np.empty((3, *cells), np.float32),
            np.empty(cells, bool),
            np.empty(cells, np.float32),
            stabiliser,
        )

    def keep_noise(self, place: Tile, noise: np.ndarray) -> None:
        """One tile's. Its corner is even."""
        self.half_noise[:, place.top // 2 : place.bottom // 2, place.left // 2 : place.right // 2] = halved(noise)
        for square, kept in self.noise.items():
            if shared := square.overlap(place):
                kept[:, *shared.within(square)] = noise[:, *shared.within(place)]
