"""The one pass over every pixel of two photos. It goes band by band, and keeps a few means per block of 8 px."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst._shared.srgb import LUMA
from burst.comparison._photo import as_floats

BLOCK_PX = 8
TILE_BLOCKS = 4
_BAND_ROWS = 64
_SSIM_PX = 7
_SSIM_C1, _SSIM_C2 = 0.01**2, 0.03**2
_MEAN_OF_COLOURS = np.full((1, 3), 1 / 3, np.float32)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Means over each block, in sRGB values from 0 to 1. Blocks that the edge cuts are filled by mirroring."""

    old: np.ndarray
    """(rows, columns, 3), as is `new`."""
    new: np.ndarray
    squared_error: np.ndarray
    ssim: np.ndarray
    """Of luma, in a square window of 7 px (Wang and others 2004)."""
    texture: np.ndarray
    """The variance of luma in that window, summed over both photos."""


def block_means(old: np.ndarray, new: np.ndarray) -> Blocks:
    """Reduce two photos of one size, as codes, to their blocks."""
    rim = _SSIM_PX // 2

    def band(top: int) -> tuple[np.ndarray, ...]:
        first = max(top - rim, 0)
        a, b = (as_floats(photo[first : top + _BAND_ROWS + rim]) for photo in (old, new))
        rows = slice(top - first, top - first + _BAND_ROWS)
        ssim, texture = _ssim(luma(a), luma(b))
        return tuple(_binned(plane[rows]) for plane in (a, b, _squared_error(a, b), ssim, texture))

    return Blocks(*map(np.concatenate, zip(*parallel_map(band, range(0, len(old), _BAND_ROWS)), strict=True)))


def block_errors(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return only `Blocks.squared_error`."""

    def band(top: int) -> np.ndarray:
        return _binned(_squared_error(*(as_floats(photo[top : top + _BAND_ROWS]) for photo in (old, new))))

    return np.concatenate(parallel_map(band, range(0, len(old), _BAND_ROWS)))


def tile_means(blocks: np.ndarray) -> np.ndarray:
    """Return the mean of the tile that starts at each block. Tiles overlap, so that none splits a small fault."""
    rows, columns = (min(TILE_BLOCKS, count) for count in blocks.shape[:2])
    means = cv2.blur(blocks, (columns, rows), anchor=(0, 0))
    return means[: blocks.shape[0] - rows + 1, : blocks.shape[1] - columns + 1]


def luma(values: np.ndarray) -> np.ndarray:
    return cv2.transform(values, LUMA[None].astype(np.float32))


def decibels(squared_error: float) -> float:
    """Return the PSNR of a mean squared error, with white at 1."""
    return float(-10 * np.log10(squared_error)) if squared_error > 0 else float("inf")


def _squared_error(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    error = a - b
    return cv2.transform(np.square(error, out=error), _MEAN_OF_COLOURS)


def _ssim(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the SSIM and the summed variance at each pixel. In terms of a + b and a − b, it takes four filters."""

    def moments(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squared_mean = np.square(cv2.blur(plane, (_SSIM_PX, _SSIM_PX)))
        return squared_mean, cv2.blur(plane * plane, (_SSIM_PX, _SSIM_PX)) - squared_mean

    (sum_mean, sum_variance), (gap_mean, gap_variance) = moments(a + b), moments(a - b)
    sum_mean += 2 * _SSIM_C1
    spread = sum_variance + 2 * _SSIM_C2
    ssim = (sum_mean - gap_mean) * (spread - gap_variance) / ((sum_mean + gap_mean) * (spread + gap_variance))
    return ssim, (sum_variance + gap_variance) / 2


def _binned(plane: np.ndarray) -> np.ndarray:
    below, right = (-length % BLOCK_PX for length in plane.shape[:2])
    if below or right:
        plane = cv2.copyMakeBorder(plane, 0, below, 0, right, cv2.BORDER_REFLECT)
    rows = plane.reshape(-1, BLOCK_PX, *plane.shape[1:]).mean(1)  # numpy adds whole rows much faster than OpenCV bins
    return cv2.resize(rows, (plane.shape[1] // BLOCK_PX, len(rows)), interpolation=cv2.INTER_AREA)
