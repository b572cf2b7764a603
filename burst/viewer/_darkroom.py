"""Makes the photos, one after another, and keeps a bounded number of them."""

from __future__ import annotations

import threading
import traceback
from collections import deque
from pathlib import Path

from burst._shared.jit import on_compile
from burst.pipeline import process
from burst.viewer._library import Entry
from burst.viewer._photo import Photo
from capture_format import CaptureError
from capture_format._shared.errors import is_out_of_memory

_PIXELS_IN_MEMORY, _MOST_IN_MEMORY = 26e6, 2
_PIXELS_ON_DISK, _MOST_ON_DISK = 200e6, 40  # about 26 bytes each


class _CancelledError(Exception):
    pass


class Darkroom:
    def __init__(self, scratch: Path) -> None:
        self.photos: dict[Entry, Photo] = {}
        self._scratch, self._queue, self._changed = scratch, deque[Entry](), threading.Condition()
        self._is_closed = False
        self._worker = threading.Thread(target=self._work, daemon=True)
        self._worker.start()

    def make(self, entry: Entry) -> None:
        """Queue a burst, unless it is on its way already."""
        with self._changed:
            if entry.status not in ("queued", "running"):
                entry.status, entry.stage, entry.share, entry.error = "queued", "", 0.0, None
                self._queue.append(entry)
                self._changed.notify_all()

    def cancel(self, entry: Entry) -> None:
        """Take a burst from the queue, or stop it at its next tile."""
        with self._changed:
            if entry.status == "queued":
                self._queue.remove(entry)
            if entry.status in ("queued", "running"):
                entry.status = "cancelled"
                self._changed.notify_all()

    def in_memory(self, entry: Entry) -> Photo:
        """Return a burst's photo with its merge. If it was parked, this waits until it has been made again."""
        with self._changed:
            if photo := self.photos.get(entry):
                photo.at(photo.strength)  # so that it is not the next to be parked
            if not (photo and photo.result):
                self.make(entry)
                self._changed.wait_for(lambda: entry.status not in ("queued", "running"))
            if (photo := self.photos.get(entry)) and photo.result:
                return photo
        raise CaptureError(entry.name, "has not been merged", "Make the photo first")

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._worker.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._is_closed)
                if self._is_closed:
                    return
                entry = self._queue.popleft()
                entry.status = "running"
            status, error = self._attempt(entry)
            with self._changed:
                if entry.status == "running":
                    entry.status, entry.error = status, error
                self._changed.notify_all()

    def _attempt(self, entry: Entry) -> tuple[str, str | None]:
        try:
            photo = self._made(entry)
            if old := self.photos.get(entry):
                old.discard()
            self.photos[entry] = photo
            self._make_room()
        except _CancelledError:
            return "cancelled", None
        except CaptureError as error:
            return "failed", str(error)
        except Exception as error:  # the page must go on, whatever one burst does
            if is_out_of_memory(error):
                return "failed", f"{entry.name}: ran out of memory. Leave some frames out."
            traceback.print_exc()
            return "failed", f"{entry.name}: burst failed, by its own fault ({error!r}). The terminal has the details."
        return "done", None

    def _made(self, entry: Entry) -> Photo:
        def progress(stage: str, share: float) -> None:
            if entry.status != "running" or self._is_closed:
                raise _CancelledError
            entry.stage, entry.share = stage, share

        choices = entry.choices
        with on_compile(lambda: setattr(entry, "stage", "compiling")):
            result = process(entry.load(), adjustable=True, progress=progress, **vars(choices))
            if not result.summary["deblur"]["applied"]:
                result.with_strength(2)  # the first such step is the slow one
            photo = Photo(result, choices)
        progress("", 1.0)
        return photo

    def _make_room(self) -> None:
        """Keep the photos that were last used in memory and the next ones on disk, and forget the rest."""
        pixels = 0
        for rank, (entry, photo) in enumerate(sorted(self.photos.items(), key=lambda pair: -pair[1].used_s)):
            pixels += photo.after.radiance[0].size
            try:
                if rank and (pixels > _PIXELS_ON_DISK or rank >= _MOST_ON_DISK):
                    self._forget(entry)
                elif rank and photo.result and (pixels > _PIXELS_IN_MEMORY or rank >= _MOST_IN_MEMORY):
                    photo.park(self._scratch)
            except OSError:  # the disk is full
                self._forget(entry)

    def _forget(self, entry: Entry) -> None:
        self.photos.pop(entry).discard()
        entry.status = "new" if entry.status == "done" else entry.status
