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
_TILINGS = {"small": (256, 8, 4), "large": (512, 16, 8)}  # the tile, its halo, and a pixel of the coarsest level
_BAND, _FEATURE_HALO = 96, 7


@dataclass(frozen=True, eq=False)
class Network:
    runtime: Runtime
    conditions: Conditions

    def correct(
        self, noisy: NoisyImage, guide: np.ndarray, share: np.ndarray, expected: np.ndarray | None = None
    ) -> np.ndarray:
        """Add the network's correction to `guide`, in place, times each channel's `share`.

        `expected`, one value per 2×2 pixels, receives the squared error that it expects to leave in each colour's root.
        """
        inputs, sigma = self._inputs(noisy, guide)
        side, halo, coarsest = _TILINGS[self.runtime.name]

        def fill(tile: Tile) -> None:
            area = tile.grown(halo).clipped(sigma.shape)
            part, padding = inputs[area.slices], [(0, -length % coarsest) for length in area.shape]
            part = np.pad(part, [*padding, (0, 0)], "edge") if np.any(padding) else np.ascontiguousarray(part)
            total = self.runtime(part)
            if expected is not None:
                log_error = total[*tile.within(area), -1] + ERROR_ZERO
                expected[tile.slices] = np.exp(np.minimum(log_error, 10)) * sigma[tile.slices] ** 2
            corners = area.top, area.left, tile.top, tile.left, tile.bottom, tile.right
            _add(total, part, sigma, (share * OUTPUT_STEP).astype(np.float32), *corners, guide)

        parallel_map(fill, tiles(sigma.shape, side, coarsest))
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
