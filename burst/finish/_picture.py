"""An ordinary picture file, changed and saved again with its depth, transparency, profile and EXIF."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, TiffTags
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from burst.finish._metadata import exif_tags
from burst.finish._tiff import Typed, exif_bytes, write_tiff
from burst.finish._writers import write_png
from capture_format import Picture, valid_orientation, white_of
from capture_format._shared.atomic import atomic_output, check_output
from capture_format._shared.errors import CaptureError

_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".webp": "WEBP"}
_LONGEST_SIDE = {"JPEG": 65500, "WEBP": 16383}


def check_picture_output(path: Path, source: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise CaptureError(path, "is not named as a picture", "End it in .png, .jpg, .tif or .webp")
    check_output(path, [source])


def check_picture_fits(path: Path, picture: Picture, shape: tuple[int, ...]) -> None:
    """Refuse, before the work, a result of `shape` that the output's format cannot hold."""
    format = _FORMATS[path.suffix.lower()]
    if format == "JPEG" and picture.alpha is not None and picture.alpha.min() < 1:
        raise CaptureError(path, "cannot hold the picture's transparency", "Write a .png, .tif or .webp")
    if max(shape[:2]) > _LONGEST_SIDE.get(format, max(shape)):
        raise CaptureError(path, f"cannot hold {shape[1]}×{shape[0]} pixels", "Write a .png or .tif")


def write_picture(path: Path, picture: Picture) -> None:
    format, dtype = _FORMATS[path.suffix.lower()], picture.dtype
    if format != "TIFF":
        dtype = np.dtype(np.uint16 if format == "PNG" and dtype.itemsize > 1 else np.uint8)
    layers = [*np.moveaxis(picture.colour, -1, 0)]
    layers += [picture.alpha] if picture.alpha is not None and format != "JPEG" else []
    codes = np.empty((*picture.colour.shape[:2], len(layers)), dtype)
    for index, layer in enumerate(layers):
        exact = layer.astype(float) if dtype.itemsize > 2 else layer
        codes[..., index] = np.rint(exact.clip(0, 1) * white_of(dtype)) if dtype.kind == "u" else layer
    codes, tags = codes[..., 0] if len(layers) == 1 else codes, _tags(picture.exif)
    with atomic_output(path) as draft:
        if format == "TIFF":
            write_tiff(draft, (codes, tags | _tiff_layout(picture, len(layers))))
        elif format == "PNG":
            write_png(draft, codes, tags, picture.profile, picture.png_colour)
        else:
            options = {"quality": 95, "subsampling": 0} if format == "JPEG" else {"lossless": True}
            content = io.BytesIO()
            exif = b"Exif\0\0" + exif_bytes(tags)
            Image.fromarray(codes).save(content, format, exif=exif, icc_profile=picture.profile, **options)
            draft.write_bytes(content.getbuffer())


def _tags(exif: Image.Exif) -> dict[int, Any]:
    tags = exif_tags(exif.tobytes() if exif else None)
    tags[Tag.Orientation] = valid_orientation(exif.get(Tag.Orientation))
    if isinstance(space := exif.get_ifd(IFD.Exif).get(Tag.ColorSpace), int):
        tags[IFD.Exif][Tag.ColorSpace] = space
    return tags


def _tiff_layout(picture: Picture, samples: int) -> dict[int, Any]:
    tags: dict[int, Any] = {Tag.PhotometricInterpretation: 2 if samples >= 3 else 1}
    tags[Tag.SampleFormat] = (3 if picture.dtype.kind == "f" else 1,) * samples
    if picture.alpha is not None:
        tags[Tag.ExtraSamples] = (2,)
    if picture.profile:
        tags[Tag.InterColorProfile] = Typed(TiffTags.UNDEFINED, picture.profile)
    return tags
