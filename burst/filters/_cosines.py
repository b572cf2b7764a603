"""The inner loops of the stochastic filters: random cosines of an image, and their Gaussian blur.

Sixteen draws travel together, one in each vector lane. The blur runs on a grid of about sigma / 1.5 pixels, reached
and left by linear interpolation, so its cost does not depend on the window.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, jit
from burst._shared.vector_math import cos_sin

LANES = 16


@dataclass(frozen=True)
class CoarseBlur:
    """A Gaussian blur whose weights sum to 1."""

    step: int
    taps: np.ndarray
    halo: int
    centre_weight: float

    @classmethod
    def of(cls, sigma: float) -> CoarseBlur:
        step = max(1, int(sigma / 1.5))
        remaining = math.sqrt(sigma**2 - (step**2 - 1) / 3) / step  # the two interpolations blur as well
        radius = math.ceil(3 * remaining)
        taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / remaining) ** 2)
        taps /= taps.sum() * step
        centre = taps[radius] ** 2 if step == 1 else 1 / (2 * math.pi * sigma**2)
        return cls(step, taps.astype(np.float32), math.ceil(3 * sigma), float(centre))


@inline
def _waves(
    pixels: np.ndarray, start: int, width: int, features: np.ndarray, draws: np.ndarray, out: np.ndarray
) -> None:
    """Compute cos and sin of draws' x features for a row of pixels.

    `features` are offsets from a pixel's flat position.
    """
    channels = pixels.shape[2]
    flat = pixels.reshape(-1)
    for x in range(0, width, 4):
        a = b = c = d = simd.fill16(0)
        for k in range(len(features)):
            z, p = simd.load16(draws, k * LANES), np.uintp(start + x * channels + features[k])
            step = np.uintp(channels)
            a, b = a + z * flat[p], b + z * flat[p + step]
            c, d = c + z * flat[p + step + step], d + z * flat[p + step + step + step]
        simd.store(out, x * 32, a)
        simd.store(out, x * 32 + 32, b)
        simd.store(out, x * 32 + 64, c)
        simd.store(out, x * 32 + 96, d)
    for x in range(width):
        cosine, sine = cos_sin(simd.load16(out, x * 32))
        simd.store(out, x * 32, cosine)
        simd.store(out, x * 32 + LANES, sine)


@jit
def blurred_waves(
    pixels: np.ndarray, features: np.ndarray, draws: np.ndarray, mass: np.ndarray, step: int, taps: np.ndarray
) -> np.ndarray:
    """Return w * (mass cos) and w * (mass sin) on the coarse grid, (rows, columns, 32). `draws` are in turns.

    `pixels` is (H, W, channels), with room on the right and below for the patches and for three more columns.
    """
    height, width = mass.shape
    rows, columns = (height - 1) // step + 2, (width - 1) // step + 2
    grid, line = np.zeros((rows, columns, 32), np.float32), np.empty((width + 4, 32), np.float32)
    share = (np.arange(step) / step).astype(np.float32)
    for y in range(height):
        _waves(pixels, y * pixels[0].size, width, features, draws, line)
        lower = share[y % step]
        for lane in (0, LANES):
            carried = simd.fill16(0)
            for column in range(columns):
                both = right = simd.fill16(0)
                for i in range(min(step, width - column * step)):
                    wave = simd.load16(line, (column * step + i) * 32 + lane) * mass[y, np.uintp(column * step + i)]
                    both, right = both + wave, right + wave * share[i]
                value, carried = carried + both - right, right
                p = (y // step * columns + column) * 32 + lane
                simd.store(grid, p, simd.load16(grid, p) + value * (np.float32(1) - lower))
                simd.store(grid, p + columns * 32, simd.load16(grid, p + columns * 32) + value * lower)
    radius, across = len(taps) // 2, np.empty((columns, 32), np.float32)
    out = np.empty_like(grid)
    for row in range(rows):
        for column in range(columns):
            _convolve(grid, column * 32, columns * 32, row, rows, taps, radius, across, column * 32)
        for column in range(columns):
            _convolve(across, 0, 32, column, columns, taps, radius, out, (row * columns + column) * 32)
    return out


@inline
def _convolve(
    source: np.ndarray,
    start: int,
    stride: int,
    at: int,
    length: int,
    taps: np.ndarray,
    radius: int,
    out: np.ndarray,
    to: int,
) -> None:
    cosine = sine = simd.fill16(0)
    for i in range(max(at - radius, 0), min(at + radius + 1, length)):
        tap = taps[np.uintp(i - at + radius)]
        cosine, sine = (
            cosine + simd.load16(source, start + i * stride) * tap,
            sine + simd.load16(source, start + i * stride + LANES) * tap,
        )
    simd.store(out, to, cosine)
    simd.store(out, to + LANES, sine)


@jit
def accumulate(
    pixels: np.ndarray,
    features: np.ndarray,
    draws: np.ndarray,
    grid: np.ndarray,
    step: int,
    corner: tuple[int, int],
    gains: np.ndarray,
    numerator: np.ndarray,
    denominator: np.ndarray,
) -> None:
    """Add the draws' terms of eq. 3.10 for the pixels from `corner` on.

    denominator (H, W) += c (w*c) + s (w*s); numerator (H, W up to a multiple of 4, outputs in multiples of 8) +=
    gains' (c (w*s) - s (w*c)), with gains (16, outputs).
    """
    (height, width), (top, left), columns, outputs = denominator.shape, corner, grid.shape[1], gains.shape[1]
    line, coarse = np.empty((width + 4, 32), np.float32), np.empty((columns, 32), np.float32)
    cross = np.zeros((width + 4, LANES), np.float32)
    share = (np.arange(step) / step).astype(np.float32)
    for y in range(height):
        _waves(pixels, (top + y) * pixels[0].size + left * pixels.shape[2], width, features, draws, line)
        above, lower = (top + y) // step * columns * 32, share[(top + y) % step]
        for p in range(left // step * 32, ((left + width - 1) // step + 2) * 32, LANES):
            upper = simd.load16(grid, above + p)
            simd.store(coarse, p, upper + (simd.load16(grid, above + columns * 32 + p) - upper) * lower)
        p, i = left // step * 32, left % step
        for x in range(width):
            blur_c, blur_s, right = simd.load16(coarse, p), simd.load16(coarse, p + LANES), share[np.uintp(i)]
            blur_c += (simd.load16(coarse, p + 32) - blur_c) * right
            blur_s += (simd.load16(coarse, p + 48) - blur_s) * right
            cosine, sine = simd.load16(line, x * 32), simd.load16(line, x * 32 + LANES)
            denominator[y, x] += simd.total(cosine * blur_c + sine * blur_s)
            simd.store(cross, x * LANES, cosine * blur_s - sine * blur_c)
            i += 1
            if i == step:
                p, i = p + 32, 0
        for x in range(0, width, 4):
            for k in range(0, outputs, 8):
                q = (y * numerator.shape[1] + x) * outputs + k
                a, b = simd.load8(numerator, q), simd.load8(numerator, q + outputs)
                c, d = simd.load8(numerator, q + 2 * outputs), simd.load8(numerator, q + 3 * outputs)
                for m in range(LANES):
                    gain = simd.load8(gains, m * outputs + k)
                    a, b = a + gain * cross[x, m], b + gain * cross[x + 1, m]
                    c, d = c + gain * cross[x + 2, m], d + gain * cross[x + 3, m]
                simd.store(numerator, q, a)
                simd.store(numerator, q + outputs, b)
                simd.store(numerator, q + 2 * outputs, c)
                simd.store(numerator, q + 3 * outputs, d)
