"""JPEG, PNG and TIFF files with their metadata. JPEG and PNG are compressed in bands, on all cores."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import TiffTags
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from burst._shared.parallel import parallel_map
from burst.finish._tiff import RGB, Typed, exif_bytes, write_tiff

_JPEG_QUALITY = 95
_JPEG_BAND_ROWS = 64  # its 8×8 blocks must fit the 16-bit restart interval, at any width
_APP1, _APP2, _FRAME, _RESTART_INTERVAL, _SCAN, _RESTART = 0xE1, 0xE2, 0xC0, 0xDD, 0xDA, 0xD0
_PNG_BAND_ROWS = 128
_PNG_UP_FILTER = 2


def write_jpeg(path: Path, image: np.ndarray, tags: dict[int, Any], profile: bytes) -> None:
    """Bands that were encoded apart, with the same tables, form one scan when restart markers join them."""
    options = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY]
    options += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]

    def encode(top: int) -> tuple[list[tuple[int, bytes]], bytes]:
        band = cv2.cvtColor(image[top : top + _JPEG_BAND_ROWS], cv2.COLOR_RGB2BGR)
        return _split_jpeg(cv2.imencode(".jpg", band, options)[1].tobytes())

    height, width = image.shape[:2]
    bands = parallel_map(encode, range(0, height, _JPEG_BAND_ROWS))
    *tables, scan = (
        (marker, body[:1] + struct.pack(">H", height) + body[3:] if marker == _FRAME else body)
        for marker, body in bands[0][0]
        if marker < 0xE0
    )
    interval = struct.pack(">H", -(-width // 8) * _JPEG_BAND_ROWS // 8)
    layout = {Tag.ExifImageWidth: width, Tag.ExifImageHeight: height, Tag.ComponentsConfiguration: b"\1\2\3\0"}
    exif = exif_bytes({**tags, Tag.YCbCrPositioning: 1, IFD.Exif: tags[IFD.Exif] | layout})
    metadata = [(_APP1, b"Exif\0\0" + exif), (_APP2, b"ICC_PROFILE\0\1\1" + profile)]
    with path.open("wb") as file:
        file.write(b"\xff\xd8")
        for marker, body in (*metadata, *tables, (_RESTART_INTERVAL, interval), scan):
            if len(body) + 2 <= 0xFFFF:
                file.write(struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body)
        for index, (_, coded) in enumerate(bands):
            file.write(coded)
            file.write(b"\xff\xd9" if index == len(bands) - 1 else bytes([0xFF, _RESTART + index % 8]))


def _split_jpeg(content: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The segments up to the scan's header, and the coded data after it."""
    segments, at, marker = [], 2, 0
    while marker != _SCAN:
        marker, length = struct.unpack_from(">xBH", content, at)
        segments.append((marker, content[at + 4 : at + 2 + length]))
        at += 2 + length
    return segments, content[at:-2]


def write_png(path: Path, image: np.ndarray, tags: dict[int, Any], profile: bytes) -> None:
    """Deflate blocks that end on a byte can be laid end to end."""
    height, width = image.shape[:2]
    filtered = np.full((height, 1 + image[0].nbytes), _PNG_UP_FILTER, np.uint8)

    def compress(top: int) -> bytes:
        bottom = min(top + _PNG_BAND_ROWS, height)
        rows = image[max(top - 1, 0) : bottom].astype(image.dtype.newbyteorder(">")).reshape(-1, 3 * width)
        octets = np.pad(rows.view(np.uint8), ((int(top == 0), 0), (0, 0)))
        filtered[top:bottom, 1:] = octets[1:] - octets[:-1]
        packer = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
        last = bottom == height
        return packer.compress(filtered[top:bottom].data) + packer.flush(zlib.Z_FINISH if last else zlib.Z_SYNC_FLUSH)

    blocks = parallel_map(compress, range(0, height, _PNG_BAND_ROWS))
    blocks[0] = b"\x78\x01" + blocks[0]
    blocks[-1] += struct.pack(">I", zlib.adler32(filtered.data))
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", width, height, 8 * image.itemsize, 2)),
        (b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)),
        (b"eXIf", exif_bytes(tags)),
        *((b"IDAT", block) for block in blocks),
        (b"IEND", b""),
    ]
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for name, body in chunks:
            file.write(struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body)))


def write_rgb_tiff(path: Path, image: np.ndarray, tags: dict[int, Any], profile: bytes) -> None:
    colour: dict[int, Any]
    colour = {Tag.PhotometricInterpretation: RGB, Tag.InterColorProfile: Typed(TiffTags.UNDEFINED, profile)}
    write_tiff(path, (image, {**tags, **colour}))
