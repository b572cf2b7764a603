"""The 8×8 cosine transform inside kernels, as two matrix products."""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline

DCT = np.cos(np.pi * np.outer(np.arange(8), np.arange(8) + 0.5) / 8).astype(np.float32) / 2
DCT[0] /= 2**0.5
TAPER = np.outer(*[np.kaiser(8, 2.0)] * 2).astype(np.float32)
"""Weighs a block's pixels where blocks overlap."""


@inline
def row_product(left: np.ndarray, at: int, right: np.ndarray, start: int) -> np.ndarray:
    """Return a row of eight times an 8×8 matrix, in two sums that do not wait for each other."""
    even, odd = simd.fill8(0), simd.fill8(0)
    for k in range(0, 8, 2):
        even += simd.load8(right, start + 8 * k) * left[np.uint64(at + k)]
        odd += simd.load8(right, start + 8 * k + 8) * left[np.uint64(at + k + 1)]
    return even + odd
