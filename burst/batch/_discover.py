"""Finds the bursts under a folder, and names them."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from burst.batch._provenance import file_sha256
from burst.batch._record import MARKER
from burst.batch._roll import Found, split_roll
from burst.batch._table import Row, Status
from capture_format import CaptureError, first_stem, is_motion_photo
from capture_format._shared.sniff import IMAGE_SUFFIXES, RAW_SUFFIXES, VIDEO_SUFFIXES, is_clutter, natural_key

_PACKED_SUFFIXES = (".h5", ".hdf5", ".zip")
# Files that a recording app leaves beside the frames of one capture.
_SIDECAR = re.compile(
    r"frames\.csv|camera\.json|video_meta\.pb3|rgb2rgb\.txt|payload_n0+\.dng"
    r"|(?!vid_).*(gyro|accel|imu|stamp).*\.(csv|tsv|txt|log|dat)",
    re.IGNORECASE,
)
_LOG_FOLDERS = ("imu", "imu0", "mav0")


@dataclass(frozen=True)
class Source:
    """One burst's input."""

    name: str
    """Its photo's path in the output folder, without the suffix."""
    paths: tuple[Path, ...]
    """One folder or file, or several frames."""
    fingerprint: str
    """Changes when a file is added, removed, resized or rewritten, but not when the archive moves."""
    files: tuple[Path, ...] = ()
    """Every file that belongs to it."""

    def checksums(self) -> dict[str, str]:
        """Return each file's SHA-256, by its name in the burst's folder."""
        folder = self.paths[0] if self.paths[0].is_dir() else self.paths[0].parent
        checksums = {}
        for file in self.files:
            with suppress(OSError):  # Loading tells of it, if the burst needs it.
                checksums[file.relative_to(folder).as_posix()] = file_sha256(file)
        return checksums

    @property
    def is_loose_video(self) -> bool:
        return self.paths[0].suffix.lower() in VIDEO_SUFFIXES and self.paths[0].is_file()


def find_bursts(archive: Path) -> tuple[list[Source], list[Row]]:
    """Return the bursts, with distinct names; and a row for everything else that looked like one."""
    if not archive.is_dir():
        raise CaptureError(archive, "is not a folder", "Name a folder of captures or photos")
    sources, rows, taken = [], [], set()
    for found in _Search(archive).visit(archive):
        name = stem = found.name if isinstance(found, Source) else found.burst
        copy = 1
        while name.casefold() in taken:  # The output may be on a disk that ignores case.
            copy += 1
            name = f"{stem}~{copy}"
        taken.add(name.casefold())
        if isinstance(found, Source):
            sources.append(replace(found, name=name))
        else:
            rows.append(replace(found, burst=name))
    return sources, rows


def browse(folder: Path) -> Iterator[Source | Row]:
    """Yield what `find_bursts` finds, each as soon as it is known. Links that leave the folder are refused."""
    return _Search(folder, browsing=True).visit(folder)


class _Search:
    def __init__(self, archive: Path, *, browsing: bool = False) -> None:
        self.archive, self.browsing = archive, browsing
        self.visited: set[Path] = set()

    def visit(self, folder: Path) -> Iterator[Source | Row]:
        if folder.resolve() in self.visited:  # through a link
            return
        self.visited.add(folder.resolve())
        try:
            yield from self._contents(folder)
        except OSError as error:
            yield self._row(folder, "refused", f"{error.filename}: cannot be read ({error.strerror}).")

    def _contents(self, folder: Path) -> Iterator[Source | Row]:
        files, folders = _children(folder)
        for link in [path for path in (*files, *folders) if self.browsing and leads_out(path, self.archive)]:
            (files if link in files else folders).remove(link)
            yield self._row(link, "refused", f"{link}: is a link that leads out of the folder. Copy it here instead.")
        pictures, videos = _having(files, IMAGE_SUFFIXES), _having(files, VIDEO_SUFFIXES)
        # OpenCamera Sensors keeps the logs of VID_<date>.mp4 in a folder <date>.
        folders = [sub for sub in folders if all(video.stem != f"VID_{sub.name}" for video in videos)]
        if _is_recording(files, folders) and (pictures or len(videos) == 1):
            # Pictures in a folder beside a recorded video are its own frames, extracted.
            others = [sub for sub in folders if pictures or _is_recording(*_children(sub))]
            folders = [sub for sub in others if sub.name not in _LOG_FOLDERS]
            yield self._recording(folder, _tree(folder, skip=folders))
        elif _is_recording(files, folders) and not videos and _has_one_frame_folder(folders):
            yield self._recording(folder, _tree(folder))
            return
        else:
            packed = _having(files, _PACKED_SUFFIXES)
            yield from self._roll(folder, pictures, alone=not (videos or packed))
            stills = {picture.stem for picture in pictures}
            for file in (*videos, *packed):
                if file in videos and file.stem in stills:
                    yield self._row(file, "skipped", "It is the moving part of a photo.")
                else:
                    yield self._source(file.with_suffix(""), [file], _with_logs(file, files))
        for sub in folders:
            yield from self.visit(sub)

    def _recording(self, folder: Path, files: Iterable[Path]) -> Source | Row:
        if _is_calibration(folder):
            return self._row(folder, "skipped", "It was recorded for `burst calibrate`.")
        return self._source(folder, [folder], files)

    def _roll(self, folder: Path, pictures: list[Path], alone: bool) -> Iterator[Source | Row]:
        raw_stems = {first_stem(picture) for picture in _having(pictures, RAW_SUFFIXES)}
        twins = {p for p in pictures if first_stem(p) in raw_stems and p.suffix.lower() not in RAW_SUFFIXES}
        pictures = [picture for picture in pictures if picture not in twins]
        found, unreadable = split_roll(pictures), 0
        for run in found if self.browsing else sorted(found, key=_unreadable_first):
            if isinstance(run, tuple):
                unreadable += 1
                yield self._row(run[0], "refused", str(run[1]))
            elif len(run) == 1 and is_motion_photo(run[0]):
                yield self._source(run[0].with_suffix(""), run, run)
            elif len(run) == 1:
                yield self._row(run[0], "skipped", "It is a single photo.")
            else:
                whole = alone and len(run) + unreadable == len(pictures) and folder != self.archive
                yield self._source(folder if whole else folder / f"{run[0].stem}_burst", run, run)

    def _source(self, named_after: Path, paths: list[Path], files: Iterable[Path]) -> Source:
        stamps, files = [], tuple(files)
        for file in files:
            facts = file.stat()
            stamps.append((os.path.relpath(file, paths[0]), facts.st_size, facts.st_mtime_ns))
        fingerprint = hashlib.sha256(ascii(stamps).encode()).hexdigest()
        return Source(self._name(named_after), tuple(paths), fingerprint, files)

    def _row(self, path: Path, status: Status, message: str) -> Row:
        return Row(burst=self._name(path), status=status, message=message)

    def _name(self, path: Path) -> str:
        return (path.name or "burst") if path == self.archive else path.relative_to(self.archive).as_posix()


def leads_out(path: Path, folder: Path) -> bool:
    """Tell whether a path is a link to something outside a folder."""
    return path.is_symlink() and not Path(os.path.realpath(path)).is_relative_to(folder.resolve())


def _children(folder: Path) -> tuple[list[Path], list[Path]]:
    entries = sorted((path for path in folder.iterdir() if not is_clutter(path.name)), key=natural_key)
    folders = [path for path in entries if path.is_dir() and not os.path.lexists(path / MARKER)]
    return [path for path in entries if path.is_file()], folders


def _unreadable_first(found: Found) -> tuple[object, ...]:
    return isinstance(found, list), natural_key(found[0])


def _having(files: Iterable[Path], suffixes: Iterable[str]) -> list[Path]:
    return [file for file in files if file.suffix.lower() in suffixes]


def _tree(folder: Path, skip: Iterable[Path] = (), depth: int = 4) -> Iterator[Path]:
    files, folders = _children(folder)
    yield from files
    for sub in folders:
        if depth and sub not in skip:
            yield from _tree(sub, depth=depth - 1)


def _is_recording(files: list[Path], folders: list[Path]) -> bool:
    return any(_SIDECAR.fullmatch(file.name) for file in files) or any(sub.name in _LOG_FOLDERS for sub in folders)


def _has_one_frame_folder(folders: list[Path]) -> bool:
    """Tell whether the logs belong to frames in a subfolder, and are not a stray file above a whole archive."""
    filled = [sub for sub in folders if _having(_tree(sub), IMAGE_SUFFIXES | VIDEO_SUFFIXES)]
    return len(filled) == 1 and (filled[0].name in _LOG_FOLDERS or not _is_recording(*_children(filled[0])))


def _with_logs(file: Path, neighbours: list[Path]) -> list[Path]:
    """Return a file and its logs. A video's logs carry its name."""
    logs = file.with_name(file.stem.removeprefix("VID_") or file.name)
    nested = _children(logs)[0] if file.stem.startswith("VID_") and logs.is_dir() else []
    return [path for path in (*neighbours, *nested) if path.name.startswith(file.stem)]


def _is_calibration(folder: Path) -> bool:
    try:
        return json.loads((folder / "camera.json").read_bytes())["purpose"].startswith("calibration")
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False
