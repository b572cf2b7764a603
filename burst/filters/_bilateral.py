"""The exact bilateral filter (Karam 2019, eqs. 2.1-2.3)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared import simd
from burst._shared.jit import jit
from burst._shared.parallel import Tile
from burst._shared.planes import SLACK, fill_by_tiles, inside, padded_crop
from burst._shared.vector_math import LOG2_E, exp2


def bilateral(
    image: ArrayLike,
    *,
    sigma_color: float,
    sigma_spatial: float,
    win_size: int | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Average each pixel with those that are near it in both place and colour; any number of channels.

    A neighbour at offset d whose colour differs by e (the Euclidean norm over the channels) weighs
    exp(-|d|² / (2 sigma_spatial²) - e² / (2 sigma_color²)). The square window, `win_size` pixels wide, defaults to
    6 `sigma_spatial` + 1 and is cut off at the image's edge. Time grows with its area: past about 15 pixels,
    `stochastic_bilateral` is faster. To denoise, start from `sigma_color` = 2 sqrt(channels) x the noise's sigma.
    """
    planes, layout = check.as_planes(image, channel_axis)
    check.positive(sigma_color=sigma_color, sigma_spatial=sigma_spatial)
    win_size = 2 * math.ceil(3 * sigma_spatial) + 1 if win_size is None else win_size
    check.odd(win_size=win_size)
    radius = min(win_size // 2, max(planes.shape[1:]) - 1)
    spatial = spatial_exponents(radius, sigma_spatial)

    def filter_tile(tile: Tile) -> np.ndarray:
        outer = tile.grown(radius)
        out = np.zeros((len(planes), tile.shape[0], -(-tile.shape[1] // 32) * 32), np.float32)
        padded, present = padded_crop(planes, outer, SLACK), inside(outer, planes.shape, SLACK)
        _filter(padded, present, spatial, min(LOG2_E / 2 / sigma_color / sigma_color, 1e30), out)
        return out[..., : tile.shape[1]]

    return layout.restore(fill_by_tiles(filter_tile, planes.shape, 256))


def spatial_exponents(radius: int, sigma: float | None) -> np.ndarray:
    """Return log2 of a Gaussian window's weights; flat if `sigma` is None."""
    squares = (np.arange(-radius, radius + 1) / max(sigma or math.inf, 1e-3)) ** 2
    return (-LOG2_E / 2 * np.add.outer(squares, squares)).astype(np.float32)


@jit
def _filter(padded: np.ndarray, present: np.ndarray, spatial: np.ndarray, rate: float, out: np.ndarray) -> None:
    """Filter 32 pixels at a time, and one row of their window at a time, which keeps 31 channels in the first cache."""
    channels, stride, side = len(padded), padded.shape[2], len(spatial)
    plane, radius = padded[0].size, side // 2
    weights = np.empty((side, 32), np.float32)
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], 32):
            centre, target = (y + radius) * stride + x + radius, y * out.shape[2] + x
            mass0 = mass1 = simd.fill16(1e-30)
            for dy in range(side):
                if present[y + dy, radius] == 0:
                    continue
                row = (y + dy) * stride + x
                for dx in range(side):
                    sum0 = sum1 = simd.fill16(0)
                    for c in range(channels):
                        p, q = c * plane + centre, c * plane + row + dx
                        e0, e1 = (
                            simd.load16(padded, p) - simd.load16(padded, q),
                            simd.load16(padded, p + 16) - simd.load16(padded, q + 16),
                        )
                        sum0, sum1 = sum0 + e0 * e0, sum1 + e1 * e1
                    simd.store(weights, dx * 32, sum0)
                    simd.store(weights, dx * 32 + 16, sum1)
                for dx in range(side):
                    w0 = exp2(spatial[dy, dx] - simd.load16(weights, dx * 32) * rate) * simd.load16(present, row + dx)
                    w1 = exp2(spatial[dy, dx] - simd.load16(weights, dx * 32 + 16) * rate) * simd.load16(
                        present, row + dx + 16
                    )
                    simd.store(weights, dx * 32, w0)
                    simd.store(weights, dx * 32 + 16, w1)
                    mass0, mass1 = mass0 + w0, mass1 + w1
                for c in range(channels):
                    p, q = c * out[0].size + target, c * plane + row
                    sum0, sum1 = simd.load16(out, p), simd.load16(out, p + 16)
                    for dx in range(side):
                        sum0 += simd.load16(weights, dx * 32) * simd.load16(padded, q + dx)
                        sum1 += simd.load16(weights, dx * 32 + 16) * simd.load16(padded, q + dx + 16)
                    simd.store(out, p, sum0)
                    simd.store(out, p + 16, sum1)
            for c in range(channels):
                p = c * out[0].size + target
                simd.store(out, p, simd.load16(out, p) / mass0)
                simd.store(out, p + 16, simd.load16(out, p + 16) / mass1)
