"""The finishing stage's entry: a merged photo and a look in, pixels or a file out."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from burst._shared.parallel import use_threads
from burst.finish._dng import write_dng
from burst.finish._jpeg import START, compressed, metadata_segments
from burst.finish._metadata import exif_tags, icc_profile, without_place
from burst.finish._model import Look
from burst.finish._render import render
from burst.finish._ultra_hdr import gain_map_for, ultra_hdr_jpeg
from burst.finish._writers import write_avif, write_png, write_rgb_tiff
from burst.sensor import LinearImage
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output

_FORMATS = {
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".avif": "AVIF",
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".dng": "DNG",
}
_QUALITY = {"JPEG": 95, "AVIF": 80}
_LONGEST_SIDE = {"JPEG": 65500, "AVIF": 32768}
_MOST_TIFF_BYTES = 2**32 - 2**24


def check_suffix(path: str | os.PathLike[str], look: Look) -> None:
    """Refuse, before any long work, a name whose format cannot hold this look."""
    kind = _FORMATS.get(Path(path).suffix.lower())
    if kind is None:
        remedy = "End it in .jpg, .avif, .png, .tif or .dng"
        raise CaptureError(path, "is not a kind of file that can be written", remedy)
    if kind in _QUALITY and look.linear:
        cause = f"is {'a JPEG' if kind == 'JPEG' else 'an AVIF'}, which cannot hold a 16-bit linear result"
        raise CaptureError(path, cause, "End it in .tif or .png")
    if look.hdr and kind != "JPEG":
        raise CaptureError(path, "is not a JPEG, which an Ultra HDR photo is", "End it in .jpg, or leave out --hdr")


def loses_gain_map(image: LinearImage, path: str | os.PathLike[str]) -> bool:
    """Tell whether the frames have a gain map that this file's format cannot hold."""
    return bool(image.source.gain_map) and _FORMATS.get(Path(path).suffix.lower()) != "JPEG"


@use_threads()
def save(image: LinearImage, look: Look, path: str | os.PathLike[str]) -> None:
    """Finish an image and write it in the format that the suffix names. The file appears whole or not at all."""
    check_suffix(path, look)
    kind = _FORMATS[Path(path).suffix.lower()]
    if max(image.radiance.shape) > _LONGEST_SIDE.get(kind, np.inf) or (
        kind in ("TIFF", "DNG") and 2 * image.radiance.size > _MOST_TIFF_BYTES
    ):
        raise CaptureError(path, f"would be too large for the {kind} format", "End it in .png")
    image = image if look.gps else without_place(image)
    with atomic_output(Path(path)) as draft:
        if kind == "DNG":
            write_dng(draft, image, look)
            return
        pixels = render(image, look, dtype=np.uint16 if look.linear or kind == "TIFF" else np.uint8)
        tags, profile = exif_tags(image.source.exif, srgb=not look.linear), icc_profile(linear=look.linear)
        if kind == "JPEG":
            metadata = metadata_segments(pixels.shape[1::-1], tags, profile)
            picture, gain_map = compressed(pixels, look.quality or _QUALITY[kind]), gain_map_for(image, look)
            draft.write_bytes(
                ultra_hdr_jpeg(metadata, picture, gain_map, image) if gain_map else START + metadata + picture
            )
        elif kind == "AVIF":
            write_avif(draft, pixels, tags, look.quality or _QUALITY[kind])
        else:
            (write_png if kind == "PNG" else write_rgb_tiff)(draft, pixels, tags, profile)
