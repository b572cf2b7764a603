"""Uncompressed TIFF files with nested directories (EXIF, GPS, sub-images), which tifffile does not write."""

from __future__ import annotations

import io
import struct
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import TiffTags
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2

_HEADER = b"II*\0"
_STRIP_ROWS = 64
_SIGNED = (Tag.ShutterSpeedValue, Tag.BrightnessValue, Tag.ExposureBiasValue)
RGB, CFA, LINEAR_RAW = 2, 32803, 34892


class Typed(NamedTuple):
    """A tag's value with its TIFF type, for tags whose type Pillow does not know."""

    kind: int
    value: Any


def rationals(values: Any, *, signed: bool = False) -> Typed:
    fractions = (Fraction(float(v)).limit_denominator(int(1e8 / max(100, abs(v)))) for v in np.ravel(values))
    parts = tuple(IFDRational(fraction.numerator, fraction.denominator) for fraction in fractions)
    return Typed(TiffTags.SIGNED_RATIONAL if signed else TiffTags.RATIONAL, parts)


def write_tiff(path: Path, *images: tuple[np.ndarray, dict[int, Any]]) -> None:
    """Write (pixels, tags) pairs: the main directory, then its sub-images. A dict as a value is a nested directory."""
    (pixels, tags), *others = images
    with path.open("wb") as file:
        file.write(_HEADER + bytes(4))
        if others:
            tags = {**tags, Tag.SubIFDs: Typed(TiffTags.LONG, tuple(_image(file, *other) for other in others))}
        _point_to(file, _image(file, pixels, tags))


def exif_bytes(tags: dict[int, Any]) -> bytes:
    """Return a TIFF without pixels, which is what EXIF is."""
    file = io.BytesIO()
    file.write(_HEADER + bytes(4))
    _point_to(file, _directory(file, tags))
    return file.getvalue()


def _point_to(file: BinaryIO, first_directory: int) -> None:
    file.seek(len(_HEADER))
    file.write(struct.pack("<I", first_directory))


def _image(file: BinaryIO, pixels: np.ndarray, tags: dict[int, Any]) -> int:
    # Pillow counts strip offsets from the directory's end, so the pixels must follow it directly.
    start = _directory(file, tags | _layout(pixels))
    file.write(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).data)
    return start


def _directory(file: BinaryIO, tags: dict[int, Any], group: int | None = None) -> int:
    entries = ImageFileDirectory_v2(_HEADER + bytes(4), group=group)
    for tag, value in tags.items():
        if isinstance(value, dict):
            value = Typed(TiffTags.LONG, _directory(file, value, tag))
        elif isinstance(value, str):  # Pillow reads text as Latin-1, whatever it is, and would write only its ASCII
            value = Typed(TiffTags.ASCII, value.encode("latin-1", "replace"))
        elif group == IFD.Exif and isinstance(value, bytes):
            value = Typed(TiffTags.UNDEFINED, value)
        elif group == IFD.Exif and tag in _SIGNED:
            value = Typed(TiffTags.SIGNED_RATIONAL, value)
        if isinstance(value, Typed):
            entries.tagtype[tag], value = value
        entries[tag] = value
    file.write(bytes(-file.tell() % 4))
    start = file.tell()
    file.write(entries.tobytes(start))
    return start


def _layout(pixels: np.ndarray) -> dict[int, Any]:
    height, width, samples = np.atleast_3d(pixels).shape
    row_bytes, tops = width * samples * pixels.itemsize, range(0, height, _STRIP_ROWS)
    return {
        Tag.ImageWidth: width,
        Tag.ImageLength: height,
        Tag.BitsPerSample: (8 * pixels.itemsize,) * samples,
        Tag.Compression: 1,
        Tag.SamplesPerPixel: samples,
        Tag.PlanarConfiguration: 1,
        Tag.RowsPerStrip: _STRIP_ROWS,
        Tag.StripOffsets: Typed(TiffTags.LONG, tuple(top * row_bytes for top in tops)),
        Tag.StripByteCounts: Typed(TiffTags.LONG, tuple(min(_STRIP_ROWS, height - top) * row_bytes for top in tops)),
    }
