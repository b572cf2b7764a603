"""A profile in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from capture_format._shared.text import printable

MID_GREY = 0.18

# By key: the label, the unit shown, and how many of it the stored unit holds.
_ROWS = {
    "focal_px": ("focal length", "px", 1),
    "k1": ("distortion k1", "", 1),
    "readout_ns": ("readout time", "ms", 1e-6),
    "R_cam_from_imu": ("IMU rotation", "°", 1),
    "offset_ms": ("clock offset", "ms", 1),
    "gyro_bias_rad_s": ("gyro bias", "mrad/s", 1e3),
    "gyro_gain": ("gyro gain", "", 1),
    "stabilisation": ("stabilisation", "%", 100),
    "gyro_noise_rad_per_root_s": ("gyro noise", "µrad/s/√Hz", 1e6),
}
_LABELS = {key: label for key, (label, _, _) in _ROWS.items()} | {"noise": "image noise"}


def table_of(profile: dict[str, Any]) -> Iterator[str]:
    for label, text in (*_values(profile), *_remarks(profile)):
        yield f"{label:<15}{printable(text)}".rstrip()


def mount_deg(R_cam_from_imu: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest arrangement of whole axes, and the rotation vector, in camera axes, that is left."""
    matrix = np.array(R_cam_from_imu)
    axes = np.sign(matrix) * (abs(matrix) == abs(matrix).max(1, keepdims=True))
    return axes, np.degrees(cv2.Rodrigues(matrix @ axes.T)[0].ravel())


def _values(profile: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if profile["width"]:
        name = " ".join(filter(None, (profile["make"], profile["model"])))
        yield "camera", f"{name}, {profile['width']}×{profile['height']}".removeprefix(", ")
    for key, (label, unit, scale) in _ROWS.items():
        value = profile[key]
        if value is None:
            yield label, "not measured"
            continue
        if key == "R_cam_from_imu":
            axes, value = mount_deg(value)
            unit += " from the axes " + ",".join("-" * int(row.sum() < 0) + "xyz"[abs(row).argmax()] for row in axes)
        pairs = np.broadcast(np.multiply(value, scale), np.multiply(profile["sigma"].get(key, 0), scale))
        text = f"{', '.join(_give_or_take(*pair) for pair in pairs)} {unit}".strip().replace(" °", "°")
        yield label, f"undetermined ({text})" if key in profile["undetermined"] else text
    for entry in profile["noise"]:
        shot, read, shot_sigma, read_sigma = (entry[key][1] for key in ("shot", "read", "shot_sigma", "read_sigma"))
        terms = _give_or_take(shot * 1e6, shot_sigma * 1e6), _give_or_take(read * 1e6, read_sigma * 1e6)
        model = "({}) × signal + ({})".format(*terms)
        grey = f"σ {math.sqrt(shot * MID_GREY + read):.4f} at mid-grey"
        yield _LABELS["noise"], f"{entry['kind']}, ISO {entry['iso'] or 'unknown'}: {grey}; variance {model} ppm"
    if not profile["noise"]:
        yield _LABELS["noise"], "not measured"


def _remarks(profile: dict[str, Any]) -> Iterator[tuple[str, str]]:
    by_advice: dict[str, list[str]] = {}
    for key, advice in profile["undetermined"].items():
        by_advice.setdefault(advice, []).append(_LABELS.get(key, key))
    if by_advice or profile["notes"]:
        yield "", ""
    for advice, labels in by_advice.items():
        yield "to determine", f"{', '.join(labels)}: {advice}"
    for note in profile["notes"]:
        yield "note", note


def _give_or_take(value: Any, sigma: Any) -> str:
    """Write a value and its deviation, to two digits of the deviation."""
    if not sigma:
        return f"{value:.5g}"
    digits = min(max(1 - math.floor(math.log10(sigma)), 0), 4)
    return f"{value:z.{digits}f} ± {max(sigma, 1e-4):.{digits}f}"
