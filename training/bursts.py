"""Draws a random scene, camera and hand for the simulator."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

SIZE = 512, 384
# The photo's pixels per pixel of the burst. At 100 %, a phone's picture is far softer than a reduced photo.
_SOFT_ZOOMS, _CRISP_ZOOMS = (0.45, 1.2), (1.0, 3.5)
_MOST_MIRRORED = 1.5  # a view may be this much wider than its photo
_PATTERNS = ("page", "page", "stars", "wires", "wires", "city-lights", "brick", "blinds", "mesh", "moon", "blown-sky")
_MOVING = ("subject_px_per_frame", "near_distance_m", "ripples")


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_view(photo: np.ndarray, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Return a part of a uint8 photo at a random zoom, turn, gamma and saturation, as sRGB floats.

    The most detailed of a few parts is taken, since photos are mostly smooth and errors mostly are not.
    """
    photo = np.rot90(photo, rng.integers(4))[:, :: rng.choice([-1, 1])]
    zooms = _SOFT_ZOOMS if rng.uniform() < 0.5 else _CRISP_ZOOMS
    zoom = min(_log_uniform(rng, *zooms), _MOST_MIRRORED * (photo[..., 0].size / np.prod(size)) ** 0.5)
    width, height = int(size[0] * zoom), int(size[1] * zoom)
    photo = np.pad(photo, [(0, max(height - len(photo), 0)), (0, max(width - photo.shape[1], 0)), (0, 0)], "reflect")
    corners = rng.integers([len(photo) - height + 1, photo.shape[1] - width + 1], size=(rng.integers(1, 4), 2))
    parts = [photo[top : top + height, left : left + width] for top, left in corners]
    part = max(parts, key=lambda each: np.diff(each[::4, ::4, 1].astype(float)).std())
    view = np.ascontiguousarray(part[..., rng.permutation(3)] if rng.uniform() < 0.25 else part) / np.float32(255)
    if rng.uniform() < 0.4:
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), rng.uniform(-45, 45), 1)
        view = cv2.warpAffine(view, turn, (width, height), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT_101)
    grey = cv2.cvtColor(view, cv2.COLOR_RGB2GRAY)[..., None]
    saturated = np.clip(grey + (view - grey) * np.float32(_log_uniform(rng, 0.8, 1.7)), 0, 1)
    return saturated ** np.float32(_log_uniform(rng, 0.85, 1.25))


def random_settings(rng: np.random.Generator) -> dict[str, Any]:
    """Return options for `simulate`: raw or rendered, 1 to 32 frames, daylight to very dark, hand-held or not."""
    kind = rng.choice(["raw", "jpeg", "phone", "h264"], p=[0.64, 0.14, 0.16, 0.06])
    is_raw = kind == "raw"
    frames = rng.choice([1, 2, 3, 4, 6, 8, 12, 16, 32], p=[0.1, 0.04, 0.07, 0.1, 0.1, 0.33, 0.12, 0.13, 0.01])
    dim = rng.uniform() < (0.62 if is_raw else 0.8)
    noise = _log_uniform(rng, 0.02, 0.18 if is_raw else 0.08) if dim else _log_uniform(rng, 0.003, 0.02)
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
        "crosstalk": float(np.clip(rng.uniform(-0.35, 1.35), 0, 1.2)),
        "read_noise_electrons": _log_uniform(rng, 0.6, 3),
        "counts_photons": noise > 0.03,
        "exposure_ms": 1.0,
        "motion_blur": False,  # the merge keeps it, so Noise2Noise would refuse a correction for it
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
    if rng.uniform() < 0.03:
        options["lights"] = int(rng.integers(5, 40))
    if is_raw and rng.uniform() < 0.08:
        options["black_level"] = 0
    return options


def shaken(options: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Return the options of a burst like this one, with exposures so long that it must be deblurred."""
    still = {name: value for name, value in options.items() if name not in _MOVING}
    return still | {
        "frames": int(rng.choice([4, 6, 8])),
        "noise": _log_uniform(rng, 0.007, 0.04) * options["brightness"] ** 0.5,
        "exposure_ms": rng.uniform(50, 140),
        "shake_rad_s": rng.uniform(0.05, 0.1),
        "motion_blur": True,
    }
