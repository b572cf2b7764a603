"""Colour mixing of planar images."""

from __future__ import annotations

import numpy as np

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
"""Orthonormal: one luma and two chromas from RGB."""


def mixed(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """A 3×3 matrix times each pixel of (3, h, w) planes, in their precision."""
    return (matrix.astype(planes.dtype) @ planes.reshape(3, -1)).reshape(planes.shape)
