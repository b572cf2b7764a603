"""`camera.json`, which an HDF5 capture holds too."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from capture_format._model import Camera
from capture_format._shared.errors import CaptureError

VERSION = 1


def json_number(value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not low <= float(value) <= high:
        raise ValueError
    return float(value)


def json_integer(value: Any, low: float, high: float) -> int:
    number = json_number(value, low, high)
    return value if isinstance(value, int) else round(number)


def json_choice(value: Any, *allowed: Any) -> Any:
    return allowed[allowed.index(value)]


def _point(value: Any) -> tuple[float, float]:
    x, y = list.copy(value)
    return json_number(x, -1e6, 1e6), json_number(y, -1e6, 1e6)


def _distortion(value: Any) -> tuple[float, ...]:
    k1, k2, k3, p1, p2 = list.copy(value)
    return tuple(json_number(term, -1e6, 1e6) for term in (k1, k2, k3, p1, p2))


def _rotation(value: Any) -> np.ndarray:
    matrix = np.array(value, float).reshape(3, 3)
    if not (np.abs(matrix) < 2).all() or not np.allclose(matrix @ matrix.T, np.eye(3), atol=0.02):
        raise ValueError
    return matrix


CAMERA_KEYS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "focal_px": (lambda value: json_number(value, 10, 1e6), "a focal length in pixels"),
    "principal_point_px": (_point, "[x, y] in pixels"),
    "lens_distortion": (_distortion, "[k1, k2, k3, p1, p2], as Camera2's LENS_DISTORTION"),
    "sensor_orientation": (lambda value: json_choice(json_number(value, 0, 270), 0, 90, 180, 270), "0, 90, 180 or 270"),
    "facing": (lambda value: json_choice(str(value).strip().lower(), "back", "front"), '"back" or "front"'),
    "readout_ns": (lambda value: json_integer(value, 0, 1e10), "a time in nanoseconds"),
    "readout_direction": (lambda value: json_choice(value, "down", "up", "right", "left"), "down, up, right or left"),
    "R_cam_from_imu": (_rotation, "a 3×3 rotation, row by row"),
    "offset_hint_ns": (lambda value: json_integer(value, -4e18, 4e18), "a time in nanoseconds"),
}


def parse_camera(path: Path, text: str) -> dict[str, Any]:
    """Return the `Camera` fields that the text gives."""
    try:
        given = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CaptureError(path, f"is not valid JSON ({error})", "Correct it, or remove it") from error
    if not isinstance(given, dict):
        raise CaptureError(path, "does not hold a JSON object", 'Write it as {"focal_px": 3000, ...}')
    check_version(path, given.pop("version", 1), VERSION)
    spelling = {key.lower(): key for key in CAMERA_KEYS}
    fields: dict[str, Any] = {"extra": {key: value for key, value in given.items() if key.lower() not in spelling}}
    for written, value in given.items():
        if (key := spelling.get(written.lower())) and value is not None:
            parse, expected = CAMERA_KEYS[key]
            try:
                fields[key] = parse(value)
            except (ValueError, TypeError, OverflowError) as error:
                raise CaptureError(path, f"has {key} = {json.dumps(value)[:60]}", f"Make it {expected}") from error
    return fields


def check_version(path: Path, version: Any, newest: int) -> None:
    """Refuse a version that this release cannot read. Quotes around the number do no harm."""
    try:
        number = json_number(version, 1, np.inf)
    except (ValueError, TypeError, OverflowError) as error:
        raise CaptureError(path, f"has version {version!r}", "Make it a whole number, from 1") from error
    if number > newest:
        raise CaptureError(path, f"has version {version!r}, and this release reads up to {newest}", "Upgrade burst")


def camera_to_dict(camera: Camera) -> dict[str, Any]:
    known = {key: np.asarray(value).tolist() for key in CAMERA_KEYS if (value := getattr(camera, key)) is not None}
    return {"version": VERSION} | known | camera.extra
