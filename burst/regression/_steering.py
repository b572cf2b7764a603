"""Steering matrices (Takeda 2010, eqs. 2.13-2.18 and 4.29-4.31): kernels that lie along edges and shrink in texture.

A sample at offset d weighs sqrt(det C) exp(-d' C d / (2 h²)). Index 1 is x (columns), 2 is y (rows), 3 is time.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import jit
from burst._shared.parallel import parallel_map
from burst._shared.structure_tensor import structure_tensor
from burst._shared.vector_math import exp2, log2

PAPER_WHITE = 255.0
"""The constants of the thesis are for intensities from 0 to 255."""


def steering_matrices(
    image: np.ndarray, *, white: float = 1.0, window: int = 5, alpha: float = 0.5, elongation_floor: float = 1.0
) -> np.ndarray:
    """Return (3, H, W) float32 c11, c12, c22 of a 2-D float32 image, from its Sobel gradients.

    `white` is the value that plays the part of 255. With `alpha` 0 the determinant is 1, which leaves the shape alone.
    """
    out = np.empty((3, *image.shape), np.float32)
    halo, rows = window // 2 + 1, 64

    def band(top: int) -> None:
        start = max(top - halo, 0)
        part = image[start : top + rows + halo]
        dx, dy = (cv2.Sobel(part, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
        matrices = steering_from_gradients(
            dx, dy, white=white, window=window, alpha=alpha, elongation_floor=elongation_floor
        )
        out[:, top : top + rows] = matrices[:, top - start : top - start + rows]

    parallel_map(band, range(0, len(image), rows))
    return out


def steering_from_gradients(
    dx: np.ndarray,
    dy: np.ndarray,
    *,
    white: float = 1.0,
    window: int = 5,
    alpha: float = 0.5,
    elongation_floor: float = 1.0,
    scale_floor: float = 0.01,
) -> np.ndarray:
    """Return (3, H, W) float32 c11, c12, c22 from gradients (H, W), or (channels, H, W) whose products are averaged.

    With s1 >= s2 the singular values of the window's gradients, the elongation is (s1 + elongation_floor) /
    (s2 + elongation_floor) and sqrt(det C) is ((s1 s2 + scale_floor) / window²) ^ alpha. Raising `elongation_floor`
    to about window x the gradients' noise, on the 0-255 scale, keeps kernels round where there is only noise.
    """
    height, width = dx.shape[-2:]
    flat = np.zeros((3, height * width + 8), np.float32)
    tensor = flat[:, : height * width].reshape(3, height, width)
    tensor[:] = structure_tensor(dx, dy, np.full(window, PAPER_WHITE / white, np.float32))
    _shape_kernels(flat, float(window**2), float(alpha), float(elongation_floor), float(scale_floor))
    return tensor


@jit
def _shape_kernels(tensor: np.ndarray, count: float, alpha: float, elongation_floor: float, scale_floor: float) -> None:
    size = tensor.shape[1]
    for i in range(0, size - 8, 8):
        xx, xy, yy = simd.load8(tensor, i), simd.load8(tensor, size + i), simd.load8(tensor, 2 * size + i)
        mean, half = (xx + yy) * 0.5, (xx - yy) * 0.5
        radius = simd.sqrt(half * half + xy * xy)
        s1, s2 = simd.sqrt(mean + radius), simd.sqrt(simd.maximum(mean - radius, 0.0))
        rho = (s1 + elongation_floor) / (s2 + elongation_floor)
        gamma = exp2(log2((s1 * s2 + scale_floor) * (1 / count)) * alpha)
        across, along = gamma * rho * 0.5, gamma / rho * 0.5
        tilt = (across - along) / (radius + 1e-20)
        simd.store(tensor, i, across + along + tilt * half)
        simd.store(tensor, size + i, tilt * xy)
        simd.store(tensor, 2 * size + i, across + along - tilt * half)
