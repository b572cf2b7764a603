"""Tries the layouts in turn."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from capture_format._layouts import _camm, _euroc, _gyroflow, _hdrplus, _mars, _native, _opencamera, _sensor_logger
from capture_format._layouts._recording import Place, Recording
from capture_format._options import Options
from capture_format._shared.errors import CaptureError
from capture_format._shared.sniff import TEXT_SUFFIXES, is_clutter, is_video, natural_key, visible_entries

# The native layout takes any frames at all, so it is last.
_LAYOUTS = (_euroc, _hdrplus, _mars, _opencamera, _sensor_logger, _gyroflow, _camm, _native)
_MAX_DEPTH = 3
_NOT_FRAMES = TEXT_SUFFIXES | {".json", ".gcsv", ".yaml", ".xmp", ".pp3", ".md", ".npz", ".npy", ".db", ".ini"}


class NoFramesError(CaptureError):
    """There may still be logs to describe."""


def find_recording(paths: Sequence[Path], options: Options) -> Recording:
    place = Place.of(paths[0]) if len(paths) == 1 and paths[0].is_dir() else _named(paths)
    recordings = _search(place, options, _MAX_DEPTH)
    if len(recordings) > 1:
        names = ", ".join(sorted(str(folder.relative_to(place.folder)) for folder in recordings))
        raise CaptureError(place.folder, f"holds several captures ({names})", "Name one of them, or use burst batch")
    if not recordings:
        if any(path.suffix.lower() == ".mcraw" for path in place.entries):
            raise _motioncam(paths[0])
        remedy = "Name a folder, zip or list of DNG, raw, JPEG, HEIC, PNG or TIFF frames, a video, or an .h5 capture"
        raise NoFramesError(paths[0], "holds no frames", remedy)
    return recordings.popitem()[1]


def _search(place: Place, options: Options, depth: int) -> dict[Path, Recording]:
    """Return the recording here, else those in the subfolders: two are enough to know that there is no single one."""
    for layout in _LAYOUTS:
        if recording := layout.detect(place, options):
            return {place.folder: recording}
    found: dict[Path, Recording] = {}
    for folder in place.subfolders() if depth else ():
        found |= _search(Place.of(folder), options, depth - 1)
        if len(found) > 1:
            return found
    for folder, recording in found.items():
        if recording.layout in ("folder of frames", "video") and folder.parent == place.folder:
            # Frames in a subfolder, with their logs and stamps beside it or them.
            frames = [recording.video] if recording.video else recording.images
            around = [path for path in place.entries if path != folder] + visible_entries(folder)
            merged = Place(place.folder, around, named_images=None if recording.video else frames)
            if whole := _native.detect(merged, options):
                whole.layout, whole.warnings = recording.layout, recording.warnings + whole.warnings
                return {folder: whole}
    return found


def _named(paths: Sequence[Path]) -> Place:
    """Return the place that named files make.

    A video brings the files beside it along; pictures stand alone, with any tables that were named too.
    """
    if folder := next((path for path in paths if path.is_dir()), None):
        if all(path.is_dir() for path in paths):
            raise CaptureError(folder, "is one of several folders", "Name one capture, or use burst batch")
        paths = [path for path in paths if not path.is_dir()]
    if len(paths) > 1:
        paths = [path for path in paths if not is_clutter(path.name)] or paths
    paths = sorted(set(paths), key=natural_key)
    media = [path for path in paths if path.suffix.lower() not in _NOT_FRAMES]
    if media and media[0].suffix.lower() == ".mcraw":
        raise _motioncam(media[0])
    videos = [path for path in media if is_video(path)]
    if videos and len(media) > 1:
        raise CaptureError(videos[0], "is a video among other frames or videos", "Name one video, or only pictures")
    if videos:
        return Place(videos[0].parent, visible_entries(videos[0].parent), named_video=videos[0])
    return Place(paths[0].parent, paths, named_images=media or None)


def _motioncam(path: Path) -> CaptureError:
    return CaptureError(path, "is a MotionCam recording, which is not read", "Export it as DNGs in MotionCam")
