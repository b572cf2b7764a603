"""Text files and numbers, however people and spreadsheets saved them."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import MAX_METADATA_BYTES

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PLAIN = re.compile(r"[+-]?([0-9]{1,40}\.?[0-9]{0,60}|\.[0-9]{1,60})([eE][+-]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '_])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
_DATE_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d{1,9}))? ?(Z|[+-]\d\d:?\d\d)?", re.ASCII)
# Minus signs, thin spaces, and the full-width forms of East Asian keyboards.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '") | {
    0xFEE0 + c: c for c in range(0x21, 0x7F)
}


def open_text(path: Path, newline: str | None = None) -> TextIO:
    """Open a file as text, in the encoding that its start shows."""
    import chardet

    with path.open("rb") as file:
        start = file.read(1 << 16).partition(bytes(8))[0]  # a logger that crashed leaves a block of zeros
    encoding = chardet.detect(start, include_encodings=_ENCODINGS)["encoding"]
    return path.open(encoding=encoding or "cp1252", errors="replace", newline=newline)


def read_small_text(path: Path) -> str:
    with decoding(path, "text file"):
        if path.stat().st_size > MAX_METADATA_BYTES:
            raise CaptureError(
                path, f"is over the limit of {MAX_METADATA_BYTES >> 20} MB", "Check that it belongs here"
            )
        with open_text(path) as file:
            return file.read()


def plain_number(cell: str) -> str | None:
    """Return `cell` as `float` and `Decimal` read it, or None if it is no number. A date and time becomes Unix seconds.

    A lone comma or point is the decimal mark; repeated ones, or the first of two kinds, group thousands.
    """
    if _PLAIN.fullmatch(cell):
        return cell
    cell = cell.translate(_TYPOGRAPHY).strip().removeprefix("=").strip("\"'")
    for text in (cell.replace(",", "."), _ungrouped(cell)):
        if _PLAIN.fullmatch(text):
            return text
    if moment := _DATE_TIME.fullmatch(cell):
        try:
            seconds = int(datetime.fromisoformat(moment[1] + (moment[3] or "Z")).astimezone(UTC).timestamp())
        except (ValueError, OverflowError):
            return None
        return f"{seconds}.{moment[2] or 0}"
    return None


def whole_number(cell: str) -> str | None:
    """Parse a quantity that has no fraction, as `plain_number` does: 4,000 and 4.000 are four thousand."""
    return plain_number(_ungrouped(cell.translate(_TYPOGRAPHY)))


def _ungrouped(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "").replace(",", ".") if grouped else cell


def printable(text: str) -> str:
    """Keep control characters in users' text from steering the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
