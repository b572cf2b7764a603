"""Undoes the ways in which a DNG stores its samples: compression, planes and interleaving."""

from __future__ import annotations

import re

import numpy as np
import tifffile

from capture_format._dng_levels import highest_code
from capture_format._tiff import integers

JPEG_XL = 52546
INTERLEAVE_FACTORS = (50975, 52547)  # of rows, and of columns
_JXL_HEADER_BYTES = 1 << 12


def stored_samples(page: tifffile.TiffPage) -> np.ndarray:
    """Return the whole raw image, (H, W) or (H, W, 3), on the scale that its level tags use."""
    data = page.asarray(maxworkers=1)
    if page.planarconfig == 2 and data.ndim == 3:
        data = np.moveaxis(data, 0, -1)
    for axis, code in enumerate(INTERLEAVE_FACTORS):
        if (factor := integers(page, code, (1,))[0]) > 1:
            lines = np.argsort(np.arange(data.shape[axis]) % factor, kind="stable")  # in the order of storage
            data = np.take(data, np.argsort(lines), axis)
    if page.compression == JPEG_XL and data.dtype.kind == "u":
        # Adobe's reader stretches JPEG XL of any depth to 16 bits, and iPhones state their levels on that scale.
        # Other writers state them on the stream's own. The highest code that the tags speak of tells which.
        full, highest = 2 ** (_jpeg_xl_bits(page) or page.bitspersample) - 1, highest_code(page)
        if highest > full + 1:
            stretched = 2**page.bitspersample - 1 if highest < 2**page.bitspersample else 65535
            data = np.take(np.rint(np.linspace(0, stretched, full + 1)).astype(np.uint16), data, mode="clip")
    return data


def _jpeg_xl_bits(page: tifffile.TiffPage) -> int | None:
    """Read the bit depth from the first tile's header (ISO/IEC 18181-1), which the decoder does not report."""
    page.parent.filehandle.seek(page.dataoffsets[0])
    start = page.parent.filehandle.read(_JXL_HEADER_BYTES)
    if not (found := re.search(rb"(?s)(^|jxlc|jxlp....)\xff\x0a", start)):
        return None
    rest = int.from_bytes(start[found.end() :][:64], "little")

    def take(count: int) -> int:
        nonlocal rest
        rest, value = divmod(rest, 1 << count)
        return value

    def skip_size() -> None:
        is_small = take(1)
        take(5 if is_small else (9, 13, 18, 30)[take(2)])
        if not take(3):  # no aspect ratio, so the width follows
            take(5 if is_small else (9, 13, 18, 30)[take(2)])

    skip_size()
    if take(1):  # all defaults
        return 8
    if take(1):  # an orientation, and perhaps a second size, a preview or an animation
        take(3)
        if take(1):
            skip_size()
        if take(2):
            return None
    if take(1):  # floating point
        return None
    choice = take(2)
    return (8, 10, 12)[choice] if choice < 3 else min(1 + take(6), 16)
