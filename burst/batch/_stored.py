"""A run as it lies on disk: a batch folder, a bare table, or a single photo."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from burst.batch._record import MARKER, read_record
from burst.batch._table import NAME, Row, read_table
from capture_format._shared.sniff import IMAGE_SUFFIXES, image_format, is_clutter
from capture_format._shared.text import printable


@dataclass(frozen=True)
class StoredRun:
    rows: dict[str, Row]
    folder: Path | None
    """Where its photos are; None for a bare table."""

    @classmethod
    def open(cls, path: Path) -> StoredRun:
        """Open a batch folder or a table. A folder that holds nothing but a table is a bare table too."""
        rows = {row.burst: row for row in read_table(path)}
        return cls(rows, path if path.is_dir() and any(map(_is_output, path.iterdir())) else None)

    def photo(self, row: Row) -> Path:
        """Return where a row's photo should be. The table spells out characters that cannot be printed."""
        path = self.folder or Path()
        for part in PurePosixPath(row.photo).parts:
            if part in ("/", ".."):  # A table names nothing outside its folder.
                continue
            spelt_out = "\\" in part and path.is_dir() and not os.path.lexists(path / part)
            entries = path.iterdir() if spelt_out else iter(())
            path = next((entry for entry in entries if printable(entry.name) == part), path / part)
        return path

    def record(self, row: Row) -> dict[str, Any]:
        return read_record(self.photo(row).with_suffix(".json"))


def files_of(path: Path) -> list[Path]:
    """List the files that a comparison reads of a run or a photo."""
    if not path.is_dir():
        return [path]
    run = replace(StoredRun.open(path), folder=path)
    photos = [run.photo(row) for row in run.rows.values() if row.photo]
    return [path / NAME, *photos, *(photo.with_suffix(".json") for photo in photos)]


def is_photo(path: Path) -> bool:
    """Tell a photo from a batch or a table, by its name if it is missing or damaged."""
    if path.is_dir():
        return False
    return path.suffix.lower() in {*IMAGE_SUFFIXES, ".avif"} or (os.access(path, os.R_OK) and bool(image_format(path)))


def _is_output(path: Path) -> bool:
    return path.name == MARKER or (path.name != NAME and not is_clutter(path.name))
