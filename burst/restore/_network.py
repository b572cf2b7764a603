"""Runs the network over an image of any size, in fixed tiles. docs/network.md is its model card."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.jit import precompiled
from burst._shared.parallel import Tile, parallel_map, tiles
from burst.restore._features import (
    ERROR_ZERO,
    INPUT_STEP,
    INPUT_ZERO,
    OUTPUT_CUBIC,
    OUTPUT_LIMIT,
    OUTPUT_STEP,
    PLANES,
    Conditions,
    packed,
    sigma_over,
)
from burst.restore._noisy import NoisyImage
from burst.restore._runtime import Runtime

# In packed pixels, each of which is 2×2 of the image's.
_TILE, _HALO, _COARSEST = 256, 8, 4
_BAND, _FEATURE_HALO = 96, 7
_FLIPS = ((1, 1), (-1, -1), (1, -1), (-1, 1))


@dataclass(frozen=True, eq=False)
class Network:
    runtime: Runtime
    conditions: Conditions
    flips: int = 1
    """Its results for so many mirror images are averaged."""

    def correct(
        self, noisy: NoisyImage, guide: np.ndarray, share: np.ndarray, expected: np.ndarray | None = None
    ) -> np.ndarray:
        """Add the network's correction to `guide`, in place, times each channel's `share`.

        `expected`, one value per 2×2 pixels, receives the squared error that it expects to leave in each colour's root.
        """
        inputs, sigma = self._inputs(noisy, guide)

        def fill(tile: Tile) -> None:
            area = tile.grown(_HALO).clipped(sigma.shape)
            part, padding = inputs[area.slices], [(0, -length % _COARSEST) for length in area.shape]
            part = np.pad(part, [*padding, (0, 0)], "edge") if np.any(padding) else np.ascontiguousarray(part)
            total = self.runtime(part)
            for down, across in _FLIPS[1 : self.flips]:
                total += _flipped(self.runtime(_flipped(part, down, across)), down, across)
            if self.flips > 1:
                total /= self.flips
            if expected is not None:
                log_error = total[*tile.within(area), -1] + ERROR_ZERO
                expected[tile.slices] = np.exp(np.minimum(log_error, 10)) * sigma[tile.slices] ** 2
            corners = area.top, area.left, tile.top, tile.left, tile.bottom, tile.right
            _add(total, part, sigma, (share * OUTPUT_STEP).astype(np.float32), *corners, guide)

        parallel_map(fill, tiles(sigma.shape, _TILE, _COARSEST))
        return guide

    def _inputs(self, noisy: NoisyImage, guide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = (-(-length // 2) for length in noisy.shape)
        inputs, sigma = np.empty((rows, columns, PLANES), np.uint8), np.empty((rows, columns), np.float32)

        def fill(tile: Tile) -> None:
            area = tile.grown(_FEATURE_HALO).clipped(sigma.shape)
            own = sigma_over(noisy, area.scaled(2), self.conditions)
            image, guess = (_even(each[:, *area.scaled(2).slices]) for each in (noisy.image, guide))
            inputs[tile.slices] = packed(image, guess, own, self.conditions)[tile.within(area)]
            sigma[tile.slices] = own[tile.within(area)]

        parallel_map(fill, tiles(sigma.shape, 2 * _BAND))
        return inputs, sigma


def _even(planes: np.ndarray) -> np.ndarray:
    padding = [(0, 0), *((0, length % 2) for length in planes.shape[1:])]
    return np.pad(planes, padding, "edge") if np.any(padding) else np.ascontiguousarray(planes)


def _flipped(planes: np.ndarray, down: int, across: int) -> np.ndarray:
    """Mirror packed (h, w, n) planes. The first three quarters hold four phases each, which swap places too."""
    order, phased = np.arange(planes.shape[2]), planes.shape[2] // 4 * 3
    order[:phased] = order[:phased].reshape(-1, 2, 2)[:, ::down, ::across].ravel()
    return np.ascontiguousarray(planes[::down, ::across]).take(order, 2)


@precompiled
def _add(
    terms: np.ndarray,
    inputs: np.ndarray,
    sigma: np.ndarray,
    share: np.ndarray,
    first_row: int,
    first_column: int,
    top: int,
    left: int,
    bottom: int,
    right: int,
    out: np.ndarray,
) -> None:
    """Add the correction to a tile of the image. `terms` and `inputs` start at the first row and column."""
    _, height, width = out.shape
    for y in range(2 * top, min(2 * bottom, height)):
        values, codes, unit = terms[y // 2 - first_row], inputs[y // 2 - first_row], sigma[y // 2]
        for channel in range(3):
            line, gain = out[channel, y], np.uint64(12 + channel)
            for phase in range(2):
                plane = np.uint64(4 * channel + 2 * (y % 2) + phase)
                for x in range(left, min(right, (width + 1 - phase) // 2)):
                    own = np.uint64(x - first_column)
                    residual = (np.float32(codes[own, plane]) - np.float32(INPUT_ZERO)) * np.float32(INPUT_STEP)
                    value = min(max(values[own, plane], np.float32(-OUTPUT_LIMIT)), np.float32(OUTPUT_LIMIT))
                    change = value + np.float32(OUTPUT_CUBIC) * value * value * value + values[own, gain] * residual
                    line[np.uint64(2 * x + phase)] += change * unit[np.uint64(x)] * share[channel]
