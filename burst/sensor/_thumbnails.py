"""A frame's small copies, which aligning and weighing work on. A mosaic gives both in one pass over its codes."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import precompiled
from burst._shared.parallel import Tile
from burst._shared.separable import empty
from burst.sensor._linear import LinearFrame, grey, to_sites

_first_quads, _last_quads = (
    simd.shuffle(*(first + lane // 4 * 2 + lane % 2 + 16 * (lane // 2 % 2) for lane in range(16))) for first in (0, 8)
)


def thumbnails(frame: LinearFrame, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """Return grey radiance averaged over squares of `factor`, 2 or 4, and (h, w, 3) over squares of twice that.

    A square is centred on (i + 0.5) × its side − 0.5.
    """
    (height, width), pixels = (length // factor for length in frame.shape), frame.pixels
    if pixels.cfa is None:
        codes = cv2.resize(
            pixels.data[: height * factor, : width * factor], (width, height), interpolation=cv2.INTER_AREA
        )
        colour = frame.light(codes) * np.float32(frame.gain)
        return grey(colour), halved(colour)
    fine, coarse = np.empty((height, width), np.float32), np.empty((height // 2, width // 2, 3), np.float32)
    shares = np.eye(3)[:, pixels.cfa] / np.bincount(pixels.cfa)[:, None]
    lines = empty((2 * frame.shape[1],)), empty((2 * width + 4,))
    _bin(pixels.data, factor, frame.levels, np.ascontiguousarray(shares, np.float32), *lines, fine, coarse)
    return fine, coarse


def binned_radiance(frame: LinearFrame, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """Return what `thumbnails` does, more slowly, from the radiance itself: with its corrections and its ceiling."""
    height, width = (length // factor for length in frame.shape)
    binned, cfa = np.zeros((height, width, 3), np.float32), frame.pixels.cfa
    for top in range(0, height, 64):
        band = binned[top : top + 64]
        planes = frame.radiance(Tile(top, 0, top + len(band), width).scaled(factor))
        for colour, plane in zip(cfa or range(3), to_sites(planes) if cfa else planes, strict=True):
            share = 1 / cfa.count(colour) if cfa else 1
            band[..., colour] += cv2.resize(plane, (width, len(band)), interpolation=cv2.INTER_AREA) * share
    return grey(binned), halved(binned)


def halved(image: np.ndarray) -> np.ndarray:
    height, width = image.shape[0] // 2, image.shape[1] // 2
    return cv2.resize(image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)


@precompiled
def _bin(
    codes: np.ndarray,
    factor: int,
    levels: np.ndarray,
    shares: np.ndarray,
    quads: np.ndarray,
    sites: np.ndarray,
    fine: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """Average the codes into both thumbnails.

    `shares` mixes the pattern's four sites into colours. `quads` and `sites` are scratch.
    """
    (rows, columns), stride, half = fine.shape, codes.shape[1], factor // 2
    scale = np.float32(1 / factor**2)
    for row in range(rows):
        for start in range(0, columns * factor, 16):
            x, even, odd = min(start, stride - 16 & -2), simd.fill16(0), simd.fill16(0)
            for y in range(row * factor, (row + 1) * factor, 2):
                even, odd = even + simd.load16(codes, y * stride + x), odd + simd.load16(codes, (y + 1) * stride + x)
            even = (even - simd.load16(levels, 0) * half) * simd.load16(levels, 16) * scale
            odd = (odd - simd.load16(levels, 32) * half) * simd.load16(levels, 48) * scale
            simd.store(quads, 2 * x, _first_quads(even, odd))
            simd.store(quads, 2 * x + 16, _last_quads(even, odd))
        line = fine[row]
        for column in range(columns):
            square, at = simd.load4(quads, 4 * half * column), column // 2 * 4
            if half == 2:
                square += simd.load4(quads, 8 * column + 4)
            line[column] = simd.total(square)
            simd.store(sites, at, square + simd.load4(sites, at) if (row | column) & 1 else square)
        for column in range(columns // 2 if row & 1 else 0):
            for colour in range(3):
                coarse[row // 2, column, colour] = simd.total(
                    simd.load4(sites, 4 * column) * simd.load4(shares, 4 * colour)
                )
