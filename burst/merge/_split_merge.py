"""What the merge hands to the denoiser."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import halved
from burst.merge._patches import patch_tiles
from burst.merge._plan import MergePlan
from burst.noise import NoiseModel, Vst
from burst.sensor import LinearImage

CELL = 4
"""The noise maps have one value per square of so many output pixels."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SplitMerge:
    """An unbiased and so noisy merge, with half the difference of the merges of its two half-bursts.

    The merge plus that half-difference and the merge minus it have independent noise, which is what Noise2Noise
    needs. Images are float32 (3, H, W), after the variance-stabilising transform.
    """

    frame_count: np.ndarray = field(repr=False)
    """float32 (H / 4, W / 4): the effective number of frames in each square of 4×4 pixels."""
    noise: NoiseModel
    """The noise of one frame."""
    image: np.ndarray = field(repr=False)
    half_difference: dict[Tile, np.ndarray] = field(repr=False)
    """At full resolution, in some patches."""
    half_difference_binned: np.ndarray = field(repr=False)
    """In means of 2×2 pixels, wherever `split_valid` says so."""
    variance: np.ndarray = field(repr=False)
    """(3, h, w) per CELL: what the noise model expects, up to a factor that depends on the frequency."""
    split_valid: np.ndarray = field(repr=False)
    """bool (h, w) per CELL: where both halves took part, so that their difference is independent of `image`."""
    vst: Vst = field(repr=False)
    template: LinearImage = field(repr=False)
    high_snr: bool
    subpixel_coherence: float | None = None
    """As `MergePlan`'s; None for a deconvolution."""

    @classmethod
    def blank(cls, plan: MergePlan, image: np.ndarray, sampled: list[Tile] | None = None) -> SplitMerge:
        """Allocate the maps around `image`, for the tiles to fill in. Only `sampled` areas may get noise."""
        _, height, width = image.shape
        cells, patches = (-(-height // CELL), -(-width // CELL)), patch_tiles((height, width), plan.n_patches, sampled)
        return cls(
            frame_count=np.empty(cells, np.float32),
            noise=plan.noise,
            image=image,
            half_difference={tile: np.empty((3, *tile.shape), np.float32) for tile in patches},
            half_difference_binned=np.empty((3, height // 2, width // 2), np.float32),
            variance=np.empty((3, *cells), np.float32),
            split_valid=np.empty(cells, bool),
            vst=plan.vst,
            template=replace(plan.template, scale=plan.scale),
            high_snr=plan.high_snr,
            subpixel_coherence=plan.subpixel_coherence,
        )

    def keep_noise(self, tile: Tile, half_difference: np.ndarray) -> None:
        """Store the half-difference of one tile, whose corner is even."""
        rows, columns = slice(tile.top // 2, tile.bottom // 2), slice(tile.left // 2, tile.right // 2)
        self.half_difference_binned[:, rows, columns] = halved(half_difference)
        for patch, kept in self.half_difference.items():
            if shared := patch.overlap(tile):
                kept[:, *shared.within(patch)] = half_difference[:, *shared.within(tile)]
