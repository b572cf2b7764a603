"""Draws the ordinary scenes that are hard to merge: blown areas, points of light, print and patterns that repeat.

Each takes the backdrop, float32 (h, w, 3) linear light with the photo's white at 1, and its texels per frame pixel.
"""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

_LETTERS = list("eeettaaooiinnsshrdlucmfwgypb     ")


def _axes(backdrop: np.ndarray, density: float, tilt_rad: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return each texel's x and y in frame pixels from the middle, turned by `tilt_rad`."""
    y, x = ((each - each.mean()) / density for each in np.indices(backdrop.shape[:2], np.float32))
    return x * np.cos(tilt_rad) + y * np.sin(tilt_rad), y * np.cos(tilt_rad) - x * np.sin(tilt_rad)


def _covered(backdrop: np.ndarray, light: np.ndarray | float, depth_px: np.ndarray) -> np.ndarray:
    """Paint `light` wherever `depth_px` is positive, with an edge half a pixel wide."""
    return backdrop + (light - backdrop) * np.clip(2 * depth_px + 0.5, 0, 1)[..., None]


def _bars(along_px: np.ndarray, period_px: float, width_px: float) -> np.ndarray:
    return width_px / 2 - abs((along_px + period_px / 2) % period_px - period_px / 2)


def netting(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    """Return how deep each texel lies inside a diagonal wire net, in frame pixels."""
    period_px, width_px = rng.uniform(12, 24), rng.uniform(1.2, 2.4)
    return np.maximum(*(_bars(axis, period_px, width_px) for axis in _axes(backdrop, density, rng.uniform(0.5, 1))))


def _blown_sky(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    x, y = _axes(backdrop, density)
    horizon_px = y.max() * (rng.uniform(0, 0.5) + 0.05 * np.sin(x / rng.uniform(10, 50)))
    return _covered(backdrop, rng.uniform(4, 9), horizon_px - y)


def _white_backdrop(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    x, y = _axes(backdrop, density)
    return _covered(backdrop, rng.uniform(4, 9), np.hypot(x * rng.uniform(0.7, 1), y) - y.max() * rng.uniform(0.4, 0.7))


def _moon(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    x, y = _axes(backdrop, density)
    across, down = rng.uniform(-0.4, 0.4, 2) * y.max()
    face = 0.6 + 0.4 * backdrop.mean(-1, keepdims=True)
    return _covered(np.zeros_like(backdrop), face, rng.uniform(5, 14) - np.hypot(x - across, y - down))


def _stars(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    sky, count = np.zeros_like(backdrop), max(8, round(backdrop[..., 0].size / density**2 / rng.uniform(500, 1500)))
    y, x = rng.integers(sky.shape[:2], size=(count, 2)).T
    sky[y, x] = np.exp(rng.normal(0, 0.9, (count, 1))) * rng.uniform(0.8, 1, (count, 3)) * density**2
    return cv2.GaussianBlur(sky, (0, 0), 0.6 * density) + rng.uniform(0.003, 0.02)


def _city_lights(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    night = backdrop * np.float32(rng.uniform(0.04, 0.15))
    for y, x in rng.integers(night.shape[:2], size=(night[..., 0].size // round(3000 * density**2) + 4, 2)).tolist():
        glow = rng.uniform(1, 10) * rng.uniform([0.8, 0.6, 0.3], 1)
        cv2.circle(night, (x, y), round(rng.uniform(1, 3.5) * density), glow.tolist(), -1)
    return night


def _page(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    ink, pitch = np.zeros(backdrop.shape[:2], np.uint8), round(rng.uniform(12, 20) * density)
    for baseline in range(pitch // 2, len(ink) + pitch, pitch):
        line = "".join(rng.choice(_LETTERS, 4 * backdrop.shape[1] // pitch))
        cv2.putText(ink, line, (0, baseline), cv2.FONT_HERSHEY_DUPLEX, pitch / 40, 255, round(density), cv2.LINE_AA)
    return np.dstack([rng.uniform(0.6, 0.8) * (1 - ink / 262)] * 3)


def _blinds(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    period_px = rng.uniform(7, 16)
    slats = _bars(_axes(backdrop, density)[1], period_px, period_px * rng.uniform(0.35, 0.65))
    return _covered(0.4 * backdrop, rng.uniform(0.3, 0.7), slats)


def _brick(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    (x, y), course_px, joint_px = _axes(backdrop, density), rng.uniform(9, 16), rng.uniform(1.5, 2.5)
    row = np.floor(y / course_px).astype(int)
    x = x + row % 2 * 1.1 * course_px
    shades = rng.uniform(0.75, 1.25, (64, 64, 1))[row % 64, np.floor(x / 2.2 / course_px).astype(int) % 64]
    joints = np.maximum(_bars(y, course_px, joint_px), _bars(x, 2.2 * course_px, joint_px))
    return _covered(shades * [0.34, 0.1, 0.06], 0.45, joints)


def _wires(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    sky = np.ones_like(backdrop) * rng.uniform(0.6, 0.85, 3)
    for tilt_rad in (0.0, *rng.uniform(-np.pi / 2, np.pi / 2, rng.integers(8, 24))):
        y = _axes(backdrop, density, tilt_rad)[1]
        sky = _covered(sky, 0.01, rng.uniform(0.25, 0.7) - abs(y - rng.uniform(-0.5, 0.5) * y.max()))
    return sky


def _mesh(backdrop: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    return _covered(backdrop, rng.uniform(0.4, 0.8), netting(backdrop, density, rng))


PATTERNS: dict[str, Callable[[np.ndarray, float, np.random.Generator], np.ndarray]] = {
    "blown-sky": _blown_sky,
    "white-backdrop": _white_backdrop,
    "moon": _moon,
    "stars": _stars,
    "city-lights": _city_lights,
    "page": _page,
    "blinds": _blinds,
    "brick": _brick,
    "wires": _wires,
    "mesh": _mesh,
}
