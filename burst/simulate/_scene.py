"""What the camera looks at: the photo as a far backdrop, and flat things in front of it."""

from __future__ import annotations

import os
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image, ImageOps

from burst._shared.srgb import decode
from burst.simulate._patterns import PATTERNS, netting
from burst.simulate._settings import Settings
from capture_format import CaptureError

_MARGIN = 1.1  # the backdrop is this much larger than the frame, and mirrored beyond that
_QUARTER_TURNS = {1: 0, 6: 1, 3: 2, 8: 3}


@dataclass(frozen=True, eq=False)
class Layer:
    """A picture that faces the resting camera. Places are in that camera's ideal pixels, from its axis."""

    texture: np.ndarray
    """float32 (h, w, 4): linear sRGB times opacity, and opacity."""
    texels_per_px: float
    centre_px: tuple[float, float] = (0.0, 0.0)
    velocity_px_s: tuple[float, float] = (0.0, 0.0)
    inverse_distance_m: float = 0.0


def read_photo(photo: np.ndarray | str | os.PathLike[str]) -> np.ndarray:
    """Return a photo as (H, W, 3) sRGB codes: uint8, uint16, or floats in which 1 is white."""
    if not isinstance(photo, np.ndarray):
        try:
            with Image.open(photo) as file:
                upright = ImageOps.exif_transpose(file)
                photo = np.asarray(upright if upright.mode.startswith("I;16") else upright.convert("RGB"))
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            cause = f"cannot be read as a photo ({getattr(error, 'strerror', None) or error})"
            raise CaptureError(str(photo), cause, "Give a JPEG, PNG or TIFF file") from error
    if photo.ndim == 2:
        photo = np.dstack([photo] * 3)
    if photo.ndim != 3 or photo.shape[2] not in (3, 4) or photo.size == 0 or not np.isfinite(photo).all():
        raise CaptureError("photo", f"is not a picture (shape {photo.shape})", "Give finite (H, W, 3) or (H, W) values")
    if photo.dtype.kind != "f" and photo.dtype not in (np.uint8, np.uint16):
        raise CaptureError("photo", f"holds {photo.dtype} values", "Give uint8, uint16, or floats from 0 to 1")
    return photo[..., :3]


def natural_size(photo: np.ndarray, orientation: int) -> tuple[int, int]:
    """Return the frame size at which a pixel of the photo is a pixel of the sensor, up to 12 MP."""
    height, width = np.rot90(photo, _QUARTER_TURNS.get(orientation, 0)).shape[:2]
    shrink = max(_MARGIN, (width * height / 12e6) ** 0.5)
    return max(16, 2 * int(width / shrink / 2)), max(16, 2 * int(height / shrink / 2))


def build_layers(photo: np.ndarray, settings: Settings, rng: np.random.Generator) -> list[Layer]:
    """Build the scene's layers, from far to near."""
    photo = _linear(np.rot90(photo, _QUARTER_TURNS[settings.orientation]))
    width, height = settings.size
    photo_px_per_px = min(photo.shape[1] / width, photo.shape[0] / height) / _MARGIN
    # Two texels a pixel let the sensor alias; large frames get them only where the photo has the detail.
    density = 2.0 if width * height <= 4e6 else float(np.clip(photo_px_per_px, 1, 2))
    backdrop = _cover(photo, round(width * _MARGIN * density), round(height * _MARGIN * density))
    if settings.pattern:
        backdrop = np.ascontiguousarray(PATTERNS[settings.pattern](backdrop, density, rng), np.float32)
    _add_lights(backdrop, settings.lights, rng)
    rows, columns = backdrop.shape[:2]
    layers = [Layer(cv2.cvtColor(backdrop, cv2.COLOR_RGB2RGBA), density)]
    if settings.subject_px_per_frame is not None:
        side = min(rows, columns) // 4
        y, x = _centred_grid(side)
        disc = np.clip(side / 2 - np.hypot(x, y), 0, 1)
        speed_x, speed_y = np.divide(settings.subject_px_per_frame, settings.period_s)
        layers.append(Layer(_cut_out(backdrop, disc, settings), density, velocity_px_s=(speed_x, speed_y)))
    if settings.near_distance_m is not None:
        panel = _cut_out(backdrop[::-1], np.ones((rows // 2, columns // 3)), settings)
        centre_px = (-0.33 * width, 0.28 * height)
        layers.append(Layer(panel, density, centre_px, inverse_distance_m=1 / settings.near_distance_m))
    if settings.fence_distance_m is not None:
        opacity = np.clip(2 * netting(backdrop, density, rng) + 0.5, 0, 1)[..., None]
        wire = (opacity * [*[rng.uniform(0.3, 0.7)] * 3, 1]).astype(np.float32)
        layers.append(Layer(wire, density, inverse_distance_m=1 / settings.fence_distance_m))
    if settings.lens_blur_px:
        for layer in layers:
            cv2.GaussianBlur(layer.texture, (0, 0), settings.lens_blur_px * density, dst=layer.texture)
    return layers


def _linear(photo: np.ndarray) -> np.ndarray:
    if photo.dtype.kind == "u":
        return decode(np.linspace(0, 1, 256**photo.itemsize, dtype=np.float32))[photo]
    return decode(photo.astype(np.float32))


def _centred_grid(side: int) -> tuple[np.ndarray, np.ndarray]:
    steps = np.arange(side) - (side - 1) / 2
    return steps[:, None], steps


def _cover(photo: np.ndarray, width: int, height: int) -> np.ndarray:
    """Return the middle of the photo, resized to fill (height, width)."""
    zoom = max(width / photo.shape[1], height / photo.shape[0])
    rows, columns = max(1, round(height / zoom)), max(1, round(width / zoom))
    top, left = (photo.shape[0] - rows) // 2, (photo.shape[1] - columns) // 2
    middle = np.ascontiguousarray(photo[top : top + rows, left : left + columns])
    resized = cv2.resize(middle, (width, height), interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)
    return np.maximum(resized, 0, out=resized)


def _add_lights(backdrop: np.ndarray, count: int, rng: np.random.Generator) -> None:
    rows, columns = backdrop.shape[:2]
    for _ in range(count):
        centre = (int(rng.uniform(0.1, 0.9) * columns), int(rng.uniform(0.1, 0.9) * rows))
        colour = rng.uniform(4, 12) * np.array([1.0, 1.0, 1.0] if rng.uniform() < 0.5 else [1.0, 0.75, 0.45])
        cv2.circle(backdrop, centre, max(2, round(rng.uniform(0.004, 0.015) * columns)), colour.tolist(), -1)


def _cut_out(backdrop: np.ndarray, opacity: np.ndarray, settings: Settings) -> np.ndarray:
    """Cut this shape from a shrunken, mirrored backdrop, with a clear border for the lens to blur into."""
    colour = _cover(backdrop[:, ::-1], opacity.shape[1], opacity.shape[0])
    border = 4 + int(8 * settings.lens_blur_px)
    texture = np.dstack([colour * opacity[..., None], opacity]).astype(np.float32)
    return np.pad(texture, ((border, border), (border, border), (0, 0)))
