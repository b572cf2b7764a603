"""A lens's distortion, both ways. Points are in pixels from the principal point."""

from __future__ import annotations

import numpy as np

_RADII = np.linspace(0, 2, 513)  # in units of the distance from the frame's centre to its corner
_SLOPES = 0.3, 3.0  # a polynomial folds over outside the frame that it was fitted to; a lens does not


class Lens:
    """The Brown-Conrady model, and after it a radial correction that the frames may have asked for.

    `stated` is (k1, k2, k3, p1, p2) in units of `focal_px`, from ideal to seen. With `barrel` (a, b), what is seen at
    radius r, in units of `corner_px`, is what the stated lens puts at r (1 + a r² + b r⁴).
    """

    def __init__(
        self, stated: tuple[float, ...], barrel: tuple[float, float], focal_px: float, corner_px: float
    ) -> None:
        self._tangential = np.array(stated[3:]) / focal_px
        self._seen_px = _RADII * corner_px
        corrected_px = _unfolded(_RADII, barrel) * corner_px
        rays = 2 * self._seen_px / focal_px
        scale = np.interp(
            corrected_px, _unfolded(rays, stated[:3]) * focal_px, _ratio(rays, _unfolded(rays, stated[:3]))
        )
        self._ideal_px = corrected_px * scale
        self._ideal_per_seen = _ratio(self._ideal_px, self._seen_px)

    def distorted(self, ideal: np.ndarray) -> np.ndarray:
        """Return where the lens shows these (..., 2) points of a pinhole camera."""
        scale = np.interp(np.hypot(ideal[..., :1], ideal[..., 1:]), self._ideal_px, self._ideal_per_seen)
        return ideal / scale + self._decentred(ideal)

    def undistorted(self, seen: np.ndarray) -> np.ndarray:
        """Return the inverse of `distorted`."""
        ideal = np.zeros(2)
        for _ in range(5 if self._tangential.any() else 1):
            radial = seen - self._decentred(ideal)
            ideal = radial * np.interp(np.hypot(radial[..., :1], radial[..., 1:]), self._seen_px, self._ideal_per_seen)
        return ideal

    def _decentred(self, ideal: np.ndarray) -> np.ndarray | float:
        if not self._tangential.any():
            return 0.0
        lean = self._tangential[::-1]
        return 2 * ideal * (ideal @ lean)[..., None] + (ideal**2).sum(-1, keepdims=True) * lean


def _unfolded(radii: np.ndarray, terms: tuple[float, ...]) -> np.ndarray:
    """Return r (1 + t₁ r² + t₂ r⁴ + ...) at evenly spaced radii from 0, with its slope held within `_SLOPES`."""
    values = radii * np.polyval([*terms[::-1], 1], radii**2)
    return np.append(0, np.cumsum(np.clip(np.diff(values), *np.multiply(_SLOPES, radii[1]))))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.append(1, above[1:] / below[1:])
