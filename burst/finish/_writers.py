"""AVIF, PNG and TIFF files with their metadata. PNG is compressed in bands, on all cores."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, TiffTags
from PIL.ExifTags import Base as Tag

from burst._shared.parallel import parallel_map, thread_count
from burst.finish._tiff import RGB, Typed, exif_bytes, write_tiff

_AVIF_SPEED = 8  # of 10; at 6, the default, a 12 MP photo takes several times as long
_PNG_BAND_ROWS = 128
_PNG_UP_FILTER = 2
_PNG_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}


def write_avif(path: Path, image: np.ndarray, tags: dict[int, Any], quality: int) -> None:
    """Write 8 bits without chroma subsampling. The file names sRGB by its codes, so it needs no profile."""
    # The encoder's output differs between one thread and several, but not with their number.
    options = {"subsampling": "4:4:4", "speed": _AVIF_SPEED, "max_threads": max(thread_count(), 2)}
    Image.fromarray(image).save(path, "AVIF", quality=quality, exif=exif_bytes(tags), **options)


def write_png(path: Path, image: np.ndarray, tags: dict[int, Any], profile: bytes | None, extra: bytes = b"") -> None:
    """Write grey or RGB codes, with or without alpha. `extra` is whole chunks to hand on.

    Deflate blocks that end on a byte can be laid end to end.
    """
    height, width, channels = np.atleast_3d(image).shape
    filtered = np.full((height, 1 + image[0].nbytes), _PNG_UP_FILTER, np.uint8)

    def compress(top: int) -> bytes:
        bottom = min(top + _PNG_BAND_ROWS, height)
        rows = image[max(top - 1, 0) : bottom].astype(image.dtype.newbyteorder(">")).reshape(-1, channels * width)
        octets = np.pad(rows.view(np.uint8), ((int(top == 0), 0), (0, 0)))
        filtered[top:bottom, 1:] = octets[1:] - octets[:-1]
        packer = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
        last = bottom == height
        return packer.compress(filtered[top:bottom].data) + packer.flush(zlib.Z_FINISH if last else zlib.Z_SYNC_FLUSH)

    blocks = parallel_map(compress, range(0, height, _PNG_BAND_ROWS))
    blocks[0] = b"\x78\x01" + blocks[0]
    blocks[-1] += struct.pack(">I", zlib.adler32(filtered.data))
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", width, height, 8 * image.itemsize, _PNG_COLOUR_TYPES[channels])),
        *([(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile))] if profile else []),
        (b"eXIf", exif_bytes(tags)),
        *((b"IDAT", block) for block in blocks),
        (b"IEND", b""),
    ]
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for name, body in chunks:
            file.write(struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body)))
            file.write(extra if name == b"IHDR" else b"")


def write_rgb_tiff(path: Path, image: np.ndarray, tags: dict[int, Any], profile: bytes) -> None:
    colour: dict[int, Any]
    colour = {Tag.PhotometricInterpretation: RGB, Tag.InterColorProfile: Typed(TiffTags.UNDEFINED, profile)}
    write_tiff(path, (image, {**tags, **colour}))
