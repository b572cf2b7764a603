"""Colour mixing of planar images."""

from __future__ import annotations

import numpy as np

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
"""Orthonormal: one luma and two chromas from RGB."""


def mixed(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Multiply each pixel of (3, h, w) planes by a 3×3 matrix, in their precision."""
    return (matrix.astype(planes.dtype) @ planes.reshape(3, -1)).reshape(planes.shape)
