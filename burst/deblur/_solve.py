"""One sharp image from all the frames' samples, by plug-and-play ADMM (Venkatakrishnan et al. 2013), tile by tile.

It minimises Σ weight × (sample − blurred radiance)² / 2 + prior(z), subject to z = √radiance in opponent colours. The
root evens out photon noise, and keeps a bright light from ringing into the dark around it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import cv2
import numpy as np

from burst._shared.admm import admm
from burst._shared.opponent import OPPONENT, mixed
from burst._shared.parallel import Tile, parallel_map, thread_count, tiles, use_threads
from burst.deblur._descent import Descent
from burst.deblur._observe import observe
from burst.deblur._operator import CELL
from burst.deblur._prior import denoised
from burst.deblur._trajectories import BlurTrajectories
from burst.merge import WeightedFrame
from burst.noise import NoiseModel

_FEATHER = 8
_MOST_THREADS = 4  # on the large tiles of a long blur, each of which takes about 0.4 GB
_FIRST_THRESHOLD, _FALLING = 4.0, 0.7  # it falls from so many times its last value, over this share of the iterations
_SPLINE_TAPS = np.array([0.03, 0.94, 0.03], np.float32)  # the taps interpolate, which the solution makes up for


@dataclass(frozen=True, eq=False)
class Deconvolution:
    sources: Sequence[WeightedFrame]
    """The reference first."""
    trajectories: BlurTrajectories
    noise: NoiseModel
    level: float
    """The scene's mean radiance."""
    kernel_sigma_px: Sequence[float]
    """How far off each frame's kernels may be."""
    strength: float
    iterations: int

    def radiance(self, out: np.ndarray) -> np.ndarray:
        """Solve every tile, and blend them into `out`."""
        out.fill(0)
        shape = self.sources[0].frame.shape
        total, parts = np.zeros(shape, np.float32), tiles(shape, int(np.clip(15 * self._halo_px, 512, 1100)), 2)
        solved = self.mapped(lambda tile: self.solved(tile.grown(_FEATHER).clipped(shape)), parts)
        for tile, part in zip(parts, solved, strict=True):
            place = tile.grown(_FEATHER).clipped(shape)
            ramps = [np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)).clip(0, 2 * _FEATHER) for n in place.shape]
            share = np.outer(*ramps).astype(np.float32)
            out[:, *place.slices] += part * share
            total[place.slices] += share
        out /= total
        return out

    def solved(self, area: Tile, frames: slice = slice(None)) -> np.ndarray:
        """Return the radiance in an area whose corner is even, from these of the sources."""
        (height, width), grid = self.sources[0].frame.shape, area.grown(self._halo_px - _FEATHER)
        rim = self._reach_px + CELL + 2
        top, left = max(grid.top, -rim), max(grid.left, -rim)
        bottom, right = min(grid.bottom, height + rim), min(grid.right, width + rim)
        grid = Tile(top, left, bottom, right + (right - left) % 2)
        return self._solved(grid, frames)[:, *area.within(grid)].copy()

    def mapped(self, function: Callable[[Tile], np.ndarray], areas: list[Tile]) -> list[np.ndarray]:
        """Apply a function that solves to each area, on no more threads than memory allows."""
        with use_threads(min(thread_count(), _MOST_THREADS if self._halo_px > 60 else 4 * _MOST_THREADS)):
            return parallel_map(function, areas)

    @cached_property
    def _blurs_px(self) -> list[float]:
        return [self.trajectories.blur_px(at) for at in range(len(self.sources))]

    @cached_property
    def _reach_px(self) -> int:
        return int(self.trajectories.reach_px()) + 1

    @property
    def _halo_px(self) -> int:
        """A pixel needs the samples within reach of it, and they the image within reach of them."""
        return _FEATHER + int(1.25 * self._reach_px) + CELL + 4

    @property
    def toe(self) -> float:
        """Added under the root, to keep it gentle wherever the image is as uncertain as it is bright."""
        return 0.03 * self.level + 0.5 * float(np.sqrt(self.noise.variance(self.level / 4) / len(self.sources)))

    @cached_property
    def sigma(self) -> float:
        """The prior's last threshold, in z: about the noise at the finest detail that the frames still hold."""
        sharpness = sum(s.full_weight / (1 + px / 4) for s, px in zip(self.sources, self._blurs_px, strict=True))
        samples = len(self.sources[0].frame.sites) / 12 * sharpness
        noise = np.sqrt(self.noise.variance(self.level) / (4 * self.level) / samples)
        return float(np.sqrt(0.05 * np.sqrt(self.level) * noise))

    def _solved(self, grid: Tile, frames: slice) -> np.ndarray:
        seen = [
            observe(source, self.noise, self.trajectories, i, grid, self.kernel_sigma_px[i])
            for i, source in list(enumerate(self.sources))[frames]
        ]
        neutral = np.array(self.sources[0].frame.pixels.neutral, np.float32)
        fit = Descent([each for each in seen if each], grid.shape, neutral, self.toe)
        # The threshold starts high, so that strong edges are placed before faint ones.
        sigmas = self.sigma * _FIRST_THRESHOLD ** np.maximum(
            1 - np.arange(self.iterations) / (_FALLING * self.iterations), 0
        )
        # In strong noise most of the picture lies below the threshold, where the prior would flatten it.
        snr = self.level / np.sqrt(self.noise.variance(self.level) / len(self.sources))
        weight = np.interp(np.log(snr), np.log([3, 20]), [0.5, 1]) * max(self.strength, 0.1) ** 2
        penalties = weight / (sigmas * self.sigma)
        scales = int(np.clip(np.log2(min(self._blurs_px) + 1) - 1.5, 2, 5))
        fits, turns = count(), count()

        def x_step(target: np.ndarray) -> np.ndarray:
            turn = next(fits)
            if turn == self.iterations // 2:  # any sooner, and edges not yet restored would pass for outliers
                fit.reweigh(robust=True)
            return fit.step(target, float(penalties[turn]))

        def z_step(noisy: np.ndarray) -> np.ndarray:
            turn = next(turns)
            return denoised(noisy, float(sigmas[turn]), turn, scales)

        z = admm(x_step, z_step, fit.roots(), tolerance=None, max_iterations=self.iterations).z
        z = denoised(z, self.sigma / 2, self.iterations, 1)  # the speckle that the last laying of the blocks left
        radiance = (np.maximum(mixed(OPPONENT.T, z), 0) ** 2 - np.float32(self.toe)) * neutral[:, None, None]
        return np.stack([cv2.sepFilter2D(plane, -1, _SPLINE_TAPS, _SPLINE_TAPS) for plane in radiance])
