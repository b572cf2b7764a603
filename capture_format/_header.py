"""What an image file says about itself before it is decoded."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from capture_format._tiff import ORIENTATION, valid_orientation

_SOFTWARE = 305
_MAKE, _MODEL, _DATE_TIME, _EXPOSURE_TIME, _ISO, _DATE_TIME_ORIGINAL = 271, 272, 306, 33434, 34855, 36867
_OFFSET_TIME_ORIGINAL, _FOCAL_LENGTH, _SUBSECONDS, _SUBSECONDS_ORIGINAL = 36881, 37386, 37520, 37521
_PIXEL_X, _PIXEL_Y, _PLANE_RESOLUTION, _PLANE_UNIT, _FOCAL_LENGTH_35MM = 40962, 40963, 41486, 41488, 41989
_MM_PER_UNIT = {2: 25.4, 3: 10.0, 4: 1.0}
_DIAGONAL_35MM = math.hypot(36, 24)


@dataclass(frozen=True, kw_only=True)
class Header:
    width: int
    height: int
    kind: str
    """`Bayer raw`, `linear raw` or `rendered`. Frames of different kinds cannot be merged."""
    exposure_ns: int | None = None
    iso: int | None = None
    taken_ns: int | None = None
    """Unix time, only where EXIF gives fractions of a second. Without a time zone it is read as UTC."""
    taken_s: int | None = None
    """The same in whole seconds, which nearly every camera gives."""
    model: str = ""
    focal_px: float | None = None
    orientation: int = 1
    """EXIF orientation, 1 to 8."""
    is_own_result: bool = False
    """Whether `burst` wrote it as a finished photo."""
    warnings: tuple[str, ...] = ()


def header_from_exif(
    width: int, height: int, kind: str, tags: Mapping[int, Any], warnings: tuple[str, ...] = ()
) -> Header:
    """Build a header from EXIF. `tags` holds the main and the EXIF directory together."""
    exposure_s, iso = _positive(tags.get(_EXPOSURE_TIME)), _positive(tags.get(_ISO))
    taken_s, fraction = _taken_s(tags), str(tags.get(_SUBSECONDS_ORIGINAL) or tags.get(_SUBSECONDS))
    digits = re.match(r"[0-9]{1,9}", fraction.strip())
    return Header(
        width=width,
        height=height,
        kind=kind,
        exposure_ns=round(exposure_s * 1e9) if exposure_s else None,
        iso=round(iso) if iso else None,
        taken_ns=taken_s * 10**9 + int(digits[0].ljust(9, "0")) if taken_s is not None and digits else None,
        taken_s=taken_s,
        model=str(tags.get(_MODEL, "")),
        focal_px=_focal_px(width, height, tags),
        orientation=valid_orientation(tags.get(ORIENTATION)),
        is_own_result=re.fullmatch(r"burst( [0-9]\S*)?", str(tags.get(_SOFTWARE))) is not None,
        warnings=warnings,
    )


def _positive(value: Any) -> float | None:
    try:
        number = float(value[0] if isinstance(value, tuple) else value)
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        return None
    return number if 0 < number < 1e9 else None


def _taken_s(tags: Mapping[int, Any]) -> int | None:
    when = str(tags.get(_DATE_TIME_ORIGINAL) or tags.get(_DATE_TIME)).strip("\0 ")
    zone = re.match(r"[+-]\d\d:\d\d", str(tags.get(_OFFSET_TIME_ORIGINAL)))
    try:
        taken = datetime.strptime(when + (zone[0] if zone else "Z"), "%Y:%m:%d %H:%M:%S%z").astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return int(taken.timestamp()) if 1970 <= taken.year < 2200 else None


def _focal_px(width: int, height: int, tags: Mapping[int, Any]) -> float | None:
    long_px = max(width, height)
    if equivalent_mm := _positive(tags.get(_FOCAL_LENGTH_35MM)):
        # A 16:9 picture is a 4:3 sensor with rows cut off, and the equivalent stays the sensor's.
        short_px = min(width, height) if long_px < 1.6 * min(width, height) else 0.75 * long_px
        return equivalent_mm * math.hypot(long_px, short_px) / _DIAGONAL_35MM
    focal_mm, per_unit = _positive(tags.get(_FOCAL_LENGTH)), _positive(tags.get(_PLANE_RESOLUTION))
    unit_mm = _MM_PER_UNIT.get(tags.get(_PLANE_UNIT, 2))
    if not (focal_mm and per_unit and unit_mm):
        return None
    original_px = max(_positive(tags.get(_PIXEL_X)) or 0, _positive(tags.get(_PIXEL_Y)) or 0) or long_px
    return focal_mm * per_unit / unit_mm * long_px / original_px
