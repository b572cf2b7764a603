"""Image files for frames that have none of their own: a video's, or those made in memory."""

from __future__ import annotations

import io

import numpy as np
import tifffile
from PIL import Image

from capture_format._model import Pixels
from capture_format._rendered import parse_exif
from capture_format._shared.colour import XYZ_FROM_SRGB
from capture_format._tiff import ORIENTATION

_BYTE, _ASCII, _SHORT, _LONG, _RATIONAL, _SIGNED_RATIONAL = 1, 2, 3, 4, 5, 10
_DENOMINATOR = 10_000


def encode(pixels: Pixels) -> tuple[str, bytes]:
    """Return a suffix and content that keep every sample: DNG for sensor data, PNG or TIFF for a rendered picture."""
    file = io.BytesIO()
    if pixels.data.dtype == np.uint8:
        exif = parse_exif(pixels.exif)
        if exif.get(ORIENTATION, 1) != pixels.orientation:
            exif[ORIENTATION] = pixels.orientation
        Image.fromarray(pixels.data).save(file, "PNG", compress_level=1, exif=exif.tobytes() if exif else b"")
        return ".png", file.getvalue()
    is_raw = pixels.transfer == "linear" or pixels.cfa is not None
    tags: list[tuple] = [(ORIENTATION, _SHORT, 1, pixels.orientation), *(_dng_tags(pixels) if is_raw else ())]
    tifffile.imwrite(
        file,
        pixels.data,
        photometric="cfa" if pixels.cfa else "linear_raw" if is_raw else "rgb",
        planarconfig=None if pixels.cfa else "contig",
        extrasamples=(),
        metadata=None,
        extratags=tags,
    )
    return ".dng" if is_raw else ".tif", file.getvalue()


def _dng_tags(pixels: Pixels) -> list[tuple]:
    def rationals(code: int, kind: int, values: object) -> tuple:
        numerators = np.rint(np.ravel(np.array(values, float)) * _DENOMINATOR).astype(int).tolist()
        return code, kind, len(numerators), [part for value in numerators for part in (value, _DENOMINATOR)]

    camera_from_xyz = np.diag(pixels.neutral) @ np.linalg.pinv(XYZ_FROM_SRGB @ pixels.srgb_from_balanced)
    mosaic = [(33421, _SHORT, 2, (2, 2)), (33422, _BYTE, 4, pixels.cfa), (50713, _SHORT, 2, (2, 2))]
    return [
        *(mosaic if pixels.cfa else ()),  # CFARepeatPatternDim, CFAPattern, BlackLevelRepeatDim
        (50706, _BYTE, 4, (1, 4, 0, 0)),  # DNGVersion
        (50708, _ASCII, 0, "burst frame"),  # UniqueCameraModel
        rationals(50714, _RATIONAL, np.maximum(pixels.black, 0)),  # BlackLevel
        (50717, _LONG, 1 if pixels.cfa else 3, (int(np.ceil(pixels.white)),) * (1 if pixels.cfa else 3)),  # WhiteLevel
        rationals(50721, _SIGNED_RATIONAL, camera_from_xyz),  # ColorMatrix1
        rationals(50728, _RATIONAL, pixels.neutral),  # AsShotNeutral
        (50778, _SHORT, 1, 21),  # CalibrationIlluminant1: D65
    ]
