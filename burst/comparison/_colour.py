"""CIELAB and the CIEDE2000 colour difference. Importing scikit-image's would take longer than a comparison does."""

from __future__ import annotations

import numpy as np

from burst._shared import srgb
from capture_format._shared.colour import XYZ_FROM_SRGB

_WHITE_RELATIVE = (XYZ_FROM_SRGB / XYZ_FROM_SRGB.sum(1, keepdims=True)).astype(np.float32)


def lab(encoded: np.ndarray) -> np.ndarray:
    """Return (3, ...) L*, a* and b* of (..., 3) sRGB values from 0 to 1."""
    xyz = np.tensordot(_WHITE_RELATIVE, srgb.decode(encoded), (1, -1))
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (29**2 / 108) + 4 / 29)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def ciede2000(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the difference of two (3, ...) CIELAB arrays (CIE 142-2001). About 1 can just be seen."""
    (l1, a1, b1), (l2, a2, b2), degree = first, second, np.pi / 180
    stretch = 1.5 - 0.5 * _vividness((np.hypot(a1, b1) + np.hypot(a2, b2)) / 2)
    c1, c2 = np.hypot(stretch * a1, b1), np.hypot(stretch * a2, b2)
    h1, h2 = np.arctan2(b1, stretch * a1), np.arctan2(b2, stretch * a2)
    turn = (h2 - h1 + np.pi) % (2 * np.pi) - np.pi
    chroma, hue, from_grey = (c1 + c2) / 2, (h1 + turn / 2) % (2 * np.pi), ((l1 + l2) / 2 - 50) ** 2
    hue_weight = 1 - 0.17 * np.cos(hue - 30 * degree) + 0.24 * np.cos(2 * hue)
    hue_weight += 0.32 * np.cos(3 * hue + 6 * degree) - 0.2 * np.cos(4 * hue - 63 * degree)
    d_lightness = (l2 - l1) / (1 + 0.015 * from_grey / np.sqrt(20 + from_grey))
    d_chroma = (c2 - c1) / (1 + 0.045 * chroma)
    d_hue = 2 * np.sqrt(c1 * c2) * np.sin(turn / 2) / (1 + 0.015 * chroma * hue_weight)
    rotation = -2 * _vividness(chroma) * np.sin(60 * degree * np.exp(-(((hue / degree - 275) / 25) ** 2)))
    return np.sqrt(np.maximum(d_lightness**2 + d_chroma**2 + d_hue**2 + rotation * d_chroma * d_hue, 0))


def _vividness(chroma: np.ndarray) -> np.ndarray:
    power = (chroma / 25) ** 7
    return np.sqrt(power / (power + 1))
