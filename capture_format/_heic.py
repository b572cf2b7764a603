"""HEIC pictures, through libheif."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from capture_format import _tiff
from capture_format._hdr import HLG, PQ, sdr_from_hdr
from capture_format._header import Header, header_from_exif
from capture_format._model import Pixels
from capture_format._rendered import parse_exif, rendered_pixels
from capture_format._shared.colour import srgb_from_primaries
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import MAX_METADATA_BYTES, check_frame_size


def probe(path: Path) -> Header:
    image, orientation = _open(path)
    width, height = image.size[:: -1 if orientation > 4 and _is_turned(path) else 1]
    return header_from_exif(width, height, "rendered", _tiff.flat_tags(parse_exif(image.info.get("exif"))))


def read(path: Path) -> Pixels:
    image, orientation = _open(path)
    data = np.asarray(image)
    if _is_turned(path):  # turn it back: the gyro's axes and the rolling shutter belong to the picture as stored
        data = _tiff.turned(data, {6: 8, 8: 6}.get(orientation, orientation))
    pixels = rendered_pixels(data.copy(), image.info.get("icc_profile"), parse_exif(image.info.get("exif")))
    if image.info.get("icc_profile"):
        return pixels
    stated = image.info.get("nclx_profile", {})
    matrix, transfer = srgb_from_primaries(stated.get("color_primaries")), stated.get("transfer_characteristics")
    if transfer in (PQ, HLG):
        signal = pixels.data if pixels.data.dtype == np.uint16 else pixels.data * np.uint16(257)
        pixels = replace(pixels, data=sdr_from_hdr(signal, transfer, matrix), white=65535.0)
    return replace(pixels, srgb_from_balanced=matrix)


def _is_turned(path: Path) -> bool:
    """Tell whether the file has a rotation or mirror box, which repeats EXIF's orientation and which libheif
    applies.
    """
    return re.search(rb"\0\0\0\x09(irot[\1-\3]|imir)", _meta_box(path)) is not None


def _meta_box(path: Path) -> bytes:
    with path.open("rb") as file:
        while len(header := file.read(8)) == 8:
            size, header_size = int.from_bytes(header[:4]), 8
            if size == 1:
                size, header_size = int.from_bytes(file.read(8)), 16
            if header[4:] == b"meta":
                return file.read(min(size, MAX_METADATA_BYTES))
            file.seek(max(size - header_size, 0), os.SEEK_CUR)
    return b""


def _check_item_names(path: Path) -> None:
    """Raise on an item whose type or name is not UTF-8, on which pi-heif would crash the interpreter."""
    meta = _meta_box(path)
    for box in re.finditer(rb"(?s)(.{4})infe(.)", meta):
        meta[box.start() + (18 if box[2] == b"\3" else 16) : box.start() + int.from_bytes(box[1])].decode()


def _open(path: Path) -> tuple[Any, int]:
    try:
        import pi_heif
    except ImportError as error:
        raise CaptureError(path, "is HEIC, and its decoder is missing", "Run: pip install pi-heif") from error
    _check_item_names(path)
    image = pi_heif.open_heif(path, convert_hdr_to_8bit=False)
    check_frame_size(path, *image.size)
    return image, _tiff.valid_orientation(parse_exif(image.info.get("exif")).get(_tiff.ORIENTATION))
