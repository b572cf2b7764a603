"""A video's date and camera, as the EXIF that a photo of it should carry."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime

from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

_CAMERA_KEYS = {
    Tag.Make: ("com.android.manufacturer", "com.apple.quicktime.make", "make"),
    Tag.Model: ("com.android.model", "com.apple.quicktime.model", "model"),
}
_UNSET_YEAR = 1970  # A camera without a clock writes the start of an epoch.


def exif_of(metadata: Mapping[str, str]) -> bytes | None:
    """Return EXIF for a container's metadata, or None if that says nothing of use."""
    exif = Image.Exif()
    for tag, keys in _CAMERA_KEYS.items():
        if text := next(filter(None, map(metadata.get, keys)), None):
            exif[tag] = text
    if when := _created(metadata):
        exif[Tag.DateTime] = date = f"{when:%Y:%m:%d %H:%M:%S}"
        zone = when.isoformat(timespec="seconds")[19:25]
        exif[IFD.Exif] = {Tag.DateTimeOriginal: date, Tag.OffsetTimeOriginal: zone}
    return exif.tobytes() if exif else None


def _created(metadata: Mapping[str, str]) -> datetime | None:
    """Return the date in the camera's time zone. Most files state only UTC; this machine's zone then stands in."""
    try:
        if stated := metadata.get("com.apple.quicktime.creationdate"):
            when = datetime.fromisoformat(stated)
            return when if when.tzinfo else when.astimezone()
        when, offset = datetime.fromisoformat(metadata["creation_time"]), metadata.get("com.samsung.android.utc_offset")
        zone = datetime.strptime(offset, "%z").tzinfo if offset else None
        return when.astimezone(zone) if when.year > _UNSET_YEAR else None
    except (KeyError, ValueError, OverflowError, OSError):
        return None
