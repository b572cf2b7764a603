"""The 8×8 cosine transform inside kernels: down the columns by symmetry, and along the rows as a product."""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline

DCT = np.cos(np.pi * np.outer(np.arange(8), np.arange(8) + 0.5) / 8).astype(np.float32) / 2
DCT[0] /= 2**0.5
TAPER = np.outer(*[np.kaiser(8, 2.0)] * 2).astype(np.float32)
"""Weighs a block's pixels where blocks overlap."""


@inline
def _four(matrix: np.ndarray, at: int, step: int, lines: tuple) -> np.ndarray:
    a, b, c, d = lines
    first = a * matrix[np.uint64(at)] + b * matrix[np.uint64(at + step)]
    return first + c * matrix[np.uint64(at + 2 * step)] + d * matrix[np.uint64(at + 3 * step)]


@inline
def down_columns(dct: np.ndarray, block: np.ndarray, step: int, out: np.ndarray) -> None:
    """Transform the columns of eight rows that lie `step` apart. Cosines are even or odd, which halves the work."""
    a, b, c, d = simd.load8(block, 0), simd.load8(block, step), simd.load8(block, 2 * step), simd.load8(block, 3 * step)
    e, f = simd.load8(block, 4 * step), simd.load8(block, 5 * step)
    g, h = simd.load8(block, 6 * step), simd.load8(block, 7 * step)
    sums, differences = (a + h, b + g, c + f, d + e), (a - h, b - g, c - f, d - e)
    for at in range(0, 64, 16):
        simd.store(out, at, _four(dct, at, 1, sums))
        simd.store(out, at + 8, _four(dct, at + 8, 1, differences))


@inline
def up_columns(dct: np.ndarray, block: np.ndarray, out: np.ndarray) -> None:
    """Invert `down_columns`, between two blocks of 64."""
    evens = simd.load8(block, 0), simd.load8(block, 16), simd.load8(block, 32), simd.load8(block, 48)
    odds = simd.load8(block, 8), simd.load8(block, 24), simd.load8(block, 40), simd.load8(block, 56)
    for row in range(4):
        even, odd = _four(dct, row, 16, evens), _four(dct, 8 + row, 16, odds)
        simd.store(out, 8 * row, even + odd)
        simd.store(out, 56 - 8 * row, even - odd)


@inline
def rows_of(matrix: np.ndarray, at: int) -> tuple:
    """Return the rows of an 8×8 matrix, to be kept in registers."""
    a, b, c, d = (
        simd.load8(matrix, at),
        simd.load8(matrix, at + 8),
        simd.load8(matrix, at + 16),
        simd.load8(matrix, at + 24),
    )
    e, f = simd.load8(matrix, at + 32), simd.load8(matrix, at + 40)
    return (a, b, c, d), (e, f, simd.load8(matrix, at + 48), simd.load8(matrix, at + 56))


@inline
def times_rows(left: np.ndarray, at: int, rows: tuple) -> np.ndarray:
    """Return a row of eight times a matrix from `rows_of`."""
    return _four(left, at, 1, rows[0]) + _four(left, at + 4, 1, rows[1])
