"""Finds the gain map of an Ultra HDR JPEG: a second JPEG that the first one's multi-picture index (MPF) points to."""

from __future__ import annotations

import io
import struct
from pathlib import Path

from PIL import ImageFile, TiffImagePlugin

_ENTRIES = 0xB002
_MARKS = (b"GainMapMax", b"urn:iso:std:iso:ts:21496")  # Adobe's XMP, and ISO 21496-1


def read_gain_map(path: Path, image: ImageFile.ImageFile) -> bytes | None:
    """Return the gain map's JPEG, with its own metadata. One that is damaged, or was cut off, counts as none."""
    if "mp" not in image.info:
        return None
    try:
        index = io.BytesIO(image.info["mp"])
        directory = TiffImagePlugin.ImageFileDirectory_v2(index.read(8))
        index.seek(directory.next or 0)
        directory.load(index)
        entries = struct.iter_unpack(("<" if directory.prefix == b"II" else ">") + "4xII4x", directory[_ENTRIES])
        with path.open("rb") as file:
            for size, offset in list(entries)[1:]:
                file.seek(image.info["mpoffset"] + offset)
                content = file.read(min(size, path.stat().st_size))
                if content.startswith(b"\xff\xd8") and len(content) == size and any(m in content for m in _MARKS):
                    return content
    except (KeyError, SyntaxError, TypeError, struct.error):
        pass
    return None
