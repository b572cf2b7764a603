"""From a DNG's colour tags to white balance and a matrix (DNG specification 1.4, chapter 6)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

COLOR_MATRIX, CAMERA_CALIBRATION, ILLUMINANT, FORWARD_MATRIX = 50721, 50723, 50778, 50964  # the second of each is + 1
ANALOG_BALANCE, AS_SHOT_NEUTRAL, AS_SHOT_WHITE_XY = 50727, 50728, 50729

XYZ_FROM_SRGB = np.array(
    [[0.4124564, 0.3575761, 0.1804375], [0.2126729, 0.7151522, 0.0721750], [0.0193339, 0.1191920, 0.9503041]]
)
D65_XYZ = XYZ_FROM_SRGB.sum(axis=1)
D50_XYZ = np.array([0.96422, 1.0, 0.82521])
_CONE_FROM_XYZ = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])  # Bradford

_WIDE_PRIMARIES_XY = {
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),  # BT.2020
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),  # Display P3
}

# By EXIF LightSource code.
_KELVIN = {
    1: 5500, 2: 4150, 3: 2850, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400, 13: 5050, 14: 4150, 15: 3525,
    16: 2925, 17: 2850, 18: 5500, 19: 6500, 20: 5500, 21: 6500, 22: 7500, 23: 5000, 24: 3200,
}  # fmt: skip


def srgb_from_xyz(white_xyz: np.ndarray) -> np.ndarray:
    """Return the 3×3 matrix that shows `white_xyz` as sRGB's white."""
    gains = (_CONE_FROM_XYZ @ D65_XYZ) / (_CONE_FROM_XYZ @ white_xyz)
    return np.linalg.solve(_CONE_FROM_XYZ @ XYZ_FROM_SRGB, gains[:, None] * _CONE_FROM_XYZ)


def srgb_from_linear(linear: np.ndarray) -> np.ndarray:
    """Apply the sRGB curve to light, which is first clipped to [0, 1]."""
    linear = np.clip(np.nan_to_num(linear), 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def keep_white(matrix: np.ndarray) -> np.ndarray:
    """Return `matrix` with rows that sum to 1, or the identity if it is degenerate."""
    sums = matrix.sum(axis=1, keepdims=True)
    return matrix / sums if np.isfinite(matrix).all() and (sums > 1e-6).all() else np.eye(3)


def srgb_from_primaries(code: int | None) -> np.ndarray:
    """Return the 3×3 matrix for an ITU-T H.273 primaries code.

    Phones mislabel sRGB as any of the narrow gamuts, so those are sRGB.
    """
    if code not in _WIDE_PRIMARIES_XY:
        return np.eye(3)
    xyz_from_rgb = np.array([(x, y, 1 - x - y) for x, y in _WIDE_PRIMARIES_XY[code]]).T
    return np.linalg.solve(XYZ_FROM_SRGB, xyz_from_rgb * np.linalg.solve(xyz_from_rgb, D65_XYZ))


def dng_colour(tags: Mapping[int, Any]) -> tuple[tuple[float, float, float], np.ndarray]:
    """Compute `Pixels.neutral` and `Pixels.srgb_from_balanced` from a DNG's tags."""
    neutral = _vector(tags, AS_SHOT_NEUTRAL, 3)
    if _blend(tags, COLOR_MATRIX, 0.5) is None:
        return _green_at_one(np.ones(3) if neutral is None else neutral), np.eye(3)

    if neutral is None:
        xy = _vector(tags, AS_SHOT_WHITE_XY, 2)
        white_xyz = D65_XYZ if xy is None else np.array([xy[0], xy[1], 1 - xy.sum()]) / xy[1]
        weight = _first_weight(tags, white_xyz)
        neutral = _camera_from_xyz(tags, weight) @ white_xyz
    else:
        weight = 0.5
        for _ in range(12):  # the matrix depends on the light, and the light is found through the matrix
            white_xyz = np.linalg.solve(_camera_from_xyz(tags, weight), neutral)
            weight = (weight + _first_weight(tags, white_xyz)) / 2

    forward = _blend(tags, FORWARD_MATRIX, weight)
    if forward is None:
        srgb_from_camera = srgb_from_xyz(white_xyz) @ np.linalg.inv(_camera_from_xyz(tags, weight))
    else:
        model_from_camera = np.linalg.inv(_camera_from_model(tags, weight))
        forward = D50_XYZ[:, None] * keep_white(forward)
        srgb_from_camera = srgb_from_xyz(D50_XYZ) @ (forward / (model_from_camera @ neutral)) @ model_from_camera
    return _green_at_one(neutral), keep_white(srgb_from_camera * neutral)


def first_calibration_share(tags: Mapping[int, Any]) -> float:
    """Return how much the first of a DNG's two calibrations counts under the light that it was shot in."""
    if _blend(tags, COLOR_MATRIX, 0.5) is None:
        return 1.0
    neutral, weight = dng_colour(tags)[0], 0.5
    for _ in range(12):
        weight = (weight + _first_weight(tags, np.linalg.solve(_camera_from_xyz(tags, weight), neutral))) / 2
    return weight


def _green_at_one(neutral: np.ndarray) -> tuple[float, float, float]:
    return float(neutral[0] / neutral[1]), 1.0, float(neutral[2] / neutral[1])


def _vector(tags: Mapping[int, Any], code: int, size: int) -> np.ndarray | None:
    vector = np.ravel(tags.get(code, ())).astype(float)
    return vector if vector.size == size and (vector > 0).all() else None


def _blend(tags: Mapping[int, Any], first_code: int, first_weight: float) -> np.ndarray | None:
    given = [np.reshape(tags[code], (3, 3)) for code in (first_code, first_code + 1) if np.size(tags.get(code, 0)) == 9]
    given = [matrix for matrix in given if abs(np.linalg.det(matrix)) > 1e-9]  # some phones write zeros
    return first_weight * given[0] + (1 - first_weight) * given[-1] if given else None


def _camera_from_model(tags: Mapping[int, Any], weight: float) -> np.ndarray:
    """Return the matrix from the camera model that the tags describe to this one unit."""
    balance, calibration = _vector(tags, ANALOG_BALANCE, 3), _blend(tags, CAMERA_CALIBRATION, weight)
    return (np.eye(3) if balance is None else np.diag(balance)) @ (np.eye(3) if calibration is None else calibration)


def _camera_from_xyz(tags: Mapping[int, Any], weight: float) -> np.ndarray:
    return _camera_from_model(tags, weight) @ np.asarray(_blend(tags, COLOR_MATRIX, weight))


def _first_weight(tags: Mapping[int, Any], white_xyz: np.ndarray) -> float:
    """Return the share of the first calibration: linear in inverse colour temperature."""
    first_k, second_k = (_KELVIN.get(tags.get(code, 0)) for code in (ILLUMINANT, ILLUMINANT + 1))
    if first_k is None or second_k is None or first_k == second_k:
        return 1.0
    x, y = white_xyz[:2] / white_xyz.sum()
    n = np.clip((x - 0.3320) / min(0.1858 - y, -1e-3), -1.0, 0.8)  # McCamy 1992, where its cubic is monotonic
    kelvin = 449 * n**3 + 3525 * n**2 + 6823.3 * n + 5520.33
    return float(np.clip((1 / kelvin - 1 / second_k) / (1 / first_k - 1 / second_k), 0, 1))
