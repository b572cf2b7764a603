"""Draws a random scene, camera and hand for the simulator."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

SIZE = 288, 224
# The photo's pixels per pixel of the burst. At 100 %, a phone's picture is far softer than a reduced photo.
_SOFT_ZOOMS, _CRISP_ZOOMS = (0.45, 1.2), (1.0, 4.5)
_PATTERNS = ("page", "page", "stars", "wires", "wires", "city-lights", "brick", "blinds", "mesh", "moon", "blown-sky")


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_view(photo: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a part of a uint8 photo at a random zoom, turn and saturation, as sRGB floats.

    The most detailed of a few parts is taken, since photos are mostly smooth and errors mostly are not.
    """
    photo = np.rot90(photo, rng.integers(4))[:, :: rng.choice([-1, 1])]
    zooms = _SOFT_ZOOMS if rng.uniform() < 0.5 else _CRISP_ZOOMS
    zoom = min(_log_uniform(rng, *zooms), photo.shape[1] / SIZE[0], photo.shape[0] / SIZE[1])
    width, height = int(SIZE[0] * zoom), int(SIZE[1] * zoom)
    corners = rng.integers([len(photo) - height + 1, photo.shape[1] - width + 1], size=(rng.integers(1, 4), 2))
    parts = [photo[top : top + height, left : left + width] for top, left in corners]
    part = max(parts, key=lambda each: np.diff(each[::4, ::4, 1].astype(float)).std())
    view = np.ascontiguousarray(part[..., rng.permutation(3)] if rng.uniform() < 0.25 else part) / np.float32(255)
    grey = cv2.cvtColor(view, cv2.COLOR_RGB2GRAY)[..., None]
    return np.clip(grey + (view - grey) * np.float32(rng.uniform(0.8, 2.0)), 0, 1)


def random_settings(rng: np.random.Generator) -> dict[str, Any]:
    """Return options for `simulate`: raw or rendered, 1 to 32 frames, daylight to very dark, hand-held or not."""
    kind = rng.choice(["raw", "jpeg", "phone", "h264"], p=[0.64, 0.14, 0.16, 0.06])
    is_raw = kind == "raw"
    frames = rng.choice([1, 2, 3, 4, 6, 8, 12, 16, 32], p=[0.1, 0.04, 0.07, 0.1, 0.1, 0.33, 0.12, 0.13, 0.01])
    dim = rng.uniform() < (0.62 if is_raw else 0.8)
    noise = _log_uniform(rng, 0.02, 0.15 if is_raw else 0.08) if dim else _log_uniform(rng, 0.003, 0.02)
    options: dict[str, Any] = {
        "seed": int(rng.integers(2**62)),
        "size": SIZE,
        "frames": int(frames),
        "format": "jpeg" if kind == "phone" else str(kind),
        "noise": noise,
        "brightness": _log_uniform(rng, 0.5, 1.1),
        "cfa": str(rng.choice(["RGGB", "BGGR", "GRBG", "GBRG"])),
        "neutral": (rng.uniform(0.4, 0.8), 1.0, rng.uniform(0.4, 0.8)),
        "lens_blur_px": float(rng.choice([0, 0, 0.25, rng.uniform(0.25, 0.9)])),
        "exposure_ms": rng.uniform(1, 12),
        "shake_rad_s": 0.0 if rng.uniform() < 0.12 else rng.uniform(0.02, 0.07),
        "jpeg_quality": int(rng.choice([75, 85, 90, 95, 95, 100])),
    }
    if rng.uniform() < 0.2:  # an underexposed scene, with as much noise against its own light
        share = _log_uniform(rng, 0.05, 0.5)
        options |= {"brightness": options["brightness"] * share, "noise": noise * share**0.5}
    if kind in ("phone", "h264"):
        options |= {"phone_processing": True, "tone_contrast": rng.uniform(0, 0.4)}
    if rng.uniform() < 0.16:
        options["pattern"] = str(rng.choice(_PATTERNS))
    if rng.uniform() < 0.12:
        options |= {"subject_px_per_frame": tuple(rng.uniform(-9, 9, 2)), "near_distance_m": rng.uniform(0.4, 2)}
    if rng.uniform() < 0.03:
        options["ripples"] = rng.uniform(0.1, 0.4)
    return options
