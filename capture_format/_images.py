"""One image file of any format, told by its content."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import tifffile

from capture_format import _dng, _rendered
from capture_format._header import Header
from capture_format._model import Pixels
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import RAW_SUFFIXES, image_format


def probe_image(path: Path, page: int = 0) -> Header:
    """Read size and EXIF facts from the headers alone, and refuse a file that they show to be damaged or too large."""
    with _reader(path, page) as (probe, _):
        return probe()


def read_image(path: str | os.PathLike[str], page: int = 0) -> Pixels:
    """Decode a DNG or other raw file, JPEG, PNG, WebP, HEIC or TIFF. Pages, or an animation's frames, count from 0."""
    with _reader(Path(path), page) as (_, read):
        return read()


def _dng_reader(path: Path, page: tifffile.TiffPage) -> tuple[Callable[[], Header], Callable[[], Pixels]]:
    if not _dng.is_for_libraw(page):
        return partial(_dng.probe, path, page), partial(_dng.read, path, page)
    from capture_format import _libraw

    return (
        lambda: _dng.probe_developed(path, page, _libraw.probe(path)),
        lambda: _dng.corrected(path, page, _libraw.read(path)),
    )


@contextmanager
def _reader(path: Path, index: int) -> Iterator[tuple[Callable[[], Header], Callable[[], Pixels]]]:
    with decoding(path, "image"):
        format = image_format(path)
        if format is None:
            cause = "is empty" if path.stat().st_size == 0 else "is not an image in a known format"
            raise CaptureError(path, cause, "Use DNG or another raw format, JPEG, HEIC, PNG or TIFF")
        if format in ("Jpeg", "Png", "WebP"):
            yield partial(_rendered.probe, path, format), partial(_rendered.read, path, format, index)
            return
        if format == "Tiff":
            with tifffile.TiffFile(path) as tiff:
                if not tiff.pages:
                    raise CaptureError(path, "is truncated (it holds no image)", "Copy it from the camera again")
                first = tiff.pages.first
                if _dng.DNG_VERSION in first.tags:
                    if (page := _dng.raw_page(path, tiff)) is not None:
                        yield _dng_reader(path, page)
                        return
                elif path.suffix.lower() not in RAW_SUFFIXES:
                    page = tiff.pages[index].aspage()
                    yield partial(_rendered.probe_tiff, path, page), partial(_rendered.read_tiff, path, page)
                    return
        module = importlib.import_module("capture_format._heic" if format == "Heic" else "capture_format._libraw")
        yield partial(module.probe, path), partial(module.read, path)
