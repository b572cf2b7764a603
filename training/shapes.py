"""Lays sharp shapes and thin lines over a view. Photos have few edges as crisp as a wire's against the sky."""

from __future__ import annotations

import cv2
import numpy as np

_DENSITY = 3  # texels per pixel of the burst
_RADII_PX = 2.0, 70.0


def with_shapes(view: np.ndarray, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return an sRGB view, resized for a burst of this size, under a random heap of shapes that hide one another."""
    canvas = cv2.resize(view, tuple(_DENSITY * side for side in size), interpolation=cv2.INTER_CUBIC).clip(0, 1)
    palette, greyness = view.reshape(-1, 3), rng.uniform()
    line_share, heading_rad, scatter_rad = rng.uniform(0, 0.9), rng.uniform(0, np.pi), rng.choice([0.02, 0.3, 3])
    for _ in range(rng.integers(15, 160)):
        tint = palette[rng.integers(len(palette))] + 0.02
        colour = ((greyness + (1 - greyness) * tint / tint.max()) * rng.uniform(0.02, 1)).tolist()
        centre = rng.uniform(0, canvas.shape[1::-1])
        radius = _DENSITY * np.exp(rng.uniform(*np.log(_RADII_PX)))
        if rng.uniform() < line_share:
            angle_rad = rng.normal(heading_rad, scatter_rad)
            ends = centre + np.outer([-8, 8], [np.cos(angle_rad), np.sin(angle_rad)]) * radius
            cv2.line(canvas, *ends.astype(int).tolist(), colour, int(rng.integers(1, 2 * _DENSITY)))
        elif rng.uniform() < 0.5:
            axes = 2 * radius * rng.uniform(0.3, 1, 2)
            cv2.ellipse(canvas, (centre.tolist(), axes.tolist(), rng.uniform(0, 180)), colour, -1)
        else:
            cv2.fillPoly(canvas, [(centre + rng.uniform(-radius, radius, (4, 2))).astype(np.int32)], colour)
    return cv2.GaussianBlur(canvas, (0, 0), 0.6)
