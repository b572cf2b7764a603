"""The EXIF and the ICC profile that go with a result."""

from __future__ import annotations

import struct
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from burst._shared.srgb import decode
from burst.finish._tiff import exif_bytes
from burst.sensor import LinearImage
from capture_format._shared.colour import D50_XYZ, srgb_from_xyz

_KEPT = (Tag.ImageDescription, Tag.Make, Tag.Model, Tag.DateTime, Tag.Artist, Tag.Copyright)
# These hold offsets into the source, or describe its pixels.
_STALE = {
    IFD.Interop,
    Tag.MakerNote,
    Tag.CFAPattern,
    Tag.ComponentsConfiguration,
    Tag.CompressedBitsPerPixel,
    Tag.ColorSpace,
    Tag.Gamma,
    Tag.ExifImageWidth,
    Tag.ExifImageHeight,
    Tag.FocalPlaneXResolution,
    Tag.FocalPlaneYResolution,
    Tag.FocalPlaneResolutionUnit,
    Tag.ImageUniqueID,
    37396,  # SubjectArea
    41492,  # SubjectLocation
}
_MOST_VALUE_BYTES = 8000  # a JPEG holds 64 kB of EXIF in all
_SRGB, _UNCALIBRATED = 1, 0xFFFF
_LEAST_GRAVITY_SHARE = 0.8


def _read(block: bytes | None) -> dict[int, Any]:
    """Return the tags that outlive the source's pixels, and its orientation. Damaged EXIF counts as none."""
    try:
        exif = Image.Exif()
        exif.load(block or b"")
        tags: dict[int, Any] = {tag: exif[tag] for tag in (*_KEPT, Tag.Orientation) if tag in exif}
        tags[IFD.Exif] = {tag: value for tag, value in exif.get_ifd(IFD.Exif).items() if tag not in _STALE}
        if place := exif.get_ifd(IFD.GPSInfo):
            tags[IFD.GPSInfo] = place
    except Exception:
        return {}
    return tags


def _portable(tags: dict[int, Any], group: int | None = None) -> dict[int, Any]:
    """Drop the values that are too long, or that cannot be written as their tag's type."""
    kept = {}
    for tag, value in tags.items():
        if isinstance(value, dict):
            kept[tag] = _portable(value, tag)
            continue
        try:
            if len(exif_bytes({group: {tag: value}} if group else {tag: value})) <= _MOST_VALUE_BYTES:
                kept[tag] = value
        except Exception:
            continue
    return kept


def exif_tags(block: bytes | None, *, srgb: bool | None = None) -> dict[int, Any]:
    """Return the source's EXIF for an upright result, with nested directories as dicts. `srgb` is None for raw data."""
    tags = _portable(_read(block))
    tags |= {Tag.Orientation: 1, Tag.Software: "burst"}
    details = tags.setdefault(IFD.Exif, {})
    details.setdefault(Tag.ExifVersion, b"0232")
    if srgb is not None:
        tags |= {Tag.XResolution: 72, Tag.YResolution: 72, Tag.ResolutionUnit: 2}
        details[Tag.FlashPixVersion] = b"0100"
        details[Tag.ColorSpace] = _SRGB if srgb else _UNCALIBRATED
    return tags


def without_place(photo: LinearImage) -> LinearImage:
    """Return the photo with EXIF that does not say where it was taken."""
    tags = _portable(_read(photo.source.exif))
    tags.pop(IFD.GPSInfo, None)
    return replace(photo, source=replace(photo.source, exif=exif_bytes(tags)))


def upright_orientation(photo: LinearImage) -> int:
    """Return the EXIF orientation that the frames state; failing that, the one that clearly puts gravity at the
    bottom.
    """
    stated = photo.source.orientation
    if photo.gravity_cam is None or stated != 1 or Tag.Orientation in _read(photo.source.exif):
        return stated
    x, y, _ = photo.gravity_cam
    least = _LEAST_GRAVITY_SHARE * np.linalg.norm(photo.gravity_cam)
    return 6 if x > least else 8 if -x > least else 3 if -y > least else 1


@cache
def icc_profile(*, linear: bool) -> bytes:
    """Return a version 2 display profile with sRGB's primaries. It is built here so that its bytes never vary."""

    def xyz(values: np.ndarray) -> bytes:
        return b"XYZ \0\0\0\0" + np.rint(values * 65536).astype(">i4").tobytes()

    name = b"Linear sRGB\0" if linear else b"sRGB\0"
    table = np.rint(65535 * decode(np.linspace(0, 1, 0 if linear else 1024))).astype(">u2")  # empty is identity
    curve = b"curv" + struct.pack(">4xI", table.size) + table.tobytes()
    red, green, blue = np.linalg.inv(srgb_from_xyz(D50_XYZ)).T
    white = xyz(np.array([0.9642, 1.0, 0.8249]))
    tags = {
        b"desc": b"desc" + struct.pack(">4xI", len(name)) + name + bytes(78),
        b"cprt": b"text\0\0\0\0No copyright\0",
        b"wtpt": white,
        b"rXYZ": xyz(red),
        b"gXYZ": xyz(green),
        b"bXYZ": xyz(blue),
        **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), curve),
    }
    index, body, start = struct.pack(">I", len(tags)), b"", 132 + 12 * len(tags)
    for signature, data in tags.items():
        if data not in body:
            body += data + bytes(-len(data) % 4)
        index += struct.pack(">4sII", signature, start + body.index(data), len(data))
    header = struct.pack(">I4xI12s6H4s", start + len(body), 0x02100000, b"mntrRGB XYZ ", 2000, 1, 1, 0, 0, 0, b"acsp")
    return (header.ljust(68, b"\0") + white[8:]).ljust(128, b"\0") + index + body
