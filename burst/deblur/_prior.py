"""The image prior, as a denoiser: shrinkage of 8×8 cosine transforms at several scales, with the colours coupled."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.dct import DCT, TAPER, down_columns, rows_of, times_rows, up_columns
from burst._shared.jit import precompiled
from burst._shared.separable import empty, zeros

_TABLES = np.stack([DCT, DCT.T, TAPER]).ravel()
_LAYINGS = 2  # of the blocks, in each turn


def denoised(image: np.ndarray, sigma: float, turn: int, scales: int) -> np.ndarray:
    """Denoise by shrinking DCT blocks.

    `image` is (3, h, w), one luma and two chromas. Each `turn` lays its blocks elsewhere.
    """
    _, height, width = image.shape
    limits = np.full(64, sigma**2, np.float32)
    limits[0] = 1e-12  # a block's mean is the coarser scale's business
    out, work = zeros((4, height, width)), empty((6 * 64,))
    for laying in range(turn * _LAYINGS, (turn + 1) * _LAYINGS):
        _shrink(image, (3 * laying + laying // 8) % 8, (2 * laying + laying // 4) % 8, limits, _TABLES, work, out)
    _normalise(image, out)
    out = out[:3]
    if scales > 1 and min(height, width) >= 32:
        small = np.stack([cv2.pyrDown(plane) for plane in out])
        change = denoised(small, sigma * 0.3, turn, scales - 1) - small
        for plane, part in zip(out, change, strict=True):
            plane += cv2.pyrUp(part, dstsize=(width, height))
    return out


@precompiled
def _shrink(
    planes: np.ndarray,
    first_row: int,
    first_column: int,
    limits: np.ndarray,
    tables: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the shrunk blocks to out[:3] and their weights to out[3].

    The gain is the garrote, 1 − threshold² / energy.
    """
    _, height, width = planes.shape
    plane = height * width
    for top in range(first_row, height - 7, 8):
        for left in range(first_column, width - 7, 8):
            corner = top * width + left
            for channel in range(3):
                block = simd.pointer(planes, channel * plane + corner)
                down_columns(tables, block, width, simd.pointer(work, 192 + 64 * channel))
            transposed = rows_of(tables, 64)
            for at in range(0, 192, 8):
                simd.store(work, at, times_rows(work, 192 + at, transposed))
            kept = simd.fill8(0)
            for at in range(0, 64, 8):
                luma, first, second = simd.load8(work, at), simd.load8(work, 64 + at), simd.load8(work, 128 + at)
                limit, colour = simd.load8(limits, at), first * first + second * second
                energy = (luma * luma + colour * 0.5) / limit
                gain = 1 - 1 / simd.maximum(energy, 1)
                energy = (colour + luma * luma * 0.05) / (limit * 2)
                colour_gain = 1 - 1 / simd.maximum(energy, 1)
                simd.store(work, at, luma * gain)
                simd.store(work, 64 + at, first * colour_gain)
                simd.store(work, 128 + at, second * colour_gain)
                kept += gain
            # A block that needs few terms is trusted more than one that straddles an edge.
            weight = 1 / (simd.total(kept) + np.float32(0.01))
            for channel in range(3):
                up_columns(tables, simd.pointer(work, 64 * channel), simd.pointer(work, 192 + 64 * channel))
            cosines = rows_of(tables, 0)
            for row in range(8):
                at, share = corner + row * width, simd.load8(tables, 128 + 8 * row) * weight
                simd.store(out, 3 * plane + at, simd.load8(out, 3 * plane + at) + share)
                for channel in range(3):
                    line = times_rows(work, 192 + 64 * channel + 8 * row, cosines) * share
                    simd.store(out, channel * plane + at, simd.load8(out, channel * plane + at) + line)


@precompiled
def _normalise(image: np.ndarray, sums: np.ndarray) -> None:
    """Divide sums[:3] by sums[3], in place. Where no block lay, the image stays as it is."""
    for row in range(image.shape[1]):
        for plane in range(3):
            line, own, weights = sums[plane, row], image[plane, row], sums[3, row]
            for x in range(len(line)):
                line[x] = (line[x] + own[x] * np.float32(1e-6)) / (weights[x] + np.float32(1e-6))
