"""Frames of a video, in any order and from any thread."""

from __future__ import annotations

import io
import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
import numpy as np

from capture_format._model import Pixels
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import MAX_FRAME_PIXELS, MAX_VIDEO_FRAMES, check_frame_count, check_frame_size
from capture_format._video_exif import exif_of
from capture_format._video_pixels import pixels_of

CACHE_BYTES = 400 << 20
# A playlist renamed to .mp4 must not make FFmpeg open other files or the network.
_OPEN_OPTIONS = {"protocol_whitelist": "file", "format_whitelist": "mov,mp4,matroska,webm,avi"}


class Video:
    """Opening indexes the packets and decodes nothing.

    One decoder runs forward and keeps the wanted frames that it passes, still in YUV, so a burst that fits in the
    cache is decoded once whatever the order of reading. `start` is where the video begins in the file.
    """

    def __init__(self, path: Path, *, whole: bool, start: int = 0) -> None:
        self.path, self.warnings = path, list[str]()
        with decoding(path, "video"):
            self._container = open_container(path, start)
            if not self._container.streams.video:
                raise CaptureError(path, "has no video track", "Name a video, or a folder of frames")
            self._stream = self._container.streams.video[0]
            self.width, self.height = self._stream.width, self._stream.height
            check_frame_size(path, self.width, self.height)
            if whole:
                check_frame_count(path, self._stream.frames, MAX_VIDEO_FRAMES)
            self._index()
            self._exif = exif_of(self._container.metadata)
        self._stream.thread_type = "SLICE"
        self._wanted = set(self._pts)
        self._cache: OrderedDict[int, tuple[Any, threading.Lock]] = OrderedDict()
        self._decoded: Iterator[Any] | None = None
        self._position = 0
        self._lock = threading.Lock()

    def _index(self) -> None:
        shown, self._keys, packets = [], list[int](), 0
        for packet in self._container.demux(self._stream):
            pts = packet.dts if packet.pts is None else packet.pts
            if packet.size and pts is not None and not packet.is_corrupt:
                packets += 1
                shown += [] if packet.is_discard else [pts]
                self._keys += [pts] if packet.is_keyframe else []
        self._pts = sorted(set(shown))
        self._keys.sort()
        if not self._pts:
            raise CaptureError(self.path, "holds no frames", "Copy it from the camera again")
        if packets < self._stream.frames and self._container.format.name != "avi":  # AVI counts dropped frames
            self.warnings.append(f"{self.path.name}: holds only {packets} of its {self._stream.frames} frames")
        self.pts_ns = np.array([_ns(pts, self._stream) for pts in self._pts], np.int64)

    def keep_only(self, indices: Sequence[int]) -> None:
        """Keep only these frames in the cache."""
        self._wanted = {self._pts[index] for index in indices}

    def read(self, index: int) -> Pixels:
        with decoding(f"{self.path}, frame {index}", "video frame"):
            with self._lock:
                frame, frame_lock = self._cache.get(self._pts[index]) or self._decode(self._pts[index])
            if frame.is_corrupt or (frame.width, frame.height) != (self.width, self.height):
                raise ValueError("it is damaged" if frame.is_corrupt else "the size changes within the video")
            with frame_lock:
                return replace(pixels_of(frame, self._stream.codec_context), exif=self._exif)

    def _decode(self, pts: int) -> tuple[Any, threading.Lock]:
        key = max(bisect_right(self._keys, pts) - 1, 0)
        start = self._keys[key] if self._keys else self._pts[0]
        if self._decoded is not None and start <= self._position + 1 and self._position < pts:
            self._run_to(pts)
        # Containers seek by decoding time, which can land past a frame that is shown out of order.
        for target in (start, self._keys[key - 1] if key else start - 1):
            if pts not in self._cache:
                self._container.seek(target, stream=self._stream)
                self._decoded = self._frames()
                self._run_to(pts)
        if pts not in self._cache:
            raise ValueError("it is damaged")
        return self._cache[pts]

    def _frames(self) -> Iterator[Any]:
        for packet in self._container.demux(self._stream):
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                continue  # the frames after a bad one may be good

    def _run_to(self, pts: int) -> None:
        for frame in self._decoded or ():
            self._position = frame.dts if frame.pts is None else frame.pts
            if self._position in self._wanted or self._position == pts:
                self._cache[self._position] = frame, threading.Lock()
                while len(self._cache) > max(2, CACHE_BYTES // sum(plane.buffer_size for plane in frame.planes)):
                    self._cache.popitem(last=False)
            if self._position >= pts:
                return
        self._decoded = None


def data_tracks(path: Path) -> Iterator[Iterator[tuple[int, bytes]]]:
    """Yield, for each track that is neither picture nor sound, its packets as (time in ns, content)."""
    with open_container(path) as container:
        indices = [stream.index for stream in container.streams.data]
    for index in indices:
        with open_container(path) as container:
            stream = container.streams[index]
            yield ((_ns(p.pts, stream), bytes(p)) for p in container.demux(stream) if p.size and p.pts is not None)


def open_container(path: Path, start: int = 0) -> Any:
    source = io.BytesIO(path.read_bytes()[start:]) if start else str(path.absolute())
    options = {"max_pixels": str(MAX_FRAME_PIXELS)}
    return av.open(source, options=options, container_options=_OPEN_OPTIONS, metadata_errors="replace")


def _ns(pts: int, stream: Any) -> int:
    return round(pts * stream.time_base * 10**9)
