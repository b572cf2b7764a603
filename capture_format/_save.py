"""From a `Burst` to an HDF5 capture or a native folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from capture_format._folder import write_folder
from capture_format._model import Burst, Frame, Pixels
from capture_format._shared.atomic import atomic_folder, atomic_output, check_output
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import check_frame_count
from capture_format._shared.sniff import HDF5_SUFFIXES, IMAGE_SUFFIXES, TEXT_SUFFIXES, VIDEO_SUFFIXES


def save(burst: Burst, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write `burst`, losslessly and whole or not at all, as an `.h5` file or as a new or empty folder.

    A frame that cannot be decoded is left out, unless fewer than two would remain. Returns a warning for each.
    """
    path, errors = Path(path), list[CaptureError]()
    check_frame_count(burst.name, len(burst.frames))

    def readable_frames() -> Iterator[tuple[Frame, Pixels]]:
        for frame in burst.frames:
            try:
                pixels = frame.read()
            except CaptureError as error:
                errors.append(error)
                if len(burst.frames) - len(errors) < 2:
                    raise
            else:
                yield frame, pixels

    if path.suffix.lower() in HDF5_SUFFIXES:
        from capture_format._hdf5 import write_hdf5

        check_output(path, burst.files)
        with atomic_output(path) as draft:
            write_hdf5(burst, readable_frames(), draft)
    elif path.suffix.lower() in IMAGE_SUFFIXES | VIDEO_SUFFIXES | TEXT_SUFFIXES | {".zip", ".json"}:
        raise CaptureError(path, "is not a kind of capture that can be written", "Name an .h5 file or a folder")
    else:
        with atomic_folder(path) as draft:
            write_folder(burst, readable_frames(), draft)
    return tuple(f"{error.file}: {error.cause}; skipped" for error in errors)
