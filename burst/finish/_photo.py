"""The finishing stage's entry: a merged photo and a look in, pixels or a file out."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from burst._shared.parallel import use_threads
from burst.finish._dng import write_dng
from burst.finish._metadata import exif_tags, icc_profile
from burst.finish._model import Look
from burst.finish._render import render
from burst.finish._writers import write_jpeg, write_png, write_rgb_tiff
from burst.sensor import LinearImage
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output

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


@use_threads()
def save(image: LinearImage, look: Look, path: str | os.PathLike[str]) -> None:
    """Finish an image and write it in the format that the suffix names. The file appears whole or not at all."""
    check_suffix(path, look)
    kind = _FORMATS[Path(path).suffix.lower()]
    if (kind == "JPEG" and max(image.radiance.shape) > _LONGEST_JPEG_SIDE) or (
        kind in ("TIFF", "DNG") and 2 * image.radiance.size > _MOST_TIFF_BYTES
    ):
        raise CaptureError(path, f"would be too large for a {kind} file", "End it in .png")
    with atomic_output(Path(path)) as draft:
        if kind == "DNG":
            write_dng(draft, image, look)
            return
        pixels = render(image, look, dtype=np.uint16 if look.linear or kind == "TIFF" else np.uint8)
        write = {"JPEG": write_jpeg, "PNG": write_png, "TIFF": write_rgb_tiff}[kind]
        tags = exif_tags(image.source.exif, srgb=not look.linear)
        write(draft, pixels, tags, icc_profile(linear=look.linear))
