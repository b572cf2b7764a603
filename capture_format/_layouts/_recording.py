"""The interface between the layouts and the loader."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from capture_format._images import probe_image, read_image
from capture_format._logs._samples import Logs, Sensor
from capture_format._model import Pixels
from capture_format._shared.errors import CaptureError
from capture_format._shared.sniff import IMAGE_SUFFIXES, RAW_SUFFIXES, VIDEO_SUFFIXES, visible_entries
from capture_format._stamps import Stamps

_SAME_FORMAT = {".jpeg": ".jpg", ".jpe": ".jpg", ".tiff": ".tif", ".heif": ".heic"}


@dataclass(frozen=True)
class Place:
    """A folder's entries, or the files that the user named."""

    folder: Path
    entries: list[Path]
    named_video: Path | None = None
    named_images: list[Path] | None = None

    @classmethod
    def of(cls, folder: Path) -> Place:
        return cls(folder, visible_entries(folder))

    def find(self, name: str) -> Path | None:
        return next((path for path in self.entries if path.name.lower() == name), None)

    def subfolders(self) -> list[Path]:
        return [path for path in self.entries if path.is_dir()]

    def videos(self) -> list[Path]:
        if self.named_video:
            return [self.named_video]
        return [path for path in self.entries if path.suffix.lower() in VIDEO_SUFFIXES and path.is_file()]

    def video(self) -> Path | None:
        videos = self.videos()
        if len(videos) > 1:
            cause = f"holds {len(videos)} videos ({', '.join(path.name for path in videos[:3])})"
            raise CaptureError(self.folder, cause, "Name one of them, or use burst batch")
        return videos[0] if videos else None

    def images(self, warnings: list[str]) -> list[Path]:
        """Return the frames among the pictures: raw files before their JPEG twins, else the commonest format."""
        if self.named_video:
            return []
        images = self.named_images or [p for p in self.entries if p.suffix.lower() in IMAGE_SUFFIXES and p.is_file()]
        images = self._without_results(images, warnings)
        counts = Counter(map(_format, images))
        if len(counts) < 2:
            return images
        best = max(
            counts,
            key=lambda suffix: (suffix in RAW_SUFFIXES and counts[suffix] > 1, counts[suffix], suffix in RAW_SUFFIXES),
        )
        chosen = [path for path in images if _format(path) == best]
        twins = {first_stem(path) for path in chosen}
        others = [path for path in images if _format(path) != best and first_stem(path) not in twins]
        if others and (self.named_images or len(chosen) == 1):
            return [path for path in images if path in {*chosen, *others}]
        if others:
            warnings.append(f"took the {best} files as the frames, and left out {len(others)} more: {others[0].name}")
        return chosen

    def _without_results(self, images: list[Path], warnings: list[str]) -> list[Path]:
        """Leave out the photos that earlier runs wrote here, unless they are all that there is."""
        has_video = not self.named_images and bool(self.videos())
        results = dict.fromkeys(filter(_is_own_result, images)) if len(images) + has_video > 1 else {}
        if not results or (len(results) == len(images) and not has_video):
            return images
        more = f" and {len(results) - 1} more" * (len(results) > 1)
        warnings.append(f"left out {next(iter(results)).name}{more}, which burst itself made")
        return [path for path in images if path not in results]


@dataclass(kw_only=True)
class Recording:
    """Where a layout keeps its parts. Tables are read only when called for, because a flag may replace them."""

    layout: str
    images: list[Path] = field(default_factory=list)
    video: Path | None = None
    read_image: Callable[[Path], Pixels] = read_image
    stamps: Callable[[Any], Stamps | None] = lambda video: None
    """Takes the opened `Video`, or None."""
    stamps_are_a_guess: bool = False
    """The table was picked by its name alone, so it is no error if it does not fit."""
    logs: Callable[[list[Sensor]], Logs] = lambda sensors: Logs()
    camera: Callable[[int, int], dict[str, Any]] = lambda width, height: {}
    """`Camera` fields for frames of that width and height."""
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _is_own_result(path: Path) -> bool:
    try:
        return path.suffix.lower() not in RAW_SUFFIXES - {".dng"} and probe_image(path).is_own_result
    except CaptureError:
        return False


def _format(path: Path) -> str:
    return _SAME_FORMAT.get(path.suffix.lower(), path.suffix.lower())


def first_stem(path: Path) -> str:
    """Return a name up to its first dot.

    Pixel phones name twins PXL_1.RAW-01.COVER.jpg and PXL_1.RAW-02.ORIGINAL.dng.
    """
    return path.stem.lower().partition(".raw-")[0]
