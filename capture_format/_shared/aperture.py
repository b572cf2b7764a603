"""The f-number in a frame's EXIF. Every stored form of a capture keeps the EXIF, and so this too."""

from __future__ import annotations

from PIL import Image
from PIL.ExifTags import IFD, Base


def f_number(exif: bytes | None) -> float | None:
    """Return the f-number that an EXIF block states. Damaged EXIF counts as none, and so does a manual lens's 0."""
    try:
        tags = Image.Exif()
        tags.load(exif or b"")
        number = float(tags.get_ifd(IFD.Exif).get(Base.FNumber) or tags.get(Base.FNumber) or 0)
    except Exception:
        return None
    return number if 0.3 < number < 1000 else None
