"""The finishing stage's entry: a merged photo and a look in, pixels or a file out."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from burst.finish._dng import write_dng
from burst.finish._metadata import exif_tags, icc_profile
from burst.finish._model import Look, Photo
from burst.finish._render import render
from burst.finish._writers import write_jpeg, write_png, write_rgb_tiff
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output

__all__ = ["Look", "Photo", "check_suffix", "render", "save"]

_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".dng": "DNG"}
_LONGEST_JPEG_SIDE = 65500
_MOST_TIFF_BYTES = 2**32 - 2**24


def check_suffix(path: str | os.PathLike[str], look: Look) -> None:
    """Refuse, before any long work, a name whose format cannot hold this look."""
    kind = _FORMATS.get(Path(path).suffix.lower())
    if kind is None:
        raise CaptureError(path, "is not a kind of file that can be written", "End it in .jpg, .png, .tif or .dng")
    if kind == "JPEG" and look.linear:
        raise CaptureError(path, "is a JPEG, which cannot hold a 16-bit linear result", "End it in .tif or .png")


def save(photo: Photo, look: Look, path: str | os.PathLike[str]) -> None:
    """Write the format that the suffix names, whole or not at all."""
    check_suffix(path, look)
    kind = _FORMATS[Path(path).suffix.lower()]
    if (kind == "JPEG" and max(photo.radiance.shape) > _LONGEST_JPEG_SIDE) or (
        kind in ("TIFF", "DNG") and 2 * photo.radiance.size > _MOST_TIFF_BYTES
    ):
        raise CaptureError(path, f"would be too large for a {kind} file", "End it in .png")
    with atomic_output(Path(path)) as draft:
        if kind == "DNG":
            write_dng(draft, photo, look)
            return
        image = render(photo, look, np.uint16 if look.linear or kind == "TIFF" else np.uint8)
        write = {"JPEG": write_jpeg, "PNG": write_png, "TIFF": write_rgb_tiff}[kind]
        tags = exif_tags(photo.source.exif, srgb=not look.linear)
        write(draft, image, tags, icc_profile(linear=look.linear))
