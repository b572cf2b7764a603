"""What a file is, from its first bytes; and which files in a folder are clutter."""

from __future__ import annotations

import re
from pathlib import Path, PureWindowsPath

RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".kdc", ".mef", ".mos", ".mrw"}
    | {".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"}
)
IMAGE_SUFFIXES = RAW_SUFFIXES | {".jpg", ".jpeg", ".jpe", ".png", ".tif", ".tiff", ".heic", ".heif", ".hif", ".webp"}
VIDEO_SUFFIXES = frozenset({".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".3gp"})
TEXT_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".log", ".dat"})
HDF5_SUFFIXES = frozenset({".h5", ".hdf5"})

_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"msf1", b"hevc")
_CLUTTER = re.compile(r"^[.~]|^__MACOSX$|^@eaDir$|(^|[\W_])thumb(nail)?s?([\W_]|\d|$)", re.IGNORECASE)


def head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def image_format(path: Path) -> str | None:
    start = head(path)
    if start.startswith(b"\xff\xd8\xff"):
        return "Jpeg"
    if start.startswith(b"\x89PNG"):
        return "Png"
    if start.startswith(b"RIFF") and start[8:12] == b"WEBP":
        return "WebP"
    if start[4:8] == b"ftyp" and start[8:12] in _HEIC_BRANDS:
        return "Heic"
    suffix = path.suffix.lower()
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") and (suffix == ".dng" or suffix not in RAW_SUFFIXES):
        return "Tiff"
    return "Raw" if suffix in RAW_SUFFIXES and start else None


def is_video(path: Path) -> bool:
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return True
    start = head(path)
    container = start[4:8] == b"ftyp" or start.startswith(b"\x1aE\xdf\xa3") or start[8:12] == b"AVI "
    return container and path.suffix.lower() not in IMAGE_SUFFIXES and image_format(path) is None


def is_clutter(name: str) -> bool:
    """Tell whether a name is that of a hidden file, an editor's lock or a thumbnail."""
    return _CLUTTER.search(name) is not None


def natural_key(path: Path) -> tuple[list[int | str], str]:
    """Return a key that sorts frame-9 before frame-10."""
    parts = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" or (head(path).startswith(b"PK\3\4") and path.suffix.lower() != ".xlsx")


def is_hdf5(path: Path) -> bool:
    return path.suffix.lower() in HDF5_SUFFIXES or head(path).startswith(b"\x89HDF")


def visible_entries(folder: Path) -> list[Path]:
    """Return a folder's files and subfolders in natural order, without clutter, pipes and devices."""
    entries = (path for path in folder.iterdir() if not is_clutter(path.name) and (path.is_file() or path.is_dir()))
    return sorted(entries, key=natural_key)


def stays_inside(name: str) -> bool:
    """Tell whether a path from inside a capture is relative and never climbs, on any system."""
    path = PureWindowsPath(name)
    return not path.anchor and ".." not in path.parts and "\0" not in name
