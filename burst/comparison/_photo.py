"""A photo from a file or an array, as the upright sRGB codes that a viewer would show."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
from PIL import Image, ImageOps

import capture_format
from burst import finish
from burst._shared import srgb
from capture_format import CaptureError
from capture_format._shared.errors import decoding

Photo: TypeAlias = np.ndarray | str | os.PathLike[str]
"""A file, or an (H, W, 3) or (H, W) sRGB array: uint8, uint16, or floats from 0 to 1."""
_BAND_ROWS = 128


def as_codes(photo: Photo) -> np.ndarray:
    """Return a photo as uint8 or uint16 (H, W, 3). A file's orientation and colour profile are applied."""
    if not isinstance(photo, np.ndarray):
        return _read(photo)
    usable = photo.dtype in (np.uint8, np.uint16) or photo.dtype.kind == "f"
    if not (usable and photo.size and photo.ndim >= 2 and photo.shape[2:] in ((), (3,))):
        remedy = "Give (H, W, 3) or (H, W): uint8, uint16, or floats from 0 to 1"
        raise CaptureError("photo", f"is {photo.dtype} of shape {photo.shape}", remedy)
    if photo.dtype.kind == "f":
        if not np.isfinite(photo).all():
            raise CaptureError("photo", "holds NaN or infinity", "Give floats from 0 to 1")
        photo = _quantised(photo)
    return photo if photo.ndim == 3 else np.dstack([photo] * 3)


def as_floats(codes: np.ndarray) -> np.ndarray:
    """Return codes as float32 from 0 to 1."""
    return np.multiply(codes, np.float32(1 / np.iinfo(codes.dtype).max), dtype=np.float32)


def common_part(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the middles of two photos, cut to one size."""
    height, width = min(old.shape[0], new.shape[0]), min(old.shape[1], new.shape[1])

    def middle(photo: np.ndarray) -> np.ndarray:
        top, left = (photo.shape[0] - height) // 2, (photo.shape[1] - width) // 2
        return photo[top : top + height, left : left + width]

    return middle(old), middle(new)


def upright(stored: np.ndarray, orientation: int) -> np.ndarray:
    """Turn an image as its EXIF orientation says."""
    if orientation == 1:
        return stored
    flip_rows, flip_columns, transpose = finish.TURNS[orientation]
    flipped = stored[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]
    return np.ascontiguousarray(flipped.swapaxes(0, 1) if transpose else flipped)


def _read(path: str | os.PathLike[str]) -> np.ndarray:
    if Path(path).suffix.lower() == ".avif":  # We write it, but no camera's burst comes in it.
        with decoding(path, "image"), Image.open(path, formats=["AVIF"]) as image:
            return np.asarray(ImageOps.exif_transpose(image).convert("RGB"))
    pixels = capture_format.read_image(path)
    if pixels.cfa is not None:
        raise CaptureError(path, "is a raw frame, not a finished photo", "Compare what `burst process` makes of it")
    codes = pixels.data
    if pixels.crop is not None:
        left, top, width, height = pixels.crop
        codes = codes[top : top + height, left : left + width]
    if pixels.transfer == "linear" or not np.allclose(pixels.srgb_from_balanced, np.eye(3)):
        bands = range(0, len(codes), _BAND_ROWS)
        codes = np.concatenate([_developed(codes[top : top + _BAND_ROWS], pixels) for top in bands])
    return upright(codes, pixels.orientation)


def _developed(codes: np.ndarray, pixels: capture_format.Pixels) -> np.ndarray:
    """Take a linear DNG's or a wide gamut's codes to sRGB, with no look."""
    black = np.array(pixels.black, np.float32)
    values = (codes - black) / (np.float32(pixels.white) - black)
    light = values if pixels.transfer == "linear" else srgb.decode(values)
    return _quantised(srgb.encode(light @ (pixels.srgb_from_balanced / pixels.neutral).T.astype(np.float32)))


def _quantised(values: np.ndarray) -> np.ndarray:
    return np.rint(values.clip(0, 1) * np.float32(65535)).astype(np.uint16)
