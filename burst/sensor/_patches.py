"""Cuts many small patches out of a frame, as floats. Corners are (n, 2) of x and y, and patches at least 16 wide."""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import precompiled
from burst._shared.separable import empty


def scaled_patches(image: np.ndarray, corners: np.ndarray, size: int, black: float = 0, gain: float = 1) -> np.ndarray:
    """Return (n, size, size) patches of (image − black) × gain."""
    out = empty((len(corners), size, size))
    _scale(image, _checked(corners, size, image), np.float32(black), np.float32(gain), out)
    return out


def looked_up_patches(image: np.ndarray, corners: np.ndarray, size: int, tables: np.ndarray) -> np.ndarray:
    """Return (n, size, size) patches of the sum that (3, codes) `tables` give for an (h, w, 3) image's three codes."""
    out = empty((len(corners), size, size))
    _look_up(image.reshape(len(image), -1), _checked(corners, size, image), tables, out)
    return out


def _checked(corners: np.ndarray, size: int, image: np.ndarray) -> np.ndarray:
    """Check that the patches lie inside the image, since the kernels check no bounds."""
    if size < 16 or ((corners < 0) | (corners > (image.shape[1] - size, image.shape[0] - size))).any():
        raise IndexError(f"patches of {size} pixels do not fit an image of {image.shape}")
    return np.ascontiguousarray(corners, np.int64)


@precompiled
def _scale(image: np.ndarray, corners: np.ndarray, black: float, gain: float, out: np.ndarray) -> None:
    (count, size, _), width = out.shape, image.shape[1]
    for index in range(count):
        following = min(index + 1, count - 1)
        at, ahead = corners[index, 1] * width + corners[index, 0], corners[following, 1] * width + corners[following, 0]
        for row in range(size):
            for start in range(0, size, 16):
                column = min(start, size - 16)
                simd.prefetch(image, ahead + row * width + column)
                value = (simd.load16(image, at + row * width + column) - black) * gain
                simd.store(out, (index * size + row) * size + column, value)


@precompiled
def _look_up(codes: np.ndarray, corners: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    (count, size, _), last = out.shape, np.uint64(tables.shape[1] - 1)
    for index in range(count):
        for row in range(size):
            line, target = codes[corners[index, 1] + row, 3 * corners[index, 0] :], out[index, row]
            simd.prefetch(line, 4 * codes.shape[1])
            simd.prefetch(line, 4 * codes.shape[1] + 64)
            for column in range(size):
                total = np.float32(0)
                for colour in range(3):
                    total += tables[colour, min(np.uint64(line[np.uint64(3 * column + colour)]), last)]
                target[column] = total
