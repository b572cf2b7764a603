"""The bursts that the page shows: those of its folder, and those that were dropped on it."""

from __future__ import annotations

import shutil
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from werkzeug.security import safe_join

import capture_format
from burst.batch import Source, browse, leads_out
from burst.viewer._choices import Choices
from capture_format import Burst, CaptureError
from capture_format._shared.atomic import unwritable

MOST_DROPPED_BYTES = 8 << 30
"""In all, while the page is served."""


@dataclass(eq=False)
class Entry:
    """One burst, with all that a reloaded page must find again."""

    number: int
    name: str
    source: Source
    root: Path
    """Nothing outside this folder may be read for it."""
    choices: Choices = field(default_factory=Choices)
    status: str = "new"
    """`new`, `queued`, `running`, `done`, `failed` or `cancelled`."""
    stage: str = ""
    share: float = 0.0
    error: str | None = None
    saved: str | None = None

    def load(self) -> Burst:
        self._check_inside(self.source.files)
        capture = capture_format.load(list(self.source.paths))
        self._check_inside(capture.files)
        return capture

    def _check_inside(self, files: Iterable[Path]) -> None:
        for file in files:
            if leads_out(file, self.root) or not file.resolve().is_relative_to(self.root):
                raise CaptureError(file, "lies outside the folder that the page was given", "Copy it into the folder")


class Library:
    """Finds the folder's bursts in the background, so that the first ones show at once."""

    def __init__(self, folder: Path | None, scratch: Path) -> None:
        self.folder, self.is_searching = folder, folder is not None
        self.entries: list[Entry] = []
        self.problems: list[str] = []
        self.single_photos = 0
        self._scratch, self._dropped_bytes, self._lock = scratch, 0, threading.Lock()
        if folder:
            threading.Thread(target=self._search, args=(folder,), daemon=True).start()

    def _search(self, folder: Path) -> None:
        try:
            for found in browse(folder):
                if isinstance(found, Source):
                    self._add(found, found.name, folder)
                elif found.status == "skipped":
                    self.single_photos += 1
                else:
                    self.problems.append(found.message or found.burst)
        finally:
            self.is_searching = False

    def _add(self, source: Source, name: str, root: Path) -> Entry:
        with self._lock:
            self.entries.append(Entry(len(self.entries), name, source, root))
            return self.entries[-1]

    def drop(self, files: list[tuple[str, IO[bytes]]], size: int) -> list[Entry]:
        """Keep dropped files, and return their bursts. Files in which no burst is found count as one capture."""
        if not files:
            raise CaptureError("the drop", "holds no files", "Drop a burst's frames, a video or a Motion Photo")
        if self._dropped_bytes + size > MOST_DROPPED_BYTES:
            cause = f"would bring the dropped files to over {MOST_DROPPED_BYTES >> 30} GB"
            raise CaptureError("the drop", cause, "Start burst ui with their folder instead")
        root = Path(tempfile.mkdtemp(dir=self._scratch)).resolve()
        try:
            paths = tuple(_stored(root / "dropped", name, stream) for name, stream in files)
        except CaptureError:
            shutil.rmtree(root)
            raise
        self._dropped_bytes += size
        sources = [each for each in browse(root) if isinstance(each, Source)] or [
            Source(paths[0].stem, paths, "", paths)
        ]
        return [self._add(each, Path(each.name).name, root) for each in sources]

    def inputs(self) -> list[Path]:
        return [file for entry in self.entries for file in entry.source.files]

    def described(self) -> dict[str, Any]:
        return {
            "folder": None if self.folder is None else str(self.folder),
            "searching": self.is_searching,
            "skipped": self.single_photos,
            "problems": self.problems,
        }


def _stored(folder: Path, name: str, stream: IO[bytes]) -> Path:
    if not name or "\0" in name or (joined := safe_join(str(folder), name)) is None:
        raise CaptureError(name, "is not a name that a dropped file can have", "Rename it")
    try:
        (path := Path(joined)).parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            shutil.copyfileobj(stream, file)
    except OSError as error:
        raise unwritable(Path(name), error) from error
    return path
