"""Finds the frames in files that hold several: multi-page TIFFs, and animated PNG and WebP."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

import tifffile

from capture_format import _rendered
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import image_format
from capture_format._stamps import Stamps, name_key

_SUFFIXES = (".tif", ".tiff", ".png", ".webp")
_MOST_CHANNELS = 4
_ONE_EACH = "Save each frame as one page, or as a file of its own"


@dataclass(frozen=True)
class Still:
    """One frame's place."""

    path: Path
    page: int | None = None
    """None where the file is one frame."""

    @property
    def name(self) -> str:
        return self.path.name if self.page is None else f"{self.path.name}#{self.page}"

    @property
    def alias(self) -> Path:
        """The name that it would have as a file of its own, by which it finds its row among the frame times."""
        return self.path if self.page is None else self.path.with_stem(f"{self.path.stem}#{self.page}")


def stills_of(paths: Iterable[Path], warnings: list[str]) -> list[Still]:
    return [Still(path, page) for path in paths for page in _pages(path, warnings)]


def with_page_names(stamps: Stamps, stills: Iterable[Still]) -> Stamps:
    """Rename the rows that list a file of several pages, as `stack.tif#3` or by repeating its name, to the aliases."""
    pages: dict[str, list[Still]] = {}
    for still in stills:
        if still.page is not None:
            pages.setdefault(name_key(still.path.name), []).append(still)
            pages[name_key(still.name)] = [still]
    seen, rows = Counter[str](), []
    for row in stamps.rows if pages else ():
        key = name_key(PureWindowsPath(row.file or "").name)
        is_page = seen[key] < len(pages.get(key, ()))
        rows.append(replace(row, file=pages[key][seen[key]].alias.name) if is_page else row)
        seen[key] += 1
    return replace(stamps, rows=rows) if pages else stamps


def _pages(path: Path, warnings: list[str]) -> list[int | None]:
    pages: list[int | None] = []
    refusal = None
    if path.suffix.lower() in _SUFFIXES:
        with suppress(CaptureError), decoding(path, "image"):  # damage is reported when the frame is probed
            if (format := image_format(path)) == "Tiff":
                with tifffile.TiffFile(path) as tiff:
                    refusal, pages = _unreadable_stack(tiff), [*_tiff_pages(path, tiff, warnings)]
            elif format in ("Png", "WebP"):
                with _rendered._open(path, format) as image:
                    pages = [*range(bool(image.info.get("default_image")), getattr(image, "n_frames", 1))]
                    if len(pages) > 1 and format == "Png" and ";16" in str(image.tile[0].args):
                        refusal = "is an animation of 16 bits, which is not read"
    if refusal:
        raise CaptureError(path, refusal, _ONE_EACH)
    return [None] if pages in ([], [0]) else pages


def _tiff_pages(path: Path, tiff: tifffile.TiffFile, warnings: list[str]) -> list[int]:
    """Return the pages that are as large as the largest, leaving out previews and masks."""
    pages = enumerate(page.aspage() for page in tiff.pages)
    sizes = {at: page.imagewidth * page.imagelength for at, page in pages if not (page.is_reduced or page.is_mask)}
    largest = max(sizes.values(), default=0)
    if smaller := [at for at, size in sizes.items() if size < largest]:
        warnings.append(f"{path.name}: left out {len(smaller)} of its {len(sizes)} pages, which are smaller")
    return [at for at, size in sizes.items() if size == largest]


def _unreadable_stack(tiff: tifffile.TiffFile) -> str | None:
    """Say why the pages of a scientific stack are not its frames, if they are not."""
    if not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped):
        return None
    series = tiff.series[0]
    channels = series.sizes.get("channel", 1) if series.keyframe.samplesperpixel == 1 else 1
    # tifffile calls the pages of any plain stack channels, so many of them on one axis are frames.
    if channels > 1 and (channels <= _MOST_CHANNELS or channels < len(series)):
        return "holds its colour channels as separate pages"
    return "holds several frames in one page" if series.is_truncated else None
