"""JPEG files, compressed in bands on all cores, and the segments that they are made of."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from burst._shared.parallel import parallel_map
from burst.finish._tiff import exif_bytes

Segment = tuple[int, bytes]
"""A marker and its body."""

START, APP1, APP2 = b"\xff\xd8", 0xE1, 0xE2
_APP0, _FRAME, _RESTART_INTERVAL, _SCAN, _RESTART = 0xE0, 0xC0, 0xDD, 0xDA, 0xD0
_BAND_ROWS = 64  # its 8×8 blocks must fit the 16-bit restart interval, at any width


def metadata_segments(size: tuple[int, int], tags: dict[int, Any], profile: bytes) -> bytes:
    """Return the EXIF and the ICC profile of a picture of this (width, height)."""
    layout = {Tag.ExifImageWidth: size[0], Tag.ExifImageHeight: size[1], Tag.ComponentsConfiguration: b"\1\2\3\0"}
    exif = exif_bytes({**tags, Tag.YCbCrPositioning: 1, IFD.Exif: tags[IFD.Exif] | layout})
    return joined([(APP1, b"Exif\0\0" + exif), (APP2, b"ICC_PROFILE\0\1\1" + profile)])


def compressed(image: np.ndarray, quality: int) -> bytes:
    """Return all of a JPEG that follows its metadata, for an RGB or grey picture.

    Bands that were encoded apart, with the same tables, form one scan when restart markers join them.
    """
    options = [cv2.IMWRITE_JPEG_QUALITY, quality]
    options += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]

    def encode(top: int) -> tuple[list[Segment], bytes]:
        band = image[top : top + _BAND_ROWS]
        band = cv2.cvtColor(band, cv2.COLOR_RGB2BGR) if band.ndim == 3 else band
        return _split(cv2.imencode(".jpg", band, options)[1].tobytes())

    height, width = image.shape[:2]
    bands = parallel_map(encode, range(0, height, _BAND_ROWS))
    *tables, scan = (
        (marker, body[:1] + struct.pack(">H", height) + body[3:] if marker == _FRAME else body)
        for marker, body in bands[0][0]
        if marker < _APP0
    )
    parts = [joined([*tables, (_RESTART_INTERVAL, struct.pack(">H", -(-width // 8) * _BAND_ROWS // 8)), scan])]
    for index, (_, coded) in enumerate(bands):
        parts += [coded, b"\xff\xd9" if index == len(bands) - 1 else bytes([0xFF, _RESTART + index % 8])]
    return b"".join(parts)


def joined(segments: Iterable[Segment]) -> bytes:
    """Return the segments as a file holds them, without any that is too long for one."""
    return b"".join(struct.pack(">BBH", 0xFF, m, len(body) + 2) + body for m, body in segments if len(body) < 0xFFFE)


def _split(content: bytes) -> tuple[list[Segment], bytes]:
    """Return the segments up to the scan's header, and the coded data after it."""
    segments, at, marker = [], 2, 0
    while marker != _SCAN:
        marker, length = struct.unpack_from(">xBH", content, at)
        segments.append((marker, content[at + 4 : at + 2 + length]))
        at += 2 + length
    return segments, content[at:-2]
