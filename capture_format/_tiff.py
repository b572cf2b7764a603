"""Tag access shared by the DNG and TIFF readers."""

from __future__ import annotations

import logging
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from capture_format._shared.errors import CaptureError

EXIF_IFD, GPS_IFD, ORIENTATION = 34665, 34853, 274
# Description, make, model, orientation, software, date, artist, copyright.
_MAIN_TAGS = (270, 271, 272, ORIENTATION, 305, 306, 315, 33432)
# TIFF/EP, which Android's DngCreator follows, keeps these EXIF tags in the main directory.
_EXIF_TAGS_IN_MAIN = (33434, 33437, 34850, 34855, 36867, 37377, 37378, 37380, 37383, 37385, 37386, 37521, 41989)
# The maker note and the interoperability pointer hold offsets into the source; the third is the source's mosaic.
_NOT_PORTABLE = (37500, 40965, 41730)
# tifffile, ImageJ and OME keep a stack's shape in the description, and would apply it to a photo that inherited it.
_DESCRIPTION, _LAYOUT_DESCRIPTION = 270, re.compile(r'^\{.*"shape":|^(shape|ImageJ|SCIFIO)=|OME>\s*$', re.DOTALL)

# Damage reaches the user as one CaptureError or warning of ours.
logging.getLogger("tifffile").addHandler(logging.NullHandler())
warnings.filterwarnings("ignore", module=r"PIL\.TiffImagePlugin")


def numbers(page: tifffile.TiffPage, code: int) -> np.ndarray | None:
    """Return a numeric tag as float64 (n,), whatever its TIFF type."""
    tag = page.tags.get(code)
    if tag is None or tag.count == 0:
        return None
    if tag.dtype in (5, 10):  # tifffile reads only half of a long list of rationals, so read them here
        handle = page.parent.filehandle
        handle.seek(tag.valueoffset)
        pairs = handle.read_array(page.parent.byteorder + ("u4" if tag.dtype == 5 else "i4"), 2 * tag.count)
        return np.divide(pairs[::2], pairs[1::2], out=np.zeros(tag.count), where=pairs[1::2] != 0)
    return np.array(list(tag.value) if isinstance(tag.value, bytes) else tag.value, float).ravel()


def integers(page: tifffile.TiffPage, code: int, default: tuple[int, ...]) -> tuple[int, ...]:
    values = numbers(page, code)
    return default if values is None else tuple(round(value) for value in values)


def check_complete(path: Path, page: tifffile.TiffPage) -> None:
    if len(page.dataoffsets) < math.prod(page.chunked):  # tifffile would fill the rest with black
        raise CaptureError(path, "claims more rows than it holds", "Copy it from the camera again")
    end = max((at + size for at, size in zip(page.dataoffsets, page.databytecounts, strict=True)), default=0)
    if (size := page.parent.filehandle.size) < end:
        raise CaptureError(path, f"is truncated ({size:,} of {end:,} bytes)", "Copy it from the camera again")


def read_exif(path: Path, page: tifffile.TiffPage | None = None) -> Image.Exif:
    """Return a TIFF-based file's EXIF, or that of one page, without the tags that describe its own pixels.

    Damaged EXIF counts as none.
    """
    exif = Image.Exif()
    try:
        with path.open("rb") as file:
            source = Image.Exif()
            if page is not None:
                source.endian, source.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
            source.load_from_fp(file, None if page is None else page.offset)
            exif.update({code: source[code] for code in _MAIN_TAGS if code in source})
            if _LAYOUT_DESCRIPTION.search(str(exif.get(_DESCRIPTION))):
                del exif[_DESCRIPTION]
            details = {code: source[code] for code in _EXIF_TAGS_IN_MAIN if code in source} | source.get_ifd(EXIF_IFD)
            details = {code: value for code, value in details.items() if code not in _NOT_PORTABLE}
            exif.update({code: ifd for code, ifd in ((EXIF_IFD, details), (GPS_IFD, source.get_ifd(GPS_IFD))) if ifd})
        portable = Image.Exif()
        portable.load(exif.tobytes())
    except Exception:
        return Image.Exif()
    return portable


def flat_tags(exif: Image.Exif) -> dict[int, Any]:
    return dict(exif) | exif.get_ifd(EXIF_IFD)


def valid_orientation(value: Any) -> int:
    return int(value) if value in range(1, 9) else 1


def turned(data: np.ndarray, orientation: int) -> np.ndarray:
    """Return a view of an (H, W, ...) array, as a viewer shows it under that EXIF orientation."""
    data = data[:: -1 if orientation in (3, 4, 6, 7) else 1, :: -1 if orientation in (2, 3, 7, 8) else 1]
    return data.swapaxes(0, 1) if orientation > 4 else data
